//! What the ears should get of each input that is not binaural.
//!
//! Only pinnae tell behind and above from ahead, and the head that cancels may have none: a measurement is of
//! two directions. So the virtual loudspeakers have a head of their own.

use super::ambisonics::{AmbisonicDecoder, FIT_GRID};
use super::stage;
use crate::acoustics::matrix::Matrix;
use crate::acoustics::metrics::mean;
use crate::acoustics::plant::{Emitter, PlantModel};
use crate::acoustics::range::range_m;
use crate::acoustics::recordings::Recordings;
use crate::dsp::smoother::smooth;
use crate::dsp::spectrum::{self, Spectrum};
use crate::scene::choices::{Content, HeadModel, Tone, Voicing};
use crate::scene::pose::{Point, Pose, at_azimuth};
use crate::scene::setup::Setup;
use crate::scene::speakers::Source;

/// The two heads are compared on a usual front pair. Plane waves are taken to come from as far.
const FRONT_DEG: f64 = 30.0;
const FAR_M: f64 = 1.4;

/// The user's SOFA head or else KEMAR, with the tone that the listener's own head has from the front.
pub struct VirtualHead {
    model: PlantModel,
    equaliser: Spectrum,
    decoder: Option<AmbisonicDecoder>,
}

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

/// How many of the first inputs are heard through the listener's own head model.
fn own_inputs(setup: &Setup, recordings: &Recordings) -> usize {
    let content = setup.input.content;
    let is_original = setup.filter.voicing == Voicing::Original && content != Content::Surround714;
    match setup.head.model {
        HeadModel::Measured if is_original && content == Content::Stereo => usize::MAX,
        HeadModel::Measured => 0,
        HeadModel::Kemar if recordings.sofa.is_none() => usize::MAX,
        HeadModel::Sofa => usize::MAX,
        _ if is_original => usize::MAX,
        // At the real span the front pair is then plain stereo, heard with the listener's real pinnae.
        _ => 2,
    }
}

impl VirtualHead {
    fn new(setup: &Setup, recordings: &Recordings, own: &PlantModel) -> Self {
        let grid = own.grid;
        let model = PlantModel::with_pinnae(setup, recordings, grid);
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
        Self { model, equaliser, decoder: None }
    }

    fn decoder(&mut self, order: usize, setup: &Setup, recordings: &Recordings) -> &AmbisonicDecoder {
        self.decoder.take_if(|decoder| decoder.order != order);
        self.decoder.get_or_insert_with(|| {
            let model = PlantModel::with_pinnae(setup, recordings, FIT_GRID);
            let directions: Vec<Point> = AmbisonicDecoder::directions().collect();
            let head = heard_from(&model, &directions, FAR_M, FAR_M, &Pose::default());
            AmbisonicDecoder::new(&head, order, self.model.grid)
        })
    }
}

/// `[ear][input]`. `own` is the listener's model, and `kept` holds the virtual head for it from call to call.
pub fn virtual_plant(
    setup: &Setup,
    recordings: &Recordings,
    own: &PlantModel,
    kept: &mut Option<VirtualHead>,
) -> Matrix {
    let positions = setup.speakers.positions();
    let pose = setup.placement().pose;
    let distance_m =
        mean(setup.speakers.stereo_pair().map(|index| range_m(positions[index], Default::default())));
    let strength = if setup.filter.tone == Tone::Flat { distance_m } else { 1.0 };
    let directions = stage::directions(setup);
    let (own_directions, others) = directions.split_at(own_inputs(setup, recordings).min(directions.len()));
    let mut plant = heard_from(own, own_directions, distance_m, strength, &pose);
    if own_directions.len() == setup.input.content.channels() {
        return plant;
    }
    let head = kept.get_or_insert_with(|| VirtualHead::new(setup, recordings, own));
    let (mut rest, gain) = match setup.input.content.ambisonic_order() {
        Some(order) => (head.decoder(order, setup, recordings).at(&pose), strength / distance_m),
        None => (heard_from(&head.model, others, distance_m, strength, &pose), 1.0),
    };
    for path in rest.responses_mut() {
        spectrum::combine(path, &head.equaliser, move |bin, equaliser| bin * equaliser * gain);
    }
    plant.append_columns(rest);
    plant
}
