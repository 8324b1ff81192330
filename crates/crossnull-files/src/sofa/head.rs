//! A SOFA file as a head: the responses of one distance, with the ears the right way round.

use super::{SofaFile, USUAL_DISTANCE_M};
use anyhow::{Result, bail, ensure};
use crossnull_engine::acoustics::hrtf::{Measurements, onset_samples};
use crossnull_engine::acoustics::metrics::mean;
use crossnull_engine::dsp::{Planar, fir};
use crossnull_engine::geometry::Point;
use std::collections::{BTreeMap, HashSet};

/// What is kept of each response, from just before the set's earliest onset.
const KEPT_BEFORE_S: f64 = 1.5e-3;
const KEPT_S: f64 = 16e-3;
/// With more of the energy than this after what is kept, the responses are of a room.
const ROOM_SHARE: f64 = 0.02;
/// With fewer, they are one listener's loudspeakers.
const FEWEST_SOURCES: usize = 4;
const OTHER_USES: &str = "Use it as a measured head (model = \"measured\") or as a target";

impl SofaFile {
    /// Whether either ear has nothing from this source.
    pub fn is_silent(&self, source: usize) -> bool {
        [0, 1].iter().any(|ear| self.response(2 * source + ear).iter().all(|tap| tap.abs() < 1e-9))
    }

    /// Whether the responses are of a few loudspeakers or of a room, and not of a head alone.
    pub fn is_of_a_room(&self) -> bool {
        let mut late = 0.0;
        for response in self.responses.chunks(self.taps()) {
            let start = onset_samples(response) + KEPT_S * self.rate_hz;
            late += fir::energy(response.get(start as usize..).unwrap_or_default());
        }
        self.sources_m.len() < FEWEST_SOURCES || late > ROOM_SHARE * fir::energy(&self.responses)
    }

    /// The distinct directions of one distance: among the well covered, the one most like a loudspeaker's.
    fn shell(&self) -> Vec<usize> {
        let mut shells: BTreeMap<i64, Vec<usize>> = BTreeMap::new();
        let mut order: Vec<usize> = (0..self.sources_m.len())
            .filter(|&index| self.sources_m[index].norm() > 0.05 && !self.is_silent(index))
            .collect();
        order.sort_by(|&a, &b| self.sources_m[a].norm().total_cmp(&self.sources_m[b].norm()));
        let mut shell = 0;
        let mut last_m = 0.0;
        for index in order {
            // Tracked measurements scatter a little about their distance.
            shell += i64::from(self.sources_m[index].norm() > 1.04 * last_m);
            last_m = self.sources_m[index].norm();
            shells.entry(shell).or_default().push(index);
        }
        let most = shells.values().map(Vec::len).max().unwrap_or(0);
        let oddness = |shell: &Vec<usize>| (self.sources_m[shell[0]].norm() / USUAL_DISTANCE_M).ln().abs();
        let mut chosen = shells
            .into_values()
            .filter(|shell| 2 * shell.len() > most)
            .min_by(|a, b| oddness(a).total_cmp(&oddness(b)))
            .unwrap_or_default();
        chosen.sort_unstable();
        let mut seen = HashSet::new();
        chosen.retain(|&index| {
            seen.insert(self.sources_m[index].normalize().map(|part| (part * 1e3).round() as i32))
        });
        chosen
    }

    pub fn measurements(&self) -> Result<Measurements> {
        let count = self.sources_m.len();
        ensure!(
            self.emitters == 1 || count >= FEWEST_SOURCES,
            "it holds {count} loudspeakers, and not a head heard from all round. {OTHER_USES}"
        );
        let silent = (0..count).filter(|&source| self.is_silent(source)).count();
        ensure!(4 * silent <= count, "{silent} of its {count} directions are silent at one ear or both");
        let shell = self.shell();
        let directions: Vec<Point> = shell.iter().map(|&index| self.sources_m[index].normalize()).collect();
        let covered =
            [1.0, -1.0].iter().all(|side| directions.iter().any(|direction| side * direction.y > 0.1));
        ensure!(covered, "its {} direction(s) do not cover both sides of the head", directions.len());

        let delay = |channel: usize| self.delays_samples[channel];
        let onsets: Vec<[f64; 2]> = shell
            .iter()
            .map(|index| [0, 1].map(|ear| onset_samples(self.response(2 * index + ear))))
            .collect();
        // Many files list their receivers the wrong way round, so the ear that hears first decides.
        let lead = |(index, [first, second]): (&usize, &[f64; 2])| {
            (second + delay(2 * index + 1) - first - delay(2 * index)) / self.rate_hz
        };
        let lead_s = shell
            .iter()
            .zip(&onsets)
            .map(lead)
            .zip(&directions)
            .map(|(lead, direction)| lead * direction.y)
            .sum::<f64>()
            / directions.iter().map(|direction| direction.y * direction.y).sum::<f64>();
        if !(1e-4..3e-3).contains(&lead_s.abs()) {
            ensure!(
                !self.is_of_a_room(),
                "it holds a room's responses, which cannot serve as a head alone. {OTHER_USES}"
            );
            bail!(
                "the delay between its ears is {:.2} ms at the side, but a head's is about 0.6 ms",
                1e3 * lead_s.abs()
            );
        }
        let order: Vec<usize> = shell
            .iter()
            .flat_map(|index| [0, 1].map(|ear| 2 * index + (ear ^ usize::from(lead_s < 0.0))))
            .collect();

        let earliest = onsets.as_flattened().iter().copied().fold(f64::MAX, f64::min);
        let start = (earliest - KEPT_BEFORE_S * self.rate_hz).max(0.0) as usize;
        let frames = (self.taps() - start).min((KEPT_S * self.rate_hz) as usize);
        let responses = Planar::from_fn(order.len(), frames, |index| &self.response(order[index])[start..]);
        Ok(Measurements {
            rate_hz: self.rate_hz,
            distance_m: mean(shell.iter().map(|&index| self.sources_m[index].norm())),
            directions,
            responses,
            delays_samples: order.into_iter().map(delay).collect(),
        })
    }
}
