//! The signal path for one block: gain, target response, filter, bypass, output stage.

use super::bypass::Bypass;
use super::channels::Channels;
use super::design_link::FirstDesign;
use super::ear_test::EarTest;
use super::filter_stage::FilterStage;
use super::microphones::Microphones;
use super::output_stage::OutputStage;
use super::return_queue::ReturnQueue;
use super::speaker_test::SpeakerTest;
use super::target_stage::TargetStage;
use super::test_sound::TestSound;
use super::tour::TourPlayer;
use crate::design::Timing;
use crate::dsp::simd::{Isa, dispatch, peak};
use crate::dsp::{Planar, gain_from_db};
use crate::geometry::Point;
use crate::limits::GAIN_DB;
use crate::setup::{Controls, Voicing};

/// Input beyond this (+36 dBFS) is clipped, so that nothing overflows and the limiter soon recovers.
const LOUDEST_INPUT: f32 = 64.0;
/// Input below this is silence; it keeps denormal numbers out.
const QUIETEST_INPUT: f32 = 1e-18;
/// The share of a gain change that is made in a millisecond.
const GAIN_GLIDE_PER_MS: f64 = 0.15;

/// The stages that a block passes through. Owned by the audio thread.
pub struct Chain {
    isa: Isa,
    pub target_stage: TargetStage,
    pub filter: FilterStage,
    pub microphones: Microphones,
    ear_test: EarTest,
    speaker_test: SpeakerTest,
    pub tour: TourPlayer,
    pub test_sound: Option<TestSound>,
    /// Of the last block.
    pub input_peak: f32,
    bypass: Bypass,
    pub output_stage: OutputStage,
    gain: f32,
    gain_glide: f32,
    wanted_gain_db: f64,
    wanted_gain: f32,
    silent_samples: usize,
}

impl Chain {
    /// It counts as silent until it is given input.
    pub fn new(timing: &Timing, channels: Channels, first: FirstDesign, microphones: Microphones) -> Self {
        Self {
            isa: Isa::best(),
            target_stage: TargetStage::new(timing, channels.inputs),
            filter: FilterStage::new(timing, channels, first.filter),
            microphones,
            ear_test: EarTest::new(timing.rate_hz),
            speaker_test: SpeakerTest::new(timing.rate_hz),
            tour: TourPlayer::new(timing.rate_hz),
            test_sound: None,
            input_peak: 0.0,
            bypass: Bypass::new(
                timing.block,
                timing.modelling_delay + timing.alignment_delay,
                timing.rate_hz,
            ),
            output_stage: OutputStage::new(timing, channels, &first.output_settings),
            gain: 1.0,
            gain_glide: (GAIN_GLIDE_PER_MS * 1e3 * timing.block as f64 / timing.rate_hz).min(1.0) as f32,
            wanted_gain_db: 0.0,
            wanted_gain: 1.0,
            silent_samples: usize::MAX,
        }
    }

    /// Whether all past input has died away, so that anything can change at once.
    pub fn is_silent(&self) -> bool {
        self.silent_samples >= self.tail_samples() && !self.microphones.is_in_use()
    }

    /// Whether it must keep running on silent input, since it plays or listens by itself.
    pub fn needs_no_input(&self) -> bool {
        self.test_sound.is_some() || self.microphones.is_in_use()
    }

    /// How long after the last input there can still be output.
    pub fn tail_samples(&self) -> usize {
        self.filter.tail_samples() + self.target_stage.tail_samples() + self.output_stage.tail_samples()
    }

    /// Drops all past input. The convolver is cleared when it is restarted.
    pub fn clear(&mut self) {
        self.filter.clear();
        self.output_stage.clear();
        self.bypass.clear();
        self.target_stage.clear();
        self.ear_test.clear();
        self.speaker_test.clear();
        self.tour.clear();
        self.silent_samples = usize::MAX;
    }

    /// Sets where the delay lines and the gain will be at the end of the next block.
    pub fn aim(&mut self, head_m: Point, controls: &Controls) {
        self.filter.aim(head_m);
        if controls.gain_db != self.wanted_gain_db && GAIN_DB.contains(&controls.gain_db) {
            self.wanted_gain_db = controls.gain_db;
            self.wanted_gain = gain_from_db(controls.gain_db) as f32;
        }
    }

    /// Goes straight to what was aimed at.
    pub fn jump(&mut self, controls: &Controls) {
        self.filter.jump();
        self.output_stage.jump();
        self.bypass.jump(controls.bypass);
        self.gain = self.wanted_gain;
    }

    /// Overwrites `output` with one block of feeds, and spoils `input`.
    pub fn process(
        &mut self,
        input: &mut Planar,
        output: &mut Planar,
        controls: &Controls,
        returns: &mut ReturnQueue,
    ) {
        dispatch!(self.isa, |_simd| self.condition(input, controls.bypass));
        self.target_stage.process(input);
        self.ear_test.process(input, self.test_sound.and_then(TestSound::ear), self.gain);
        self.tour.process(input, self.test_sound.and_then(TestSound::stop), self.gain);
        self.microphones.before_filter(input, self.gain);
        self.filter.filter(input, output);
        self.microphones.after_filter(output, returns);
        self.filter.delay(output);
        self.microphones.play_sweeps(output, self.gain);
        dispatch!(self.isa, |_simd| {
            let was_bypassed = self.bypass.is_complete();
            self.bypass.mix(output, self.output_stage.settings().stereo_pair, controls.bypass);
            let tested = self.test_sound.and_then(TestSound::speaker);
            self.speaker_test.process(output, tested, self.output_stage.settings(), self.gain);
            self.output_stage.correct(output, self.microphones.is_sweeping());
            let untouched = was_bypassed && controls.bypass && self.output_stage.leaves_stereo_alone();
            // With microphones in the loop, the limiter is not optional.
            let limited = controls.limiter || self.microphones.is_in_use();
            self.output_stage.limiter.is_steady = controls.settings.voicing == Voicing::Even;
            self.output_stage.limiter.process(output, limited && !untouched);
        });
        self.microphones.send(output);
        self.output_stage.route(output);
    }

    /// Makes the input safe and applies the gain, which here stays in step with the audio it was meant for.
    #[inline(always)]
    fn condition(&mut self, input: &mut Planar, bypassed: bool) {
        let settings = self.output_stage.settings();
        let frames = input.frames();
        let channels =
            self.filter.convolver.inputs_in_use().max(self.target_stage.inputs()).max(settings.inputs);
        let mut highest = 0f32;
        for channel in input.iter_mut().take(channels) {
            for sample in channel.iter_mut() {
                let usable = (QUIETEST_INPUT..=f32::MAX).contains(&sample.abs());
                *sample = if usable { sample.clamp(-LOUDEST_INPUT, LOUDEST_INPUT) } else { 0.0 };
            }
            highest = highest.max(peak(channel));
        }
        self.input_peak = highest;
        self.silent_samples = if highest > 0.0 || self.test_sound.is_some() {
            0
        } else {
            self.silent_samples.saturating_add(frames)
        };
        self.bypass.record(input, settings, bypassed);

        let from = self.gain;
        let gap = self.wanted_gain - self.gain;
        self.gain = if gap.abs() < 1e-5 { self.wanted_gain } else { from + self.gain_glide * gap };
        if from != 1.0 || self.gain != 1.0 {
            let step = (self.gain - from) / frames as f32;
            for channel in input.iter_mut().take(channels) {
                for (sample, count) in channel.iter_mut().zip(1i32..) {
                    *sample *= from + step * count as f32;
                }
            }
        }
    }
}
