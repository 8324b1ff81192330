//! Head-related impulse responses from a SOFA (AES69) file.

use super::text::excerpt;
use super::{MEBIBYTE, about, read_limited};
use crate::acoustics::hrtf::{Measurements, onset_samples};
use crate::dsp::planar::Planar;
use crate::dsp::simd::peak;
use crate::scene::limits::{RATE_HZ, within};
use crate::scene::pose::{Point, Pose, at_azimuth};
use anyhow::{Context, Result, anyhow, bail, ensure};
use hdf5_reader::Hdf5File;
use std::collections::{BTreeMap, HashSet};
use std::path::Path;

const MOST_VALUES: u64 = 1 << 27;
const MOST_MEASUREMENTS: usize = 200_000;
/// What is kept of each response, from just before the set's earliest onset.
const KEPT_S: (f64, f64) = (1.5e-3, 16e-3);
const USUAL_DISTANCE_M: f64 = 1.4;

pub fn read(path: &Path) -> Result<Measurements> {
    about(path, || parse(read_limited(path, 1024 * MEBIBYTE)?))
}

pub fn parse(bytes: Vec<u8>) -> Result<Measurements> {
    ensure!(bytes.starts_with(b"\x89HDF"), "it is not a SOFA file: it does not start as HDF5 does");
    let raw = std::panic::catch_unwind(|| {
        Raw::read(
            &Hdf5File::from_vec(bytes)
                .map_err(|error| anyhow!("the file is damaged or cut short ({error})"))?,
        )
    });
    raw.unwrap_or_else(|_| bail!("the file is damaged"))?.measurements()
}

/// The file's variables, with positions on the listener's axes.
pub(super) struct Raw {
    pub rate_hz: f64,
    pub sources_m: Vec<Point>,
    /// `[measurement][ear][tap]`
    pub responses: Vec<f64>,
    /// Per ear, for the whole file or for each measurement.
    pub delays_samples: Vec<f64>,
}

fn variable(file: &Hdf5File, name: &str) -> Result<(Vec<u64>, Vec<f64>)> {
    let dataset = file.dataset(name).map_err(|error| anyhow!("it has no readable {name} ({error})"))?;
    let count = dataset.shape().iter().try_fold(1u64, |count, &size| count.checked_mul(size));
    ensure!(
        count.is_some_and(|count| count <= MOST_VALUES),
        "{name} has more than the limit of {MOST_VALUES} values"
    );
    let values: Vec<f64> = match dataset.read_array::<f64>() {
        Ok(values) => values.into_iter().collect(),
        Err(error) => dataset
            .read_array::<f32>()
            .map_err(|_| anyhow!("{name} is damaged ({error})"))?
            .into_iter()
            .map(f64::from)
            .collect(),
    };
    ensure!(values.iter().all(|value| value.abs() < 1e12), "{name} holds values that are not finite");
    Ok((dataset.shape().to_vec(), values))
}

/// One point per measurement.
fn positions(file: &Hdf5File, name: &str, count: usize, usual_type: &str) -> Result<Vec<Point>> {
    let values = variable(file, name)?.1;
    ensure!(
        values.len() == 3 || values.len() == 3 * count,
        "{name} has {} values for {count} measurements",
        values.len()
    );
    let kind = file
        .dataset(name)?
        .attribute("Type")
        .and_then(|kind| kind.read_string())
        .unwrap_or(usual_type.into());
    let spherical = kind.to_lowercase().contains("spherical");
    let point = |&[a, b, c]: &[f64; 3]| {
        // Some files give directions with no radius.
        let radius_m = if c > 0.0 { c } else { USUAL_DISTANCE_M };
        if spherical {
            at_azimuth(a, radius_m * b.to_radians().cos()) + radius_m * b.to_radians().sin() * Point::z()
        } else {
            Point::new(a, b, c)
        }
    };
    Ok(values.as_chunks().0.iter().map(point).cycle().take(count).collect())
}

impl Raw {
    fn read(file: &Hdf5File) -> Result<Self> {
        let attribute = |name: &str| file.root_group().ok()?.attribute(name).ok()?.read_string().ok();
        if let Some(kind) = attribute("DataType").filter(|kind| !kind.starts_with("FIR")) {
            bail!(
                "it holds {} data, but impulse responses (FIR, as in SimpleFreeFieldHRIR) are needed",
                excerpt(&kind)
            );
        }
        let (shape, responses) = variable(file, "Data.IR")?;
        let &[count, receivers, _] = &shape[..] else {
            bail!("Data.IR has {} dimensions, but SimpleFreeFieldHRIR has 3", shape.len())
        };
        ensure!(receivers == 2, "it has {receivers} receivers, but a head has 2 ears");
        let count = count as usize;
        ensure!(count <= MOST_MEASUREMENTS, "it has {count} measurements; the limit is {MOST_MEASUREMENTS}");
        let optional = |name: &str, default: Point| {
            if file.dataset(name).is_ok() {
                positions(file, name, count, "cartesian")
            } else {
                Ok(vec![default; count])
            }
        };
        let listeners = optional("ListenerPosition", Point::zeros())?
            .into_iter()
            .zip(optional("ListenerView", Point::x())?);
        let seen = |((position_m, view), source_m): ((Point, Point), Point)| {
            Pose {
                position_m,
                yaw_deg: view.y.atan2(view.x).to_degrees(),
                pitch_deg: view.z.atan2(view.xy().norm()).to_degrees(),
                roll_deg: 0.0,
            }
            .sees(source_m)
        };
        Ok(Self {
            rate_hz: *variable(file, "Data.SamplingRate")?.1.first().context("Data.SamplingRate is empty")?,
            sources_m: listeners
                .zip(positions(file, "SourcePosition", count, "spherical")?)
                .map(seen)
                .collect(),
            responses,
            delays_samples: if file.dataset("Data.Delay").is_ok() {
                variable(file, "Data.Delay")?.1
            } else {
                vec![0.0; 2]
            },
        })
    }

    /// The distinct directions of one distance: among the well covered, the one most like a loudspeaker's.
    fn shell(&self) -> Vec<usize> {
        let mut shells: BTreeMap<i64, Vec<usize>> = BTreeMap::new();
        let mut order: Vec<usize> =
            (0..self.sources_m.len()).filter(|&index| self.sources_m[index].norm() > 0.05).collect();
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

    pub fn measurements(self) -> Result<Measurements> {
        within("its sample rate", self.rate_hz, RATE_HZ)?;
        let shell = self.shell();
        let channels = 2 * self.sources_m.len();
        let directions: Vec<Point> = shell.iter().map(|&index| self.sources_m[index].normalize()).collect();
        let covered =
            [1.0, -1.0].iter().all(|side| directions.iter().any(|direction| side * direction.y > 0.1));
        ensure!(covered, "its {} direction(s) do not cover both sides of the head", directions.len());
        ensure!(
            [2, channels].contains(&self.delays_samples.len()),
            "Data.Delay has {} values for {channels} responses",
            self.delays_samples.len()
        );
        let taps = self.responses.len() / channels;
        ensure!(taps >= 8, "its responses are only {taps} samples long");

        let response = |channel: usize| &self.responses[channel * taps..][..taps];
        let delay = |channel: usize| self.delays_samples[channel % self.delays_samples.len()];
        let onsets: Vec<[f64; 2]> =
            shell.iter().map(|index| [0, 1].map(|ear| onset_samples(response(2 * index + ear)))).collect();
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
        let order: Vec<usize> = shell
            .iter()
            .flat_map(|index| [0, 1].map(|ear| 2 * index + (ear ^ usize::from(lead_s < 0.0))))
            .collect();

        let earliest = onsets.as_flattened().iter().copied().fold(f64::MAX, f64::min);
        let start = (earliest - KEPT_S.0 * self.rate_hz).max(0.0) as usize;
        let mut responses =
            Planar::zeros(order.len(), (taps - start).min((KEPT_S.1 * self.rate_hz) as usize));
        for (to, &channel) in responses.iter_mut().zip(&order) {
            for (to, &from) in to.iter_mut().zip(&response(channel)[start..]) {
                *to = from as f32;
            }
        }
        let silent = responses.iter().filter(|taps| peak(taps) < 1e-9).count();
        ensure!(silent == 0, "{silent} of its {} responses are silent", order.len());
        ensure!(
            (1e-4..3e-3).contains(&lead_s.abs()),
            "the delay between its ears is {:.2} ms at the side, but a head's is about 0.6 ms",
            1e3 * lead_s.abs()
        );
        let distance_m =
            crate::acoustics::metrics::mean(shell.iter().map(|&index| self.sources_m[index].norm()));
        Ok(Measurements {
            rate_hz: self.rate_hz,
            distance_m,
            directions,
            responses,
            delays_samples: order.into_iter().map(delay).collect(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::acoustics::kemar;
    use crate::acoustics::recordings::OwnHead;
    use crate::testing::{RATE_HZ, rendered_filter, scene};

    /// KEMAR's horizontal plane, as a file would hold it.
    fn ring() -> Raw {
        let set = kemar::measurements();
        let level: Vec<usize> =
            (0..set.directions.len()).filter(|&index| set.directions[index].z.abs() < 1e-6).collect();
        Raw {
            rate_hz: set.rate_hz,
            sources_m: level.iter().map(|&index| 1.4 * set.directions[index]).collect(),
            responses: level
                .iter()
                .flat_map(|index| [0, 1].map(|ear| &set.responses[2 * index + ear]))
                .flatten()
                .map(|&tap| tap.into())
                .collect(),
            delays_samples: vec![0.0; 2],
        }
    }

    #[test]
    fn the_ways_of_storing_one_head_give_one_filter() {
        let filter = |raw: Raw| {
            let mut scene = scene("head.model = 'sofa'");
            scene.recordings.sofa = Some(OwnHead::new(raw.measurements().unwrap()));
            rendered_filter(&scene, RATE_HZ).1.concat().concat()
        };
        let mut swapped = ring();
        let mut delayed = ring();
        let mut shells = ring();
        let mut inverted = ring();
        for pair in swapped.responses.chunks_mut(1024) {
            pair.rotate_left(512);
        }
        delayed.delays_samples =
            (0..delayed.responses.len() / 512).map(|channel| (channel % 7) as f64).collect();
        for (channel, taps) in delayed.responses.chunks_mut(512).enumerate() {
            taps.rotate_left(channel % 7);
        }
        shells.sources_m.extend(ring().sources_m.iter().map(|at| 0.2 * at).chain(ring().sources_m));
        shells.responses.extend(ring().responses.iter().rev().chain(&ring().responses));
        for tap in inverted.responses.iter_mut() {
            *tap *= -30.0;
        }
        let wanted = filter(ring());
        for (index, variant) in [swapped, delayed, shells, inverted].into_iter().enumerate() {
            let error: f64 =
                filter(variant).iter().zip(&wanted).map(|(found, wanted)| (found - wanted).norm_sqr()).sum();
            assert!(error < 1e-3 * wanted.iter().map(|bin| bin.norm_sqr()).sum::<f64>(), "variant {index}");
        }
    }

    #[test]
    fn an_unsuitable_set_says_why() {
        let refusal = |spoil: fn(&mut Raw)| {
            let mut raw = ring();
            spoil(&mut raw);
            raw.measurements().err().unwrap().to_string()
        };
        assert!(refusal(|raw| raw.responses[..512].fill(0.0)).contains("1 of its 144 responses are silent"));
        assert!(
            refusal(|raw| raw.sources_m.iter_mut().for_each(|at| at.y = at.y.abs())).contains("both sides")
        );
        assert!(
            refusal(|raw| raw.responses.chunks_mut(1024).for_each(|pair| pair.copy_within(..512, 512)))
                .contains("delay between its ears is 0.00 ms")
        );
        assert!(refusal(|raw| raw.delays_samples.push(0.0)).contains("Data.Delay has 3 values"));
        assert!(refusal(|raw| raw.rate_hz = 0.0).contains("sample rate is 0"));
    }
}
