//! Predictions for a scene as it was typed, and plain advice that is drawn from them.

pub mod gain;

use crate::acoustics::{Acoustics, MeasuredHead, Responses};
use crate::analysis::audience::Listener;
use crate::analysis::misplacement::{Misplacement, Mistake};
use crate::analysis::{Manner, Prediction, RATE_HZ};
use crate::dsp::spectrum::Grid;
use crate::dsp::{Planar, fft, smooth_step};
use crate::geometry::Placement;
use crate::scene::Scene;
use crate::scene::notices::notices;
use crate::setup::{Compensation, Layout, Method, Setup};
use anyhow::Result;

/// A listener who is not thinking about it sits this far to one side or the other.
const LEAN_M: f64 = 0.03;
/// A sway in a furnished room does about as well as a still take would with the head this far aside.
const SWAY_MISS_M: f64 = 0.006;
/// A step that gains less is not worth naming.
const LEAST_GAIN_DB: f64 = 1.0;

/// Something that the listener could do, and what it would gain.
pub struct Step {
    pub words: String,
    pub gain_db: f64,
}

/// What a listener can expect of `scene`. They move if there is a tracker or a sway.
pub fn predict(scene: &Scene) -> Result<Prediction> {
    predict_for(
        scene,
        if scene.setup.tracker.enabled || scene.is_swayed() { Manner::Tracked } else { Manner::SittingStill },
    )
}

/// The same for a listener who behaves in this `manner`.
pub fn predict_for(scene: &Scene, manner: Manner) -> Result<Prediction> {
    Prediction::new(scene.spec(RATE_HZ)?, manner)
}

fn predict_changed(scene: &Scene, manner: Manner, change: impl FnOnce(&mut Setup)) -> Result<Prediction> {
    let mut scene = scene.clone();
    change(&mut scene.setup);
    predict_for(&scene, manner)
}

/// With the head aside by this much, untracked: the mean of both sides.
fn aside_db(prediction: &Prediction, aside_m: f64) -> Result<f64> {
    let at = |aside_m: f64| {
        let mut actual = prediction.spec.acoustics.clone();
        actual.placement.pose.position_m.y += aside_m;
        prediction.separation_in(&actual, 1.0)
    };
    Ok(0.5 * (at(aside_m)? + at(-aside_m)?))
}

/// The scene of one of the audience, who was measured in their room and still sits there.
fn once_measured(scene: &Scene, acoustics: &Acoustics) -> Result<Scene> {
    if let Some(head) = scene.measured_in_use() {
        let mut seated = scene.clone();
        seated.setup.place(Placement { pose: head.pose, ..acoustics.placement });
        return Ok(seated);
    }
    const SIZE: usize = 8192;
    let grid = Grid::of_fft(RATE_HZ, SIZE).up_to(16_000.0);
    let plant = Listener::new(0, acoustics, grid)?.plant(acoustics, 0.025, 0);
    let taps = Planar::from_fn(2 * plant[0].len(), SIZE, |channel| {
        let mut path = grid.delay(1.0, 2e-3);
        for ((bin, heard), hz) in
            path.iter_mut().zip(&plant[channel % 2][channel / 2]).zip(grid.frequencies())
        {
            *bin *= heard * smooth_step(hz, 16_000.0, 12_000.0);
        }
        fft::inverse(&path, SIZE)
    });
    let mut scene = scene.clone();
    // A measured head has no need of it.
    scene.setup.filter.width_db = 0.0;
    Ok(scene.with_measured(MeasuredHead::new(Responses { rate_hz: RATE_HZ, taps }, acoustics.pose())))
}

/// What would raise the expected separation, the most first. `prediction` is of `scene`, and this makes several more.
pub fn steps(scene: &Scene, prediction: &Prediction) -> Result<Vec<Step>> {
    let setup = &scene.setup;
    let acoustics = &prediction.spec.acoustics;
    let is_tracked = prediction.manner == Manner::Tracked;
    let changed_db = |change: fn(&mut Setup)| {
        predict_changed(scene, prediction.manner, change).map(|changed| changed.expected_db)
    };
    let mut steps = Vec::new();
    let mut add = |words: String, from_db: f64, to_db: f64| {
        steps.push(Step {
            words: format!("{words}: from {from_db:.0} to {to_db:.0} dB."),
            gain_db: to_db - from_db,
        });
    };
    let now_db = prediction.expected_db;
    let is_measured = acoustics.measured().is_some();
    if setup.speakers.channels() == 2 && !scene.is_swayed() {
        let swayed_db =
            aside_db(&predict_for(&once_measured(scene, acoustics)?, Manner::SittingStill)?, SWAY_MISS_M)?;
        let (first, moving_db) = if is_tracked {
            ("Measure", now_db)
        } else {
            ("Track your head and measure", predict_for(scene, Manner::Tracked)?.expected_db)
        };
        add(
            format!(
                "{first} while you sway, with a small wired microphone taped at your ear. Moving and tracked"
            ),
            moving_db,
            swayed_db,
        );
    } else if !is_measured {
        let measured = predict_for(&once_measured(scene, acoustics)?, prediction.manner)?;
        let words = "Measure your own ears and room, with a small microphone held at each ear";
        if is_tracked {
            add(format!("{words}. Moving and tracked"), now_db, measured.expected_db);
        } else {
            // The figure at the very pose of a measurement is one that nobody holds for long.
            add(format!("{words}. Sitting still"), now_db, aside_db(&measured, 0.003)?);
        }
    }
    if !is_measured {
        if setup.speakers.layout == Layout::Pair && setup.speakers.distance_m > 1.0 {
            let closer_db = changed_db(|setup| setup.speakers.distance_m *= 0.6)?;
            add(
                format!("Bring the loudspeakers to {:.1} m", 0.6 * setup.speakers.distance_m),
                now_db,
                closer_db,
            );
        }
        if !acoustics.reflecting_walls().is_empty() && setup.walls.compensation == Compensation::Off {
            let compensated_db = changed_db(|setup| setup.walls.compensation = Compensation::Auto)?;
            add("Set wall compensation to Auto".into(), now_db, compensated_db);
        }
    }
    if !is_tracked {
        let tracked_db = changed_db(|setup| setup.head.y_m += LEAN_M)?;
        add("Track your head. Leaning 3 cm".into(), aside_db(prediction, LEAN_M)?, tracked_db);
    }
    if setup.filter.beta.is_none() && setup.filter.max_boost_db <= 24.0 {
        let boosted_db = changed_db(|setup| setup.filter.max_boost_db += 6.0)?;
        add("Allow 6 dB more boost, at the cost of as much headroom".into(), now_db, boosted_db);
    }
    if setup.filter.method == Method::Race || setup.filter.amount < 1.0 {
        let full_db = changed_db(|setup| {
            setup.filter.method = Method::Inverse;
            setup.filter.amount = 1.0;
        })?;
        add("Use the inverse method at full amount".into(), now_db, full_db);
    }
    steps.retain(|step| step.gain_db >= LEAST_GAIN_DB);
    steps.sort_by(|a, b| b.gain_db.total_cmp(&a.gain_db));
    Ok(steps)
}

/// Whole sentences, the most useful first. The other two arguments are of `scene`.
pub fn advice(scene: &Scene, prediction: &Prediction, misplacements: &[Misplacement]) -> Result<Vec<String>> {
    let of = |kind: Mistake| misplacements.iter().find(|found| found.kind == kind);
    let mut advice = Vec::new();
    for Step { words, .. } in steps(scene, prediction)? {
        advice.push(if advice.is_empty() {
            format!("The step that would gain most. {words}")
        } else {
            words
        });
    }
    advice.extend(notices(scene));
    if let Some(sideways_cm) = of(Mistake::Sideways).and_then(|sideways| sideways.tolerance) {
        advice.push(format!(
            "Untracked, half of the gain over plain stereo is gone {sideways_cm:.1} cm to either side."
        ));
    }
    if scene.is_swayed() {
        advice.push(
            "Refresh your head once the camera or the things on your desk have moved: either can cost 5 dB."
                .into(),
        );
    } else if scene.measured_in_use().is_some() {
        let aside_db =
            predict_changed(scene, Manner::SittingStill, |setup| setup.head.y_m += 0.07)?.expected_db;
        advice.push(format!("Tracked, 7 cm to the side, expect {aside_db:.0} dB."));
    } else if let Some(farther) = of(Mistake::OneFarther).filter(|farther| farther.loss_db[1] > 1.0) {
        advice.push(format!(
            "Use a tape measure: 5 cm in one loudspeaker's distance costs {:.1} dB.",
            farther.loss_db[1]
        ));
    }
    advice.push(format!("Sound meant for one ear can drive the loudspeakers {:.0} dB harder than a centred source. Leave that much headroom, or the limiter will take it.", prediction.boost_db.max(0.0)));
    Ok(advice)
}
