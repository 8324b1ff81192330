//! Records the sweeps as they play, and hands the recording to the guided measurement.

use super::block_header::{BlockHeader, Sweeping};
use super::pose_log::PoseLog;
use crate::design::Timing;
use crate::dsp::{Audio, Planar};
use crate::engine::guided::Recorded;
use crate::engine::shared::Shared;
use crate::engine::status::MeasuringState;
use crate::geometry::Origin;
use crate::measure::{Finding, Tracked};
use std::sync::atomic::AtomicBool;

/// The recording in progress. Owned by the listening thread.
#[derive(Default)]
pub struct SweepRecorder {
    channels: Option<[Vec<f32>; 2]>,
    poses: PoseLog,
    /// The tracker's, when the signal began.
    first_origin: Origin,
}

impl SweepRecorder {
    /// Takes one block of the microphones, `position` frames into the sweeps.
    pub fn record(
        &mut self,
        heard: [&[f32]; 2],
        Sweeping { sweep, position }: Sweeping,
        header: &BlockHeader,
        timing: &Timing,
        shared: &Shared,
        closing: &AtomicBool,
    ) {
        if position == 0 {
            *self = Self {
                channels: Some(Default::default()),
                poses: PoseLog::default(),
                first_origin: shared.tracked.origin(),
            };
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
        let audio = Audio { rate_hz: timing.rate_hz, samples: Planar::from_channels(channels) };
        self.channels = None;
        let origin = shared.tracked.origin();
        if origin.conflicts_with(self.first_origin) {
            let reason = "the tracker's origin changed while the signal played; try again";
            return shared.show_measuring(MeasuringState::Failed(reason.into()));
        }
        let tracked = std::mem::take(&mut self.poses).into_motion().map(|motion| Tracked { motion, origin });
        let Some(audio) = shared.measuring.end_signal(Recorded { audio, tracked }) else {
            return shared.show_measuring(MeasuringState::Played);
        };
        let mut state = shared.take_recording(&audio, &header.design_inputs, closing);
        // The sweeps are played a block before the host gets them, and ahead of the limiter.
        if let MeasuringState::Done(Finding::Measured { delay_s, .. }) = &mut state {
            *delay_s -= (timing.block + timing.lookahead) as f64 / timing.rate_hz;
        }
        shared.show_measuring(state);
    }
}
