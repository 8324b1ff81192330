//! Records the sweeps as they play, and hands the recording to the guided measurement.

use super::block_header::BlockHeader;
use super::pose_log::PoseLog;
use crate::acoustics::responses::Responses;
use crate::design::timing::Timing;
use crate::dsp::planar::Planar;
use crate::engine::shared::Shared;
use crate::engine::status::MeasuringState;
use crate::measure::procedure::{Finding, Tracked};
use crate::measure::sweep::Sweep;
use std::sync::atomic::{AtomicBool, Ordering};

/// The recording in progress. Owned by the listening thread.
#[derive(Default)]
pub struct SweepRecorder {
    channels: Option<[Vec<f32>; 2]>,
    poses: PoseLog,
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
        closing: &AtomicBool,
    ) {
        if position == 0 {
            *self = Self { channels: Some(Default::default()), poses: PoseLog::default() };
        } else if header.after_gap && self.channels.take().is_some() {
            let reason = "the computer fell behind and part of the recording was lost; try again";
            shared.show_measuring(MeasuringState::Failed(reason.into()));
        }
        let Some(channels) = &mut self.channels else { return };
        for (all, block) in channels.iter_mut().zip(heard) {
            all.extend(block);
        }
        // The signal leaves the engine after the limiter's delay, and the poses are dated by that.
        let time_s = (position as f64 - timing.lookahead as f64) / timing.rate_hz;
        self.poses.note(time_s, header.parameters, header.reported);
        shared.show_measuring(MeasuringState::Sweeping { done: position as f64 / sweep.frames() as f64 });
        if position + timing.block < sweep.frames() {
            return;
        }
        let audio = Responses { rate_hz: timing.rate_hz, taps: Planar::from_channels(channels) };
        self.channels = None;
        let origin = Some(shared.tracked.origin.load(Ordering::Relaxed)).filter(|&origin| origin != 0);
        shared.note_played(
            sweep,
            std::mem::take(&mut self.poses).into_motion().map(|motion| Tracked { motion, origin }),
        );
        if shared.measuring_task().from_file {
            return shared.show_measuring(MeasuringState::Played);
        }
        let mut state = shared.take_recording(&audio, &header.design_inputs, closing);
        // The sweeps are played a block before the host gets them, and ahead of the limiter.
        if let MeasuringState::Done(Finding::Measured { delay_s, .. }) = &mut state {
            *delay_s -= (timing.block + timing.lookahead) as f64 / timing.rate_hz;
        }
        shared.show_measuring(state);
    }
}
