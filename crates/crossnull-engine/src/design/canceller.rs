//! The filter in the frequency domain, for every method that runs on the convolver.

use super::cached::Cached;
use super::causal::{CausalInverse, mean_plant};
use super::hinf::listening as hinf;
use super::inverse::{ControlPoint, invert};
use super::low_limits::LowLimits;
use super::problem::Problem;
use super::tables::{ModelTables, RigTables};
use super::target::Target;
use super::virtual_head::{KeptVirtualHead, virtual_plant};
use super::voicing::Voice;
use super::walls::{self, REFLECTIONS_TOP_HZ};
use super::width::Width;
use super::{Correction, Solver, Spec, alignment, race, spread};
use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::{pair_power_gains, power_gains};
use crate::acoustics::{Models, PlantModel};
use crate::dsp::spectrum::{self, Grid};
use crate::dsp::{gain_from_db, smooth_step};
use crate::geometry::{Point, Pose};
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
    /// The most gain that any sound may have through it.
    pub most_gain: f64,
}

impl Response {
    /// Applies what adaptation has learned, within the boost limit. It fades out with the `amount`.
    fn correct(&mut self, Correction { delays_s, added }: &Correction, amount: f64, grid: Grid) {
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

/// One design: its problem, and the tables that it borrows.
pub struct Canceller<'a> {
    problem: Problem<'a>,
    model: &'a PlantModel,
    low_model: &'a mut Option<PlantModel>,
    virtual_head: &'a mut KeptVirtualHead,
    low_limits: Option<&'a LowLimits>,
    causal: &'a mut Option<CausalInverse>,
    voice: &'a Voice,
}

impl<'a> Canceller<'a> {
    /// Makes the tables that `kept` lacks for `spec`. `kept` must only ever be used at one timing.
    pub fn new(spec: &'a Spec, kept: &'a mut Cached<Models, ModelTables>) -> Result<Self> {
        let Spec { timing, acoustics, recipe, effort, .. } = spec;
        let rig = &acoustics.rig;
        let ModelTables { model, low_model, virtual_head, by_rig } =
            kept.get(&acoustics.models, |models| ModelTables::new(models, timing))?;
        let RigTables { tone, low_limits, causal, voice } =
            by_rig.get(rig, |rig| Ok(RigTables::new(rig, model, timing)))?;
        let voice = voice
            .get(&recipe.shaping, |&shaping| Ok(Voice::new(shaping, rig, &acoustics.models.head, model)))?;

        let pose = acoustics.pose();
        let emitters = rig.emitters_aligned_to(pose.position_m);
        let direct = model.plant(&emitters, &pose, &[]);
        let target = tone.target(spec, model, &direct);
        let boost_db = if effort.beta.is_some() { BOOST_CEILING_DB } else { effort.max_boost_db };
        let width = Width::new(effort.width_db, model.grid);
        let problem = Problem { spec, emitters, direct, target, boost: gain_from_db(boost_db), width };
        Ok(Self { problem, model, low_model, virtual_head, low_limits: low_limits.as_ref(), causal, voice })
    }

    /// The stages of a design, in a row. Each may do nothing.
    pub fn respond(mut self) -> Result<Response> {
        let spec = self.problem.spec;
        let mut filter = match spec.recipe.solver {
            Solver::PlainStereo => return Ok(self.level_matched_stereo()),
            Solver::Race => self.race(),
            Solver::Adjugate => self.causal_inverse()?,
            Solver::Regularised if self.problem.is_binaural() => self.binaural_inverse()?,
            Solver::Regularised => self.staged_inverse()?,
        };
        self.hold_content_within_boost(&mut filter);
        let mut response = mixed_with_plain_stereo(filter, &self.problem);
        if let Some(low_limits) = self.low_limits {
            low_limits.match_phases(&mut response.filter);
        }
        if let Some(correction) = &spec.correction {
            response.correct(correction, spec.effort.amount, self.model.grid);
        }
        Ok(response)
    }

    /// The same problem, in the form that the H∞ controller needs.
    pub fn hinf_inputs(mut self) -> Result<hinf::Inputs> {
        let Spec { acoustics, stage, effort, .. } = self.problem.spec;
        let mut plant = self.plant_with_walls()?;
        let mut wanted = Matrix::constant(&stage.plain_mix(), self.model.grid);
        if !self.problem.is_binaural() {
            wanted = self.content_as_binaural()?;
            hold_within(&mut wanted, std::f64::consts::SQRT_2);
        }
        let Problem { emitters, target: Target { response, centre_gain }, width, .. } = self.problem;
        let mut nulls = walls::nulls(effort.walls.nulls, self.model, &emitters, acoustics);
        for path in plant.responses_mut().chain(nulls.iter_mut().flat_map(|point| &mut point.paths)) {
            spectrum::combine(path, &response, move |bin, target| bin * centre_gain / target);
        }
        let boost = gain_from_db(effort.max_boost_db);
        let side_gains = self.voice.most_gains(boost, boost).collect();
        Ok(hinf::Inputs { plant, emitters, nulls, wanted, centre_gain, boost, side_gains, width })
    }

    /// The binaural inverses keep to the boost by themselves. RACE and virtual loudspeakers do not.
    fn hold_content_within_boost(&self, filter: &mut Matrix) {
        let problem @ Problem { spec, direct, .. } = &self.problem;
        if problem.is_binaural() && spec.recipe.solver != Solver::Race {
            return;
        }
        hold_within(filter, problem.most_gain());
        if self.voice.is_even && spec.stage.content.ambisonic_order().is_none() {
            // Afterwards, since holding the sides turns the centre down with them.
            self.voice.level_the_centre(filter, direct, spec.acoustics.rig.stereo_pair);
            hold_pair_within(filter, 0, problem.most_gain());
        }
    }

    /// `[loudspeaker][input]`, for any content.
    fn causal_inverse(&mut self) -> Result<Matrix> {
        let plant = mean_plant(self.control_points(self.problem.direct.clone()));
        let causal = self.causal.get_or_insert_with(|| {
            let emitters = self.problem.spec.acoustics.rig.emitters_aligned_to(Point::zeros());
            CausalInverse::new(&self.model.plant(&emitters, &Pose::default(), &[]), self.model.grid)
        });
        let mut binaural = causal.invert(&plant, &self.problem, self.voice);
        self.problem.width.widen_filter(&mut binaural, self.problem.most_gain());
        Ok(if self.problem.is_binaural() {
            binaural
        } else {
            product(&binaural, &self.content_as_binaural()?)
        })
    }

    /// Gives each ear its own input, with the target's tone.
    fn binaural_inverse(&mut self) -> Result<Matrix> {
        let mut filter = self.inverse()?;
        self.voice.share_colour(&mut filter);
        filter.multiply(&self.problem.target.response);
        self.problem.width.widen_filter(&mut filter, self.problem.most_gain());
        Ok(filter)
    }

    /// Plain stereo, with a centred source as loud as the filter makes it.
    fn level_matched_stereo(&self) -> Response {
        let centre_gain = self.problem.target.centre_gain;
        let mut above = self.problem.spec.plain_filter();
        for gain in above.iter_mut().flatten() {
            *gain *= centre_gain;
        }
        Response { filter: Matrix::constant(&above, self.model.grid), above, most_gain: 2.0 * centre_gain }
    }

    /// `[ear][loudspeaker]`, with the reflections that are to be cancelled.
    fn plant_with_walls(&mut self) -> Result<Matrix> {
        let Problem { spec: Spec { acoustics, effort, .. }, emitters, direct, .. } = &self.problem;
        let mut plant = direct.clone();
        if effort.walls.reflections_in_plant && !acoustics.reflecting_walls().is_empty() {
            let low = match self.low_model.take() {
                Some(low) => low,
                None => PlantModel::for_design(&acoustics.models, self.model.grid.up_to(REFLECTIONS_TOP_HZ))?,
            };
            walls::add_reflections(&mut plant, self.low_model.insert(low), emitters, acoustics);
        }
        Ok(plant)
    }

    /// `[loudspeaker][ear]`, for a target of 1, within the limits that the real target will need.
    fn inverse(&mut self) -> Result<Matrix> {
        let plant = self.plant_with_walls()?;
        let points = self.control_points(plant);
        let problem = &self.problem;
        let target_powers = spectrum::powers(&problem.target.response);
        let beta = least_beta(problem);
        let least_betas: Vec<f64> = target_powers.iter().map(|power| beta * power).collect();
        let mut limits: Vec<f64> = self.voice.most_gains(problem.most_gain(), problem.boost).collect();
        spectrum::combine(&mut limits, &target_powers, |gain, power| gain / power.sqrt());
        let mut inverse = if problem.spec.acoustics.measured().is_some() {
            invert_room(&points, &least_betas, &limits, self.model.grid)
        } else {
            invert(&points, &least_betas, &limits)
        };
        self.voice.fill_cuts(&mut inverse);
        Ok(inverse)
    }

    /// The ears of `plant` at each pose that is served, and the points that keep sound off the walls.
    fn control_points(&self, plant: Matrix) -> Vec<ControlPoint> {
        let Problem { spec, emitters, .. } = &self.problem;
        let mut points = spread::ears(plant, emitters, spec, self.model.grid, &spread::POSES);
        points.extend(walls::nulls(spec.effort.walls.nulls, self.model, emitters, &spec.acoustics));
        if let Some(low_limits) = self.low_limits {
            low_limits.weaken(&mut points);
        }
        points
    }

    /// `[ear][input]`: what makes the content binaural, for a filter that has the target's tone.
    fn content_as_binaural(&mut self) -> Result<Matrix> {
        let mut wanted = virtual_plant(self.problem.spec, self.model, self.virtual_head)?;
        for path in wanted.responses_mut() {
            spectrum::combine(path, &self.problem.target.response, |bin, target| bin / target);
        }
        Ok(wanted)
    }

    /// Gives the ears what virtual loudspeakers would.
    fn staged_inverse(&mut self) -> Result<Matrix> {
        let inverse = &self.inverse()?;
        let Problem { spec, direct, .. } = &self.problem;
        let plain = spec.plain_filter();
        let mut wanted = virtual_plant(spec, self.model, self.virtual_head)?;
        self.problem.width.widen_ears(&mut wanted);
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

    fn race(&self) -> Matrix {
        let Problem { spec: Spec { acoustics, stage, .. }, direct, .. } = &self.problem;
        let grid = self.model.grid;
        let plant = direct.columns(&acoustics.rig.stereo_pair);
        let mut binaural = race::race(&plant, grid);
        self.problem.width.widen_filter(&mut binaural, self.problem.most_gain());
        let mixed = product(&binaural, &Matrix::constant(&stage.plain_mix(), grid));
        let silent = vec![grid.zeros(); mixed.column_count()];
        Matrix::from_iter(acoustics.rig.on_stereo_pair(mixed.into_rows(), silent))
    }
}

/// The least regularisation, relative to the target's power.
fn least_beta(Problem { spec, target, .. }: &Problem) -> f64 {
    let room_beta = ROOM_BETA * spec.effort.room_share / target.centre_gain.powi(2);
    spec.effort.beta.map_or(LEAST_BETA + room_beta, |beta| beta.max(1e-9))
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

/// The spec's amount of `filter`, and plain stereo for the rest.
fn mixed_with_plain_stereo(mut filter: Matrix, problem: &Problem) -> Response {
    let plain = problem.spec.plain_filter();
    let amount = problem.spec.effort.amount;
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
