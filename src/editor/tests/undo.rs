use super::*;
use nice_plug::prelude::Params;

#[test]
fn every_kind_of_edit_is_one_step_back_and_forth() {
    let mut desk = Desk::new(scene("walls.left_m = 1.2"));
    let edits: [fn(&mut Desk); 8] = [
        |desk| desk.drag("Head", vec2(-40.0, -20.0)),
        |desk| desk.drag("Loudspeaker 2", vec2(-30.0, 0.0)),
        |desk| desk.click("Laptop"),
        |desk| {
            desk.click("Listen");
            desk.enter("Max Boost, as a number", "14")
        },
        |desk| desk.click("Bypass"),
        |desk| {
            for label in ["Room", "Each loudspeaker's corrections", "Flip 1"] {
                desk.click(label);
            }
        },
        |desk| {
            desk.click("Tracker");
            desk.click("Predict the movement");
        },
        |desk| {
            desk.drop_files(&[&files::fixture("format-1/setup.toml")]);
            desk.wait_for("Loaded setup.toml");
        },
    ];
    let state = |desk: &Desk| (desk.session.scene(), desk.session.params.bypass.value());
    let is_at =
        |desk: &Desk, (scene, bypass): &(Scene, bool)| state(desk).0 == *scene && state(desk).1 == *bypass;
    // A parameter's first value need not be one that a host can set.
    for (_, param, _) in desk.session.params.param_map() {
        let value = unsafe { param.unmodulated_normalized_value() };
        let _ = unsafe {
            param._internal_set_normalized_value(1.0 - value) | param._internal_set_normalized_value(value)
        };
    }
    let mut states = vec![state(&desk)];
    for edit in edits {
        edit(&mut desk);
        assert!(!is_at(&desk, &states[states.len() - 1]));
        states.push(state(&desk));
    }
    for (index, wanted) in states.iter().enumerate().rev().skip(1) {
        desk.click("Undo");
        assert!(is_at(&desk, wanted), "back to {index}");
    }
    for (index, wanted) in states.iter().enumerate().skip(1) {
        desk.click("Redo");
        assert!(is_at(&desk, wanted), "on to {index}");
    }
    let gestures = desk.gestures(&desk.session.params.span);
    assert!(gestures.replace('s', "").as_bytes().chunks(2).all(|pair| pair == b"be"), "{gestures}");
}

#[test]
fn undo_leaves_automation_alone_and_ends_with_a_new_edit_or_a_loaded_project() {
    let mut desk = Desk::new(Scene::default());
    let can_go = |desk: &Desk| {
        [history::Way::Undo, history::Way::Redo].map(|way| lock(&desk.harness.state().history).can_go(way))
    };
    desk.click("Laptop");
    let _ = unsafe { desk.session.params.yaw.as_ptr()._internal_set_normalized_value(0.75) };
    desk.click("Undo");
    let setup = desk.session.scene().setup;
    assert_eq!(
        (setup.speakers.span_deg.round(), setup.head.yaw_deg, can_go(&desk)),
        (60.0, 90.0, [false, true])
    );
    desk.click("Desk");
    assert_eq!(can_go(&desk), [true, false]);
    desk.session.deserialize_fields(&desk.session.serialize_fields());
    desk.harness.run_steps(2);
    assert_eq!(can_go(&desk), [false, false]);
}
