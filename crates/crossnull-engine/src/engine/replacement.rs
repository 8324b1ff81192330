//! Makes an engine with another latency in the background, for a host that does not start the plugin again.

use super::{Activation, Engine, Shared};
use crate::setup::Controls;
use crate::threads::{Background, guarded};
use anyhow::Result;
use rtrb::{Consumer, Producer, RingBuffer};
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// What the audio thread leaves to the other.
#[expect(clippy::large_enum_variant, reason = "a box would be allocated on the audio thread")]
enum Order {
    Make(Activation, Controls),
    Drop(Engine),
}

/// Owned by the audio thread, but made and dropped on another.
pub struct Replacement {
    thread: Background,
    jobs: Producer<Order>,
    /// None if it could not be made.
    made: Consumer<Option<Engine>>,
    is_asking: bool,
}

impl Replacement {
    /// Its thread sleeps until it is asked.
    pub fn start(shared: Arc<Shared>) -> Result<Self> {
        let (jobs, mut asked) = RingBuffer::new(2);
        let (mut answers, made) = RingBuffer::new(1);
        let thread = Background::spawn("replacing", move |closing| {
            while !closing.load(Ordering::Acquire) {
                match asked.pop() {
                    Ok(Order::Make(activation, controls)) => {
                        let engine =
                            guarded("starting the engine", || Engine::new(activation, &shared, &controls));
                        let _ = answers.push(
                            engine.map_err(|error| shared.problems.report_failure_to_start(&error)).ok(),
                        );
                    }
                    Ok(Order::Drop(engine)) => drop(engine),
                    Err(_) => std::thread::park(),
                }
            }
        })?;
        Ok(Self { thread, jobs, made, is_asking: false })
    }

    /// Returns false if it is still busy with the last one.
    pub fn ask(&mut self, activation: Activation, controls: Controls) -> bool {
        // The second slot is kept for the engine that will be replaced.
        if self.is_asking || self.jobs.slots() < 2 {
            return false;
        }
        self.is_asking = self.jobs.push(Order::Make(activation, controls)).is_ok();
        self.thread.wake();
        self.is_asking
    }

    /// Whether the last request has been dealt with, well or badly.
    pub fn is_ready(&self) -> bool {
        !self.made.is_empty()
    }

    /// Puts the new engine in the old one's place, if it is ready. Returns whether there was one.
    pub fn exchange(&mut self, engine: &mut Engine) -> bool {
        let Ok(made) = self.made.pop() else { return false };
        self.is_asking = false;
        let Some(made) = made else { return false };
        if let Err(full) = self.jobs.push(Order::Drop(std::mem::replace(engine, made))) {
            std::mem::forget(full);
        }
        self.thread.wake();
        true
    }
}
