//! Records the sweeps as they play, and hands the recording to the guided measurement.

use super::block_header::BlockHeader;
use crate::acoustics::responses::Responses;
use crate::design::timing::Timing;
use crate::dsp::planar::Planar;
use crate::engine::shared::Shared;
use crate::engine::status::MeasuringState;
use crate::measure::procedure::{Finding, Tracked};
use crate::measure::sweep::Sweep;
use crate::scene::motion::Motion;
use crate::scene::pose::Placement;
use std::sync::atomic::{AtomicBool, Ordering};

/// A pose is noted this often.
const POSE_S: f64 = 0.02;

/// The recording in progress. Owned by the listening thread.
#[derive(Default)]
pub struct SweepRecorder {
    channels: Option<[Vec<f32>; 2]>,
    poses: Vec<(f64, Placement)>,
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
            *self = Self { channels: Some(Default::default()), poses: Vec::new() };
        } else if header.after_gap && self.channels.take().is_some() {
            let reason = "the computer fell behind and part of the recording was lost; try again";
            shared.show_measuring(MeasuringState::Failed(reason.into()));
        }
        let Some(channels) = &mut self.channels else { return };
        for (all, block) in channels.iter_mut().zip(heard) {
            all.extend(block);
        }
        let time_s = position as f64 / timing.rate_hz;
        if self.poses.last().is_none_or(|last| time_s >= last.0 + POSE_S) {
            self.poses.push((time_s, header.design_inputs.placement));
        }
        shared.show_measuring(MeasuringState::Sweeping { done: position as f64 / sweep.frames() as f64 });
        if position + timing.block < sweep.frames() {
            return;
        }
        let audio = Responses { rate_hz: timing.rate_hz, taps: Planar::from_channels(channels) };
        self.channels = None;
        let origin = Some(shared.tracked.origin.load(Ordering::Relaxed)).filter(|&origin| origin != 0);
        shared.note_played(
            sweep,
            Motion::new(std::mem::take(&mut self.poses)).map(|motion| Tracked { motion, origin }),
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
