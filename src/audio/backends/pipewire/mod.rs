//! PipeWire. Crossnull appears as an output that other programs play to, and can be the default one.
//!
//! No loop can form: its own sound always goes to a named device, never to "the default", and if the
//! links still lead back, as through another effect, its input is muted.

mod graph;
mod objects;
mod pods;
mod positions;
mod server;
mod streams;
mod system_sound;
mod volume_link;

use super::{LOOP, Report, Stream, find};
use crate::audio::callback::{Callback, Pulse};
use crate::audio::input::Arriving;
use crate::audio::route::{DEFAULT_DEVICE, Devices, Ports, Route, SYSTEM_CHANNELS};
use crate::audio::volume::Volume;
use anyhow::{Result, bail, ensure};
use graph::{Graph, OUTPUT, SINK, SOURCE, WAKER, own_sink_name};
use pipewire::stream::StreamState;
use server::{SETTLING, Server};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};
use streams::{OwnStream, Request};
use system_sound::SystemSound;
use volume_link::{SINK_PROPERTIES, VolumeLink};

/// The streams run on for this long after the last sound, so that its end leaves the filter.
const RUNNING_ON: Duration = Duration::from_secs(2);
/// A smaller change of latency is not passed on to the programs that play.
const LEAST_LATENCY_CHANGE_S: f64 = 1e-3;

/// The output that other programs play to.
struct Sink {
    name: String,
    channels: usize,
    /// It has more channels than the application, and tells the player which are in use.
    takes_surround: bool,
    /// While this plays, the streams do not rest.
    waker: Option<OwnStream>,
    rests_at: Instant,
    told_latency_s: f64,
}

/// The streams, and what they are linked to.
pub struct PipewireStream {
    output: OwnStream,
    /// The sink's stream, or an input device's.
    input: Option<OwnStream>,
    microphones: Option<OwnStream>,
    sink: Option<Sink>,
    server: Server,
    route: Route,
    /// The names of the devices in use, the output first.
    devices: Vec<String>,
    rate_hz: u32,
    outputs: usize,
    pulse: Arc<Pulse>,
    /// The frames that wait between the input and the output.
    held: Arc<AtomicUsize>,
    is_looped: Arc<AtomicBool>,
    volume: VolumeLink,
    system_sound: Option<SystemSound>,
    /// A player has been put in. Until then nothing is waited for, since programs may already be playing to the sink.
    is_served: bool,
    /// A choice that the session manager really has not met, as when that output's cable is out.
    refused_choice: Option<(String, Option<String>)>,
}

/// A PipeWire that only shares the screen has no outputs.
pub fn is_running() -> bool {
    devices().is_ok_and(|devices| !devices.outputs.is_empty())
}

pub fn devices() -> Result<Devices> {
    let server = Server::connect()?;
    let graph = server.graph.borrow();
    Ok(Devices { inputs: graph.devices(SOURCE), outputs: graph.devices(SINK) })
}

fn node_name(graph: &Graph, class: &str, wanted: &str) -> Result<String> {
    let usual = if class == SINK { graph.usual_output() } else { graph.named_by("default.audio.source") };
    let mut devices = graph.devices(class);
    let wanted = usual.as_deref().filter(|_| wanted == DEFAULT_DEVICE).unwrap_or(wanted);
    let index = find(&devices, wanted, if class == SINK { "output" } else { "input" })?;
    Ok(devices.swap_remove(index).id)
}

/// Makes the requests of one set of streams, which share a clock.
struct Group {
    name: String,
    latency: String,
    rate_hz: u32,
}

impl Group {
    fn request(&self, own: &[(&'static str, &str)], positions: Vec<u32>) -> Request {
        let shared = [
            ("media.type", "Audio"),
            ("node.group", &self.name),
            ("node.link-group", &self.name),
            ("node.latency", &self.latency),
        ];
        let properties = shared.iter().chain(own).map(|&(key, value)| (key, value.into())).collect();
        Request { properties, rate_hz: self.rate_hz, positions }
    }

    /// For a stream that stays with one device.
    fn linked(&self, name: &str, device: &str, positions: Vec<u32>) -> Request {
        let fixed = [
            ("node.name", name),
            ("target.object", device),
            ("node.dont-reconnect", "true"),
            ("stream.dont-remix", "true"),
        ];
        self.request(&fixed, positions)
    }

    fn sink(&self, sink: &Sink) -> Request {
        let own = [
            ("media.class", SINK),
            ("node.name", &sink.name),
            ("node.description", "Crossnull"),
            ("priority.session", "0"),
        ];
        self.request(&[own, SINK_PROPERTIES].concat(), positions::surround(sink.channels))
    }
}

impl PipewireStream {
    pub fn open(route: &Route, ports: Ports, callback: Callback) -> Result<Self> {
        let server = Server::connect()?;
        let sink = (ports.inputs > 0 && route.input.is_none()).then(|| Sink {
            name: own_sink_name(ports.inputs),
            channels: if ports.inputs == 2 { SYSTEM_CHANNELS } else { ports.inputs },
            takes_surround: ports.inputs == 2,
            waker: None,
            rests_at: Instant::now(),
            told_latency_s: 0.0,
        });
        let has_twin = |graph: &Graph| sink.as_ref().is_some_and(|sink| graph.id_of(&sink.name).is_some());
        // The session manager takes a moment to forget an earlier run's output, and to give a new device its ports.
        server.run_until(SETTLING, |graph| {
            let has_ports = |name: String| !graph.positions_of(&name).is_empty();
            graph.usual_output().is_some()
                && !has_twin(graph)
                && node_name(graph, SINK, route.output()).ok().is_none_or(has_ports)
        })?;
        let graph = server.graph.borrow();
        ensure!(!has_twin(&graph), "another Crossnull is running");
        let output = node_name(&graph, SINK, route.output())?;
        let source = |wanted: &Option<String>| {
            wanted.as_deref().map(|wanted| node_name(&graph, SOURCE, wanted)).transpose()
        };
        let input = if ports.inputs > 0 { source(&route.input)? } else { None };
        let microphones = source(&route.microphones)?;
        let rate_hz = route.rate_hz.unwrap_or(graph.rate_hz());
        let group = Group {
            name: format!("crossnull-{}", std::process::id()),
            latency: format!("{}/{rate_hz}", route.block_at(rate_hz)),
            rate_hz,
        };
        let positions = if ports.names_outputs {
            positions::in_wav_order(&graph.positions_of(&output), ports.outputs)
        } else {
            positions::in_order(ports.outputs)
        };
        let mut played = group.linked(OUTPUT, &output, positions);
        if sink.is_some() {
            // The device then runs only while something plays to the sink.
            played.properties.push(("node.passive", "true".into()));
        }
        let wanted = sink.as_ref().filter(|_| route.system_sound);
        let system_sound = wanted.map(|sink| SystemSound::new(&graph, route, &sink.name, &output));
        drop(graph);

        let is_looped = Arc::<AtomicBool>::default();
        let taken = input
            .as_ref()
            .map(|source| group.linked("crossnull.input", source, positions::in_order(ports.inputs)));
        let taken = taken.or(sink.as_ref().map(|sink| group.sink(sink)));
        let (input_stream, taken) =
            taken.map(|request| OwnStream::record(&server, &request, is_looped.clone())).transpose()?.unzip();
        let heard = microphones
            .as_ref()
            .map(|source| group.linked("crossnull.microphones", source, positions::in_order(2)));
        let (microphone_stream, heard) =
            heard.map(|request| OwnStream::record(&server, &request, Arc::default())).transpose()?.unzip();
        Ok(Self {
            pulse: callback.pulse.clone(),
            held: taken.as_ref().map(|taken| taken.held.clone()).unwrap_or_default(),
            output: OwnStream::play(&server, &played, callback, [taken, heard], ports.inputs)?,
            input: input_stream,
            microphones: microphone_stream,
            sink,
            server,
            route: route.clone(),
            volume: VolumeLink::new(&output),
            devices: [Some(output), input, microphones].into_iter().flatten().collect(),
            rate_hz,
            outputs: ports.outputs,
            is_looped,
            system_sound,
            is_served: false,
            refused_choice: None,
        })
    }

    /// What cannot wait for the next tick: muting a loop, the volume keys, and a program that starts to play.
    fn react(&mut self) -> Result<()> {
        let Some(input) = &self.input else { return Ok(()) };
        let graph = self.server.graph.borrow();
        self.is_looped
            .store(graph.leads(self.output.stream.node_id(), input.stream.node_id()), Ordering::Relaxed);
        // The session manager sets a sink's volume anew as it gives it its ports.
        let Some(sink) = self.sink.as_mut().filter(|sink| !graph.positions_of(&sink.name).is_empty()) else {
            return Ok(());
        };
        let arriving = graph.arriving_at(input.stream.node_id());
        drop(graph);
        self.volume.keep(&self.server, input, sink.channels)?;
        let is_due_to_rest = Instant::now() > sink.rests_at;
        // The end of a film's sound still needs its filter.
        if sink.takes_surround && (arriving.is_some() || is_due_to_rest) {
            self.pulse.arriving.store(arriving.unwrap_or(Arriving::Stereo));
        }
        if arriving.is_some() {
            sink.rests_at = Instant::now() + RUNNING_ON;
        } else if is_due_to_rest {
            sink.waker = None;
            return Ok(());
        }
        if sink.waker.is_none() {
            let properties = [
                ("media.type", "Audio"),
                ("node.name", WAKER),
                ("media.name", "Silence that keeps Crossnull awake"),
                ("target.object", &sink.name),
                ("node.dont-reconnect", "true"),
                ("node.dont-fallback", "true"),
            ];
            let request = Request {
                properties: properties.map(|(key, value)| (key, value.into())).into(),
                rate_hz: self.rate_hz,
                positions: positions::surround(1),
            };
            sink.waker = Some(OwnStream::silence(&self.server, &request)?);
        }
        Ok(())
    }

    /// As [`Server::run_until`], and reacts to each event.
    fn watch_until(&mut self, time: Duration, is_done: impl Fn(&Graph) -> bool) -> Result<bool> {
        let end = Instant::now() + time;
        loop {
            self.react()?;
            let is_done = self.server.run_until(Duration::ZERO, &is_done)?;
            let left = end.saturating_duration_since(Instant::now());
            if is_done || left.is_zero() {
                return Ok(is_done);
            }
            self.server.wait(left);
        }
    }

    /// A change of default is two events, and PipeWire may drop either.
    fn settle_defaults(&mut self) -> Result<()> {
        let refused = self.refused_choice.take();
        let is_settled = |graph: &Graph| {
            let unmet = graph.unmet_choice();
            unmet.is_none() || unmet == refused
        };
        if !self.watch_until(SETTLING, is_settled)? {
            self.server.read_settings_again()?;
        }
        self.refused_choice = self.server.graph.borrow().unmet_choice();
        Ok(())
    }

    /// From the input to the device's own output, without the player's latency.
    fn added_s(&self) -> f64 {
        self.held.load(Ordering::Relaxed) as f64 / f64::from(self.rate_hz)
            + self.output.delay_s().unwrap_or(0.0)
    }
}

impl Stream for PipewireStream {
    fn attend(&mut self, time: Duration) -> Result<Option<Report>> {
        self.watch_until(time, |_| false)?;
        if self.is_served {
            self.settle_defaults()?;
        }
        let graph = self.server.graph.borrow();
        if let Some(name) = self.devices.iter().find(|name| graph.id_of(name).is_none()) {
            bail!("the device \"{name}\" is not there any more");
        }
        for own in [Some(&self.output), self.input.as_ref(), self.microphones.as_ref()].into_iter().flatten()
        {
            if let StreamState::Error(error) = own.stream.state() {
                bail!("PipeWire refused a stream ({error})");
            }
        }
        let device = &self.devices[0];
        let elsewhere = graph.default_output().filter(|name| name != device);
        let system_sound = self.system_sound.as_ref();
        let has_new_default =
            elsewhere.is_some() || system_sound.is_some_and(|sound| sound.is_outranked(&graph));
        if (has_new_default && self.route.output() == DEFAULT_DEVICE)
            || self.route.rate_hz.unwrap_or(graph.rate_hz()) != self.rate_hz
        {
            return Ok(None);
        }
        let moved = elsewhere.filter(|_| system_sound.is_some_and(SystemSound::is_elsewhere)).map(|name| {
            format!("the system's default output is \"{name}\", so its sound passes Crossnull by")
        });
        let channels = graph.positions_of(device).len();
        Ok(Some(Report {
            rate_hz: self.rate_hz,
            output_name: graph.node(device).map(|node| node.description.clone()).unwrap_or_default(),
            outputs: if channels == 0 { self.outputs } else { channels.min(self.outputs) },
            added_s: self.added_s(),
            output_s: self.output.delay_s(),
            notice: self.is_looped.load(Ordering::Relaxed).then(|| LOOP.into()).or(moved),
            takeover: system_sound.and_then(|sound| sound.takeover.clone()),
            output: graph.output(device),
            device_outputs: (channels > 0).then_some(channels),
            volume: self.volume.volume(&self.server),
            has_system_sound: system_sound.is_some_and(|sound| sound.is_held),
            is_resting: self.sink.as_ref().is_some_and(|sink| Instant::now() > sink.rests_at),
        }))
    }

    fn wake(&mut self) -> Result<()> {
        if let Some(sink) = &mut self.sink {
            sink.rests_at = Instant::now() + RUNNING_ON;
        }
        self.react()
    }

    fn set_volume(&mut self, volume: Volume) -> Result<()> {
        self.volume.set(&self.server, volume)?;
        self.react()
    }

    fn serve_system(&mut self, player_s: f64, is_set_up: bool) -> Result<()> {
        self.is_served = true;
        let latency_s = player_s + self.added_s();
        if let (Some(sink), Some(input)) = (&mut self.sink, &self.input)
            && (latency_s - sink.told_latency_s).abs() > LEAST_LATENCY_CHANGE_S
        {
            pods::with_pod(pods::latency(latency_s), |pod| input.stream.update_params(&mut [pod]))??;
            sink.told_latency_s = latency_s;
        }
        self.system_sound.as_mut().map_or(Ok(()), |sound| sound.keep(&self.server, is_set_up))
    }
}

impl Drop for PipewireStream {
    fn drop(&mut self) {
        if let Some(system_sound) = &mut self.system_sound {
            let _ = system_sound.give_back(&self.server);
        }
    }
}
