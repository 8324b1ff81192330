//! An instance's connection to a head tracker.

use crate::hub::{Subscription, Traffic};
use crossnull_engine::setup::Tracker;
use crossnull_engine::threads::lock;
use crossnull_engine::tracking::clock_s;
use crossnull_engine::tracking::follower::Follower;
use crossnull_engine::tracking::mailbox::Mailbox;
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// Opens a port and feeds its poses to a mailbox. For any thread but the audio thread.
pub struct TrackerConnection {
    follower: Arc<Mutex<Follower>>,
    /// None while switched off.
    connection: Mutex<Option<Result<Subscription, String>>>,
}

impl TrackerConnection {
    pub fn new(mailbox: Arc<Mailbox>) -> Self {
        Self {
            follower: Arc::new(Mutex::new(Follower::new(mailbox, Tracker::default()))),
            connection: Mutex::default(),
        }
    }

    pub fn settings(&self) -> Tracker {
        lock(&self.follower).settings.clone()
    }

    /// Opens or closes the port as need be. A port that was busy is tried again.
    pub fn configure(&self, settings: &Tracker) {
        let old = self.settings();
        let mut connection = lock(&self.connection);
        connection.take_if(|connection| {
            connection.is_err()
                || !settings.enabled
                || (old.port, old.network) != (settings.port, settings.network)
        });
        lock(&self.follower).configure(settings.clone(), clock_s(Instant::now()));
        if settings.enabled && connection.is_none() {
            let follower = self.follower.clone();
            let subscription = Subscription::new(settings.port, settings.network, move |pose, time_s| {
                lock(&follower).take(pose, time_s)
            });
            *connection = Some(subscription.map_err(|error| format!("{error:#}")));
        }
        if let Some(Ok(subscription)) = &*connection {
            subscription.read_as(settings);
        }
    }

    /// The output's delay, if the sound system says it.
    pub fn output_ms(&self) -> Option<f64> {
        lock(&self.follower).output_ms
    }

    pub fn set_output_ms(&self, output_ms: Option<f64>) {
        lock(&self.follower).output_ms = output_ms;
    }

    /// Makes the present pose the straight-ahead one at the seat.
    pub fn recentre(&self) {
        lock(&self.follower).recentre(clock_s(Instant::now()));
    }

    /// Whether the Recentre parameter was refused in the last few seconds.
    pub fn has_refused_to_recentre(&self) -> bool {
        lock(&self.follower).refused_at_s.is_some_and(|time_s| clock_s(Instant::now()) < time_s + 10.0)
    }

    pub fn traffic(&self) -> Option<Result<Traffic, String>> {
        lock(&self.connection)
            .as_ref()
            .map(|connection| connection.as_ref().map(Subscription::traffic).map_err(String::clone))
    }
}
