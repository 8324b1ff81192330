//! Finds how far a tracker's origin has shifted since a sway, from a few seconds of chirps at one ear.

use super::clocks::{Geometry, Placed};
use super::path::{Observations, mean_powers, observe};
use super::{Progress, Swaying, chirps, of_speaker};
use crate::acoustics::metrics::mean;
use crate::acoustics::sway::arrival::Row;
use crate::acoustics::sway::{GRID, SwayedEar};
use crate::acoustics::{Acoustics, MeasuredHead};
use crate::dsp::smooth_step;
use crate::dsp::spectrum::{self, C64};
use crate::geometry::Pose;
use anyhow::{Context, Result, ensure};

/// The first search is this many steps of this size each way, with sound below this frequency.
const REACH_STEPS: [i32; 3] = [4, 4, 2];
const COARSE_M: f64 = 0.025;
const COARSE_TOP_HZ: f64 = 2500.0;
const FINE_TOP_HZ: f64 = 8000.0;
const FINEST_M: f64 = 1e-4;
/// A camera that is knocked turns by about so much. It is turned further only on good evidence.
const LIKELY_YAW_DEG: f64 = 2.0;
/// It is not the sway's room if more of the sound is unexplained than this share, plus a multiple of what the
/// sway missed of its own chirps.
const MOST_UNEXPLAINED: f64 = 0.025;
const MISSES_ALLOWED: f64 = 2.5;

/// How the seat was found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seat {
    /// What the tracker now adds to each axis.
    pub shift: Pose,
}

/// The shift along x, y and z, that in yaw, and the clock's drift. All are in metres: yaw is the way that an
/// ear travels, and drift the path that it adds by either end of the chirps.
type Trial = [f64; 5];

/// A trial, and how badly it explains the chirps.
#[derive(Clone, Copy)]
struct Scored {
    trial: Trial,
    cost: f64,
}

/// One loudspeaker's chirps.
struct SpeakerChirps {
    observations: Observations,
    /// Each chirp's.
    poses: Vec<Pose>,
}

/// The chirps, taken to be from one ear.
struct SeatSearch<'a> {
    ear: &'a SwayedEar,
    speakers: [SpeakerChirps; 2],
    powers: Vec<f64>,
    middle_s: f64,
}

impl Seat {
    /// One sentence for the listener.
    pub fn words(&self) -> String {
        let distance_mm = 1e3 * self.shift.position_m.norm();
        format!(
            "The tracker's origin had moved by {distance_mm:.0} mm and {:.1}°; that is corrected.",
            self.shift.yaw_deg.abs()
        )
    }
}

impl<'a> SeatSearch<'a> {
    fn new(ear: &'a SwayedEar, placed: &[Placed], drift: f64) -> Self {
        let speakers = [0, 1].map(|speaker| {
            let own = of_speaker(placed, speaker);
            let observations = observe(&own, &ear.frame, &ear.paths[speaker].arrivals[0], drift);
            SpeakerChirps { observations, poses: own.iter().map(|placed| placed.pose).collect() }
        });
        let powers = mean_powers(
            speakers.iter().flat_map(|speaker| &speaker.observations.chirps).map(|chirp| &chirp.heard),
        );
        Self { ear, speakers, powers, middle_s: mean(placed.iter().map(|placed| placed.chirp.time_s)) }
    }

    fn shift(&self, trial: Trial) -> Pose {
        Pose::from([
            trial[0],
            trial[1],
            trial[2],
            (trial[3] / self.ear.frame.radius_m).to_degrees(),
            0.0,
            0.0,
        ])
    }

    /// The share of the sound that the sway does not explain, from one chirp in `stride`. The microphone may
    /// have any response and any delay.
    fn unexplained(&self, trial: Trial, top_hz: f64, stride: usize) -> f64 {
        let frame = &self.ear.frame;
        let shift = self.shift(trial);
        let bins = GRID.between(300.0, top_hz);
        let mut sums = vec![(C64::ZERO, 1e-30, 0.0); bins.end];
        for (path, SpeakerChirps { observations, poses }) in self.ear.paths.iter().zip(&self.speakers) {
            // It puts the path on the chirps' time axis.
            let delay_s = path.start_s - observations.start_s;
            for (chirp, &pose) in observations.chirps.iter().zip(poses).step_by(stride) {
                let stance = frame.stance(&(pose - shift));
                let mut predicted = path.response(frame, &stance, None);
                let drifted_s = trial[4] * (chirp.time_s / self.middle_s - 1.0) / frame.sound_speed_m_s;
                spectrum::multiply(&mut predicted, &GRID.delay(1.0, delay_s + drifted_s));
                for ((cross, own, total), (predicted, heard)) in
                    sums.iter_mut().zip(predicted.iter().zip(&chirp.heard))
                {
                    *cross += heard * predicted.conj();
                    *own += predicted.norm_sqr();
                    *total += heard.norm_sqr();
                }
            }
        }
        let [mut explained, mut whole] = [0.0; 2];
        for bin in bins {
            let (cross, own, total) = sums[bin];
            let weight = smooth_step(GRID.hz(bin), top_hz, 0.5 * top_hz) / self.powers[bin];
            explained += weight * cross.norm_sqr() / own;
            whole += weight * total;
        }
        1.0 - explained / whole
    }

    fn cost(&self, trial: Trial) -> f64 {
        self.unexplained(trial, FINE_TOP_HZ, 1)
            * (1.0 + 0.02 * (self.shift(trial).yaw_deg / LIKELY_YAW_DEG).powi(2))
    }

    fn best_trial(&self) -> Scored {
        let steps =
            |axis: usize| (-REACH_STEPS[axis]..=REACH_STEPS[axis]).map(|step| f64::from(step) * COARSE_M);
        let grid =
            steps(0).flat_map(|x| steps(1).flat_map(move |y| steps(2).map(move |z| [x, y, z, 0.0, 0.0])));
        let coarse = grid.map(|trial| Scored { trial, cost: self.unexplained(trial, COARSE_TOP_HZ, 2) });
        let start = coarse.min_by(|a, b| a.cost.total_cmp(&b.cost)).map_or([0.0; 5], |best| best.trial);
        // From one ear, a turn looks much like a shift, so it is tried only once the shift is known.
        let shifted = self.descend(start, &[0, 1, 2, 4]);
        self.descend(shifted.trial, &[0, 1, 2, 3, 4])
    }

    /// Steps along each of `axes` in turn, which are halved when none helps.
    fn descend(&self, start: Trial, axes: &[usize]) -> Scored {
        let mut best = Scored { trial: start, cost: self.cost(start) };
        let mut step_m = 0.25 * COARSE_M;
        for _ in 0..200 {
            let before = best.cost;
            for (axis, sign) in axes.iter().flat_map(|&axis| [(axis, 1.0), (axis, -1.0)]) {
                let mut trial = best.trial;
                trial[axis] += sign * step_m;
                let cost = self.cost(trial);
                if cost < best.cost {
                    best = Scored { trial, cost };
                }
            }
            step_m *= if best.cost < before { 1.0 } else { 0.5 };
            if step_m < FINEST_M {
                break;
            }
        }
        best
    }
}

/// Of the chirps that were left out of the ear's fit, weighted as in a comparison.
fn missed_share(ear: &SwayedEar) -> f64 {
    let middle = ear.frame.stance(&ear.frame.centre);
    let responses = ear.paths.each_ref().map(|path| path.response(&ear.frame, &middle, None));
    let misses: Vec<_> = ear.paths.iter().flat_map(|path| &path.misses).map(Row::spectrum).collect();
    let [whole, missed] = [&responses[..], &misses].map(|spectra| mean_powers(spectra.iter()));
    mean(GRID.between(300.0, 0.75 * FINE_TOP_HZ).map(|bin| missed[bin] / whole[bin]))
}

/// The microphone may be at either ear, and the head may move or keep still.
pub fn find(
    swaying: Swaying,
    head: &MeasuredHead,
    acoustics: &Acoustics,
    progress: Progress,
) -> Result<Seat> {
    let sway = head.sway.as_ref().context("finding the seat needs a head that was measured with a sway")?;
    let mut chirps =
        chirps::extract(swaying.signal, &swaying.recording.channels[0], swaying.recording.rate_hz)?;
    chirps.truncate(crate::measure::sweep::SEAT_CHIRPS);
    let mut found = Vec::new();
    for (index, ear) in sway.ears.iter().enumerate() {
        progress(0.2 + 0.4 * index as f64)?;
        let (clocks, mut placed) = Geometry { acoustics, ear: index }.line_up(&chirps, swaying.motion)?;
        for placed in &mut placed {
            placed.pose = sway.own_pose(&placed.pose, head.pose);
        }
        let search = SeatSearch::new(ear, &placed, clocks.drift);
        let Scored { trial, cost } = search.best_trial();
        found.push((cost, search.shift(trial), missed_share(ear)));
    }
    let best = found.into_iter().min_by(|(a, ..), (b, ..)| a.total_cmp(b));
    let (unexplained, shift, missed) = best.context("the sway has no ears")?;
    ensure!(
        unexplained < MOST_UNEXPLAINED + MISSES_ALLOWED * missed,
        "the chirps do not sound as they did in the sway, from anywhere within 10 cm. Sit at your seat with the microphone at an ear; if the loudspeakers or the furniture have moved, sway again"
    );
    Ok(Seat { shift })
}
