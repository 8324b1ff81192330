//! Records the sweeps as they play, and hands the recording to the guided measurement.

use super::BlockHeader;
use crate::acoustics::responses::Responses;
use crate::design::timing::Timing;
use crate::dsp::planar::Planar;
use crate::engine::shared::Shared;
use crate::measure::procedure::Finding;
use crate::measure::sweep::Sweep;
use crate::scene::pose::Pose;

/// How a measurement with sweeps is going.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum MeasuringState {
    #[default]
    Idle,
    Sweeping {
        done: f64,
    },
    /// The sweeps have played for another recorder, whose file is awaited.
    Played,
    Done(Finding),
    Failed(String),
}

/// The recording in progress, at the engine's rate divided by its rate multiple. Owned by the listening thread.
#[derive(Default)]
pub struct SweepRecorder {
    channels: Option<[Vec<f32>; 2]>,
    /// Half-way through.
    pose: Pose,
}

impl SweepRecorder {
    /// Takes one block of the microphones, `position` frames into the sweeps.
    pub fn record(
        &mut self,
        heard: [&[f32]; 2],
        (sweep, position): (Sweep, usize),
        header: &BlockHeader,
        timing: &Timing,
        shared: &Shared,
    ) {
        if position == 0 {
            self.channels = Some(Default::default());
        } else if header.after_gap && self.channels.take().is_some() {
            let reason = "the computer fell behind and part of the recording was lost; try again";
            shared.show_measuring(MeasuringState::Failed(reason.into()));
        }
        let Some(channels) = &mut self.channels else { return };
        for (all, block) in channels.iter_mut().zip(heard) {
            all.extend(block);
        }
        if 2 * position < sweep.frames() {
            self.pose = header.design_inputs.placement.pose;
        }
        shared.show_measuring(MeasuringState::Sweeping { done: position as f64 / sweep.frames() as f64 });
        if position + timing.block < sweep.frames() {
            return;
        }
        let rate_hz = timing.rate_hz / timing.rate_multiple as f64;
        let audio = Responses { rate_hz, taps: Planar::from_channels(channels) };
        self.channels = None;
        shared.note_sweeps_played_at(self.pose);
        if shared.measuring_task().from_file {
            return shared.show_measuring(MeasuringState::Played);
        }
        let mut state = shared.take_recording(&audio, Some(sweep.at_rate(rate_hz)), &header.design_inputs);
        // The sweeps are played a block before the host gets them, and ahead of the limiter.
        if let MeasuringState::Done(Finding::Measured { delay_s, .. }) = &mut state {
            *delay_s -= (timing.block + timing.lookahead) as f64 / timing.rate_hz;
        }
        shared.show_measuring(state);
    }
}
