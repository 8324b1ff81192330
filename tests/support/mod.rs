//! Running the built command on files in a scratch folder.
#![allow(dead_code, reason = "each test binary uses its own part")]

use std::path::PathBuf;
use std::process::{Command, Output};

pub const RATE_HZ: u32 = 48_000;
/// Channels of samples.
pub type Audio = Vec<Vec<f32>>;

/// Its name has a space and letters beyond ASCII, as users' folders do.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::Builder::new().prefix("Größe 音 ").tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn write_wav(&self, name: &str, audio: &[Vec<f32>]) {
        self.write_wav_at(name, audio, RATE_HZ);
    }

    pub fn write_wav_at(&self, name: &str, audio: &[Vec<f32>], rate_hz: u32) {
        let spec = hound::WavSpec {
            channels: audio.len() as u16,
            sample_rate: rate_hz,
            bits_per_sample: 32,
            sample_format: hound::SampleFormat::Float,
        };
        let mut writer = hound::WavWriter::create(self.path(name), spec).unwrap();
        for frame in 0..audio[0].len() {
            for channel in audio.iter() {
                writer.write_sample(channel[frame]).unwrap();
            }
        }
        writer.finalize().unwrap();
    }

    pub fn read_wav(&self, name: &str) -> Audio {
        let reader = hound::WavReader::open(self.path(name)).unwrap();
        let channels = usize::from(reader.spec().channels);
        let samples: Vec<f32> = reader.into_samples().map(Result::unwrap).collect();
        (0..channels)
            .map(|channel| samples.iter().skip(channel).step_by(channels).copied().collect())
            .collect()
    }

    pub fn command(&self, arguments: &str) -> Command {
        // An emulator does not follow into the programs that a test starts.
        let runner = std::env::var("CROSSNULL_RUNNER").unwrap_or_default();
        let mut words = runner.split_whitespace().chain([env!("CARGO_BIN_EXE_crossnull")]);
        let mut command = Command::new(words.next().unwrap());
        command.args(words).env("CROSSNULL_CONFIG", self.path("config"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    /// Returns standard output.
    #[track_caller]
    pub fn succeed(&self, arguments: &str) -> String {
        let Output { status, stdout, stderr } = self.command(arguments).output().unwrap();
        assert!(status.success(), "{arguments}: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    /// The run must end with status 1 and one line that has `expected` in it.
    #[track_caller]
    pub fn fail(&self, arguments: &str, expected: &str) {
        let output = self.command(arguments).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && message.lines().count() == 1 && message.contains(expected),
            "{arguments}: {message}"
        );
    }

    pub fn render(&self, input: &[Vec<f32>], setup: &str, motion: Option<&str>) -> Audio {
        self.write_wav("in.wav", input);
        self.write("setup.toml", setup);
        self.write("motion.csv", motion.unwrap_or("time_s\n0"));
        self.succeed("render in.wav out.wav --setup setup.toml --motion motion.csv");
        self.read_wav("out.wav")
    }
}

pub fn noise(channels: usize, frames: usize, seed: u64) -> Audio {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..channels).map(|_| (0..frames).map(|_| 0.1 * (random.f32() - 0.5)).collect()).collect()
}

/// The power of the difference, relative to `wanted`.
pub fn null_db(found: &[Vec<f32>], wanted: &[Vec<f32>]) -> f64 {
    assert_eq!((found.len(), found[0].len()), (wanted.len(), wanted[0].len()));
    let pairs =
        || found.iter().flatten().zip(wanted.iter().flatten()).map(|(&a, &b)| (f64::from(a), f64::from(b)));
    10.0 * (pairs().map(|(a, b)| (a - b).powi(2)).sum::<f64>() / pairs().map(|(_, b)| b * b).sum::<f64>())
        .log10()
}

/// Delay in samples and gain, `[ear][loudspeaker]`: a listener who sits a little to one side.
pub const BARE_PATHS: [[(usize, f32); 2]; 2] = [[(188, 0.8), (204, 0.45)], [(201, 0.5), (191, 0.75)]];

/// What that listener's ears get at one time.
pub fn bare_ear(feeds: &[Vec<f32>], ear: usize, time: usize) -> f32 {
    BARE_PATHS[ear]
        .iter()
        .zip(feeds)
        .map(|(&(delay, gain), feed)| time.checked_sub(delay).map_or(0.0, |time| gain * feed[time]))
        .sum()
}

pub fn bare_ears(feeds: &[Vec<f32>]) -> Audio {
    (0..2).map(|ear| (0..feeds[0].len()).map(|time| bare_ear(feeds, ear, time)).collect()).collect()
}

/// From about 400 Hz to 8 kHz, leaving out the first and last tenth.
pub fn left_over_right_db(ears: &[Vec<f32>]) -> f64 {
    let energy = |ear: &Vec<f32>| {
        let mut spectrum: Vec<_> = ear[ear.len() / 10..ear.len() * 9 / 10]
            .iter()
            .map(|&sample| rustfft::num_complex::Complex64::from(f64::from(sample)))
            .collect();
        let size = spectrum.len();
        for (time, sample) in spectrum.iter_mut().enumerate() {
            *sample *= (std::f64::consts::PI * time as f64 / size as f64).sin().powi(2);
        }
        rustfft::FftPlanner::new().plan_fft_forward(size).process(&mut spectrum);
        spectrum[size / 120..size / 6].iter().map(|bin| bin.norm_sqr()).sum::<f64>()
    };
    10.0 * (energy(&ears[0]) / energy(&ears[1])).log10()
}
