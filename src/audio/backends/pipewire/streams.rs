//! PipeWire streams of interleaved floats. All are in one group, so they share a clock.

use super::server::Server;
use crate::audio::backends::copy_last_inputs;
use crate::audio::callback::{Callback, Part};
use anyhow::{Context, Result};
use crossnull_engine::dsp::Planar;
use pipewire::properties::PropertiesBox;
use pipewire::spa::param::ParamType;
use pipewire::spa::param::audio::{AudioFormat, AudioInfoRaw};
use pipewire::spa::pod::serialize::PodSerializer;
use pipewire::spa::pod::{Object, Pod, Value};
use pipewire::spa::sys;
use pipewire::spa::utils::{Direction, SpaTypes};
use pipewire::stream::{Stream, StreamFlags, StreamListener, StreamRc};
use rtrb::{Consumer, RingBuffer};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

const SAMPLE_BYTES: usize = 4;
/// Four of PipeWire's longest blocks.
const QUEUE_FRAMES: usize = 4 * 8192;
/// In the order of the engine's inputs.
const SURROUND: [u32; 12] = [
    sys::SPA_AUDIO_CHANNEL_FL,
    sys::SPA_AUDIO_CHANNEL_FR,
    sys::SPA_AUDIO_CHANNEL_FC,
    sys::SPA_AUDIO_CHANNEL_LFE,
    sys::SPA_AUDIO_CHANNEL_RL,
    sys::SPA_AUDIO_CHANNEL_RR,
    sys::SPA_AUDIO_CHANNEL_SL,
    sys::SPA_AUDIO_CHANNEL_SR,
    sys::SPA_AUDIO_CHANNEL_TFL,
    sys::SPA_AUDIO_CHANNEL_TFR,
    sys::SPA_AUDIO_CHANNEL_TRL,
    sys::SPA_AUDIO_CHANNEL_TRR,
];

/// What a stream is to be.
pub struct Request {
    pub properties: Vec<(&'static str, String)>,
    pub rate_hz: u32,
    pub channels: usize,
    /// How many of the channels have a place in the room. The rest are only numbered.
    pub placed: usize,
}

/// A connected stream.
pub struct OwnStream {
    _listener: StreamListener<()>,
    pub stream: StreamRc,
}

/// What a recording stream has taken. Owned by the audio thread.
pub struct Captured {
    queue: Consumer<f32>,
    channels: usize,
    has_block: bool,
}

impl OwnStream {
    fn connect(
        server: &Server,
        request: &Request,
        direction: Direction,
        mut process: impl FnMut(&Stream) + 'static,
    ) -> Result<Self> {
        let mut properties = PropertiesBox::new();
        for (key, value) in &request.properties {
            properties.insert(*key, value.as_str());
        }
        let stream = StreamRc::new(server.core.clone(), "Crossnull", properties)?;
        let listener = stream.add_local_listener().process(move |stream, ()| process(stream)).register()?;
        let own = Self { _listener: listener, stream };

        let mut format = AudioInfoRaw::new();
        format.set_format(AudioFormat::F32LE);
        format.set_rate(request.rate_hz);
        format.set_channels(request.channels as u32);
        format.set_position(std::array::from_fn(|index| match index.checked_sub(request.placed) {
            Some(number) => sys::SPA_AUDIO_CHANNEL_AUX0 + number as u32,
            None => SURROUND[index],
        }));
        let format = Value::Object(Object {
            type_: SpaTypes::ObjectParamFormat.as_raw(),
            id: ParamType::EnumFormat.as_raw(),
            properties: format.into(),
        });
        let bytes = PodSerializer::serialize(std::io::Cursor::new(Vec::new()), &format)?.0.into_inner();
        let flags = StreamFlags::AUTOCONNECT | StreamFlags::MAP_BUFFERS | StreamFlags::RT_PROCESS;
        own.stream.connect(
            direction,
            None,
            flags,
            &mut [Pod::from_bytes(&bytes).context("the format is not valid")?],
        )?;
        Ok(own)
    }

    /// To the device's own output, with whatever lies between. None until the stream has run.
    pub fn delay_s(&self) -> Option<f64> {
        let time = self.stream.time().ok()?;
        let tick = time.rate();
        (tick.denom > 0).then(|| time.delay().max(0) as f64 * f64::from(tick.num) / f64::from(tick.denom))
    }

    /// It takes silence while `is_muted`.
    pub fn record(server: &Server, request: &Request, is_muted: Arc<AtomicBool>) -> Result<(Self, Captured)> {
        let channels = request.channels;
        let (mut producer, queue) = RingBuffer::new(channels * QUEUE_FRAMES);
        let process = move |stream: &Stream| {
            while let Some(mut buffer) = stream.dequeue_buffer() {
                let Some(data) = buffer.datas_mut().first_mut() else { continue };
                let start = data.chunk().offset() as usize;
                let end = start + data.chunk().size() as usize;
                let samples =
                    data.data().and_then(|bytes| bytes.get(start..end)).unwrap_or_default().as_chunks().0;
                let is_muted = is_muted.load(Ordering::Relaxed);
                if let Ok(chunk) = producer.write_chunk_uninit(samples.len() / channels * channels) {
                    chunk.fill_from_iter(
                        samples.iter().map(|&bytes| if is_muted { 0.0 } else { f32::from_le_bytes(bytes) }),
                    );
                }
            }
        };
        Ok((
            Self::connect(server, request, Direction::Input, process)?,
            Captured { queue, channels, has_block: false },
        ))
    }

    pub fn play(
        server: &Server,
        request: &Request,
        mut callback: Callback,
        mut sources: [Option<Captured>; 2],
    ) -> Result<Self> {
        let Request { rate_hz, channels, .. } = *request;
        let stride = channels * SAMPLE_BYTES;
        let process = move |stream: &Stream| {
            let Some(mut buffer) = stream.dequeue_buffer() else { return };
            let requested = buffer.requested() as usize;
            let Some(data) = buffer.datas_mut().first_mut() else { return };
            let bytes = data.data().unwrap_or_default();
            let frames = requested.min(bytes.len() / stride);
            for source in sources.iter_mut().flatten() {
                source.begin_block(frames);
            }
            let [input, microphones] = &mut sources;
            let read = |part: Part| {
                if let Some(input) = input {
                    input.take(part.channels, part.frames.len());
                }
                match microphones {
                    Some(microphones) => microphones.take(part.microphones, part.frames.len()),
                    None => copy_last_inputs(part),
                }
            };
            let write = |part: Part| {
                for (index, channel) in part.channels.iter().take(channels).enumerate() {
                    for (frame, sample) in part.frames.clone().zip(channel) {
                        bytes[frame * stride + index * SAMPLE_BYTES..][..SAMPLE_BYTES]
                            .copy_from_slice(&sample.to_le_bytes());
                    }
                }
            };
            callback.run(rate_hz, frames, read, write);
            let chunk = data.chunk_mut();
            *chunk.offset_mut() = 0;
            *chunk.stride_mut() = stride as i32;
            *chunk.size_mut() = (frames * stride) as u32;
        };
        Self::connect(server, request, Direction::Output, process)
    }
}

impl Drop for OwnStream {
    /// The audio thread must be done with the listener before that goes.
    fn drop(&mut self) {
        let _ = self.stream.disconnect();
    }
}

impl Captured {
    /// The two streams may run in either order, so one block may wait here, but no more.
    fn begin_block(&mut self, frames: usize) {
        let waiting = self.queue.slots() / self.channels;
        if waiting > 2 * frames
            && let Ok(late) = self.queue.read_chunk((waiting - frames) * self.channels)
        {
            late.commit_all();
        }
        self.has_block = waiting >= frames;
    }

    fn take(&mut self, output: &mut Planar, frames: usize) {
        if self.has_block {
            for frame in 0..frames {
                for channel in output.iter_mut().take(self.channels) {
                    channel[frame] = self.queue.pop().unwrap_or(0.0);
                }
            }
        }
    }
}
