//! A stranger in an ordinary room, who records sweeps and scores filters.

use super::{RATE_HZ, rendered_filter};
use crossnull_engine::acoustics::live_listener::SimulatedRoom;
use crossnull_engine::acoustics::matrix::{Matrix, product};
use crossnull_engine::acoustics::metrics::{early_sound, separation_db};
use crossnull_engine::dsp::spectrum::{self, Grid};
use crossnull_engine::dsp::{Audio, Planar, fft, gaussian};
use crossnull_engine::geometry::Placement;
use crossnull_engine::measure::{Capture, FURTHER_TAKES, Goal, Procedure, Task, TestSignal};
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::HeadModel;

pub const DESK: &str = "speakers = { span_deg = 55, distance_m = 0.8 }";
/// The desk with a wall nearer, which stands for anything that has moved.
pub const REARRANGED: &str = "speakers = { span_deg = 55, distance_m = 0.8 }\nwalls.left_m = 0.75";
pub const LIVING_ROOM: &str = "speakers = { span_deg = 60, distance_m = 2.3 }";
pub const SEAT: [f64; 6] = [0.0; 6];
/// The recorder is started this long before the sweeps.
pub const HEAD_START_S: f64 = 0.37;

/// What the owner typed, and how things really are.
pub struct Household {
    pub typed: Scene,
    room: SimulatedRoom,
}

impl Household {
    pub fn new(toml: &str) -> Self {
        Self::of(super::scene(toml))
    }

    /// The head is a large KEMAR, and each loudspeaker is about a centimetre from where `typed` says.
    pub fn of(typed: Scene) -> Self {
        let mut actual = typed.setup.clone();
        actual.head.model = HeadModel::Kemar;
        actual.head.radius_m *= 1.06;
        let errors_m = [[0.008, 0.004, 0.0], [-0.003, 0.006, 0.01]];
        actual.speakers.positions_m = (actual.speakers.positions().iter().zip(errors_m))
            .map(|(at, error_m)| std::array::from_fn(|axis| at[axis] + error_m[axis]))
            .collect();
        actual.speakers.layout = crossnull_engine::setup::Layout::Custom;
        let room = SimulatedRoom::new(Scene::from(actual).acoustics().unwrap(), RATE_HZ, 0.3).unwrap();
        Self { typed, room }
    }

    /// Taps `[ear][loudspeaker]`.
    pub fn paths(&self, pose: [f64; 6]) -> Vec<Vec<Vec<f64>>> {
        self.room.paths(Placement { pose: pose.into(), ..self.typed.setup.placement() }, 0.0)
    }

    /// What two microphones at the ears record of `feeds`, with a little noise.
    pub fn record(&self, feeds: &Planar, pose: [f64; 6]) -> Planar {
        let start = (HEAD_START_S * RATE_HZ) as usize;
        let size = (feeds.frames() + start).next_power_of_two();
        let feeds_heard: Vec<_> = feeds.iter().map(|feed| fft::forward(feed, size)).collect();
        let mut random = fastrand::Rng::with_seed(5);
        let mut recording = Planar::zeros(2, start + feeds.frames());
        for (channel, paths) in recording.iter_mut().zip(self.paths(pose)) {
            let mut heard = Grid::of_fft(RATE_HZ, size).zeros();
            for (feed, taps) in feeds_heard.iter().zip(paths) {
                spectrum::add_product(&mut heard, feed, &fft::forward(&taps, size));
            }
            let late = std::iter::repeat_n(0.0, start).chain(fft::inverse(&heard, size));
            for (sample, heard) in channel.iter_mut().zip(late) {
                *sample = (0.3 * heard + 1e-4 * gaussian(&mut random)) as f32;
            }
        }
        recording
    }

    /// The typed scene once it has been measured at each of `poses`.
    pub fn measured(&self, poses: &[[f64; 6]]) -> Scene {
        let mut scene = self.typed.clone();
        let mut procedure = Procedure::default();
        for &pose in poses {
            let speakers = &self.typed.setup.speakers;
            let sweep = procedure.task().sweep(speakers, RATE_HZ);
            let signal = TestSignal::of(sweep, speakers);
            let audio = Audio { rate_hz: RATE_HZ, samples: self.record(&sweep.feeds(speakers), pose) };
            let bare = scene.setup.bare_acoustics();
            let outcome =
                procedure.take(Capture::new(&signal, &audio), &bare, scene.measured_in_use(), &|_| Ok(()));
            scene = scene.with_measured(outcome.unwrap().head.unwrap());
            let next = poses.iter().skip_while(|&&other| other != pose).nth(1);
            procedure
                .set_task(Task { goal: Goal::FurtherTake(next.map(|&next| next.into())), ..Task::default() });
        }
        scene
    }

    /// `[ear][input]` through a filter `[loudspeaker][input]`, on the start of an FFT's grid.
    pub fn hear(&self, filter: &Matrix, grid: Grid, pose: [f64; 6]) -> Matrix {
        let size = (RATE_HZ / grid.step_hz).round() as usize;
        let plant =
            Matrix::from_table(&self.paths(pose), |taps| fft::forward(taps, size)[..grid.bins].to_vec());
        product(&plant, filter)
    }

    /// The separation of the early sound and of all of it, with the head tracked to `pose`.
    pub fn separations_db(&self, scene: &Scene, pose: [f64; 6]) -> [f64; 2] {
        let mut scene = scene.clone();
        scene.setup.place(Placement { pose: pose.into(), ..scene.setup.placement() });
        let (grid, filter) = rendered_filter(&scene, RATE_HZ);
        let ears = self.hear(&filter, grid, pose);
        [separation_db(&early_sound(&ears, grid), grid), separation_db(&ears, grid)]
    }
}

/// The seat, and the further takes that the editor suggests.
pub fn six_poses() -> Vec<[f64; 6]> {
    [SEAT].into_iter().chain(FURTHER_TAKES.map(|(_, offset)| offset.axes())).collect()
}
