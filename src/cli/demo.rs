use super::say;
use anyhow::{Context, Result};
use clap::Args;
use crossnull_engine::acoustics::listener::hear;
use crossnull_engine::acoustics::matrix::Matrix;
use crossnull_engine::acoustics::metrics::separation_db;
use crossnull_engine::acoustics::plucks::plucks;
use crossnull_engine::advice::{predict, steps};
use crossnull_engine::dsp::spectrum::Grid;
use crossnull_engine::dsp::{Planar, fft, smooth_step};
use crossnull_engine::engine::offline::render;
use crossnull_engine::geometry::Motion;
use crossnull_engine::scene::Scene;
use crossnull_files::{about, motion_file, output_file, setup_file, wav_writer};
use std::f64::consts::{PI, TAU};
use std::fmt::Write;
use std::path::PathBuf;

const RATE_HZ: f64 = 48_000.0;
const FRAMES: usize = 6 * RATE_HZ as usize;
const SETUP: &str =
    "format = 1\n\n[speakers]\nspan_deg = 60\ndistance_m = 1.4\n\n[head]\nmodel = \"kemar\"\n";

/// Render a built-in binaural scene for a moving head, and score it at simulated ears
#[derive(Args)]
#[command(after_help = "Example:\n  crossnull demo ~/Music/crossnull")]
pub struct Demo {
    /// Where the files go
    #[arg(default_value = "crossnull-demo")]
    dir: PathBuf,
}

impl Demo {
    pub fn run(self) -> Result<()> {
        let scene = Scene::from(setup_file::parse(SETUP)?);
        let sway_csv = sway_csv()?;
        let sway = motion_file::parse(&sway_csv, scene.setup.placement())?;
        let still = Motion::still(scene.setup.placement());
        let binaural = plucks(RATE_HZ, FRAMES, |note| (30.0 * note as f64, 0.6));
        let feeds = render(&scene, &sway, &binaural, RATE_HZ)?;

        let prediction = predict(&scene)?;

        about(&self.dir, || std::fs::create_dir_all(&self.dir).context("cannot create the folder"))?;
        output_file::write(&self.dir.join("setup.toml"), SETUP.as_bytes())?;
        output_file::write(&self.dir.join("motion.csv"), sway_csv.as_bytes())?;
        output_file::write(
            &self.dir.join("report.html"),
            crate::report::page(&scene, &prediction, "The demo's setup")?.as_bytes(),
        )?;
        wav_writer::write(&self.dir.join("binaural.wav"), &binaural, RATE_HZ)?;
        wav_writer::write(&self.dir.join("speakers-moving.wav"), &feeds, RATE_HZ)?;
        wav_writer::write(
            &self.dir.join("speakers-still.wav"),
            &render(&scene, &still, &binaural, RATE_HZ)?,
            RATE_HZ,
        )?;
        wav_writer::write(
            &self.dir.join("ears.wav"),
            &hear(&feeds, RATE_HZ, &scene.acoustics()?, &sway)?,
            RATE_HZ,
        )?;

        say!("Separation to expect, simulated for {}:", prediction.basis());
        say!("  {:<28} {:>5.1} dB", "crossnull, sitting still", prediction.expected_db);
        say!("  {:<28} {:>5.1} dB", "without it", prediction.stereo_db);
        if let Some(step) = steps(&scene, &prediction)?.first() {
            say!("{}", step.words);
        }
        say!("\nThe ideal, with no room, for a swaying KEMAR head that the design also uses:");
        for (name, followed) in [
            ("plain stereo", None),
            ("crossnull, head not tracked", Some(&still)),
            ("crossnull, head tracked", Some(&sway)),
        ] {
            say!("  {name:<28} {:>5.1} dB", separation_heard_db(&scene, followed, &sway)?);
        }
        say!("\nIn {}:", self.dir.display());
        say!("  binaural.wav         a plucked string circling the head, for headphones");
        say!("  speakers-still.wav   the same for loudspeakers at ±30°, 1.4 m away: sit midway and play it");
        say!("  speakers-moving.wav  the feeds for the head in motion.csv, made with setup.toml");
        say!("  ears.wav             what that moving head hears");
        say!("  report.html          predicted performance, with plots");
        Ok(())
    }
}

/// An ordinary sway: 15 cm to each side, with the head turning 15°.
fn sway_csv() -> Result<String> {
    let mut csv = String::from("time_s,x_m,y_m,yaw_deg\n");
    for row in 0..=100 * FRAMES / RATE_HZ as usize {
        let time_s = row as f64 / 100.0;
        let swing = |hz: f64| smooth_step(time_s, 0.0, 0.5) * (TAU * hz * time_s).sin();
        writeln!(
            csv,
            "{time_s:.2},{:.6},{:.6},{:.4}",
            0.05 * swing(0.3),
            0.15 * swing(0.4),
            15.0 * swing(0.5)
        )?;
    }
    Ok(csv)
}

/// Plays noise for one ear at a time to a head that moves as `actual`. With nothing `followed`, it is plain stereo.
fn separation_heard_db(scene: &Scene, followed: Option<&Motion>, actual: &Motion) -> Result<f64> {
    let mut random = fastrand::Rng::with_seed(2);
    let mut ears = Matrix::zeros(2, 2, 0);
    for input in 0..2 {
        let mut noise = Planar::zeros(2, FRAMES);
        for (frame, sample) in noise[input].iter_mut().enumerate() {
            *sample = (0.05
                * (random.f64() - 0.5)
                * smooth_step((PI * frame as f64 / FRAMES as f64).sin(), 0.0, 0.1))
                as f32;
        }
        let feeds = followed.map_or(Ok(noise.clone()), |motion| render(scene, motion, &noise, RATE_HZ))?;
        let heard = hear(&feeds, RATE_HZ, &scene.acoustics()?, actual)?;
        for (ear, heard) in ears.rows_mut().zip(heard.iter()) {
            ear[input] = fft::forward(heard, FRAMES);
        }
    }
    Ok(separation_db(&ears, Grid::of_fft(RATE_HZ, FRAMES)))
}
