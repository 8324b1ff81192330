//! The H∞ controller for real loudspeakers at one pose: a prefilter on a convolver, then the state-space system.
//!
//! The plant is divided by the target tone, so the controller has only to deliver a delay. The prefilter sets
//! the tone and places the content, and cancels nothing.

use super::cost::{EffortCost, GeneralisedPlant};
use super::outline::Outline;
use super::rate::ControllerRate;
use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::{centred, power_gains};
use crate::acoustics::{Emitter, Rig, Shape, range_m};
use crate::design::inverse::ControlPoint;
use crate::design::width::Width;
use crate::design::{Shaping, Spec, TapMaker, Taps, Timing, spread};
use crate::dsp::controller::{Controller, MOST_FEEDS, MOST_LAGS};
use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use crate::dsp::{HALF_LENGTH, Planar, fft, fir, smooth, smooth_step};
use crate::setup::HinfDesign;
use anyhow::{Result, bail, ensure};

// All lengths here are in samples at the controller's rate. `ControllerRate::samples` scales those that stand for a time.

/// The plant is delayed by this much to make it causal.
const LEAD: usize = 28;
const LOW_RATE_HZ: f64 = 40_000.0;
const LOW_RATE_LEAD_S: f64 = 0.5e-3;
const SHORTEST_PREVIEW: usize = 32;
const USUAL_PREVIEW: usize = 96;
/// What the prefilter and the interpolator need of the modelling delay.
const RESERVED: usize = 60 + HALF_LENGTH;
/// How much of the plant is modelled: of a computed head, and of one that was measured, which rings for longer.
const COMPUTED_LAGS: usize = 160;
const MEASURED_LAGS: usize = 512;
/// For the paper's weights: just over the least γ of a head, where the tone is flattest, and one that any plant allows.
const MIXED_GAMMAS: [f64; 2] = [0.56, 0.9];
/// Of the response that is checked, by whose last quarter all but this share of the energy must have come out.
const RESPONSE_LENGTH: usize = 4096;
const MOST_LEFT: f64 = 1e-2;

/// The problem at one pose. Its paths are divided by the target, and scaled so that a centred source needs a gain of 1.
pub struct Inputs {
    /// `[ear][loudspeaker]`, with the reflections that can be known.
    pub plant: Matrix,
    pub emitters: Vec<Emitter>,
    /// The points that keep sound off the walls.
    pub nulls: Vec<ControlPoint>,
    /// `[ear][input]`, relative to the target.
    pub wanted: Matrix,
    pub centre_gain: f64,
    pub boost: f64,
    /// Per bin, the gain that the voicing allows what differs between the ears.
    pub side_gains: Vec<f64>,
    pub width: Width,
}

/// A controller with all else that is needed to play it.
pub struct Synthesis {
    pub controller: Controller,
    /// To the controller's two inputs, and then straight to the stereo pair.
    pub prefilter: Taps,
    pub outline: Outline,
    /// After this many samples of input, the output is within -80 dB of what it would always have been.
    pub settle_samples: usize,
}

/// Where the modelling delay is too short for both, the controller and the prefilter share it.
fn time_to_preview(timing: &Timing) -> usize {
    let delay = timing.modelling_delay / ControllerRate::new(timing).divisor;
    delay.saturating_sub(RESERVED).max(SHORTEST_PREVIEW.min(delay / 2))
}

/// Fails with the reason if these loudspeakers can have no controller, wherever the head is.
pub fn check_rig(rig: &Rig) -> Result<()> {
    let speakers = rig.count();
    ensure!(
        speakers <= MOST_FEEDS,
        "it drives at most {MOST_FEEDS} loudspeakers, since its synthesis grows with the cube of their number, and the layout has {speakers}"
    );
    ensure!(
        speakers == 2 || rig.shares_a_low_limit(),
        "the loudspeakers of an array must share one low limit, since its model is too short to hold their differences"
    );
    Ok(())
}

/// Fails if the controller would not be stable, and then says what would help, if anything does.
pub fn synthesise(
    spec: &Spec,
    design: HinfDesign,
    inputs: Inputs,
    tap_maker: &mut TapMaker,
) -> Result<Synthesis> {
    let (controller, clicked) = match stable_controller(spec, design, &inputs) {
        Ok(found) => found,
        Err(cause) => bail!("{cause}{}", advice(spec, design, inputs).unwrap_or_default()),
    };
    let (prefilter, outline) = prefilter(spec, inputs, &clicked, tap_maker)?;
    let decay = decay_samples(&clicked, 1e-8).next_multiple_of(1024);
    let settle_samples = ControllerRate::new(&spec.timing).divisor * decay + spec.timing.taps;
    Ok(Synthesis { controller, prefilter, outline, settle_samples })
}

/// What would end a refusal. It is tried first, so that it is true.
fn advice(spec: &Spec, refused: HinfDesign, mut inputs: Inputs) -> Option<&'static str> {
    let advice = match refused {
        HinfDesign::Preview if inputs.boost <= 1.0 => return None,
        HinfDesign::Preview => {
            inputs.boost = 1.0;
            "; lower Max Boost"
        }
        // The boost is no part of its problem.
        HinfDesign::MixedSensitivity => "; choose the Preview design",
    };
    stable_controller(spec, HinfDesign::Preview, &inputs).is_ok().then_some(advice)
}

/// Also returns, per input, the feeds that a click gives.
fn stable_controller(spec: &Spec, design: HinfDesign, inputs: &Inputs) -> Result<(Controller, [Planar; 2])> {
    let controller = controller(spec, design, inputs)?;
    let clicked = controller.impulse_responses(ControllerRate::new(&spec.timing).samples(RESPONSE_LENGTH));
    ensure!(
        clicked.iter().flat_map(Planar::samples).all(|sample| sample.is_finite())
            && decay_samples(&clicked, MOST_LEFT) < clicked[0].frames() * 3 / 4,
        "it would be unstable, or ring for too long"
    );
    Ok((controller, clicked))
}

fn controller(spec: &Spec, design: HinfDesign, inputs: &Inputs) -> Result<Controller> {
    let Spec { timing, acoustics, recipe, .. } = spec;
    let rate = ControllerRate::new(timing);
    let size = timing.design_size / rate.divisor;
    let grid = Grid { bins: size / 2 + 1, ..timing.grid() };
    let lead = lead(design, rate);
    let lags = lags(spec, design, rate);
    let designed: Vec<f64> = timing
        .grid()
        .frequencies()
        .map(|hz| smooth_step(hz, timing.top_hz(), 0.85 * timing.top_hz()))
        .collect();
    let pair = acoustics.rig.stereo_pair;
    let paths = Matrix::from_fn(2, inputs.plant.column_count(), |ear, speaker| {
        let path = with_top(&inputs.plant[ear][speaker], &designed, speaker == pair[ear], grid);
        causal(&path, grid, lead, lags)
    });
    let mut points = spread::ears(paths, &inputs.emitters, spec, grid, &spread::POSES_AND_HEADS);
    points.extend(inputs.nulls.iter().map(|ControlPoint { paths, wanted }| ControlPoint {
        paths: paths.iter().map(|path| with_top(path, &designed, false, grid)).collect(),
        wanted: *wanted,
    }));
    let plant = GeneralisedPlant { points: &points, grid, lags };
    match design {
        HinfDesign::Preview => {
            // Reflections take longer to undo than a head does.
            let has_reflections = acoustics.measured().is_some() || !acoustics.reflecting_walls().is_empty();
            let preview = if has_reflections { lags - 2 * lead } else { rate.samples(USUAL_PREVIEW) };
            let effort_cost = if recipe.shaping != Shaping::Even && acoustics.rig.count() == 2 {
                EffortCost::AtEveryFrequency
            } else {
                EffortCost::OnlyOverTheBoost
            };
            plant.preview(lead + preview.min(time_to_preview(timing)), inputs.boost, effort_cost).controller()
        }
        HinfDesign::MixedSensitivity => {
            let [tight, loose] = MIXED_GAMMAS.map(|gamma| plant.mixed_sensitivity(gamma));
            tight.controller().or_else(|_| loose.controller())
        }
    }
}

/// Mixed sensitivity has no preview to make up for the lead, which at a low rate would be too long a time for its γ.
fn lead(design: HinfDesign, rate: ControllerRate) -> usize {
    match design {
        HinfDesign::MixedSensitivity if rate.hz < LOW_RATE_HZ => (LOW_RATE_LEAD_S * rate.hz).round() as usize,
        _ => rate.samples(LEAD),
    }
}

/// How long the model of the plant is. It does not change with the pose, which would be heard.
fn lags(Spec { acoustics, effort, .. }: &Spec, design: HinfDesign, rate: ControllerRate) -> usize {
    let own = match acoustics.models.head.shape {
        _ if design == HinfDesign::MixedSensitivity => MOST_LAGS,
        Shape::Average | Shape::Sphere | Shape::FreeField => COMPUTED_LAGS,
        Shape::Kemar | Shape::Sofa(_) | Shape::Measured(..) | Shape::Pinnae(_) => MEASURED_LAGS,
    };
    let mut detour_m = 0f64;
    for wall in acoustics.reflecting_walls().iter().filter(|_| effort.walls.reflections_in_plant) {
        for position_m in acoustics.rig.positions_m() {
            detour_m = detour_m.max(range_m(wall.mirror(position_m), Default::default()) - position_m.norm());
        }
    }
    let reflected = detour_m / acoustics.models.sound_speed_m_s * rate.hz;
    (rate.samples(own) + (1.2 * reflected) as usize).min(rate.samples(MOST_LAGS)).next_multiple_of(32)
}

/// Above the design band a path is made plain stereo's, which needs no effort.
fn with_top(path: &[C64], designed: &[f64], is_own: bool, grid: Grid) -> Spectrum {
    let plain = C64::from(if is_own { 1.0 } else { 0.0 });
    let mut whole: Spectrum =
        path.iter().zip(designed).map(|(bin, share)| plain + (bin - plain) * share).collect();
    whole.resize(grid.bins, plain);
    whole
}

/// Delayed by `lead` samples, and cut to `lags`.
fn causal(path: &[C64], grid: Grid, lead: usize, lags: usize) -> Spectrum {
    let size = 2 * (grid.bins - 1);
    let taps = fft::inverse(path, size);
    let window = |tap: f64| {
        smooth_step(tap, 0.0, 0.3 * lead as f64) * smooth_step(tap, lags as f64, 0.85 * lags as f64)
    };
    let kept: Vec<f64> = (0..lags).map(|tap| taps[(size + tap - lead) % size] * window(tap as f64)).collect();
    fft::forward(&kept, size)
}

/// Restores a centred source's tone, as far as the boost limit lets it, and takes back the controller's delay.
fn prefilter(
    Spec { timing, stage, effort, .. }: &Spec,
    inputs: Inputs,
    clicked: &[Planar; 2],
    tap_maker: &mut TapMaker,
) -> Result<(Taps, Outline)> {
    let Inputs { plant, wanted, centre_gain, boost, side_gains, width, .. } = inputs;
    let grid = timing.grid();
    let divisor = ControllerRate::new(timing).divisor;
    let size = timing.design_size / divisor;
    let step = clicked[0].frames().div_ceil(size);
    let mut feeds = Matrix::from_fn(clicked[0].channels(), 2, |speaker, input| {
        fft::forward(&clicked[input][speaker], step * size)
    });
    // A peak may lie between the prefilter's bins.
    let fine_powers = power_gains(&feeds);
    let peak_gain = |bin: usize| {
        fine_powers
            .iter()
            .skip((step * bin).saturating_sub(step))
            .take(2 * step + 1)
            .copied()
            .fold(1e-18, f64::max)
            .sqrt()
    };
    for response in feeds.responses_mut() {
        *response = response.iter().step_by(step).take(grid.bins).copied().collect();
    }

    let ears = product(&plant, &feeds);
    let centre: Spectrum =
        centred(&[centred(&ears[0]), centred(&ears[1])]).iter().map(|bin| 0.5 * bin).collect();
    let levels = smooth(&spectrum::powers(&centre), 1.0 / 3.0);
    let mut shaping =
        spectrum::minimum_phase(&levels.iter().map(|power| 1.0 / power.max(1e-5)).collect::<Vec<_>>());
    let shaped: Spectrum = centre.iter().zip(&shaping).map(|(centre, shaping)| centre * shaping).collect();
    let resampling_s = if divisor > 1 { (HALF_LENGTH * divisor) as f64 / timing.rate_hz } else { 0.0 };
    spectrum::multiply(&mut shaping, &grid.delay(1.0, -spectrum::peak_delay_s(&shaped, grid) - resampling_s));

    let held = |(bin, shaping): (usize, &C64)| (boost / (shaping.norm() * peak_gain(bin))).min(1.0).powi(2);
    // The controller has used up the time in which a zero-phase gain would ring before the main sound.
    let held = spectrum::minimum_phase(&shaping.iter().enumerate().map(held).collect::<Vec<_>>());
    spectrum::multiply(&mut shaping, &held);

    let mut tone = Matrix::zeros(2, 2, grid.bins);
    let mut side_powers = Vec::new();
    for (bin, shaping) in shaping.iter().enumerate() {
        let side_power: f64 = feeds.rows().map(|row| 0.5 * (row[0][bin] - row[1][bin]).norm_sqr()).sum();
        let side = (side_gains[bin] / (shaping.norm() * side_power.sqrt())).min(width.gain(bin));
        side_powers.push((side * shaping).norm_sqr());
        let gain = 0.5 * effort.amount * centre_gain * shaping;
        for (ear, row) in tone.rows_mut().enumerate() {
            row[ear][bin] = gain * (1.0 + side);
            row[1 - ear][bin] = gain * (1.0 - side);
        }
    }

    let plain = stage.plain_mix();
    let scaled = |gain: f64| -> Vec<Vec<f64>> {
        plain.iter().map(|row| row.iter().map(|plain| plain * gain).collect()).collect()
    };
    let unprocessed = 1.0 - effort.amount;
    let to_pair = Matrix::constant(&scaled(unprocessed), grid);
    let filter = product(&tone, &wanted).into_rows().chain(to_pair.into_rows()).collect();
    let above = [scaled(0.0), scaled(unprocessed + effort.amount * centre_gain)].concat();
    let mut taps = Taps::default();
    tap_maker.realise(filter, &above, f64::MAX, &mut taps)?;
    let outline =
        Outline::new(feeds.row_count(), [&spectrum::powers(&shaping), &side_powers, &power_gains(&feeds)]);
    Ok((taps, outline))
}

/// When all but the share `left` of the energy has come out.
fn decay_samples(clicked: &[Planar; 2], left: f64) -> usize {
    let energy =
        |time: usize| clicked.iter().flat_map(Planar::iter).map(|feed| f64::from(feed[time]).powi(2)).sum();
    fir::last_significant((0..clicked[0].frames()).map(energy), left)
}
