//! PipeWire streams of interleaved floats. All are in one group, so they share a clock.

use super::pods::{self, with_pod};
use super::server::Server;
use crate::audio::backends::copy_last_inputs;
use crate::audio::callback::{Callback, Part};
use anyhow::Result;
use crossnull_engine::dsp::Planar;
use pipewire::properties::PropertiesBox;
use pipewire::spa::param::ParamType;
use pipewire::spa::param::audio::{AudioFormat, AudioInfoRaw};
use pipewire::spa::pod::Object;
use pipewire::spa::utils::{Direction, SpaTypes};
use pipewire::stream::{Stream, StreamFlags, StreamListener, StreamRc};
use rtrb::{Consumer, RingBuffer};
use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

const SAMPLE_BYTES: usize = 4;
/// Four of PipeWire's longest blocks.
const QUEUE_FRAMES: usize = 4 * 8192;

/// What a stream is to be.
pub struct Request {
    pub properties: Vec<(&'static str, String)>,
    pub rate_hz: u32,
    /// One for each channel.
    pub positions: Vec<u32>,
}

/// A connected stream.
pub struct OwnStream {
    _listener: StreamListener<()>,
    pub stream: StreamRc,
    /// The properties that others have set since these were last taken, such as its volume.
    pub asked: Rc<RefCell<Vec<Object>>>,
}

/// What a recording stream has taken. Owned by the audio thread.
pub struct Captured {
    queue: Consumer<f32>,
    channels: usize,
    has_block: bool,
    /// The frames that waited when the last block began.
    pub held: Arc<AtomicUsize>,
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
        let asked = Rc::<RefCell<Vec<Object>>>::default();
        let noted = asked.clone();
        let listener = stream
            .add_local_listener()
            .process(move |stream, ()| process(stream))
            .param_changed(move |_, (), id, pod| {
                if id == ParamType::Props.as_raw() {
                    noted.borrow_mut().extend(pods::parse(pod));
                }
            })
            .register()?;
        let own = Self { _listener: listener, stream, asked };

        let mut format = AudioInfoRaw::new();
        format.set_format(AudioFormat::F32LE);
        format.set_rate(request.rate_hz);
        format.set_channels(request.positions.len() as u32);
        format.set_position(std::array::from_fn(|index| request.positions.get(index).copied().unwrap_or(0)));
        let format = Object {
            type_: SpaTypes::ObjectParamFormat.as_raw(),
            id: ParamType::EnumFormat.as_raw(),
            properties: format.into(),
        };
        let flags = StreamFlags::AUTOCONNECT | StreamFlags::MAP_BUFFERS | StreamFlags::RT_PROCESS;
        with_pod(format, |format| own.stream.connect(direction, None, flags, &mut [format]))??;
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
        let channels = request.positions.len();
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
            Captured { queue, channels, has_block: false, held: Arc::default() },
        ))
    }

    /// `inputs` is the application's width, of which the last two may be the microphones.
    pub fn play(
        server: &Server,
        request: &Request,
        mut callback: Callback,
        mut sources: [Option<Captured>; 2],
        inputs: usize,
    ) -> Result<Self> {
        let (rate_hz, channels) = (request.rate_hz, request.positions.len());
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
                    None => copy_last_inputs(part, inputs),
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

    /// It plays one silent channel, and counts as a program that is playing.
    pub fn silence(server: &Server, request: &Request) -> Result<Self> {
        Self::connect(server, request, Direction::Output, |stream| {
            let Some(mut buffer) = stream.dequeue_buffer() else { return };
            let requested = buffer.requested() as usize;
            let Some(data) = buffer.datas_mut().first_mut() else { return };
            let bytes = data.data().unwrap_or_default();
            let size = bytes.len().min(requested * SAMPLE_BYTES);
            bytes[..size].fill(0);
            let chunk = data.chunk_mut();
            (*chunk.offset_mut(), *chunk.stride_mut()) = (0, SAMPLE_BYTES as i32);
            *chunk.size_mut() = size as u32;
        })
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
        if self.has_block {
            self.held.store(self.queue.slots() / self.channels, Ordering::Relaxed);
        }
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
