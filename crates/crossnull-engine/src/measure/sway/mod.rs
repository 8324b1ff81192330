//! From chirps that were recorded while the listener swayed, and the poses meanwhile, to a swayed head.
//!
//! `chirps` finds each chirp's response, `clocks` gives it a pose, and `path` fits the arrivals.

mod beam;
pub mod chirps;
mod clocks;
pub mod coverage;
mod observed;
mod origin_search;
mod path;
pub mod refresh;
#[cfg(test)]
mod refresh_tests;
mod regression;
mod remainder;
mod shrink;
mod steps;
#[cfg(test)]
mod tests;

use super::assemble::{Site, assemble};
use super::extract::Heard;
use super::sweep::SWAY_CHIRPS;
use super::to_ear::ToEar;
use super::{Ears, Microphones, Recording};
use crate::acoustics::metrics::median;
use crate::acoustics::sway::arrival::Arrival;
use crate::acoustics::sway::region::Region;
use crate::acoustics::sway::{Frame, GRID, RATE_HZ, Sway, SwayedEar, SwayedPath, TAPS, taps};
use crate::acoustics::{Acoustics, MeasuredHead, Responses, Take};
use crate::dsp::spectrum::{self, C64};
use crate::dsp::{Planar, fir, power_db};
use crate::geometry::{Motion, Point, Pose};
use anyhow::{Context, Result, ensure};
use chirps::ChirpSignal;
use clocks::{Geometry, Placed};
use observed::Observed;
pub use path::Progress;
use std::sync::Arc;

/// The bands in which a microphone that slips changes its level, and by how much it may.
const SLIP_EDGES_HZ: [f64; 4] = [500.0, 2500.0, 6000.0, 12_000.0];
const MOST_SLIP_DB: f64 = 2.0;
/// A band in which this much of the sound is unexplained is not judged.
const NOISY_DB: f64 = -3.0;
/// From further out, the reflections sound too unlike those at the ear.
const MOST_GAP_M: f64 = 0.02;

/// What was played, recorded and tracked.
#[derive(Clone, Copy)]
pub struct Swaying<'a> {
    pub signal: &'a ChirpSignal,
    pub recording: &'a Recording,
    pub motion: &'a Motion,
    /// How far outside the ear the microphone was.
    pub off_ear_m: f64,
}

/// One ear's fit, and the movements that it lacks.
#[derive(Clone)]
pub struct FittedEar {
    ear: SwayedEar,
    missing: Vec<&'static str>,
    /// How long after the sound was sent the poses say that it left the loudspeakers. That is the tracker's true
    /// lag, if their times count from the signal's start.
    pub lag_s: f64,
}

/// Fails with the reason unless a sway can be made of this many loudspeakers.
pub fn check_layout(speakers: usize) -> Result<()> {
    ensure!(
        speakers == 2,
        "a sway is for a pair of loudspeakers, and this layout has {speakers}: a minute has too few chirps for more, and only a pair has an inverse without pre-echo. Use still takes"
    );
    Ok(())
}

/// Fails with the reason unless a microphone this far outside the ear can record chirps.
pub fn check_gap(gap_m: f64) -> Result<()> {
    ensure!(
        gap_m <= MOST_GAP_M,
        "a sway or a refresh needs the microphone within {:.0} mm of the ear's opening, and this one is {:.0} mm from it",
        1e3 * MOST_GAP_M,
        1e3 * gap_m
    );
    Ok(())
}

/// The direct sound from a loudspeaker, where the setup has it.
fn direct_arrival(acoustics: &Acoustics, speaker: usize, frame: &Frame) -> Arrival {
    let towards = acoustics.rig.speakers[speaker].source.position_m - frame.centre.position_m;
    let slopes = -towards.try_normalize(1e-9).unwrap_or(Point::x());
    Arrival::new([slopes.x, slopes.y, slopes.z, 0.0, 0.0, 0.0], towards.norm().max(0.2))
}

/// Turns chirps that were heard `gap_m` outside an ear into those at the ear, each as for its direct sound.
fn move_to_the_ear(placed: &mut [Placed], geometry: &Geometry, gap_m: f64) {
    for Placed { chirp, pose } in placed.iter_mut().filter(|_| gap_m > 0.0) {
        let path = [geometry.ear, chirp.speaker()];
        ToEar::new(geometry.acoustics, pose, path, gap_m, chirp.taps.len(), RATE_HZ).apply(&mut chirp.taps);
    }
}

fn of_speaker(placed: &[Placed], speaker: usize) -> Vec<&Placed> {
    placed.iter().filter(|placed| placed.chirp.speaker() == speaker).collect()
}

/// One fit for each ear that was recorded. Each takes a few seconds.
pub fn fit_ears(swaying: Swaying, acoustics: &Acoustics, progress: Progress) -> Result<Vec<FittedEar>> {
    let channels = &swaying.recording.channels;
    let first_ear = usize::from(swaying.recording.ears == Ears::Right);
    let fit = |(index, samples): (usize, &Vec<f32>)| {
        let report = |done: f64| progress((index as f64 + done) / channels.len() as f64);
        fit_ear(swaying, samples, first_ear + index, acoustics, &report)
    };
    channels.iter().enumerate().map(fit).collect()
}

/// `ear` is 0 for the left and 1 for the right.
fn fit_ear(
    swaying: Swaying,
    samples: &[f32],
    ear: usize,
    acoustics: &Acoustics,
    progress: Progress,
) -> Result<FittedEar> {
    check_layout(acoustics.rig.count())?;
    ensure!(
        swaying.signal.count() == SWAY_CHIRPS,
        "this signal is for a refresh, and is too short for a sway"
    );
    let poses: Vec<Pose> = swaying.motion.rows().iter().map(|(_, placement)| placement.pose).collect();
    coverage::check(&poses)?;
    let chirps = chirps::extract(swaying.signal, samples, swaying.recording.rate_hz)?;
    progress(0.05)?;
    let geometry = Geometry { acoustics, ear };
    let (mut clocks, mut placed) = geometry.line_up(&chirps, swaying.motion)?;
    let poses: Vec<Pose> = placed.iter().map(|placed| placed.pose).collect();
    let missing = coverage::check(&poses)?;
    // A movement that is too small, or only goes along with another, cannot show the tracker's scale.
    for (scale, axis) in clocks.scales.iter_mut().zip([0, 1, 3]) {
        if coverage::lacks_axis(&missing, axis) {
            *scale = 1.0;
        }
    }
    geometry.check(&clocks, &placed, &missing)?;
    move_to_the_ear(&mut placed, &geometry, swaying.off_ear_m);

    let [x, y, _] = clocks.scales;
    let frame = Frame {
        side: geometry.side(),
        radius_m: acoustics.models.head.radius_m,
        sound_speed_m_s: acoustics.models.sound_speed_m_s,
        centre: coverage::mean_pose(&poses),
        scale: [x, y, y],
    };
    let middle_s = 0.5 * SWAY_CHIRPS as f64 * swaying.signal.turn_s();
    let has_partner = |index: usize| placed.iter().any(|other| other.chirp.index == index ^ 1);
    let fit_path = |speaker: usize| -> Result<SwayedPath> {
        let direct = direct_arrival(acoustics, speaker, &frame);
        let observed = path::observe(&of_speaker(&placed, speaker), &frame, &direct, clocks.drift);
        let report = |done: f64| progress(0.1 + 0.45 * (speaker as f64 + done));
        let path = path::fit(&frame, &direct, observed.clone(), middle_s, has_partner, &report)?;
        check_for_a_slip(&path, &frame, &observed.chirps)?;
        Ok(path)
    };
    let paths = [fit_path(0)?, fit_path(1)?];
    let ranges_m = [0, 1].map(|speaker| direct_arrival(acoustics, speaker, &frame).range_m);
    let flight_s = 0.5 * (ranges_m[0] + ranges_m[1]) / frame.sound_speed_m_s;
    let lag_s = clocks.offset_s - swaying.signal.first_onset_s() - flight_s;
    Ok(FittedEar {
        ear: SwayedEar { frame, region: Region::new(frame.centre, &poses), paths },
        missing,
        lag_s,
    })
}

/// Refuses chirps whose tone changed for good at some moment, in a way that no pose explains.
fn check_for_a_slip(path: &SwayedPath, frame: &Frame, chirps: &[Observed]) -> Result<()> {
    let predicted: Vec<_> = chirps.iter().map(|chirp| path.response(frame, &chirp.stance)).collect();
    for edges_hz in SLIP_EDGES_HZ.windows(2) {
        let level_db = |spectrum: &[C64]| {
            power_db(spectrum[GRID.between(edges_hz[0], edges_hz[1])].iter().map(C64::norm_sqr).sum())
        };
        // Where the loudspeakers or the microphone have no sound, there is only noise to compare.
        let unexplained = |(chirp, predicted): (&Observed, &Vec<C64>)| {
            let mut rest = chirp.heard.clone();
            spectrum::combine(&mut rest, predicted, |heard, predicted| heard - predicted);
            level_db(&rest) - level_db(&chirp.heard)
        };
        if median(chirps.iter().zip(&predicted).map(unexplained)) > NOISY_DB {
            continue;
        }
        let surprise = |(chirp, predicted): (&Observed, &Vec<C64>)| {
            [chirp.time_s, level_db(&chirp.heard) - level_db(predicted)]
        };
        let (time_s, step_db) =
            steps::largest_step(&chirps.iter().zip(&predicted).map(surprise).collect::<Vec<_>>());
        ensure!(
            step_db.abs() < MOST_SLIP_DB,
            "about {time_s:.0} s into the chirps, the sound changed by {:.1} dB: the microphone slipped, or its gain changed. Fix it to the ear, and switch off automatic gain",
            step_db.abs()
        );
    }
    Ok(())
}

/// The ears' responses at one pose, as if from a still take; channel = loudspeaker * 2 + ear.
fn responses_at(ears: &[SwayedEar; 2], pose: &Pose) -> Responses {
    let apart_s = |ear: &SwayedEar| (ear.paths[0].start_s - ear.paths[1].start_s).abs();
    let frames =
        TAPS * (2 + (apart_s(&ears[0]).max(apart_s(&ears[1])) * RATE_HZ / TAPS as f64).round() as usize);
    let all = Planar::from_fn(4, frames, |channel| {
        let SwayedEar { frame, paths, .. } = &ears[channel % 2];
        let path = &paths[channel / 2];
        let late_s = path.start_s - paths[0].start_s.min(paths[1].start_s);
        let mut padded = fir::widened(&taps(&path.response(frame, &frame.stance(pose))));
        padded.resize(frames, 0.0);
        fir::shifted(&padded, late_s * RATE_HZ)
    });
    Responses { rate_hz: RATE_HZ, taps: all }
}

/// The movements that the worse ear has too little of, in words.
pub fn lack(fitted: &[FittedEar]) -> Option<String> {
    let missing = fitted.iter().map(|ear| &ear.missing).max_by_key(|missing| missing.len())?;
    (!missing.is_empty()).then(|| missing.join(", and "))
}

/// A head from both ears' fits, with the still takes of `kept`. It adds to the `notes`, and ignores the site's pose.
pub fn swayed_head(
    fitted: Vec<FittedEar>,
    site: Site,
    kept: Option<&MeasuredHead>,
    notes: &mut Vec<String>,
) -> Result<MeasuredHead> {
    let [left, right] = <[FittedEar; 2]>::try_from(fitted).ok().context("a head needs both ears")?;
    let ears = [left.ear, right.ear];
    let kept = kept.filter(|head| !head.still_takes().is_empty());
    let pose = kept.map_or_else(|| ears[0].frame.centre.halfway_to(ears[1].frame.centre), |head| head.pose);
    let site = Site { pose, ..site };
    let heard = Heard { microphones: Microphones::Unknown, ..Heard::in_order(responses_at(&ears, &pose)) };
    // This also checks that the two are different ears.
    let first = assemble(heard, Site { off_ear_m: 0.0, ..site })?;
    notes.extend(first.notes);
    let mut head = kept.cloned().unwrap_or_else(|| site.head(first.responses.clone()));
    ensure!(
        head.speakers() == 2,
        "the still takes are of {} loudspeakers, but a sway is of 2",
        head.speakers()
    );
    let gave_first_take = kept.is_none_or(|head| head.still_takes().len() < head.takes.len());
    if gave_first_take {
        head.takes[0] = Take::new(first.responses, Pose::default());
    }
    let off_ear_m = site.off_ear_m;
    head.off_ear_m = head.off_ear_m.max(off_ear_m);
    Ok(head.with_sway(Arc::new(Sway { ears, first_pose: pose, gave_first_take, off_ear_m, refresh: None })))
}
