//! Samejima et al. (2010): the unequalised KEMAR measurement at ±30°, 1.4 m and 44.1 kHz. β and σ
//! (eq. 14 and 15) are taken from 100 Hz to 16 kHz, for the right input.

use crate::Findings;
use crate::hinf::problem::{Problem, band_weight, uncertainty_weight};
use crate::hinf::realisation::Realisation;
use crate::hinf::state_space::StateSpace;
use crate::least_squares::least_squares;
use anyhow::Result;
use crossnull_engine::acoustics::matrix::{Matrix, difference, inverted, product};
use crossnull_engine::acoustics::metrics::{deviation, mean, octave_weighted_separation_db, power_gains};
use crossnull_engine::acoustics::{PlantModel, kemar};
use crossnull_engine::dsp::spectrum::{self, C64, Grid};
use crossnull_engine::dsp::{fft, power_db};
use crossnull_engine::geometry::{Point, Pose};
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{HeadModel, Setup};
use faer::Mat;

const RATE_HZ: f64 = 44_100.0;
const SIZE: usize = 8192;
const GRID: Grid = Grid { step_hz: RATE_HZ / SIZE as f64, bins: SIZE / 2 + 1 };
const PAPER_ORDER: usize = 256;

/// One matrix per sample, from sample `first` on.
fn markov(first: usize) -> Vec<Mat<f64>> {
    let taps = kemar::plant_taps(&[30.0, -30.0]);
    (first..taps[0][0].len())
        .map(|time| Mat::from_fn(2, 2, |ear, speaker| taps[ear][speaker][time]))
        .collect()
}

pub fn paper_plant() -> Result<StateSpace> {
    Ok(Realisation::new(markov(0), PAPER_ORDER)?.model(PAPER_ORDER))
}

/// The mixed-sensitivity problem of order 272.
pub fn paper_problem() -> Result<Problem> {
    Ok(Problem::mixed_sensitivity(&paper_plant()?, RATE_HZ, 0.01))
}

fn spectra(taps: &[Vec<Vec<f64>>]) -> Matrix {
    Matrix::from_table(taps, |taps| fft::forward(taps, SIZE))
}

/// The measurement, moved about by interpolation.
struct MovableKemar {
    setup: Setup,
    model: PlantModel,
    /// Puts back the colouring that the model has had removed.
    colouring: Matrix,
}

impl MovableKemar {
    fn new(nominal: &Matrix) -> Result<Self> {
        let mut setup = Setup::default();
        setup.head.model = HeadModel::Kemar;
        let model = PlantModel::new(&Scene::from(setup.clone()).acoustics()?.models, GRID)?;
        let mut colouring = nominal.clone();
        let modelled = model.plant(&setup.speakers.rig().emitters(), &Pose::default(), &[]);
        for (real, modelled) in colouring.responses_mut().flatten().zip(modelled.responses().flatten()) {
            *real /= modelled;
        }
        Ok(Self { setup, model, colouring })
    }

    fn at(&self, forward_cm: f64, right_cm: f64) -> Matrix {
        let pose = Pose { position_m: Point::new(forward_cm, -right_cm, 0.0) / 100.0, ..Pose::default() };
        let mut plant = self.model.plant(&self.setup.speakers.rig().emitters(), &pose, &[]);
        for (path, colouring) in plant.responses_mut().zip(self.colouring.responses()) {
            spectrum::multiply(path, colouring);
        }
        plant
    }
}

/// A filter from programme to feeds, and the model that it closes a real loop against, if it does.
struct Design<'a> {
    feeds: Matrix,
    model: Option<&'a Matrix>,
}

impl Design<'_> {
    /// (P′ − P)Q: the real loop is stable while its gain is under 1.
    fn mismatch(&self, plant: &Matrix) -> Option<Matrix> {
        self.model.map(|model| product(&difference(plant, model), &self.feeds))
    }

    /// β and σ.
    fn score(&self, plant: &Matrix) -> [f64; 2] {
        let open = product(plant, &self.feeds);
        let ears =
            self.mismatch(plant).map_or(open.clone(), |mismatch| product(&open, &inverted(&mismatch, 1.0)));
        let levels_db: Vec<f64> =
            ears[1][1][GRID.between(100.0, 16_000.0)].iter().map(|bin| power_db(bin.norm_sqr())).collect();
        [octave_weighted_separation_db(&ears, 1, GRID), deviation(&levels_db)]
    }

    /// The width with β over 10 dB and the mean σ, from plants at even steps across ±10 cm.
    fn extent(&self, line: &[Matrix]) -> (f64, f64) {
        let scores: Vec<[f64; 2]> = line.iter().map(|plant| self.score(plant)).collect();
        let share_over = |pair: &[[f64; 2]]| {
            ((pair[0][0].max(pair[1][0]) - 10.0) / (pair[0][0] - pair[1][0]).abs()).clamp(0.0, 1.0)
        };
        (20.0 * mean(scores.windows(2).map(share_over)), mean(scores.iter().map(|score| score[1])))
    }
}

pub fn run(findings: &mut Findings) -> Result<()> {
    let realisation = Realisation::new(markov(0), 320)?;
    findings.add(
        "Model order for an error of -35 dB",
        "256",
        realisation.order_for(-35.0) as f64,
        240.0..272.0,
    );
    let (controller, gamma) = paper_problem()?.synthesise(0.3, 1e-3, 1.005, &|_| Ok(()))?;
    findings.add("Controller order", "272", controller.order() as f64, 272.0..=272.0);
    findings.add("Least γ of the mixed-sensitivity problem", "under 1", gamma, ..1.0);

    let taps = kemar::plant_taps(&[30.0, -30.0]);
    let nominal = spectra(&taps);
    let model = realisation.model(PAPER_ORDER).responses(SIZE);
    let listener = MovableKemar::new(&nominal)?;
    let line: Vec<Matrix> = (-20..=20).map(|step| listener.at(0.0, f64::from(step) / 2.0)).collect();
    let late_click: Vec<f64> = (0..=38).map(|time| f64::from(u8::from(time == 38))).collect();
    let baseline = Design { feeds: spectra(&least_squares(&taps, &late_click, 273, 1e-9)?), model: None };
    let real_loop = Design { feeds: controller.responses(SIZE), model: Some(&model) };
    uncertainty(findings, &listener, &nominal);
    let largest_gain = |plant: &Matrix| {
        real_loop
            .mismatch(plant)
            .map_or(0.0, |gain| power_gains(&gain).into_iter().map(f64::sqrt).fold(0.0, f64::max))
    };
    findings.add(
        "Small-gain bound of the real loop over ±10 cm sideways",
        "stable: under 1",
        line.iter().map(largest_gain).fold(0.0, f64::max),
        ..1.0,
    );

    let (baseline_cm, baseline_sigma) = baseline.extent(&line);
    let (loop_cm, loop_sigma) = real_loop.extent(&line);
    findings.add("H∞: β at the sweet spot, dB", "16.9", real_loop.score(&nominal)[0], 15.9..);
    findings.add("Least squares: β at the sweet spot, dB", "24.2", baseline.score(&nominal)[0], 22.2..26.2);
    for offset_cm in [0.0, 3.0, 6.0] {
        let [ours, theirs] = [&real_loop, &baseline].map(|design| design.score(&listener.at(0.0, offset_cm)));
        if offset_cm > 0.0 {
            findings.add(format!("H∞: β at {offset_cm} cm, dB"), "over least squares'", ours[0], theirs[0]..);
        }
        findings.add(format!("H∞: σ at {offset_cm} cm, dB"), "under least squares'", ours[1], ..theirs[1]);
    }
    findings.add("H∞: width with β over 10 dB, cm", "roughly 10", loop_cm, 9.0..11.0);
    findings.add("Least squares: width with β over 10 dB, cm", "roughly 7.5", baseline_cm, 6.5..8.5);
    findings.add("H∞ widens the sweet spot by, cm", "2.5", loop_cm - baseline_cm, 1.5..);
    findings.add("H∞: mean σ over ±10 cm, dB", "5.4", loop_sigma, ..5.9);
    findings.add("Least squares: mean σ over ±10 cm, dB", "7.2", baseline_sigma, 6.2..8.2);
    let round_model = Design { feeds: real_loop.feeds.clone(), model: None }.extent(&line).0;
    findings.add_ours(
        "Loop round the model: width, cm",
        "as the real loop",
        round_model,
        loop_cm - 0.5..loop_cm + 0.5,
    );

    let trimmed = Realisation::new(markov(28), PAPER_ORDER)?.model(PAPER_ORDER);
    let (controller, _) =
        Problem::preview(&trimmed, 128, &band_weight(RATE_HZ), 0.03)
            .synthesise(0.4, 0.06, 1.3, &|_| Ok(()))?;
    let preview = Design { feeds: controller.responses(SIZE), model: None };
    let (preview_cm, preview_sigma) = preview.extent(&line);
    let preview_db = preview.score(&nominal)[0];
    let over_baseline = "over our least squares'";
    findings.add_ours(
        "Preview H∞, delay 128: β at the sweet spot, dB",
        over_baseline,
        preview_db,
        baseline.score(&nominal)[0]..,
    );
    // Wider means what it does for the paper's own controller, above.
    findings.add_ours(
        "Preview H∞: width with β over 10 dB, cm",
        over_baseline,
        preview_cm,
        baseline_cm + 1.5..,
    );
    findings.add_ours(
        "Preview H∞: mean σ over ±10 cm, dB",
        "under the real loop's",
        preview_sigma,
        ..loop_sigma,
    );
    findings.figures = maps(&listener, [("least squares", &baseline), ("H∞", &real_loop)]);
    Ok(())
}

/// Eq. 12 and 3. The paper sums each ear's two paths; the small-gain theorem needs the matrix (P′ − P)P⁻¹.
fn uncertainty(findings: &mut Findings, listener: &MovableKemar, nominal: &Matrix) {
    let bound = uncertainty_weight(RATE_HZ).responses(SIZE);
    let band = GRID.between(100.0, 16_000.0);
    let mut summed = Vec::new();
    let mut whole = Vec::new();
    for offset_cm in [3.0, 6.0, 10.0] {
        let change = difference(&listener.at(0.0, offset_cm), nominal);
        let relative_powers = power_gains(&product(&change, &inverted(nominal, 0.0)));
        let sum =
            |matrix: &Matrix, ear: usize, bin: usize| -> C64 { matrix[ear][0][bin] + matrix[ear][1][bin] };
        for bin in band.clone() {
            let within = |power: f64| if power <= bound[0][0][bin].norm_sqr() { 100.0 } else { 0.0 };
            summed.extend(
                [0, 1].map(|ear| within((sum(&change, ear, bin) / sum(nominal, ear, bin)).norm_sqr())),
            );
            whole.push(within(relative_powers[bin]));
        }
    }
    findings.add(
        "Bins where Wm bounds eq. 12's uncertainty at 3, 6 and 10 cm, %",
        "all",
        mean(summed),
        99.0..,
    );
    findings.add("The same for the whole matrix's uncertainty, %", "all", mean(whole), 99.0..);
}

/// Figures 15 to 18.
fn maps(listener: &MovableKemar, designs: [(&str, &Design); 2]) -> String {
    let steps = || (-5..=5).map(|step| 2.0 * f64::from(step));
    let cell = |forward_cm: f64, right_cm: f64| {
        designs.map(|(_, design)| design.score(&listener.at(forward_cm, right_cm)))
    };
    let rows: Vec<(f64, Vec<_>)> = steps()
        .rev()
        .map(|forward_cm| (forward_cm, steps().map(|right_cm| cell(forward_cm, right_cm)).collect()))
        .collect();
    let mut text = String::new();
    for (figure, index, design) in [("β", 0, 0), ("β", 0, 1), ("σ", 1, 0), ("σ", 1, 1)] {
        text += &format!(
            "\n{figure} in dB, {} (rows: cm forwards; columns: cm to the right)\n     ",
            designs[design].0
        );
        text.extend(steps().map(|right_cm| format!("{right_cm:>6}")));
        for (forward_cm, cells) in &rows {
            text += &format!("\n{forward_cm:>5}");
            text.extend(cells.iter().map(|cell| format!("{:>6.1}", cell[design][index])));
        }
        text.push('\n');
    }
    text
}

#[cfg(test)]
mod tests {
    use crate::{findings_of, measured};

    #[test]
    fn the_reference_figures_hold() {
        let findings = findings_of("samejima");
        for (start, bound) in [
            ("Model order", 1.0..=290.0),
            ("Least γ", 0.56..=0.57),
            ("H∞: β at the sweet", 17.0..=99.0),
            ("H∞: width", 8.0..=20.0),
            ("H∞: mean σ", 0.0..=6.0),
            ("Small-gain", 0.0..=0.999),
            ("Least squares: β at the sweet", 23.0..=25.0),
            ("Preview H∞, delay 128: β", 26.0..=99.0),
            ("Preview H∞: mean σ", 0.0..=2.2),
        ] {
            assert!(bound.contains(&measured(&findings, start)), "{start}: {}", measured(&findings, start));
        }
    }
}
