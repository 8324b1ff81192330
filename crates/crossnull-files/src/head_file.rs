//! A measured head's file: a WAV of its first take, with channel = loudspeaker * 2 + ear.
//!
//! That alone is format 1. Format 2 adds a chunk of JSON with the take's pose and any further takes, which
//! other programs pass over. Format 3 adds a sway to that, and format 4 the sway's remainders and a refresh.

use crate::audio_reader::read_audio;
use crate::ear_responses::LONGEST_S;
use crate::stored::StoredRest;
use crate::wav_writer::{check_name, float_bytes};
use crate::{MEBIBYTE, about, output_file, read_limited};
use anyhow::{Context, Result, ensure};
use crossnull_engine::acoustics::{MeasuredHead, Responses};
use crossnull_engine::geometry::Pose;
use serde::{Deserialize, Serialize};
use std::path::Path;

const CHUNK: &[u8; 4] = b"xnul";
const HEAD_FORMAT: u64 = 4;

/// The chunk's content.
#[derive(Default, Serialize, Deserialize)]
struct Extras {
    format: u64,
    measured_at: Pose,
    #[serde(flatten)]
    rest: StoredRest,
}

fn extras(file: &[u8]) -> Result<Extras> {
    let size_at = |at: usize| {
        file.get(at..).and_then(<[u8]>::first_chunk).map(|&size| u32::from_le_bytes(size) as usize)
    };
    let mut at = 12;
    while let Some(size) = size_at(at + 4).filter(|_| file.starts_with(b"RIFF")) {
        if file[at..].starts_with(CHUNK) {
            let damaged = "its further takes or its sway are damaged or cut short";
            let json: serde_json::Value =
                serde_json::from_slice(file[at + 8..].get(..size).context(damaged)?).context(damaged)?;
            let format = json["format"].as_u64().context(damaged)?;
            ensure!(
                format <= HEAD_FORMAT,
                "it has format {format}, from a later version of crossnull; this one reads {HEAD_FORMAT}"
            );
            return serde_json::from_value(json).context(damaged);
        }
        at += 8 + size.next_multiple_of(2);
    }
    Ok(Extras::default())
}

/// Its pose is the nominal seat unless the file says.
pub fn read(path: &Path) -> Result<MeasuredHead> {
    let first = read_audio(path, LONGEST_S)?;
    about(path, || with_extras(first.into(), &read_limited(path, 1024 * MEBIBYTE)?))
}

/// The same from the whole `file`, whose `first` take has been read.
pub fn with_extras(first: Responses, file: &[u8]) -> Result<MeasuredHead> {
    let Extras { measured_at, rest, .. } = extras(file)?;
    rest.open(first, measured_at)
}

/// In the earliest format that holds the head.
pub fn write(path: &Path, head: &MeasuredHead) -> Result<()> {
    check_name(path)?;
    let first = &head.takes[0].responses;
    let mut file = float_bytes(&first.taps, first.rate_hz.round() as u32);
    let rest = StoredRest::new(head);
    if !rest.is_empty() || head.pose != Pose::default() {
        let mut json = serde_json::to_vec(&Extras {
            format: rest.format().max(2).into(),
            measured_at: head.pose,
            rest,
        })?;
        json.resize(json.len().next_multiple_of(2), b' ');
        file.extend(CHUNK);
        file.extend(u32::try_from(json.len())?.to_le_bytes());
        file.extend(json);
        let size = u32::try_from(file.len() - 8)?;
        file[4..8].copy_from_slice(&size.to_le_bytes());
    }
    output_file::write(path, &file)
}
