//! Responses and takes as JSON, for plugin state and for the head file alike.

use anyhow::{Context, Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use crossnull_engine::acoustics::sway::Sway;
use crossnull_engine::acoustics::{MOST_TAKES, MeasuredHead, Responses, Take};
use crossnull_engine::dsp::Planar;
use crossnull_engine::dsp::simd::peak;
use crossnull_engine::geometry::{Origin, Point, Pose};
use crossnull_engine::limits::{GAP_M, MOST_SPEAKERS, RATE_HZ, within};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Impulse responses as they are saved.
#[derive(Serialize, Deserialize)]
pub struct StoredResponses {
    rate_hz: f64,
    channels: usize,
    /// Interleaved little-endian `f32`s in base 64.
    samples: String,
}

impl StoredResponses {
    pub fn new(rate_hz: f64, taps: &Planar) -> Self {
        let bytes: Vec<u8> = taps.interleaved().into_iter().flat_map(f32::to_le_bytes).collect();
        Self { rate_hz, channels: taps.channels(), samples: BASE64_STANDARD.encode(bytes) }
    }

    pub fn open(self) -> Result<Responses> {
        within("a sample rate", self.rate_hz, RATE_HZ)?;
        let samples: Vec<f32> = BASE64_STANDARD
            .decode(self.samples)?
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(f32::from_le_bytes)
            .collect();
        ensure!(
            !samples.is_empty() && samples.len().is_multiple_of(self.channels) && peak(&samples).is_finite(),
            "its responses are incomplete"
        );
        Ok(Responses { rate_hz: self.rate_hz, taps: Planar::from_interleaved(&samples, self.channels) })
    }
}

/// A take after a measured head's first, as it is saved.
#[derive(Serialize, Deserialize)]
struct StoredTake {
    offset: Pose,
    responses: StoredResponses,
}

/// All of a measured head but its first take, as it is saved.
#[derive(Default, Serialize, Deserialize)]
pub struct StoredRest {
    #[serde(default)]
    further_takes: Vec<StoredTake>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sway: Option<Arc<Sway>>,
    /// It is 0 for an origin without a mark. Earlier releases pass over this and what follows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    tracker_origin: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    speakers_m: Option<Vec<[f64; 3]>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    off_ear_m: Option<f64>,
}

impl StoredRest {
    pub fn new(head: &MeasuredHead) -> Self {
        Self {
            further_takes: further_takes(head),
            sway: head.sway.clone(),
            tracker_origin: match head.origin {
                Origin::Untracked => None,
                Origin::Unmarked => Some(0),
                Origin::Marked(mark) => Some(mark),
            },
            speakers_m: head.speakers_m.as_ref().map(|all| all.iter().map(|&at| at.into()).collect()),
            off_ear_m: Some(head.off_ear_m).filter(|&gap_m| gap_m > 0.0),
        }
    }

    /// The earliest format of a state or a head file that holds it: 2 added further takes, 3 the sway, and 4 its remainders and a refresh.
    pub fn format(&self) -> u32 {
        match &self.sway {
            Some(sway) if sway.is_of_arrivals_alone() => 3,
            Some(_) => 4,
            None => 1 + u32::from(!self.further_takes.is_empty()),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.format() == 1
            && self.tracker_origin.is_none()
            && self.speakers_m.is_none()
            && self.off_ear_m.is_none()
    }

    /// The whole head, whose `first` take was made at `pose`.
    pub fn open(self, first: Responses, pose: Pose) -> Result<MeasuredHead> {
        let head = MeasuredHead {
            origin: match self.tracker_origin {
                None => Origin::Untracked,
                Some(0) => Origin::Unmarked,
                Some(mark) => Origin::Marked(mark),
            },
            speakers_m: self.speakers_m.map(|all| all.into_iter().map(Point::from).collect()),
            off_ear_m: self.off_ear_m.unwrap_or(0.0),
            ..measured_head(first, pose, self.further_takes)?
        };
        within("its microphone's gap", head.off_ear_m, GAP_M)?;
        let is_whole = |all: &Vec<Point>| {
            all.len() == head.speakers() && all.iter().flatten().all(|part| part.abs() <= 10.0)
        };
        ensure!(head.speakers_m.as_ref().is_none_or(is_whole), "its loudspeakers' places are damaged");
        let Some(sway) = self.sway else { return Ok(head) };
        ensure!(sway.is_whole() && head.speakers() == 2, "its sway is damaged");
        Ok(head.with_sway(sway))
    }
}

fn further_takes(head: &MeasuredHead) -> Vec<StoredTake> {
    let stored = |Take { offset, responses, .. }: &Take| StoredTake {
        offset: *offset,
        responses: StoredResponses::new(responses.rate_hz, &responses.taps),
    };
    head.takes[1..].iter().map(stored).collect()
}

fn check_take(responses: &Responses) -> Result<()> {
    let channels = responses.taps.channels();
    ensure!(
        channels.is_multiple_of(2) && (4..=2 * MOST_SPEAKERS).contains(&channels),
        "it has {channels} channel(s), but a measured head has two per loudspeaker: 4 for a pair"
    );
    let silent = responses.taps.iter().position(|taps| peak(taps) < 1e-9);
    ensure!(silent.is_none(), "channel {} is silent", silent.unwrap_or(0) + 1);
    Ok(())
}

fn measured_head(first: Responses, pose: Pose, further: Vec<StoredTake>) -> Result<MeasuredHead> {
    pose.validate("its pose")?;
    check_take(&first)?;
    ensure!(further.len() < MOST_TAKES, "it has more than {MOST_TAKES} takes");
    let mut head = MeasuredHead::new(first, pose);
    for (index, StoredTake { offset, responses }) in further.into_iter().enumerate() {
        let open = || {
            let responses = responses.open()?;
            check_take(&responses)?;
            ensure!(
                responses.taps.channels() == 2 * head.speakers(),
                "it is of other loudspeakers than the first"
            );
            offset.validate("its pose")?;
            Ok(Take::new(responses, offset))
        };
        head.takes.push(open().with_context(|| format!("take {}", index + 2))?);
    }
    Ok(head)
}
