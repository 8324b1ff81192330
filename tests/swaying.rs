//! A sway and its refreshes from files, by the simulated stranger.

mod support;

use crossnull_engine::geometry::Pose;
use crossnull_engine::measure::sway::coverage::guide;
use crossnull_engine::measure::sweep::{SEAT_CHIRPS, SWAY_CHIRPS};
use crossnull_files::scene_files;
use crossnull_files::state::StoredState;
use crossnull_testing::household::{DESK, Household, REARRANGED, SEAT};
use crossnull_testing::swaying::SwayTake;
use support::Folder;

/// Writes each ear's recording, and the poses with `shift` added.
fn write(folder: &Folder, take: &SwayTake, shift: [f64; 6]) {
    for (name, samples) in ["left.wav", "right.wav"].into_iter().zip(take.audio.samples.iter()) {
        folder.write_wav(name, &[samples.to_vec()]);
    }
    let mut text = String::from("time_s,x_m,y_m,z_m,yaw_deg,pitch_deg,roll_deg\n");
    for (time_s, placement) in take.motion.rows() {
        let axes: [f64; 6] = placement.offset(shift.into()).pose.into();
        text += &format!("{time_s},{}\n", axes.map(|axis| axis.to_string()).join(","));
    }
    folder.write("poses.csv", text);
}

#[test]
fn a_sway_is_fitted_kept_through_a_failure_and_found_again() {
    let folder = Folder::new();
    let household = Household::of(crossnull_testing::scene(DESK));
    let heard_db = |shift| household.moving_db(&scene_files::read(&folder.path("me.toml")).unwrap(), shift);
    folder.write("desk.toml", DESK);
    folder.write("me.toml", format!("{DESK}\nhead = {{ model = 'measured', file = 'me.wav' }}"));
    folder.succeed("measure sweep sway.wav --sway --setup desk.toml");
    assert!(folder.read_wav("sway.wav")[0].len() <= 60 * 48_000);
    write(&folder, &household.guided_sway(), SEAT);
    let extract = "measure extract sway.wav left.wav me.wav --setup desk.toml";
    let poses = "--motion poses.csv --right-motion poses.csv";
    folder.succeed(&format!("{extract} --right-ear right.wav {poses}"));
    let swayed_db = heard_db(SEAT);
    assert!(swayed_db > 21.5, "{swayed_db}");
    let printed = folder.succeed("report out.html --setup me.toml --json");
    let expected_db = serde_json::from_str::<serde_json::Value>(&printed).unwrap()["expected_db"].as_f64();
    assert!((expected_db.unwrap() - swayed_db).abs() < 3.0, "{printed}, for {swayed_db}");

    let project = StoredState::encode(&scene_files::read(&folder.path("me.toml")).unwrap());
    let opened = StoredState::decode(&project).unwrap();
    assert!(project.len() < 4_000_000 && StoredState::encode(&opened) == project, "{}", project.len());
    assert!((household.moving_db(&opened, SEAT) - swayed_db).abs() < 0.05);

    let head = folder.read("me.wav");
    folder.fail(&format!("{extract} --right-ear right.wav"), "give --motion");
    folder.fail(&format!("{extract} --right-ear left.wav {poses}"), "one ear was measured twice");
    let unturned = household.sway(SWAY_CHIRPS, |time_s| Pose { yaw_deg: 0.0, ..guide(time_s) }.axes());
    write(&folder, &unturned, SEAT);
    folder.fail(&format!("{extract} --right-ear right.wav {poses}"), "lacks turning the head");
    assert!(folder.read("me.wav") == head);

    let shift = [-0.009, 0.012, 0.0, 0.0, 0.0, 0.0];
    folder.succeed("measure sweep seat.wav --seat --setup desk.toml");
    write(&folder, &household.sway(SEAT_CHIRPS, |_| [0.02, 0.01, 0.0, 3.0, 0.0, 0.0]), shift);
    folder.succeed("measure seat seat.wav right.wav me.wav --motion poses.csv --setup desk.toml");
    assert!(heard_db(shift) > swayed_db - 1.5);

    let rearranged = Household::of(crossnull_testing::scene(REARRANGED));
    let rearranged_db =
        |shift| rearranged.moving_db(&scene_files::read(&folder.path("me.toml")).unwrap(), shift);
    let before_db = rearranged_db(shift);
    write(&folder, &rearranged.sway(SEAT_CHIRPS, |time_s| guide(time_s).axes()), shift);
    let both_ears = "measure seat seat.wav left.wav me.wav --right-ear right.wav --setup desk.toml";
    folder.fail(&format!("{both_ears} --motion poses.csv"), "give --right-motion");
    folder.fail(&format!("{both_ears} {poses} --off-ear-m 0.03"), "within 20 mm");
    folder.succeed(&format!("{both_ears} {poses}"));
    assert!(rearranged_db(shift) > before_db + 2.0);
    let size = folder.read("me.wav").len();
    write(&folder, &rearranged.sway(SEAT_CHIRPS, |time_s| guide(time_s).axes()), SEAT);
    folder.succeed(&format!("{both_ears} {poses}"));
    assert!(rearranged_db(SEAT) > before_db + 2.0 && folder.read("me.wav").len() < size + 1000);
    folder.succeed("measure undo me.wav");
    assert!(folder.read("me.wav") == head);
    folder.fail("measure undo me.wav", "no refresh to undo");
}
