use crate::error::Error;
use crate::setup::{Pose, Setup};
use crossbeam::queue::ArrayQueue;
use crossnull_engine::acoustics::scene::Scene;
use crossnull_engine::engine::{Activation, Shared};
use crossnull_engine::scene::controls::Controls;
use crossnull_engine::threads::lock;
use crossnull_engine::tracking::Report;
use crossnull_engine::tracking::clock_s;
use crossnull_engine::tracking::follower::Follower;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Steers a playing [`Engine`](crate::Engine) from any thread but the audio thread.
#[derive(Clone)]
pub struct Remote(pub(crate) Arc<Link>);

/// What an engine and its remotes share. The audio thread touches only the queue.
pub(crate) struct Link {
    pub shared: Arc<Shared>,
    pub new_controls: ArrayQueue<Controls>,
    activation: Activation,
    follower: Mutex<Follower>,
    /// Held while the setup changes.
    changing: Mutex<()>,
}

fn require(holds: bool, key: &str, reason: String) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Setting { key: key.into(), reason }) }
}

impl Remote {
    pub(crate) fn new(scene: &Scene, activation: Activation) -> Self {
        let shared = Shared::new(scene.clone());
        let follower = Follower::new(shared.tracker_mailbox().clone(), scene.setup.tracker.clone());
        let new_controls = ArrayQueue::new(1);
        Self(Arc::new(Link {
            shared,
            new_controls,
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
        let axes: [f64; 6] = pose.inner().into();
        if axes.iter().all(|value| value.is_finite()) {
            let report = Report { ages_s: [Some(age.as_secs_f64()); 2], ..axes.into() };
            lock(&self.0.follower).take(report, clock_s(Instant::now()));
        }
    }

    /// Designs the filter for another setup, which then fades in. The head stays where it is.
    ///
    /// Anything may change but the latency, and there may be no more inputs or loudspeakers than the engine
    /// was made with. On an error the old setup goes on playing.
    pub fn change_setup(&self, setup: &Setup) -> Result<(), Error> {
        let Activation { channels, latency, .. } = self.0.activation;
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
        let old = self.0.shared.scene();
        self.install(&setup.scene);
        match self.0.shared.problem() {
            Some(problem) => {
                self.install(&old);
                Err(Error::Design(problem))
            }
            None => Ok(()),
        }
    }

    fn install(&self, scene: &Scene) {
        let controls = scene.setup.controls();
        self.0.new_controls.force_push(controls);
        self.0.shared.replace_scene(scene.clone(), &controls);
        lock(&self.0.follower).settings = scene.setup.tracker.clone();
    }

    /// For crossnull's own `play`, which has test sounds and listens for trackers itself.
    #[doc(hidden)]
    pub fn shared(&self) -> &Arc<Shared> {
        &self.0.shared
    }
}
