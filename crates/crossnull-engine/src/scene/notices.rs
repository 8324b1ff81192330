//! Settings that do less than they seem to, in words for the user.

use super::Scene;
use super::resolve::hinf_plan;
use crate::design::HinfPlan;
use crate::design::walls::FEWEST_FOR_NULLS;
use crate::setup::{Choice, Compensation, DesignInputs, HeadModel, Method};

/// Beyond these, a SOFA head is guessed more than interpolated.
const MOST_GAP_DEG: f64 = 12.0;
const FEWEST_DIRECTIONS: usize = 8;
/// Less than this is a matter of rounding.
const MOST_MOVED_M: f64 = 0.01;

/// Says so if the Flat tone, which adds `flat_gain_db`, leaves the output louder than plain stereo.
pub fn loudness_warning(flat_gain_db: f64, output_gain_db: f64) -> Option<String> {
    let louder_db = flat_gain_db + output_gain_db.min(0.0);
    (louder_db > 1.0).then(|| format!("The Flat tone plays {louder_db:.0} dB louder than plain stereo here."))
}

fn head_notices(Scene { setup, data }: &Scene) -> Vec<String> {
    let mut notices = Vec::new();
    let model = setup.head.model;
    let is_unread = data.sofa.is_none() && data.measured.is_none();
    if setup.head.file.is_some() && is_unread && !matches!(model, HeadModel::Sofa | HeadModel::Measured) {
        notices.push(format!(
            "The head's file is not used, since the model is \"{}\". Set it to \"sofa\" or \"measured\".",
            model.key()
        ));
    }
    let measured_m = data.measured.iter().flat_map(|head| head.speakers_m.iter().flatten());
    let moved_m =
        measured_m.zip(setup.speakers.positions()).map(|(then, now)| (then - now).norm()).fold(0.0, f64::max);
    if model == HeadModel::Measured && moved_m > MOST_MOVED_M {
        notices.push(format!(
            "A loudspeaker is set {:.0} cm from where it was when you were measured, and that is not used. If it has moved, measure again.",
            100.0 * moved_m
        ));
    }
    if let (HeadModel::Sofa, Some(head)) = (model, &data.sofa) {
        let set = &head.measurements;
        let gap_deg = setup.speakers.positions().into_iter().map(|at| set.gap_deg(at)).fold(0.0, f64::max);
        if gap_deg > MOST_GAP_DEG || set.directions.len() < FEWEST_DIRECTIONS {
            notices.push(format!(
                "The SOFA file has only {} directions, the nearest {gap_deg:.0}° from a loudspeaker. The Average head may separate better.",
                set.directions.len()
            ));
        }
        if let Some((unit, _)) = set.likely_unit() {
            notices.push(format!(
                "The SOFA file gives a distance of {:.0}, which is taken to be in {unit}.",
                set.distance_m
            ));
        }
    }
    notices
}

/// Each is a whole sentence.
pub fn notices(scene: &Scene) -> Vec<String> {
    let setup = &scene.setup;
    let speakers = setup.speakers.channels();
    let method = setup.filter.method;
    let compensation = setup.walls.compensation;
    let typed = setup.bare_acoustics();
    let given = typed.side_walls().count();
    let reflecting = typed.reflecting_walls().len();
    let compensating = reflecting > 0 && compensation != Compensation::Off;
    let mut notices = head_notices(scene);
    if reflecting < given && setup.walls.reflection > 0.0 {
        notices.push("The head or a loudspeaker is behind a wall, so that wall is ignored.".into());
    }
    if method == Method::Race && (compensating || setup.filter.robustness > 0.0) {
        notices.push("RACE ignores walls and robustness; the other methods use them.".into());
    } else if compensating && speakers < FEWEST_FOR_NULLS {
        notices.push(format!(
            "{speakers} loudspeakers cannot steer sound away from walls, so reflections are cancelled only below about 700 Hz. Absorbers at the reflection points help more."
        ));
    }
    if hinf_plan(setup, &DesignInputs::of(&setup.controls()), &typed.rig) == HinfPlan::GivesWayToAdaptation {
        notices
            .push("While adapting, the inverse filter plays in place of the H-infinity controller.".into());
    }
    let delayed = setup.speakers.delay_ms.iter().any(|&delay_ms| delay_ms != 0.0);
    if setup.head.model == HeadModel::Measured && (delayed || given > 0) {
        notices.push("A measurement already holds the walls and the loudspeakers' delays, so those settings are not used.".into());
    }
    if setup.head.model == HeadModel::Measured && setup.filter.width_db > 0.0 {
        notices.push(
            "Width makes up for a head that was not measured. Yours was, so a Width of 0 is the most exact."
                .into(),
        );
    }
    if scene.is_ordinary_stereo() {
        notices.push("Stage Width is the same as your loudspeakers' span, so stereo sounds as it does without Crossnull. Raise Stage Width to hear a difference.".into());
    }
    if method == Method::Race && speakers > 2 {
        notices.push("RACE plays on the outermost two loudspeakers only.".into());
    }
    notices
}
