//! Plain advice, each sentence drawn from a predicted figure.

use super::Prediction;
use super::audience::Listener;
use super::misplacement::{Misplacement, Mistake};
use crate::acoustics::measured::MeasuredHead;
use crate::acoustics::responses::Responses;
use crate::acoustics::scene::Scene;
use crate::design::notices::notices;
use crate::dsp::planar::Planar;
use crate::dsp::spectrum::Grid;
use crate::dsp::{fft, smooth_step};
use crate::scene::choices::{Compensation, HeadModel, Layout, Method};
use crate::scene::pose::Placement;
use anyhow::Result;
use std::sync::Arc;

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

impl Prediction {
    fn changed(&self, change: impl FnOnce(&mut Scene)) -> Result<Self> {
        self.changed_to(self.is_moving, change)
    }

    /// At one pose, or over a tracked listener's moves.
    fn changed_to(&self, is_moving: bool, change: impl FnOnce(&mut Scene)) -> Result<Self> {
        let mut scene = self.given.clone();
        change(&mut scene);
        Self::of(&scene, is_moving)
    }

    /// With the head aside by this much, untracked: the mean of both sides.
    fn aside_db(&self, aside_m: f64) -> Result<f64> {
        let at = |aside_m: f64| {
            let mut actual = self.scene.setup.clone();
            actual.head.y_m += aside_m;
            self.separation_in(&actual, 1.0)
        };
        Ok(0.5 * (at(aside_m)? + at(-aside_m)?))
    }

    /// One of the audience, measured in their room, and keeping still.
    fn once_measured(&self) -> Result<Self> {
        if self.scene.setup.head.model == HeadModel::Measured {
            return self.changed_to(false, |Scene { setup, .. }| {
                setup.place(Placement { pose: setup.head.measured_at.into(), ..setup.placement() })
            });
        }
        const SIZE: usize = 8192;
        let grid = Grid::of_fft(super::RATE_HZ, SIZE).up_to(16_000.0);
        let plant = Listener::new(0, &self.scene, grid)?.plant(&self.scene.setup, 0.025, 0);
        let mut taps = Planar::zeros(2 * plant[0].len(), SIZE);
        for (channel, taps) in taps.iter_mut().enumerate() {
            let mut path = grid.delay(1.0, 2e-3);
            for ((bin, heard), hz) in
                path.iter_mut().zip(&plant[channel % 2][channel / 2]).zip(grid.frequencies())
            {
                *bin *= heard * smooth_step(hz, 16_000.0, 12_000.0);
            }
            for (tap, value) in taps.iter_mut().zip(fft::inverse(&path, SIZE)) {
                *tap = value as f32;
            }
        }
        self.changed_to(false, |Scene { setup, recordings }| {
            recordings.measured =
                Some(Arc::new(MeasuredHead::new(Responses { rate_hz: super::RATE_HZ, taps })));
            setup.head.model = HeadModel::Measured;
            setup.head.measured_at = setup.placement().pose.into();
        })
    }
}

/// What would raise the expected separation, the most first. It takes several predictions.
pub fn steps(prediction: &Prediction) -> Result<Vec<Step>> {
    let setup = &prediction.given.setup;
    let mut steps = Vec::new();
    let mut add = |words: String, from_db: f64, to_db: f64| {
        steps.push(Step {
            words: format!("{words}: from {from_db:.0} to {to_db:.0} dB."),
            gain_db: to_db - from_db,
        });
    };
    let now_db = prediction.expected_db;
    let is_measured = setup.head.model == HeadModel::Measured;
    if setup.speakers.channels() == 2 && !prediction.given.is_swayed() {
        let swayed_db = prediction.once_measured()?.aside_db(SWAY_MISS_M)?;
        let (first, moving_db) = if prediction.is_moving {
            ("Measure", now_db)
        } else {
            ("Track your head and measure", prediction.changed_to(true, |_| ())?.expected_db)
        };
        add(
            format!("{first} while you sway; any microphone will do. Moving and tracked"),
            moving_db,
            swayed_db,
        );
    } else if !is_measured {
        let measured = prediction.once_measured()?;
        let words = "Measure your own ears and room; any microphone will do";
        if prediction.is_moving {
            add(
                format!("{words}. Moving and tracked"),
                now_db,
                measured.changed_to(true, |_| ())?.expected_db,
            );
        } else {
            // The figure at the very pose of a measurement is one that nobody holds for long.
            add(format!("{words}. Sitting still"), now_db, measured.aside_db(0.003)?);
        }
    }
    if !is_measured {
        if setup.speakers.layout == Layout::Pair && setup.speakers.distance_m > 1.0 {
            let closer = prediction.changed(|scene| scene.setup.speakers.distance_m *= 0.6)?;
            add(
                format!("Bring the loudspeakers to {:.1} m", 0.6 * setup.speakers.distance_m),
                now_db,
                closer.expected_db,
            );
        }
        if !setup.reflecting_walls().is_empty() && setup.walls.compensation == Compensation::Off {
            let compensated =
                prediction.changed(|scene| scene.setup.walls.compensation = Compensation::Auto)?;
            add("Set wall compensation to Auto".into(), now_db, compensated.expected_db);
        }
    }
    if !prediction.is_moving {
        let tracked = prediction.changed(|scene| scene.setup.head.y_m += LEAN_M)?;
        add("Track your head. Leaning 3 cm".into(), prediction.aside_db(LEAN_M)?, tracked.expected_db);
    }
    if setup.filter.beta.is_none() && setup.filter.max_boost_db <= 24.0 {
        let boosted = prediction.changed(|scene| scene.setup.filter.max_boost_db += 6.0)?;
        add("Allow 6 dB more boost, at the cost of as much headroom".into(), now_db, boosted.expected_db);
    }
    if setup.filter.method == Method::Race || setup.filter.amount < 1.0 {
        let full = prediction.changed(|scene| {
            scene.setup.filter.method = Method::Inverse;
            scene.setup.filter.amount = 1.0;
        })?;
        add("Use the inverse method at full amount".into(), now_db, full.expected_db);
    }
    steps.retain(|step| step.gain_db >= LEAST_GAIN_DB);
    steps.sort_by(|a, b| b.gain_db.total_cmp(&a.gain_db));
    Ok(steps)
}

pub fn advice(prediction: &Prediction, misplacements: &[Misplacement]) -> Result<Vec<String>> {
    let setup = &prediction.given.setup;
    let of = |kind: Mistake| misplacements.iter().find(|found| found.kind == kind);
    let mut advice = Vec::new();
    for Step { words, .. } in steps(prediction)? {
        advice.push(if advice.is_empty() {
            format!("The step that would gain most. {words}")
        } else {
            words
        });
    }
    advice.extend(notices(&prediction.given));
    if let Some(sideways_cm) = of(Mistake::Sideways).and_then(|sideways| sideways.tolerance) {
        advice.push(format!(
            "Untracked, half of the gain over plain stereo is gone {sideways_cm:.1} cm to either side."
        ));
    }
    if prediction.given.is_swayed() {
        advice.push("If the camera has been moved, find your seat again: 1 cm costs about 5 dB.".into());
    } else if setup.head.model == HeadModel::Measured {
        let aside_db = prediction.changed_to(false, |scene| scene.setup.head.y_m += 0.07)?.expected_db;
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
