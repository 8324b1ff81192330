//! Loudspeakers' responses at two ears, as HeSuVi, Impulcifer and SOFA files of rooms hold them. They can
//! be the listener's own loudspeakers, or those of a room to imitate.

use crate::audio_reader::read_audio;
use crate::sofa::{SofaFile, is_sofa};
use crate::{about, first_bytes};
use anyhow::{Context, Result, ensure};
use crossnull_engine::acoustics::Responses;
use crossnull_engine::acoustics::hrtf::onset_samples;
use crossnull_engine::dsp::simd::peak;
use crossnull_engine::dsp::{Planar, fir};
use crossnull_engine::geometry::Point;
use crossnull_engine::setup::{Choice, Content, Setup};
use std::path::Path;

pub const LONGEST_S: f64 = 10.0;
/// A loudspeaker of the file may be this far from the listener's own, or from a channel's usual place.
const SPEAKER_ERROR_DEG: f64 = 15.0;
const CHANNEL_ERROR_DEG: f64 = 40.0;

/// The loudspeakers of 7.1, in WAV order.
const NAMES: [&str; 8] =
    ["front left", "front right", "centre", "bass", "back left", "back right", "side left", "side right"];
/// In Impulcifer's longer HeSuVi file, the first channel of the top front left and right, and of the top back ones.
const LONG_HESUVI_CHANNELS: usize = 30;
const LONG_HESUVI_HEIGHTS: [usize; 4] = [18, 20, 26, 28];
/// Each one's channels for the left ear and the right. The bass shares the centre's.
const HESUVI: [[usize; 2]; 8] = [[0, 1], [8, 7], [6, 13], [6, 13], [4, 5], [12, 11], [2, 3], [10, 9]];
/// The left half of that, for a head and a room that are the same on both sides.
const HESUVI_MIRRORED: [[usize; 2]; 8] = [[0, 1], [1, 0], [6, 6], [6, 6], [4, 5], [5, 4], [2, 3], [3, 2]];
const IMPULCIFER: [[usize; 2]; 8] = [[0, 1], [2, 3], [4, 5], [6, 7], [8, 9], [10, 11], [12, 13], [14, 15]];

/// A file's responses, before any are chosen.
pub enum EarResponses {
    Sofa(SofaFile),
    Audio(Responses),
}

impl EarResponses {
    pub fn read(path: &Path) -> Result<Self> {
        if is_sofa(&about(path, || first_bytes(path))?) {
            SofaFile::read(path).map(Self::Sofa)
        } else {
            read_audio(path, LONGEST_S).map(|audio| Self::Audio(audio.into()))
        }
    }

    /// Whether it is in another program's order, and not `sources` pairs of ears as they are.
    pub fn is_foreign(&self, sources: usize) -> bool {
        match self {
            Self::Sofa(_) => true,
            Self::Audio(audio) => audio.taps.channels() != 2 * sources && channel_table(audio).is_some(),
        }
    }

    /// Channel = loudspeaker * 2 + ear, for the setup's loudspeakers.
    pub fn of_loudspeakers(self, setup: &Setup) -> Result<Responses> {
        let speakers = &setup.speakers;
        match self {
            Self::Sofa(file) => from_sofa(&file, &speakers.positions(), SPEAKER_ERROR_DEG),
            Self::Audio(audio) if audio.taps.channels() == 2 * speakers.channels() => Ok(audio),
            Self::Audio(audio) => {
                let table = channel_table(&audio).filter(|_| speakers.channels() == 2).with_context(|| {
                    format!(
                        "it has {} channel(s), but {} loudspeakers need two each. A pair can also use HeSuVi's 7, 14 or 30 or Impulcifer's 16",
                        audio.taps.channels(),
                        speakers.channels()
                    )
                })?;
                let [left, right] = speakers.rig().left_and_right();
                from_table(&audio, table, &[&[left], &[right]])
            }
        }
    }

    /// Channel = input * 2 + ear, for the setup's content. A file in no known order is returned as it is.
    pub fn of_content(self, setup: &Setup) -> Result<Responses> {
        let content = setup.input.content;
        let is_ambisonic = content.ambisonic_order().is_some();
        ensure!(
            !is_ambisonic || !self.is_foreign(content.channels()),
            "a room's loudspeakers cannot play Ambisonics; set other content first"
        );
        let audio = match self {
            Self::Audio(audio) => audio,
            Self::Sofa(file) => {
                let places = setup.input.stage().directions();
                return Ok(with_ears_as_placed(from_sofa(&file, &places, CHANNEL_ERROR_DEG)?, &places));
            }
        };
        let Some(table) = channel_table(&audio) else { return Ok(audio) };
        // Each input's loudspeaker, and any that may stand in for it.
        let inputs: &[&[usize]] = match content {
            Content::Binaural | Content::Stereo => &[&[0], &[1]],
            Content::Surround51 => &[&[0], &[1], &[2], &[3, 2], &[6, 4], &[7, 5]],
            // Our own order is Impulcifer's.
            Content::Surround71 if table == &IMPULCIFER => return Ok(audio),
            Content::Surround71 => &[&[0], &[1], &[2], &[3, 2], &[4], &[5], &[6], &[7]],
            // A height that the file lacks falls to the loudspeaker under it.
            Content::Surround714 => {
                &[&[0], &[1], &[2], &[3, 2], &[4], &[5], &[6], &[7], &[8, 0], &[9, 1], &[10, 4], &[11, 5]]
            }
            _ => return Ok(audio),
        };
        from_table(&audio, table, inputs).with_context(|| format!("it cannot play {} content", content.key()))
    }
}

/// Many files list their receivers the wrong way round, so the ear that hears first decides.
fn with_ears_as_placed(mut responses: Responses, places: &[Point]) -> Responses {
    let taps = &mut responses.taps;
    let left_lead = |source: usize| onset_samples(&taps[2 * source + 1]) - onset_samples(&taps[2 * source]);
    let agreement: f64 = places.iter().enumerate().map(|(source, place)| left_lead(source) * place.y).sum();
    if agreement < 0.0 {
        for source in 0..places.len() {
            let [left, right] = taps.two_mut(2 * source, 2 * source + 1);
            left.swap_with_slice(right);
        }
    }
    responses
}

fn channel_table(audio: &Responses) -> Option<&'static [[usize; 2]; 8]> {
    match audio.taps.channels() {
        7 => Some(&HESUVI_MIRRORED),
        14 | LONG_HESUVI_CHANNELS => Some(&HESUVI),
        16 => Some(&IMPULCIFER),
        _ => None,
    }
}

fn is_heard(audio: &Responses, ears: [usize; 2]) -> bool {
    ears.iter().any(|&channel| peak(&audio.taps[channel]) > 1e-9)
}

/// Takes the first of each list of loudspeakers that is not silent.
fn from_table(audio: &Responses, table: &[[usize; 2]; 8], wanted: &[&[usize]]) -> Result<Responses> {
    let mut all = table.to_vec();
    if audio.taps.channels() == LONG_HESUVI_CHANNELS {
        all.extend(LONG_HESUVI_HEIGHTS.map(|left| [left, left + 1]));
    }
    let mut channels = Vec::new();
    for choices in wanted {
        let ears = choices
            .iter()
            .filter_map(|&speaker| all.get(speaker).copied())
            .find(|&ears| is_heard(audio, ears));
        let ears = ears.with_context(|| {
            format!(
                "its {} loudspeaker is silent",
                choices.iter().find_map(|&speaker| NAMES.get(speaker)).unwrap_or(&"")
            )
        })?;
        channels.extend(ears.map(|channel| &audio.taps[channel]));
    }
    Ok(Responses { rate_hz: audio.rate_hz, taps: Planar::from_channels(&channels) })
}

/// The responses from the sources that are nearest in direction to `places`.
fn from_sofa(file: &SofaFile, places: &[Point], most_error_deg: f64) -> Result<Responses> {
    let error_deg = |source: usize, place: &Point| file.sources_m[source].angle(place).to_degrees();
    let total_deg = |sources: &[usize]| {
        sources.iter().zip(places).map(|(&source, place)| error_deg(source, place)).sum::<f64>()
    };
    let all: Vec<usize> = (0..file.sources_m.len()).collect();
    let nearest = |group: &[usize]| -> Option<Vec<usize>> {
        let heard = || group.iter().copied().filter(|&source| !file.is_silent(source));
        places
            .iter()
            .map(|place| heard().min_by(|&a, &b| error_deg(a, place).total_cmp(&error_deg(b, place))))
            .collect()
    };
    // Loudspeakers that were measured together are taken from one pose of the head.
    let groups = all.chunks(if file.emitters > 1 { file.emitters } else { all.len() });
    let sources = groups.filter_map(nearest).min_by(|a, b| total_deg(a).total_cmp(&total_deg(b)));
    let sources = sources.context("its responses are silent")?;
    // A file of just these loudspeakers often has only nominal positions.
    let is_whole_file = all.len() == places.len() && all.iter().all(|source| sources.contains(source));
    for (&source, place) in sources.iter().zip(places) {
        ensure!(
            is_whole_file || error_deg(source, place) <= most_error_deg,
            "it has no loudspeaker near {:.0}°; its nearest is {:.0}° from there",
            place.y.atan2(place.x).to_degrees(),
            error_deg(source, place)
        );
    }

    let channels: Vec<usize> = sources.iter().flat_map(|source| [2 * source, 2 * source + 1]).collect();
    let earliest = channels.iter().map(|&channel| file.delays_samples[channel]).fold(f64::MAX, f64::min);
    let delays: Vec<f64> = channels.iter().map(|&channel| file.delays_samples[channel] - earliest).collect();
    let frames = file.taps() as f64 + delays.iter().copied().fold(0.0, f64::max).ceil();
    ensure!(frames <= LONGEST_S * file.rate_hz, "its responses are longer than the limit of {LONGEST_S} s");
    let taps = Planar::from_fn(channels.len(), frames as usize, |index| {
        let mut response = file.response(channels[index]).to_vec();
        response.resize(frames as usize, 0.0);
        if delays[index] > 0.0 { fir::shifted(&response, delays[index]) } else { response }
    });
    Ok(Responses { rate_hz: file.rate_hz, taps })
}
