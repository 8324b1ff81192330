//! A listener with ear microphones, simulated a block at a time so that a loop can be closed round it.

use super::shoebox::Shoebox;
use super::{Acoustics, PlantModel};
use crate::acoustics::matrix::Matrix;
use crate::dsp::convolver::{Convolver, Filter, FilterWriter, Partitioning, Precision};
use crate::dsp::delay::WholeDelay;
use crate::dsp::simd::Isa;
use crate::dsp::spectrum::{self, Grid};
use crate::dsp::{Planar, fft, gaussian, smooth_step};
use crate::geometry::Placement;
use anyhow::Result;

pub const BLOCK: usize = 128;
const PERIOD: usize = 512;
const ROOM_VOLUME_M3: f64 = 60.0;
/// Reflections come from their own directions for this long after the direct sound, and are then diffuse.
const DIFFUSE_AFTER_S: f64 = 0.02;

/// Taps `[ear][loudspeaker]`.
pub type Paths = Vec<Vec<Vec<f64>>>;

/// A head in a room: direct sound and early reflections from the model, and a diffuse tail of decaying noise.
/// With no reverberation, only the side walls reflect.
pub struct SimulatedRoom {
    acoustics: Acoustics,
    model: PlantModel,
    rate_hz: f64,
    size: usize,
    has_room: bool,
    /// It does not change as the head moves.
    tail: Paths,
}

impl SimulatedRoom {
    /// The room is an ordinary one about the loudspeakers, unless `reverberation_s` is 0.
    pub fn new(acoustics: Acoustics, rate_hz: f64, reverberation_s: f64) -> Result<Self> {
        let has_room = reverberation_s > 0.0;
        let size = acoustics.response_size(rate_hz) << usize::from(has_room);
        let model = PlantModel::new(
            &acoustics.models,
            Grid::of_fft(rate_hz, size).up_to(0.47 * rate_hz.min(48_000.0)),
        )?;

        // Sabine: the tail is as strong as the direct sound of an ordinary loudspeaker (directivity 4) at this distance.
        let critical_m = 0.057 * (4.0 * ROOM_VOLUME_M3 / reverberation_s).sqrt();
        let start =
            ((acoustics.rig.farthest_m() / model.sound_speed_m_s + DIFFUSE_AFTER_S) * rate_hz) as usize;
        let length = (reverberation_s * rate_hz) as usize;
        let mut random = fastrand::Rng::with_seed(7);
        let mut tail = || -> Vec<f64> {
            let decay = 6.91 / length as f64;
            let tap = |time: usize| {
                (2.0 * decay).sqrt() / critical_m
                    * (-decay * (time as f64 + DIFFUSE_AFTER_S * rate_hz)).exp()
                    * gaussian(&mut random)
            };
            std::iter::repeat_n(0.0, start).chain((0..length).map(tap)).collect()
        };
        Ok(Self {
            model,
            rate_hz,
            size,
            has_room,
            tail: (0..2).map(|_| (0..acoustics.rig.count()).map(|_| tail()).collect()).collect(),
            acoustics,
        })
    }

    /// The paths for one placement, made earlier by `advance_m`.
    pub fn paths(&self, placement: Placement, advance_m: f64) -> Paths {
        let acoustics = self.acoustics.at(placement);
        let grid = self.model.grid;
        let mut emitters = acoustics.rig.emitters();
        for emitter in emitters.iter_mut() {
            emitter.advance_m = advance_m;
        }
        let top_hz = grid.hz(grid.bins - 1);
        let edge: Vec<f64> = grid.frequencies().map(|hz| smooth_step(hz, top_hz, 0.9 * top_hz)).collect();
        let mut plant: Matrix = if self.has_room {
            self.model.plant_in(&Shoebox::around(&acoustics), &emitters, &placement.pose, DIFFUSE_AFTER_S)
        } else {
            self.model.plant(&emitters, &placement.pose, &acoustics.reflecting_walls())
        };
        let mut paths = self.tail.clone();
        for (taps, direct) in paths.iter_mut().flatten().zip(plant.responses_mut()) {
            spectrum::scale(direct, &edge);
            taps.resize(taps.len().max(self.size), 0.0);
            let kept = self.size - (2e-3 * self.rate_hz) as usize;
            for (tap, direct) in taps.iter_mut().zip(fft::inverse(direct, self.size)).take(kept) {
                *tap += direct;
            }
        }
        paths
    }
}

/// Turns blocks of feeds into what two noisy ear microphones hear.
pub struct LiveListener {
    convolver: Convolver<Filter>,
    writer: FilterWriter,
    next: Option<Filter>,
    delays: [WholeDelay; 2],
    pub noise_rms: f64,
    random: fastrand::Rng,
    microphones: Planar,
}

fn written(writer: &mut FilterWriter, paths: &Paths) -> Filter {
    let speakers = paths[0].len();
    let mut filter = Filter::default();
    let taps = Planar::from_fn(2 * speakers, paths[0][0].len(), |channel| &paths[channel % 2][channel / 2]);
    writer.write(&taps, speakers, Precision::Full, &mut filter);
    filter
}

impl LiveListener {
    /// `delay_samples` stands for the sound card.
    pub fn new(paths: &Paths, delay_samples: usize) -> Self {
        let partitioning = Partitioning::new(BLOCK, PERIOD, paths[0][0].len(), Isa::best());
        let mut writer = FilterWriter::new(partitioning);
        Self {
            convolver: Convolver::new(partitioning, paths[0].len(), 2, written(&mut writer, paths)),
            writer,
            next: None,
            delays: [0; 2].map(|_| WholeDelay::new(delay_samples)),
            noise_rms: 0.0,
            random: fastrand::Rng::with_seed(3),
            microphones: Planar::zeros(2, BLOCK),
        }
    }

    /// Whether new paths would start to be heard with the next block.
    pub fn can_move(&self) -> bool {
        self.convolver.at_period_start()
    }

    /// The paths are as long as the first ones.
    pub fn move_to(&mut self, paths: &Paths) {
        self.next = Some(written(&mut self.writer, paths));
    }

    /// One [`BLOCK`] of feeds in, and one of the microphones out.
    pub fn hear(&mut self, feeds: &Planar) -> &Planar {
        if self.convolver.at_period_start() {
            self.convolver.start_period(self.next.take());
        }
        self.convolver.process(feeds, &mut self.microphones);
        for (microphone, delay) in self.microphones.iter_mut().zip(&mut self.delays) {
            delay.process(microphone);
            if self.noise_rms > 0.0 {
                for sample in microphone.iter_mut() {
                    *sample += (self.noise_rms * gaussian(&mut self.random)) as f32;
                }
            }
        }
        &self.microphones
    }

    /// The same for feeds of any whole number of blocks, each channel a vector.
    pub fn hear_all(&mut self, feeds: &[Vec<f64>]) -> [Vec<f64>; 2] {
        let mut heard = [Vec::new(), Vec::new()];
        for start in (0..feeds[0].len()).step_by(BLOCK) {
            let block = Planar::from_fn(feeds.len(), BLOCK, |speaker| &feeds[speaker][start..]);
            for (all, block) in heard.iter_mut().zip(self.hear(&block).iter()) {
                all.extend(block.iter().map(|&sample| f64::from(sample)));
            }
        }
        heard
    }
}
