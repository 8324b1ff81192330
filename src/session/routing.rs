//! Sound that arrives on inputs that are not played, and loudspeakers that have no output.

use crossnull_engine::dsp::simd::peak;
use crossnull_engine::limits::{MOST_INPUTS, MOST_SPEAKERS};
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{Choice, Content, Layout};
use std::sync::atomic::{AtomicUsize, Ordering};

/// Less than this (-60 dBFS) is dither or hum.
const QUIETEST_SOUND: f32 = 1e-3;
/// An input counts as sounding through a pause of this length.
const PAUSE_S: f64 = 10.0;
/// The first of these with enough channels is offered.
const LIKELY_CONTENTS: [Content; 5] =
    [Content::Surround51, Content::Surround71, Content::Surround714, Content::Ambisonic, Content::Ambisonic1];

/// Which inputs have had sound lately. The audio thread writes it, and any thread reads it.
#[derive(Default)]
pub struct SoundingInputs {
    /// For each input, the frames of silence after which it no longer counts.
    frames_left: [AtomicUsize; MOST_SPEAKERS],
}

impl SoundingInputs {
    pub fn note(&self, inputs: &[&mut [f32]], rate_hz: f64) {
        // The first two are always played.
        for (left, input) in self.frames_left.iter().zip(inputs).skip(2) {
            let frames = if peak(input) > QUIETEST_SOUND {
                (PAUSE_S * rate_hz) as usize
            } else {
                left.load(Ordering::Relaxed).saturating_sub(input.len())
            };
            left.store(frames, Ordering::Relaxed);
        }
    }

    /// Their numbers, counted from 1.
    pub fn numbers(&self) -> Vec<usize> {
        let is_sounding = |number: &usize| self.frames_left[number - 1].load(Ordering::Relaxed) > 0;
        (1..=self.frames_left.len()).filter(is_sounding).collect()
    }
}

/// A change of setting that mends a [`Mismatch`].
#[derive(Clone, Copy, PartialEq)]
pub enum Remedy {
    Play(Content),
    UsePair,
    ShortenLine(usize),
    /// The loudspeakers take the first channels, and keep their bass.
    UseFirstOutputs,
}

impl Remedy {
    pub fn words(self) -> String {
        match self {
            Self::Play(content) => format!("Play it as {}", content.label()),
            Self::UsePair => "Use a pair".into(),
            Self::UseFirstOutputs => "Use the first outputs, with no subwoofer".into(),
            Self::ShortenLine(count) => format!("Use {count} loudspeakers"),
        }
    }
}

/// Sound that is lost between the routing and the settings.
pub struct Mismatch {
    pub words: String,
    pub remedy: Option<Remedy>,
}

/// "input 3 has", "inputs 3, 5 and 6 have", or "inputs 3 to 8 have".
fn these_have(noun: &str, numbers: &[usize]) -> Option<String> {
    Some(match numbers {
        [] => return None,
        [only] => format!("{noun} {only} has"),
        [first, _, .., last] if last - first + 1 == numbers.len() => {
            format!("{noun}s {first} to {last} have")
        }
        [earlier @ .., last] => {
            let earlier: Vec<_> = earlier.iter().map(usize::to_string).collect();
            format!("{noun}s {} and {last} have", earlier.join(", "))
        }
    })
}

/// `sounding` are among `width` inputs. The last two are left out if they alone may be the microphones.
pub fn ignored_inputs(
    scene: &Scene,
    sounding: &[usize],
    width: usize,
    has_microphones: bool,
) -> Option<Mismatch> {
    let inputs = width.min(MOST_INPUTS);
    let content = scene.setup.input.content.within(inputs);
    let target = scene.data.target.as_ref();
    let played = target.map_or(content.channels(), |target| target.taps.channels() / 2);
    let ignored: Vec<_> = sounding.iter().copied().filter(|&number| number > played).collect();
    if has_microphones && ignored.iter().all(|number| number + 2 > width) {
        return None;
    }
    let cause = match target {
        Some(_) => format!("the target response is for {played} inputs"),
        None => format!("Content is {}", content.label()),
    };
    let words = format!("{} sound that is not played, since {cause}", these_have("input", &ignored)?);
    let highest = *ignored.last()?;
    let fits = |content: &Content| target.is_none() && (highest..=inputs).contains(&content.channels());
    Some(Mismatch { words, remedy: LIKELY_CONTENTS.into_iter().find(fits).map(Remedy::Play) })
}

/// `outputs` is how many channels reach the loudspeakers.
pub fn speakers_without_output(scene: &Scene, outputs: usize) -> Option<Mismatch> {
    let speakers = &scene.setup.speakers;
    let wanted = scene.setup.outputs();
    let left_out: Vec<_> = (1..)
        .zip(wanted.speakers())
        .filter(|&(_, &channel)| channel >= outputs)
        .map(|(number, _)| number)
        .collect();
    let channels =
        if outputs == 1 { "there is 1 channel".into() } else { format!("there are {outputs} channels") };
    let subwoofer =
        wanted.subwoofer.filter(|&channel| channel >= outputs).map(|_| "the subwoofer has".into());
    let words =
        format!("{} no output, since {channels}", these_have("loudspeaker", &left_out).or(subwoofer)?);
    let remedy = match (outputs, speakers.layout) {
        (0 | 1, _) => None,
        _ if speakers.channels() <= outputs => Some(Remedy::UseFirstOutputs),
        (3.., Layout::Line) => Some(Remedy::ShortenLine(outputs)),
        _ => Some(Remedy::UsePair),
    };
    Some(Mismatch { words, remedy })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crossnull_testing::scene;

    #[test]
    fn an_input_counts_from_its_first_sound_until_a_long_pause() {
        let sounding = SoundingInputs::default();
        let note = |levels: [f32; 4]| {
            let mut inputs = levels.map(|level| [level; 600]);
            sounding.note(&inputs.each_mut().map(|input| &mut input[..]), 100.0);
            sounding.numbers()
        };
        assert_eq!(note([0.5, 0.5, -0.01, 1e-4]), [3]);
        assert_eq!(note([0.0; 4]), [3]);
        assert!(note([0.0; 4]).is_empty());
    }

    #[test]
    fn ignored_inputs_are_named_with_the_narrowest_content_that_plays_them() {
        let told = |setup: &str, sounding: &[usize], width, has_microphones| {
            ignored_inputs(&scene(setup), sounding, width, has_microphones).map(|mismatch| {
                let named = mismatch.words.split(" sound").next().unwrap().to_owned();
                format!("{named}: {}", mismatch.remedy.map_or("nothing".into(), Remedy::words))
            })
        };
        let surround = "input.content = '5.1'";
        assert_eq!(told("", &[3], 8, false).unwrap(), "input 3 has: Play it as 5.1");
        assert_eq!(told("", &[3, 5, 6], 8, true).unwrap(), "inputs 3, 5 and 6 have: Play it as 5.1");
        assert_eq!(told(surround, &[3, 7, 8], 8, false).unwrap(), "inputs 7 and 8 have: Play it as 7.1");
        assert_eq!(told(surround, &[17, 18, 19], 32, false).unwrap(), "inputs 17 to 19 have: nothing");
        assert_eq!(told(surround, &[3, 7, 8], 8, true), None);
        assert_eq!(told(surround, &[3, 4, 5, 6], 6, false), None);
    }
}
