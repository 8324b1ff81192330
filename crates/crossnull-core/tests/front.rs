//! The documented interface, used as an embedding program would. Released tests here are never changed.

#[path = "../../crossnull-engine/src/heap_guard.rs"]
mod heap_guard;

use crossnull_core::{
    Content, Engine, Error, Head, Latency, Pace, Pose, Prediction, Rendered, Setup, Status, render_file,
};
use std::path::Path;
use std::time::Duration;

/// It is enough that this compiles.
#[expect(dead_code, clippy::type_complexity)]
fn the_first_releases_signatures_hold() {
    fn is_shared<T: Clone + Send + Sync>() {}
    fn is_sent<T: Send>() {}
    let _ = (is_shared::<(Setup, Status, Error, Head, Pose, Pace, Prediction, Rendered)>, is_sent::<Engine>);
    let _: fn(&Setup, f64, Pace) -> Result<Engine, Error> = Engine::new;
    let _: [fn(&Engine) -> usize; 2] = [Engine::channels, Engine::latency_frames];
    let _: (fn(&mut Engine, Pose), fn(&mut Engine, bool), fn(&mut Engine)) =
        (Engine::set_pose, Engine::set_bypass, Engine::reset);
    let _: fn(&Setup, &Path, &Path, Option<&Path>) -> Result<Rendered, Error> = render_file;
    let _: fn(Setup, Pose) -> Result<Setup, Error> = Setup::with_pose;
    let _: [fn(&Setup) -> usize; 2] = [Setup::inputs, Setup::loudspeakers];
    let _: fn(Content) -> usize = Content::channels;
    let _ =
        (Setup::load("setup.toml"), Head::Average { radius_m: 0.09 }, Pace::RealTime { largest_block: 1 });
    let _ = Pose { x_m: 0.0, y_m: 0.0, z_m: 0.0, yaw_deg: 0.0, pitch_deg: 0.0, roll_deg: 0.0 };
    let _ = [Latency::Low, Latency::Normal, Latency::Long];
    let _ = |rendered: Rendered| -> (f64, usize) { (rendered.limited_db, rendered.unusable_samples) };
}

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

#[test]
fn the_released_contents_keep_their_numbers() {
    let contents = [Content::Binaural, Content::Stereo, Content::Surround51, Content::Surround71];
    assert_eq!(contents.map(|content| content as usize), [0, 1, 2, 3]);
}

/// Interleaved feeds for a steady sound on every input.
fn feeds(engine: &mut Engine, setup: &Setup, frames: usize) -> Vec<f32> {
    let input: Vec<f32> = (0..setup.inputs() * frames).map(|index| (index % 60) as f32 / 3000.0).collect();
    let mut output = vec![0.0; setup.loudspeakers() * frames];
    heap_guard::without_heap(|| engine.process_interleaved(&input, &mut output)).unwrap();
    output
}

#[track_caller]
fn assert_same_end(found: &[f32], wanted: &[f32]) {
    assert!(found.iter().zip(wanted).rev().take(600).all(|(found, wanted)| (found - wanted).abs() < 1e-5));
}

#[test]
fn interleaved_audio_plays_as_planar_audio_does() {
    let setup = Setup::default().with_content(Content::Surround51);
    let [mut interleaved, mut planar] = [0; 2].map(|_| Engine::new(&setup, 48_000.0, Pace::Offline).unwrap());
    let found = feeds(&mut interleaved, &setup, 3001);
    let mut audio: Vec<Vec<f32>> = (0..6)
        .map(|input| (0..3001).map(|frame| ((6 * frame + input) % 60) as f32 / 3000.0).collect())
        .collect();
    planar.process(&mut audio.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>()).unwrap();
    assert!(
        found[6001] != 0.0
            && found.iter().enumerate().all(|(index, &sample)| sample == audio[index % 2][index / 2])
    );
    assert_eq!(
        planar.process_interleaved(&[0.0; 12], &mut [0.0; 6]),
        Err(Error::Samples { input: 12, output: 6 })
    );
}

#[test]
fn a_setup_that_changes_while_playing_sounds_as_if_it_had_always_been_and_a_bad_one_changes_nothing() {
    let other = Setup::pair(40.0, 1.0).unwrap().with_gain_db(-6.0).unwrap().with_amount(0.8).unwrap();
    let other = other.with_walls(Some(1.2), None).unwrap();
    let [mut changed, mut fresh] =
        [&Setup::default(), &other].map(|setup| Engine::new(setup, 48_000.0, Pace::Offline).unwrap());
    for engine in [&mut changed, &mut fresh] {
        engine.set_pose(Pose { y_m: 0.05, ..Pose::default() });
        feeds(engine, &other, 3000);
    }
    let remote = changed.remote();
    remote.change_setup(&other).unwrap();
    assert!(matches!(
        remote.change_setup(&Setup::from_toml("head.model = 'sofa'").unwrap()),
        Err(Error::Design(_))
    ));
    for refused in [other.clone().with_latency(Latency::Low), other.clone().with_content(Content::Ambisonic)]
    {
        assert!(matches!(remote.change_setup(&refused), Err(Error::Setting { .. })));
    }
    assert_same_end(&feeds(&mut changed, &other, 30_000), &feeds(&mut fresh, &other, 30_000));
    assert_eq!(changed.status().problem(), None);
}

#[test]
fn a_reported_pose_is_held_as_one_that_was_set() {
    let setup = Setup::default();
    let pose = Pose { y_m: 0.08, yaw_deg: 10.0, ..Pose::default() };
    let mut set = Engine::new(&setup.clone().with_pose(pose).unwrap(), 48_000.0, Pace::Offline).unwrap();
    let wanted = feeds(&mut set, &setup, 9000);
    let mut tracked = Engine::new(&setup, 48_000.0, Pace::RealTime { largest_block: 600 }).unwrap();
    tracked.remote().report_pose(pose, Duration::from_millis(20));
    tracked.remote().report_pose(Pose { x_m: f64::NAN, ..pose }, Duration::ZERO);
    for _ in 0..100 {
        feeds(&mut tracked, &setup, 600);
        std::thread::sleep(Duration::from_millis(12));
    }
    assert_same_end(&feeds(&mut tracked, &setup, 9000), &wanted);
}

#[test]
fn heads_and_setups_from_bytes_are_those_of_their_files() {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures");
    let bytes = |name: &str| std::fs::read(fixtures.join(name)).unwrap();
    let sound = |setup: Result<Setup, Error>| {
        let setup = setup.unwrap();
        feeds(&mut Engine::new(&setup, 48_000.0, Pace::Offline).unwrap(), &setup, 3000)
    };
    for (name, head) in
        [("two-points.sofa", Head::Sofa as fn(_) -> _), ("format-1/measured.wav", Head::Measured)]
    {
        let from_file = sound(Setup::default().with_head(head(fixtures.join(name))));
        assert!(
            sound(Setup::default().with_head_bytes(&bytes(name))) == from_file
                && sound(Ok(Setup::default())) != from_file
        );
    }
    assert!(
        sound(Setup::from_bytes(b"speakers = { span_deg = 40, distance_m = 1 }"))
            == sound(Setup::pair(40.0, 1.0))
    );
    assert!(
        format!("{:?}", Setup::from_bytes(&bytes("format-1/user/profiles/Study.json")).unwrap())
            .contains("Measured")
    );
    assert!(matches!(Setup::default().with_head_bytes(b"junk"), Err(Error::File(_))));
}
