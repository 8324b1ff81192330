//! When to ask for an H∞ controller, when to play it, and when to fall back to the inverse filter.
//! Every decision is by sample count, so a bounce is repeatable.

mod player;
mod worker;

use super::bounce_detector::{BounceDetector, Pacing};
use super::design_link::DesignLink;
use super::design_worker::Request;
use super::designed_filter::{Channels, DesignInputs};
use super::shared::Shared;
use crate::design::timing::Timing;
use crate::dsp::planar::Planar;
use crate::scene::choices::Method;
use crate::scene::pose::{Placement, Point};
use crate::threads::Background;
use anyhow::Result;
use player::HinfPlayer;
use rtrb::{Producer, RingBuffer};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;
use worker::HinfWorker;

/// A controller serves while the head is within these metres and degrees of its pose.
const SERVES: (f64, f64) = (0.08, 3.0);
/// A new one is asked for once the head has kept within these for a while.
const RESTING: (f64, f64) = (0.02, 1.0);
const REST_S: f64 = 0.25;
/// From a request to its earliest use: about as long as a synthesis takes.
const DUE_S: f64 = 1.25;
const PATIENCE: Duration = Duration::from_secs(120);

/// Decides when a controller is asked for and played. Owned by the audio thread.
pub struct HinfScheduler {
    shared: Arc<Shared>,
    worker: Arc<HinfWorker>,
    thread: Background,
    requests: Producer<Request>,
    rate_hz: f64,
    serial: u64,
    /// What the controller that plays, or is on its way, was asked for.
    order: Option<Request>,
    due: Option<i64>,
    /// Where the head has been resting, and since when.
    resting: Option<(DesignInputs, i64)>,
    player: Option<Box<HinfPlayer>>,
}

fn is_near(a: &DesignInputs, b: &DesignInputs, (metres, degrees): (f64, f64)) -> bool {
    let turn = |axis: usize| Placement::change(axis, a.placement[axis], b.placement[axis]).abs();
    a.settings == b.settings
        && (a.placement.pose.position_m - b.placement.pose.position_m).norm() <= metres
        && (3..6).all(|axis| turn(axis) <= degrees)
}

impl HinfScheduler {
    pub fn start(shared: &Arc<Shared>, timing: Timing, channels: Channels) -> Result<Self> {
        let (requests, incoming) = RingBuffer::new(16);
        let worker = Arc::new(HinfWorker::default());
        let served = worker.clone();
        let told = shared.clone();
        let thread = Background::spawn("synthesis", move |closing| {
            served.serve(incoming, &told, &timing, channels, closing)
        })?;
        Ok(Self {
            shared: shared.clone(),
            worker,
            thread,
            requests,
            rate_hz: timing.rate_hz,
            serial: 0,
            order: None,
            due: None,
            resting: None,
            player: None,
        })
    }

    pub fn tail_samples(&self) -> usize {
        self.player.as_ref().map_or(0, |player| player.settle_samples)
    }

    /// Call once a period. `fresh` means that nothing is sounding.
    pub fn steer(
        &mut self,
        now: i64,
        design_inputs: DesignInputs,
        generation: u64,
        fresh: bool,
        bounce_detector: &mut BounceDetector,
        design_link: &mut DesignLink,
    ) {
        let offline = bounce_detector.pacing == Pacing::Offline;
        // A bounce starts from its own pose, whatever was playing before.
        let reach = if fresh && offline { (0.0, 0.0) } else { SERVES };
        if self
            .order
            .take_if(|order| {
                order.generation != generation || !is_near(&order.design_inputs, &design_inputs, reach)
            })
            .is_some()
        {
            self.due = None;
            self.worker.wanted.store(0, Ordering::Release);
            self.thread.wake();
        }
        let stale = |player: &mut Box<HinfPlayer>| {
            self.order.is_none_or(|order| order.serial != player.serial) && (fresh || !player.is_heard())
        };
        if let Some(player) = self.player.take_if(stale) {
            design_link.retire(player);
        }

        self.resting = self
            .resting
            .filter(|(place, _)| !fresh && is_near(place, &design_inputs, RESTING))
            .or(Some((design_inputs, now)));
        let rested =
            fresh || self.resting.is_some_and(|(_, since)| (now - since) as f64 >= REST_S * self.rate_hz);
        let request = Request { serial: self.serial + 1, generation, design_inputs };
        if design_inputs.settings.method == Method::Hinf
            && self.order.is_none()
            && rested
            && !self.requests.is_full()
        {
            self.worker.wanted.store(request.serial, Ordering::Release);
            let _ = self.requests.push(request);
            self.thread.wake();
            self.serial = request.serial;
            self.order = Some(request);
            self.due = Some(now + (DUE_S * self.rate_hz) as i64);
        }
        if fresh {
            self.due = self.due.map(|_| if offline { now } else { now + (DUE_S * self.rate_hz) as i64 });
        }
        if self.due.is_some_and(|due| due <= now) && self.player.is_none() && design_link.has_room() {
            self.collect(bounce_detector, design_link);
        }
        if fresh && let Some(player) = &mut self.player {
            player.restart();
        }
        self.shared
            .hinf_playing
            .store(self.player.as_ref().is_some_and(|player| player.is_heard()), Ordering::Relaxed);
    }

    fn collect(&mut self, bounce_detector: &mut BounceDetector, design_link: &mut DesignLink) {
        let answered = || self.worker.answered.load(Ordering::Acquire) == self.serial;
        bounce_detector.wait_while(PATIENCE, || !answered());
        if answered() || bounce_detector.pacing == Pacing::Offline {
            self.due = None;
            match self.worker.ready.take() {
                Some(player) if player.serial != self.serial => design_link.retire(player),
                player => self.player = player,
            }
        }
    }

    pub fn process(&mut self, input: &Planar, output: &mut Planar, head_m: Point) {
        if let Some(player) = &mut self.player {
            player.process(
                input,
                output,
                head_m,
                self.order.is_some_and(|order| order.serial == player.serial),
            );
        }
    }
}
