use super::{SetupArgument, say};
use anyhow::{Result, bail, ensure};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use crossnull_engine::dsp::Planar;
use crossnull_engine::geometry::Motion;
use crossnull_engine::limits::within;
use crossnull_engine::measure::Finding;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{Adaptation, Choice, HeadModel};
use crossnull_engine::simulation::programme::{ProgrammeKind, programme};
use crossnull_engine::simulation::{Simulation, World};
use crossnull_files::{audio_reader, motion_file, scene_files};
use std::path::PathBuf;

/// Try measurement and adaptation on a simulated listener who wears microphones
#[derive(Args)]
#[command(after_help = "Examples:
  crossnull simulate
  crossnull simulate --mode perturbation-per-bin --seconds 30
  crossnull simulate --setup long.toml --measure --mode monitor --reverberation-s 0.3")]
pub struct Simulate {
    #[command(flatten)]
    setup: SetupArgument,
    /// The head, loudspeakers and walls as they really are. Without it: the setup's, with KEMAR listening
    #[arg(long, value_name = "FILE")]
    listener: Option<PathBuf>,
    /// How the listener moves, unknown to the filter. Without it: 5 cm to the left, half-way through
    #[arg(long, value_name = "FILE")]
    motion: Option<PathBuf>,
    /// Without it: the setup's `mode` under [adapt], or else follow
    #[arg(long, value_parser = PossibleValuesParser::new(Adaptation::KEYS).map(|key| Adaptation::from_key(&key).unwrap_or_default()))]
    mode: Option<Adaptation>,
    /// Measure the listener with sweeps first
    #[arg(long)]
    measure: bool,
    #[arg(long, default_value = "noise")]
    programme: ProgrammeKind,
    /// Loop this mono or binaural file instead
    #[arg(long, value_name = "FILE", conflicts_with = "programme")]
    input: Option<PathBuf>,
    #[arg(long, default_value_t = 8.0)]
    seconds: f64,
    /// The sound's level over the microphones' noise
    #[arg(long, default_value_t = 40.0, allow_negative_numbers = true)]
    signal_to_noise_db: f64,
    /// The sound card's delay from output to input
    #[arg(long, default_value_t = 10.0)]
    round_trip_ms: f64,
    #[arg(long, default_value_t = 0.0)]
    reverberation_s: f64,
}

impl Simulate {
    fn audio(&self) -> Result<(Planar, f64)> {
        let Some(path) = &self.input else {
            return Ok((programme(self.programme, 48_000.0), 48_000.0));
        };
        let audio = audio_reader::read_audio(path, 600.0)?;
        let channels = audio.samples.channels();
        ensure!(
            channels <= 2,
            "{}: it has {channels} channels, but it must be mono or binaural",
            path.display()
        );
        Ok((Planar::from_channels(&[&audio.samples[0], &audio.samples[channels - 1]]), audio.rate_hz))
    }

    pub fn run(self) -> Result<()> {
        within("--seconds", self.seconds, 0.5..=36_000.0)?;
        within("--signal-to-noise-db", self.signal_to_noise_db, -20.0..=200.0)?;
        within("--round-trip-ms", self.round_trip_ms, 0.0..=400.0)?;
        within("--reverberation-s", self.reverberation_s, 0.0..=2.0)?;
        let mut scene = self.setup.load()?;
        let mode = &mut scene.setup.adapt.mode;
        *mode = self.mode.unwrap_or(if *mode == Adaptation::Off { Adaptation::Follow } else { *mode });
        let mut kemar: Scene = scene.clone();
        kemar.setup.head.model = HeadModel::Kemar;
        let listener = self.listener.as_deref().map_or(Ok(kemar), scene_files::read)?;
        let seat = listener.setup.placement();
        let mut aside = listener.setup.placement();
        aside.pose.position_m.y += 0.05;
        let step = Motion::new(vec![(self.seconds / 2.0, seat), (self.seconds / 2.0 + 0.01, aside)])
            .unwrap_or(Motion::still(seat));
        let motion = self.motion.as_deref().map_or(Ok(step), |path| motion_file::read(path, seat))?;
        let (audio, rate_hz) = self.audio()?;
        let world = World {
            listener,
            motion,
            rate_hz,
            reverberation_s: self.reverberation_s,
            round_trip_s: self.round_trip_ms / 1e3,
            signal_to_noise_db: self.signal_to_noise_db,
        };

        let mut simulation = Simulation::new(scene, world, audio)?;
        if let Some(Finding::Measured { signal_to_noise_db, delay_s: round_trip_s, .. }) =
            self.measure.then(|| simulation.measure()).transpose()?
        {
            say!(
                "Measured: {signal_to_noise_db:.0} dB over the noise, round trip {:.1} ms",
                1e3 * round_trip_s
            );
        }
        say!("{:>8}{:>16}{:>8}{:>20}  State", "Time, s", "Separation, dB", "β, dB", "At the microphones");
        let interval_s = (self.seconds / 40.0 / 0.25).ceil() * 0.25;
        for row in 0..=(self.seconds / interval_s) as usize {
            simulation.run_until(row as f64 * interval_s);
            if let Some(problem) = simulation.shared.problems.current() {
                bail!("{problem}");
            }
            let [separation_db, beta_db] = simulation.separations_db()?;
            let status = simulation.status();
            let heard = status.reading.map_or("-".into(), |reading| format!("{:.1}", reading.separation_db));
            let accuracy =
                status.accuracy_db.map_or(String::new(), |accuracy_db| format!(", RA {accuracy_db:.1} dB"));
            say!(
                "{:>8.2}{separation_db:>16.1}{beta_db:>8.1}{heard:>20}  {}{accuracy}",
                row as f64 * interval_s,
                status.state.describe()
            );
        }
        if let Some(time_s) = simulation.status().round_trip_s {
            say!("Round trip found, flight included: {:.2} ms", 1e3 * time_s);
        }
        Ok(())
    }
}
