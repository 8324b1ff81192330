//! The papers' own experiments, run on the product's code. Each claim's wording is turned into a
//! criterion, which is printed beside the verdict. Claims for our own variants are kept apart.
//!
//! This crate serves `crossnull reproduce` and the benchmarks. It is internal: any release may change it.

mod fujii;
pub mod hinf;
mod least_squares;
mod qiu;
pub mod samejima;
mod simon_galvez;
mod tsukamoto;

use anyhow::Result;
use crossnull_engine::acoustics::matrix::Matrix;
use crossnull_engine::acoustics::metrics::mean;
use crossnull_engine::design::inverse::{ControlPoint, invert};
use crossnull_engine::dsp::power_db;
use serde::Serialize;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::{Range, RangeBounds};

/// A paper whose experiments can be run.
pub struct Paper {
    pub key: &'static str,
    pub title: &'static str,
    run: fn(&mut Findings) -> Result<()>,
}

pub const PAPERS: &[Paper] = &[
    Paper {
        key: "qiu",
        title: "Qiu, Masiero and Vorländer: mismatched and misaligned sources",
        run: qiu::run,
    },
    Paper {
        key: "simon-galvez",
        title: "Simón Gálvez and Fazi: room compensation with arrays",
        run: simon_galvez::run,
    },
    Paper {
        key: "samejima",
        title: "Samejima et al.: transaural reproduction by H∞ control",
        run: samejima::run,
    },
    Paper {
        key: "fujii",
        title: "Fujii, Ujino and Muneyasu: the simultaneous equations method",
        run: fujii::run,
    },
    Paper {
        key: "tsukamoto",
        title: "Tsukamoto, Kajikawa and Nomura: simultaneous perturbation",
        run: tsukamoto::run,
    },
];

/// Whose claim it is.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    Paper,
    Crossnull,
}

/// One comparison, and its verdict.
#[derive(Serialize)]
pub struct Claim {
    pub paper: &'static str,
    pub claim: String,
    pub published: String,
    pub measured: f64,
    pub holds: bool,
    /// The values of `measured` for which it holds.
    pub criterion: String,
    pub origin: Origin,
}

/// All that came of one paper's experiments.
pub struct Findings {
    paper: &'static str,
    pub claims: Vec<Claim>,
    /// Maps drawn in text.
    pub figures: String,
}

impl Paper {
    pub fn reproduce(&self) -> Result<Findings> {
        let mut findings = Findings { paper: self.key, claims: Vec::new(), figures: String::new() };
        (self.run)(&mut findings)?;
        Ok(findings)
    }
}

impl Findings {
    fn add(
        &mut self,
        claim: impl Into<String>,
        published: impl Into<String>,
        measured: f64,
        bound: impl RangeBounds<f64>,
    ) {
        let criterion = match (bound.start_bound(), bound.end_bound()) {
            (Included(low), Included(high)) if low == high => format!("exactly {}", rounded(*low)),
            (Included(low) | Excluded(low), Unbounded) => format!("at least {}", rounded(*low)),
            (Unbounded, Included(high) | Excluded(high)) => format!("under {}", rounded(*high)),
            (Included(low) | Excluded(low), Included(high) | Excluded(high)) => {
                format!("{} to {}", rounded(*low), rounded(*high))
            }
            (Unbounded, Unbounded) => "anything".into(),
        };
        self.claims.push(Claim {
            paper: self.paper,
            claim: claim.into(),
            published: published.into(),
            measured: rounded(measured),
            holds: bound.contains(&measured),
            criterion,
            origin: Origin::Paper,
        });
    }

    /// A claim for something that the paper does not have.
    fn add_ours(
        &mut self,
        claim: impl Into<String>,
        expected: &str,
        measured: f64,
        bound: impl RangeBounds<f64>,
    ) {
        self.add(claim, expected, measured, bound);
        if let Some(claim) = self.claims.last_mut() {
            claim.origin = Origin::Crossnull;
        }
    }
}

fn rounded(value: f64) -> f64 {
    let scale = if value.abs() < 1.0 { 1e4 } else { 1e2 };
    (value * scale).round() / scale
}

/// The plain regularised inverse that the papers use.
fn tikhonov(points: &[ControlPoint], beta: f64) -> Matrix {
    let bins = points[0].paths[0].len();
    invert(points, &vec![beta; bins], &vec![f64::MAX.sqrt(); bins])
}

/// Qiu eq. 26 per bin for one input, capped at 50 dB as in the papers' plots.
fn separations_db(ears: &Matrix, input: usize, bins: Range<usize>) -> impl Iterator<Item = f64> {
    bins.map(move |bin| {
        power_db(ears[input][input][bin].norm_sqr() / ears[1 - input][input][bin].norm_sqr().max(1e-30))
            .min(50.0)
    })
}

fn mean_separation_db(ears: &Matrix, bins: Range<usize>) -> f64 {
    mean((0..2).flat_map(|input| separations_db(ears, input, bins.clone())))
}

/// The value of the one claim that starts with these words.
#[cfg(test)]
fn measured(findings: &Findings, start: &str) -> f64 {
    findings.claims.iter().find(|claim| claim.claim.starts_with(start)).expect(start).measured
}

#[cfg(test)]
fn findings_of(key: &str) -> Findings {
    PAPERS.iter().find(|paper| paper.key == key).unwrap().reproduce().unwrap()
}
