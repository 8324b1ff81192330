//! The documented interface, used as an embedding program would.

use crossnull_core::{Content, Engine, Error, Head, Latency, Pace, Pose, Setup, render_file};

fn write_wav(path: &std::path::Path, samples: &[f32]) {
    let spec = hound::WavSpec {
        channels: 2,
        sample_rate: 48_000,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(path, spec).unwrap();
    for &sample in samples {
        writer.write_sample(sample).unwrap();
        writer.write_sample(0f32).unwrap();
    }
}

/// Two bare ears hear each loudspeaker later and quieter by its distance, which makes a tone's level easy to work out.
#[test]
fn a_tone_reaches_only_its_own_ear_at_the_pose_that_was_set() {
    let setup = Setup::from_toml("head.model = 'free-field'").unwrap().with_latency(Latency::Low);
    let mut engine = Engine::new(&setup, 48_000.0, Pace::Offline).unwrap();
    let turn = |frame: f64| rustfft::num_complex::Complex64::cis(std::f64::consts::TAU * frame / 48.0);
    let mut left: Vec<f32> = (0..9600).map(|frame| 0.1 * turn(frame.into()).im as f32).collect();
    let mut right = vec![0.0; 9600];
    engine.set_pose(Pose { y_m: 0.1, ..Pose::default() });
    engine.process(&mut [&mut left, &mut right]).unwrap();
    let heard = |ear_m: f64| {
        let mut sum = turn(0.0) * 0.0;
        for (feed, y_m) in [(&left, 0.7), (&right, -0.7)] {
            let range_m = (1.4 * 0.75f64.sqrt()).hypot(y_m - ear_m);
            for (frame, &sample) in feed.iter().enumerate().skip(4800) {
                sum += f64::from(sample) / range_m * turn(frame as f64 + range_m / 343.0 * 48_000.0);
            }
        }
        sum.norm()
    };
    assert!(heard(0.1875) > 100.0 * heard(0.0125));
    assert_eq!(engine.status().problem(), None);
}

#[test]
fn a_file_renders_as_the_engine_plays() {
    let folder = tempfile::tempdir().unwrap();
    let [input, output] = ["in.wav", "out.wav"].map(|name| folder.path().join(name));
    let mut left: Vec<f32> = (0..6000).map(|frame| if frame == 2000 { 0.1 } else { 0.0 }).collect();
    write_wav(&input, &left);
    let setup = Setup::loudspeakers_at(&[[1.0, 0.5, 0.0], [1.0, 0.0, 0.0], [1.0, -0.5, 0.0]]).unwrap();
    assert_eq!(render_file(&setup, &input, &output, None).unwrap().limited_db, 0.0);
    let rendered: Vec<f32> =
        hound::WavReader::open(&output).unwrap().into_samples().step_by(3).map(Result::unwrap).collect();

    let mut engine = Engine::new(&setup, 48_000.0, Pace::Offline).unwrap();
    engine.process(&mut [&mut left, &mut [0.0; 6000], &mut [0.0; 6000]]).unwrap();
    assert_eq!(left[engine.latency_frames()..], rendered[..6000 - engine.latency_frames()]);
    assert!(matches!(render_file(&setup, &input, &input, None), Err(Error::File(_))));
}

#[test]
fn surround_on_a_pair_leaves_the_other_channels_silent() {
    let mut engine =
        Engine::new(&Setup::default().with_content(Content::Surround51), 48_000.0, Pace::Offline).unwrap();
    let mut audio = [[0.01; 2000]; 6];
    engine.process(&mut audio.each_mut().map(|channel| channel.as_mut_slice())).unwrap();
    assert!(audio[0][1900] != 0.0 && audio[2..].as_flattened().iter().all(|&sample| sample == 0.0));
}

#[test]
fn each_mistake_has_its_own_kind_of_error() {
    assert!(matches!(Setup::pair(500.0, 1.0), Err(Error::Setting { key, .. }) if key == "speakers.span_deg"));
    assert!(matches!(Setup::default().with_head(Head::Sofa("absent.sofa".into())), Err(Error::File(_))));
    let headless = Setup::from_toml("head.model = 'sofa'").unwrap();
    assert!(matches!(Engine::new(&headless, 48_000.0, Pace::Offline), Err(Error::Design(_))));
    assert!(matches!(Engine::new(&Setup::default(), 1.0, Pace::Offline), Err(Error::Setting { .. })));
    let mut engine = Engine::new(&Setup::default(), 48_000.0, Pace::Offline).unwrap();
    assert_eq!(engine.process(&mut [&mut [0.0; 4]]), Err(Error::Channels { expected: 2, actual: 1 }));
    assert_eq!(
        engine.process(&mut [&mut [0.0; 4], &mut [0.0; 3]]),
        Err(Error::Frames { expected: 4, actual: 3 })
    );
}

#[test]
fn a_prediction_beats_plain_stereo_within_the_boost_limit() {
    let prediction = Setup::default().with_max_boost_db(6.0).unwrap().predict().unwrap();
    assert!(
        prediction.expected_db > prediction.stereo_db + 2.0
            && prediction.best_db > prediction.stereo_db + 20.0
            && (5.0..7.0).contains(&prediction.boost_db)
    );
}

#[test]
fn another_measured_head_does_not_inherit_the_last_one_s_pose() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures/format-1/measured.wav");
    let toml =
        format!("head = {{ model = 'measured', file = {path:?}, measured_at = [0, 0.1, 0, 0, 0, 0] }}");
    let [after, fresh] = [Setup::from_toml(&toml).unwrap(), Setup::default()]
        .map(|setup| setup.with_head(Head::Measured(path.into())).unwrap().predict().unwrap());
    assert_eq!(after, fresh);
}
