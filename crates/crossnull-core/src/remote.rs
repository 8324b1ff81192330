use crate::error::Error;
use crate::newest::Newest;
use crate::setup::{Pose, Setup};
use crossnull_engine::engine::{Activation, Engine, Pacing, Shared};
use crossnull_engine::geometry;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{Adaptation, Controls, PoseTiming};
use crossnull_engine::threads::lock;
use crossnull_engine::tracking::follower::Follower;
use crossnull_engine::tracking::{Report, clock_s};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Steers a playing [`Engine`](crate::Engine) from any thread but the audio thread.
#[derive(Clone)]
pub struct Remote(pub(crate) Arc<Link>);

/// What an engine and its remotes share. The audio thread touches only the new controls and the pose.
pub(crate) struct Link {
    pub shared: Arc<Shared>,
    pub new_controls: Newest<Controls>,
    /// The bits of each axis of the pose that the engine was last given.
    pose: [AtomicU64; 6],
    activation: Activation,
    follower: Mutex<Follower>,
    /// Held while the setup changes.
    changing: Mutex<()>,
}

fn require(holds: bool, key: &str, reason: String) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Setting { key: key.into(), reason }) }
}

/// A scene's controls, as the library plays it.
pub(crate) fn controls_for(scene: &Scene, pacing: Pacing) -> Controls {
    let pose_timing = if pacing == Pacing::Offline { PoseTiming::Timeline } else { PoseTiming::Live };
    Controls { pose_timing, adaptation: Adaptation::Off, ..scene.setup.controls() }
}

/// Fails where a plugin would play plain stereo.
pub(crate) fn start(
    activation: Activation,
    shared: &Arc<Shared>,
    controls: &Controls,
) -> Result<Engine, Error> {
    let engine = Engine::new(activation, shared, controls).map_err(Error::design)?;
    shared.problems.failure().map_or(Ok(engine), |failure| Err(Error::Design(failure)))
}

impl Link {
    /// Safe on the audio thread. A part that is not finite is ignored.
    pub fn note_pose(&self, pose: geometry::Pose) {
        for (bits, value) in self.pose.iter().zip(pose.axes()).filter(|(_, value)| value.is_finite()) {
            bits.store(value.to_bits(), Ordering::Relaxed);
        }
    }

    fn pose(&self) -> geometry::Pose {
        self.pose.each_ref().map(|bits| f64::from_bits(bits.load(Ordering::Relaxed))).into()
    }
}

impl Remote {
    pub(crate) fn new(scene: &Scene, activation: Activation) -> Self {
        let shared = Shared::new(scene.clone());
        let follower = Follower::new(shared.tracker_mailbox().clone(), scene.setup.tracker.clone());
        Self(Arc::new(Link {
            shared,
            new_controls: Newest::new(),
            pose: scene.setup.placement().pose.axes().map(|value| value.to_bits().into()),
            activation,
            follower: follower.into(),
            changing: Mutex::default(),
        }))
    }

    /// Tells the engine what a head tracker saw `age` ago.
    ///
    /// The poses are smoothed, carried forward to when the sound will arrive, and added to the engine's own
    /// pose. When they stop, the last is held. One that is not finite is ignored, as are all with
    /// [`Pace::Offline`](crate::Pace::Offline).
    pub fn report_pose(&self, pose: Pose, age: Duration) {
        let pose = pose.inner();
        if self.0.activation.pacing != Pacing::Offline && pose.axes().iter().all(|value| value.is_finite()) {
            let report = Report { ages_s: [Some(age.as_secs_f64()); 2], ..pose.into() };
            lock(&self.0.follower).take(report, clock_s(Instant::now()));
        }
    }

    /// Designs the filter for another setup, which then fades in. The head stays where it is.
    ///
    /// Anything may change but the latency, and there may be no more inputs or loudspeakers than the engine
    /// was made with. On an error nothing changes.
    pub fn change_setup(&self, setup: &Setup) -> Result<(), Error> {
        let Activation { channels, latency, pacing, .. } = self.0.activation;
        let more =
            |found: usize, most: usize| format!("needs {found} channels, but the engine was made for {most}");
        let is_same_latency = setup.scene.setup.filter.latency == latency;
        require(is_same_latency, "filter.latency", "cannot change while an engine plays".into())?;
        require(setup.inputs() <= channels.inputs, "input.content", more(setup.inputs(), channels.inputs))?;
        require(
            setup.loudspeakers() <= channels.outputs,
            "speakers",
            more(setup.loudspeakers(), channels.outputs),
        )?;
        let _changing = lock(&self.0.changing);
        let scene = &setup.scene;
        let at_present_pose = || {
            let mut controls = controls_for(scene, pacing);
            controls.placement.pose = self.0.pose();
            controls
        };
        // An engine that nobody hears tries it first, so that no part of a bad setup ever plays.
        start(self.0.activation, &Shared::new(scene.clone()), &at_present_pose())?;
        let controls = at_present_pose();
        self.0.new_controls.send(controls);
        self.0.shared.replace_scene(scene.clone(), &controls);
        lock(&self.0.follower).settings = scene.setup.tracker.clone();
        Ok(())
    }
}
