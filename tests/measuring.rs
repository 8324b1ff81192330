//! Sweep, extract and render, for a listener made here of plain delays and gains.

mod support;

use support::{Audio, Folder, bare_ears, left_over_right_db, noise};

const MEASURED: &str = "head = { model = 'measured', file = 'me.wav' }\nfilter.max_boost_db = 20";

/// The sweeps as the ears hear them, in a recording that was started early.
fn record(folder: &Folder) -> Audio {
    folder.succeed("measure sweep sweep.wav");
    let padded: Audio = folder
        .read_wav("sweep.wav")
        .iter()
        .map(|channel| [vec![0.0; 170_001], channel.clone()].concat())
        .collect();
    let mut heard = bare_ears(&padded);
    for (sample, noise) in heard.iter_mut().flatten().zip(noise(2, padded[0].len(), 1).concat()) {
        *sample += 0.003 * noise;
    }
    heard
}

fn separation_db(folder: &Folder) -> f64 {
    let input = vec![noise(1, 48_000, 2).remove(0), vec![0.0; 48_000]];
    left_over_right_db(&bare_ears(&folder.render(&input, MEASURED, None)))
}

#[test]
fn an_unknown_listener_is_measured_and_separated() {
    let folder = Folder::new();
    folder.write_wav("ears.wav", &record(&folder));
    folder.succeed("measure extract sweep.wav ears.wav me.wav");
    assert_eq!(folder.read_wav("me.wav").len(), 4);
    assert!(separation_db(&folder) >= 30.0);
}

#[test]
fn loudspeakers_are_measured_on_their_own_outputs_and_the_subwoofer_is_silent() {
    let folder = Folder::new();
    let wired = "speakers.outputs = [5, 2]\nsubwoofer.output = 4";
    let ears = |outputs: &Audio| bare_ears(&[outputs[4].clone(), outputs[1].clone()]);
    folder.write("wired.toml", wired);
    folder.succeed("measure sweep sweep.wav --setup wired.toml");
    let played = folder.read_wav("sweep.wav");
    assert!([0, 2, 3].iter().all(|&output| played[output].iter().all(|&sample| sample == 0.0)));
    folder.write_wav("ears.wav", &ears(&played));
    folder.succeed("measure extract sweep.wav ears.wav me.wav --setup wired.toml");
    let input = vec![noise(1, 48_000, 2).remove(0), vec![0.0; 48_000]];
    assert!(left_over_right_db(&ears(&folder.render(&input, &format!("{MEASURED}\n{wired}"), None))) >= 30.0);
}

#[test]
fn a_perfect_recording_is_not_taken_for_a_clipped_one() {
    let folder = Folder::new();
    folder.succeed("measure sweep sweep.wav");
    let mut heard = bare_ears(&folder.read_wav("sweep.wav"));
    for sample in heard.iter_mut().flatten() {
        *sample = (*sample * 32768.0).round() / 32768.0;
    }
    folder.write_wav("ears.wav", &heard);
    folder.succeed("measure extract sweep.wav ears.wav me.wav");
    assert!(separation_db(&folder) >= 30.0);
}

#[test]
fn each_fault_in_a_recording_is_named() {
    let folder = Folder::new();
    let good = record(&folder);
    let hiss = noise(2, good[0].len(), 3);
    let mapped = |change: &dyn Fn(usize, usize, f32) -> f32| -> Audio {
        (0..2)
            .map(|ear| {
                good[ear].iter().enumerate().map(|(time, &sample)| change(ear, time, sample)).collect()
            })
            .collect()
    };
    for (recording, expected) in [
        (mapped(&|_, _, _| 0.0), "both microphones are silent"),
        (mapped(&|ear, _, sample| if ear == 1 { 0.0 } else { sample }), "the right microphone is silent"),
        (
            mapped(&|ear, time, sample| if ear == 0 { 0.01 * hiss[0][time] } else { sample }),
            "the left microphone is silent",
        ),
        (
            mapped(&|ear, time, sample| {
                if time.saturating_sub(310_000) / 96_000 % 2 == 1 { 0.003 * hiss[ear][time] } else { sample }
            }),
            "is silent; check its routing",
        ),
        (mapped(&|_, _, sample| (30.0 * sample).clamp(-1.0, 1.0)), "clipping"),
        (mapped(&|_, _, sample| sample.clamp(-0.05, 0.05)), "clipping"),
        (mapped(&|ear, time, _| good[1 - ear][time]), "microphones are swapped"),
        (mapped(&|_, time, _| good[0][time]), "same microphone"),
        (mapped(&|ear, time, sample| 0.01 * sample + hiss[ear][time]), "signal-to-noise ratio"),
        (good.iter().map(|ear| ear[..100_000].to_vec()).collect(), "the recording lasts"),
        (good[..1].to_vec(), "it needs 2"),
    ] {
        folder.write_wav("ears.wav", &recording);
        folder.fail("measure extract sweep.wav ears.wav me.wav", expected);
        assert!(!folder.path("me.wav").exists());
    }
}

#[test]
fn the_first_release_s_sweep_still_works_with_a_warning() {
    let folder = Folder::new();
    folder.write("sweep.wav", include_bytes!("fixtures/format-1/sweep.wav"));
    folder.write_wav("ears.wav", &bare_ears(&folder.read_wav("sweep.wav")));
    let output = folder.command("measure extract sweep.wav ears.wav me.wav").output().unwrap();
    assert!(
        output.status.success()
            && String::from_utf8_lossy(&output.stderr).contains("cannot reveal clock drift")
    );
    assert!(separation_db(&folder) >= 30.0);
}

#[test]
fn one_microphone_measures_adds_a_take_and_checks() {
    let folder = Folder::new();
    let in_turn = |heard: Audio| {
        folder.write_wav("left.wav", &heard[..1]);
        folder.write_wav("right.wav", &[[vec![0.0; 4321], heard[1].clone()].concat()]);
    };
    in_turn(record(&folder));
    let extract = "measure extract sweep.wav left.wav me.wav --right-ear right.wav";
    folder.succeed(extract);
    assert!(separation_db(&folder) >= 30.0);

    let one_take = folder.read("me.wav");
    folder.fail(&format!("{extract} --add"), "the same pose as the first");
    assert_eq!(folder.read("me.wav"), one_take);
    folder.succeed(&format!("{extract} --add --at x_m=-0.1"));
    assert!(folder.read("me.wav").len() > one_take.len() && folder.read_wav("me.wav").len() == 4);

    folder.write("setup.toml", MEASURED);
    folder.succeed("measure sweep check.wav --check --setup setup.toml");
    in_turn(bare_ears(&folder.read_wav("check.wav")));
    let printed = folder.succeed("measure check left.wav --right-ear right.wav --setup setup.toml --json");
    let checked: serde_json::Value = serde_json::from_str(&printed).unwrap();
    // 0.8 over 0.5, and 0.75 over 0.45.
    assert!((checked["stereo_db"].as_f64().unwrap() - 4.26).abs() < 0.2, "{printed}");
    assert!(checked["separation_db"].as_f64().unwrap() > 30.0, "{printed}");
}

#[test]
fn rew_s_wav_exports_are_sorted_by_the_ear_in_their_names() {
    let folder = Folder::new();
    for (ear, name) in ["left", "right"].into_iter().enumerate() {
        for speaker in 0..2 {
            let mut click = vec![vec![0.0; 9000]; 2];
            click[speaker][1000] = 1.0;
            folder.write_wav(&format!("{name}-ear-{speaker}.wav"), &bare_ears(&click)[ear..=ear]);
        }
    }
    folder.succeed("measure import me.wav left-ear-0.wav left-ear-1.wav right-ear-0.wav right-ear-1.wav");
    assert!(separation_db(&folder) >= 30.0);
}

#[test]
fn rew_exports_keep_their_levels_and_timing() {
    let folder = Folder::new();
    for channel in 0..4 {
        let mut click = vec![vec![0.0; 3000]; 2];
        click[channel / 2][1000] = 1.0;
        // As REW does, each file is normalised and starts at its own time.
        let response = bare_ears(&click)[channel % 2][100 * channel..].to_vec();
        let peak = response.iter().fold(0f32, |peak, sample| peak.max(sample.abs()));
        let samples: String = response.iter().map(|sample| format!("{}\r\n", sample / peak)).collect();
        let interval_s = 1.0 / 48_000.0;
        let start_s = (100.0 * channel as f64 - 1000.0) / 48_000.0;
        let header = format!(
            "* IR is normalised\r\n{peak} // Peak value before normalisation\r\n{} // Response length\r\n{interval_s:E} // Sample interval (seconds)\r\n{start_s} // Start time (seconds)\r\n* Data start\r\n",
            response.len()
        );
        folder.write(&format!("{channel}.txt"), header + &samples);
    }
    folder.succeed("measure import me.wav 0.txt 1.txt 2.txt 3.txt");
    assert!(separation_db(&folder) >= 30.0);
    folder.write("3.txt", "* Measurement data\n20.0 75.1 12.0\n");
    folder.fail("measure import me.wav 0.txt 1.txt 2.txt 3.txt", "3.txt: line 2:");
}

#[test]
fn simulate_shows_the_recovery() {
    let printed = Folder::new().succeed("simulate --seconds 5");
    let separations: Vec<f64> =
        printed.lines().filter_map(|line| line.split_whitespace().nth(1)?.parse().ok()).collect();
    assert!(separations[0] < 25.0 && separations[separations.len() - 1] > 33.0, "{printed}");
}

#[test]
fn the_sweep_keeps_to_the_corrections_and_the_head_is_of_the_bare_loudspeakers() {
    let folder = Folder::new();
    let speakers = "speakers = { trim_db = [-6, -9], invert = [false, true], low_limit_hz = [150, 80] }";
    folder.write("setup.toml", speakers);
    folder.succeed("measure sweep sweep.wav --setup setup.toml");
    let sweep = folder.read_wav("sweep.wav");
    let peak = |samples: &[f32]| samples.iter().fold(0f32, |peak, sample| peak.max(sample.abs()));
    // It passes 40 Hz about 3.15 s in, where 24 dB an octave takes off 46 dB.
    assert!((peak(&sweep[0]) - 0.05).abs() < 1e-3 && peak(&sweep[0][120_000..151_000]) < 3e-4);
    folder.write_wav("ears.wav", &bare_ears(&sweep));
    folder.succeed("measure extract sweep.wav ears.wav me.wav");
    let input = vec![noise(1, 48_000, 2).remove(0), vec![0.0; 48_000]];
    let feeds = folder.render(&input, &format!("{MEASURED}\n{speakers}"), None);
    assert!(left_over_right_db(&bare_ears(&feeds)) >= 30.0);
}

#[test]
fn one_long_recording_may_hold_both_ears_at_another_level() {
    let folder = Folder::new();
    folder.succeed("measure sweep sweep.wav --level-db -32");
    let sweep = folder.read_wav("sweep.wav");
    assert!((sweep[1].iter().fold(0f32, |peak, sample| peak.max(sample.abs())) - 0.0251).abs() < 1e-3);
    let [left, right] = &bare_ears(&sweep)[..] else { unreachable!() };
    let mut memo = [left.clone(), vec![0.0; 40 * 48_000], right.clone()].concat();
    let hiss = noise(1, memo.len(), 1).remove(0);
    for (sample, hiss) in memo.iter_mut().zip(hiss) {
        *sample += 0.001 * hiss;
    }
    folder.write_wav("memo.wav", &[memo]);
    folder.succeed("measure extract sweep.wav memo.wav me.wav");
    assert!(separation_db(&folder) >= 30.0);
}

#[test]
fn a_take_is_added_only_from_the_same_origin_and_the_head_keeps_its_own() {
    use crossnull_engine::geometry::Origin;
    let folder = Folder::new();
    folder.write_wav("ears.wav", &record(&folder));
    let extract = "measure extract sweep.wav ears.wav me.wav --motion poses.csv";
    let track =
        |comment: &str, y_m: f64| folder.write("poses.csv", format!("time_s,y_m\n{comment}\n0,{y_m}\n"));
    track("# origin 7", 0.0);
    folder.succeed(extract);
    let first = folder.read("me.wav");
    track("# origin 8", 0.05);
    folder.fail(&format!("{extract} --add"), "origin has changed");
    track("# origin 7\n-1,0\n# origin 8", 0.05);
    folder.fail(&format!("{extract} --add"), "origin changed while it was written");
    assert!(folder.read("me.wav") == first);
    for (comment, y_m) in [("# origin 7", 0.05), ("", -0.05)] {
        track(comment, y_m);
        folder.succeed(&format!("{extract} --add"));
    }
    let head = crossnull_files::head_file::read(&folder.path("me.wav")).unwrap();
    assert_eq!((head.takes.len(), head.origin), (3, Origin::Marked(7)));
}

#[test]
fn a_recording_that_is_too_long_is_refused_from_its_header() {
    let folder = Folder::new();
    folder.succeed("measure sweep sweep.wav");
    let bytes: u32 = 301 * 48_000 * 32 * 2;
    let fields = [16, 1 | 32 << 16, 48_000, 48_000 * 64, 64 | 16 << 16].map(u32::to_le_bytes).concat();
    let header = [
        b"RIFF".as_slice(),
        &(bytes + 36).to_le_bytes(),
        b"WAVEfmt ",
        &fields,
        b"data",
        &bytes.to_le_bytes(),
    ];
    // It holds no samples, so only its header can show its length.
    folder.write("wide.wav", header.concat());
    folder.fail("measure extract sweep.wav wide.wav me.wav", "longer than the limit of 300 s");
}
