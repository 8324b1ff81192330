//! The last stage, which every sound passes: each loudspeaker's trim, polarity and low limit, the subwoofer's feed,
//! the limiter, and each feed's way to its channel.

use super::channels::Channels;
use super::router::Router;
use super::subwoofer::{SubwooferFeed, SubwooferSettings};
use crate::design::Timing;
use crate::dsp::limiter::Limiter;
use crate::dsp::simd::crossfade;
use crate::dsp::{HighPass, Planar};
use crate::limits::{MOST_INPUTS, MOST_SPEAKERS};
use crate::setup::{Outputs, Setup};

const FADE_S: f64 = 0.01;

/// What one loudspeaker needs. A negative gain inverts it.
#[derive(Clone, Copy, PartialEq)]
struct Adjustment {
    gain: f32,
    low_limit_hz: f64,
}

const UNADJUSTED: Adjustment = Adjustment { gain: 1.0, low_limit_hz: 0.0 };

/// What the audio thread must know of a setup even when no filter can be designed for it.
#[derive(Clone, PartialEq)]
pub struct OutputSettings {
    corrections: [Adjustment; MOST_SPEAKERS],
    pub speakers: usize,
    pub outputs: Outputs,
    pub subwoofer: SubwooferSettings,
    /// The loudspeakers that play plain stereo, and their gains for each of the first `inputs`.
    pub stereo_pair: [usize; 2],
    pub plain_mix: [[f32; MOST_INPUTS]; 2],
    pub inputs: usize,
}

impl OutputSettings {
    /// `setup` is one that [`Channels::playable`] gave.
    pub fn new(setup: &Setup) -> Self {
        let speakers = &setup.fed_speakers();
        Self {
            corrections: std::array::from_fn(|index| Adjustment {
                gain: speakers.correction(index) as f32,
                low_limit_hz: speakers.low_limit_hz(index),
            }),
            speakers: speakers.channels(),
            outputs: setup.outputs(),
            subwoofer: (&setup.subwoofer).into(),
            stereo_pair: speakers.stereo_pair(),
            plain_mix: setup
                .input
                .stage()
                .plain_mix()
                .map(|gains| std::array::from_fn(|input| gains.get(input).map_or(0.0, |&gain| gain as f32))),
            inputs: setup.input.content.channels(),
        }
    }
}

/// A correction with the state of its filter.
#[derive(Clone, Copy)]
struct Corrector {
    correction: Adjustment,
    high_pass: HighPass,
}

impl Corrector {
    fn changed_to(self, correction: Adjustment, rate_hz: f64) -> Self {
        Self { correction, high_pass: self.high_pass.retuned(correction.low_limit_hz, rate_hz) }
    }

    #[inline(always)]
    fn process(&mut self, block: &mut [f32]) {
        self.high_pass.process(block);
        if self.correction.gain != 1.0 {
            for sample in block {
                *sample *= self.correction.gain;
            }
        }
    }
}

/// One loudspeaker's corrector, and the one that it is fading to with the blocks that the fade has run.
struct OutputChannel {
    playing: Corrector,
    fading_in: Option<(Corrector, usize)>,
}

/// Corrects and limits the feeds. Owned by the audio thread.
pub struct OutputStage {
    settings: OutputSettings,
    outputs: Vec<OutputChannel>,
    /// No output is corrected or fading, so all can be skipped.
    is_idle: bool,
    faded_block: Vec<f32>,
    fade_blocks: usize,
    rate_hz: f64,
    tail_samples: usize,
    subwoofer: SubwooferFeed,
    /// From 0 to 1. It falls while the loudspeakers are measured alone.
    subwoofer_share: f32,
    pub limiter: Limiter,
    router: Router,
}

impl OutputStage {
    /// It starts at `settings`, with no fade.
    pub fn new(timing: &Timing, channels: Channels, settings: &OutputSettings) -> Self {
        let playing = Corrector { correction: UNADJUSTED, high_pass: HighPass::default() };
        let fade_blocks = (FADE_S * timing.rate_hz / timing.block as f64).ceil() as usize;
        let mut stage = Self {
            settings: settings.clone(),
            outputs: (0..channels.outputs).map(|_| OutputChannel { playing, fading_in: None }).collect(),
            is_idle: false,
            faded_block: vec![0.0; timing.block],
            fade_blocks,
            subwoofer: SubwooferFeed::new(timing, channels.outputs),
            subwoofer_share: 1.0,
            router: Router::new(settings.outputs, channels.outputs, timing.block, fade_blocks),
            rate_hz: timing.rate_hz,
            tail_samples: 0,
            limiter: Limiter::new(channels.outputs, timing.lookahead, timing.rate_hz),
        };
        stage.set(settings);
        stage.jump();
        stage
    }

    /// Those that it has, or is fading to.
    pub fn settings(&self) -> &OutputSettings {
        &self.settings
    }

    /// How long its high-passes ring.
    pub fn tail_samples(&self) -> usize {
        self.tail_samples
    }

    /// Whether plain stereo would leave exactly as it came in, were the limiter off.
    pub fn leaves_stereo_alone(&self) -> bool {
        self.is_idle && self.settings.inputs == 2 && !self.router.is_busy()
    }

    /// Starts fading to `settings`.
    pub fn set(&mut self, settings: &OutputSettings) {
        self.settings = settings.clone();
        self.is_idle = false;
        let tail = |correction: &Adjustment| HighPass::tail_samples(correction.low_limit_hz, self.rate_hz);
        self.tail_samples = settings.corrections.iter().take(self.outputs.len()).map(tail).max().unwrap_or(0);
        if settings.outputs.subwoofer.is_some() {
            self.subwoofer.set(settings.subwoofer, settings.corrections.iter().map(|own| own.low_limit_hz));
            self.tail_samples += (settings.subwoofer.delay_s * self.rate_hz).ceil() as usize;
        }
    }

    /// Goes straight to the settings, and forgets what the high-passes hold.
    pub fn jump(&mut self) {
        self.router.jump(self.settings.outputs);
        self.subwoofer.jump();
        for (output, &correction) in self.outputs.iter_mut().zip(&self.settings.corrections) {
            *output = OutputChannel {
                playing: output.playing.changed_to(correction, self.rate_hz),
                fading_in: None,
            };
            output.playing.high_pass.clear();
        }
    }

    /// Drops all past input.
    pub fn clear(&mut self) {
        self.jump();
        self.limiter.clear();
    }

    /// Gives each feed its loudspeaker's trim, polarity and low limit, and puts the subwoofer's after the last.
    /// That is silent while the loudspeakers are `measured`, since a measurement expects their high-passes alone.
    #[inline(always)]
    pub fn correct(&mut self, block: &mut Planar, measured: bool) {
        let playing = self.router.playing();
        let speakers = playing.speakers().len();
        if playing.subwoofer.is_none() || speakers >= block.channels() {
            return self.correct_speakers(block);
        }
        self.subwoofer.process(block, speakers);
        self.correct_speakers(block);
        let from = self.subwoofer_share;
        let step = if measured { -1.0 } else { 1.0 } / self.fade_blocks as f32;
        self.subwoofer_share = (from + step).clamp(0.0, 1.0);
        let slope = (self.subwoofer_share - from) / block.frames() as f32;
        // It is overwritten, since a filter for more loudspeakers may still be playing.
        block[speakers].fill(0.0);
        crossfade(&mut block[speakers], &self.subwoofer.feed, from, slope);
    }

    /// Moves each feed to its channel. Nothing may read them in the loudspeakers' order afterwards.
    pub fn route(&mut self, block: &mut Planar) {
        if self.router.process(block, &self.settings.outputs) {
            self.subwoofer.jump();
        }
    }

    #[inline(always)]
    fn correct_speakers(&mut self, block: &mut Planar) {
        if self.is_idle {
            return;
        }
        self.is_idle = true;
        let wanted = &self.settings.corrections;
        for ((channel, output), &wanted) in block.iter_mut().zip(&mut self.outputs).zip(wanted) {
            if output.fading_in.is_none() && output.playing.correction != wanted {
                output.fading_in = Some((output.playing.changed_to(wanted, self.rate_hz), 0));
            }
            self.is_idle &= output.playing.correction == UNADJUSTED && output.fading_in.is_none();
            let Some((next, faded)) = &mut output.fading_in else {
                output.playing.process(channel);
                continue;
            };
            self.faded_block.copy_from_slice(channel);
            next.process(&mut self.faded_block);
            output.playing.process(channel);
            let start = *faded as f32 / self.fade_blocks as f32;
            let step = 1.0 / (self.fade_blocks * channel.len()) as f32;
            crossfade(channel, &self.faded_block, start, step);
            *faded += 1;
            if *faded == self.fade_blocks {
                *output = OutputChannel { playing: *next, fading_in: None };
            }
        }
    }
}
