//! The engine with a simulated listener in the loop, for tests and for people without microphones.

pub mod programme;
#[cfg(test)]
mod tests;

use crate::acoustics::live_listener::{BLOCK, LiveListener, Paths, SimulatedRoom};
use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::{mean, octave_weighted_separation_db, separation_db};
use crate::design::Timing;
use crate::dsp::spectrum::Grid;
use crate::dsp::{Planar, fft, gain_from_db};
use crate::engine::clicks::click_responses;
use crate::engine::{Activation, Channels, Engine, MeasuringState, Pacing, Shared, Status};
use crate::geometry::{Motion, Placement};
use crate::measure::Finding;
use crate::scene::Scene;
use crate::setup::{Controls, DesignInputs, HeadModel};
use anyhow::{Result, anyhow, ensure};
use std::sync::Arc;

/// No test signal lasts this long.
const LONGEST_MEASUREMENT_S: f64 = 120.0;

/// The world that the engine knows only through its microphones.
pub struct World {
    pub listener: Scene,
    pub motion: Motion,
    pub rate_hz: f64,
    pub reverberation_s: f64,
    /// The sound card's part of the round trip.
    pub round_trip_s: f64,
    /// Of the programme at its usual level, over the microphones' noise.
    pub signal_to_noise_db: f64,
}

/// An engine and a simulated listener in a loop, on the caller's thread.
pub struct Simulation {
    pub engine: Engine,
    pub shared: Arc<Shared>,
    pub controls: Controls,
    world: World,
    room: SimulatedRoom,
    /// Where the listener is, which `paths` are for.
    placement: Placement,
    paths: Paths,
    listener: LiveListener,
    pub programme: Planar,
    /// The last block of feeds, and of what the engine is about to hear.
    pub feeds: Planar,
    pub microphones: Planar,
    frames: usize,
    /// Motion time stands still while measuring.
    frames_measuring: usize,
}

impl Simulation {
    /// The engine plays `scene`, and `programme` is looped.
    pub fn new(mut scene: Scene, world: World, programme: Planar) -> Result<Self> {
        scene.setup.clear_outputs();
        Self::sharing(Shared::new(scene), world, programme)
    }

    /// The same for the scene of `shared`, whose loudspeakers must be on the first channels.
    pub fn sharing(shared: Arc<Shared>, world: World, programme: Planar) -> Result<Self> {
        let scene = shared.scene();
        let speakers = scene.setup.speakers.channels();
        let actual = world.listener.acoustics()?;
        ensure!(
            actual.rig.count() == speakers,
            "the listener's setup has {} loudspeakers, but the filter's has {speakers}",
            actual.rig.count()
        );
        let placement = actual.placement;
        let distance_m = mean(actual.rig.positions_m().iter().map(|at| at.norm()));
        let room = SimulatedRoom::new(actual, world.rate_hz, world.reverberation_s)?;
        let paths = room.paths(placement, 0.0);
        let mut listener =
            LiveListener::new(&paths, ((world.round_trip_s * world.rate_hz) as usize).saturating_sub(BLOCK));
        listener.noise_rms =
            programme::RMS * std::f64::consts::SQRT_2 / distance_m / gain_from_db(world.signal_to_noise_db);
        let activation = Activation {
            rate_hz: world.rate_hz,
            channels: Channels { inputs: 2, outputs: speakers },
            latency: scene.setup.filter.latency,
            pacing: Pacing::Offline,
        };
        let controls = scene.setup.controls();
        let engine = Engine::new(activation, &shared, &controls)?;
        let feeds = Planar::zeros(speakers, BLOCK);
        let microphones = Planar::zeros(2, BLOCK);
        Ok(Self {
            engine,
            shared,
            controls,
            world,
            room,
            placement,
            paths,
            listener,
            programme,
            feeds,
            microphones,
            frames: 0,
            frames_measuring: 0,
        })
    }

    /// How much of the programme has played.
    pub fn time_s(&self) -> f64 {
        (self.frames - self.frames_measuring) as f64 / self.world.rate_hz
    }

    /// What the engine has made of its microphones so far.
    pub fn status(&self) -> Status {
        self.shared.microphone_status()
    }

    /// Plays one block.
    pub fn step(&mut self) {
        let placement = self.world.motion.at(self.time_s());
        if self.listener.can_move() && placement != self.placement {
            self.placement = placement;
            self.paths = self.room.paths(placement, 0.0);
            self.listener.move_to(&self.paths);
        }
        for (block, programme) in self.feeds.iter_mut().zip(self.programme.iter()) {
            for (frame, sample) in block.iter_mut().enumerate() {
                *sample = programme[(self.frames + frame) % programme.len()];
            }
        }
        let mut channels: Vec<_> = self.feeds.iter_mut().collect();
        let mut process = || {
            self.engine.set_controls(&self.controls);
            self.engine.process(&mut channels, Some([&self.microphones[0], &self.microphones[1]]));
        };
        #[cfg(test)]
        let mut process = || crate::heap_guard::without_heap(&mut process);
        process();
        self.microphones.clone_from(self.listener.hear(&self.feeds));
        self.frames += BLOCK;
    }

    /// Plays whole blocks until [`Self::time_s`] has reached `time_s`.
    pub fn run_until(&mut self, time_s: f64) {
        while self.time_s() < time_s {
            self.step();
        }
    }

    /// Plays the sweeps of the measuring task, and switches to any head that comes of them.
    pub fn measure(&mut self) -> Result<Finding> {
        let start_s = self.time_s();
        self.shared.show_measuring(MeasuringState::Idle);
        let mut block = 0;
        let outcome = loop {
            self.controls.measure = block >= 8;
            block += 1;
            self.step();
            self.frames_measuring = self.frames - (start_s * self.world.rate_hz).round() as usize;
            if (block * BLOCK) as f64 > LONGEST_MEASUREMENT_S * self.world.rate_hz {
                break Err(anyhow!("the measurement did not end"));
            }
            match self.status().measuring {
                MeasuringState::Failed(reason) => break Err(anyhow!("the measurement failed: {reason}")),
                MeasuringState::Played => break Err(anyhow!("the sweeps were played for another recorder")),
                MeasuringState::Done(finding) => break Ok(finding),
                MeasuringState::Idle | MeasuringState::Sweeping { .. } | MeasuringState::Fitting { .. } => {}
            }
        };
        self.controls.measure = false;
        if outcome.as_ref().is_ok_and(Finding::gives_a_head) {
            self.controls.settings.head_model = HeadModel::Measured;
        }
        outcome
    }

    /// The filter that the engine has arrived at, through the true paths: the third-octave separation, and β.
    pub fn separations_db(&self) -> Result<[f64; 2]> {
        let scene = self.shared.scene();
        let design_inputs = DesignInputs { comparing: false, ..DesignInputs::of(&self.controls) };
        let timing = Timing::new(scene.setup.filter.latency, self.world.rate_hz);
        let responses =
            click_responses(&scene.resolve(&design_inputs, self.shared.learned().as_ref(), timing)?)?;
        let speakers = self.feeds.channels();
        let size = (responses.frames() + self.paths[0][0].len()).next_power_of_two();
        let filter = Matrix::from_fn(speakers, 2, |speaker, input| {
            fft::forward(&responses[input * speakers + speaker], size)
        });
        let plant = Matrix::from_table(&self.paths, |taps| fft::forward(taps, size));
        let ears = product(&plant, &filter);
        let grid = Grid::of_fft(self.world.rate_hz, size);
        Ok([
            separation_db(&ears, grid),
            mean([0, 1].map(|input| octave_weighted_separation_db(&ears, input, grid))),
        ])
    }
}
