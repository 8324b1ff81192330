//! From a recording of the chirps to each one's response.

use crate::acoustics::metrics::median;
use crate::acoustics::sway::RATE_HZ;
use crate::dsp::simd::peak;
use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use crate::dsp::{Audio, ChirpZ, fft, fir, smooth_step};
use crate::measure::check_clipping;
use crate::measure::sweep::{CHIRP_S, CHIRP_TURN_S, SEAT_CHIRPS, SWAY_CHIRPS, Sweep, WAKING_S, polarity};
use crate::setup::Speakers;
use anyhow::{Result, bail, ensure};

/// A stretch of the recording is divided by the chirp in a transform of this size.
const SIZE: usize = 8192;
const FINE: Grid = Grid { step_hz: RATE_HZ / SIZE as f64, bins: 3470 };
/// Of the result, this many taps are free of the stretch's ends. They start `SKIPPED` taps in.
const VALID: usize = 4800;
const SKIPPED: usize = 480;
/// A response is this long, with its sound near the middle.
const KEPT: usize = 2048;
/// The recorder's clock may be this far off, and is tried in these steps.
const MOST_DRIFT: f64 = 500e-6;
const DRIFT_STEP: f64 = 12.5e-6;
/// One loudspeaker may be this many milliseconds later than the other. Less than the second figure needs no care.
const MOST_LATE_MS: i32 = 45;
const LEAST_LATE_MS: i32 = 4;
/// The first sound is where the power below this frequency reaches this share of its peak.
const ONSET_TOP_HZ: f64 = 9000.0;
const ONSET_SHARE: f64 = 0.15;
/// A chirp is at half that frequency after this share of its length.
const ONSET_IN_CHIRP: f64 = 0.73;
/// The polarities must match their code by this many standard deviations of chance.
const LEAST_MATCH: f64 = 4.5;
/// Within a second, no swaying head moves as far as sound does in this time.
const MOST_JUMP_S: f64 = 1.6e-3;
/// At least this share of the chirps must be heard.
const LEAST_HEARD: f64 = 0.85;

/// The chirps as they were played.
pub struct ChirpSignal {
    sweep: Sweep,
    /// Each loudspeaker's first, with its trim and low limit, and without its polarity.
    firsts: [Vec<f32>; 2],
}

/// One chirp as it was heard.
#[derive(Clone)]
pub struct Chirp {
    pub index: usize,
    /// From the first chirp.
    pub time_s: f64,
    /// At the sway's rate, on a time axis that is common to all chirps but for the clock's drift.
    pub taps: Vec<f64>,
    /// How much later than on that axis they start, for a loudspeaker whose electronics are slower than the other's.
    pub late_s: f64,
    /// Of the first sound among them.
    pub onset_s: f64,
}

impl Chirp {
    /// The loudspeaker that played it.
    pub fn speaker(&self) -> usize {
        self.index % 2
    }

    /// The first millisecond of sound.
    pub fn direct(&self) -> &[f64] {
        &self.taps[((self.onset_s * RATE_HZ).round() as usize).clamp(8, KEPT - 48) - 8..][..56]
    }
}

impl ChirpSignal {
    /// `sweep` as it leaves these loudspeakers' output stage.
    pub fn of(sweep: Sweep, speakers: &Speakers) -> Self {
        Self::new(sweep, [0, 1].map(|turn| sweep.samples(turn, speakers)))
    }

    fn new(sweep: Sweep, mut firsts: [Vec<f32>; 2]) -> Self {
        for (turn, samples) in firsts.iter_mut().enumerate() {
            for sample in samples {
                *sample *= polarity(turn) as f32;
            }
        }
        Self { sweep, firsts }
    }

    /// None if it is not a file of chirps.
    pub fn in_file(Audio { rate_hz, samples }: &Audio) -> Option<Self> {
        let sweeps = [SWAY_CHIRPS, SEAT_CHIRPS].map(|chirps| Sweep::swaying(chirps, *rate_hz));
        let is_as_long = |sweep: &Sweep| (sweep.frames().abs_diff(samples.frames()) as f64) < 0.01 * rate_hz;
        let sweep = sweeps.into_iter().find(is_as_long)?;
        // The first loudspeaker chirps first, whichever channels the two are on.
        let mut sounding: Vec<&[f32]> = samples.iter().filter(|channel| peak(channel) > 0.0).collect();
        sounding.sort_by_cached_key(|channel| {
            let least = 0.1 * peak(channel);
            channel.iter().position(|sample| sample.abs() > least)
        });
        let samples: [&[f32]; 2] = sounding.try_into().ok()?;
        let chirp =
            |turn: usize| &samples[turn % 2][sweep.start(turn)..][..((CHIRP_S + 0.01) * rate_hz) as usize];
        let is_coded = |turn: usize| {
            let likeness = fir::dot(chirp(turn), chirp(turn % 2)) / fir::dot(chirp(turn), chirp(turn));
            f64::from(likeness) * polarity(turn) * polarity(turn % 2) > 0.9
        };
        (0..sweep.turns()).all(is_coded).then(|| Self::new(sweep, [0, 1].map(|turn| chirp(turn).to_vec())))
    }

    /// How many chirps there are.
    pub fn count(&self) -> usize {
        self.sweep.turns()
    }

    /// From one chirp's start to the next's.
    pub fn turn_s(&self) -> f64 {
        (self.sweep.start(1) - self.sweep.start(0)) as f64 / self.sweep.rate_hz
    }

    /// When, from the signal's start, the first chirp plays the treble that its time of arrival is read from.
    pub fn first_onset_s(&self) -> f64 {
        self.sweep.start(0) as f64 / self.sweep.rate_hz + ONSET_IN_CHIRP * CHIRP_S
    }

    /// What a recording's spectrum is multiplied by to give a loudspeaker's response.
    fn inverse(&self, speaker: usize, top_hz: f64) -> Spectrum {
        let first = &self.firsts[speaker];
        let played = ChirpZ::new(first.len(), self.sweep.rate_hz, FINE).response(first);
        // A chirp's power falls as 1/f. Where there is far less, there is only noise to be had.
        let pink = played.iter().enumerate().map(|(bin, at)| bin as f64 * at.norm_sqr()).fold(0.0, f64::max);
        let inverse = |(bin, played): (usize, &C64)| {
            played.conj() / (played.norm_sqr() + 1e-3 * pink / bin.max(1) as f64)
                * smooth_step(FINE.hz(bin), top_hz, 0.92 * top_hz)
        };
        played.iter().enumerate().map(inverse).collect()
    }
}

/// One microphone's recording, at its own rate.
struct Deconvolver<'a> {
    samples: &'a [f32],
    rate_hz: f64,
    length: usize,
    transform: ChirpZ,
}

impl Deconvolver<'_> {
    /// The spectrum of the stretch from `start_s`, which may lie outside the recording.
    fn stretch(&self, start_s: f64) -> Spectrum {
        let start_s = start_s - SKIPPED as f64 / RATE_HZ;
        let first = (start_s * self.rate_hz).floor();
        let sample = |index: usize| {
            let sample =
                usize::try_from(first as i64 + index as i64).ok().and_then(|at| self.samples.get(at));
            let from_end_s = index.min(self.length - index) as f64 / self.rate_hz;
            sample.unwrap_or(&0.0) * smooth_step(from_end_s, 0.0, 0.008) as f32
        };
        let mut spectrum = self.transform.response(&(0..self.length).map(sample).collect::<Vec<_>>());
        spectrum::multiply(&mut spectrum, &FINE.delay(1.0, first / self.rate_hz - start_s));
        spectrum
    }
}

fn taps(stretch: &Spectrum, inverse: &Spectrum, count: usize) -> Vec<f64> {
    let mut response = stretch.clone();
    spectrum::multiply(&mut response, inverse);
    fft::inverse(&response, SIZE)[SKIPPED..][..count].to_vec()
}

fn band_passed(inverse: &Spectrum, low_hz: f64, high_hz: f64) -> Spectrum {
    let share =
        |hz: f64| smooth_step(hz, 0.5 * low_hz, low_hz) * smooth_step(hz, 1.1 * high_hz, 0.9 * high_hz);
    inverse.iter().zip(FINE.frequencies()).map(|(bin, hz)| bin * share(hz)).collect()
}

/// Where a recording's chirp-like sounds are.
struct Rhythm {
    first_s: f64,
    /// On the recorder's clock.
    period_s: f64,
    /// How much later than that the even and the odd beats come. One of them is 0.
    late_s: [f64; 2],
}

impl Rhythm {
    fn late_s(&self, beat: i64) -> f64 {
        self.late_s[beat.rem_euclid(2) as usize]
    }

    fn time_s(&self, beat: i64) -> f64 {
        self.first_s + beat as f64 * self.period_s + self.late_s(beat)
    }
}

fn find_rhythm(recording: &Deconvolver, inverse: &Spectrum, turn_s: f64) -> Rhythm {
    const TAPS_PER_MS: usize = RATE_HZ as usize / 1000;
    let inverse = band_passed(inverse, 600.0, 7000.0);
    let stretches = (recording.samples.len() as f64 / recording.rate_hz * RATE_HZ) as usize / VALID + 1;
    let mut levels = Vec::new();
    for index in 0..stretches {
        let clicks = taps(&recording.stretch((index * VALID) as f64 / RATE_HZ), &inverse, VALID);
        // The root keeps a knock from outweighing many chirps.
        levels.extend(clicks.chunks(TAPS_PER_MS).map(|chunk| fir::energy(chunk).sqrt()));
    }
    let mut best_sum = 0.0;
    let mut best = (0.0, turn_s);
    let steps = (MOST_DRIFT / DRIFT_STEP) as i32;
    for period_ms in (-steps..=steps).map(|step| 1e3 * turn_s * (1.0 + f64::from(step) * DRIFT_STEP)) {
        for phase_ms in (0..period_ms as u32).map(f64::from) {
            let on_beat =
                (0..).map_while(|turn| levels.get((phase_ms + f64::from(turn) * period_ms) as usize));
            let sum: f64 = on_beat.sum();
            if sum > best_sum {
                best_sum = sum;
                best = (1e-3 * phase_ms, 1e-3 * period_ms);
            }
        }
    }
    let (phase_s, period_s) = best;
    let offsets_s = [0.0, 1.0].map(|parity| {
        let level = |&offset_ms: &i32| -> f64 {
            let time_ms = |pair: u32| {
                1e3 * (phase_s + (2.0 * f64::from(pair) + parity) * period_s) + f64::from(offset_ms)
            };
            (1..).map_while(|pair| levels.get(time_ms(pair) as usize)).sum()
        };
        let offset_ms = (-MOST_LATE_MS..=MOST_LATE_MS).max_by(|a, b| level(a).total_cmp(&level(b)));
        1e-3 * f64::from(offset_ms.filter(|offset_ms| offset_ms.abs() >= LEAST_LATE_MS).unwrap_or(0))
    });
    let earliest_s = offsets_s[0].min(offsets_s[1]);
    Rhythm {
        first_s: phase_s + earliest_s,
        period_s,
        late_s: offsets_s.map(|offset_s| offset_s - earliest_s),
    }
}

/// Between taps, where the power first nears its peak.
fn onset_s(taps: &[f64]) -> f64 {
    let least = ONSET_SHARE.sqrt() * taps.iter().fold(0.0, |peak: f64, tap| peak.max(tap.abs()));
    let first = taps.iter().position(|tap| tap.abs() > least).unwrap_or(0).max(1);
    let [before, after] = [taps[first - 1], taps[first]].map(|tap| tap * taps[first].signum());
    (first as f64 - ((after - least) / (after - before).max(1e-30)).clamp(0.0, 1.0)) / RATE_HZ
}

fn likeness(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / (fir::energy(a) * fir::energy(b)).sqrt().max(1e-30)
}

/// Which of the recording's beats is the first chirp. It may be one before the recording began.
fn find_first(beats: &[Chirp], count: usize) -> Result<i64> {
    let repeats: Vec<f64> =
        beats.windows(3).map(|three| likeness(three[0].direct(), three[2].direct())).collect();
    let agreement = |first: i64| -> f64 {
        let agrees = |chirp: usize| {
            let repeat = repeats.get(usize::try_from(first + chirp as i64).ok()?)?;
            Some(repeat * polarity(chirp) * polarity(chirp + 2))
        };
        (0..count - 2).filter_map(agrees).sum::<f64>() / (count as f64).sqrt()
    };
    let first = (-(count as i64)..beats.len() as i64).max_by(|&a, &b| agreement(a).total_cmp(&agreement(b)));
    match first.filter(|&first| agreement(first) > LEAST_MATCH) {
        Some(first) => Ok(first),
        None => bail!(
            "the chirps cannot be found in the recording: it is of another signal, or both loudspeakers are not heard over the noise"
        ),
    }
}

/// The chirps that were heard well, in order. `samples` is one microphone's recording at `rate_hz`.
pub fn extract(signal: &ChirpSignal, samples: &[f32], rate_hz: f64) -> Result<Vec<Chirp>> {
    let length = (SIZE as f64 / RATE_HZ * rate_hz) as usize;
    let recording = Deconvolver { samples, rate_hz, length, transform: ChirpZ::new(length, rate_hz, FINE) };
    let top_hz = FINE.hz(FINE.bins).min(0.47 * rate_hz.min(signal.sweep.rate_hz));
    let inverses = [0, 1].map(|speaker| signal.inverse(speaker, top_hz));
    let rhythm = find_rhythm(&recording, &inverses[0], signal.turn_s());
    let stretch_at = |beat: i64| recording.stretch(rhythm.time_s(beat) - (KEPT / 2) as f64 / RATE_HZ);
    let for_onsets = inverses.each_ref().map(|inverse| band_passed(inverse, 200.0, ONSET_TOP_HZ));

    let beat = |index: usize| {
        let taps = taps(&stretch_at(index as i64), &for_onsets[0], KEPT);
        Chirp { index, time_s: 0.0, late_s: 0.0, onset_s: onset_s(&taps), taps }
    };
    let beats: Vec<Chirp> =
        (0..(samples.len() as f64 / rate_hz / rhythm.period_s) as usize).map(beat).collect();
    let first = find_first(&beats, signal.count())?;
    let frame = |beat: i64| ((rhythm.time_s(beat) * rate_hz) as usize).min(samples.len());
    check_clipping(&samples[frame(first)..frame(first + signal.count() as i64)], "the microphone")?;

    let chirp = |index: usize| {
        let mut stretch = stretch_at(first + index as i64);
        spectrum::multiply(&mut stretch, &FINE.delay(polarity(index), 0.0));
        let late_s = rhythm.late_s(first + index as i64);
        Chirp {
            index,
            time_s: index as f64 * signal.turn_s() + late_s,
            late_s,
            taps: taps(&stretch, &inverses[index % 2], KEPT),
            onset_s: onset_s(&taps(&stretch, &for_onsets[index % 2], KEPT)),
        }
    };
    let chirps = well_heard((0..signal.count()).map(chirp).collect(), signal.count())?;
    check_for_jumps(&chirps)?;
    Ok(chirps)
}

/// Leaves out chirps that are missing, as from a loudspeaker that was still waking, or drowned by a noise.
fn well_heard(mut chirps: Vec<Chirp>, count: usize) -> Result<Vec<Chirp>> {
    let usual = [0, 1].map(|speaker| {
        let own = || chirps.iter().filter(|chirp| chirp.speaker() == speaker);
        let mut energies: Vec<f64> = own().map(|chirp| fir::energy(chirp.direct())).collect();
        energies.sort_by(f64::total_cmp);
        energies[energies.len() * 3 / 4]
    });
    let noise = |chirp: &Chirp| {
        fir::energy(&chirp.taps[..KEPT / 4]) * chirp.direct().len() as f64 / (KEPT / 4) as f64
    };
    for (speaker, usual) in usual.into_iter().enumerate() {
        ensure!(
            usual > 30.0 * median(chirps.iter().map(noise)),
            "loudspeaker {} is silent, or too quiet for the noise; check its routing, play louder or quieten the room",
            speaker + 1
        );
    }
    let is_heard = |chirp: &Chirp| {
        let energy = fir::energy(chirp.direct());
        (0.03..10.0).contains(&(energy / usual[chirp.speaker()])) && energy > 15.0 * noise(chirp)
    };
    let first_lost_s = chirps.windows(4).find(|four| !four.iter().any(is_heard)).map(|four| four[0].time_s);
    chirps.retain(is_heard);
    let lost = count - chirps.len();
    let while_waking = chirps.first().map_or(0, |first| first.index).min((WAKING_S / CHIRP_TURN_S) as usize);
    ensure!(
        chirps.len() as f64 >= LEAST_HEARD * (count - while_waking) as f64,
        "{lost} of the {count} chirps are missing or drowned{}: the recording has dropouts, is cut short or is too noisy",
        first_lost_s.map_or(String::new(), |time_s| format!(", from {time_s:.0} s on"))
    );
    Ok(chirps)
}

fn check_for_jumps(chirps: &[Chirp]) -> Result<()> {
    const SIDE: usize = 3;
    let own: Vec<&Chirp> = chirps.iter().filter(|chirp| chirp.speaker() == 0).collect();
    for near in own.windows(2 * SIDE) {
        let [before_s, after_s] =
            [&near[..SIDE], &near[SIDE..]].map(|side| median(side.iter().map(|chirp| chirp.onset_s)));
        let apart = (near[2 * SIDE - 2].index - near[1].index) / 2;
        ensure!(
            apart > SIDE || (after_s - before_s).abs() < MOST_JUMP_S,
            "samples were dropped about {:.0} s into the chirps; close other programs or use a larger buffer, and record again",
            near[SIDE].time_s
        );
    }
    Ok(())
}
