//! Tsukamoto, Kajikawa and Nomura: four loudspeakers at ±10° and ±30°, noise from 400 Hz to 10 kHz
//! at 44.1 kHz, and a listener (here KEMAR) who moves after ten seconds.

use crate::Findings;
use crate::least_squares::least_squares;
use anyhow::Result;
use crossnull_engine::acoustics::live_listener::{LiveListener, Paths, SimulatedRoom};
use crossnull_engine::adapt::delays::Evidence;
use crossnull_engine::adapt::perturbation::{
    BLOCK, FilterTaps, PUBLISHED, Perturber, Probe, Rule, reproduction_accuracy_db,
};
use crossnull_engine::dsp::spectrum::{self, C64, Grid};
use crossnull_engine::dsp::{fft, fir, gaussian, smooth_step};
use crossnull_engine::geometry::at_azimuth;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{HeadModel, Layout, Setup};

const RATE_HZ: f64 = 44_100.0;
const BLOCKS_PER_S: usize = 172;
const MOVE_AT: usize = 10 * BLOCKS_PER_S;
const END: usize = MOVE_AT + 30 * BLOCKS_PER_S;
/// The direct sound arrives at this tap of the paths, and the filters' and delay filters' main taps are here.
const ARRIVAL: usize = 40;
const CENTRE: usize = BLOCK / 2;
/// A block's error is read this much after it is played.
const HEARD_AFTER: usize = ARRIVAL + 24;
/// Silence before the first block, so that there is always a history.
const START: usize = 64 * BLOCK;

/// How new delays are found after a move.
#[derive(Clone, Copy, PartialEq)]
enum DelayControl {
    None,
    /// Sec. 2.2: the delay filters are perturbed for two seconds, and each takes its own peak.
    Published,
    /// The same, with one peak from the sum of all eight.
    Summed,
    /// From a quarter of a second of the microphones.
    Correlation,
}

fn band_pass(hz: f64) -> f64 {
    smooth_step(hz, 300.0, 500.0) * smooth_step(hz, 10_200.0, 9800.0)
}

fn click(at: f64) -> Vec<f64> {
    fir::shifted(
        &(0..BLOCK).map(|tap| f64::from(u8::from(tap == CENTRE))).collect::<Vec<_>>(),
        at - CENTRE as f64,
    )
}

fn convolved(a: &[f64], b: &[f64]) -> Vec<f64> {
    let size = (a.len() + b.len()).next_power_of_two();
    let mut product = fft::forward(a, size);
    spectrum::multiply(&mut product, &fft::forward(b, size));
    fft::inverse(&product, size)
}

/// The least-norm solution, with the error weighted by the programme's band.
fn least_norm(paths: &Paths) -> Result<FilterTaps> {
    let band: Vec<C64> = Grid::of_fft(RATE_HZ, 512)
        .frequencies()
        .enumerate()
        .map(|(bin, hz)| C64::from(band_pass(hz) * if bin % 2 == 0 { 1.0 } else { -1.0 }))
        .collect();
    let band = fft::inverse(&band, 512);
    let weighted: Paths =
        paths.iter().map(|ear| ear.iter().map(|taps| convolved(&taps[..512], &band)).collect()).collect();
    least_squares(&weighted, &convolved(&click((CENTRE + ARRIVAL) as f64), &band), BLOCK, 0.03)
}

/// The paths, first filter and programme that every run shares.
struct Laboratory {
    before: Paths,
    start: FilterTaps,
    programme: [Vec<f64>; 2],
}

/// One experiment in progress.
struct Run<'a> {
    laboratory: &'a Laboratory,
    control: DelayControl,
    perturber: Perturber,
    delay_filters: FilterTaps,
    /// While delays are being found: the block at which that ends, and the delay filters' own perturber.
    searching: Option<(usize, Perturber)>,
    last_search: usize,
    feeds: Vec<Vec<f64>>,
    heard: [Vec<f64>; 2],
    errors: [Vec<f64>; 2],
}

impl Run<'_> {
    fn desired(&self, ear: usize, times: std::ops::Range<usize>) -> &[f64] {
        &self.laboratory.programme[ear][times.start - 2 * CENTRE - ARRIVAL..][..times.len()]
    }

    /// Over the last `blocks` before `end`.
    fn accuracy_db(&self, end: usize, blocks: usize) -> f64 {
        let times = START + (end - blocks) * BLOCK..START + end * BLOCK;
        let sum = |energy: &dyn Fn(usize) -> f64| energy(0) + energy(1);
        reproduction_accuracy_db(
            sum(&|ear| fir::energy(self.desired(ear, times.clone()))),
            sum(&|ear| fir::energy(&self.errors[ear][times.clone()])),
        )
    }

    fn play(&mut self, block: usize, probe: &Probe, listener: &mut LiveListener) {
        let now = START + block * BLOCK;
        let inputs = self
            .laboratory
            .programme
            .each_ref()
            .map(|input| fft::forward(&input[now - 3 * BLOCK..now + BLOCK], 4 * BLOCK));
        let (perturbed, fixed) = match &self.searching {
            Some((_, delays)) if self.control != DelayControl::Correlation => {
                (&delays.filter, &self.perturber.filter)
            }
            _ => (&self.perturber.filter, &self.delay_filters),
        };
        let feed = |speaker: usize| {
            let mut sum = vec![C64::ZERO; 2 * BLOCK + 1];
            for (input, programme) in inputs.iter().enumerate() {
                let taps: Vec<f64> = perturbed[speaker][input]
                    .iter()
                    .zip(&probe.taps[speaker][input])
                    .map(|(tap, probe)| tap + probe)
                    .collect();
                let mut path = fft::forward(&taps, 4 * BLOCK);
                spectrum::multiply(&mut path, &fft::forward(&fixed[speaker][input], 4 * BLOCK));
                spectrum::add_product(&mut sum, &path, programme);
            }
            fft::inverse(&sum, 4 * BLOCK)[3 * BLOCK..].to_vec()
        };
        let feeds: Vec<Vec<f64>> = (0..4).map(feed).collect();
        for (ear, heard) in listener.hear_all(&feeds).into_iter().enumerate() {
            let errors: Vec<f64> = self
                .desired(ear, now..now + BLOCK)
                .iter()
                .zip(&heard)
                .map(|(desired, heard)| desired - heard)
                .collect();
            self.errors[ear].extend(errors);
            self.heard[ear].extend(heard);
        }
        for (all, block) in self.feeds.iter_mut().zip(feeds) {
            all.extend(block);
        }
    }

    /// Procedures 4 to 6.
    fn control_delays(&mut self, block: usize) {
        if let Some((_, delays)) = self.searching.take_if(|search| block >= search.0) {
            self.delay_filters = self.pick(&delays.filter);
            self.last_search = block;
        } else if self.control != DelayControl::None
            && self.searching.is_none()
            && block > self.last_search + 5 * BLOCKS_PER_S
            && self.accuracy_db(block, 8) <= 0.0
        {
            let chains = self
                .laboratory
                .before
                .iter()
                .flat_map(|ear| ear.iter().zip(&self.perturber.filter))
                .flat_map(|(path, filters)| filters.iter().map(|taps| convolved(&path[..512], taps)));
            let delays = Perturber::new(
                Rule::Published { alpha: 0.1, step: 3e-5 },
                self.delay_filters.clone(),
                chains.collect::<Vec<_>>().iter(),
                RATE_HZ,
            );
            self.searching = Some((
                block
                    + if self.control == DelayControl::Correlation {
                        BLOCKS_PER_S / 4
                    } else {
                        2 * BLOCKS_PER_S
                    },
                delays,
            ));
        }
    }

    fn pick(&self, adapted: &FilterTaps) -> FilterTaps {
        let peak = |taps: &[f64], old: &[f64]| {
            (0..BLOCK)
                .filter(|&tap| old[tap] < 0.5)
                .max_by(|&a, &b| taps[a].total_cmp(&taps[b]))
                .unwrap_or(CENTRE) as f64
        };
        let all = |at: &dyn Fn(usize, usize) -> f64| {
            (0..4).map(|speaker| (0..2).map(|input| click(at(speaker, input))).collect()).collect()
        };
        if self.control == DelayControl::Correlation {
            let (count, last) =
                (40 * BLOCK, |signal: &[f64], count: usize| signal[signal.len() - count..].to_vec());
            let part =
                |(taps, feed): (&Vec<f64>, &Vec<f64>)| fir::filtered(&last(feed, count + 511), &taps[..512]);
            let parts: Paths = self
                .laboratory
                .before
                .iter()
                .map(|ear| ear.iter().zip(&self.feeds).map(part).collect())
                .collect();
            let delays = Evidence::new(&self.heard.each_ref().map(|ear| last(ear, count)), &parts, RATE_HZ)
                .delays(&[1.0, 0.35, -0.35, -1.0]);
            return all(&|speaker, _| CENTRE as f64 - delays[speaker]);
        }
        let sum: Vec<f64> =
            (0..BLOCK).map(|tap| adapted.iter().flatten().map(|taps| taps[tap]).sum()).collect();
        all(&|speaker, input| {
            peak(
                if self.control == DelayControl::Summed { &sum } else { &adapted[speaker][input] },
                &self.delay_filters[speaker][input],
            )
        })
    }
}

impl Laboratory {
    /// RA 3, 10 and 30 s after the move, and the delay filters at the end.
    fn run(&self, after: &Paths, rule: Rule, control: DelayControl) -> ([f64; 3], FilterTaps) {
        let mut listener = LiveListener::new(&self.before, 0);
        let mut run = Run {
            laboratory: self,
            control,
            perturber: Perturber::new(rule, self.start.clone(), self.before.iter().flatten(), RATE_HZ),
            delay_filters: vec![vec![click(CENTRE as f64); 2]; 4],
            searching: None,
            last_search: 0,
            feeds: vec![vec![0.0; START]; 4],
            heard: [vec![0.0; START], vec![0.0; START]],
            errors: [vec![0.0; START], vec![0.0; START]],
        };
        let mut last: Option<(bool, Probe)> = None;
        for block in 0..END {
            if block == MOVE_AT {
                listener.move_to(after);
            }
            run.control_delays(block);
            let on_delays = run.searching.is_some() && control != DelayControl::Correlation;
            let probe = run
                .searching
                .as_mut()
                .filter(|_| on_delays)
                .map_or(&mut run.perturber, |search| &mut search.1)
                .probe();
            run.play(block, &probe, &mut listener);
            let start = START + block * BLOCK + HEARD_AFTER - BLOCK;
            let heard =
                last.replace((on_delays, probe)).filter(|last| last.0 == on_delays).map(|last| last.1);
            let perturber = run
                .searching
                .as_mut()
                .filter(|_| on_delays)
                .map_or(&mut run.perturber, |search| &mut search.1);
            perturber.observe(
                heard.as_ref(),
                run.errors.each_ref().map(|ear| &ear[start..][..BLOCK]),
                self.programme.each_ref().map(|input| &input[start - BLOCK - ARRIVAL..][..BLOCK]),
            );
        }
        (
            [3, 10, 30].map(|seconds| run.accuracy_db(MOVE_AT + seconds * BLOCKS_PER_S, BLOCKS_PER_S / 2)),
            run.delay_filters,
        )
    }
}

pub fn run(findings: &mut Findings) -> Result<()> {
    let mut setup = Setup::default();
    setup.head.model = HeadModel::Kemar;
    setup.speakers.layout = Layout::Custom;
    setup.speakers.positions_m =
        [30.0, 10.0, -10.0, -30.0].map(|azimuth_deg| at_azimuth(azimuth_deg, 1.4).into()).into();
    let room = SimulatedRoom::new(Scene::from(setup.clone()).acoustics()?, RATE_HZ, 0.0)?;
    let per_m = RATE_HZ / setup.room.sound_speed_m_s;
    let [before, back, turned] = [(0.0, 0.0), (-0.3, 0.0), (0.0, -90.0)].map(|pose| {
        let mut setup = setup.clone();
        (setup.head.x_m, setup.head.yaw_deg) = pose;
        room.paths(setup.placement(), 1.4 - ARRIVAL as f64 / per_m)
    });
    let size = (START + END * BLOCK).next_power_of_two();
    let mut random = fastrand::Rng::with_seed(1);
    let mut noise = || {
        fft::inverse(
            &Grid::of_fft(RATE_HZ, size)
                .frequencies()
                .map(|hz| C64::new(gaussian(&mut random), gaussian(&mut random)) * band_pass(hz) * 100.0)
                .collect::<Vec<_>>(),
            size,
        )
    };
    let laboratory = Laboratory { start: least_norm(&before)?, before, programme: [noise(), noise()] };

    let (plain, _) = laboratory.run(&back, PUBLISHED, DelayControl::None);
    let (controlled, found) = laboratory.run(&back, PUBLISHED, DelayControl::Published);
    findings.add(
        "Case 1 (30 cm back), as published: RA after 30 s, dB",
        "rising",
        plain[2],
        plain[0] + 1.0..,
    );
    findings.add(
        "Case 1, as published with delay control: RA after 30 s, dB",
        "higher than without",
        controlled[2],
        plain[2] + 1.0..,
    );
    let ideal = setup
        .speakers
        .positions()
        .into_iter()
        .map(|at| CENTRE as f64 - ((at + at_azimuth(0.0, 0.3)).norm() - 1.4) * per_m);
    let right = found
        .iter()
        .zip(ideal)
        .map(|(row, ideal)| {
            row.iter().filter(|taps| taps[ideal as usize - 2..][..6].iter().any(|&tap| tap > 0.5)).count()
        })
        .sum::<usize>();
    findings.add("Table 2, case 1: delays found within 3 samples, of 8", "7", right as f64, 6.0..);

    let mut without_db = 0.0;
    for (name, control) in [
        ("no delay control", DelayControl::None),
        ("summed delay filters", DelayControl::Summed),
        ("delays by correlation", DelayControl::Correlation),
    ] {
        let (accuracies_db, _) = laboratory.run(&back, Rule::PerBin, control);
        let (published, floor_db) = if control == DelayControl::None {
            ("over the published rule", plain[2])
        } else {
            ("higher than without", without_db)
        };
        findings.add_ours(
            format!("Case 1, per bin, {name}: RA after 10 s, dB"),
            "rising",
            accuracies_db[1],
            accuracies_db[0]..,
        );
        findings.add_ours(
            format!("Case 1, per bin, {name}: RA after 30 s, dB"),
            published,
            accuracies_db[2],
            floor_db..,
        );
        without_db = if control == DelayControl::None { accuracies_db[2] } else { without_db };
    }
    for (name, rule, control) in [
        ("as published", PUBLISHED, DelayControl::Published),
        ("per bin", Rule::PerBin, DelayControl::Correlation),
    ] {
        let (alone, _) = laboratory.run(&turned, rule, DelayControl::None);
        let (helped, _) = laboratory.run(&turned, rule, control);
        let recovers = format!("Case 2 (90° turn), {name}: RA after 30 s, dB");
        let with_control = format!("Case 2, {name}, with delay control: RA after 30 s, dB");
        if control == DelayControl::Published {
            findings.add(recovers, "rising", alone[2], alone[0] + 1.0..);
            findings.add(with_control, "no better", helped[2], ..alone[2] + 1.0);
        } else {
            findings.add_ours(recovers, "rising", alone[2], alone[0] + 1.0..);
            findings.add_ours(with_control, "no better", helped[2], ..alone[2] + 1.0);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::{findings_of, measured};

    #[test]
    fn the_per_bin_rule_recovers_from_30_cm_and_delay_control_helps() {
        let findings = findings_of("tsukamoto");
        assert!(measured(&findings, "Case 1, per bin, no delay control: RA after 30") >= 9.0);
        assert!(measured(&findings, "Case 1, per bin, delays by correlation: RA after 30") >= 14.0);
    }
}
