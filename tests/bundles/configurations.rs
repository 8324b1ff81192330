//! Random whole configurations, through both bundles and `render`. A click shows each feed's response,
//! which is held against what the settings allow. `CROSSNULL_CONFIGURATIONS` sets how many are tried.

use crate::clap_host::{LARGEST_BLOCK, Plugin};
use crate::support::{Audio, Folder, noise};
use crate::vst3_host::{OFFLINE, REAL_TIME, Vst3};
use clack_extensions::render::RenderMode;
use fastrand::Rng;
use rustfft::num_complex::Complex64;
use serde_json::{Value, json};

const CLICK: f32 = 1e-3;

struct Configuration {
    width: usize,
    rate_hz: u32,
    block: usize,
    is_offline: bool,
    bypass: bool,
    /// With absolute paths.
    setup: Value,
    positions_m: Vec<[f64; 3]>,
    inputs: usize,
    clicked: usize,
}

fn pick<T: Clone>(random: &mut Rng, options: &[T]) -> T {
    options[random.usize(..options.len())].clone()
}

fn between(random: &mut Rng, low: f64, high: f64) -> f64 {
    low + (high - low) * random.f64()
}

fn speakers(random: &mut Rng, width: usize) -> (Value, Vec<[f64; 3]>) {
    let layout = pick(random, &["pair", "line", "custom"]);
    let distance_m = between(random, 0.4, 6.0);
    let span_deg = between(random, 4.0, 170.0);
    // Now and then there are more loudspeakers than outputs.
    let count = if layout == "pair" { 2 } else { random.usize(2..=(width + 1).min(32)) };
    let position = |index: usize| match (layout, 0.5 - index as f64 / (count - 1) as f64) {
        ("line", side) => [distance_m, 0.05 * side * (count - 1) as f64, 0.0],
        (_, side) => {
            let (sin, cos) = (side * span_deg).to_radians().sin_cos();
            [distance_m * cos, distance_m * sin, 0.0]
        }
    };
    let positions_m: Vec<[f64; 3]> = (0..count).map(position).collect();
    let mut list = |usual: Value, any: &dyn Fn(&mut Rng) -> Value| -> Vec<Value> {
        let kind = random.u8(..3);
        let common = any(random);
        (0..count).map(|_| [usual.clone(), common.clone(), any(random)][usize::from(kind)].clone()).collect()
    };
    let speakers = json!({
        "trim_db": list(json!(0.0), &|random| json!(between(random, -24.0, 12.0))),
        "invert": list(json!(false), &|random| json!(random.bool())),
        "low_limit_hz": list(json!(0.0), &|random| json!(pick(random, &[0.0, 60.0, 300.0, 2000.0]))),
        "delay_ms": list(json!(0.0), &|random| json!(pick(random, &[0.0, 0.0, 0.4, 30.0]))),
        "layout": layout, "count": count, "spacing_m": 0.05, "distance_m": distance_m, "span_deg": span_deg,
        "positions_m": positions_m, "model": pick(random, &["point", "point", "cap"]),
    });
    (speakers, positions_m)
}

/// Two bare ears, each channel a click at its time of flight.
fn measured_head(positions_m: &[[f64; 3]]) -> Audio {
    let mut responses = vec![vec![0.0; 1500]; 2 * positions_m.len()];
    for (channel, response) in responses.iter_mut().enumerate() {
        let [x, y, _] = positions_m[channel / 2];
        let range_m = x.hypot(y - [0.09, -0.09][channel % 2]);
        response[100 + (range_m * 140.0) as usize] = (0.2 / range_m) as f32;
    }
    responses
}

impl Configuration {
    fn new(random: &mut Rng, widths: &[usize], folder: &Folder) -> Self {
        let width = pick(random, widths);
        let (speakers, positions_m) = speakers(random, width);
        let (content, inputs) = pick(
            random,
            &[
                ("binaural", 2),
                ("binaural", 2),
                ("stereo", 2),
                ("5.1", 6),
                ("7.1", 8),
                ("7.1.4", 12),
                ("ambisonic", 16),
                ("ambisonic-2", 9),
                ("ambisonic-1", 4),
            ],
        );
        let model =
            pick(random, &["average", "sphere", "kemar", "free-field", "sofa", "measured", "measured"]);
        let mut setup = json!({
            "speakers": speakers,
            "head": { "model": model, "y_m": pick(random, &[0.0, 0.1, -0.3]), "yaw_deg": pick(random, &[0.0, 20.0, 180.0]) },
            "filter": {
                "method": pick(random, &["inverse", "inverse", "inverse", "race", "hinf"]),
                "latency": pick(random, &["low", "normal", "normal", "long"]),
                "tone": pick(random, &["speakers", "speakers", "flat"]),
                "amount": pick(random, &[0.0, 0.5, 1.0, 1.0, 1.0]),
                "robustness": pick(random, &[0.0, 0.0, 1.0]),
                "max_boost_db": pick(random, &[0.0, 10.0, 10.0, 30.0]),
            },
            "walls": { "compensation": pick(random, &["auto", "off", "wall-points", "image-nulls"]) },
            "input": { "content": content },
        });
        if random.u8(..4) == 0 {
            setup["walls"]["left_m"] = json!(positions_m[0][1] + 0.5);
        }
        if random.u8(..4) > 0 && ["sofa", "measured"].contains(&model) {
            folder.write("sofa", include_bytes!("../fixtures/two-points.sofa"));
            folder.write_wav("measured", &measured_head(&positions_m));
            setup["head"]["file"] = json!(folder.path(model));
        }
        if random.u8(..4) == 0 {
            // Each input goes to one ear.
            let response = |channel: usize| vec![f32::from(channel / 2 % 2 == channel % 2), 0.0, 0.0, 0.0];
            folder.write_wav("target.wav", &(0..2 * inputs).map(response).collect::<Audio>());
            setup["input"]["target"] = json!(folder.path("target.wav"));
        }
        Self {
            width,
            rate_hz: pick(
                random,
                &[1000, 8000, 22_050, 44_100, 44_100, 48_000, 48_000, 48_000, 96_000, 192_000, 768_000],
            ),
            block: pick(random, &[1, 33, 64, 512, 1000, LARGEST_BLOCK]),
            is_offline: random.bool(),
            bypass: random.u8(..5) == 0,
            setup,
            positions_m,
            inputs,
            clicked: random.usize(..if inputs > width { 2 } else { inputs }),
        }
    }

    fn state(&self) -> String {
        let mut params =
            json!({ "bypass": { "bool": self.bypass }, "speaker_count": { "i32": self.positions_m.len() } });
        for (id, section, key) in [
            ("speaker_layout", "speakers", "layout"),
            ("speaker_span", "speakers", "span_deg"),
            ("speaker_distance", "speakers", "distance_m"),
            ("speaker_spacing", "speakers", "spacing_m"),
            ("head_model", "head", "model"),
            ("head_y", "head", "y_m"),
            ("yaw", "head", "yaw_deg"),
            ("left_wall", "walls", "left_m"),
            ("wall_compensation", "walls", "compensation"),
            ("method", "filter", "method"),
            ("latency", "filter", "latency"),
            ("tone", "filter", "tone"),
            ("amount", "filter", "amount"),
            ("robustness", "filter", "robustness"),
            ("max_boost", "filter", "max_boost_db"),
            ("content", "input", "content"),
        ] {
            params[id] = match &self.setup[section][key] {
                Value::Null => json!({ "f32": 10.0 }),
                Value::String(text) => json!({ "string": text }),
                number => json!({ "f32": number }),
            };
        }
        // The later contents have a parameter of their own, which a state without it takes from the setup.
        if !["binaural", "stereo", "5.1", "7.1"].iter().any(|&basic| self.setup["input"]["content"] == basic)
        {
            params["content"] = json!({ "string": "7.1" });
        }
        let stored = json!({ "format": 1, "setup": self.setup }).to_string();
        json!({ "version": "", "params": params, "fields": { "crossnull": stored } }).to_string()
    }

    /// It comes late enough for `render`, which removes the latency, to keep all that precedes it.
    fn click(&self, channels: usize) -> Audio {
        let frames = (self.rate_hz as usize).max(16_384);
        let mut click = vec![vec![0.0; frames + 16_384]; channels];
        click[self.clicked][frames / 5] = CLICK;
        click
    }

    /// Flat makes up for the distance. Off centre, or turned away, plain stereo loses up to half more.
    fn most_gain(&self) -> f64 {
        let filter = &self.setup["filter"];
        let farthest_m = self.positions_m.iter().map(|at| at[0].hypot(at[1]) + 0.3).fold(0.0, f64::max);
        let flat = if filter["tone"] == "flat" { (2.0 * farthest_m).max(1.0) } else { 1.0 };
        let folded: f64 = if self.inputs > 2 { 2f64.sqrt() } else { 1.0 };
        1.13 * (flat * 10f64.powf(filter["max_boost_db"].as_f64().unwrap() / 20.0)).max(folded)
    }

    fn check(&self, feeds: &Audio, is_bypassed: bool, front: &str) {
        let describe = || {
            format!(
                "{front}, {} wide, {} Hz, blocks of {}: {}",
                self.width,
                self.rate_hz,
                self.block,
                self.state()
            )
        };
        assert!(feeds.iter().flatten().all(|sample| sample.is_finite()), "not finite in {}", describe());
        // Plain stereo has no use for Ambisonics' further channels.
        let may_be_silent =
            self.clicked >= 2 && self.setup["input"]["content"].to_string().contains("ambisonic");
        assert!(
            may_be_silent || feeds.iter().flatten().any(|&sample| sample != 0.0),
            "silence in {}",
            describe()
        );
        let rate_hz = f64::from(self.rate_hz);
        let size = feeds[0].len().next_power_of_two();
        let transform = rustfft::FftPlanner::new().plan_fft_forward(size);
        let most_gain = if is_bypassed { 1.001 } else { self.most_gain() };
        for (speaker, feed) in feeds.iter().enumerate() {
            let setting = |key: &str| self.setup["speakers"][key][speaker].as_f64().unwrap_or(0.0);
            let trim = 10f64.powf(setting("trim_db") / 20.0);
            let limit_hz = setting("low_limit_hz").min(0.45 * rate_hz);
            let mut response: Vec<Complex64> =
                feed.iter().map(|&sample| f64::from(sample / CLICK).into()).collect();
            response.resize(size, Complex64::ZERO);
            transform.process(&mut response);
            for (bin, response) in response.iter().enumerate().take(size / 2).skip(1) {
                let hz = bin as f64 * rate_hz / size as f64;
                let passed = if hz < limit_hz { 1.0 / (1.0 + (limit_hz / hz).powi(4)) } else { 1.0 };
                let allowed = trim * most_gain * (passed + 1e-4);
                let gain = response.norm();
                assert!(
                    gain <= allowed,
                    "output {speaker} has {gain} at {hz} Hz, over {allowed}, in {}",
                    describe()
                );
            }
        }
    }

    /// Then, while noise plays, the state of `next` is loaded.
    fn try_clap(&self, next: &Self) {
        let with_length = |json: String| [&(json.len() as u64).to_le_bytes(), json.as_bytes()].concat();
        let mut plugin = Plugin::new(self.width);
        plugin.load(&with_length(self.state()));
        let mode = if self.is_offline { RenderMode::Offline } else { RenderMode::Realtime };
        let mut plugin = plugin.start_at(mode, self.rate_hz);
        self.check(&plugin.play(&self.click(self.width), &[], || self.block), self.bypass, "CLAP");
        let input = noise(self.width, self.rate_hz as usize / 4, 1);
        plugin.play(&input, &[], || self.block);
        plugin.load(&with_length(next.state()));
        let feeds = plugin.play(&input, &[], || self.block);
        assert!(feeds.iter().flatten().all(|sample| sample.is_finite()));
        assert!(feeds.iter().any(|feed| feed.last() != Some(&0.0)), "muted by {}", next.state());
    }

    fn try_vst3(&self) {
        let plugin = Vst3::new(self.width);
        let mode = if self.is_offline { OFFLINE } else { REAL_TIME };
        plugin.load(&self.state());
        plugin.set_up(mode, self.rate_hz.into(), self.block);
        plugin.set_active(true);
        self.check(&plugin.play(mode, &self.click(self.width), self.block, || {}), self.bypass, "VST3");
    }

    /// A file is not rendered with a stand-in filter, so some are refused; but only for a known reason.
    fn try_render(&self, folder: &Folder) {
        folder.write("setup.toml", toml::to_string(&self.setup).unwrap());
        folder.write_wav_at("in.wav", &self.click(self.inputs), self.rate_hz);
        let output = folder.command("render in.wav out.wav --setup setup.toml").output().unwrap();
        if output.status.success() {
            return self.check(&folder.read_wav("out.wav"), false, "render");
        }
        let message = String::from_utf8_lossy(&output.stderr);
        let reasons = ["sample rate", "head.file must name a file"];
        let is_known = reasons.iter().any(|reason| message.contains(reason)) && !message.contains("panicked");
        assert!(output.status.code() == Some(1) && is_known, "{message}{}", self.state());
    }
}

#[test]
fn any_configuration_keeps_to_its_trims_low_limits_and_boost() {
    try_configurations(&[2, 2, 2, 4, 4, 8, 8, 16, 32], 24);
}

#[test]
fn any_configuration_of_a_surround_plugin_does_too() {
    try_configurations(&[6, 12], 8);
}

fn try_configurations(widths: &[usize], usual_count: u64) {
    let count = std::env::var("CROSSNULL_CONFIGURATIONS").map_or(usual_count, |count| count.parse().unwrap());
    let fails = |&seed: &u64| {
        let attempt = || {
            let mut random = Rng::with_seed(seed);
            let folders = [Folder::new(), Folder::new()];
            let [configuration, next] =
                folders.each_ref().map(|folder| Configuration::new(&mut random, widths, folder));
            configuration.try_clap(&next);
            configuration.try_vst3();
            configuration.try_render(&folders[0]);
        };
        std::panic::catch_unwind(attempt).is_err()
    };
    assert_eq!((0..count).filter(fails).collect::<Vec<_>>(), [0; 0], "these seeds fail");
}
