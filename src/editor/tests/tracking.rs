//! The lag, and the headline figures with a tracker and without.

use super::*;
use crossnull_engine::advice::predict_for;
use crossnull_engine::analysis::Manner;

#[test]
fn the_lag_follows_the_output_until_one_is_typed_and_a_slow_output_is_warned_of() {
    let port = std::net::UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let mut desk = Desk::new(scene(&format!("tracker = {{ enabled = true, port = {port} }}")));
    let lag_ms = |desk: &Desk| desk.session.tracking.settings().true_lag_ms(Some(200.0));
    desk.click("Tracker");
    desk.wait_for("This is a guess until you sway");
    desk.session.tracking.set_output_ms(Some(200.0));
    desk.wait_for("This counts the output's delay");
    assert!(desk.shows("is about 200 ms late") && lag_ms(&desk) == 215.0);

    // The first is the default, which is as good a choice as any other.
    for typed_ms in [30.0, 300.0] {
        desk.enter("Lag, as a number", &typed_ms.to_string());
        assert!(lag_ms(&desk) == typed_ms && !desk.shows("This counts"));
    }
    desk.click("Find the lag by itself");
    assert_eq!(lag_ms(&desk), 215.0);
    desk.session.tracking.set_output_ms(Some(20.0));
    desk.harness.run_steps(3);
    assert!(!desk.shows("ms late"));
}

#[test]
fn starting_a_tracker_raises_the_moving_figure_and_leaves_the_still_one() {
    let [untracked, tracked] =
        [Manner::SittingStill, Manner::Tracked].map(|manner| predict_for(&scene(""), manner).unwrap());
    assert_eq!(tracked.sitting_still_db(), untracked.sitting_still_db());
    assert!(tracked.moving_db() > untracked.moving_db() + 1.5);
}
