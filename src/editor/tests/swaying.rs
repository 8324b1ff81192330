use super::*;
use crossnull_engine::measure::Tracked;
use crossnull_engine::measure::sway::coverage::guide;
use crossnull_engine::measure::sweep::SEAT_CHIRPS;
use crossnull_engine::setup::Adaptation;
use crossnull_files::wav_writer;
use crossnull_testing::household::{DESK, Household, SEAT};
use std::net::UdpSocket;

/// As the camera tracker sends them: which enrolment it has, and then a pose.
fn send(port: u16, enrolment: u8) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let mark =
        [b"/crossnull/enrolment\0\0\0\0,i\0\0".as_slice(), &i32::from(enrolment).to_be_bytes()].concat();
    let pose = [b"/crossnull/pose\0,fffffff\0\0\0\0".as_slice(), &0.01f32.to_be_bytes(), &[0; 24]].concat();
    for packet in [mark, pose] {
        socket.send_to(&packet, ("127.0.0.1", port)).unwrap();
    }
}

#[test]
fn a_sway_from_another_recorder_shows_its_gain_and_keeps_its_origin() {
    let port = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let household = Household::of(crossnull_testing::scene(&format!(
        "{DESK}\ntracker = {{ enabled = true, port = {port} }}"
    )));
    let take = household.guided_sway();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("phone.wav");
    wav_writer::write(&path, &take.audio.samples, take.audio.rate_hz).unwrap();

    let mut desk = Desk::new(household.typed.clone());
    desk.click("Camera");
    send(port, 1);
    desk.wait_for("X 1");
    for label in ["Measure", "A pair", "Another recorder"] {
        desk.click(label);
    }
    desk.wait_for("follow the ring");
    desk.use_file("Open the recording…", &path);
    desk.wait_for("Play the chirps here first");

    let shared = desk.session.shared.clone();
    let origin = shared.tracker_mailbox().origin();
    shared.measuring.note_played(take.sweep.rate_hz, Some(Tracked { motion: take.motion, origin }));
    desk.drop_files(&[&path]);
    desk.wait_for("Cancel");
    desk.click("Cancel");
    desk.wait_for("Play the signal");
    let deadline = Deadline::new();
    while desk.harness.state().files.is_busy() {
        deadline.check("the cancelled fit to end");
        desk.harness.step();
    }
    assert!(desk.session.scene().data.measured.is_none());

    desk.drop_files(&[&path]);
    desk.wait_for("Tracked, within 15 cm of your seat, expect");
    desk.wait_for("Measure is done");
    assert!(household.moving_db(&desk.session.scene(), SEAT) > 21.5);
    desk.wait_for("Measure again");

    desk.click("Listener");
    desk.pick("Head Model", "Average");
    desk.click("Measure");
    desk.wait_for("another head is playing");
    desk.click("Use it");

    let centre = desk.session.scene().setup.tracker.centre;
    shared.tracker_mailbox().ask_to_recentre();
    send(port, 1);
    desk.wait_for("Recentre was ignored");
    assert_eq!(desk.session.scene().setup.tracker.centre, centre);
    assert!(shared.moved_origin().is_none());
    send(port, 2);
    desk.wait_for("use Refresh");

    let shift = [0.02, -0.015, 0.0, 0.0, 0.0, 0.0];
    let take = household.sway(SEAT_CHIRPS, |time_s| guide(time_s).axes());
    wav_writer::write(&path, &take.audio.samples, take.audio.rate_hz).unwrap();
    desk.click("Refresh");
    let motion = take.motion.map(|pose| pose + shift.into());
    shared
        .measuring
        .note_played(take.sweep.rate_hz, Some(Tracked { motion, origin: shared.tracker_mailbox().origin() }));
    desk.drop_files(&[&path]);
    desk.wait_for("origin had moved by 2");
    assert!(household.moving_db(&desk.session.scene(), shift) > 21.5 && shared.moved_origin().is_none());
    desk.click("Undo the refresh");
    assert!(household.moving_db(&desk.session.scene(), SEAT) > 21.5 && shared.moved_origin().is_some());
}

#[test]
fn checking_the_levels_shows_that_the_microphone_is_on_and_ends_with_the_page() {
    let mut desk = Desk::new(Scene::default());
    for label in ["Measure", "The plugin's input", "Check the levels"] {
        desk.click(label);
    }
    desk.wait_for("Microphone on");
    assert_eq!(desk.session.scene().setup.adapt.mode, Adaptation::Off);
    desk.click("Listen");
    assert!(!desk.session.uses_microphones());
}
