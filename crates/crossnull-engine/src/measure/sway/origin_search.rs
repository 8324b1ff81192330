//! Finds where a tracker's origin now lies, and how warm the air is, from a few seconds of chirps.
//!
//! The sway predicts each chirp from its pose, so the search is for the poses at which it does that best. The
//! microphone may have any response and any delay.

use super::clocks::{Clocks, Placed};
use super::observed::Observed;
use super::of_speaker;
use super::path::{mean_powers, observe};
use crate::acoustics::metrics::mean;
use crate::acoustics::sway::{GRID, RATE_HZ, Sway, TAPS, speed_ratio, turned};
use crate::dsp::spectrum::{self, C64, Spectrum};
use crate::dsp::{ChirpZ, fft, smooth, smooth_step};
use crate::geometry::{Motion, Point, Pose};
use nalgebra::{DMatrix, DVector, SVector};

/// The first search is on a grid of this step and reach, with sound below this frequency.
const COARSE_M: f64 = 0.025;
const REACH_M: f64 = 0.13;
const COARSE_TOP_HZ: f64 = 2500.0;
/// So many of the grid's best points are followed up.
const STARTS: usize = 3;
pub const BOTTOM_HZ: f64 = 300.0;
pub const FINE_TOP_HZ: f64 = 8000.0;
/// Bands that are weaker than this share of the midrange count for less, since they may be all noise.
const LEAST_POWER: f64 = 0.03;
/// A sway errs alike at poses this near, so further chirps there tell nothing new. Each place that is new is worth
/// about this many independent numbers.
const SAME_PLACE_M: f64 = 0.05;
const EVIDENCE_PER_PLACE: f64 = 10.0;

/// What is searched for, each in units of how large it may well be.
pub type Guess = SVector<f64, 10>;

/// In the order of a [`Guess`]: the shift along x, y and z; the turn in yaw; how much further than that the positions
/// have turned; the warming; and for each ear, the error of the poses' times and the path that the clock's drift adds.
const LIKELY: [f64; 10] = [0.05, 0.05, 0.03, 5.0, 3.0, 4.0, 0.05, 0.01, 0.05, 0.01];
/// Most things change by less than this share of that, and now and then one by far more (Cauchy's distribution). So a
/// turn that is barely seen is doubted, and a clear one is believed in full.
const USUAL_SHARE: f64 = 0.4;
pub const SHIFT: [usize; 3] = [0, 1, 2];
pub const YAW: usize = 3;
pub const FURTHER_TURN: usize = 4;
pub const WARMING: usize = 5;
pub const CLOCKS: [usize; 4] = [6, 7, 8, 9];

/// How a tracker's poses and today's air relate to a sway.
#[derive(Clone, Copy)]
pub struct Seating {
    /// Where the tracker has the head's first take.
    pub pose: Pose,
    pub turn_deg: f64,
    pub warmer_k: f64,
}

/// One loudspeaker's chirps.
struct SpeakerChirps {
    chirps: Vec<Observed>,
    taps: Vec<Vec<f32>>,
    start_s: f64,
}

/// One recording, taken to be of one ear.
pub struct EarChirps<'a> {
    pub ear: usize,
    motion: &'a Motion,
    /// The time of the pose that the first chirp met.
    offset_s: f64,
    middle_s: f64,
    speakers: [SpeakerChirps; 2],
    /// Per bin, what whitens the sound.
    weights: Vec<f64>,
    /// How many places the head was at.
    pub places: usize,
}

/// A chirp beside what a sway predicts of it.
pub struct Compared {
    pub speaker: usize,
    /// With its pose on the sway's axes, and its sound as the sway's microphone would have heard it.
    pub chirp: Observed,
    /// Whitened, and as today's microphone heard them.
    miss: Spectrum,
    power: f64,
}

/// Which chirps count, by their index.
pub type Chosen = fn(usize) -> bool;

/// A sway against the chirps of one ear or both.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub sway: &'a Sway,
    /// What a guess of zeros stands for.
    pub start: Seating,
    pub ears: &'a [&'a EarChirps<'a>],
}

impl Seating {
    /// The same after a change of the size that `guess` gives.
    pub fn changed(self, guess: &Guess) -> Self {
        let value = |index: usize| guess[index] * LIKELY[index];
        let shift = Pose { position_m: SHIFT.map(value).into(), yaw_deg: value(YAW), ..Pose::default() };
        Self {
            pose: self.pose + shift,
            turn_deg: self.turn_deg + value(YAW) + value(FURTHER_TURN),
            warmer_k: self.warmer_k + value(WARMING),
        }
    }

    /// A tracker's pose on the sway's own axes.
    pub fn own_pose(&self, pose: Pose, sway: &Sway) -> Pose {
        turned(pose - self.pose, -self.turn_deg) + sway.first_pose
    }
}

impl<'a> EarChirps<'a> {
    /// The poses of `placed` are on the sway's axes, as nearly as that is known.
    pub fn new(sway: &Sway, ear: usize, placed: &[Placed], clocks: &Clocks, motion: &'a Motion) -> Self {
        let swayed = &sway.ears[ear];
        let speakers = [0, 1].map(|speaker| {
            let direct = &swayed.paths[speaker].arrivals[0];
            let observed = observe(&of_speaker(placed, speaker), &swayed.frame, direct, clocks.drift);
            let taps =
                |chirp: &Observed| fft::inverse(&chirp.heard, TAPS).iter().map(|&tap| tap as f32).collect();
            SpeakerChirps {
                taps: observed.chirps.iter().map(taps).collect(),
                chirps: observed.chirps,
                start_s: observed.start_s,
            }
        });
        let powers =
            mean_powers(speakers.iter().flat_map(|speaker| &speaker.chirps).map(|chirp| &chirp.heard));
        let floor = LEAST_POWER * mean(powers[GRID.between(BOTTOM_HZ, COARSE_TOP_HZ)].iter().copied());
        let mut places: Vec<Point> = Vec::new();
        for Placed { pose, .. } in placed {
            if places.iter().all(|place| (place - pose.position_m).norm() > SAME_PLACE_M) {
                places.push(pose.position_m);
            }
        }
        Self {
            ear,
            motion,
            offset_s: clocks.offset_s,
            middle_s: mean(placed.iter().map(|placed| placed.chirp.time_s)),
            speakers,
            weights: powers.iter().map(|power| (power + floor).sqrt().recip()).collect(),
            places: places.len(),
        }
    }
}

impl Search<'_> {
    /// About how many independent numbers the chirps hold.
    pub fn evidence(&self) -> f64 {
        EVIDENCE_PER_PLACE * self.ears.iter().map(|ear| ear.places).sum::<usize>() as f64
    }

    /// The `chosen` chirps of one recording, up to `top_hz`.
    pub fn compare(&self, heard: &EarChirps, guess: &Guess, top_hz: f64, chosen: Chosen) -> Vec<Compared> {
        let seating = self.start.changed(guess);
        let ear = &self.sway.ears[heard.ear];
        let [late_s, drift_m] =
            [0, 1].map(|part| CLOCKS[2 * heard.ear + part]).map(|index| guess[index] * LIKELY[index]);
        let ratio = speed_ratio(seating.warmer_k);
        let grid = GRID.up_to(top_hz);
        // In the sway's air, every sound would have taken this much longer.
        let slowed = ChirpZ::new(TAPS, RATE_HZ / ratio, grid);
        let mut pairs = Vec::new();
        for (speaker, (path, own)) in ear.paths.iter().zip(&heard.speakers).enumerate() {
            let start_s =
                ratio * (own.start_s - heard.speakers[0].start_s) - (path.start_s - ear.paths[0].start_s);
            for (chirp, taps) in own.chirps.iter().zip(&own.taps).filter(|(chirp, _)| chosen(chirp.index)) {
                let pose =
                    seating.own_pose(heard.motion.at(heard.offset_s + late_s + chirp.time_s).pose, self.sway);
                let stance = ear.frame.stance(&pose);
                let drifted_s = drift_m * (chirp.time_s / heard.middle_s - 1.0) / ear.frame.sound_speed_m_s;
                let mut sound = slowed.response(taps);
                spectrum::multiply(&mut sound, &grid.delay(1.0, start_s - drifted_s));
                let chirp = Observed { pose, stance, heard: sound, ..*chirp };
                pairs.push((speaker, chirp, path.response(&ear.frame, &stance)));
            }
        }

        // What all the chirps have in common is the microphone's doing. It cannot harm this ear's null.
        let gain = |bin: usize| {
            let cross: C64 =
                pairs.iter().map(|(_, chirp, predicted)| chirp.heard[bin] * predicted[bin].conj()).sum();
            cross / pairs.iter().map(|(.., predicted)| predicted[bin].norm_sqr()).sum::<f64>().max(1e-30)
        };
        let gains: Spectrum = (0..grid.bins).map(gain).collect();
        let usual_powers = smooth(&spectrum::powers(&gains), 1.0);
        let weight = |bin: usize| heard.weights[bin] * smooth_step(grid.hz(bin), top_hz, 0.5 * top_hz).sqrt();
        let weights: Vec<(usize, f64)> =
            grid.between(BOTTOM_HZ, top_hz).map(|bin| (bin, weight(bin))).collect();
        let compared = |(speaker, mut chirp, predicted): (usize, Observed, Spectrum)| {
            let miss: Spectrum =
                (0..grid.bins).map(|bin| chirp.heard[bin] - gains[bin] * predicted[bin]).collect();
            let power = weights.iter().map(|&(bin, weight)| (chirp.heard[bin] * weight).norm_sqr()).sum();
            for (bin, heard) in chirp.heard.iter_mut().enumerate() {
                let divisor = gains[bin].norm_sqr() + 0.01 * usual_powers[bin] + 1e-30;
                *heard = predicted[bin] + miss[bin] * gains[bin].conj() / divisor;
            }
            Compared {
                speaker,
                chirp,
                power,
                miss: weights.iter().map(|&(bin, weight)| miss[bin] * weight).collect(),
            }
        };
        pairs.into_iter().map(compared).collect()
    }

    /// The share of the sound that is not explained, of the `judged` among the chirps that are `compared`.
    pub fn unexplained(&self, guess: &Guess, top_hz: f64, compared: Chosen, judged: Chosen) -> f64 {
        mean(self.ears.iter().map(|heard| {
            let mut all = self.compare(heard, guess, top_hz, compared);
            all.retain(|compared| judged(compared.chirp.index));
            let missed: f64 = all.iter().flat_map(|compared| &compared.miss).map(C64::norm_sqr).sum();
            missed / all.iter().map(|compared| compared.power).sum::<f64>().max(1e-30)
        }))
    }

    /// Their sum of squares is the share that is not explained.
    fn misses(&self, guess: &Guess, top_hz: f64, chosen: Chosen) -> DVector<f64> {
        let mut parts = Vec::new();
        for heard in self.ears {
            let all = self.compare(heard, guess, top_hz, chosen);
            let power = all.iter().map(|compared| compared.power).sum::<f64>() * self.ears.len() as f64;
            let misses = all.iter().flat_map(|compared| &compared.miss);
            parts.extend(
                misses.flat_map(|miss| [miss.re, miss.im]).map(|part| part / power.max(1e-30).sqrt()),
            );
        }
        parts.into()
    }

    /// How unlikely a guess is, given the chirps and the sizes that things tend to have.
    fn cost(&self, guess: &Guess, misses: &DVector<f64>) -> f64 {
        2.0 * self.evidence() * misses.norm_squared().max(1e-30).ln()
            + guess.map(|value| 2.0 * (value / USUAL_SHARE).powi(2).ln_1p()).sum()
    }

    /// The likeliest guess near `guess` that differs from it only in what is `free`, and its cost (Gauss and Newton).
    pub fn refine(&self, mut guess: Guess, free: &[usize], top_hz: f64, chosen: Chosen) -> (Guess, f64) {
        const PROBE: f64 = 0.005;
        let mut misses = self.misses(&guess, top_hz, chosen);
        for _ in 0..12 {
            let slope = |&index: &usize| {
                (self.misses(&(guess + Guess::ith(index, PROBE)), top_hz, chosen) - &misses) / PROBE
            };
            let slopes = DMatrix::from_columns(&free.iter().map(slope).collect::<Vec<_>>());
            let weight = 2.0 * self.evidence() / misses.norm_squared().max(1e-30);
            let values = DVector::from_fn(free.len(), |row, _| guess[free[row]]);
            let doubts = values.map(|value| 2.0 / (USUAL_SHARE.powi(2) + value * value));
            let normal = slopes.tr_mul(&slopes) * weight + DMatrix::from_diagonal(&doubts);
            let downhill = -slopes.tr_mul(&misses) * weight - doubts.component_mul(&values);
            let Some(step) = normal.cholesky().map(|factor| factor.solve(&downhill)) else { break };
            let stepped = |share: f64| {
                let mut next = guess;
                for (&index, step) in free.iter().zip(&step) {
                    next[index] += share * step;
                }
                (next, self.misses(&next, top_hz, chosen))
            };
            let cost = self.cost(&guess, &misses);
            let better =
                [1.0, 0.3].into_iter().map(stepped).find(|(next, misses)| self.cost(next, misses) < cost);
            let Some(better) = better else { break };
            (guess, misses) = better;
            if self.cost(&guess, &misses) > cost - 0.03 {
                break;
            }
        }
        (guess, self.cost(&guess, &misses))
    }

    /// Roughly the likeliest guess for any shift within reach, changing only what is `free`.
    pub fn search(&self, free: &[usize], chosen: Chosen) -> Guess {
        let most = (REACH_M / COARSE_M) as i32;
        let steps = || (-most..=most).map(|step| f64::from(step) * COARSE_M);
        let shifts =
            steps().flat_map(|x| steps().flat_map(move |y| steps().map(move |z| Point::new(x, y, z))));
        let few: Chosen = |index| index / 2 % 6 == 0;
        let scored = |shift_m: Point| {
            let guess =
                Guess::from_fn(|index, _| shift_m.get(index).map_or(0.0, |shift_m| shift_m / LIKELY[index]));
            (guess, self.unexplained(&guess, COARSE_TOP_HZ, few, few))
        };
        let mut grid: Vec<_> = shifts.filter(|shift_m| shift_m.norm() <= REACH_M).map(scored).collect();
        grid.sort_by(|(_, a), (_, b)| a.total_cmp(b));
        let starts = grid.iter().take(STARTS).map(|&(guess, _)| guess).chain([Guess::zeros()]);
        let best = starts
            .map(|start| self.refine(start, free, COARSE_TOP_HZ, chosen))
            .min_by(|(_, a), (_, b)| a.total_cmp(b));
        best.map_or(Guess::zeros(), |(guess, _)| guess)
    }
}
