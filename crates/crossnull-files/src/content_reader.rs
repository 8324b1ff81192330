//! An audio file as the engine's inputs: mono in the centre, and other channels where the file puts them.

use crate::about;
use crate::audio_header::AudioHeader;
use crate::audio_reader::AudioReader;
use anyhow::{Result, bail, ensure};
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{Choice, Content};
use std::f32::consts::{FRAC_1_SQRT_2 as HALF_POWER, SQRT_2};

/// The places of a WAV file's channel mask, from its lowest bit.
const PLACES: [&str; 18] = [
    "FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR", "TC", "TFL", "TFC", "TFR", "TBL",
    "TBC", "TBR",
];
const SURROUND: [Content; 3] = [Content::Surround51, Content::Surround71, Content::Surround714];

/// The inputs that one of a file's channels goes to, each with a gain.
type Spread = Vec<(usize, f32)>;

/// Reads a file as one kind of content.
pub struct ContentReader {
    pub file: AudioReader,
    pub content: Content,
    /// None if the channels are the inputs as they are.
    routes: Option<Vec<Spread>>,
    packet: Vec<f32>,
}

/// A place with no virtual loudspeaker is shared among the nearest.
fn route(place: &str, content: Content) -> Spread {
    let sides = if content == Content::Surround51 { 4 } else { 6 };
    let (top_front, top_back) = if content == Content::Surround714 { (8, 10) } else { (0, 4) };
    let inputs = match place {
        "FLC" => vec![0, 2],
        "FRC" => vec![1, 2],
        "BC" => vec![4, 5],
        "SL" => vec![sides],
        "SR" => vec![sides + 1],
        "TC" => vec![top_front, top_front + 1, top_back, top_back + 1],
        "TFL" => vec![top_front],
        "TFC" => vec![top_front, top_front + 1],
        "TFR" => vec![top_front + 1],
        "TBL" => vec![top_back],
        "TBC" => vec![top_back, top_back + 1],
        "TBR" => vec![top_back + 1],
        _ => PLACES.iter().position(|known| *known == place).into_iter().collect(),
    };
    let gain = HALF_POWER.powi(inputs.len().max(1).ilog2().cast_signed());
    inputs.into_iter().map(|input| (input, gain)).collect()
}

/// None unless the mask places every channel.
fn places(AudioHeader { channels, channel_mask, .. }: AudioHeader) -> Option<Vec<&'static str>> {
    let places: Vec<&str> =
        (0..PLACES.len()).filter(|bit| channel_mask >> bit & 1 == 1).map(|bit| PLACES[bit]).collect();
    (places.len() == channels).then_some(places)
}

/// The content with the fewest channels that has a loudspeaker near every place.
fn content_for(places: &[&str]) -> Content {
    if places.iter().any(|place| place.starts_with('T')) {
        Content::Surround714
    } else if places.contains(&"BC") || (places.contains(&"BL") && places.contains(&"SL")) {
        Content::Surround71
    } else {
        Content::Surround51
    }
}

/// How a file is to be played.
struct Placing {
    content: Content,
    routes: Option<Vec<Spread>>,
    note: Option<String>,
}

impl Placing {
    fn direct(content: Content) -> Self {
        Self { content, routes: None, note: None }
    }

    fn by_mask(places: &[&str], content: Content) -> Self {
        let routes: Vec<Spread> = places.iter().map(|place| route(place, content)).collect();
        if routes.len() == content.channels()
            && routes.iter().enumerate().all(|(channel, route)| route[..] == [(channel, 1.0)])
        {
            return Self::direct(content);
        }
        let note = format!(
            "its channel mask says {}, which is not the usual {}; the channels are placed as it says",
            places.join(" "),
            content.key()
        );
        Self { content, routes: Some(routes), note: Some(note) }
    }

    /// W, X, Y and Z, of which the first is 3 dB down. Any further channels are left out.
    fn furse_malham(channels: usize) -> Self {
        let mut routes = vec![vec![(0, SQRT_2)], vec![(3, 1.0)], vec![(1, 1.0)], vec![(2, 1.0)]];
        if [3, 5, 7].contains(&channels) {
            // These have no height.
            routes.pop();
        }
        routes.resize(channels, Vec::new());
        let note = (channels > 4)
            .then(|| "it is Furse-Malham Ambisonics, of which the first order is played".into());
        Self { content: Content::Ambisonic1, routes: Some(routes), note }
    }

    /// `wanted` is the setup's content, which `is_fixed` if a target response was made for it.
    fn new(header: AudioHeader, wanted: Content, is_fixed: bool) -> Result<Self> {
        let channels = header.channels;
        let ambisonic = Content::Ambisonic.within(channels);
        let may_be_ambisonic = channels > 3 && channels.isqrt().pow(2) == channels;
        let as_ambisonic = |note: Option<String>| {
            let kept = |channel: usize| {
                if channel < ambisonic.channels() { vec![(channel, 1.0)] } else { Vec::new() }
            };
            let routes = (channels > ambisonic.channels()).then(|| (0..channels).map(kept).collect());
            Self { content: ambisonic, routes, note }
        };
        Ok(match places(header) {
            _ if channels <= 2 => {
                ensure!(
                    wanted.channels() == 2,
                    "it has {channels} channels, but {} content has {}; set `content` under [input] in the setup",
                    wanted.key(),
                    wanted.channels()
                );
                Self {
                    routes: (channels == 1).then(|| vec![vec![(0, 1.0), (1, 1.0)]]),
                    ..Self::direct(wanted)
                }
            }
            _ if header.is_furse_malham => Self::furse_malham(channels),
            // Some formats give every file of four channels a mask.
            _ if may_be_ambisonic && wanted.ambisonic_order().is_some() => as_ambisonic(None),
            Some(places) => {
                let needed = content_for(&places);
                let fits = channels == wanted.channels() && needed != Content::Surround714;
                Self::by_mask(
                    &places,
                    if SURROUND.contains(&wanted) && (fits || is_fixed) { wanted } else { needed },
                )
            }
            None if channels == wanted.channels() => Self::direct(wanted),
            None if may_be_ambisonic => as_ambisonic(Some(format!(
                "it has {channels} channels and no channel mask, so it is played as AmbiX (content = \"ambisonic\")"
            ))),
            None => match SURROUND
                .iter()
                .find(|content| content.channels() == channels)
                .map(|content| content.key())
            {
                Some(key) => bail!(
                    "it has {channels} channels and no channel mask to place them; if it is {key} in WAV order, set `content = \"{key}\"` under [input], or choose that Content"
                ),
                None => bail!(
                    "it has {channels} channels and no channel mask to place them; save it again with its layout, which ffmpeg's -channel_layout sets"
                ),
            },
        })
    }
}

impl ContentReader {
    /// A file of more than two channels may turn out to be other content than the scene's.
    pub fn new(mut file: AudioReader, scene: &Scene) -> Result<Self> {
        let wanted = scene.setup.input.content;
        let is_fixed = scene.data.target.is_some();
        let Placing { content, routes, note } = about(&file.path, || {
            let placing = Placing::new(file.header, wanted, is_fixed)?;
            ensure!(
                !is_fixed || placing.content == wanted,
                "it is {} content, but the room to imitate was opened for {}; set the content first",
                placing.content.key(),
                wanted.key()
            );
            Ok(placing)
        })?;
        file.notes.extend(note);
        Ok(Self { file, content, routes, packet: Vec::new() })
    }

    /// For a player, where a file of one or two channels must play between files of more.
    pub fn for_playing(file: AudioReader, scene: &Scene) -> Result<Self> {
        let mut scene = scene.clone();
        let content = &mut scene.setup.input.content;
        if file.header.channels <= 2 && content.channels() > 2 && scene.data.target.is_none() {
            *content = Content::Stereo;
        }
        Self::new(file, &scene)
    }

    /// Replaces `samples` with the next interleaved inputs. Returns false at the end of the file.
    pub fn read(&mut self, samples: &mut Vec<f32>) -> Result<bool> {
        let Some(routes) = &self.routes else { return self.file.read(samples) };
        let has_more = self.file.read(&mut self.packet)?;
        let width = self.content.channels();
        samples.clear();
        samples.resize(self.packet.len() / routes.len() * width, 0.0);
        for (inputs, frame) in samples.chunks_exact_mut(width).zip(self.packet.chunks_exact(routes.len())) {
            for (sample, route) in frame.iter().zip(routes) {
                for &(input, gain) in route {
                    inputs[input] += gain * sample;
                }
            }
        }
        Ok(has_more)
    }
}
