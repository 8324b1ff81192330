//! What is heard while a setup changes, or is refused.

#[path = "../../crossnull-engine/src/heap_guard.rs"]
mod heap_guard;

use crossnull_core::{Engine, Error, Pace, Pose, Setup};
use std::time::Duration;

/// Not a whole number of the engine's periods, so that changes fall within one.
const FRAMES: usize = 3300;

fn feeds(engine: &mut Engine, loudspeakers: usize) -> Vec<f32> {
    let input: Vec<f32> = (0..2 * FRAMES).map(|index| (index % 61) as f32 / 3000.0).collect();
    let mut output = vec![0.0; loudspeakers * FRAMES];
    heap_guard::without_heap(|| engine.process_interleaved(&input, &mut output)).unwrap();
    output
}

#[track_caller]
fn assert_same(found: &[f32], wanted: &[f32]) {
    let error = found.iter().zip(wanted).map(|(found, wanted)| (found - wanted).abs()).fold(0.0, f32::max);
    assert!(error < 1e-6, "they differ by {error}");
}

/// It has played for a while, to a head that is away from the setup's own pose.
fn playing(setup: &Setup) -> Engine {
    let mut engine = Engine::new(setup, 48_000.0, Pace::Offline).unwrap();
    engine.set_pose(Pose { y_m: 0.1, yaw_deg: 20.0, ..Pose::default() });
    feeds(&mut engine, 2);
    engine
}

#[test]
fn a_change_to_the_same_setup_is_not_heard_wherever_the_head_is() {
    let setup = Setup::default();
    let [mut changed, mut untouched] = [&setup; 2].map(playing);
    changed.remote().report_pose(Pose { y_m: -0.2, ..Pose::default() }, Duration::ZERO);
    changed.remote().change_setup(&setup).unwrap();
    assert_same(&feeds(&mut changed, 2), &feeds(&mut untouched, 2));
}

#[test]
fn no_part_of_a_refused_setup_is_ever_heard() {
    let loud = "head.model = 'sofa'\noutput.gain_db = 20\nspeakers.trim_db = [6, 6]";
    let loud = Setup::from_toml(loud).unwrap();
    let [mut asked, mut untouched] = [&Setup::default(); 2].map(playing);
    let remote = asked.remote();
    let asking = std::thread::spawn(move || {
        (0..50).all(|_| matches!(remote.change_setup(&loud), Err(Error::Design(_))))
    });
    loop {
        let is_last = asking.is_finished();
        assert_same(&feeds(&mut asked, 2), &feeds(&mut untouched, 2));
        assert_eq!(asked.status().problem(), None);
        if is_last {
            break;
        }
    }
    assert!(asking.join().unwrap());
}

#[test]
fn of_changes_that_come_between_two_blocks_the_last_is_played() {
    let at = |gain_db: f64| Setup::default().with_gain_db(gain_db).unwrap();
    let [mut changed, mut wanted] = [&at(0.0), &at(-12.0)].map(playing);
    for gain_db in [6.0, -3.0, -12.0] {
        changed.remote().change_setup(&at(gain_db)).unwrap();
    }
    for engine in [&mut changed, &mut wanted] {
        feeds(engine, 2);
        feeds(engine, 2);
    }
    assert_same(&feeds(&mut changed, 2), &feeds(&mut wanted, 2));
}

#[test]
fn the_inverse_plays_with_a_note_in_place_of_a_controller_that_is_refused() {
    let [inverse, refused] = ["inverse", "hinf"].map(|method| {
        Setup::from_toml(&format!("speakers = {{ layout = 'line', count = 9 }}\nfilter.method = '{method}'"))
            .unwrap()
    });
    let [mut wanted, mut found] =
        [&inverse, &refused].map(|setup| Engine::new(setup, 48_000.0, Pace::Offline).unwrap());
    assert_eq!(feeds(&mut found, 9), feeds(&mut wanted, 9));
    assert_eq!(wanted.status().note(), None);
    found.remote().change_setup(&inverse).unwrap();
    assert_eq!(found.status().problem(), None);
    assert!(found.status().note().unwrap().contains("at most 8 loudspeakers"));
    assert_eq!(wanted.remote().change_setup(&refused), Ok(()));
}

/// The example of version 0.1.0, with the one line that its check needs today.
#[test]
fn code_can_choose_the_first_releases_voicing() {
    use crossnull_core::{Engine, Pace, Pose, Setup, Voicing};
    let setup = Setup::pair(55.0, 0.8).unwrap().with_voicing(Voicing::Original);
    let mut engine = Engine::new(&setup, 48_000.0, Pace::RealTime { largest_block: 2048 }).unwrap();
    let [mut left, mut right] = [[0.0; 2048]; 2];
    left[0] = 0.1;
    engine.set_pose(Pose { y_m: 0.05, ..Pose::default() });
    engine.process(&mut [&mut left, &mut right]).unwrap();
    assert!(right[engine.latency_frames()..].iter().any(|sample| sample.abs() > 0.01));
}
