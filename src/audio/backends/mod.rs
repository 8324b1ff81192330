//! One module for each way to a sound card.

mod dummy;
mod jack;
mod native;
#[cfg(all(feature = "pipewire", target_os = "linux"))]
mod pipewire;

use super::callback::{Callback, Part};
use super::outputs::Output;
use super::route::{Backend, DEFAULT_DEVICE, Device, Devices, Ports, Route, Takeover};
use super::volume::Volume;
use anyhow::{Context, Result, bail};
use std::time::Duration;

/// What a backend knows of its stream.
#[derive(Default)]
pub struct Report {
    pub rate_hz: u32,
    pub output_name: String,
    pub outputs: usize,
    /// The delay from input to output.
    pub added_s: f64,
    /// From asking for a block to the playing of its first sample, if the sound system says it.
    pub output_s: Option<f64>,
    pub notice: Option<String>,
    pub takeover: Option<Takeover>,
    /// None where nothing is heard, or the user's own patching decides where.
    pub output: Option<Output>,
    pub device_outputs: Option<usize>,
    /// The device's volume, if the sound system keeps one.
    pub volume: Option<Volume>,
    pub has_system_sound: bool,
    /// Nothing plays, so the sound system asks for no blocks.
    pub is_resting: bool,
}

/// A stream that is running its [`Callback`]. Dropping it stops that.
pub trait Stream {
    /// Takes about `time`. None means that the stream should be opened again, and an error that it is lost.
    fn attend(&mut self, time: Duration) -> Result<Option<Report>>;

    /// Keeps it from resting for the next few seconds.
    fn wake(&mut self) -> Result<()> {
        Ok(())
    }

    /// For a stream whose report has a volume.
    fn set_volume(&mut self, _: Volume) -> Result<()> {
        Ok(())
    }

    /// Says how late the player is, and whether its output is one that may have the system's sound.
    fn serve_system(&mut self, _player_s: f64, _is_set_up: bool) -> Result<()> {
        Ok(())
    }
}

const LOOP: &str = "Crossnull's output is routed back to its input, so the input is muted. Choose the loudspeakers themselves as the output";

fn is_pipewire_running() -> bool {
    #[cfg(all(feature = "pipewire", target_os = "linux"))]
    return pipewire::is_running();
    #[cfg(not(all(feature = "pipewire", target_os = "linux")))]
    false
}

/// The backend that the route asks for, or else the first that runs and has the route's devices.
pub fn resolve(route: &Route) -> Backend {
    if route.backend != Backend::Auto {
        return route.backend;
    }
    // At log-in it may not have started yet, and is worth waiting for.
    if route.system_sound && Backend::Pipewire.is_built() {
        return Backend::Pipewire;
    }
    let server = jack::running_server();
    let running = [
        (Backend::Jack, server == Some(jack::Server::Jack)),
        (Backend::Pipewire, is_pipewire_running()),
        (Backend::Jack, server.is_some()),
        (Backend::Native, true),
    ];
    let mut running = running.into_iter().filter(|entry| entry.1).map(|entry| entry.0);
    let named: Vec<&String> = [&route.input, &route.output, &route.microphones]
        .into_iter()
        .flatten()
        .filter(|name| *name != DEFAULT_DEVICE)
        .collect();
    let has_them = |&backend: &Backend| {
        let Devices { inputs, outputs } = devices(&Route { backend, ..Route::default() }).unwrap_or_default();
        let all = [inputs, outputs].concat();
        named.iter().all(|name| find(&all, name, "device").is_ok())
    };
    let owner = if named.is_empty() { None } else { running.clone().find(has_them) };
    owner.or(running.next()).unwrap_or(Backend::Native)
}

pub fn open(backend: Backend, route: &Route, ports: Ports, callback: Callback) -> Result<Box<dyn Stream>> {
    Ok(match backend {
        #[cfg(all(feature = "pipewire", target_os = "linux"))]
        Backend::Pipewire => Box::new(pipewire::PipewireStream::open(route, ports, callback)?),
        Backend::Jack => Box::new(jack::JackStream::open(route, ports, callback)?),
        Backend::Native => Box::new(native::NativeStream::open(route, ports, callback)?),
        Backend::Dummy => Box::new(dummy::DummyStream::open(route, ports, callback)?),
        _ => bail!("this build has no PipeWire backend; on Linux, build it with `--features pipewire`"),
    })
}

pub fn devices(route: &Route) -> Result<Devices> {
    match resolve(route) {
        #[cfg(all(feature = "pipewire", target_os = "linux"))]
        Backend::Pipewire => pipewire::devices(),
        Backend::Jack => jack::devices(),
        Backend::Native => native::devices(),
        _ => Ok(Devices::default()),
    }
}

/// The place in `devices` of the one with this ID or name. `role` is for the error.
fn find(devices: &[Device], wanted: &str, role: &str) -> Result<usize> {
    let by_id = devices.iter().position(|device| device.id == wanted);
    by_id.or_else(|| devices.iter().position(|device| device.name == wanted)).with_context(|| {
        let names: Vec<String> = devices.iter().map(|device| format!("\"{}\"", device.name)).collect();
        let choices = if names.is_empty() {
            format!("no {role} was found")
        } else {
            format!("the choices are {}", names.join(", "))
        };
        match wanted {
            DEFAULT_DEVICE => format!("the system has no default {role}; {choices}"),
            _ => format!("the {role} \"{wanted}\" is not there; {choices}"),
        }
    })
}

/// With four channels or more and no microphones of their own, the last two inputs are the microphones.
fn copy_last_inputs(part: Part, count: usize) {
    if count >= 4 {
        for (microphone, input) in part.microphones.iter_mut().zip(part.channels.iter().skip(count - 2)) {
            microphone.copy_from_slice(input);
        }
    }
}
