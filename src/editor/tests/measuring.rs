use super::*;
use crossnull_engine::simulation::programme::{ProgrammeKind, programme};
use crossnull_engine::simulation::{Simulation, World};

#[test]
fn the_guided_measurement_ends_on_the_measured_head() {
    let mut desk = Desk::new(Scene::default());
    let listener = scene("head.model = 'kemar'");
    let motion = crossnull_engine::geometry::Motion::still(listener.setup.placement());
    let world = World {
        listener,
        motion,
        rate_hz: 48_000.0,
        reverberation_s: 0.0,
        round_trip_s: 0.01,
        signal_to_noise_db: 40.0,
    };
    let mut simulation =
        Simulation::sharing(desk.session.shared.clone(), world, programme(ProgrammeKind::Noise, 48_000.0))
            .unwrap();
    let mut play = |desk: &Desk, seconds: f64, unplugged: bool| {
        let end_s = simulation.time_s() + seconds;
        simulation.controls = desk.session.controls();
        while simulation.time_s() < end_s {
            if unplugged {
                for sample in simulation.microphones[1].iter_mut() {
                    *sample = 0.0;
                }
            }
            simulation.step();
        }
        simulation.separations_db().unwrap()[0]
    };
    for label in ["Measure", "Sit still", "A pair", "The plugin's input"] {
        desk.click(label);
    }
    for (unplugged, outcome) in [(true, "The right microphone is silent"), (false, "Measured,")] {
        play(&desk, 0.1, unplugged);
        desk.click("Record both ears");
        play(&desk, 3.0, unplugged);
        desk.wait_for("Keep still…");
        play(&desk, 12.5, unplugged);
        desk.wait_for(outcome);
        assert!(!desk.session.params.measure.value());
        assert_eq!(desk.session.params.head_model.chosen() == HeadModel::Measured, !unplugged);
    }
    assert!(play(&desk, 0.1, false) > 35.0);
    desk.click("Undo");
    assert!(desk.session.scene().data.measured.is_none() && !desk.session.params.measure.value());
    assert!(play(&desk, 0.1, false) < 30.0);
    desk.click("Redo");
    assert!(play(&desk, 0.1, false) > 35.0);
}

#[test]
fn one_microphone_and_another_recorder_measure_and_check_with_no_routing() {
    use crossnull_engine::measure::sweep::Sweep;
    use crossnull_files::wav_writer;
    use crossnull_testing::household::{DESK, Household, SEAT};
    let folder = tempfile::tempdir().unwrap();
    let household = Household::of(crossnull_testing::scene(DESK));
    let mut desk = Desk::new(household.typed.clone());
    let load_each_ear = |desk: &mut Desk, feeds, pose, outcome: &str| {
        let recording = household.record(&feeds, pose);
        for (ear, outcome) in ["The left ear is done", outcome].into_iter().enumerate() {
            let path = folder.path().join("phone.wav");
            wav_writer::write(&path, &crossnull_testing::planar([recording[ear].to_vec()]), 48_000.0)
                .unwrap();
            if ear == 0 {
                desk.use_file("Open the recording…", &path);
            } else {
                desk.drop_files(&[&path]);
            }
            desk.wait_for(outcome);
        }
    };
    for label in ["Measure", "Sit still", "One microphone", "Another recorder"] {
        desk.click(label);
    }
    let sweeps = Sweep::measuring(2, 48_000.0).feeds(&household.typed.setup.speakers);
    load_each_ear(&mut desk, sweeps.clone(), SEAT, "Measured,");
    assert!(household.separations_db(&desk.session.scene(), SEAT)[0] > 28.0);

    let leaning = [0.0, -0.1, 0.0, 0.0, 0.0, 0.0];
    desk.click("Add a take");
    desk.click("Lean right");
    load_each_ear(&mut desk, sweeps, leaning, "2 takes");
    assert!(household.separations_db(&desk.session.scene(), leaning)[0] > 25.0);

    desk.click("Undo");
    desk.wait_for("1 take");
    desk.click("Redo");

    desk.click("Check");
    let signal =
        crossnull_engine::engine::check_signal::feeds(&desk.session.scene(), 48_000.0, -20.0).unwrap();
    load_each_ear(&mut desk, signal, SEAT, "The microphone hears 3");

    let path = folder.path().join("me.wav");
    desk.use_file("Save the measurement…", &path);
    desk.wait_for("me.wav");
    let mut other = Desk::new(household.typed.clone());
    other.use_file("Open…", &path);
    other.wait_for("Use it as");
    other.click("My own head and loudspeakers");
    other.wait_for("Loaded me.wav");
    assert!(household.separations_db(&other.session.scene(), leaning)[0] > 25.0);
}
