use super::hub::Subscription;
use super::packets::Decoder;
use crossnull_engine::geometry::Pose;
use crossnull_engine::setup::Tracker;
use crossnull_engine::tracking::follower::Follower;
use crossnull_engine::tracking::mailbox::Mailbox;
use rosc::{OscBundle, OscMessage, OscPacket, OscType};
use std::net::{Ipv4Addr, UdpSocket};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

fn message(address: &str, values: &[f32]) -> OscPacket {
    OscPacket::Message(OscMessage {
        addr: address.into(),
        args: values.iter().copied().map(OscType::Float).collect(),
    })
}

fn osc(address: &str, values: &[f32]) -> Vec<u8> {
    rosc::encoder::encode(&message(address, values)).unwrap()
}

fn opentrack(values: [f64; 6]) -> Vec<u8> {
    values.map(f64::to_le_bytes).concat()
}

fn send(port: u16, packet: &[u8]) {
    UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap().send_to(packet, (Ipv4Addr::LOCALHOST, port)).unwrap();
}

fn listen(port: u16) -> (Subscription, Receiver<Pose>) {
    let (sender, poses) = channel();
    (Subscription::new(port, false, move |report, _| _ = sender.send(report.pose)).unwrap(), poses)
}

#[track_caller]
fn assert_pose(found: Pose, wanted: [f64; 6]) {
    assert!(
        found.axes().iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() < 1e-3),
        "{found:?}, not {wanted:?}"
    );
}

#[test]
fn each_protocol_says_moved_left_and_turned_left_over_loopback() {
    let (sin, cos) = 15f32.to_radians().sin_cos();
    let bundle = |content| {
        rosc::encoder::encode(&OscPacket::Bundle(OscBundle { timetag: (0, 1).into(), content })).unwrap()
    };
    let whole_degrees =
        OscPacket::Message(OscMessage { addr: "/SceneRotator/yaw".into(), args: vec![OscType::Int(-30)] });
    for (packet, left_m) in [
        (opentrack([10.0, 0.0, 0.0, -30.0, 0.0, 0.0]), 0.1),
        (osc("/bridge/quat", &[cos, 0.0, -sin, 0.0]), 0.0),
        (osc("/SceneRotator/ypr", &[-30.0, 0.0, 0.0]), 0.0),
        (osc("/SceneRotator/quaternions", &[cos, 0.0, 0.0, -sin]), 0.0),
        (bundle(vec![whole_degrees]), 0.0),
        (osc("/ypr", &[30.0, 0.0, 0.0]), 0.0),
        (bundle(vec![message("/xyz", &[0.0, 0.1, 0.0]), message("/yaw", &[30.0])]), 0.1),
        (osc("/quaternion", &[cos, 0.0, 0.0, sin]), 0.0),
        (osc("/xyzypr", &[0.0, 0.1, 0.0, 30.0, 0.0, 0.0]), 0.1),
        (osc("/xyzquat", &[0.0, 0.1, 0.0, cos, 0.0, 0.0, sin]), 0.1),
        (osc("/nxosc/quaternion", &[0.0, -sin, 0.0, cos]), 0.0),
        (osc("/nxosc/xyz", &[0.0, -30.0, 0.0]), 0.0),
        (
            bundle(vec![
                message("/adm/lis/xyz", &[-0.05, 0.0, 0.0]),
                message("/adm/lis/ypr", &[30.0, 0.0, 0.0]),
            ]),
            0.1,
        ),
    ] {
        let (subscription, poses) = listen(0);
        send(subscription.port(), &packet);
        assert_pose(poses.recv_timeout(Duration::from_secs(20)).unwrap(), [0.0, left_m, 0.0, 30.0, 0.0, 0.0]);
    }
}

/// opentrack makes its quaternion as yaw about Y, pitch about X, then minus roll about Z.
#[test]
fn opentracks_two_outputs_agree_on_every_axis() {
    use nalgebra::{UnitQuaternion, Vector3};
    let about = |axis, degrees: f32| UnitQuaternion::from_axis_angle(&axis, degrees.to_radians());
    let turn =
        about(Vector3::y_axis(), 40.0) * about(Vector3::x_axis(), 20.0) * about(Vector3::z_axis(), -10.0);
    assert_pose(
        Decoder::default().decode(&osc("/bridge/quat", &[turn.w, turn.i, turn.j, turn.k]), 0.0).unwrap().pose,
        [0.0, 0.0, 0.0, -40.0, 20.0, -10.0],
    );
    assert_pose(
        Decoder::default().decode(&opentrack([1.0, 2.0, 3.0, 40.0, 20.0, 10.0]), 0.0).unwrap().pose,
        [-0.03, 0.01, 0.02, -40.0, 20.0, -10.0],
    );
}

fn junk() -> Vec<Vec<u8>> {
    let not_finite = [
        osc("/ypr", &[f32::NAN, 0.0, 0.0]),
        osc("/quaternion", &[f32::INFINITY; 4]),
        opentrack([f64::NAN; 6]),
    ];
    let senseless = [
        osc("/xyz", &[1e9, 0.0, 0.0]),
        osc("/quaternion", &[0.0; 4]),
        opentrack([0.0; 6]),
        osc("/ypr", &[1.0]),
    ];
    [
        &not_finite[..],
        &senseless,
        &[vec![], vec![0xff; 48], b"#bundle\0".repeat(200), vec![b'/'; 5000], osc("/head/pose", &[1.0, 2.0])],
    ]
    .concat()
}

#[test]
fn junk_gives_no_pose_and_the_last_unknown_address_is_shown() {
    let mut decoder = Decoder::default();
    assert!(junk().iter().all(|packet| decoder.decode(packet, 0.0).is_none()));
    assert_eq!(decoder.unknown.unwrap().to_string(), "/head/pose with 2 value(s)");
}

#[test]
fn instances_share_a_port_and_a_busy_one_is_named() {
    let (first, first_poses) = listen(0);
    let (_second, second_poses) = listen(first.port());
    send(first.port(), &osc("/yaw", &[5.0]));
    assert!(
        [first_poses, second_poses]
            .iter()
            .all(|poses| poses.recv_timeout(Duration::from_secs(20)).unwrap()[3] == 5.0)
    );

    let other_program = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let refusal =
        Subscription::new(other_program.local_addr().unwrap().port(), false, |_, _| {}).err().unwrap();
    assert!(refusal.to_string().contains("is in use by another program"));
}

#[test]
fn the_pose_is_recentred_inverted_and_held_when_packets_stop() {
    let mailbox = Arc::new(Mailbox::default());
    let settings = Tracker {
        centre: [0.0, 0.5, 0.0, 170.0, 0.0, 0.0].into(),
        invert: [false, true, false, false, false, false],
        ..Tracker::default()
    };
    let mut follower = Follower::new(mailbox.clone(), settings);
    for time_s in (0..=100).map(|step| f64::from(step) / 100.0) {
        follower.take(Pose::from([0.0, 0.5 + 0.1 * time_s, 0.0, 170.0 + 30.0 * time_s, 0.0, 0.0]), time_s);
    }
    let estimate = mailbox.news(0).unwrap().0;
    assert_pose(estimate.at(1.02, 1.0), [0.0, -0.105, 0.0, 31.5, 0.0, 0.0]);
    assert_pose(estimate.at(60.0, 60.0), [0.0, -0.1, 0.0, 30.0, 0.0, 0.0]);
}

fn decoded(toml: &str, messages: &[(&str, &[f32])]) -> Pose {
    let mut decoder = Decoder::default();
    decoder.settings = crossnull_testing::scene(toml).setup.tracker;
    messages
        .iter()
        .filter_map(|(address, values)| decoder.decode(&osc(address, values), 0.0))
        .last()
        .unwrap()
        .pose
}

/// The head has turned 40° left, then lifted its nose by 20°, then lowered its right ear by 10°.
#[test]
fn each_dialect_and_profile_gives_all_three_angles() {
    use nalgebra::{UnitQuaternion, Vector3};
    let about = |axis, degrees: f32| UnitQuaternion::from_axis_angle(&axis, degrees.to_radians());
    let [x, y, z] = [Vector3::x_axis(), Vector3::y_axis(), Vector3::z_axis()];
    let parts = |turn: UnitQuaternion<f32>| [turn.w, turn.i, turn.j, turn.k];
    let own = about(z, 40.0) * about(y, -20.0) * about(x, 10.0);
    let right_front_up = parts(about(z, 40.0) * about(x, 20.0) * about(y, 10.0));
    // Unity's Euler angles are yaw to the right, pitch down and roll to the left.
    let unity = parts(about(y, -40.0) * about(x, -20.0) * about(z, -10.0));
    let phone = [1, 2, 3, 0].map(|part| right_front_up[part]);
    let wanted = [0.0, 0.0, 0.0, 40.0, 20.0, 10.0];
    for (profile, address, values) in [
        ("standard", "/quat", &parts(own)[..]),
        ("unity", "/Virtuoso/quat", &parts(own)),
        ("supperware", "/quaternion", &right_front_up),
        ("unity", "/quaternions", &unity),
        ("normalised", "/ypr", &[40.0, 20.0, 10.0].map(|degrees| 0.5 + degrees / 360.0)),
        ("standard", "/gamerotationvector", &phone),
        ("standard", "/orientation", &[-40.0, 20.0, 10.0]),
        ("standard", "/rendering/htrpy", &[10.0, 20.0, -40.0]),
        ("standard", "/3DTI-OSC/receiver/pry", &[20.0, 10.0, -40.0].map(f32::to_radians)),
        ("standard", "/head_pose", &[0.0, 0.0, 0.0, 0.0, -20.0, 40.0, -10.0]),
    ] {
        assert_pose(decoded(&format!("tracker.profile = '{profile}'"), &[(address, values)]), wanted);
    }
    for (sender, turn) in [("", parts(own)), ("/SceneRotator", parts(own.inverse()))] {
        let addresses = ["qw", "qx", "qy", "qz"].map(|part| format!("{sender}/{part}"));
        let messages: Vec<_> = addresses.iter().map(String::as_str).zip(turn.chunks(1)).collect();
        assert_pose(decoded("", &messages), wanted);
    }
}

#[test]
fn a_mapping_reads_any_address() {
    let toml = "[[tracker.mappings]]\naddress = '/me'\nvalues = ['unused', 'y', 'yaw']\nfactors = [1, -0.01]";
    assert_pose(decoded(toml, &[("/me", &[7.0, -10.0, 30.0])]), [0.0, 0.1, 0.0, 30.0, 0.0, 0.0]);
    let refusal = crossnull_files::setup_file::parse(&toml.replace("/me", "me")).unwrap_err();
    assert!(format!("{refusal:#}").contains("must start with /"));
}

/// A slow, late camera whose own yaw is wrong, and a quick sensor on the head.
#[test]
fn a_camera_s_position_and_a_sensor_s_angles_are_each_predicted_over_their_own_age() {
    let mailbox = Arc::new(Mailbox::default());
    let mut follower = Follower::new(mailbox.clone(), Tracker { lag_ms: 0.0, ..Tracker::default() });
    let mut decoder = Decoder::default();
    for step in 0..=200 {
        let time_s = step as f32 / 200.0;
        let age_s = if step % 16 == 0 { 0.067 } else { 0.08 };
        let camera = osc("/crossnull/pose", &[0.0, 0.2 * (time_s - age_s), 0.0, -99.0, 0.0, 0.0, age_s]);
        for packet in
            (step % 8 == 0).then_some(camera).into_iter().chain([osc("/ypr", &[30.0 * time_s, 0.0, 0.0])])
        {
            let report = decoder.decode(&packet, time_s.into()).unwrap();
            assert!(!report.has_own_axes);
            follower.take(report, time_s.into());
        }
    }
    assert_pose(mailbox.news(0).unwrap().0.at(1.0, 1.0), [0.0, 0.2, 0.0, 30.0, 0.0, 0.0]);
}

#[test]
fn recentring_turns_the_axes_of_a_tracker_that_stands_askew() {
    let mailbox = Arc::new(Mailbox::default());
    let mut follower = Follower::new(mailbox.clone(), Tracker { enabled: true, ..Tracker::default() });
    mailbox.ask_to_recentre();
    follower.take(Pose::from([1.0, 1.0, 0.0, 90.0, 0.0, 0.0]), 0.0);
    // Facing along the tracker's y, the listener's left is its -x.
    follower.take(Pose::from([0.9, 1.0, 0.0, 100.0, 0.0, 0.0]), 1.0);
    assert_pose(mailbox.news(0).unwrap().0.at(1.0, 1.0), [0.0, 0.1, 0.0, 10.0, 0.0, 0.0]);
}

#[test]
fn a_flood_of_junk_posts_no_pose_and_a_real_packet_does() {
    let mailbox = Arc::<Mailbox>::default();
    let tracking = crate::connection::TrackerConnection::new(mailbox.clone());
    assert!(tracking.traffic().is_none(), "listening is off until enabled");
    let port = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    tracking.configure(&Tracker { enabled: true, port, ..Tracker::default() });
    for packet in junk().iter().cycle().take(2000) {
        send(port, packet);
    }
    assert!(mailbox.news(0).is_none());
    let deadline = crossnull_testing::Deadline::new();
    while mailbox.news(0).is_none() {
        deadline.check("a pose");
        send(port, &opentrack([10.0, 0.0, 0.0, -20.0, 0.0, 0.0]));
        std::thread::sleep(Duration::from_millis(300));
    }
    assert_pose(mailbox.news(0).unwrap().0.reported(), [0.0, 0.1, 0.0, 20.0, 0.0, 0.0]);
}
