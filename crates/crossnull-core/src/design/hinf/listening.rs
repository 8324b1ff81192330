//! The H∞ controller for a real setup: a prefilter on the convolver, then the state-space system.
//!
//! The plant is divided by the target tone, so the controller has only to deliver a delay. Above
//! 50 kHz it runs at a half or a quarter of the rate, since its order would otherwise grow with it.

use super::cache;
use super::controller::Controller;
use super::problem::{Problem, scalar};
use super::realisation::Realisation;
use super::riccati::Progress;
use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::{centred, power_gain, separation_db};
use crate::acoustics::scene::Scene;
use crate::design::canceller::{Canceller, HinfInputs, constant};
use crate::design::taps::{TapMaker, Taps};
use crate::design::timing::Timing;
use crate::dsp::interpolator::HALF_LENGTH;
use crate::dsp::smoother::smooth;
use crate::dsp::spectrum::{self, C64, Grid};
use crate::dsp::state_space::{StateSpace, transform};
use crate::dsp::{fft, fir, smooth_step};
use crate::scene::choices::HinfDesign;
use anyhow::{Result, ensure};
use faer::Mat;
use std::sync::Arc;

/// All lengths here are in samples at the controller's rate.
const PLANT_TAPS: usize = 512;
/// The plant is delayed by this much to make it causal.
const LEAD: usize = 28;
const LONGEST_PREVIEW: usize = 96;
/// What the prefilter and the interpolator need of the modelling delay.
const RESERVED: usize = 60 + HALF_LENGTH;
const MODEL_ERROR_DB: f64 = -38.0;
const MOST_STATES: usize = 290;
/// A controller that separates less on the unreduced plant is refused.
const LEAST_SEPARATION_DB: f64 = 10.0;
const RESPONSE_LENGTH: usize = 16_384;

/// A controller with all else that is needed to play it.
pub struct Synthesis {
    pub controller: Arc<Controller>,
    /// To the controller's two inputs, and then straight to the two loudspeakers.
    pub prefilter: Taps,
    /// After this many samples of input, the output is within -80 dB of what it would always have been.
    pub settle_samples: usize,
}

pub fn synthesise(scene: &Scene, timing: &Timing, progress: Progress) -> Result<Synthesis> {
    let setup = &scene.setup;
    let grid = timing.grid();
    let speakers = setup.speakers.channels();
    ensure!(speakers == 2, "it needs a pair of loudspeakers, but the layout has {speakers}");
    let multiple = timing.rate_multiple;
    let size = timing.design_size / timing.rate_multiple;
    let rate_hz = timing.rate_hz / multiple as f64;
    let preview = (timing.modelling_delay / multiple).saturating_sub(RESERVED).min(LONGEST_PREVIEW);
    ensure!(preview >= 32, "this sample rate leaves it no time at low latency");

    let HinfInputs { plant, wanted, plain, centre_gain, boost } =
        Canceller::for_setup(None, setup, &scene.recordings, timing)?.hinf_inputs(setup);
    let markov = causal_taps(&plant, timing, size);
    let key = cache::key(&markov, (setup.hinf.design as u8, preview, boost.to_bits(), rate_hz.to_bits()));
    let controller =
        cache::get_or_make(key, || solve(markov, setup.hinf.design, preview, boost, rate_hz, progress))?;

    let mut feeds = transform(&controller.impulse_response, RESPONSE_LENGTH.max(size));
    let step = RESPONSE_LENGTH.max(size) / size;
    let fine_gains: Vec<f64> =
        (0..step * grid.bins).map(|bin| power_gain(&feeds, bin.min(feeds[0][0].len() - 1)).sqrt()).collect();
    for response in feeds.iter_mut().flatten() {
        *response = response.iter().step_by(step).take(grid.bins).copied().collect();
    }
    let ears = product(&plant, &feeds);
    let found_db = separation_db(&ears, grid);
    let plain_db = separation_db(&plant, grid);
    ensure!(
        found_db >= LEAST_SEPARATION_DB.max(plain_db),
        "it separates the ears by only {found_db:.1} dB (plain stereo: {plain_db:.1} dB); allow more boost or widen the span"
    );

    // The prefilter restores a centred source's tone, as far as the boost limit lets it, and takes back the delay.
    let centre: Vec<C64> =
        centred(&[centred(&ears[0]), centred(&ears[1])]).iter().map(|bin| 0.5 * bin).collect();
    let resampling_s = if multiple > 1 { HALF_LENGTH as f64 / rate_hz } else { 0.0 };
    let levels = smooth(&spectrum::powers(&centre), 1.0 / 3.0);
    let inverse_levels =
        spectrum::log_minimum_phase(&levels.iter().map(|power| 1.0 / power.max(1e-4)).collect::<Vec<_>>());
    let mut shaping: Vec<C64> = inverse_levels.iter().map(|log| log.exp()).collect();
    let shaped: Vec<C64> = centre.iter().zip(&shaping).map(|(centre, shaping)| centre * shaping).collect();
    spectrum::multiply(
        &mut shaping,
        &grid.delay(setup.filter.amount * centre_gain, -spectrum::peak_delay_s(&shaped, grid) - resampling_s),
    );
    let room = |bin: usize| {
        boost * inverse_levels[bin].re.exp().recip()
            / fine_gains[(step * bin).saturating_sub(step)..step * (bin + 1)]
                .iter()
                .copied()
                .fold(1e-9, f64::max)
    };
    spectrum::scale(&mut shaping, &(0..grid.bins).map(|bin| room(bin).min(1.0)).collect::<Vec<_>>());

    let mut filter = wanted;
    for response in filter.iter_mut().flatten() {
        spectrum::multiply(response, &shaping);
    }
    let scaled = |gain: f64| {
        plain.iter().map(|row| row.iter().map(|plain| plain * gain).collect()).collect::<Vec<Vec<f64>>>()
    };
    let unprocessed = 1.0 - setup.filter.amount;
    filter.extend(constant(&scaled(unprocessed), grid));
    let mut prefilter = Taps::default();
    TapMaker::new(timing).realise(
        filter,
        &[scaled(0.0), scaled(unprocessed + setup.filter.amount * centre_gain)].concat(),
        f64::MAX,
        &mut prefilter,
    )?;
    Ok(Synthesis {
        settle_samples: multiple * decay_samples(&controller.impulse_response) + timing.taps,
        controller,
        prefilter,
    })
}

/// One matrix per sample. Above the design band the plant is made a plain delay, which needs no effort.
fn causal_taps(plant: &Matrix, timing: &Timing, size: usize) -> Vec<Mat<f64>> {
    let grid = Grid { bins: size / 2 + 1, ..timing.grid() };
    let lead = grid.delay(1.0, LEAD as f64 / (grid.step_hz * size as f64));
    let taps = |ear: usize, speaker: usize| {
        let plain = C64::from(if ear == speaker { 1.0 } else { 0.0 });
        let real = |bin: usize| {
            plant[ear][speaker].get(bin).map_or(C64::ZERO, |path| {
                (path - plain) * smooth_step(grid.hz(bin), timing.top_hz(), 0.85 * timing.top_hz())
            })
        };
        fft::inverse(&(0..grid.bins).map(|bin| (plain + real(bin)) * lead[bin]).collect::<Vec<_>>(), size)
    };
    let paths = [0, 1].map(|ear| [0, 1].map(|speaker| taps(ear, speaker)));
    let window = |tap: f64| {
        smooth_step(tap, 0.0, 0.3 * LEAD as f64)
            * smooth_step(tap, PLANT_TAPS as f64, 0.9 * PLANT_TAPS as f64)
    };
    (0..PLANT_TAPS)
        .map(|tap| Mat::from_fn(2, 2, |ear, speaker| paths[ear][speaker][tap] * window(tap as f64)))
        .collect()
}

fn solve(
    markov: Vec<Mat<f64>>,
    design: HinfDesign,
    preview: usize,
    boost: f64,
    rate_hz: f64,
    progress: Progress,
) -> Result<Controller> {
    progress(0.0)?;
    let realisation = Realisation::new(markov, MOST_STATES)?;
    let plant = realisation.model(realisation.order_for(MODEL_ERROR_DB));
    let solving = |done: f64| progress(0.2 + 0.7 * done);
    let system = match design {
        // The gain of a regularised inverse peaks at 1 / (2ε). Doing nothing gives γ = 1, and where
        // both ears hear alike, as at 0 Hz, nothing better can be done: so the least γ is near 1.
        HinfDesign::Preview => {
            let problem = Problem::preview(&plant, LEAD + preview, &scalar(1.0), 0.55 / boost);
            problem
                .controller(1.3, &|| solving(0.5))?
                .ok_or_else(|| anyhow::anyhow!("the Riccati equation has no stabilising solution"))?
        }
        HinfDesign::MixedSensitivity => {
            Problem::mixed_sensitivity(&plant, rate_hz, 0.01).synthesise(0.3, 5e-3, 1.005, &solving)?.0
        }
    };
    progress(0.9)?;
    Ok(Controller { impulse_response: impulse_response(&system), system })
}

/// From the runner that will play it, so that the checks cover its rounding too.
fn impulse_response(system: &StateSpace) -> Vec<Mat<f64>> {
    let mut runner = crate::dsp::state_space::Runner::new(system, 64, crate::dsp::simd::Isa::best());
    let clicked = [0, 1].map(|input| {
        let mut click = crate::dsp::planar::Planar::zeros(2, RESPONSE_LENGTH);
        click[input][0] = 1.0;
        runner.clear();
        runner.process(&mut click);
        click
    });
    (0..RESPONSE_LENGTH)
        .map(|time| Mat::from_fn(2, 2, |output, input| clicked[input][output][time].into()))
        .collect()
}

/// When all but -80 dB of the energy has come out.
fn decay_samples(response: &[Mat<f64>]) -> usize {
    fir::last_significant(response.iter().map(|step| step.squared_norm_l2()), 1e-8)
}
