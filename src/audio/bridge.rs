//! Carries audio from one device's clock to another's.
//!
//! The sender dates what it sends. The receiver trims its rate so that what it plays keeps one age. The
//! queue's length alone would not do: with equal blocks it stands still, and then jumps by a whole one.

use super::converter::{Converter, KERNEL, MOST_TRIM, STEP};
use anyhow::Result;
use crossnull_engine::dsp::Planar;
use rtrb::{Consumer, Producer, RingBuffer};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

/// The room left for late blocks: at first, and after it has run out many times.
pub const FIRST_SLACK_S: f64 = 0.01;
pub const MOST_SLACK_S: f64 = 0.1;
/// The age is smoothed over this long, and an error in it is made good over the second figure.
const AGE_SMOOTHING_S: f64 = 0.5;
const SETTLING_S: f64 = 4.0;
/// Beyond this error it skips, since a trim would take too long.
const MOST_ERROR_S: f64 = 0.05;

/// What the two ends share besides the samples.
#[derive(Default)]
pub struct Gauge {
    /// When the first frame would have come, had all come at the nominal rate. The bits of an `f64`.
    origin_s: AtomicU64,
    sender_block: AtomicU32,
    /// How long the audio is held.
    pub delay_us: AtomicU32,
}

/// Owned by the input's audio thread.
pub struct Sender {
    queue: Producer<f32>,
    gauge: Arc<Gauge>,
    channels: usize,
    rate_hz: f64,
    frames: u64,
}

/// Owned by the output's audio thread.
pub struct Receiver {
    queue: Consumer<f32>,
    pub gauge: Arc<Gauge>,
    converter: Converter,
    channels: usize,
    from_hz: f64,
    to_hz: f64,
    /// Taken from the queue so far, and played of the converter's output.
    frames: u64,
    played: usize,
    is_flowing: bool,
    slack_s: f64,
    /// The two ends' blocks together, at their longest of late.
    blocks_s: f64,
    error_s: f64,
    /// How much faster the sender's clock runs.
    drift: f64,
}

pub fn bridge(channels: usize, from_hz: u32, to_hz: u32, slack_s: f64) -> Result<(Sender, Receiver)> {
    let (producer, consumer) = RingBuffer::new(channels * from_hz as usize);
    let gauge = Arc::<Gauge>::default();
    let sender =
        Sender { queue: producer, gauge: gauge.clone(), channels, rate_hz: from_hz.into(), frames: 0 };
    let receiver = Receiver {
        queue: consumer,
        gauge,
        converter: Converter::new(channels, from_hz, to_hz)?,
        channels,
        from_hz: from_hz.into(),
        to_hz: to_hz.into(),
        frames: 0,
        played: STEP,
        is_flowing: false,
        slack_s,
        blocks_s: 0.0,
        error_s: 0.0,
        drift: 0.0,
    };
    Ok((sender, receiver))
}

impl Sender {
    /// `sample` gives a frame's channel. A block that does not fit is dropped.
    pub fn send(&mut self, frames: usize, now_s: f64, sample: impl Fn(usize, usize) -> f32) {
        let channels = self.channels;
        if let Ok(chunk) = self.queue.write_chunk_uninit(frames * channels) {
            chunk.fill_from_iter(
                (0..frames * channels).map(|index| sample(index / channels, index % channels)),
            );
            self.frames += frames as u64;
        }
        self.gauge.sender_block.store(frames as u32, Ordering::Relaxed);
        self.gauge.origin_s.store((now_s - self.frames as f64 / self.rate_hz).to_bits(), Ordering::Release);
    }
}

impl Receiver {
    /// Call before each block is received. While `is_held`, the rate stays as it is.
    pub fn steer(&mut self, block: usize, now_s: f64, is_held: bool) {
        let block_s = block as f64 / self.to_hz;
        let sender_s = f64::from(self.gauge.sender_block.load(Ordering::Relaxed)) / self.from_hz;
        self.blocks_s = (sender_s + block_s).max(self.blocks_s * (1.0 - 0.02 * block_s));
        let wanted_s = self.blocks_s + STEP as f64 / self.to_hz + self.slack_s;
        let origin_s = f64::from_bits(self.gauge.origin_s.load(Ordering::Acquire));
        let age_s =
            now_s - origin_s - self.frames as f64 / self.from_hz + (STEP - self.played) as f64 / self.to_hz;
        let error_s = age_s - wanted_s;
        self.gauge
            .delay_us
            .store((1e6 * (wanted_s + 0.5 * KERNEL as f64 / self.from_hz)) as u32, Ordering::Relaxed);

        if !self.is_flowing || self.error_s > MOST_ERROR_S {
            let skipped = (error_s.max(0.0) * self.from_hz) as usize;
            let needed = ((block_s + self.slack_s) * self.from_hz) as usize;
            self.is_flowing = error_s >= 0.0 && self.queue.slots() >= (skipped + needed) * self.channels;
            if self.is_flowing
                && let Ok(chunk) = self.queue.read_chunk(skipped * self.channels)
            {
                chunk.commit_all();
                self.frames += skipped as u64;
            }
            self.error_s = 0.0;
        } else if !is_held {
            self.error_s += (error_s - self.error_s) * (block_s / AGE_SMOOTHING_S).min(1.0);
            // Critically damped.
            self.drift += self.error_s * block_s / (2.0 * SETTLING_S).powi(2);
            self.drift = self.drift.clamp(-MOST_TRIM, MOST_TRIM);
        }
        let correction = if is_held { 0.0 } else { self.error_s / SETTLING_S };
        self.converter.trim((self.drift + correction).clamp(-MOST_TRIM, MOST_TRIM));
    }

    /// Fills the first `frames` of each channel.
    pub fn receive(&mut self, output: &mut Planar, frames: usize) {
        for frame in 0..frames {
            if self.played == STEP {
                self.convert();
            }
            let samples = &self.converter.output[self.played * self.channels..][..self.channels];
            for (channel, sample) in output.iter_mut().zip(samples) {
                channel[frame] = *sample;
            }
            self.played += 1;
        }
    }

    fn convert(&mut self) {
        let input = self.converter.input();
        if self.is_flowing && self.queue.pop_entire_slice(input).is_ok() {
            self.frames += (input.len() / self.channels) as u64;
        } else {
            input.fill(0.0);
            if std::mem::take(&mut self.is_flowing) {
                self.slack_s = (1.5 * self.slack_s).min(MOST_SLACK_S);
            }
        }
        self.converter.step();
        self.played = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::TAU;

    const TO_HZ: u32 = 48_000;
    const TONE_HZ: f64 = 1000.0;

    /// Two devices on a made-up clock, each up to 1 ms late, and the sender now and then 7 ms more. The first
    /// channel is a tone and the second its time of capture. Returns the tone as played, and each block's delay.
    fn play(
        from_hz: u32,
        drift: f64,
        blocks: [usize; 2],
        lost_s: std::ops::Range<f64>,
    ) -> (Vec<f32>, Vec<f64>) {
        let (mut sender, mut receiver) = bridge(2, from_hz, TO_HZ, FIRST_SLACK_S).unwrap();
        let true_hz = f64::from(from_hz) * (1.0 + drift);
        let mut random = fastrand::Rng::with_seed(1);
        let mut sent = 0;
        let mut send_s = blocks[0] as f64 / true_hz;
        let mut tone = Vec::new();
        let mut delays_s = Vec::new();
        let mut output = Planar::zeros(2, blocks[1]);
        while tone.len() < 60 * TO_HZ as usize {
            let now_s = tone.len() as f64 / f64::from(TO_HZ) + 1e-3 * random.f64();
            while send_s < now_s {
                let time_s = |frame: usize| (sent + frame) as f64 / true_hz;
                if !lost_s.contains(&send_s) {
                    sender.send(blocks[0], send_s, |frame, channel| match channel {
                        0 => (TAU * TONE_HZ * time_s(frame)).sin() as f32,
                        _ => time_s(frame) as f32,
                    });
                }
                sent += blocks[0];
                send_s = (sent + blocks[0]) as f64 / true_hz + 1e-3 * random.f64();
                send_s += if random.u16(..500) == 0 { 7e-3 } else { 0.0 };
            }
            receiver.steer(blocks[1], now_s, false);
            receiver.receive(&mut output, blocks[1]);
            tone.extend(&output[0]);
            delays_s.push(now_s - f64::from(output[1][0]));
        }
        (tone, delays_s)
    }

    /// A pure tone obeys this recurrence, and a lost or repeated sample breaks it by about 0.1.
    fn roughness(tone: &[f32]) -> f32 {
        let turn = 2.0 * (TAU * TONE_HZ / f64::from(TO_HZ)).cos() as f32;
        tone.windows(3).map(|three| (three[0] + three[2] - turn * three[1]).abs()).fold(0.0, f32::max)
    }

    #[test]
    fn clocks_that_differ_are_bridged_without_a_click_in_under_27_ms() {
        for (from_hz, drift, blocks) in [
            (48_000, 300e-6, [256, 256]),
            (48_000, -300e-6, [256, 256]),
            (44_100, 100e-6, [441, 128]),
            (96_000, 0.0, [512, 256]),
        ] {
            let (tone, delays_s) = play(from_hz, drift, blocks, 0.0..0.0);
            assert!(roughness(&tone[4800..]) < 1e-3, "{from_hz} Hz, {drift}");
            let settled = &delays_s[delays_s.len() / 2..];
            assert!(settled.iter().all(|delay_s| (0.005..0.027).contains(delay_s)), "{from_hz} Hz, {drift}");
            let rises = tone[30 * TO_HZ as usize..].windows(2).filter(|pair| pair[0] < 0.0 && pair[1] >= 0.0);
            assert!(rises.count().abs_diff(30_000) <= 6, "the pitch is kept");
        }
    }

    #[test]
    fn it_recovers_after_the_sender_stops_for_a_while() {
        let (tone, delays_s) = play(48_000, 50e-6, [256, 256], 10.0..12.0);
        assert!(tone[11 * TO_HZ as usize..][..4800].iter().all(|&sample| sample == 0.0));
        assert!(
            roughness(&tone[13 * TO_HZ as usize..]) < 1e-3
                && (0.005..0.032).contains(&delays_s[delays_s.len() - 1])
        );
    }
}
