//! A measured head at any pose. From a still take, the direct sound changes as a sphere's would, and the
//! reflections are known only near where they were measured. A sway knows both wherever the head went.

use super::arrivals::{Arrivals, split};
use super::matrix::Matrix;
use super::metrics::mean;
use super::sway::plant::SwayPlant;
use super::takes::{TakeWeights, Weighted};
use super::{KEPT_OF_FILTER, MeasuredHead, Models, Rig, Take};
use crate::dsp::spectrum::{self, C64, Grid, Spectrum, bell};
use crate::dsp::{power_db, smooth, smooth_step};
use crate::geometry::Pose;
use anyhow::{Result, ensure};
use std::f64::consts::{SQRT_2, TAU};

/// Where the measurement is this many decibels under its mean, or this low, it is mostly noise.
const NOISE_DB: f64 = -34.0;
const TRUSTED_DB: f64 = -24.0;
const NOISE_BELOW_HZ: f64 = 30.0;
const TRUSTED_ABOVE_HZ: f64 = 60.0;
/// Against its lower midrange, a loudspeaker lacks bass if that is down by the first of these, and then plays what
/// is down by no more than the second. The treble is no yardstick, since an ear adds 10 dB to it.
const NO_BASS_DB: f64 = -16.0;
const PLAYS_DB: f64 = -5.0;
/// A room can hold the upper bass lower than that. So it also plays from where, within the first figure of the midrange,
/// it stops rising by the second in half an octave.
const ROOM_DIP_DB: f64 = -12.0;
const ROLL_OFF_DB: f64 = 3.0;
/// How far a reflection's path changes, unforeseen, for each metre that the head moves: the early
/// ones, which mostly come from the loudspeaker's own direction, and the late.
const EARLY_SLIP: f64 = 0.5;
const LATE_SLIP: f64 = 1.25;
/// Undoing reverberation rings before the main sound. From the second distance from a take on, that costs more than
/// even the bass gains.
const LATE_BEST_M: f64 = 0.02;
const LATE_USELESS_M: f64 = 0.08;
/// One draw of those changes for the four paths of a pair, to stand for the reflections as they really are.
const LIKELY_SLIPS: [f64; 4] = [0.5, -0.3, -0.5, 0.3];
/// A still take is better than a sway up to the first distance from it, and of no use from the second.
const STILL_BEST_M: f64 = 0.002;
const STILL_USELESS_M: f64 = 0.016;

/// What to make of reflections that cannot be known.
#[derive(Clone, Copy, PartialEq)]
pub enum Unknowns {
    /// For a design: they fade to their mean, which is silence.
    LeftOut,
    /// For a listener: they are as loud as they were measured, but arrive at other times.
    Guessed,
}

/// One path of one take. The direct and early parts are divided by a sphere's path, and the late is not.
struct Path {
    parts: Arrivals,
    /// Taken out of those two parts, so that takes can be averaged without comb filtering.
    delay_s: f64,
}

/// A [`MeasuredHead`] on one frequency grid.
pub struct MeasuredPlant {
    grid: Grid,
    sound_speed_m_s: f64,
    unknowns: Unknowns,
    room_share: f64,
    /// Below this the loudspeakers hardly play. 0 if they have bass.
    pub lowest_hz: f64,
    /// The share of the late sound that is kept at all.
    late_share: f64,
    weights: TakeWeights,
    /// `[take][ear][loudspeaker]`
    paths: Vec<Vec<Vec<Path>>>,
    sway: Option<SwayPlant>,
    /// The takes before this one were computed from the sway.
    first_still: usize,
    /// Their common tone, for sources that were not measured.
    pub colouring: Spectrum,
    /// That tone where it stands in for noise, and silence elsewhere.
    filling: Spectrum,
}

/// How much of each take's parts is used at one pose.
pub struct Blend {
    weighted: Weighted,
    early: Vec<f64>,
    /// Per take; empty where there is none to speak of.
    late: Vec<Vec<f64>>,
    pose: Pose,
    /// Per ear, how much of the early sound is the sway's.
    swayed: [f64; 2],
    miss: Option<usize>,
}

fn total_powers<'a>(paths: impl Iterator<Item = &'a Spectrum>, grid: Grid) -> Vec<f64> {
    let mut powers = vec![0.0; grid.bins];
    for path in paths {
        spectrum::combine(&mut powers, path, |sum, bin| sum + bin.norm_sqr());
    }
    powers
}

/// `bulk_s` earlier, which puts it on the sphere's time axis, and with the loudspeakers' trims and polarity.
fn timed(take: &Take, bulk_s: f64, rig: &Rig, grid: Grid, has_room: bool) -> Vec<Vec<Arrivals>> {
    let mut paths = split(take, grid, KEPT_OF_FILTER / grid.step_hz, has_room);
    for ear in &mut paths {
        for (path, speaker) in ear.iter_mut().zip(&rig.speakers) {
            path.multiply(&grid.delay(speaker.gain, -bulk_s));
        }
    }
    paths
}

/// A later take has a level and a delay of its own at each ear, which say nothing of the head.
fn match_ear(paths: &mut [Path], first: &[Path], grid: Grid) {
    let band = grid.between(250.0, 8000.0);
    let energy = |paths: &[Path]| -> f64 {
        paths.iter().flat_map(|path| &path.parts.direct[band.clone()]).map(C64::norm_sqr).sum()
    };
    let gain = (energy(first) / energy(paths).max(1e-30)).sqrt();
    let delay_s = |(path, first): (&Path, &Path)| {
        let mut cross = path.parts.direct[..band.end].to_vec();
        spectrum::combine(&mut cross, &first.parts.direct, |bin, first| bin * first.conj());
        spectrum::peak_delay_s(&cross, grid)
    };
    let delays_s: Vec<f64> = paths.iter().zip(first).map(delay_s).collect();
    let common_s = mean(delays_s.iter().copied());
    for (path, delay_s) in paths.iter_mut().zip(delays_s) {
        path.parts.multiply(&grid.delay(gain, -delay_s));
        path.delay_s = delay_s - common_s;
        spectrum::multiply(&mut path.parts.late, &grid.delay(1.0, path.delay_s));
    }
}

/// 0 if the loudspeakers have bass.
fn lowest_played_hz(tone: &[f64], grid: Grid) -> f64 {
    let midrange = mean(grid.between(300.0, 1000.0).map(|bin| tone[bin]));
    let level_db = |hz: f64| power_db(grid.interpolate(tone, hz) / midrange);
    if level_db(70.0) > NO_BASS_DB {
        return 0.0;
    }
    let has_levelled = |hz: f64| level_db(hz) > ROOM_DIP_DB.max(level_db(SQRT_2 * hz) - ROLL_OFF_DB);
    (70..400).map(f64::from).find(|&hz| level_db(hz) > PLAYS_DB || has_levelled(hz)).unwrap_or(400.0)
}

impl MeasuredPlant {
    /// `sphere` gives a sphere's plant at a pose, flight times included.
    pub fn new(
        head: &MeasuredHead,
        rig: &Rig,
        models: &Models,
        grid: Grid,
        unknowns: Unknowns,
        sphere: impl Fn(&Pose) -> Matrix,
    ) -> Result<Self> {
        let (radius_m, sound_speed_m_s) = (models.head.radius_m, models.sound_speed_m_s);
        let poses: Vec<Pose> = head.takes.iter().map(|take| head.pose_of(take)).collect();
        let mut plant = Self {
            grid,
            sound_speed_m_s,
            unknowns,
            room_share: head.room_share,
            lowest_hz: 0.0,
            late_share: if unknowns == Unknowns::Guessed { 1.0 } else { head.late_share(grid) },
            weights: TakeWeights::new(&poses, radius_m),
            paths: Vec::new(),
            sway: None,
            first_still: head.takes.len() - head.still_takes().len(),
            colouring: Vec::new(),
            filling: Vec::new(),
        };
        let mut trust = Vec::new();
        let mut gain = 0.0;
        for (take, pose) in head.takes.iter().zip(&poses) {
            let bulk_m = mean(head.lateness_m(take, &rig.positions_m(), radius_m, sound_speed_m_s));
            let arrivals = timed(take, bulk_m / sound_speed_m_s, rig, grid, head.room_share > 0.0);
            let sphere = sphere(pose);
            if plant.paths.is_empty() {
                (trust, gain) = plant.take_tone(&arrivals, &sphere, take.responses.rate_hz)?;
                if let Some(sway) = &head.sway {
                    let early = |Arrivals { direct, early, .. }: &Arrivals| -> Spectrum {
                        direct.iter().zip(early).map(|(direct, early)| (direct + early) * gain).collect()
                    };
                    let first = Matrix::from_table(&arrivals, early);
                    plant.sway = Some(SwayPlant::new(sway.clone(), head.pose, rig, grid, &first, &trust));
                }
            }
            let relative = |(mut parts, sphere): (Arrivals, &Spectrum)| {
                for (bin, (trust, sphere)) in trust.iter().zip(sphere).enumerate() {
                    parts.direct[bin] *= gain * trust / sphere;
                    parts.early[bin] *= gain * trust / sphere;
                    parts.late[bin] *= gain * trust * plant.late_share;
                }
                Path { parts, delay_s: 0.0 }
            };
            let mut paths: Vec<Vec<Path>> = arrivals
                .into_iter()
                .zip(sphere.rows())
                .map(|(ear, sphere)| ear.into_iter().zip(sphere).map(relative).collect())
                .collect();
            for (ear, first) in paths.iter_mut().zip(plant.paths.first().into_iter().flatten()) {
                match_ear(ear, first, grid);
            }
            plant.paths.push(paths);
        }
        plant.filling =
            plant.colouring.iter().zip(&trust).map(|(tone, trust)| tone * (1.0 - trust)).collect();
        for path in plant.paths.iter_mut().flatten().flatten() {
            spectrum::add(&mut path.parts.direct, &plant.filling);
        }
        Ok(plant)
    }

    /// Sets the colouring. Returns how far each bin is above the noise, from 0 to 1, and the gain that
    /// makes the measurement as loud as the sphere.
    fn take_tone(
        &mut self,
        arrivals: &[Vec<Arrivals>],
        sphere: &Matrix,
        rate_hz: f64,
    ) -> Result<(Vec<f64>, f64)> {
        let grid = self.grid;
        let kept = |path: &Arrivals| -> Spectrum {
            (0..grid.bins)
                .map(|bin| path.direct[bin] + path.early[bin] + path.late[bin] * self.late_share)
                .collect()
        };
        let kept: Vec<Spectrum> = arrivals.iter().flatten().map(kept).collect();
        let mut tone = smooth(&total_powers(kept.iter(), grid), 1.0 / 3.0);
        let sphere = smooth(&total_powers(sphere.responses(), grid), 1.0 / 3.0);
        spectrum::combine(&mut tone, &sphere, |measured, sphere| measured / sphere);
        let level = mean(grid.between(250.0, 8000.0).map(|bin| tone[bin]));
        ensure!(level > 1e-20, "the measurement is silent");
        self.lowest_hz = lowest_played_hz(&tone, grid);
        let trust = |bin: usize| {
            smooth_step(power_db(tone[bin] / level), NOISE_DB, TRUSTED_DB)
                * smooth_step(grid.hz(bin), NOISE_BELOW_HZ, TRUSTED_ABOVE_HZ)
                * smooth_step(grid.hz(bin), 0.5 * rate_hz, 0.45 * rate_hz)
        };
        let trust = (0..grid.bins).map(trust).collect();
        // What stands in for noise is as faint as the noise, so the smoothed tone has no step.
        for power in &mut tone {
            *power = (*power / level).max(10f64.powf(NOISE_DB / 10.0));
        }
        self.colouring = spectrum::log_minimum_phase(&tone).iter().map(|log| log.exp()).collect();
        Ok((trust, level.sqrt().recip()))
    }

    /// The mean of a reflection whose path is off by `deviation_m`, in any direction: it fades with frequency.
    fn known(&self, weight: f64, deviation_m: f64) -> Vec<f64> {
        let mut shares = bell(TAU * self.grid.step_hz / self.sound_speed_m_s * deviation_m, self.grid.bins);
        for share in &mut shares {
            *share = weight * (1.0 - self.room_share * (1.0 - *share));
        }
        shares
    }

    /// With a `miss`, a sway is off as it was for that one of the chirps left out of its fit.
    pub fn blend(&self, pose: &Pose, miss: Option<usize>) -> Blend {
        let weighted = self.weights.at(pose);
        let is_guessed = self.unknowns == Unknowns::Guessed;
        let nearest_m = weighted.distances_m.iter().copied().fold(f64::MAX, f64::min);
        let late = |(&weight, &distance_m): (&f64, &f64)| match is_guessed {
            _ if self.room_share == 0.0 || self.late_share == 0.0 => Vec::new(),
            true if distance_m == nearest_m => vec![1.0; self.grid.bins],
            true => Vec::new(),
            false => self
                .known(weight * smooth_step(distance_m, LATE_USELESS_M, LATE_BEST_M), LATE_SLIP * distance_m),
        };
        let early_m = EARLY_SLIP * weighted.beyond_m;
        let still_m = weighted.distances_m[self.first_still..].iter().copied().fold(f64::MAX, f64::min);
        let swayed = |ear: usize| {
            let trust = self.sway.as_ref().map_or(0.0, |sway| sway.trust(ear, pose));
            trust * smooth_step(still_m, STILL_BEST_M, STILL_USELESS_M)
        };
        Blend {
            pose: *pose,
            miss,
            swayed: [0, 1].map(swayed),
            early: self.known(1.0, if is_guessed { 0.0 } else { early_m }),
            late: weighted.weights.iter().zip(&weighted.distances_m).map(late).collect(),
            weighted,
        }
    }

    /// Turns a sphere's `path` into the listener's. It plays early by `advance_m`.
    pub fn apply(&self, path: &mut Spectrum, blend: &Blend, [ear, speaker]: [usize; 2], advance_m: f64) {
        let grid = self.grid;
        let Weighted { weights, distances_m, beyond_m } = &blend.weighted;
        let takes = || self.paths.iter().map(|take| &take[ear][speaker]);
        let nearest_m = distances_m.iter().copied().fold(f64::MAX, f64::min);
        let slip_s = |distance_m: f64| match self.unknowns {
            Unknowns::LeftOut => 0.0,
            Unknowns::Guessed => {
                self.room_share * LIKELY_SLIPS[(2 * speaker + ear) % 4] * distance_m / self.sound_speed_m_s
            }
        };
        let swayed = blend.swayed[ear];
        let mut ratio: Spectrum = self.filling.iter().map(|bin| bin * swayed).collect();
        if swayed < 1.0 {
            let mut early = grid.delay(1.0, slip_s(EARLY_SLIP * beyond_m.max(0.5 * nearest_m)));
            spectrum::scale(&mut early, &blend.early);
            let mut still = grid.zeros();
            for (take, weight) in takes().zip(weights) {
                for ((sum, share), (direct, reflected)) in
                    still.iter_mut().zip(&early).zip(take.parts.direct.iter().zip(&take.parts.early))
                {
                    *sum += (direct + reflected * share) * weight;
                }
            }
            let delay_s = takes().zip(weights).map(|(take, weight)| take.delay_s * weight).sum();
            spectrum::add_product(&mut ratio, &still, &grid.delay(1.0 - swayed, delay_s));
        }
        spectrum::multiply(path, &ratio);
        if let Some(sway) = self.sway.as_ref().filter(|_| swayed > 0.0) {
            let advance = grid.delay(swayed, -advance_m / self.sound_speed_m_s);
            spectrum::add_product(path, &sway.path([ear, speaker], &blend.pose, blend.miss), &advance);
        }
        for (take, shares) in takes().zip(&blend.late).filter(|(_, shares)| !shares.is_empty()) {
            let mut turn = grid.delay(1.0, slip_s(2.0 * nearest_m) - advance_m / self.sound_speed_m_s);
            spectrum::scale(&mut turn, shares);
            spectrum::add_product(path, &take.parts.late, &turn);
        }
    }
}
