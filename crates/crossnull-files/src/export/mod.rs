//! The filters for one pose, with the configuration that another convolver needs to play them.

mod configs;

use crate::about;
use crate::output_file::{OutputFile, protect_inputs};
use crate::wav_writer::float_bytes;
use anyhow::{Context, Result};
use crossnull_engine::dsp::Planar;
use crossnull_engine::dsp::fir::last_significant;
use crossnull_engine::engine::offline::impulse_responses;
use crossnull_engine::scene::Scene;
use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};

/// The end of a response is cut where less than this share of the energy remains (-110 dB).
const NEGLIGIBLE: f64 = 1e-11;

/// A program that filters can be exported for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
pub enum Format {
    /// filters.wav alone; channel = input * loudspeakers + loudspeaker
    #[default]
    Wav,
    /// CamillaDSP 3 and 4
    Camilladsp,
    /// Equalizer APO
    #[cfg_attr(feature = "clap", value(alias = "equalizerapo", alias = "apo"))]
    EqualizerApo,
    /// BruteFIR
    Brutefir,
    /// jconvolver and fconvolver
    Jconvolver,
    /// A Convolver .cfg, and the same zipped for Roon
    #[cfg_attr(feature = "clap", value(alias = "roon"))]
    Convolver,
    /// A PipeWire filter chain
    Pipewire,
}

impl Format {
    pub const ALL: [Self; 7] = [
        Self::Wav,
        Self::Camilladsp,
        Self::EqualizerApo,
        Self::Brutefir,
        Self::Jconvolver,
        Self::Convolver,
        Self::Pipewire,
    ];

    pub fn label(self) -> &'static str {
        ["WAV", "CamillaDSP", "Equalizer APO", "BruteFIR", "jconvolver", "Convolver, Roon", "PipeWire"]
            [self as usize]
    }
}

/// A scene's impulse responses, ready to be written in any [`Format`].
pub struct Filters {
    /// Channel = input * speakers + speaker.
    responses: Planar,
    /// Every output channel counts as one, silent or not.
    speakers: usize,
    /// The channels are numbered as in a WAV file, and not in a device's own order.
    names_outputs: bool,
    is_ambisonic: bool,
    rate_hz: u32,
    pub latency_samples: usize,
    /// The PipeWire node to play to. Without one, the session manager picks any.
    pub device: Option<String>,
}

/// One response: from an input to a loudspeaker, all counted from zero.
#[derive(Clone, Copy)]
struct FilterPath {
    channel: usize,
    input: usize,
    speaker: usize,
}

/// A file's name and content.
type NamedBytes = (String, Vec<u8>);

impl Filters {
    pub fn new(scene: &Scene, rate_hz: u32) -> Result<Self> {
        let (responses, latency_samples) = impulse_responses(scene, f64::from(rate_hz))?;
        let power =
            |frame: usize| responses.iter().map(|channel| f64::from(channel[frame]).powi(2)).sum::<f64>();
        let last = last_significant((0..responses.frames()).map(power), NEGLIGIBLE);
        let kept: Vec<_> = responses.iter().map(|channel| &channel[..=last]).collect();
        Ok(Self {
            responses: Planar::from_channels(&kept),
            speakers: scene.setup.outputs().width(),
            names_outputs: scene.setup.names_outputs(),
            is_ambisonic: scene.setup.input.content.ambisonic_order().is_some(),
            rate_hz,
            latency_samples,
            device: None,
        })
    }

    fn inputs(&self) -> usize {
        self.responses.channels() / self.speakers
    }

    fn routes(&self) -> impl Iterator<Item = FilterPath> + '_ {
        (0..self.responses.channels()).map(|channel| FilterPath {
            channel,
            input: channel / self.speakers,
            speaker: channel % self.speakers,
        })
    }

    fn files(&self, format: Format, folder: &Path) -> Result<Vec<NamedBytes>> {
        let wav = |name: &str| (name.to_owned(), float_bytes(&self.responses, self.rate_hz));
        let text = |name: &str, text: String| (name.to_owned(), text.into_bytes());
        let folder_text = || {
            folder
                .to_str()
                .context("the folder's name is not valid Unicode, so a configuration cannot hold it")
        };
        Ok(match format {
            Format::Wav => vec![wav(configs::WAV)],
            Format::Camilladsp => vec![
                wav(&format!("filters-{}.wav", self.rate_hz)),
                text("camilladsp.yml", configs::camilladsp(self, "FLOAT32LE")),
                text("camilladsp-4.yml", configs::camilladsp(self, "F32_LE")),
            ],
            Format::Jconvolver => vec![wav(configs::WAV), text("jconvolver.conf", configs::jconvolver(self))],
            Format::Pipewire => {
                vec![wav(configs::WAV), text("pipewire.conf", configs::pipewire(self, folder_text()?))]
            }
            Format::EqualizerApo => {
                vec![wav(configs::WAV), text("equalizer-apo.txt", configs::equalizer_apo(self))]
            }
            Format::Brutefir => {
                let raw = |route: FilterPath| {
                    (
                        configs::raw_name(route),
                        self.responses[route.channel].iter().flat_map(|tap| tap.to_le_bytes()).collect(),
                    )
                };
                self.routes()
                    .map(raw)
                    .chain([text("brutefir.conf", configs::brutefir(self, folder_text()?)?)])
                    .collect()
            }
            Format::Convolver => {
                let loose = vec![wav(configs::WAV), text("convolver.cfg", configs::convolver(self))];
                let archive = ("roon.zip".to_owned(), zipped(&loose)?);
                loose.into_iter().chain([archive]).collect()
            }
        })
    }

    /// Returns the files written. None is replaced until all are on disk, and none of `inputs` ever is.
    pub fn write(&self, format: Format, folder: &Path, inputs: &[PathBuf]) -> Result<Vec<PathBuf>> {
        let files = about(folder, || self.files(format, &std::path::absolute(folder)?))?;
        about(folder, || std::fs::create_dir_all(folder).context("cannot make this folder"))?;
        let mut pending = Vec::new();
        for (name, bytes) in files {
            let path = folder.join(name);
            protect_inputs(&path, inputs)?;
            pending.push((about(&path, || OutputFile::holding(&path, &bytes))?, path));
        }
        pending.into_iter().map(|(output, path)| about(&path, || output.commit()).map(|()| path)).collect()
    }
}

fn zipped(files: &[NamedBytes]) -> Result<Vec<u8>> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(
            name,
            zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored),
        )?;
        archive.write_all(bytes)?;
    }
    Ok(archive.finish()?.into_inner())
}
