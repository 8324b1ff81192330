//! Plays a signal and records the microphones meanwhile.

use super::callback::Processor;
use super::connection::Connection;
use anyhow::{Context, Result, ensure};
use crossnull_engine::acoustics::responses::Responses;
use crossnull_engine::dsp::planar::Planar;
use rtrb::{Producer, RingBuffer};

/// Recorded after the signal's end, for the round trip.
const AFTER_S: f64 = 1.0;

/// Owned by the audio thread.
struct Recorder {
    signal: Planar,
    rate_hz: u32,
    frame: usize,
    heard: Producer<[f32; 2]>,
}

impl Processor for Recorder {
    fn rate_hz(&self) -> u32 {
        self.rate_hz
    }

    fn process(&mut self, channels: &mut [&mut [f32]], [left, right]: [&[f32]; 2]) {
        let mut signals = self.signal.iter();
        for channel in channels {
            let rest = signals.next().and_then(|signal| signal.get(self.frame..)).unwrap_or_default();
            let count = rest.len().min(channel.len());
            channel[..count].copy_from_slice(&rest[..count]);
            channel[count..].fill(0.0);
        }
        self.frame += left.len();
        for (&left, &right) in left.iter().zip(right) {
            let _ = self.heard.push([left, right]);
        }
    }

    fn is_measuring(&self) -> bool {
        true
    }
}

/// `signal` is at `rate_hz`, which is the connection's. `show` is told how far it has come, from 0 to 1.
pub fn play_and_record(
    connection: &mut Connection,
    signal: &Planar,
    rate_hz: u32,
    show: impl Fn(f64),
) -> Result<Responses> {
    let frames = signal.frames() + (AFTER_S * f64::from(rate_hz)) as usize;
    let (producer, mut heard) = RingBuffer::new(frames);
    connection.install(Some(Box::new(Recorder {
        signal: signal.clone(),
        rate_hz,
        frame: 0,
        heard: producer,
    })))?;
    while heard.slots() < frames {
        let running = connection.attend()?.context("the sound card's settings changed during the sweeps")?;
        ensure!(running.rate_hz == rate_hz, "the sample rate changed during the sweeps");
        show(heard.slots() as f64 / frames as f64);
    }
    let samples: Vec<f32> = std::iter::from_fn(|| heard.pop().ok()).take(frames).flatten().collect();
    connection.install(None)?;
    Ok(Responses { rate_hz: rate_hz.into(), taps: Planar::from_interleaved(&samples, 2) })
}
