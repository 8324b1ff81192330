//! The swayed stranger's camera is knocked, and their room changes.

use super::coverage::guide;
use super::refresh::Refreshed;
use super::tests::{AT_DESK, SWAYED, one_ear, retracked};
use crate::acoustics::metrics::{early_sound, mean, separation_db};
use crate::measure::sweep::SEAT_CHIRPS;
use crate::measure::{Finding, Goal};
use crate::scene::Scene;
use crate::testing::household::{DESK, Household, REARRANGED, SEAT};
use crate::testing::swaying::{ABOUT_THE_SEAT, SwayTake, as_tracked};
use crate::testing::{RATE_HZ, rendered_filter};

/// What a camera says of a pose once its origin has moved and turned.
fn knocked([x, y, z, yaw, pitch, roll]: [f64; 6], [along, across, up, turn_deg]: [f64; 4]) -> [f64; 6] {
    let (sin, cos) = turn_deg.to_radians().sin_cos();
    [cos * x - sin * y + along, sin * x + cos * y + across, z + up, yaw + turn_deg, pitch, roll]
}

fn moving_db(scene: &Scene, knock: [f64; 4]) -> f64 {
    mean(ABOUT_THE_SEAT.map(|pose| {
        let (grid, ears) = AT_DESK.hear_tracked(scene, pose, knocked(as_tracked(pose), knock));
        separation_db(&early_sound(&ears, grid), grid)
    }))
}

fn refreshed(take: &SwayTake, scene: &Scene) -> (Refreshed, Scene) {
    let (finding, scene) = take.taken(Goal::Refresh, scene).unwrap();
    let Finding::Refreshed(refreshed) = finding else { panic!("{finding:?}") };
    (refreshed, scene)
}

#[test]
fn a_refresh_never_loses_and_with_a_sway_it_finds_the_origin() {
    let wanted_db = moving_db(&SWAYED, [0.0; 4]);
    let mut random = fastrand::Rng::with_seed(1);
    for reach in [1.0, 0.04] {
        let take = AT_DESK.sway(SEAT_CHIRPS, |time_s| guide(time_s).axes().map(|axis| reach * axis));
        for (case, size) in [0.0, 0.1, 0.4, 1.0].into_iter().enumerate() {
            let knock =
                [0.065, 0.065, 0.04, 10.0].map(|most| size * most * if random.bool() { 1.0 } else { -1.0 });
            let take = retracked(&take, |_, pose| Some(knocked(pose, knock)));
            let (found, scene) = refreshed(&if case == 3 { take } else { one_ear(&take, case % 2) }, &SWAYED);
            let [before_db, after_db] = [&SWAYED, &scene].map(|scene| moving_db(scene, knock));
            let least_db = (before_db - 0.5).max(if reach == 1.0 { wanted_db - 1.5 } else { 0.0 });
            assert!(
                after_db > least_db,
                "{reach}, {knock:?}: {before_db} to {after_db} of {wanted_db}, {found:?}"
            );
            assert!(
                size < 0.4 || after_db > before_db + 5.0,
                "{reach}, {knock:?}: {before_db} to {after_db}"
            );
        }
    }
}

#[test]
fn both_ears_find_warmer_air() {
    // Sound is 0.6 m/s faster for each degree, so this is 6 °C warmer.
    let warm = Household::new(&format!("{DESK}\nroom.sound_speed_m_s = 346.5"));
    let (found, scene) = refreshed(&warm.sway(SEAT_CHIRPS, |time_s| guide(time_s).axes()), &SWAYED);
    let [before_db, after_db] = [&SWAYED, &scene].map(|scene| warm.moving_db(scene, SEAT));
    assert!(after_db > before_db + 1.0, "{before_db} to {after_db}, {found:?}");
    assert!((found.warmer_k - 6.0).abs() < 2.0 && found.words().contains("warmer"), "{found:?}");
}

#[test]
fn both_ears_learn_the_room_once_and_that_can_be_undone() {
    let changed = Household::new(REARRANGED);
    let take = changed.sway(SEAT_CHIRPS, |time_s| guide(time_s).axes());
    let (found, scene) = refreshed(&take, &SWAYED);
    let [before_db, after_db] = [&SWAYED, &scene].map(|scene| changed.moving_db(scene, SEAT));
    assert!(after_db > before_db + 2.0, "{before_db} to {after_db}, {found:?}");
    assert!(found.words().contains("Something near you"), "{found:?}");

    let undone = SWAYED.clone().with_measured(scene.measured_in_use().unwrap().without_refresh().unwrap());
    assert!(rendered_filter(&undone, RATE_HZ) == rendered_filter(&SWAYED, RATE_HZ));

    // The room is put back, and what was learned of it goes.
    let (found, scene) = refreshed(&AT_DESK.sway(SEAT_CHIRPS, |time_s| guide(time_s).axes()), &scene);
    let [wanted_db, after_db] = [&SWAYED, &scene].map(|scene| AT_DESK.moving_db(scene, SEAT));
    assert!(after_db > wanted_db - 1.0, "{after_db} of {wanted_db}, {found:?}");
}
