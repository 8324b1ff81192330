//! What the microphones would hear if the listener were the model.

use super::history::AlignedHistory;
use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::mean;
use crate::acoustics::{PlantModel, range_m};
use crate::design::{Designer, Spec};
use crate::dsp::spectrum::{self, Grid};
use crate::dsp::{ChirpZ, Planar, fft, fir, power_db, smooth, smooth_step};
use crate::geometry::Point;
use crate::setup::Latency;
use anyhow::Result;

const PLANT_TAPS: usize = 704;
/// The nearest loudspeaker's sound reaches the head's centre at this tap.
const PLANT_LEAD: usize = 96;
/// The intended path is kept from this long before its main tap to as long after.
const DESIRED_REACH: usize = 768;

/// Everything is at the engine's rate divided by its rate multiple.
pub struct Expectation {
    pub rate_hz: f64,
    /// Taps `[ear][loudspeaker]`, from the feeds as they leave the plugin.
    pub plant: Vec<Vec<Vec<f64>>>,
    /// What follows those taps in a measured room, on the same time axis.
    pub late: Vec<Vec<Vec<f64>>>,
    /// The tap at which the average loudspeaker's sound arrives.
    pub lead: usize,
    /// From 1 for the leftmost loudspeaker to -1 for the rightmost.
    pub sideness: Vec<f64>,
    /// From the programme to the feeds, on `grid`, which is of an FFT of `size`.
    pub filter: Matrix,
    pub grid: Grid,
    pub size: usize,
    /// The filter as designed, before its delay and the delay lines, on the design's own grid.
    pub design: Matrix,
    pub design_grid: Grid,
    pub design_size: usize,
    pub modelling_delay: usize,
    /// Per design bin, from 0 to 1: whether the design separates the ears there.
    pub separated: Vec<f64>,
    /// From the programme to the ears' main tap.
    pub arrival: i64,
    /// Each input's taps to its own ear, about that arrival.
    desired: [Vec<f64>; 2],
    spec: Spec,
    model: PlantModel,
    advance_m: f64,
}

impl Expectation {
    /// `responses` are the engine's own for `spec`, which is binaural. Each starts with the latency.
    pub fn new(spec: Spec, responses: &Planar) -> Result<Self> {
        let Spec { timing, acoustics, .. } = &spec;
        let multiple = timing.rate_multiple;
        let rate_hz = timing.rate_hz / multiple as f64;
        let design_size = timing.design_size / multiple;
        let size = 2 * design_size;
        let speakers = acoustics.rig.count();
        let pose = acoustics.pose();
        let grid = Grid::of_fft(rate_hz, size).up_to(timing.top_hz());
        let transform = ChirpZ::new(responses.frames(), timing.rate_hz, grid);
        // The feeds are tapped a block before the host gets them.
        let early = grid.delay(1.0, -(timing.block as f64) / timing.rate_hz);
        let response = |channel: usize| {
            transform
                .response(&responses[channel])
                .iter()
                .zip(&early)
                .map(|(bin, early)| bin * early)
                .collect()
        };
        let ranges_m: Vec<f64> =
            acoustics.rig.positions_m().into_iter().map(|at| range_m(at, pose.position_m)).collect();
        let nearest_m = ranges_m.iter().copied().fold(f64::MAX, f64::min);
        let per_m = rate_hz / acoustics.models.sound_speed_m_s;
        let across: Vec<f64> = acoustics
            .rig
            .positions_m()
            .into_iter()
            .zip(&ranges_m)
            .map(|(at, range_m)| (at.y - pose.position_m.y) / range_m)
            .collect();
        let (left, right) = across
            .iter()
            .fold((f64::MIN, f64::MAX), |(left, right), &side| (left.max(side), right.min(side)));
        let mut expectation = Self {
            rate_hz,
            plant: Vec::new(),
            late: Vec::new(),
            lead: PLANT_LEAD + ((mean(ranges_m) - nearest_m) * per_m) as usize,
            sideness: across
                .iter()
                .map(|side| (2.0 * side - left - right) / (left - right).max(1e-6))
                .collect(),
            filter: Matrix::from_fn(speakers, 2, |speaker, input| response(input * speakers + speaker)),
            grid,
            size,
            design: Designer::default().response(&spec)?,
            design_grid: timing.grid(),
            design_size,
            modelling_delay: timing.modelling_delay / multiple,
            separated: Vec::new(),
            arrival: 0,
            desired: Default::default(),
            model: PlantModel::new(&acoustics.models, grid)?,
            advance_m: nearest_m - PLANT_LEAD as f64 / per_m,
            spec,
        };
        expectation.predict();
        Ok(expectation)
    }

    fn predict(&mut self) {
        let plant = self.displaced(0.0, 0.0);
        let top_hz = self.grid.hz(self.grid.bins - 1);
        let edge: Vec<f64> =
            self.grid.frequencies().map(|hz| smooth_step(hz, top_hz, 0.9 * top_hz)).collect();
        let taps = |response: &Vec<spectrum::C64>| {
            fft::inverse(
                &response.iter().zip(&edge).map(|(bin, edge)| bin * edge).collect::<Vec<_>>(),
                self.size,
            )
        };
        let window = |(tap, value): (usize, f64)| {
            value
                * smooth_step(tap as f64, 0.0, 16.0)
                * smooth_step(tap as f64, PLANT_TAPS as f64, 0.85 * PLANT_TAPS as f64)
        };
        let whole: Vec<Vec<Vec<f64>>> = plant.rows().map(|ear| ear.iter().map(taps).collect()).collect();
        let part = |length: usize, shape: &dyn Fn((usize, f64)) -> f64| {
            let cut = |path: &Vec<f64>| path.iter().copied().take(length).enumerate().map(shape).collect();
            whole.iter().map(|ear| ear.iter().map(cut).collect()).collect()
        };
        self.plant = part(PLANT_TAPS, &window);

        let length = if self.spec.acoustics.measured().is_some() || self.spec.timing.choice == Latency::Long {
            self.design_size * 2 / 3
        } else {
            PLANT_TAPS
        };
        let late = |(tap, value): (usize, f64)| {
            if length > PLANT_TAPS && tap > 16 { value - window((tap, value)) } else { 0.0 }
        };
        self.late = part(length, &late);

        let ears = product(&plant, &self.filter);
        let intended = [0, 1].map(|ear| taps(&ears[ear][ear]));
        let arrival = (0..self.size)
            .max_by(|&a, &b| intended[0][a].abs().total_cmp(&intended[0][b].abs()))
            .unwrap_or(0);
        self.arrival = arrival as i64;
        self.desired = intended.map(|taps| {
            (0..=2 * DESIRED_REACH)
                .map(|tap| taps[(self.size + arrival + tap - DESIRED_REACH) % self.size])
                .collect()
        });
        let power = |paths: [(usize, usize); 2]| {
            smooth(
                &(0..self.grid.bins)
                    .step_by(2)
                    .map(|bin| paths.iter().map(|&(ear, input)| ears[ear][input][bin].norm_sqr()).sum())
                    .collect::<Vec<_>>(),
                1.0 / 3.0,
            )
        };
        let wanted = power([(0, 0), (1, 1)]);
        let crossed = power([(0, 1), (1, 0)]);
        let separated = |bin: usize| {
            smooth_step(power_db(wanted[bin] / crossed[bin]), 10.0, 20.0)
                * smooth_step(self.design_grid.hz(bin), 14_000.0, 12_000.0)
        };
        self.separated = (0..self.design_grid.bins).map(|bin| separated(bin.min(wanted.len() - 1))).collect();
    }

    /// Whether the plant was measured, and holds a room.
    pub fn is_measured_room(&self) -> bool {
        self.spec.acoustics.measured().is_some_and(|head| head.room_share > 0.0)
    }

    /// The plant on `grid` for a head moved from its pose.
    pub fn displaced(&self, sideways_m: f64, yaw_deg: f64) -> Matrix {
        let acoustics = &self.spec.acoustics;
        let mut emitters = acoustics.rig.emitters();
        let mut pose = acoustics.pose();
        for (emitter, speaker) in emitters.iter_mut().zip(&acoustics.rig.speakers) {
            // A correction is there to undo a fault in the hardware, which the microphones will hear.
            emitter.advance_m = self.advance_m + speaker.delay_ms * 1e-3 * acoustics.models.sound_speed_m_s;
            emitter.source.strength /= speaker.gain;
        }
        pose.position_m += sideways_m * Point::y();
        pose.yaw_deg += yaw_deg;
        self.model.plant(&emitters, &pose, &acoustics.reflecting_walls())
    }

    /// What each ear is meant to hear.
    pub fn desired(&self, view: AlignedHistory, count: usize) -> [Vec<f64>; 2] {
        let programme =
            view.earlier(self.arrival - DESIRED_REACH as i64).programme(count + 2 * DESIRED_REACH);
        [0, 1].map(|ear| fir::filtered(&programme[ear], &self.desired[ear]))
    }

    /// The same as a matrix on the design's grid, with its main tap at `delay`.
    pub fn target(&self, delay: usize) -> Matrix {
        let turn = Grid { step_hz: 1.0 / self.design_size as f64, ..self.design_grid }
            .delay(1.0, delay as f64 - DESIRED_REACH as f64);
        let own = |ear: usize| {
            fft::forward(&self.desired[ear], self.design_size)
                .iter()
                .zip(&turn)
                .map(|(bin, turn)| bin * turn)
                .collect()
        };
        Matrix::from_fn(2, 2, |ear, input| if ear == input { own(ear) } else { self.design_grid.zeros() })
    }
}
