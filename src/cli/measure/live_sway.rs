//! A sway or a search for the seat that plays, records and tracks by itself.

use super::{TakeArguments, sway};
use anyhow::{Context, Result, anyhow, ensure};
use crossnull_engine::acoustics::responses::Responses;
use crossnull_engine::dsp::planar::Planar;
use crossnull_engine::measure::recording::{Ears, Recording};
use crossnull_engine::measure::sway::chirps::ChirpSignal;
use crossnull_engine::measure::sway::{Swaying, check_layout};
use crossnull_engine::measure::sweep::{SEAT_CHIRPS, SWAY_CHIRPS, Sweep};
use crossnull_engine::scene::motion::Motion;
use crossnull_engine::scene::setup::{Setup, Tracker};
use crossnull_engine::tracking::predictor::Mailbox;
use crossnull_tracking::connection::TrackerConnection;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(5);
const PATIENCE: Duration = Duration::from_secs(5);
const HOW_TO_SWAY: &str = "Keep moving slowly: lean 14 cm left, right, forwards and back, and turn 15° each way, all at different paces";

/// Plays a signal, after telling the listener what to do, and returns the recording of these ears.
pub trait Record: FnMut(&Planar, Ears, &str) -> Result<Responses> {}
impl<T: FnMut(&Planar, Ears, &str) -> Result<Responses>> Record for T {}

/// The setup's tracker, with the centre and inversions that it has in playing.
pub struct LiveTracker<'a> {
    setup: &'a Setup,
    level_db: f64,
    mailbox: Arc<Mailbox>,
    _connection: TrackerConnection,
}

impl<'a> LiveTracker<'a> {
    /// Returns once positions are arriving.
    pub fn open(setup: &'a Setup, port: Option<u16>, level_db: f64) -> Result<Self> {
        check_layout(setup)?;
        let mailbox = Arc::<Mailbox>::default();
        let connection = TrackerConnection::new(mailbox.clone());
        let port = port.unwrap_or(setup.tracker.port);
        connection.configure(&Tracker { enabled: true, port, ..setup.tracker.clone() });
        connection.traffic().transpose().map_err(|problem| anyhow!(problem))?;
        let tracker = Self { setup, level_db, mailbox, _connection: connection };
        let start = Instant::now();
        while tracker.origin() == 0 {
            ensure!(
                start.elapsed() < PATIENCE,
                "no position is arriving on UDP port {port}; start crossnull-camera, or another tracker that gives position"
            );
            std::thread::sleep(POLL);
        }
        Ok(tracker)
    }

    fn origin(&self) -> u32 {
        self.mailbox.origin.load(Ordering::Relaxed)
    }

    /// The poses until `is_done`, each at the time that it was seen.
    fn poses(&self, is_done: &AtomicBool) -> Option<Motion> {
        let mut rows = Vec::new();
        let mut version = 0;
        while !is_done.load(Ordering::Relaxed) {
            if let Some((estimate, latest)) = self.mailbox.news(version) {
                version = latest;
                let taken_s = estimate.times_s[0] - estimate.ages_s[0];
                rows.push((taken_s, self.setup.placement().offset(estimate.reported())));
                rows.dedup_by(|later, earlier| later.0 <= earlier.0);
            }
            std::thread::sleep(POLL);
        }
        Motion::new(rows)
    }

    /// Records `sweep` while tracking, and hands all three to `work`.
    fn with_take<T>(
        &self,
        record: &mut impl Record,
        (sweep, ears, manner): (Sweep, Ears, &str),
        work: impl FnOnce(Swaying) -> Result<T>,
    ) -> Result<T> {
        let sweep = sweep.at_level(self.level_db);
        let is_done = AtomicBool::new(false);
        let (audio, motion) = std::thread::scope(|scope| {
            let poses = scope.spawn(|| self.poses(&is_done));
            let audio = record(&sweep.feeds(&self.setup.speakers), ears, manner);
            is_done.store(true, Ordering::Relaxed);
            (audio, poses.join().ok().flatten())
        });
        work(Swaying {
            signal: &ChirpSignal::of(sweep, &self.setup.speakers),
            recording: &Recording::new(&audio?, ears, &[])?,
            motion: &motion.context("no pose arrived from the tracker")?,
        })
    }

    pub fn sway(
        &self,
        mut record: impl Record,
        rate_hz: f64,
        one_microphone: bool,
        take: &TakeArguments,
        output: &Path,
    ) -> Result<()> {
        let origin = self.origin();
        let mut fitted = Vec::new();
        for &ears in if one_microphone { &[Ears::Left, Ears::Right][..] } else { &[Ears::Both] } {
            let task = (Sweep::swaying(SWAY_CHIRPS, rate_hz), ears, HOW_TO_SWAY);
            fitted.extend(self.with_take(&mut record, task, |swaying| sway::fit(swaying, self.setup))?);
        }
        ensure!(self.origin() == origin, "the tracker's origin changed meanwhile; measure again");
        sway::save(fitted, origin, take, output)
    }

    pub fn find_seat(
        &self,
        mut record: impl Record,
        rate_hz: f64,
        take: &TakeArguments,
        output: &Path,
    ) -> Result<()> {
        let task = (Sweep::swaying(SEAT_CHIRPS, rate_hz), Ears::Either, "Sit as you listen");
        self.with_take(&mut record, task, |swaying| {
            sway::find_seat(swaying, self.origin(), output, &take.setup)
        })
    }
}
