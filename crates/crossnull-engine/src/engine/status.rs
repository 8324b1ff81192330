//! What measuring and adapting show of themselves.

use crate::adapt::meter::Reading;
use crate::adapt::state::AdaptationState;
use crate::measure::Finding;

/// What the listening thread has found, for display.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Status {
    pub state: AdaptationState,
    pub measuring: MeasuringState,
    /// From the plugin's output back to its microphone input.
    pub round_trip_s: Option<f64>,
    pub reading: Option<Reading>,
    /// Tsukamoto's RA, in the perturbation modes.
    pub accuracy_db: Option<f64>,
    /// Each microphone's recent peak.
    pub levels: [f32; 2],
}

/// How a measurement with sweeps is going.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum MeasuringState {
    #[default]
    Idle,
    Sweeping {
        done: f64,
    },
    /// A recording is being worked on.
    Fitting {
        done: f64,
    },
    /// The sweeps have played for another recorder, whose file is awaited.
    Played,
    Done(Finding),
    Failed(String),
}

impl MeasuringState {
    /// Whether a signal is playing, or its recording is being worked on.
    pub fn is_busy(&self) -> bool {
        matches!(self, Self::Sweeping { .. } | Self::Fitting { .. })
    }
}
