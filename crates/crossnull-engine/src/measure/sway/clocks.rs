//! Lines a recording up with a tracker's poses. Each chirp arrives as much later as the ear is further from
//! its loudspeaker, and that pattern matches the poses at one offset only.

use super::chirps::Chirp;
use super::steps::largest_step;
use crate::acoustics::Acoustics;
use crate::acoustics::metrics::{mean, median};
use crate::acoustics::sphere::arrival_radii;
use crate::dsp::{fir, power_db};
use crate::geometry::{Motion, Pose};
use anyhow::{Result, bail, ensure};
use nalgebra::{SMatrix, SVector};

/// The poses may start after the chirps, or end before them, by this much.
const OVERHANG_S: f64 = 3.0;
const LONGEST_MOTION_S: f64 = 900.0;
const COARSE_STEP_S: f64 = 0.025;
const FINE_STEP_S: f64 = 0.002;
/// The coarse search compares changes over this many chirps, which drift and dropouts leave alone.
const LAG: usize = 6;
/// A tracker that says nothing new for this long has lost the face. Its poses are doubted for as long again.
const LOST_S: f64 = 0.35;
/// At least this share of the chirps must have a pose.
const LEAST_TRACKED: f64 = 0.75;
/// Poses that leave more than this share of the paths' changes unexplained are not those of the recording.
const MOST_UNEXPLAINED: f64 = 0.4;
/// A lasting change of path by this much, and by twice a typical misfit, is no error of the tracker's.
const MOST_STEP_M: f64 = 0.012;
/// An ear's own delay, beyond a sphere's, is taken to be alike at angles this near.
const ALIKE_DEG: f64 = 1.5;
/// An offset at which an axis goes the wrong way must fit this much better than any other.
const BACKWARDS_COST: f64 = 1.5;
/// True over tracked distances.
const SCALES: std::ops::RangeInclusive<f64> = 0.6..=1.6;
/// An axis that barely moved keeps its scale of 1. This is the weight of that belief, in square metres.
const SCALE_RIDGE_M2: f64 = 2e-3;

/// A chirp with the pose that it was heard at.
#[derive(Clone)]
pub struct Placed {
    pub chirp: Chirp,
    pub pose: Pose,
}

/// What the chirps' times of arrival say.
pub struct Clocks {
    /// The time of the pose that the first chirp met.
    pub offset_s: f64,
    /// How much later each chirp arrives, for every second of the signal.
    pub drift: f64,
    /// True over tracked movement, along x and y and in turning.
    pub scales: [f64; 3],
    /// Each chirp's time and its unexplained path.
    misfits_m: Vec<[f64; 2]>,
}

/// The way from a loudspeaker to the ear at one chirp.
#[derive(Clone, Copy)]
struct Way {
    /// The parts of its length that are due to x, to y and to turning.
    parts_m: [f64; 3],
    /// What is heard beyond the whole of what the pose explains.
    unexplained_m: f64,
    /// The loudspeaker's angle towards the left ear.
    lateral_deg: f64,
}

/// One ear's place in the setup.
pub struct Geometry<'a> {
    pub acoustics: &'a Acoustics,
    pub ear: usize,
}

/// Least squares, with a ridge on the first three unknowns. Returns them, and each row's misfit.
fn regress<const N: usize>(rows: &[(SVector<f64, N>, f64)]) -> (SVector<f64, N>, Vec<f64>) {
    let mut weights = vec![1.0; rows.len()];
    let mut solution = SVector::zeros();
    let mut misfits = Vec::new();
    // The second pass gives little weight to what the first could not explain.
    for _ in 0..2 {
        let ridge = |row: usize, column: usize| {
            f64::from(row == column) * if row < 3 { SCALE_RIDGE_M2 } else { 1e-9 }
        };
        let mut normal = SMatrix::<f64, N, N>::from_fn(ridge);
        let mut wanted = SVector::zeros();
        for ((row, value), weight) in rows.iter().zip(&weights) {
            normal += row * row.transpose() * *weight;
            wanted += row * (value * weight);
        }
        solution = normal.cholesky().map_or(solution, |factor| factor.solve(&wanted));
        misfits = rows.iter().map(|(row, value)| value - row.dot(&solution)).collect();
        weights = misfits.iter().map(|misfit: &f64| 1.0 / (1.0 + (misfit / 0.01).powi(2))).collect();
    }
    (solution, misfits)
}

fn lowest(trials: impl Iterator<Item = f64>, cost: impl Fn(f64) -> f64) -> f64 {
    trials
        .map(|trial| (cost(trial), trial))
        .min_by(|(a, _), (b, _)| a.total_cmp(b))
        .map_or(0.0, |(_, trial)| trial)
}

fn mean_size(misfits: &[f64]) -> f64 {
    mean(misfits.iter().map(|misfit| misfit.abs()))
}

/// No ear is a point on a sphere. Per chirp, this is the mean misfit of the others from the same angle.
fn own_delays_m(chirps: &[Chirp], ways: &[Way], misfits_m: &[f64]) -> Vec<f64> {
    let own_m = |(chirp, way): (&Chirp, &Way)| {
        let [mut sum_m, mut weights] = [0.0, 1.0];
        for ((other, other_way), misfit_m) in chirps.iter().zip(ways).zip(misfits_m) {
            let apart = (other_way.lateral_deg - way.lateral_deg) / ALIKE_DEG;
            if other.speaker() == chirp.speaker() && other.index != chirp.index && apart.abs() < 3.0 {
                let weight = (-0.5 * apart * apart).exp();
                sum_m += weight * misfit_m;
                weights += weight;
            }
        }
        sum_m / weights
    };
    chirps.iter().zip(ways).map(own_m).collect()
}

/// How much a value differs from the one [`LAG`] chirps later, at the times when that is large. A listener may rest
/// for most of the others.
fn typical_change(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.collect();
    let mut changes: Vec<f64> = values.windows(LAG + 1).map(|near| (near[LAG] - near[0]).abs()).collect();
    changes.sort_by(f64::total_cmp);
    changes.get(changes.len() * 4 / 5).copied().unwrap_or(0.0)
}

impl Geometry<'_> {
    /// 1 for the left ear and -1 for the right.
    pub fn side(&self) -> f64 {
        [1.0, -1.0][self.ear]
    }

    fn ways(&self, chirps: &[Chirp], motion: &Motion, offset_s: f64) -> Vec<Way> {
        let sources = self.acoustics.rig.positions_m();
        let way = |chirp: &Chirp| {
            let pose = motion.at(offset_s + chirp.time_s).pose;
            let source = sources[chirp.speaker()];
            let seen = pose.sees(source);
            let range_m = seen.norm().max(1e-3);
            let round_m = self.acoustics.models.head.radius_m * arrival_radii(self.side() * seen.y / range_m);
            let along_m = -source.normalize().component_mul(&pose.position_m);
            let turned_m = round_m
                - self.acoustics.models.head.radius_m
                    * arrival_radii(self.side() * (source - pose.position_m).y / range_m);
            let heard_m = chirp.onset_s * self.acoustics.models.sound_speed_m_s;
            Way {
                parts_m: [along_m.x, along_m.y, turned_m],
                unexplained_m: heard_m - range_m - round_m,
                lateral_deg: (seen.y / range_m).asin().to_degrees(),
            }
        };
        chirps.iter().map(way).collect()
    }

    fn coarse_misfit_m(&self, chirps: &[Chirp], motion: &Motion, offset_s: f64) -> f64 {
        let ways = self.ways(chirps, motion, offset_s);
        let change = |first: usize| {
            let later = (first + 1..chirps.len())
                .take(LAG)
                .find(|&later| chirps[later].index == chirps[first].index + LAG)?;
            let [(from, from_m), (to, to_m)] =
                [ways[first], ways[later]].map(|way| (way.parts_m, way.unexplained_m));
            Some((SVector::from([to[0] - from[0], to[1] - from[1], to[2] - from[2], 1.0]), to_m - from_m))
        };
        let (solution, misfits) = regress(&(0..chirps.len()).filter_map(change).collect::<Vec<_>>());
        // A movement at a steady pace fits as well half a swing later, backwards.
        mean_size(&misfits) * if solution.rows(0, 3).min() < -1.0 { BACKWARDS_COST } else { 1.0 }
    }

    fn clocks_at(&self, chirps: &[Chirp], motion: &Motion, offset_s: f64) -> Clocks {
        let ways = self.ways(chirps, motion, offset_s);
        let row = |(chirp, way): (&Chirp, &Way)| {
            let [x, y, turned] = way.parts_m;
            let second = chirp.speaker() as f64;
            (SVector::from([x, y, turned, chirp.time_s, 1.0 - second, second]), way.unexplained_m)
        };
        let mut rows: Vec<_> = chirps.iter().zip(&ways).map(row).collect();
        let (_, misfits) = regress(&rows);
        let own_m = own_delays_m(chirps, &ways, &misfits);
        for ((_, unexplained_m), own_m) in rows.iter_mut().zip(own_m) {
            *unexplained_m -= own_m;
        }
        let (solution, misfits) = regress(&rows);
        Clocks {
            offset_s,
            drift: solution[3] / self.acoustics.models.sound_speed_m_s,
            scales: std::array::from_fn(|axis| 1.0 + solution[axis]),
            misfits_m: chirps.iter().zip(misfits).map(|(chirp, misfit)| [chirp.time_s, misfit]).collect(),
        }
    }

    /// The drift and the scales at the best offset, and the chirps that have a pose.
    pub fn line_up(&self, chirps: &[Chirp], motion: &Motion) -> Result<(Clocks, Vec<Placed>)> {
        let rows = motion.rows();
        let [(first_s, _), (last_s, _)] = [rows[0], rows[rows.len() - 1]];
        let length_s = chirps[chirps.len() - 1].time_s;
        ensure!(
            (length_s - 2.0 * OVERHANG_S..LONGEST_MOTION_S).contains(&(last_s - first_s)),
            "the poses last {:.0} s, but the chirps last {length_s:.0} s: it is the wrong motion file, or the tracker was not running throughout",
            last_s - first_s
        );
        let steps = ((last_s - first_s - length_s + 2.0 * OVERHANG_S) / COARSE_STEP_S) as u32;
        let coarse_s = lowest(
            (0..=steps).map(|step| first_s - OVERHANG_S + f64::from(step) * COARSE_STEP_S),
            |offset_s| {
                // A still head fits any offset, so one that leaves chirps without poses must fit better.
                let overhang_s = (first_s - offset_s).max(0.0) + (offset_s + length_s - last_s).max(0.0);
                self.coarse_misfit_m(chirps, motion, offset_s) * (1.0 + overhang_s / OVERHANG_S)
            },
        );
        let tracked = tracked(chirps, motion, coarse_s)?;
        let offset_s = lowest((-40..=40).map(|step| coarse_s + f64::from(step) * FINE_STEP_S), |offset_s| {
            mean(self.clocks_at(&tracked, motion, offset_s).misfits_m.iter().map(|[_, misfit]| misfit.abs()))
        });
        let clocks = self.clocks_at(&tracked, motion, offset_s);
        let placed = |chirp: Chirp| Placed { pose: motion.at(offset_s + chirp.time_s).pose, chirp };
        Ok((clocks, tracked.into_iter().map(placed).collect()))
    }

    /// Refuses poses that are not those of the recording. They lack the `missing` movements.
    pub fn check(&self, clocks: &Clocks, placed: &[Placed], missing: &[&str]) -> Result<()> {
        let (step_s, step_m) = largest_step(&clocks.misfits_m);
        let misfit_m = median(clocks.misfits_m.iter().map(|[_, misfit]| misfit.abs()));
        let jitter_m = typical_change(clocks.misfits_m.iter().map(|[_, misfit]| *misfit));
        let moved_m = self.acoustics.models.sound_speed_m_s
            * typical_change(
                placed.iter().map(|placed| placed.chirp.onset_s - clocks.drift * placed.chirp.time_s),
            );
        let is_matched = jitter_m < MOST_UNEXPLAINED * moved_m;
        ensure!(
            is_matched || missing.is_empty(),
            "the sway lacks {}, which leaves too little to match with the sound. Sway again, along every axis",
            missing.join(", and ")
        );
        ensure!(
            is_matched,
            "the poses do not match the recording: it is the wrong motion file, or the tracker followed someone else"
        );
        ensure!(
            step_m.abs() < MOST_STEP_M.max(2.0 * misfit_m),
            "about {step_s:.0} s into the chirps, the sound began to arrive {:.0} mm out of step with the tracker: samples were dropped, the microphone slipped or the camera moved",
            1e3 * step_m.abs()
        );
        let [x, y, turn] = clocks.scales;
        if self.shadow_db(placed) < 0.0 {
            let [this, other] = [self.ear, 1 - self.ear].map(|ear| ["left", "right"][ear]);
            ensure!(y > 0.0, "the loudspeakers are swapped: the left one plays the right one's chirps");
            ensure!(
                turn > 0.0,
                "this is a recording of the {other} ear, not the {this}: one ear was measured twice, or the two are swapped"
            );
        }
        for (name, scale) in [("X", x), ("Y", y), ("Yaw", turn)] {
            ensure!(scale > -0.3, "the tracker's {name} goes the wrong way; invert it");
        }
        if let Some(scale) = [x, y].into_iter().find(|scale| !SCALES.contains(scale)) {
            bail!(
                "the head moved {scale:.1} times as far as the tracker says: it is the wrong motion file, or the camera's distance or the loudspeakers' gap is mistyped"
            );
        }
        Ok(())
    }

    /// How much louder this ear's own loudspeaker is than the other.
    fn shadow_db(&self, placed: &[Placed]) -> f64 {
        let level_db = |speaker: usize| {
            let own = placed.iter().map(|placed| &placed.chirp).filter(|chirp| chirp.speaker() == speaker);
            mean(own.map(|chirp| power_db(fir::energy(chirp.direct()))))
        };
        let sides = self.acoustics.rig.left_and_right();
        level_db(sides[self.ear]) - level_db(sides[1 - self.ear])
    }
}

/// The chirps during which the tracker had the face.
fn tracked(chirps: &[Chirp], motion: &Motion, offset_s: f64) -> Result<Vec<Chirp>> {
    let mut news = motion.rows().to_vec();
    // A tracker that has lost the face says nothing, or repeats itself.
    news.dedup_by_key(|(_, placement)| placement.pose);
    let news_s: Vec<f64> = news.into_iter().map(|(time_s, _)| time_s).collect();
    let has_pose = |chirp: &&Chirp| {
        let time_s = offset_s + chirp.time_s;
        let first = news_s.partition_point(|&news_s| news_s < time_s - LOST_S).saturating_sub(1);
        let last = news_s.partition_point(|&news_s| news_s < time_s + LOST_S).min(news_s.len() - 1);
        (news_s[0]..=news_s[last]).contains(&time_s)
            && news_s[first..=last].windows(2).all(|pair| pair[1] - pair[0] < LOST_S)
    };
    let tracked: Vec<Chirp> = chirps.iter().filter(has_pose).cloned().collect();
    let share = tracked.len() as f64 / chirps.len() as f64;
    ensure!(
        share >= LEAST_TRACKED,
        "the tracker lost your face, or sent no new pose, for {:.0} % of the time; face the camera, in more light, and turn less",
        100.0 * (1.0 - share)
    );
    Ok(tracked)
}
