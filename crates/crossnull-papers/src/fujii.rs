//! Fujii, Ujino and Muneyasu: random paths of 32 taps and a random target of 256, as in their sec. 5.
//! The result depends on the draw; `assets/README.md` says how this one was chosen.

use crate::Findings;
use anyhow::Result;
use crossnull_engine::acoustics::live_listener::{LiveListener, Paths};
use crossnull_engine::acoustics::matrix::{Matrix, difference, product};
use crossnull_engine::adapt::equations::{Auxiliary, Lacks, Sizes, improved};
use crossnull_engine::dsp::spectrum::C64;
use crossnull_engine::dsp::{fft, gaussian, power_db};

const LENGTH: usize = 256;
const PATH_LENGTH: usize = 32;
const UPDATES: usize = 1 << 18;
const ROUNDS: usize = 3;
/// The stored target starts this late.
const STORED_DELAY: usize = 64;

/// The files' columns are 11, 12, 21, 22, from the first index to the second. The result is `[to][from]`.
fn table(csv: &str) -> Result<Paths> {
    let rows = csv
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.trim().parse()).collect())
        .collect::<Result<Vec<Vec<f64>>, _>>()?;
    Ok((0..2)
        .map(|to| (0..2).map(|from| rows.iter().map(|row| row[2 * from + to]).collect()).collect())
        .collect())
}

fn spectra(taps: &Paths) -> Matrix {
    Matrix::from_table(taps, |taps| fft::forward(taps, 2 * LENGTH))
}

/// Eq. 32 and 33: a common noise 20 dB over each channel's own, at unit power.
fn programme(random: &mut fastrand::Rng) -> Vec<Vec<f64>> {
    let common: Vec<f64> = (0..UPDATES + LENGTH).map(|_| gaussian(random)).collect();
    (0..2)
        .map(|_| common.iter().map(|common| (common + 0.1 * gaussian(random)) / 1.01f64.sqrt()).collect())
        .collect()
}

/// The paths, target and programme that every case shares.
struct Experiment {
    paths: Paths,
    stored_target: Paths,
    /// One stretch of programme per round.
    programmes: Vec<Vec<Vec<f64>>>,
}

impl Experiment {
    /// The error of eq. 34 after the rounds of sec. 4, and what the auxiliary filter then shows.
    fn run(&self, Sizes { delay, taps }: Sizes) -> (f64, Lacks) {
        let mut target = self.stored_target.clone();
        for taps in target.iter_mut().flatten() {
            taps.rotate_left(STORED_DELAY - delay);
        }
        let mut filter: Paths = vec![vec![vec![1.0], vec![0.0]], vec![vec![0.0], vec![1.0]]];
        let mut lacks = Lacks::default();
        for programme in &self.programmes {
            let through = |taps: &Paths, signal: &[Vec<f64>]| LiveListener::new(taps, 0).hear_all(signal);
            let mut listener = LiveListener::new(&self.paths, 0);
            listener.noise_rms = 0.01;
            let wanted = through(&target, programme);
            let heard = listener.hear_all(&through(&filter, programme));
            let errors = [0, 1].map(|ear| {
                wanted[ear]
                    .iter()
                    .zip(&heard[ear])
                    .skip(LENGTH - 1)
                    .map(|(a, b)| (a - b) as f32)
                    .collect::<Vec<_>>()
            });
            let inputs =
                [0, 1].map(|input| programme[input].iter().map(|&sample| sample as f32).collect::<Vec<_>>());
            let mut auxiliary = Auxiliary::new(LENGTH);
            auxiliary.adapt([&inputs[0], &inputs[1]], [&errors[0], &errors[1]], 1.0);
            lacks = auxiliary.lacks(taps, PATH_LENGTH);
            let solved = improved(&spectra(&filter), &spectra(&target), &auxiliary.response(2 * LENGTH));
            filter = solved
                .rows()
                .map(|row| row.iter().map(|path| fft::inverse(path, 2 * LENGTH)[..taps].to_vec()).collect())
                .collect();
        }
        let energy = |matrix: &Matrix| matrix.responses().flatten().map(C64::norm_sqr).sum::<f64>();
        (
            power_db(
                energy(&difference(&product(&spectra(&self.paths), &spectra(&filter)), &spectra(&target)))
                    / energy(&spectra(&target)),
            ),
            lacks,
        )
    }
}

pub fn run(findings: &mut Findings) -> Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let experiment = Experiment {
        paths: table(include_str!("../assets/fujii-paths.csv"))?,
        stored_target: table(include_str!("../assets/fujii-target.csv"))?,
        programmes: (0..=ROUNDS).map(|_| programme(&mut random)).collect(),
    };
    let ample = Sizes { delay: 64, taps: 224 };
    let cases = [ample, Sizes { delay: 32, ..ample }, Sizes { taps: 128, ..ample }];
    let [good, early, short] = cases.map(|sizes| experiment.run(sizes));
    findings.add("Fig. 4: error with 224 taps and a delay of 64, dB", "about -40", good.0, ..-37.0);
    findings.add("Fig. 5: loss from the shorter delay, dB", "more than 10", early.0 - good.0, 10.0..);
    findings.add("Fig. 7: error with 128 taps, dB", "about -20", short.0, -23.0..-17.0);
    for (name, (_, lacks), wanted) in [
        ("Fig. 9, ample", good, [0, 0]),
        ("Fig. 8, delay 32", early, [1, 0]),
        ("Fig. 10, 128 taps", short, [0, 1]),
    ] {
        for ((what, found), wanted) in [("delay", lacks.delay), ("taps", lacks.taps)].into_iter().zip(wanted)
        {
            findings.add(
                format!("{name}: detector says {what} lacking (1 = yes)"),
                wanted.to_string(),
                f64::from(u8::from(found)),
                f64::from(wanted)..=f64::from(wanted),
            );
        }
    }

    let mut sizes = Sizes { delay: 32, taps: 128 };
    let mut outcome = (0.0, Lacks::default());
    for _ in 0..6 {
        let before = sizes;
        outcome = experiment.run(sizes);
        sizes.mend(outcome.1, 32, ample);
        if sizes == before {
            break;
        }
    }
    findings.add(
        format!(
            "Sec. 6: error after the detector takes 32 and 128 to {} and {}, dB",
            sizes.delay, sizes.taps
        ),
        "as with ample sizes",
        outcome.0,
        ..good.0 + 3.0,
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::{findings_of, measured};

    #[test]
    fn all_three_claims_show_and_the_detector_names_each_lack() {
        let findings = findings_of("fujii");
        assert!(
            measured(&findings, "Fig. 4") <= -37.0
                && measured(&findings, "Fig. 5: loss") >= 9.0
                && (measured(&findings, "Fig. 7") + 18.0).abs() <= 3.0
        );
        assert!(
            findings.claims.iter().filter(|claim| claim.claim.contains("detector")).all(|claim| claim.holds)
        );
    }
}
