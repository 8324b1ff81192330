//! When to ask for an H∞ controller, when to play it, and when to fall back to the inverse filter.
//! Every decision is by sample count, so a bounce is repeatable.

mod foundry;
mod voice;

use super::handover::Handover;
use super::pace::{Pace, Pacing};
use super::program::{Brief, Channels};
use super::shared::Shared;
use super::workshop::Request;
use crate::design::timing::Timing;
use crate::dsp::planar::Planar;
use crate::scene::choices::Method;
use crate::scene::pose::{Placement, Point};
use crate::threads::Background;
use anyhow::Result;
use foundry::Foundry;
use rtrb::{Producer, RingBuffer};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;
use voice::Voice;

/// A controller serves while the head is within these metres and degrees of its pose.
const SERVES: (f64, f64) = (0.08, 3.0);
/// A new one is asked for once the head has kept within these for a while.
const RESTING: (f64, f64) = (0.02, 1.0);
const REST_S: f64 = 0.25;
/// From a request to its earliest use: about as long as a synthesis takes.
const DUE_S: f64 = 1.25;
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Pilot {
    shared: Arc<Shared>,
    foundry: Arc<Foundry>,
    thread: Background,
    requests: Producer<Request>,
    rate_hz: f64,
    serial: u64,
    /// What the controller that plays, or is on its way, was asked for.
    order: Option<Request>,
    due: Option<i64>,
    /// Where the head has been resting, and since when.
    resting: Option<(Brief, i64)>,
    voice: Option<Box<Voice>>,
}

fn is_near(a: &Brief, b: &Brief, (metres, degrees): (f64, f64)) -> bool {
    let turn = |axis: usize| Placement::change(axis, a.placement.0[axis], b.placement.0[axis]).abs();
    a.shaping == b.shaping
        && (a.placement.pose().position_m - b.placement.pose().position_m).norm() <= metres
        && (3..6).all(|axis| turn(axis) <= degrees)
}

impl Pilot {
    pub fn start(shared: &Arc<Shared>, timing: Timing, channels: Channels) -> Result<Self> {
        let (requests, incoming) = RingBuffer::new(16);
        let foundry = Arc::new(Foundry::default());
        let served = foundry.clone();
        let told = shared.clone();
        let thread = Background::spawn("synthesis", move |closing| {
            served.serve(incoming, &told, &timing, channels, closing)
        })?;
        Ok(Self {
            shared: shared.clone(),
            foundry,
            thread,
            requests,
            rate_hz: timing.rate_hz,
            serial: 0,
            order: None,
            due: None,
            resting: None,
            voice: None,
        })
    }

    pub fn tail_samples(&self) -> usize {
        self.voice.as_ref().map_or(0, |voice| voice.settle_samples)
    }

    /// Call once a period. `fresh` means that nothing is sounding.
    pub fn steer(
        &mut self,
        now: i64,
        brief: Brief,
        generation: u64,
        fresh: bool,
        pace: &mut Pace,
        handover: &mut Handover,
    ) {
        let offline = pace.pacing == Pacing::Offline;
        // A bounce starts from its own pose, whatever was playing before.
        let reach = if fresh && offline { (0.0, 0.0) } else { SERVES };
        if self
            .order
            .take_if(|order| order.generation != generation || !is_near(&order.brief, &brief, reach))
            .is_some()
        {
            self.due = None;
            self.foundry.wanted.store(0, Ordering::Release);
            self.thread.wake();
        }
        let stale = |voice: &mut Box<Voice>| {
            self.order.is_none_or(|order| order.serial != voice.serial) && (fresh || !voice.is_heard())
        };
        if let Some(voice) = self.voice.take_if(stale) {
            handover.retire(voice);
        }

        self.resting = self
            .resting
            .filter(|(place, _)| !fresh && is_near(place, &brief, RESTING))
            .or(Some((brief, now)));
        let rested =
            fresh || self.resting.is_some_and(|(_, since)| (now - since) as f64 >= REST_S * self.rate_hz);
        let request = Request { serial: self.serial + 1, generation, brief };
        if brief.shaping.method == Method::Hinf && self.order.is_none() && rested && !self.requests.is_full()
        {
            self.foundry.wanted.store(request.serial, Ordering::Release);
            let _ = self.requests.push(request);
            self.thread.wake();
            self.serial = request.serial;
            self.order = Some(request);
            self.due = Some(now + (DUE_S * self.rate_hz) as i64);
        }
        if fresh {
            self.due = self.due.map(|_| if offline { now } else { now + (DUE_S * self.rate_hz) as i64 });
        }
        if self.due.is_some_and(|due| due <= now) && self.voice.is_none() && handover.has_room() {
            self.collect(pace, handover);
        }
        if fresh && let Some(voice) = &mut self.voice {
            voice.restart();
        }
        self.shared
            .hinf_playing
            .store(self.voice.as_ref().is_some_and(|voice| voice.is_heard()), Ordering::Relaxed);
    }

    fn collect(&mut self, pace: &mut Pace, handover: &mut Handover) {
        let answered = || self.foundry.answered.load(Ordering::Acquire) == self.serial;
        pace.wait_while(PATIENCE, || !answered());
        if answered() || pace.pacing == Pacing::Offline {
            self.due = None;
            match self.foundry.ready.take() {
                Some(voice) if voice.serial != self.serial => handover.retire(voice),
                voice => self.voice = voice,
            }
        }
    }

    pub fn process(&mut self, input: &Planar, output: &mut Planar, head_m: Point) {
        if let Some(voice) = &mut self.voice {
            voice.process(
                input,
                output,
                head_m,
                self.order.is_some_and(|order| order.serial == voice.serial),
            );
        }
    }
}
