//! Typed values, sound that is lost on the way, and what must stay out of a bounce.

use super::*;
use crate::audio::control::Running;
use crate::audio::route::Backend;
use crate::session::parameters::InBounces;
use crossnull_engine::setup::{Content, Layout};

fn gap_m(desk: &Desk) -> f64 {
    let positions = desk.session.scene().setup.speakers.positions();
    (positions[0] - positions[1]).norm()
}

#[test]
fn a_gap_is_typed_in_any_unit_and_a_wrong_one_is_refused_with_the_reason() {
    let mut desk = Desk::new(Scene::default());
    for (typed, wanted_m) in [("2.2 m", 2.2), ("210 cm", 2.1), ("1,9", 1.9)] {
        desk.enter("Speaker Gap, as a number", typed);
        assert!((gap_m(&desk) - wanted_m).abs() < 1e-4 && !desk.shows("Speaker Gap, which"), "{typed}");
    }
    for (typed, reason) in [
        ("210", "210.00 m is out of range for Speaker Gap, which goes from 0.05 m to 4.00 m"),
        ("15 deg", "\"15 deg\" is not a value for Speaker Gap"),
    ] {
        desk.enter("Speaker Gap, as a number", typed);
        assert!((gap_m(&desk) - 1.9).abs() < 1e-4 && desk.shows(reason), "{typed}");
    }
    desk.enter("Speaker Gap, as a number", "3.5");
    assert!(desk.shows("at most twice Speaker Distance, which is 2.80 m"));
}

#[test]
fn a_centre_channel_that_is_ignored_is_named_and_one_click_plays_it() {
    let mut desk = Desk::of_width(8, Session::new(Scene::default()), UserFolder(None), None);
    let mut inputs = [0.1, 0.1, 0.1, 0.0, 0.1, 0.1, 0.0, 0.0].map(|level| [level; 64]);
    desk.session.sounding_inputs.note(&inputs.each_mut().map(|input| &mut input[..]), 48_000.0);
    desk.wait_for("Inputs 3, 5 and 6 have sound that is not played, since Content is Binaural.");
    desk.click("Play it as 5.1");
    assert!(desk.session.params.content() == Content::Surround51 && !desk.shows("not played"));
}

#[test]
fn loudspeakers_that_the_device_cannot_reach_are_named_and_one_click_leaves_them_out() {
    for (outputs, named, button, layout) in [
        (2, "Loudspeakers 3 to 8 have no output", "Use a pair", Layout::Pair),
        (6, "Loudspeakers 7 and 8 have no output", "Use 6 loudspeakers", Layout::Line),
    ] {
        let audio = Arc::new(AudioControl::default());
        lock(&audio.state).running = Some(Running {
            backend: Backend::Dummy,
            rate_hz: 48_000,
            block: 256,
            output_name: "card".into(),
            outputs,
            added_ms: 0,
            output_ms: None,
            notice: None,
            takeover: None,
        });
        let mut desk = Desk::of_width(8, Session::fresh(8, &UserFolder(None)), UserFolder(None), Some(audio));
        desk.wait_for(named);
        desk.click(button);
        let speakers = desk.session.scene().setup.speakers;
        assert!(speakers.layout == layout && speakers.channels() == outputs && !desk.shows("no output"));
    }
}

#[test]
fn hiding_the_window_ends_a_test_sound_a_sweep_and_b_and_tells_the_host() {
    let mut desk = Desk::new(Scene::default());
    for label in ["Listen", "Hear it", "B"] {
        desk.click(label);
    }
    let Desk { session, .. } = &desk;
    let _ = unsafe { session.params.measure.as_ptr()._internal_set_normalized_value(1.0) };
    assert!(
        session.shared.test_sound().is_some() && session.controls().comparing && session.controls().measure
    );
    host::on_hidden(session, &nice_plug::context::gui::GuiContext::new(desk.host.clone()));
    assert!(session.shared.test_sound().is_none());
    assert!(!session.params.compare.value() && !session.params.measure.value());
    assert_eq!(desk.gestures(&session.params.compare), "bsebse");
    desk.click("B");
    assert!(desk.session.controls().comparing);
}

#[test]
fn nothing_can_be_started_during_a_bounce() {
    let mut desk = Desk::new(Scene::default());
    desk.session.may_be_printed.store(true, Ordering::Relaxed);
    for label in ["Listen", "Hear it", "B"] {
        desk.click(label);
    }
    assert!(desk.session.shared.test_sound().is_none() && !desk.session.controls().comparing);
    desk.click("Measure");
    desk.wait_for("The host is not playing in real time");
}

#[test]
fn in_bounces_is_set_on_the_listen_page_and_outlasts_a_preset() {
    let mut desk = Desk::new(Scene::default());
    desk.click("Listen");
    assert!(desk.shows("monitor path"));
    desk.pick("In Bounces", "Bypass");
    for label in ["Tape measure", "Laptop"] {
        desk.click(label);
    }
    assert_eq!(desk.session.params.in_bounces.value(), InBounces::Bypass);
}
