//! Tells what a file is from its content.

use anyhow::{Result, bail};
use crossnull_engine::dsp::simd::peak;
use crossnull_files::audio_reader::AudioReader;
use crossnull_files::ear_responses::LONGEST_S;
use crossnull_files::sofa::is_sofa;
use crossnull_files::{about, album, first_bytes, text};
use std::path::{Path, PathBuf};

const LONGEST_REW_S: f64 = 60.0;
/// Music stays under this. A file that passes the lower one may be either, and the user is asked.
const REW_CREST: f32 = 15.0;
const LEAST_RESPONSE_CREST: f32 = 5.0;

/// What can be opened.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Setup,
    Profile,
    Sofa,
    /// A folder of REW's responses, one of them, or several.
    Rew,
    /// Loudspeakers' responses at two ears. Only the user knows which of the next two they are.
    EarResponses,
    MeasuredHead,
    Target,
    /// Music, or a recording of the sweeps.
    Sound,
    Recording,
}

fn of_text(text: &str, path: &Path) -> Result<Kind> {
    let text = text.trim_start();
    Ok(if text.starts_with('{') {
        Kind::Profile
    } else if text.starts_with('*') {
        Kind::Rew
    } else if text.contains("time_s") && !text.contains('=') {
        bail!(
            "it is a motion file, which is for `crossnull render`. Here, automate the head or use a tracker"
        );
    } else if text.contains(['=', '[']) || path.extension().is_some_and(|extension| extension == "toml") {
        Kind::Setup
    } else {
        bail!("it is not a setup, a profile, a SOFA file, REW's responses or audio");
    })
}

/// A folder or several files are an album, unless they are REW's text or its first sound is an impulse response.
fn of_several(paths: &[PathBuf]) -> Kind {
    let is_response = |path: &Path| {
        AudioReader::open(path).is_ok_and(|mut file| {
            file.header.channels <= 2 && crest(&mut file, LONGEST_REW_S).is_ok_and(|crest| crest > REW_CREST)
        })
    };
    let is_rew_text = |path: &PathBuf| {
        first_bytes(path)
            .is_ok_and(|start| text::decode(&start).is_ok_and(|text| text.trim_start().starts_with('*')))
    };
    let inside = paths[0].read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let is_rew = match album::tracks(paths) {
        Ok(tracks) => is_response(&tracks[0].path),
        Err(_) => inside.chain(paths.iter().cloned()).any(|path| is_rew_text(&path)),
    };
    if is_rew { Kind::Rew } else { Kind::Sound }
}

/// `paths` is not empty.
pub fn recognise(paths: &[PathBuf]) -> Result<Kind> {
    let path = &paths[0];
    if paths.iter().any(|path| album::is_list(path)) {
        return Ok(Kind::Sound);
    }
    if path.is_dir() || paths.len() > 1 {
        return Ok(of_several(paths));
    }
    let start = about(path, || first_bytes(path))?;
    if is_sofa(&start) || path.extension().is_some_and(|extension| extension == "sofa") {
        return Ok(Kind::Sofa);
    }
    if let Ok(text) = text::decode(&start)
        && !start.is_empty()
    {
        return about(path, || of_text(&text, path));
    }
    let mut file = AudioReader::open(path)?;
    let channels = file.header.channels;
    Ok(
        if channels >= 4
            && (channels.is_multiple_of(2) || channels == 7)
            && crest(&mut file, LONGEST_S)? > LEAST_RESPONSE_CREST
        {
            Kind::EarResponses
        } else {
            Kind::Sound
        },
    )
}

/// The peak over the root mean square, which is high for impulse responses. 0 if it lasts over `longest_s`.
fn crest(file: &mut AudioReader, longest_s: f64) -> Result<f32> {
    let most_samples = (longest_s * f64::from(file.header.rate_hz)) as usize * file.header.channels;
    let mut all = Vec::new();
    let mut packet = Vec::new();
    while all.len() <= most_samples && file.read(&mut packet)? {
        all.append(&mut packet);
    }
    let power = all.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>() / all.len() as f64;
    Ok(if all.len() > most_samples { 0.0 } else { peak(&all) / power.sqrt() as f32 })
}
