//! Plain advice, each sentence drawn from a predicted figure.

use super::misplacement::{Misplacement, Mistake};
use super::{Prediction, USEFUL_DB};
use crate::acoustics::scene::Scene;
use crate::design::notices::notices;
use crate::scene::choices::{Compensation, HeadModel};
use crate::scene::setup::Setup;
use anyhow::Result;

pub fn advice(prediction: &Prediction, misplacements: &[Misplacement]) -> Result<Vec<String>> {
    let setup = &prediction.scene.setup;
    let separation_db = prediction.separation_db;
    let redesigned = |change: &dyn Fn(&mut Setup)| -> Result<f64> {
        let mut scene: Scene = prediction.scene.clone();
        change(&mut scene.setup);
        Ok(Prediction::new(&scene)?.separation_db)
    };
    let of = |kind: Mistake| misplacements.iter().find(|found| found.kind == kind);
    let mut advice = notices(&prediction.scene);

    if separation_db < USEFUL_DB {
        advice.push(format!(
            "{separation_db:.0} dB is less than the {USEFUL_DB} dB or so that a stable binaural image needs."
        ));
    } else if let Some(sideways_cm) = of(Mistake::Sideways).and_then(|sideways| sideways.tolerance) {
        let remedy = if sideways_cm < 5.0 {
            " Track the head, or bring the loudspeakers closer together."
        } else {
            ""
        };
        advice.push(format!("Untracked, the head may move {sideways_cm:.1} cm to either side before the separation falls to {USEFUL_DB} dB.{remedy}"));
    }
    if let Some((farther, span)) = of(Mistake::OneFarther)
        .zip(of(Mistake::Span))
        .filter(|(farther, span)| farther.loss_db[0].max(span.loss_db[0]) > 1.0)
    {
        advice.push(format!(
            "Use a tape measure: 1 cm in one loudspeaker's distance costs {:.1} dB, and 1° of span {:.1} dB.",
            farther.loss_db[0], span.loss_db[0]
        ));
    }
    if let Some(balance) = of(Mistake::Balance).filter(|balance| balance.loss_db[0] > 3.0) {
        advice.push(format!(
            "Match the loudspeakers' levels, with trim_db if need be: 1 dB of difference costs {:.1} dB.",
            balance.loss_db[0]
        ));
    }
    if !matches!(setup.head.model, HeadModel::Sofa | HeadModel::Measured) {
        let mut other = setup.clone();
        other.head.model =
            if setup.head.model == HeadModel::Kemar { HeadModel::Sphere } else { HeadModel::Kemar };
        let other_db = prediction.separation_in(&other, 1.0)?;
        advice.push(format!("These figures are for a listener who matches the head model. A different head gets {other_db:.0} dB from this filter; your own SOFA file or a measurement closes that gap."));
    }
    if !setup.reflecting_walls().is_empty() {
        let free_db = redesigned(&|setup| setup.walls.reflection = 0.0)?;
        let off = setup.walls.compensation == Compensation::Off;
        let other_db = redesigned(&|setup| {
            setup.walls.compensation = if off { Compensation::Auto } else { Compensation::Off }
        })?;
        let (verb, gain_db) =
            if off { ("would win", other_db - separation_db) } else { ("wins", separation_db - other_db) };
        advice.push(format!("Without the walls the separation would be {free_db:.0} dB. Wall compensation {verb} back {gain_db:.1} dB."));
    }
    if setup.filter.beta.is_none() && setup.filter.max_boost_db <= 24.0 {
        let gain_db = redesigned(&|setup| setup.filter.max_boost_db += 6.0)? - separation_db;
        if gain_db > 1.0 {
            advice.push(format!(
                "6 dB more boost would add {gain_db:.1} dB of separation, at the cost of as much headroom."
            ));
        }
    }
    advice.push(format!("Sound meant for one ear can drive the loudspeakers {:.0} dB harder than a centred source. Leave that much headroom, or the limiter will take it.", prediction.boost_db.max(0.0)));
    Ok(advice)
}
