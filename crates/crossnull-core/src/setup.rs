use crate::error::Error;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{Content, HeadModel, Latency, Layout, Voicing};
use crossnull_engine::{advice, geometry, setup};
#[cfg(feature = "files")]
use std::path::PathBuf;

/// Where the head is, from the nominal seat. The angles apply in the order listed, about the head's own axes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pose {
    /// Forwards.
    pub x_m: f64,
    /// To the left.
    pub y_m: f64,
    /// Upwards.
    pub z_m: f64,
    /// Positive turns the nose left.
    pub yaw_deg: f64,
    /// Positive lifts the nose.
    pub pitch_deg: f64,
    /// Positive lowers the right ear.
    pub roll_deg: f64,
}

impl Pose {
    pub(crate) fn inner(self) -> geometry::Pose {
        [self.x_m, self.y_m, self.z_m, self.yaw_deg, self.pitch_deg, self.roll_deg].into()
    }
}

/// Whose head the filter is designed for.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Head {
    /// For a listener who has measured nothing.
    Average {
        /// The hat size over 2π; 0.0875 is typical.
        radius_m: f64,
    },
    /// The listener's own HRTFs, in a SOFA file.
    #[cfg(feature = "files")]
    Sofa(PathBuf),
    /// The listener's ears, loudspeakers and room, in a file from `crossnull measure`.
    #[cfg(feature = "files")]
    Measured(PathBuf),
}

/// The loudspeakers, the listener and the filter's settings, with the data of any files that they name.
///
/// The default is a pair at ±30°, 1.4 m away, and an average head. Copies share the data.
#[derive(Clone, Default)]
pub struct Setup {
    pub(crate) scene: Scene,
}

/// For crossnull's own commands, which have scenes from elsewhere.
#[doc(hidden)]
impl From<Scene> for Setup {
    fn from(scene: Scene) -> Self {
        Self { scene }
    }
}

impl std::fmt::Debug for Setup {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.scene.setup.fmt(formatter)
    }
}

/// How far apart the ears are kept: the intended one over the other, from 250 Hz to 8 kHz, in simulation.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// What a listener in an ordinary room can expect of the first 5 ms of sound, given what is known of their head.
    pub expected_db: f64,
    /// With everything exactly as the setup says.
    pub best_db: f64,
    /// What that listener gets from plain stereo.
    pub stereo_db: f64,
    /// How much harder than a centred source any sound can drive the loudspeakers.
    pub boost_db: f64,
}

impl Setup {
    /// A left and a right loudspeaker, `span_deg` apart as seen from the seat.
    pub fn pair(span_deg: f64, distance_m: f64) -> Result<Self, Error> {
        Self::default().changed(|setup| {
            setup.speakers.span_deg = span_deg;
            setup.speakers.distance_m = distance_m;
        })
    }

    /// From 2 to 32 loudspeakers in output order, each at x, y and z on the axes of [`Pose`].
    pub fn loudspeakers_at(positions_m: &[[f64; 3]]) -> Result<Self, Error> {
        Self::default().changed(|setup| {
            setup.speakers.layout = Layout::Custom;
            setup.speakers.positions_m = positions_m.into();
        })
    }

    /// The same for another listener, whose file is read now.
    pub fn with_head(self, head: Head) -> Result<Self, Error> {
        let mut changed = self.changed(|setup| {
            (setup.head.model, setup.head.file, setup.head.radius_m) = match head {
                Head::Average { radius_m } => (HeadModel::Average, None, radius_m),
                #[cfg(feature = "files")]
                Head::Sofa(path) => (HeadModel::Sofa, Some(path), setup.head.radius_m),
                #[cfg(feature = "files")]
                Head::Measured(path) => (HeadModel::Measured, Some(path), setup.head.radius_m),
            };
        })?;
        changed.scene.data.sofa = None;
        changed.scene.data.measured = None;
        #[cfg(feature = "files")]
        crossnull_files::scene_files::complete(&mut changed.scene).map_err(Error::file)?;
        Ok(changed)
    }

    /// The same with less of the effect: 0 is plain stereo, and 1, the default, is all of it.
    pub fn with_amount(self, amount: f64) -> Result<Self, Error> {
        self.changed(|setup| setup.filter.amount = amount)
    }

    /// The same at another gain, from -60 to 24 dB.
    pub fn with_gain_db(self, gain_db: f64) -> Result<Self, Error> {
        self.changed(|setup| setup.output.gain_db = gain_db)
    }

    /// The same with side walls this far to the left and the right of the seat.
    pub fn with_walls(self, left_m: Option<f64>, right_m: Option<f64>) -> Result<Self, Error> {
        self.changed(|setup| [setup.walls.left_m, setup.walls.right_m] = [left_m, right_m])
    }

    /// The same with other times for [reported poses](crate::Remote::report_pose). `smoothing_ms` steadies a noisy
    /// tracker, and is 50 by default. `lag_ms` is the delay that no pose's age counts, such as the sound card's,
    /// and is 30.
    pub fn with_tracker_timing(self, smoothing_ms: f64, lag_ms: f64) -> Result<Self, Error> {
        self.changed(|setup| [setup.tracker.smoothing_ms, setup.tracker.lag_ms] = [smoothing_ms, lag_ms])
    }

    /// The same with the head starting, or staying, at `pose`.
    pub fn with_pose(self, pose: Pose) -> Result<Self, Error> {
        self.changed(|setup| setup.place(geometry::Placement { pose: pose.inner(), ..setup.placement() }))
    }

    /// The same with another limit on the boost, from 0 to 30 dB; the default is 10.
    pub fn with_max_boost_db(self, max_boost_db: f64) -> Result<Self, Error> {
        self.changed(|setup| setup.filter.max_boost_db = max_boost_db)
    }

    /// The same at another latency.
    pub fn with_latency(mut self, latency: Latency) -> Self {
        self.scene.setup.filter.latency = latency;
        self
    }

    /// The same with another voicing. The default is `Even`; `Original` is the sound of version 0.1.0.
    pub fn with_voicing(mut self, voicing: Voicing) -> Self {
        self.scene.setup.filter.voicing = voicing;
        self
    }

    /// The same for another kind of input.
    pub fn with_content(mut self, content: Content) -> Self {
        self.scene.setup.input.content = content;
        self
    }

    /// The number of input channels.
    pub fn inputs(&self) -> usize {
        self.scene.setup.input.content.channels()
    }

    /// The number of output channels. If a setup file names them, a subwoofer's and any silent ones count too.
    pub fn loudspeakers(&self) -> usize {
        self.scene.setup.outputs().width()
    }

    /// Designs the filter and plays it to a simulated listener. Not for the audio thread.
    pub fn predict(&self) -> Result<Prediction, Error> {
        let found = advice::predict(&self.scene).map_err(Error::design)?;
        Ok(Prediction {
            expected_db: found.expected_db,
            best_db: found.best_db,
            stereo_db: found.stereo_db,
            boost_db: found.boost_db,
        })
    }

    pub(crate) fn changed(mut self, change: impl FnOnce(&mut setup::Setup)) -> Result<Self, Error> {
        change(&mut self.scene.setup);
        self.scene.setup.validate().map_err(Error::setting)?;
        Ok(self)
    }
}
