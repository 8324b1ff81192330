//! ALSA, Core Audio and WASAPI, through cpal. Each input is a stream of its own, on its own clock.

use super::{Report, Stream, copy_last_inputs, find};
use crate::audio::bridge::{FIRST_SLACK_S, Gauge, Receiver, Sender, bridge};
use crate::audio::callback::{Callback, Part};
use crate::audio::outputs::Output;
use crate::audio::route::{Backend, DEFAULT_DEVICE, Device, Devices, Ports, Route};
use anyhow::{Context, Result, bail, ensure};
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{
    BufferSize, ErrorKind, FromSample, Sample, SampleFormat, SizedSample, StreamConfig, SupportedBufferSize,
};
use crossnull_engine::tracking::clock_s;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::{Duration, Instant};

/// The best first.
const FORMATS: [SampleFormat; 4] =
    [SampleFormat::F32, SampleFormat::I32, SampleFormat::I24, SampleFormat::I16];
/// Microphones have more room, so that their rate can be held for a whole measurement.
const MICROPHONE_SLACK_S: f64 = 0.04;

/// An audio thread's priority. cpal raises it on other systems, but on Linux only through D-Bus.
#[derive(Default)]
struct Priority {
    is_asked_for: bool,
}

impl Priority {
    /// The system grants it only to a user with a real-time limit, as the `audio` group usually has.
    fn raise_once(&mut self) {
        if !std::mem::replace(&mut self.is_asked_for, true) {
            #[cfg(target_os = "linux")]
            // SAFETY: the parameters are plain data, and 0 is the calling thread.
            unsafe {
                let mut parameters: libc::sched_param = std::mem::zeroed();
                parameters.sched_priority = 10;
                libc::sched_setscheduler(0, libc::SCHED_FIFO | libc::SCHED_RESET_ON_FORK, &parameters);
            }
        }
    }
}

/// Which way a device's sound goes.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Input,
    Output,
}

/// A device, and how it is to be opened.
struct StreamPlan {
    device: cpal::Device,
    name: String,
    config: StreamConfig,
    format: SampleFormat,
    is_lost: Arc<AtomicBool>,
}

/// The output's audio thread.
struct OutputThread {
    callback: Callback,
    input: Option<Receiver>,
    microphones: Option<Receiver>,
    inputs: usize,
    delay_us: Arc<AtomicU32>,
}

/// The output and any inputs.
pub struct NativeStream {
    /// Each with its device's name and whether it is lost.
    streams: Vec<(cpal::Stream, String, Arc<AtomicBool>)>,
    config: StreamConfig,
    input_gauge: Option<Arc<Gauge>>,
    output_delay_us: Arc<AtomicU32>,
}

fn listed(side: Side) -> Result<(Vec<cpal::Device>, Vec<Device>)> {
    // By its description, since asking the device itself fails while it is in use.
    let describe = |device: cpal::Device| {
        let description = device.description().ok()?;
        let direction = description.direction();
        let is_wrong = direction
            == if side == Side::Input { cpal::DeviceDirection::Output } else { cpal::DeviceDirection::Input };
        let entry = Device { id: device.id().ok()?.id().into(), name: description.name().into() };
        (!is_wrong).then_some((device, entry))
    };
    Ok(cpal::default_host()
        .devices()
        .context("the sound devices cannot be listed")?
        .filter_map(describe)
        .unzip())
}

pub fn devices() -> Result<Devices> {
    Ok(Devices { inputs: listed(Side::Input)?.1, outputs: listed(Side::Output)?.1 })
}

impl StreamPlan {
    /// At the device's own rate, unless the route has one.
    fn new(side: Side, wanted: &str, channels: usize, route: &Route) -> Result<Self> {
        let host = cpal::default_host();
        let role = if side == Side::Input { "input" } else { "output" };
        let usual =
            || if side == Side::Input { host.default_input_device() } else { host.default_output_device() };
        let device = match (wanted == DEFAULT_DEVICE).then(usual).flatten() {
            Some(device) => device,
            None => {
                let (mut devices, entries) = listed(side)?;
                devices.swap_remove(find(&entries, wanted, role)?)
            }
        };
        let name = device.description().map_or(wanted.into(), |description| description.name().to_owned());
        let ask = || match side {
            Side::Input => Ok((device.default_input_config()?, device.supported_input_configs()?.collect())),
            Side::Output => {
                Ok((device.default_output_config()?, device.supported_output_configs()?.collect()))
            }
        };
        let asked: Result<(_, Vec<_>), cpal::Error> = ask();
        let (own, ranges) = asked.with_context(|| format!("the {role} \"{name}\" cannot be opened"))?;
        let can_run_at =
            |rate_hz: &u32| side == Side::Output || ranges.iter().any(|range| range.contains_rate(*rate_hz));
        let rate_hz = route.rate_hz.filter(can_run_at).unwrap_or(own.sample_rate());
        let usable = ranges.iter().filter(|range| range.contains_rate(rate_hz)).filter_map(|range| {
            let count = usize::from(range.channels());
            let rank = FORMATS.iter().position(|&format| format == range.sample_format())?;
            Some(((count < channels, count.abs_diff(channels), rank), range))
        });
        let best = usable.min_by_key(|entry| entry.0).map(|entry| entry.1);
        let range = best.with_context(|| format!("the {role} \"{name}\" cannot run at {rate_hz} Hz"))?;
        let buffer_size = match *range.buffer_size() {
            SupportedBufferSize::Range { min, max } => {
                BufferSize::Fixed(route.block_at(rate_hz).max(min).min(max))
            }
            SupportedBufferSize::Unknown => BufferSize::Default,
        };
        let config = StreamConfig { channels: range.channels(), sample_rate: rate_hz, buffer_size };
        Ok(Self { format: range.sample_format(), device, name, config, is_lost: Arc::default() })
    }

    /// May run on the audio thread, so it only sets a flag.
    fn on_error(&self) -> impl FnMut(cpal::Error) + Send + 'static {
        let is_lost = self.is_lost.clone();
        move |error| {
            if !matches!(error.kind(), ErrorKind::Xrun | ErrorKind::RealtimeDenied) {
                is_lost.store(true, Ordering::Relaxed);
            }
        }
    }

    fn record<T: SizedSample>(&self, mut sender: Sender) -> Result<cpal::Stream, cpal::Error>
    where
        f32: FromSample<T>,
    {
        let width = usize::from(self.config.channels);
        let mut priority = Priority::default();
        let take = move |samples: &[T], _: &_| {
            priority.raise_once();
            let sample = |frame: usize, channel: usize| {
                if channel < width { f32::from_sample(samples[frame * width + channel]) } else { 0.0 }
            };
            sender.send(samples.len() / width, clock_s(Instant::now()), sample);
        };
        self.device.build_input_stream(self.config, take, self.on_error(), None)
    }

    fn play<T: SizedSample + FromSample<f32>>(
        &self,
        mut output: OutputThread,
    ) -> Result<cpal::Stream, cpal::Error> {
        let config = self.config;
        let mut priority = Priority::default();
        let give = move |samples: &mut [T], info: &cpal::OutputCallbackInfo| {
            priority.raise_once();
            let ahead = info.timestamp().playback.duration_since(info.timestamp().callback);
            output.delay_us.store(ahead.as_micros() as u32, Ordering::Relaxed);
            output.fill(samples, config);
        };
        self.device.build_output_stream(config, give, self.on_error(), None)
    }

    fn start(
        self,
        stream: Result<cpal::Stream, cpal::Error>,
    ) -> Result<(cpal::Stream, String, Arc<AtomicBool>)> {
        let started = stream.and_then(|stream| stream.play().map(|()| stream));
        Ok((
            started.with_context(|| format!("\"{}\" cannot be started", self.name))?,
            self.name,
            self.is_lost,
        ))
    }
}

/// Calls a method of the plan with the sample type of its format.
macro_rules! in_format {
    ($plan:ident.$method:ident($argument:expr)) => {
        match $plan.format {
            SampleFormat::I32 => $plan.$method::<i32>($argument),
            SampleFormat::I24 => $plan.$method::<cpal::I24>($argument),
            SampleFormat::I16 => $plan.$method::<i16>($argument),
            _ => $plan.$method::<f32>($argument),
        }
    };
}

impl OutputThread {
    fn fill<T: SizedSample + FromSample<f32>>(&mut self, samples: &mut [T], config: StreamConfig) {
        let Self { callback, input, microphones, inputs, .. } = self;
        let width = usize::from(config.channels);
        let frames = samples.len() / width;
        let now_s = clock_s(Instant::now());
        for receiver in [&mut *input, &mut *microphones].into_iter().flatten() {
            receiver.steer(frames, now_s, callback.is_measuring());
        }
        samples.fill(T::EQUILIBRIUM);
        let read = |part: Part| {
            if let Some(input) = input {
                input.receive(part.channels, part.frames.len());
            }
            match microphones {
                Some(microphones) => microphones.receive(part.microphones, part.frames.len()),
                None => copy_last_inputs(part, *inputs),
            }
        };
        let write = |part: Part| {
            for (index, channel) in part.channels.iter().take(width).enumerate() {
                for (frame, sample) in part.frames.clone().zip(channel) {
                    // At 1, a 24-bit sample would wrap round.
                    samples[frame * width + index] = T::from_sample(sample.clamp(-1.0, 1.0 - f32::EPSILON));
                }
            }
        };
        callback.run(config.sample_rate, frames, read, write);
    }
}

/// Whether these are the two ends of a virtual cable, such as VB-Cable's, or one such as BlackHole.
fn is_one_cable(input: &str, output: &str) -> bool {
    let cable = |name: &str| {
        let name = name.to_lowercase();
        let is_cable = ["cable", "blackhole", "soundflower"].iter().any(|word| name.contains(word));
        // Its ends have names of their own, such as "CABLE In 16ch", but one driver's in brackets.
        let driver = name.split_once('(').map(|(_, driver)| driver).filter(|driver| driver.contains("cable"));
        let make = name.split_whitespace().next().filter(|first| first.starts_with("cable"));
        is_cable.then(|| make.or(driver).unwrap_or(&name).replace("input", "").replace("output", ""))
    };
    cable(input).is_some() && cable(input) == cable(output)
}

impl NativeStream {
    pub fn open(route: &Route, Ports { inputs, outputs, .. }: Ports, callback: Callback) -> Result<Self> {
        // Starts the clock, which the audio threads must find running.
        clock_s(Instant::now());
        let output = StreamPlan::new(Side::Output, route.output(), outputs, route)?;
        let config = output.config;
        let mut streams = Vec::new();
        let mut listen = |wanted: &str, count: usize, slack_s: f64| {
            let plan = StreamPlan::new(Side::Input, wanted, count, route)?;
            ensure!(
                !is_one_cable(&plan.name, &output.name),
                "the output \"{}\" leads back to the input; choose the loudspeakers themselves",
                output.name
            );
            let (sender, receiver) = bridge(count, plan.config.sample_rate, config.sample_rate, slack_s)?;
            let stream = in_format!(plan.record(sender));
            streams.push(plan.start(stream)?);
            Ok(receiver)
        };
        let input = route.input.as_deref().filter(|_| inputs > 0);
        let work = OutputThread {
            callback,
            inputs,
            input: input.map(|wanted| listen(wanted, inputs, FIRST_SLACK_S)).transpose()?,
            microphones: route
                .microphones
                .as_deref()
                .map(|wanted| listen(wanted, 2, MICROPHONE_SLACK_S))
                .transpose()?,
            delay_us: Arc::default(),
        };
        let input_gauge = work.input.as_ref().map(|receiver| receiver.gauge.clone());
        let output_delay_us = work.delay_us.clone();
        let stream = in_format!(output.play(work));
        streams.push(output.start(stream)?);
        Ok(Self { streams, config, input_gauge, output_delay_us })
    }
}

impl Stream for NativeStream {
    fn attend(&mut self, time: Duration) -> Result<Option<Report>> {
        std::thread::sleep(time);
        if let Some((_, name, _)) = self.streams.iter().find(|stream| stream.2.load(Ordering::Relaxed)) {
            bail!("the device \"{name}\" has gone, or its settings have changed");
        }
        let input_us = self.input_gauge.as_ref().map_or(0, |gauge| gauge.delay_us.load(Ordering::Relaxed));
        let output_name = self.streams.last().map(|stream| stream.1.clone()).unwrap_or_default();
        let output_s = 1e-6 * f64::from(self.output_delay_us.load(Ordering::Relaxed));
        Ok(Some(Report {
            rate_hz: self.config.sample_rate,
            output: Some(Output::named(Backend::Native, &output_name)),
            output_name,
            outputs: self.config.channels.into(),
            added_s: 1e-6 * f64::from(input_us) + output_s,
            output_s: Some(output_s),
            ..Report::default()
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_virtual_cable_into_itself_is_a_loop_and_a_sound_card_is_not() {
        assert!(is_one_cable(
            "CABLE Output (VB-Audio Virtual Cable)",
            "CABLE Input (VB-Audio Virtual Cable)"
        ));
        assert!(is_one_cable(
            "CABLE Output (VB-Audio Virtual Cable)",
            "CABLE In 16ch (VB-Audio Virtual Cable)"
        ));
        assert!(is_one_cable("Line 1 (Virtual Audio Cable)", "Speakers (Virtual Audio Cable)"));
        assert!(!is_one_cable("CABLE-A Output (VB-Audio Cable A)", "CABLE-B Input (VB-Audio Cable B)"));
        assert!(is_one_cable("BlackHole 2ch", "BlackHole 2ch"));
        assert!(
            !is_one_cable("BlackHole 2ch", "BlackHole 16ch") && !is_one_cable("Scarlett 2i2", "Scarlett 2i2")
        );
    }
}
