//! From what was typed, automated and learned to what is designed. Every choice between them is made here, once.

use super::Scene;
use crate::acoustics::average::{SIZE_SPREAD, STRANGERS_SPREAD};
use crate::acoustics::{Acoustics, Cap, Head, MeasuredHead, Models, Rig, Shape, Speaker};
use crate::adapt::learned::Learned;
use crate::design::hinf::listening::check_rig;
use crate::design::walls::WallPlan;
use crate::design::{Effort, HinfPlan, Recipe, Shaping, Solver, Spec, Stage, Timing};
use crate::frozen::Frozen;
use crate::setup::{
    Content, DesignInputs, HeadModel, Input, Latency, Layout, Method, Setup, SpeakerModel, Speakers, Voicing,
};
use anyhow::{Context, Result, ensure};

impl Scene {
    /// What to design with these controls and with what adaptation has `learned`. It makes no tables, so it is quick.
    /// It fails if a setting is out of range, or the head's data is missing or is of other loudspeakers.
    pub fn resolve(
        &self,
        controls: &DesignInputs,
        learned: Option<&Learned>,
        timing: Timing,
    ) -> Result<Spec> {
        let setup = &controls.applied_to(&self.setup);
        setup.validate()?;
        let (learned_head, correction) = match learned.cloned() {
            Some(Learned::Plant(head)) => (Some(head), None),
            Some(Learned::Filter(correction)) => (None, Some(correction)),
            None => (None, None),
        };
        // A plant that is being learned holds its room's reverberation too, if the filter is long.
        let is_learned_room = learned_head.is_some() && timing.choice == Latency::Long;
        // Microphones know better than the settings.
        let acoustics = match learned_head {
            Some(head) => setup.measured_acoustics(head)?,
            None => self.typed_acoustics(setup)?,
        };
        let filter = &setup.filter;
        let shaping = match (filter.is_even(), filter.is_exact()) {
            (true, _) => Shaping::Even,
            (false, true) => Shaping::Exact,
            (false, false) => Shaping::Original,
        };
        let solver = match filter.method {
            _ if controls.comparing => Solver::PlainStereo,
            Method::Race => Solver::Race,
            _ if shaping != Shaping::Exact && is_pair_in_early_room(&acoustics, &timing) => Solver::Adjugate,
            _ => Solver::Regularised,
        };
        Ok(Spec {
            timing,
            stage: self.stage(setup, &acoustics.models.head.shape),
            recipe: Recipe { solver, tone: filter.tone, shaping },
            effort: Effort {
                amount: if controls.comparing { 0.0 } else { filter.amount },
                max_boost_db: filter.max_boost_db,
                beta: filter.beta,
                robustness: filter.robustness,
                width_db: filter.width_db,
                room_share: if is_learned_room {
                    1.0
                } else {
                    acoustics.measured().map_or(0.0, |head| head.room_share)
                },
                walls: WallPlan::new(setup.walls.compensation, acoustics.rig.count()),
            },
            hinf: hinf_plan(setup, controls, &acoustics.rig),
            correction: correction.filter(|_| !controls.comparing),
            acoustics,
        })
    }

    /// What to design for the scene as it stands, at its own latency.
    pub fn spec(&self, rate_hz: f64) -> Result<Spec> {
        let timing = Timing::new(self.setup.filter.latency, rate_hz);
        self.resolve(&DesignInputs::of(&self.setup.controls()), None, timing)
    }

    /// The scene as a listener who is just as it says would hear it.
    pub fn acoustics(&self) -> Result<Acoustics> {
        self.typed_acoustics(&self.setup)
    }

    fn typed_acoustics(&self, setup: &Setup) -> Result<Acoustics> {
        let shape = match setup.head.model {
            HeadModel::Average => Shape::Average,
            HeadModel::Sphere => Shape::Sphere,
            HeadModel::Kemar => Shape::Kemar,
            HeadModel::FreeField => Shape::FreeField,
            HeadModel::Sofa => Shape::Sofa(
                self.data.sofa.clone().context("the head model is SOFA, but no SOFA file is loaded")?,
            ),
            HeadModel::Measured => {
                let head = self
                    .data
                    .measured
                    .clone()
                    .context("the head model is Measured, but there is no measurement yet")?;
                return setup.measured_acoustics(head);
            }
        };
        let spread = match shape {
            Shape::Average if setup.filter.is_even() => STRANGERS_SPREAD,
            Shape::Average => SIZE_SPREAD,
            _ => 0.0,
        };
        let mut acoustics = setup.bare_acoustics();
        acoustics.models.head = Head { shape, radius_m: setup.head.radius_m, spread };
        acoustics.models.cap = (setup.speakers.model == SpeakerModel::Cap).then(|| setup.speakers.cap());
        Ok(acoustics)
    }

    fn stage(&self, setup: &Setup, shape: &Shape) -> Stage {
        // A target response has made the input binaural before the canceller gets it.
        let content = if self.data.target.is_some() { Content::Binaural } else { setup.input.content };
        let is_original = setup.filter.voicing == Voicing::Original && content != Content::Surround714;
        let own_inputs = match shape {
            _ if content == Content::Binaural => usize::MAX,
            Shape::Measured(..) if is_original && content == Content::Stereo => usize::MAX,
            Shape::Measured(..) => 0,
            Shape::Kemar if self.data.sofa.is_none() => usize::MAX,
            Shape::Sofa(_) => usize::MAX,
            _ if is_original => usize::MAX,
            // At the real span the front pair is then plain stereo, heard with the listener's real pinnae.
            _ => 2,
        };
        Stage { content, own_inputs, pinnae: self.data.sofa.clone(), ..setup.input.stage() }
    }
}

impl Input {
    /// The typed content, all of it heard through the head that cancels.
    pub fn stage(&self) -> Stage {
        Stage { content: self.content, width_deg: self.stage_width_deg, own_inputs: usize::MAX, pinnae: None }
    }
}

impl Setup {
    /// The typed loudspeakers as points, and the head as a sphere. Measuring compares what it hears with this.
    pub fn bare_acoustics(&self) -> Acoustics {
        let head = Head::new(Shape::Sphere, self.head.radius_m);
        Acoustics {
            rig: self.fed_speakers().rig(),
            models: Models { head, cap: None, sound_speed_m_s: self.room.sound_speed_m_s },
            walls: self.walls.kind(),
            placement: self.placement(),
        }
    }

    /// The loudspeakers are moved to the distances heard. The measurement holds their cabinets, their delays and the walls.
    fn measured_acoustics(&self, head: Frozen<MeasuredHead>) -> Result<Acoustics> {
        let [measured, typed] = [head.speakers(), self.speakers.channels()];
        ensure!(
            measured == typed,
            "the measurement is of {measured} loudspeakers, but the layout has {typed}"
        );
        let positions_m =
            head.heard_positions_m(self.speakers.positions(), self.head.radius_m, self.room.sound_speed_m_s);
        let heard = Speakers {
            layout: Layout::Custom,
            positions_m: positions_m.into_iter().map(Into::into).collect(),
            delay_ms: Vec::new(),
            ..self.fed_speakers()
        };
        let mut acoustics = self.bare_acoustics();
        acoustics.rig = heard.rig();
        acoustics.models.head.shape = Shape::Measured(head, heard.rig());
        acoustics.walls.reflection = 0.0;
        Ok(acoustics)
    }
}

impl Speakers {
    /// Each loudspeaker of the layout, with its corrections.
    pub fn rig(&self) -> Rig {
        let speaker = |(index, source)| Speaker {
            source,
            gain: self.correction(index),
            delay_ms: self.delay_ms.get(index).copied().unwrap_or(0.0),
            low_limit_hz: self.low_limit_hz(index),
        };
        Rig {
            speakers: self.sources().into_iter().enumerate().map(speaker).collect(),
            stereo_pair: self.stereo_pair(),
        }
    }

    /// The cabinet that the cap model uses.
    pub fn cap(&self) -> Cap {
        Cap { cabinet_radius_m: self.cabinet_radius_m, half_angle_deg: self.cap_half_angle_deg }
    }
}

/// Whether the design is of two loudspeakers with a room's early reflections, and none of its reverberation.
fn is_pair_in_early_room(acoustics: &Acoustics, timing: &Timing) -> bool {
    let is_early_room = |head: &MeasuredHead| head.room_share > 0.5 && head.late_share(timing.grid()) < 0.5;
    acoustics.rig.count() == 2 && acoustics.measured().is_some_and(is_early_room)
}

/// Whether an H∞ controller plays in the filter's place, or why not.
pub(super) fn hinf_plan(setup: &Setup, controls: &DesignInputs, rig: &Rig) -> HinfPlan {
    if setup.filter.method != Method::Hinf || controls.comparing {
        HinfPlan::NotWanted
    } else if controls.is_learning {
        HinfPlan::GivesWayToAdaptation
    } else {
        check_rig(rig).map_or_else(
            |error| HinfPlan::Refused(error.to_string()),
            |()| HinfPlan::Plays(setup.hinf.design),
        )
    }
}
