//! Tracking with no window: to the plugin, or to standard output.

use crate::models::Models;
use crate::options::Options;
use crate::room::{Axes, enrolment_warning};
use crate::sender::Sender;
use crate::starter;
use crate::tracker::{ENROLMENT_FRAMES, Outcome, Tracker};
use anyhow::{Context, Result, bail, ensure};
use std::io::{ErrorKind, Write};
use std::time::Instant;

const HEADER: &str = "time_s,x_m,y_m,z_m,yaw_deg,pitch_deg,roll_deg\n";

fn row(time_s: f64, [x, y, z, yaw, pitch, roll]: Axes) -> String {
    format!("{time_s:.6},{x:.5},{y:.5},{z:.5},{yaw:.3},{pitch:.3},{roll:.3}\n")
}

/// False once nobody reads any more.
fn print(text: &str) -> Result<bool> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(false),
        outcome => outcome.map(|()| true).context("cannot write the poses to standard output"),
    }
}

pub fn run(options: &Options) -> Result<()> {
    let mut settings = options.settings()?;
    settings.measures.check()?;
    let mut tracker = Tracker::new(Models::load(options.models.as_deref())?);
    let mut source = options.open_source(settings.camera.as_deref())?;
    let sender = (!options.print).then(|| Sender::new(options.port)).transpose()?;
    let mut is_enrolling = settings.face.is_none();
    if is_enrolling {
        tracker.enrol();
    }
    let mut first = None;
    let mut unprinted = String::from(HEADER);
    let mut lost = 0;
    let mut times_ms = Vec::new();
    while let Some(frame) = source.next()? {
        if starter::has_gone() {
            return Ok(());
        }
        let start = Instant::now();
        let time_s = (frame.taken - *first.get_or_insert(frame.taken)).as_secs_f64();
        let outcome = tracker.take(&frame.picture, &mut settings)?;
        match outcome {
            // The frames that enrol are at the seat, but only the last try's count.
            Outcome::Enrolling(1) => unprinted = format!("{HEADER}{}", row(time_s, [0.0; 6])),
            Outcome::Enrolling(_) => unprinted += &row(time_s, [0.0; 6]),
            Outcome::Tracked { axes, .. } => match &sender {
                Some(sender) => sender.send(axes, frame.taken, &settings),
                None if print(&(std::mem::take(&mut unprinted) + &row(time_s, axes)))? => {}
                None => return Ok(()),
            },
            Outcome::NotEnrolled => bail!("the enrolment was made at another picture size; enrol again"),
            Outcome::NoFace => {}
        }
        if options.video.is_some() && !is_enrolling {
            lost += usize::from(outcome == Outcome::NoFace);
            times_ms.push(1e3 * start.elapsed().as_secs_f64());
        }
        if let Some(face) = settings.face.as_ref().filter(|_| is_enrolling) {
            is_enrolling = false;
            if let Some(warning) = enrolment_warning(&face.seat, &settings.measures) {
                eprintln!("warning: {warning}");
            }
            options.settings_path()?.map(|path| settings.write(&path)).transpose()?;
        }
    }
    ensure!(!is_enrolling, "no face held still for {ENROLMENT_FRAMES} frames, so none was enrolled");
    ensure!(first.is_some(), "the film has no frames");
    let slowest_ms = times_ms.iter().copied().fold(0.0, f64::max);
    let mean_ms = times_ms.iter().sum::<f64>() / times_ms.len().max(1) as f64;
    eprintln!(
        "{} frames tracked and {lost} lost, in {mean_ms:.1} ms on average and {slowest_ms:.0} ms at most",
        times_ms.len() - lost
    );
    Ok(())
}
