//! What the ears should get of each input that is not binaural.
//!
//! Only pinnae tell behind and above from ahead, and the head that cancels may have none: a measurement is of
//! two directions. So the virtual loudspeakers have a head of their own.

use super::Spec;
use super::ambisonics::{AmbisonicDecoder, FIT_GRID};
use super::cached::Cached;
use crate::acoustics::matrix::Matrix;
use crate::acoustics::metrics::mean;
use crate::acoustics::{Emitter, Head, Models, PlantModel, Shape, SofaHead, range_m};
use crate::dsp::smooth;
use crate::dsp::spectrum::{self, Spectrum};
use crate::frozen::Frozen;
use crate::geometry::{Point, Pose, Source, at_azimuth};
use crate::setup::Tone;
use anyhow::Result;

/// The two heads are compared on a usual front pair. Plane waves are taken to come from as far.
const FRONT_DEG: f64 = 30.0;
const FAR_M: f64 = 1.4;

/// The user's SOFA head or else KEMAR, with the tone that the listener's own head has from the front.
pub struct VirtualHead {
    models: Models,
    model: PlantModel,
    equaliser: Spectrum,
    /// By the order.
    decoder: Cached<usize, AmbisonicDecoder>,
}

/// The virtual head that goes with one listener's head, by its pinnae.
pub type KeptVirtualHead = Cached<Option<Frozen<SofaHead>>, VirtualHead>;

/// `[ear][direction]`, for loudspeakers like the real ones that face the seat.
fn heard_from(
    model: &PlantModel,
    directions: &[Point],
    distance_m: f64,
    strength: f64,
    pose: &Pose,
) -> Matrix {
    let emitter = |direction: &Point| {
        let source = Source { position_m: distance_m * direction, facing: -direction, strength };
        Emitter { source, speaker: None, advance_m: range_m(source.position_m, pose.position_m) }
    };
    // The centre and the bass channel of surround have one direction, which is worked out once.
    let mut distinct = directions.to_vec();
    distinct.dedup();
    let plant = model.plant(&distinct.iter().map(emitter).collect::<Vec<_>>(), pose, &[]);
    let repeated = |mut paths: Vec<Spectrum>| {
        for index in (1..directions.len()).filter(|&index| directions[index] == directions[index - 1]) {
            paths.insert(index, paths[index - 1].clone());
        }
        paths
    };
    plant.into_rows().map(repeated).collect()
}

impl VirtualHead {
    /// `own` is the model of `own_models`.
    fn new(pinnae: &Option<Frozen<SofaHead>>, own_models: &Models, own: &PlantModel) -> Result<Self> {
        let grid = own.grid;
        let models = Models {
            head: Head::new(Shape::Pinnae(pinnae.clone()), own_models.head.radius_m),
            ..*own_models
        };
        let model = PlantModel::new(&models, grid)?;
        let front = [FRONT_DEG, -FRONT_DEG].map(|azimuth_deg| at_azimuth(azimuth_deg, 1.0));
        let [wanted, found] =
            [own, &model].map(|model| heard_from(model, &front, FAR_M, 1.0, &Pose::default()));
        let [wanted_powers, found_powers] = [&wanted, &found].map(|paths| {
            let power = |bin: usize| paths.responses().map(|path| path[bin].norm_sqr()).sum();
            smooth(&(0..grid.bins).map(power).collect::<Vec<f64>>(), 1.0 / 3.0)
        });
        let floor = 1e-3 * mean(found_powers.iter().copied());
        let ratios: Vec<f64> =
            wanted_powers.iter().zip(found_powers).map(|(wanted, found)| wanted / found.max(floor)).collect();
        let mut equaliser = spectrum::minimum_phase(&ratios);
        // The two heads must also agree in time and sign, or a sound that is panned between them would comb.
        let mut likeness = grid.zeros();
        for (wanted, found) in wanted.responses().zip(found.responses()) {
            for (bin, sum) in likeness.iter_mut().enumerate() {
                *sum += wanted[bin] * (found[bin] * equaliser[bin]).conj();
            }
        }
        let (sign, delay_s) = spectrum::signed_peak(&likeness, grid);
        spectrum::multiply(&mut equaliser, &grid.delay(sign, delay_s));
        Ok(Self { models, model, equaliser, decoder: Cached::default() })
    }

    fn decoder(&mut self, order: usize) -> Result<&mut AmbisonicDecoder> {
        self.decoder.get(&order, |&order| {
            let model = PlantModel::new(&self.models, FIT_GRID)?;
            let directions: Vec<Point> = AmbisonicDecoder::directions().collect();
            let head = heard_from(&model, &directions, FAR_M, FAR_M, &Pose::default());
            Ok(AmbisonicDecoder::new(&head, order, self.model.grid))
        })
    }
}

/// `[ear][input]`. `own` is the model of the spec's head, and `kept` must only ever be used with that model.
pub fn virtual_plant(spec: &Spec, own: &PlantModel, kept: &mut KeptVirtualHead) -> Result<Matrix> {
    let Spec { acoustics, stage, recipe, .. } = spec;
    let rig = &acoustics.rig;
    let pose = acoustics.pose();
    let distance_m =
        mean(rig.stereo_pair.map(|index| range_m(rig.speakers[index].source.position_m, Point::zeros())));
    let strength = if recipe.tone == Tone::Flat { distance_m } else { 1.0 };
    let directions = stage.directions();
    let (own_directions, others) = directions.split_at(stage.own_inputs.min(directions.len()));
    let mut plant = heard_from(own, own_directions, distance_m, strength, &pose);
    if own_directions.len() == stage.content.channels() {
        return Ok(plant);
    }
    let head = kept.get(&stage.pinnae, |pinnae| VirtualHead::new(pinnae, &acoustics.models, own))?;
    let (mut rest, gain) = match stage.content.ambisonic_order() {
        Some(order) => (head.decoder(order)?.at(&pose), strength / distance_m),
        None => (heard_from(&head.model, others, distance_m, strength, &pose), 1.0),
    };
    for path in rest.responses_mut() {
        spectrum::combine(path, &head.equaliser, move |bin, equaliser| bin * equaliser * gain);
    }
    plant.append_columns(rest);
    Ok(plant)
}
