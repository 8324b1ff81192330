//! JACK. A device is a client's name, or a list of ports with commas between.

use super::{LOOP, Report, Stream, copy_last_inputs};
use crate::audio::callback::{Callback, Part};
use crate::audio::route::{DEFAULT_DEVICE, Device, Devices, Ports, Route};
use anyhow::{Context, Result, anyhow, ensure};
use jack::{
    AsyncClient, AudioIn, AudioOut, Client, ClientOptions, ClientStatus, Control, LatencyType, Port,
    PortFlags, PortSpec, ProcessScope,
};
use std::ffi::CStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::Duration;

/// What answers as JACK.
#[derive(PartialEq)]
pub enum Server {
    Jack,
    Pipewire,
}

/// What JACK's threads and the owner share.
#[derive(Default)]
struct Flags {
    rate_hz: AtomicU32,
    is_shut_down: AtomicBool,
    is_looped: AtomicBool,
}

/// Runs on JACK's notification thread.
struct Notifications(Arc<Flags>);

/// Runs on JACK's audio thread.
struct Process {
    callback: Callback,
    inputs: Vec<Port<AudioIn>>,
    microphones: Vec<Port<AudioIn>>,
    outputs: Vec<Port<AudioOut>>,
    flags: Arc<Flags>,
}

/// Some of our ports, and the device that they are kept connected to.
struct Wiring {
    ours: Vec<String>,
    device: Option<String>,
    /// Which way the device's ports face.
    facing: PortFlags,
    /// Connections are made again only when this changes, so the user's own patching stays.
    theirs: Vec<String>,
}

/// An active JACK client.
pub struct JackStream {
    client: AsyncClient<Notifications, Process>,
    flags: Arc<Flags>,
    inputs: Wiring,
    microphones: Wiring,
    outputs: Wiring,
}

fn connect(name: &str) -> Result<Client> {
    jack::jack_sys::library().map_err(|_| anyhow!("JACK is not installed"))?;
    jack::set_logger(jack::LoggerType::None);
    Ok(Client::new(name, ClientOptions::NO_START_SERVER).map_err(|_| anyhow!("no JACK server is running"))?.0)
}

pub fn running_server() -> Option<Server> {
    connect("crossnull-probe").ok()?;
    let library = jack::jack_sys::library().ok()?;
    // SAFETY: this is the function's signature in JACK's header, and it returns a static string.
    let version = unsafe {
        let version =
            library.get::<unsafe extern "C" fn() -> *const std::ffi::c_char>(b"jack_get_version_string");
        version.ok().map(|version| CStr::from_ptr(version()).to_string_lossy())
    };
    Some(if version.is_some_and(|version| version.contains("PipeWire")) {
        Server::Pipewire
    } else {
        Server::Jack
    })
}

fn audio_ports(client: &Client, flags: PortFlags) -> Vec<String> {
    client.ports(None, Some(AudioIn::default().jack_port_type()), flags)
}

fn client_of(port: &str) -> &str {
    port.split(':').next().unwrap_or(port)
}

pub fn devices() -> Result<Devices> {
    let client = connect("crossnull-probe")?;
    let clients = |flags: PortFlags| {
        let mut names: Vec<String> =
            audio_ports(&client, flags).iter().map(|port| client_of(port).into()).collect();
        names.retain(|name| !name.starts_with("crossnull"));
        names.sort();
        names.dedup();
        names.into_iter().map(|name| Device { id: name.clone(), name }).collect()
    };
    Ok(Devices { inputs: clients(PortFlags::IS_OUTPUT), outputs: clients(PortFlags::IS_INPUT) })
}

impl jack::NotificationHandler for Notifications {
    unsafe fn shutdown(&mut self, _: ClientStatus, _: &str) {
        self.0.is_shut_down.store(true, Ordering::Relaxed);
    }

    fn sample_rate(&mut self, _: &Client, rate_hz: u32) -> Control {
        self.0.rate_hz.store(rate_hz, Ordering::Relaxed);
        Control::Continue
    }
}

impl jack::ProcessHandler for Process {
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        let Self { callback, inputs, microphones, outputs, flags } = self;
        let inputs = if flags.is_looped.load(Ordering::Relaxed) { &[] } else { &inputs[..] };
        let read = |part: Part| {
            let pairs =
                part.channels.iter_mut().zip(inputs).chain(part.microphones.iter_mut().zip(&*microphones));
            for (channel, port) in pairs {
                channel[..part.frames.len()].copy_from_slice(&port.as_slice(scope)[part.frames.clone()]);
            }
            if microphones.is_empty() {
                copy_last_inputs(part, inputs.len());
            }
        };
        let write = |part: Part| {
            for (channel, port) in part.channels.iter().zip(outputs.iter_mut()) {
                port.as_mut_slice(scope)[part.frames.clone()].copy_from_slice(&channel[..part.frames.len()]);
            }
        };
        callback.run(flags.rate_hz.load(Ordering::Relaxed), scope.n_frames() as usize, read, write);
        Control::Continue
    }
}

fn register<S: PortSpec + Default>(client: &Client, name: &str, count: usize) -> Result<Vec<Port<S>>> {
    let ports = (1..=count).map(|number| client.register_port(&format!("{name}_{number}"), S::default()));
    ports.collect::<Result<_, _>>().context("JACK has no more ports")
}

impl Wiring {
    fn new<S>(ports: &[Port<S>], device: Option<&str>, facing: PortFlags) -> Result<Self> {
        let ours = ports.iter().map(Port::name).collect::<Result<Vec<_>, _>>()?;
        let device = device.filter(|_| !ours.is_empty()).map(String::from);
        Ok(Self { ours, device, facing, theirs: Vec::new() })
    }

    fn ports_of(&self, client: &Client, device: &str) -> Vec<String> {
        if device == DEFAULT_DEVICE {
            return audio_ports(client, self.facing | PortFlags::IS_PHYSICAL);
        }
        if !device.contains(':') {
            return audio_ports(client, self.facing)
                .into_iter()
                .filter(|port| client_of(port) == device)
                .collect();
        }
        let listed: Vec<String> = device.split(',').map(String::from).collect();
        let is_there = listed.iter().all(|port| client.port_by_name(port).is_some());
        // One port alone feeds every input.
        let count = if listed.len() == 1 && self.facing == PortFlags::IS_OUTPUT {
            self.ours.len()
        } else {
            listed.len()
        };
        listed.into_iter().cycle().take(if is_there { count } else { 0 }).collect()
    }

    /// Returns the device's name while it is missing.
    fn keep(&mut self, client: &Client) -> Option<String> {
        let device = self.device.as_ref()?;
        let theirs = self.ports_of(client, device);
        if theirs != self.theirs {
            let mut is_done = true;
            for (ours, theirs) in self.ours.iter().zip(&theirs) {
                let (from, to) =
                    if self.facing == PortFlags::IS_INPUT { (ours, theirs) } else { (theirs, ours) };
                let outcome = client.connect_ports_by_name(from, to);
                // A client's ports appear before it is active and can be connected.
                is_done &= matches!(outcome, Ok(()) | Err(jack::Error::PortAlreadyConnected(..)));
            }
            self.theirs = if is_done { theirs } else { Vec::new() };
        }
        self.theirs.is_empty().then(|| device.clone())
    }

    /// How many of our ports lead to the device or are patched by hand. All, while none does.
    fn reach(&self, client: &Client) -> usize {
        let is_patched =
            |port: &String| client.port_by_name(port).is_some_and(|port| !port.get_connections().is_empty());
        let patched = self.ours.iter().rposition(is_patched).map_or(self.ours.len(), |last| last + 1);
        patched.max(self.theirs.len()).min(self.ours.len())
    }

    fn connections(&self, client: &Client) -> Vec<String> {
        self.ours
            .iter()
            .filter_map(|port| client.port_by_name(port))
            .flat_map(|port| port.get_connections())
            .collect()
    }
}

impl JackStream {
    pub fn open(route: &Route, Ports { inputs, outputs, .. }: Ports, callback: Callback) -> Result<Self> {
        let client = connect(&if inputs > 2 { format!("crossnull_{inputs}") } else { "crossnull".into() })?;
        let has_microphones = route.microphones.is_some() || inputs == 2;
        let flags = Arc::new(Flags { rate_hz: client.sample_rate().into(), ..Flags::default() });
        let process = Process {
            callback,
            inputs: register(&client, "input", inputs)?,
            outputs: register(&client, "output", outputs)?,
            microphones: register(&client, "microphone", if has_microphones { 2 } else { 0 })?,
            flags: flags.clone(),
        };
        Ok(Self {
            inputs: Wiring::new(&process.inputs, route.input.as_deref(), PortFlags::IS_OUTPUT)?,
            microphones: Wiring::new(
                &process.microphones,
                route.microphones.as_deref(),
                PortFlags::IS_OUTPUT,
            )?,
            outputs: Wiring::new(&process.outputs, Some(route.output()), PortFlags::IS_INPUT)?,
            client: client
                .activate_async(Notifications(flags.clone()), process)
                .context("JACK refused to start")?,
            flags,
        })
    }

    /// Whether an input takes our own output, or the monitor of a device that we play to. Any other way
    /// through a client may be a DAW's insert, which is no loop.
    fn is_looped(&self) -> bool {
        let client = self.client.as_client();
        let fed = self.outputs.connections(client);
        let monitors_us = |source: &str| {
            source.contains(":monitor")
                && fed.iter().any(|port| client_of(source).starts_with(client_of(port)))
        };
        self.inputs
            .connections(client)
            .iter()
            .any(|source| self.outputs.ours.contains(source) || monitors_us(source))
    }
}

impl Stream for JackStream {
    fn attend(&mut self, time: Duration) -> Result<Option<Report>> {
        std::thread::sleep(time);
        ensure!(!self.flags.is_shut_down.load(Ordering::Relaxed), "the JACK server has stopped");
        let client = self.client.as_client();
        let missing =
            [&mut self.outputs, &mut self.inputs, &mut self.microphones].map(|wiring| wiring.keep(client));
        let missing =
            missing.into_iter().flatten().next().map(|device| format!("JACK has no ports for \"{device}\""));
        let is_looped = self.is_looped();
        self.flags.is_looped.store(is_looped, Ordering::Relaxed);
        let rate_hz = self.flags.rate_hz.load(Ordering::Relaxed);
        // A device states its own delay on its ports, and a chain of clients passes the sum back.
        let fed = self.outputs.connections(client).into_iter().filter_map(|name| client.port_by_name(&name));
        let delay_frames = fed.map(|port| port.get_latency_range(LatencyType::Playback).1).max();
        Ok(Some(Report {
            rate_hz,
            output_s: delay_frames.map(|frames| f64::from(frames) / f64::from(rate_hz)),
            output_name: self.outputs.theirs.first().map_or("nothing", |port| client_of(port)).into(),
            outputs: self.outputs.reach(client),
            notice: is_looped.then(|| LOOP.into()).or(missing),
            ..Report::default()
        }))
    }
}
