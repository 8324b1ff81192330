//! From both ears' raw responses to a take, and from takes to a measured head.

use super::balance::Imbalance;
use super::cleaning::{cleaned, signal_to_noise_db};
use super::direct::DirectSound;
use super::extract::Heard;
use super::to_ear::ToEar;
use super::{Ears, Microphones, plausibility};
use crate::acoustics::metrics::mean;
use crate::acoustics::takes::distance_m;
use crate::acoustics::{Acoustics, MOST_TAKES, MeasuredHead, Responses, Take};
use crate::dsp::spectrum::{C64, Grid};
use crate::dsp::{fft, fir};
use crate::geometry::Pose;
use anyhow::{Result, ensure};

/// A take this near an earlier one replaces it.
const SAME_POSE_M: f64 = 0.008;
/// Microphones that differ by less are not worth a word.
const NOTED_LEVEL_DB: f64 = 2.0;
/// The late bass at two ears is always more alike than this. That of two close loudspeakers may be too.
const LEAST_EAR_LIKENESS: f64 = 0.48;
/// The silence before an imported response, and its length in all.
const PADDING_S: f64 = 0.02;
const PADDED_S: f64 = 0.8;

/// One pose's responses, with what was found out in making them.
pub struct Assembled {
    pub responses: Responses,
    /// Of the weakest loudspeaker.
    pub signal_to_noise_db: f64,
    /// From the first sweep to its first sound at an ear; the round trip, if playing and recording began together.
    pub delay_s: f64,
    /// What was corrected, or may be wrong.
    pub notes: Vec<String>,
}

/// Where a measurement was made.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    /// The bare setup.
    pub acoustics: &'a Acoustics,
    pub pose: Pose,
    /// False if the setup only stands in for one that was not given.
    pub knows_layout: bool,
    /// How far outside the ears the microphones were.
    pub off_ear_m: f64,
}

impl<'a> Site<'a> {
    /// With the microphones at the ears, and the loudspeakers as the setup has them.
    pub fn new(acoustics: &'a Acoustics, pose: Pose) -> Self {
        Self { acoustics, pose, knows_layout: true, off_ear_m: 0.0 }
    }

    /// A head whose first take was made here.
    pub fn head(&self, responses: Responses) -> MeasuredHead {
        MeasuredHead {
            speakers_m: self.knows_layout.then(|| self.acoustics.rig.positions_m()),
            off_ear_m: self.off_ear_m,
            ..MeasuredHead::new(responses, self.pose)
        }
    }

    /// Turns taps `[ear][loudspeaker]` at the microphones into those at the ears.
    fn move_to_the_ears(&self, ears: &mut [Vec<Vec<f64>>], rate_hz: f64) {
        for (ear, paths) in ears.iter_mut().enumerate() {
            for (speaker, taps) in paths.iter_mut().enumerate() {
                ToEar::new(self.acoustics, &self.pose, [ear, speaker], self.off_ear_m, taps.len(), rate_hz)
                    .apply(taps);
            }
        }
    }
}

impl Heard {
    /// One microphone's recordings of the left ear and of the right, in one.
    pub fn joined(mut self, right: Self) -> Result<Self> {
        ensure!(
            (self.rate_hz, self.responses[0].len()) == (right.rate_hz, right.responses[0].len()),
            "the two ears were measured with different rates or loudspeakers; start again with the left"
        );
        self.responses.extend(right.responses);
        for note in right.notes {
            if !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
        Ok(self)
    }

    /// Responses from a file whose order is known; channel = loudspeaker * 2 + ear. Such files are cut close,
    /// so silence is put round them, or the end of a short one would pass for its noise.
    pub fn in_order(Responses { rate_hz, taps }: Responses) -> Self {
        let padded = |channel: usize| {
            let mut padded = vec![0.0; (PADDING_S * rate_hz) as usize];
            padded.extend(fir::widened(&taps[channel]));
            padded.resize((PADDED_S * rate_hz) as usize, 0.0);
            padded
        };
        let responses = (0..2).map(|ear| (ear..taps.channels()).step_by(2).map(padded).collect()).collect();
        Self { rate_hz, responses, microphones: Microphones::Pair, delay_s: 0.0, notes: Vec::new() }
    }

    /// Responses that another program measured; channel = loudspeaker * 2 + ear.
    pub fn imported(Responses { rate_hz, taps }: Responses) -> Self {
        let speakers = taps.channels() / 2;
        let raw: Vec<Vec<f64>> = taps.iter().map(fir::widened).collect();
        // In a room, the bass at two ears is alike, and the bass from two loudspeakers is not.
        let likeness = |pairs: &dyn Fn(usize) -> [usize; 2]| {
            let channels = |speaker: usize| pairs(speaker).map(|channel| &raw[channel]);
            mean((0..speakers).map(|speaker| late_bass_likeness(channels(speaker), rate_hz)))
        };
        let by_speaker = |speaker: usize| [2 * speaker, 2 * speaker + 1];
        let by_ear = |speaker: usize| [speaker, speakers + speaker];
        let as_given = likeness(&by_speaker);
        let is_by_ear = as_given < LEAST_EAR_LIKENESS && likeness(&by_ear) > as_given + 0.2;
        let channel = |ear: usize, speaker: usize| {
            if is_by_ear { by_ear(speaker)[ear] } else { by_speaker(speaker)[ear] }
        };
        let note = "The files are in order of ear, not of loudspeaker, as their reverberation shows; that is corrected.";
        Self {
            rate_hz,
            responses: (0..2)
                .map(|ear| (0..speakers).map(|speaker| raw[channel(ear, speaker)].clone()).collect())
                .collect(),
            microphones: Microphones::Unknown,
            delay_s: 0.0,
            notes: is_by_ear.then(|| note.into()).into_iter().collect(),
        }
    }
}

/// From 0 to 1; 0 if either has too little reverberation to tell.
fn late_bass_likeness(pair: [&Vec<f64>; 2], rate_hz: f64) -> f64 {
    let size = ((0.4 * rate_hz) as usize).next_power_of_two();
    let grid = Grid::of_fft(rate_hz, size);
    let band = grid.between(80.0, 300.0);
    let [a, b] = pair.map(|taps| {
        let start = super::cleaning::arrival(taps, rate_hz) as usize + (0.015 * rate_hz) as usize;
        let late = &taps[start.min(taps.len())..];
        let gain = f64::from(fir::energy(late) > 3e-3 * fir::energy(taps));
        fft::forward(late, size)[band.clone()].iter().map(|bin| bin * gain).collect::<Vec<C64>>()
    });
    let energy = |bins: &[C64]| bins.iter().map(C64::norm_sqr).sum::<f64>();
    a.iter().zip(&b).map(|(a, b)| a * b.conj()).sum::<C64>().norm()
        / (energy(&a) * energy(&b)).sqrt().max(1e-30)
}

/// Checks, balances and cleans both ears. It fails with the cause if no head at `site` could have heard them.
pub fn assemble(heard: Heard, site: Site) -> Result<Assembled> {
    let Site { acoustics, pose, knows_layout, off_ear_m } = site;
    let Heard { rate_hz, responses: mut ears, microphones, delay_s, mut notes } = heard;
    let [measured, speakers] = [ears[0].len(), acoustics.rig.count()];
    ensure!(
        measured == speakers,
        "the measurement is of {measured} loudspeakers, but the setup has {speakers}"
    );
    let signal_to_noise_db = signal_to_noise_db(&ears, Ears::Both.names(), rate_hz)?;
    if off_ear_m > 0.0 {
        site.move_to_the_ears(&mut ears, rate_hz);
    }
    let direct = DirectSound::new(&ears, rate_hz, acoustics, &pose)?;
    plausibility::check(&direct, knows_layout)?;
    let imbalance = Imbalance::new(&direct, microphones);
    imbalance.remove(&mut ears, rate_hz);
    if imbalance.is_inverted {
        notes.push("One microphone's polarity was inverted; that is corrected.".into());
    }
    if imbalance.level_db.abs() > NOTED_LEVEL_DB {
        let louder = Ears::Both.names()[usize::from(imbalance.level_db > 0.0)];
        notes.push(format!(
            "The {louder} ear's microphone was {:.1} dB louder; that is corrected.",
            imbalance.level_db.abs()
        ));
    }
    let (taps, first_arrival_s) = cleaned(&ears, rate_hz);
    Ok(Assembled {
        responses: Responses { rate_hz, taps },
        signal_to_noise_db,
        delay_s: delay_s + first_arrival_s,
        notes,
    })
}

/// `head` with one more take, made at `site`. It replaces any further take at nearly the same pose.
pub fn with_take(
    head: &MeasuredHead,
    responses: Responses,
    Site { acoustics, pose, off_ear_m, .. }: Site,
) -> Result<MeasuredHead> {
    let [old, new] = [head.speakers(), responses.taps.channels() / 2];
    ensure!(old == new, "this take is of {new} loudspeakers, but the head's first is of {old}");
    let is_elsewhere =
        |take: &Take| distance_m(head.pose_of(take), pose, acoustics.models.head.radius_m) > SAME_POSE_M;
    ensure!(
        is_elsewhere(&head.takes[0]) || head.sway.is_some(),
        "this take has the same pose as the first; say where the head was, or let a tracker say"
    );
    let mut head = head.clone();
    head.off_ear_m = head.off_ear_m.max(off_ear_m);
    let first = head.takes.remove(0);
    head.takes.retain(is_elsewhere);
    head.takes.insert(0, first);
    ensure!(head.takes.len() < MOST_TAKES, "a head holds at most {MOST_TAKES} takes");
    head.takes.push(Take::new(responses, pose.change_from(head.pose)));
    Ok(head)
}
