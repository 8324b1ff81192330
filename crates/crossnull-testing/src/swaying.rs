//! The stranger of [`Household`] sways before a webcam while chirps play.

use super::household::{HEAD_START_S, Household};
use super::{RATE_HZ, rendered_filter};
use anyhow::Result;
use crossnull_engine::acoustics::matrix::Matrix;
use crossnull_engine::acoustics::metrics::{early_sound, mean, separation_db};
use crossnull_engine::dsp::spectrum::{self, Grid};
use crossnull_engine::dsp::{Audio, Planar, fft, gaussian};
use crossnull_engine::geometry::{Motion, Origin, Placement};
use crossnull_engine::measure::sway::coverage::guide;
use crossnull_engine::measure::sweep::{CHIRP_S, Sweep};
use crossnull_engine::measure::{Capture, Finding, Goal, Outcome, Procedure, Task, TestSignal, Tracked};
use crossnull_engine::scene::Scene;

/// The webcam starts this long before the chirps, and its poses are this late.
const LEAD_S: f64 = 1.3;
const LAG_S: f64 = 0.06;
const FRAMES_PER_S: f64 = 30.0;
/// Along each axis: its tracked over the true movement, and its standard deviation.
const SCALE: [f64; 6] = [1.04, 0.97, 1.03, 0.96, 1.0, 1.0];
const JITTER: [f64; 6] = [0.001, 0.001, 0.001, 0.3, 0.3, 0.3];
/// Poses within 15 cm and 15° of the seat.
pub const ABOUT_THE_SEAT: [[f64; 6]; 4] = [
    [0.08, 0.09, 0.01, 10.0, 0.0, 0.0],
    [-0.11, 0.04, -0.01, -12.0, 0.0, 0.0],
    [0.03, -0.12, 0.0, 5.0, 0.0, 0.0],
    [-0.05, -0.05, 0.02, -4.0, 0.0, 0.0],
];

/// What two ear microphones and a webcam made of one sway.
#[derive(Clone)]
pub struct SwayTake {
    pub sweep: Sweep,
    pub audio: Audio,
    pub motion: Motion,
    pub origin: Origin,
}

/// What the webcam says of a pose, but for its jitter.
pub fn as_tracked(pose: [f64; 6]) -> [f64; 6] {
    std::array::from_fn(|axis| pose[axis] * SCALE[axis])
}

impl Household {
    /// `pose_at` is the true pose at each time in the signal. Each chirp is heard at one pose.
    pub fn sway(&self, chirps: usize, pose_at: impl Fn(f64) -> [f64; 6]) -> SwayTake {
        const SIZE: usize = 32_768;
        let sweep = Sweep::swaying(chirps, RATE_HZ);
        let start = (HEAD_START_S * RATE_HZ) as usize;
        let mut random = fastrand::Rng::with_seed(5);
        let mut taps = Planar::zeros(2, start + sweep.frames() + SIZE);
        for sample in taps.iter_mut().flatten() {
            *sample = (1e-4 * gaussian(&mut random)) as f32;
        }
        for chirp in 0..chirps {
            let played = fft::forward(&sweep.samples(chirp, &self.typed.setup.speakers), SIZE);
            let paths = self.paths(pose_at(sweep.start(chirp) as f64 / RATE_HZ + 0.5 * CHIRP_S));
            for (channel, paths) in taps.iter_mut().zip(paths) {
                let mut heard = fft::forward(&paths[chirp % 2], SIZE);
                spectrum::multiply(&mut heard, &played);
                let later = &mut channel[start + sweep.start(chirp)..];
                for (sample, heard) in later.iter_mut().zip(fft::inverse(&heard, SIZE)) {
                    *sample += 0.3 * heard as f32;
                }
            }
        }
        let row = |frame: u32| {
            let time_s = f64::from(frame) / FRAMES_PER_S;
            let seen = as_tracked(pose_at(time_s - LEAD_S - LAG_S));
            let pose = std::array::from_fn(|axis| seen[axis] + JITTER[axis] * gaussian(&mut random));
            (time_s, Placement { pose: pose.into(), ..self.typed.setup.placement() })
        };
        let frames = (FRAMES_PER_S * (LEAD_S + sweep.frames() as f64 / RATE_HZ)) as u32;
        let motion = Motion::new((0..frames).map(row).collect()).expect("the times rise");
        SwayTake {
            sweep,
            audio: Audio { rate_hz: RATE_HZ, samples: taps },
            motion,
            origin: Origin::Untracked,
        }
    }

    /// The listener follows the editor's guide.
    pub fn guided_sway(&self) -> SwayTake {
        self.sway(crossnull_engine::measure::sweep::SWAY_CHIRPS, |time_s| guide(time_s).axes())
    }

    /// `[ear][input]` at a true pose, when the tracker says `tracked`.
    pub fn hear_tracked(&self, scene: &Scene, pose: [f64; 6], tracked: [f64; 6]) -> (Grid, Matrix) {
        let mut scene = scene.clone();
        scene.setup.place(Placement { pose: tracked.into(), ..scene.setup.placement() });
        let (grid, filter) = rendered_filter(&scene, RATE_HZ);
        (grid, self.hear(&filter, grid, pose))
    }

    /// The mean early separation over [`ABOUT_THE_SEAT`], with the webcam's origin off by `shift`.
    pub fn moving_db(&self, scene: &Scene, shift: [f64; 6]) -> f64 {
        mean(ABOUT_THE_SEAT.map(|pose| {
            let tracked = std::array::from_fn(|axis| as_tracked(pose)[axis] + shift[axis]);
            let (grid, ears) = self.hear_tracked(scene, pose, tracked);
            separation_db(&early_sound(&ears, grid), grid)
        }))
    }
}

impl SwayTake {
    /// What the guided measurement makes of it, and the scene afterwards.
    pub fn taken(&self, goal: Goal, scene: &Scene) -> Result<(Finding, Scene)> {
        let signal = TestSignal::of(self.sweep, &scene.setup.speakers);
        let tracked = Some(Tracked { motion: self.motion.clone(), origin: self.origin });
        let capture = Capture { tracked, ..Capture::new(&signal, &self.audio) };
        let mut procedure = Procedure::new(Task { goal, ..Task::default() });
        let Outcome { finding, head } = procedure.take(
            capture,
            &scene.setup.bare_acoustics(),
            scene.data.measured.as_deref(),
            &|_| Ok(()),
        )?;
        Ok((finding, head.map_or_else(|| scene.clone(), |head| scene.clone().with_measured(head))))
    }
}
