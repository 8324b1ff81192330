//! Audio that Symphonia decodes, cut to its true length.

use crate::MEBIBYTE;
use crate::audio_header::{AudioHeader, Tracks};
use crate::length::{Counting, FEW_PACKETS_FRAMES};
use crate::mended::Mended;
use crate::mp4::{self, Edit};
use anyhow::{Context, Result, anyhow, bail, ensure};
use std::fs::File;
use std::io::{BufReader, Read, Seek};
use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::{AudioCodecId, AudioDecoder, well_known};
use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatReader, SeekMode, SeekTo, Track, TrackType};
use symphonia::core::io::MediaSourceStream;
use symphonia::core::units::Time;

/// AAC at up to this rate may be the lower half of HE-AAC, which does not say so in its header.
const HIGHEST_CORE_RATE_HZ: u32 = 24_000;

/// Containers that are left to ffmpeg, by how they start. Some hold MP3 frames, of which a part would play.
const OTHER_CONTAINERS: [(&[u8], &str); 16] = [
    (b"wvpk", "WavPack"),
    (b"MAC ", "Monkey's Audio"),
    (b"TTA1", "True Audio"),
    (b"DSD ", "DSD"),
    (b"FRM8", "DSD"),
    (b".snd", "Sun AU"),
    (b"#!AMR", "AMR"),
    (b"MPCK", "Musepack"),
    (b"FLV\x01", "Flash video"),
    (b"\x30\x26\xb2\x75", "Windows Media"),
    (b"\x0b\x77", "Dolby Digital (AC-3)"),
    (b"\x7f\xfe\x80\x01", "DTS"),
    (b"\0\0\x01\xba", "an MPEG program stream"),
    (b"\x47\x40", "an MPEG transport stream"),
    (b"nut/", "NUT"),
    (b"RIFX", "big-endian WAV"),
];

const OTHER_CODINGS: [(AudioCodecId, &str); 8] = [
    (well_known::CODEC_ID_OPUS, "Opus"),
    (well_known::CODEC_ID_AAC, "a kind of AAC other than mono or stereo AAC-LC"),
    (well_known::CODEC_ID_AC3, "Dolby Digital (AC-3)"),
    (well_known::CODEC_ID_EAC3, "Dolby Digital Plus (E-AC-3)"),
    (well_known::CODEC_ID_TRUEHD, "Dolby TrueHD"),
    (well_known::CODEC_ID_DCA, "DTS"),
    (well_known::CODEC_ID_SPEEX, "Speex"),
    (well_known::CODEC_ID_WAVPACK, "WavPack"),
];

/// Reads the audio track of a container.
pub struct CodedReader {
    container: Box<dyn FormatReader>,
    decoder: Box<dyn AudioDecoder>,
    track: u32,
    pub header: AudioHeader,
    pub tracks: Tracks,
    /// It may be HE-AAC, of which the treble is not decoded.
    pub may_lack_treble: bool,
    /// It is AAC as broadcasts have it, which may go from stereo to surround.
    pub may_widen: bool,
    pub is_flac: bool,
    pub is_alac: bool,
    /// The file has ended within a packet, or has lost some that its length does not show.
    pub is_damaged: bool,
    /// The part of the decoded frames that is to be heard.
    edit: Edit,
    /// The frames that an MP3's encoder added at the end. None for other kinds, whose packets say.
    mp3_padding: Option<u64>,
    /// Samples that are the padding if the file ends here.
    held: Vec<f32>,
    frames_decoded: u64,
    /// The frame at which the last packet of an Ogg stream ended.
    ogg_end: Option<i64>,
}

/// A refusal that stands, though ffmpeg would play what there is.
#[derive(Debug, thiserror::Error)]
#[error("the file is cut short")]
pub struct CutShort;

fn is_early_end(error: &Error) -> bool {
    matches!(error, Error::IoError(error) if error.kind() == std::io::ErrorKind::UnexpectedEof)
}

fn other_container(start: &[u8]) -> Option<&'static str> {
    let named = OTHER_CONTAINERS.iter().find(|(mark, _)| start.starts_with(mark)).map(|kind| kind.1);
    named.or((start.get(8..12) == Some(b"AVI ")).then_some("AVI"))
}

/// Whether a second FLAC file starts within the first. Most of it would be passed over.
fn has_two_flac_headers(file: &mut File) -> Result<bool> {
    let is_header = |bytes: &&[u8]| matches!(bytes, [b'f', b'L', b'a', b'C', 0 | 0x80, 0, 0, 34]);
    let mut headers = 0;
    let mut bytes = Vec::new();
    file.rewind()?;
    while file.by_ref().take(MEBIBYTE).read_to_end(&mut bytes)? > 0 {
        headers += bytes.windows(8).filter(is_header).count();
        bytes.drain(..bytes.len().saturating_sub(7));
    }
    Ok(headers > 1)
}

/// The IDs of a Matroska file's audio tracks, and which are defaults. Symphonia misses a flag that is only implied.
fn matroska_tracks(file: &mut File) -> Option<Vec<(u32, bool)>> {
    file.rewind().ok()?;
    let matroska = matroska_demuxer::MatroskaFile::open(BufReader::new(file)).ok()?;
    let audio =
        matroska.tracks().iter().filter(|track| track.track_type() == matroska_demuxer::TrackType::Audio);
    Some(audio.map(|track| (track.track_number().get() as u32, track.flag_default())).collect())
}

fn coding_name(codec: AudioCodecId) -> Option<&'static str> {
    let decoder = symphonia::default::get_codecs().get_audio_decoder(codec);
    let other = OTHER_CODINGS.iter().find(|coding| coding.0 == codec).map(|coding| coding.1);
    decoder.map(|decoder| decoder.codec.info.short_name).or(other)
}

fn describe(track: Option<&Track>) -> String {
    let coding = track.and_then(|track| coding_name(track.codec_params.as_ref()?.audio()?.codec));
    let language = track.and_then(|track| track.language.as_deref()).filter(|&language| language != "und");
    language.into_iter().chain(coding).collect::<Vec<_>>().join(", ")
}

fn decoder_for(track: &Track) -> Result<Box<dyn AudioDecoder>> {
    let parameters = track.codec_params.as_ref().and_then(|codec| codec.audio());
    let parameters = parameters.context("its audio coding is unknown")?;
    // Symphonia 0.6 decodes these to noise, with no error.
    let is_surround = parameters.channels.as_ref().is_some_and(|channels| channels.count() > 2);
    ensure!(
        parameters.codec != well_known::CODEC_ID_VORBIS || !is_surround,
        "its audio is Vorbis of more than two channels"
    );
    let decoder = symphonia::default::get_codecs().make_audio_decoder(parameters, &Default::default());
    let refusal = |error| match OTHER_CODINGS.iter().find(|coding| coding.0 == parameters.codec) {
        Some((_, name)) => anyhow!("its audio is {name}"),
        None => anyhow!("its audio coding is not built in ({error})"),
    };
    decoder.map_err(refusal)
}

/// The length of the whole file, for a track that gives none.
fn stated_frames(container: &dyn FormatReader, rate_hz: u32) -> Option<u64> {
    let info = container.media_info();
    let time_base = info.time_base?;
    let tick_s = f64::from(time_base.numer.get()) / f64::from(time_base.denom.get());
    Some((info.duration?.get() as f64 * tick_s * f64::from(rate_hz)) as u64)
}

impl CodedReader {
    /// `wanted` counts the audio tracks from 0. Without it, the default one is read.
    pub fn new(mut file: File, wanted: Option<usize>) -> Result<Self> {
        file.rewind()?;
        let mut start = Vec::new();
        file.by_ref().take(12).read_to_end(&mut start)?;
        if let Some(name) = other_container(&start) {
            bail!("it is {name}");
        }
        let may_be_flac = start.starts_with(b"fLaC") || start.starts_with(b"ID3");
        ensure!(
            !(may_be_flac && has_two_flac_headers(&mut file)?),
            "it is several FLAC files joined end to end"
        );
        let movie = mp4::read(&mut file).unwrap_or_default();
        let mut listed: Vec<(u32, bool)> =
            movie.sound.iter().map(|track| (track.id, track.is_default)).collect();
        if start.starts_with(b"\x1a\x45\xdf\xa3") {
            listed = matroska_tracks(&mut file).unwrap_or_default();
        }
        let stream = MediaSourceStream::new(Box::new(Mended::new(file, movie.patches)?), Default::default());
        let container = symphonia::default::get_probe()
            .probe(&Default::default(), stream, Default::default(), Default::default())
            .map_err(|error| {
                if start.starts_with(b"caff") && is_early_end(&error) {
                    return CutShort.into();
                }
                anyhow!(
                    "it is not WAV, AIFF, CAF, FLAC, MP3, MP4, Matroska or Ogg audio that can be read, or its header is damaged ({error})"
                )
            })?;
        if listed.is_empty() {
            let audio =
                container.tracks().iter().filter(|track| track.track_type() == Some(TrackType::Audio));
            listed = audio.map(|track| (track.id, false)).collect();
        }
        let with_id = |id: u32| container.tracks().iter().find(|track| track.id == id);
        let names = listed.iter().map(|&(id, _)| describe(with_id(id))).collect();
        let tracks = Tracks::new(names, wanted.or(listed.iter().position(|&(_, is_default)| is_default)))?;
        let track = with_id(listed[tracks.chosen].0).context("its audio coding is unknown")?;
        let decoder = decoder_for(track)?;
        let parameters = decoder.codec_params();
        let decoded = decoder.last_decoded();
        let layout = parameters.channels.as_ref().unwrap_or(decoded.spec().channels());
        let rate_hz = parameters.sample_rate.unwrap_or(decoded.spec().rate());
        ensure!(layout.count() > 0, "its header gives no channel count");

        let kind = container.format_info().short_name;
        let edit = movie.sound.get(tracks.chosen).and_then(|track| track.edit.as_ref());
        let edit = edit.map_or(0..u64::MAX, |edit| edit.at_rate(rate_hz));
        let frames = track.num_frames.map(|frames| frames.min(edit.end).saturating_sub(edit.start));

        // Some writers count a CAF's last packet as a whole one.
        let slack = parameters.max_frames_per_packet.filter(|_| kind == "caf").unwrap_or(0);
        let counting = match kind {
            _ if frames.is_none() => Counting::Estimate,
            "flac" | "aiff" | "caf" => Counting::Samples(slack),
            "isomp4" | "ogg" => Counting::Packets,
            // An MP3's encoder gives its delay together with a true count.
            "mp3" if track.delay.is_some() => Counting::Packets,
            _ => Counting::Estimate,
        };
        let is_flac = parameters.codec == well_known::CODEC_ID_FLAC;
        let is_alac = parameters.codec == well_known::CODEC_ID_ALAC;
        // For plain samples, Symphonia makes up a mask from their number.
        let has_own_order = is_flac || is_alac;
        let header = AudioHeader {
            channels: layout.count(),
            rate_hz,
            channel_mask: match layout {
                Channels::Positioned(places) if has_own_order => places.bits(),
                _ => 0,
            },
            is_furse_malham: false,
            frames: frames.or_else(|| stated_frames(&*container, rate_hz)),
            counting,
        };
        let mp3_padding = ["mp1", "mp2", "mp3"].contains(&kind).then(|| track.padding.unwrap_or(0).into());
        let may_lack_treble = parameters.codec == well_known::CODEC_ID_AAC && rate_hz <= HIGHEST_CORE_RATE_HZ;
        let may_widen = parameters.codec == well_known::CODEC_ID_AAC && kind != "isomp4";
        let track = track.id;
        let held = Vec::new();
        Ok(Self {
            container,
            decoder,
            track,
            header,
            tracks,
            may_lack_treble,
            may_widen,
            is_flac,
            is_alac,
            is_damaged: false,
            edit,
            mp3_padding,
            held,
            frames_decoded: 0,
            ogg_end: None,
        })
    }

    /// Goes to the packet at or just before this frame.
    pub fn seek(&mut self, frame: u64) -> Result<()> {
        let decoded = self.edit.start + frame;
        let time = Time::try_from_secs_f64(decoded as f64 / f64::from(self.header.rate_hz))
            .context("it is too far")?;
        self.container.seek(SeekMode::Accurate, SeekTo::Time { time, track_id: Some(self.track) })?;
        self.decoder.reset();
        self.held.clear();
        self.ogg_end = None;
        self.frames_decoded = decoded;
        Ok(())
    }

    /// Fills the empty `samples` with the next interleaved ones; with none at the end of the file.
    pub fn read(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        let padding = self.mp3_padding.unwrap_or(0);
        while samples.is_empty() {
            if !self.decode(samples)? {
                // A count that is wrong, as in joined files, means that the padding is not this end's.
                let stated = self.header.frames.unwrap_or(0);
                if stated > 0 && stated + padding != self.frames_decoded {
                    samples.append(&mut self.held);
                }
                break;
            }
            self.held.append(samples);
            let ready = self.held.len().saturating_sub(padding as usize * self.header.channels);
            samples.extend(self.held.drain(..ready));
        }
        Ok(())
    }

    /// One packet, which may give no samples. Returns false at the end of the file.
    fn decode(&mut self, samples: &mut Vec<f32>) -> Result<bool> {
        let damaged = |error: Error| anyhow!("the audio is damaged ({error})");
        let mut packet = match self.container.next_packet() {
            Ok(Some(packet)) if packet.track_id == self.track => packet,
            Ok(Some(_)) => return Ok(true),
            Ok(None) => return Ok(false),
            Err(error) if is_early_end(&error) => {
                // Streams that have no index end this way even when they are whole.
                self.is_damaged |= ["isomp4", "matroska"].contains(&self.container.format_info().short_name)
                    && self.header.frames.is_some_and(|frames| frames > 0);
                return Ok(false);
            }
            // The next of a chain of Ogg streams.
            Err(Error::ResetRequired) => {
                let track = self.container.default_track(TrackType::Audio).context("its audio ends")?;
                self.decoder = decoder_for(track)?;
                self.ogg_end = None;
                self.track = track.id;
                return Ok(true);
            }
            Err(error) => return Err(damaged(error)),
        };
        if self.header.frames.is_none() && self.container.format_info().short_name == "ogg" {
            // A damaged page is dropped without a word, and near the end it hides the length too.
            let last_end = self.ogg_end.replace(packet.pts.get().saturating_add_unsigned(packet.dur.get()));
            self.is_damaged |= last_end
                .is_some_and(|end| packet.pts.get() > end.saturating_add_unsigned(FEW_PACKETS_FRAMES));
        }
        if self.mp3_padding.is_some() {
            // It comes from a count of frames that may be wrong, or only an estimate.
            packet.trim_end = Default::default();
        }
        let audio = self.decoder.decode(&packet).map_err(damaged)?;
        let AudioHeader { channels, rate_hz, .. } = self.header;
        ensure!(
            audio.num_planes() == channels && audio.spec().rate() == rate_hz,
            "the channel count or sample rate changes"
        );
        audio.copy_to_vec_interleaved(samples);
        let frames = (samples.len() / channels) as u64;
        let sample_at =
            |frame: u64| frame.saturating_sub(self.frames_decoded).min(frames) as usize * channels;
        samples.truncate(sample_at(self.edit.end));
        samples.drain(..sample_at(self.edit.start).min(samples.len()));
        self.frames_decoded += frames;
        Ok(true)
    }
}
