//! The filter in the frequency domain, for every method that runs on the convolver.

use super::causal::{CausalInverse, mean_plant};
use super::hinf::listening as hinf;
use super::inverse::{ControlPoint, invert};
use super::low_limits::LowLimits;
use super::problem::Problem;
use super::stage::{on_stereo_pair, plain_filter};
use super::target::{StereoTone, Target};
use super::timing::Timing;
use super::virtual_head::{VirtualHead, virtual_plant};
use super::voicing::Voice;
use super::walls::{self, Plan, REFLECTIONS_TOP_HZ};
use super::{alignment, race, spread, stage};
use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::{pair_power_gains, power_gains};
use crate::acoustics::plant::{PlantModel, emitters};
use crate::acoustics::recordings::{Learned, Recordings};
use crate::dsp::spectrum::{self, Grid};
use crate::dsp::{gain_from_db, smooth_step};
use crate::scene::choices::{HeadModel, Latency, Method};
use crate::scene::pose::{Point, Pose};
use crate::scene::setup::Setup;
use anyhow::Result;

/// Keeps the solve well posed, relative to the target's power, where nothing else limits it.
const LEAST_BETA: f64 = 1e-5;
/// Added to that in a measured room, whose deepest notches would ring for longer than the filter.
const ROOM_BETA: f64 = 3e-3;
/// With a constant `beta`, the boost is held under this all the same.
const BOOST_CEILING_DB: f64 = 40.0;

/// A designed filter, before it is turned into taps.
pub struct Response {
    /// `[loudspeaker][input]`
    pub filter: Matrix,
    /// Its gains above the grid's top.
    pub above: Vec<Vec<f64>>,
    pub most_gain: f64,
}

impl Response {
    /// Applies what adaptation has learned, within the boost limit. It fades out with the `amount`.
    pub fn correct(&mut self, delays_s: &[f64], added: &Matrix, amount: f64, grid: Grid) {
        for (speaker, (row, added)) in self.filter.rows_mut().zip(added.rows()).enumerate() {
            let turn = grid.delay(1.0, alignment::strength(amount) * delays_s.get(speaker).unwrap_or(&0.0));
            for (response, added) in row.iter_mut().zip(added) {
                for (bin, (turn, added)) in response.iter_mut().zip(turn.iter().zip(added)) {
                    *bin = *bin * turn + added * amount;
                }
            }
        }
        hold_within(&mut self.filter, self.most_gain);
    }
}

/// Holds what changes only with the head model and the loudspeakers.
pub struct Canceller {
    setup: Setup,
    recordings: Recordings,
    model: PlantModel,
    /// For reflections; made when first needed.
    low_model: Option<PlantModel>,
    /// Likewise.
    virtual_head: Option<VirtualHead>,
    tone: StereoTone,
    voice: Voice,
    low_limits: Option<LowLimits>,
    /// For a pair in a measured room, unless the filter is long enough to undo its reverberation.
    causal: Option<CausalInverse>,
}

impl Canceller {
    /// Reuses as much of `old` as still applies.
    pub fn for_setup(
        old: Option<Self>,
        setup: &Setup,
        recordings: &Recordings,
        timing: &Timing,
    ) -> Result<Self> {
        let grid = timing.grid();
        let (model, low_model, virtual_head) =
            match old.filter(|old| PlantModel::serves_both(&old.setup, setup)) {
                Some(old) if old.setup.speakers == setup.speakers => {
                    let kind = |setup: &Setup| (setup.filter.is_even(), setup.filter.is_exact());
                    if kind(&old.setup) == kind(setup) {
                        return Ok(old);
                    }
                    return Ok(Self { voice: Voice::new(setup, &old.model), setup: setup.clone(), ..old });
                }
                Some(old) if setup.head.model != HeadModel::Measured => {
                    (old.model, old.low_model, old.virtual_head)
                }
                _ => (PlantModel::for_design(setup, recordings, grid)?, None, None),
            };
        let causal = (model.is_early_room() && setup.speakers.channels() == 2).then(|| {
            let plant = model.plant(&emitters(setup, Some(Point::zeros())), &Pose::default(), &[]);
            CausalInverse::new(&plant, grid)
        });
        Ok(Self {
            causal,
            setup: setup.clone(),
            recordings: recordings.clone(),
            tone: StereoTone::new(setup, &model),
            voice: Voice::new(setup, &model),
            low_limits: LowLimits::new(&setup.speakers, grid, timing.rate_hz),
            model,
            low_model,
            virtual_head,
        })
    }

    /// The stages of a design, in a row. Each may do nothing.
    pub fn respond(&mut self, setup: &Setup) -> Result<Response> {
        let problem = self.problem(setup);
        let mut filter = self.cancelling(&problem)?;
        self.hold_content_within_boost(&mut filter, &problem);
        let mut response = mixed_with_plain_stereo(filter, &problem);
        if let Some(low_limits) = &self.low_limits {
            low_limits.match_phases(&mut response.filter);
        }
        Ok(response)
    }

    fn problem<'a>(&self, setup: &'a Setup) -> Problem<'a> {
        let pose = setup.placement().pose;
        let emitters = emitters(setup, Some(pose.position_m));
        let direct = self.model.plant(&emitters, &pose, &[]);
        let target = self.tone.target(setup, &self.model, &direct);
        let boost_db = if setup.filter.beta.is_some() { BOOST_CEILING_DB } else { setup.filter.max_boost_db };
        Problem { setup, emitters, direct, target, boost: gain_from_db(boost_db) }
    }

    /// `[loudspeaker][input]`, at the full amount.
    fn cancelling(&mut self, problem: &Problem) -> Result<Matrix> {
        let Problem { setup, direct, .. } = problem;
        if setup.filter.method == Method::Race {
            Ok(self.race(setup, direct))
        } else if let Some(binaural) = self.causal_inverse(problem) {
            Ok(self.with_content(binaural, problem))
        } else if problem.is_binaural() {
            self.binaural_inverse(problem)
        } else {
            self.staged_inverse(problem)
        }
    }

    /// The binaural inverses keep to the boost by themselves. RACE and virtual loudspeakers do not.
    fn hold_content_within_boost(&self, filter: &mut Matrix, problem: &Problem) {
        let Problem { setup, direct, .. } = problem;
        if problem.is_binaural() && setup.filter.method != Method::Race {
            return;
        }
        hold_within(filter, problem.most_gain());
        if self.voice.is_even && setup.input.content.ambisonic_order().is_none() {
            // Afterwards, since holding the sides turns the centre down with them.
            self.voice.level_the_centre(filter, direct, setup.speakers.stereo_pair());
            hold_pair_within(filter, 0, problem.most_gain());
        }
    }

    /// None where the regularised inverse serves.
    fn causal_inverse(&mut self, problem: &Problem) -> Option<Matrix> {
        let mut causal = self.causal.take_if(|_| !problem.setup.filter.is_exact())?;
        let plant = mean_plant(self.control_points(problem, problem.direct.clone()));
        let filter = causal.invert(&plant, problem, &self.voice);
        self.causal = Some(causal);
        Some(filter)
    }

    /// Gives each ear its own input, with the target's tone.
    fn binaural_inverse(&mut self, problem: &Problem) -> Result<Matrix> {
        let mut filter = self.inverse(problem)?;
        self.voice.share_colour(&mut filter);
        filter.multiply(&problem.target.response);
        Ok(filter)
    }

    /// Plain stereo, with a centred source as loud as the filter makes it.
    pub fn level_matched_stereo(&self, setup: &Setup) -> Response {
        let centre_gain = self.problem(setup).target.centre_gain;
        let mut above = plain_filter(setup);
        for gain in above.iter_mut().flatten() {
            *gain *= centre_gain;
        }
        Response { filter: Matrix::constant(&above, self.model.grid), above, most_gain: 2.0 * centre_gain }
    }

    /// The same problem, for the H∞ controller.
    pub fn hinf_inputs(&mut self, setup: &Setup) -> Result<hinf::Inputs> {
        let problem = self.problem(setup);
        let mut plant = self.plant_with_walls(&problem)?;
        let mut wanted = Matrix::constant(&stage::plain_mix(setup), self.model.grid);
        if !problem.is_binaural() {
            wanted = self.content_as_binaural(&problem);
            hold_within(&mut wanted, std::f64::consts::SQRT_2);
        }
        let Problem { emitters, target: Target { response, centre_gain }, .. } = problem;
        let mut nulls = walls::nulls(Plan::new(setup).nulls, &self.model, &emitters, setup);
        for path in plant.responses_mut().chain(nulls.iter_mut().flat_map(|point| &mut point.paths)) {
            spectrum::combine(path, &response, move |bin, target| bin * centre_gain / target);
        }
        let boost = gain_from_db(setup.filter.max_boost_db);
        let side_gains = self.voice.most_gains(boost, boost).collect();
        Ok(hinf::Inputs { plant, emitters, nulls, wanted, centre_gain, boost, side_gains })
    }

    /// `[ear][loudspeaker]`, with the reflections that are to be cancelled.
    fn plant_with_walls(&mut self, Problem { setup, emitters, direct, .. }: &Problem) -> Result<Matrix> {
        let mut plant = direct.clone();
        if Plan::new(setup).reflections_in_plant && !setup.reflecting_walls().is_empty() {
            let low = self.low_model.take().map_or_else(
                || PlantModel::for_design(setup, &self.recordings, self.model.grid.up_to(REFLECTIONS_TOP_HZ)),
                Ok,
            )?;
            walls::add_reflections(&mut plant, self.low_model.insert(low), emitters, setup);
        }
        Ok(plant)
    }

    /// `[loudspeaker][ear]`, for a target of 1, within the limits that `target` will need.
    fn inverse(&mut self, problem: &Problem) -> Result<Matrix> {
        let plant = self.plant_with_walls(problem)?;
        let points = self.control_points(problem, plant);
        let target_powers = spectrum::powers(&problem.target.response);
        let beta = self.least_beta(problem);
        let least_betas: Vec<f64> = target_powers.iter().map(|power| beta * power).collect();
        let mut limits: Vec<f64> = self.voice.most_gains(problem.most_gain(), problem.boost).collect();
        spectrum::combine(&mut limits, &target_powers, |gain, power| gain / power.sqrt());
        let mut inverse = if problem.setup.head.model == HeadModel::Measured {
            invert_room(&points, &least_betas, &limits, self.model.grid)
        } else {
            invert(&points, &least_betas, &limits)
        };
        self.voice.fill_cuts(&mut inverse);
        Ok(inverse)
    }

    /// Relative to the target's power.
    fn least_beta(&self, Problem { setup, target, .. }: &Problem) -> f64 {
        // A plant that is being learned holds its room's reverberation too, if the filter is long.
        let is_learned_room = setup.filter.latency == Latency::Long
            && matches!(self.recordings.learned.as_deref(), Some(Learned::Plant(..)));
        let room_share = if is_learned_room { 1.0 } else { self.model.room_share() };
        let room_beta = ROOM_BETA * room_share / target.centre_gain.powi(2);
        setup.filter.beta.map_or(LEAST_BETA + room_beta, |beta| beta.max(1e-9))
    }

    fn control_points(&self, Problem { setup, emitters, .. }: &Problem, plant: Matrix) -> Vec<ControlPoint> {
        let mut points = spread::ears(plant, emitters, setup, self.model.grid, &spread::POSES);
        points.extend(walls::nulls(Plan::new(setup).nulls, &self.model, emitters, setup));
        if let Some(low_limits) = &self.low_limits {
            low_limits.weaken(&mut points);
        }
        points
    }

    /// `[ear][input]`: what makes the content binaural, for a filter that has the target's tone.
    fn content_as_binaural(&mut self, Problem { setup, target, .. }: &Problem) -> Matrix {
        let mut wanted = virtual_plant(setup, &self.recordings, &self.model, &mut self.virtual_head);
        for path in wanted.responses_mut() {
            spectrum::combine(path, &target.response, |bin, target| bin / target);
        }
        wanted
    }

    fn with_content(&mut self, binaural: Matrix, problem: &Problem) -> Matrix {
        if problem.is_binaural() { binaural } else { product(&binaural, &self.content_as_binaural(problem)) }
    }

    /// Gives the ears what virtual loudspeakers would.
    fn staged_inverse(&mut self, problem: &Problem) -> Result<Matrix> {
        let Problem { setup, direct, .. } = problem;
        let inverse = &self.inverse(problem)?;
        let plain = plain_filter(setup);
        let mut wanted = virtual_plant(setup, &self.recordings, &self.model, &mut self.virtual_head);
        if plain.len() > 2 {
            return Ok(product(inverse, &wanted));
        }
        // A pair corrects the plain mix, so where the boost runs out the result is ordinary stereo.
        add_mixed(&mut wanted, direct, &plain, -1.0);
        let mut filter = product(inverse, &wanted);
        for (response, plain) in filter.responses_mut().zip(plain.iter().flatten()) {
            for bin in response {
                *bin += plain;
            }
        }
        Ok(filter)
    }

    fn race(&self, setup: &Setup, direct: &Matrix) -> Matrix {
        let grid = self.model.grid;
        let plant = direct.columns(&setup.speakers.stereo_pair());
        let mixed = product(&race::race(&plant, grid), &Matrix::constant(&stage::plain_mix(setup), grid));
        let silent = vec![grid.zeros(); mixed.column_count()];
        Matrix::from_iter(on_stereo_pair(setup, mixed.into_rows(), silent))
    }
}

/// A room makes narrow near-singular bands all over. Giving up a sliver of the wanted sound in each is heard less than
/// the crosstalk that regularising them would leave. So it is solved with more gain, and then turned down to `limits`.
fn invert_room(points: &[ControlPoint], least_betas: &[f64], limits: &[f64], grid: Grid) -> Matrix {
    let raised: Vec<f64> = grid
        .frequencies()
        .zip(limits)
        .map(|(hz, limit)| limit * (1.0 + 3.0 * smooth_step(hz, 150.0, 400.0)))
        .collect();
    let mut inverse = invert(points, least_betas, &raised);
    let mut factors = power_gains(&inverse);
    spectrum::combine(&mut factors, limits, |power, limit| (limit / power.sqrt()).min(1.0));
    inverse.scale(&factors);
    inverse
}

/// Adds `factor` times the product of `paths` and `gains` to `sum`.
fn add_mixed(sum: &mut Matrix, paths: &Matrix, gains: &[Vec<f64>], factor: f64) {
    for (sums, paths) in sum.rows_mut().zip(paths.rows()) {
        for (path, gains) in paths.iter().zip(gains) {
            for (sum, &gain) in sums.iter_mut().zip(gains).filter(|(_, gain)| **gain != 0.0) {
                spectrum::combine(sum, path, move |sum, bin| sum + bin * (factor * gain));
            }
        }
    }
}

/// By the setup's amount.
fn mixed_with_plain_stereo(mut filter: Matrix, problem: &Problem) -> Response {
    let plain = plain_filter(problem.setup);
    let amount = problem.setup.filter.amount;
    if amount < 1.0 {
        for (response, plain) in filter.responses_mut().zip(plain.iter().flatten()) {
            for bin in response.iter_mut() {
                *bin = *bin * amount + plain * (1.0 - amount);
            }
        }
    }
    let centre_gain = amount * problem.target.centre_gain + 1.0 - amount;
    let most_gain = amount * problem.most_gain() + 1.0 - amount;
    let above = plain.iter().map(|row| row.iter().map(|gain| gain * centre_gain).collect()).collect();
    // Surround's centre and bass channels, taken as a pair, sum to more than 1 in a plain mix.
    let least_limit = if plain[0].len() > 2 { std::f64::consts::SQRT_2 } else { 0.0 };
    Response { filter, above, most_gain: most_gain.max(least_limit) }
}

/// Turns down each pair of inputs at the bins where its gain is over the limit.
fn hold_within(filter: &mut Matrix, most_gain: f64) {
    for first in (0..filter.column_count()).step_by(2) {
        hold_pair_within(filter, first, most_gain);
    }
}

/// The same for the inputs `first` and the next, if there is one.
fn hold_pair_within(filter: &mut Matrix, first: usize, most_gain: f64) {
    let columns = first..filter.column_count().min(first + 2);
    let powers = pair_power_gains(filter, first);
    // The limit is mostly met in the bass, and the bins above the last that meets it stay as they are.
    let held = powers.iter().rposition(|&power| power >= most_gain * most_gain).map_or(0, |last| last + 1);
    let mut factors = vec![most_gain; held];
    spectrum::combine(&mut factors, &powers, |most_gain, power| (most_gain / power.sqrt()).min(1.0));
    for response in filter.rows_mut().flat_map(|row| &mut row[columns.clone()]) {
        spectrum::scale(response, &factors);
    }
}
