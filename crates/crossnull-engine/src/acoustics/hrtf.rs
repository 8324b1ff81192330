//! A measured set of head responses, prepared for use at any direction, distance and sample rate.

use super::mesh::Mesh;
use super::sphere::{FixedDistance, Sphere, arrival_radii};
use crate::dsp::simd::{Isa, dispatch};
use crate::dsp::spectrum::{self, C64, Grid, Spectrum, narrow, widen};
use crate::dsp::{ChirpZ, Planar, TwinFft, smooth, smooth_step};
use crate::geometry::Point;
use crate::limits::TYPICAL_HEAD_RADIUS_M;
use rustfft::num_complex::Complex32;
use std::sync::Arc;

/// Measuring loudspeakers and rooms fail below here, where a head is as good as a sphere.
const SPHERE_BELOW_HZ: f64 = 90.0;
const MEASURED_ABOVE_HZ: f64 = 200.0;
/// What is kept of each response before its onset, and in all.
const LEAD_S: f64 = 1.2e-3;
const LONGEST_S: f64 = 15e-3;
/// The common colouring is undone to this depth (a power ratio) under its mean.
const DEEPEST_CORRECTION: f64 = 1e-3;
const MEASURED_SOUND_SPEED_M_S: f64 = 343.0;

/// Responses as a file holds them.
pub struct Measurements {
    pub rate_hz: f64,
    pub distance_m: f64,
    /// Distinct unit vectors on the head's axes.
    pub directions: Vec<Point>,
    /// Channel = direction * 2 + ear.
    pub responses: Planar,
    /// Still to be added to each response.
    pub delays_samples: Vec<f64>,
}

impl Measurements {
    /// The unit that the distance must be in, and its size, if it is too far to be in metres.
    pub fn likely_unit(&self) -> Option<(&'static str, f64)> {
        match self.distance_m {
            400.0.. => Some(("millimetres", 1e-3)),
            15.0.. => Some(("centimetres", 1e-2)),
            _ => None,
        }
    }

    /// The angle from a direction to the nearest that was measured.
    pub fn gap_deg(&self, direction: Point) -> f64 {
        let nearness =
            self.directions.iter().map(|measured| measured.dot(&direction)).fold(f64::MIN, f64::max);
        (nearness / direction.norm()).clamp(-1.0, 1.0).acos().to_degrees()
    }
}

/// A measured set made ready for interpolation, at no particular rate. Shared between threads.
pub struct Hrtf {
    rate_hz: f64,
    distance_m: f64,
    mesh: Mesh,
    /// Each with its onset at [`LEAD_S`], so that neighbours can be mixed without comb filtering.
    aligned: Planar,
    /// The onsets, less a typical sphere's.
    lateness_s: Vec<f64>,
    /// The logarithm of the filter that removes what all directions share: loudspeaker, microphone, ear canal.
    equaliser: (Grid, [Vec<f64>; 2]),
}

/// When the first tenth of the energy has arrived, in samples.
pub fn onset_samples<T: Copy + Into<f64>>(response: &[T]) -> f64 {
    let power = |&sample: &T| sample.into() * sample.into();
    // Eight sums, so that none waits for another.
    let mut sums = [0.0; 8];
    let (chunks, rest) = response.as_chunks::<8>();
    for chunk in chunks {
        for (sum, sample) in sums.iter_mut().zip(chunk) {
            *sum += power(sample);
        }
    }
    let mut left = 0.1 * sums.into_iter().chain(rest.iter().map(power)).sum::<f64>();
    for (index, power) in response.iter().map(power).enumerate() {
        if left < power {
            return index as f64 + left / power;
        }
        left -= power;
    }
    0.0
}

fn sphere_onset_s(direction: Point, ear: usize, radius_m: f64) -> f64 {
    arrival_radii(if ear == 0 { direction.y } else { -direction.y }) * radius_m / MEASURED_SOUND_SPEED_M_S
}

impl Hrtf {
    pub fn new(set: &Measurements) -> Self {
        let lead = LEAD_S * set.rate_hz;
        let taps = (set.responses.frames() + lead as usize / 2).min((LONGEST_S * set.rate_hz) as usize);
        let size = (set.responses.frames() + 2 * lead as usize).max(2).next_power_of_two();
        let grid = Grid::of_fft(set.rate_hz, size);
        let mut aligned = Planar::zeros(set.responses.channels(), taps);
        let mut lateness_s = Vec::with_capacity(aligned.channels());
        let mut mean_power = vec![0.0; grid.bins];
        let mut mean_response = grid.zeros();
        let share = 1.0 / aligned.channels() as f64;
        let mut transform = TwinFft::new(size);
        let mut doubling = TwinFft::new(2 * size);
        let mut spectra = transform.spectra();
        let mut doubled = Planar::zeros(2, 2 * size);
        for (left, direction) in (0..).step_by(2).zip(&set.directions) {
            transform.analyse([&set.responses[left], &set.responses[left + 1]], &mut spectra);
            doubling.synthesise(&spectra, doubled.two_mut(0, 1));
            for (ear, response) in spectra.iter_mut().enumerate() {
                let onset = onset_samples(&doubled[ear]) / 2.0;
                let shift = grid.delay(1.0 / size as f64, (lead - onset) / set.rate_hz);
                spectrum::combine(response, &shift, |bin, shift| bin * narrow(shift));
                let whole = |bin: Complex32| widen(bin) * size as f64;
                spectrum::combine(&mut mean_power, response, |power, bin| {
                    power + share * whole(bin).norm_sqr()
                });
                spectrum::combine(&mut mean_response, response, |mean, bin| mean + whole(bin));
                let expected_s = sphere_onset_s(*direction, ear, TYPICAL_HEAD_RADIUS_M);
                lateness_s.push((onset + set.delays_samples[left + ear]) / set.rate_hz - expected_s);
            }
            transform.synthesise(&spectra, aligned.two_mut(left, left + 1));
        }
        let flight_s = share * lateness_s.iter().sum::<f64>();
        for lateness in lateness_s.iter_mut() {
            *lateness -= flight_s;
        }
        let equaliser = (grid, equaliser(&mean_power, &mean_response, grid));
        Self {
            rate_hz: set.rate_hz,
            distance_m: set.distance_m * set.likely_unit().map_or(1.0, |unit| unit.1),
            mesh: Mesh::new(&set.directions),
            aligned,
            lateness_s,
            equaliser,
        }
    }
}

/// The log-magnitude and phase of the minimum-phase inverse of the diffuse-field response.
fn equaliser(mean_power: &[f64], mean_response: &[C64], grid: Grid) -> [Vec<f64>; 2] {
    let speech = &mean_power[grid.between(200.0, 8000.0)];
    let floor = DEEPEST_CORRECTION * speech.iter().sum::<f64>() / speech.len().max(1) as f64;
    let powers: Vec<f64> = smooth(mean_power, 1.0 / 6.0).iter().map(|power| power.max(floor)).collect();
    let colouring = spectrum::log_minimum_phase(&powers);
    // Some measuring chains invert the polarity, which would not meet the sphere's bass.
    let lead = grid.delay(1.0, -LEAD_S);
    let bass: C64 =
        grid.between(150.0, 600.0).map(|bin| mean_response[bin] * lead[bin] / colouring[bin].exp()).sum();
    let flip = if bass.re < 0.0 { std::f64::consts::PI } else { 0.0 };
    [colouring.iter().map(|log| -log.re).collect(), colouring.iter().map(|log| flip - log.im).collect()]
}

/// An [`Hrtf`] on one frequency grid.
pub struct HrtfHead {
    hrtf: Arc<Hrtf>,
    grid: Grid,
    transform: ChirpZ,
    /// Includes the fade towards the sphere.
    equaliser: Spectrum,
    sphere_share: Vec<f64>,
    sphere: Sphere,
    /// The sphere at the distance of the set's sources.
    set_distance: FixedDistance,
}

impl HrtfHead {
    /// A sphere of other than the typical radius stretches the interaural delay to its own.
    pub fn new(hrtf: Arc<Hrtf>, sphere: Sphere, grid: Grid) -> Self {
        let measured_share = |hz: f64| smooth_step(hz, SPHERE_BELOW_HZ, MEASURED_ABOVE_HZ);
        let (source, [levels, phases]) = &hrtf.equaliser;
        let equalise = |hz| {
            C64::new(source.interpolate(levels, hz), source.interpolate(phases, hz)).exp()
                * measured_share(hz)
        };
        Self {
            grid,
            transform: ChirpZ::new(hrtf.aligned.frames(), hrtf.rate_hz, grid),
            equaliser: grid.frequencies().map(equalise).collect(),
            sphere_share: grid
                .up_to(MEASURED_ABOVE_HZ)
                .frequencies()
                .map(|hz| 1.0 - measured_share(hz))
                .collect(),
            set_distance: sphere.at_distance(hrtf.distance_m),
            sphere,
            hrtf,
        }
    }

    pub fn sphere(&self) -> &Sphere {
        &self.sphere
    }

    /// A head for [`Self::ears_as_measured`], whose sphere is only of the bass.
    pub fn as_measured(hrtf: Arc<Hrtf>, radius_m: f64, sound_speed_m_s: f64, grid: Grid) -> Self {
        Self::new(hrtf, Sphere::new(radius_m, sound_speed_m_s, grid.up_to(MEASURED_ABOVE_HZ)), grid)
    }

    /// Both ears' responses to a source as far off as the set's were.
    pub fn ears_as_measured(&self, direction: Point) -> [Spectrum; 2] {
        self.ears(
            direction,
            self.hrtf.distance_m,
            &self.sphere.opposite_points_at(direction.y, &self.set_distance),
        )
    }

    /// Both ears' responses, given the sphere's for the same source.
    pub fn ears(&self, direction: Point, distance_m: f64, sphere: &[Spectrum; 2]) -> [Spectrum; 2] {
        let hrtf = &self.hrtf;
        let corners = hrtf.mesh.blend(direction);
        // Distance changes a head's response as it changes a sphere's.
        let moved = (distance_m - hrtf.distance_m).abs() > 1e-6;
        let as_measured = moved.then(|| self.sphere.opposite_points_at(direction.y, &self.set_distance));
        [0, 1].map(|ear| {
            let mut taps = vec![0.0; hrtf.aligned.frames()];
            let mut onset_s = sphere_onset_s(direction, ear, self.sphere.radius_m());
            for (measurement, weight) in corners {
                let channel = 2 * measurement + ear;
                spectrum::combine(&mut taps, &hrtf.aligned[channel], move |sum, tap| {
                    sum + weight as f32 * tap
                });
                onset_s += weight * hrtf.lateness_s[channel];
            }
            let mut response = self.transform.response(&taps);
            let onset = self.grid.delay(1.0, onset_s - LEAD_S);
            dispatch!(Isa::best(), |_simd| {
                let bins = response.iter_mut().zip(self.equaliser.iter().zip(&onset));
                if let Some(as_measured) = &as_measured {
                    for ((bin, (equaliser, onset)), (now, then)) in
                        bins.zip(sphere[ear].iter().zip(&as_measured[ear]))
                    {
                        *bin =
                            *bin * equaliser * onset * now * then.conj() * (1.0 / (then.norm_sqr() + 1e-9));
                    }
                } else {
                    for (bin, (equaliser, onset)) in bins {
                        *bin = *bin * equaliser * onset;
                    }
                }
            });
            for (bin, (share, sphere)) in response.iter_mut().zip(self.sphere_share.iter().zip(&sphere[ear]))
            {
                *bin += sphere * share;
            }
            response
        })
    }
}
