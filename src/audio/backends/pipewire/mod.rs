//! PipeWire. Crossnull appears as an output that other programs play to, and can be the default one.
//!
//! No loop can form: its own sound always goes to a named device, never to "the default", and if the
//! links still lead back, as through another effect, its input is muted.

mod graph;
mod server;
mod streams;

use super::{LOOP, Report, Stream, find};
use crate::audio::callback::Callback;
use crate::audio::route::{DEFAULT_DEVICE, Devices, Purpose, Route, Takeover};
use anyhow::{Result, bail, ensure};
use graph::{CHOSEN_SINK, DEFAULT_SINK, Graph, SINK, SOURCE, is_own, own_sink_name};
use pipewire::stream::StreamState;
use server::Server;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use streams::{OwnStream, Request};

const SETTLING: Duration = Duration::from_secs(1);

/// The streams, and the default output that is to be given back.
pub struct PipewireStream {
    output: OwnStream,
    input: Option<OwnStream>,
    microphones: Option<OwnStream>,
    server: Server,
    route: Route,
    /// The names of the devices in use, the output first.
    devices: Vec<String>,
    rate_hz: u32,
    channels: usize,
    is_looped: Arc<AtomicBool>,
    /// Some if it is to have the system's sound.
    takeover: Option<Takeover>,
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
    let usual = if class == SINK { graph.default_output() } else { graph.named_by("default.audio.source") };
    let mut devices = graph.devices(class);
    let wanted = usual.as_deref().filter(|_| wanted == DEFAULT_DEVICE).unwrap_or(wanted);
    let index = find(&devices, wanted, if class == SINK { "output" } else { "input" })?;
    Ok(devices.swap_remove(index).id)
}

impl PipewireStream {
    pub fn open(route: &Route, Purpose { channels, has_input }: Purpose, callback: Callback) -> Result<Self> {
        let server = Server::connect()?;
        let channels = channels.outputs;
        let sink = own_sink_name(channels);
        let has_sink = has_input && route.input.is_none();
        // The session manager takes a moment to forget an earlier run's output.
        server.run_until(SETTLING, |graph| {
            graph.default_output().is_some() && !(has_sink && graph.id_of(&sink).is_some())
        })?;
        let graph = server.graph.borrow();
        ensure!(!has_sink || graph.id_of(&sink).is_none(), "another Crossnull is running");
        let wanted = route.takeover.as_ref().map_or(route.output(), |first| &first.loudspeakers);
        let output = node_name(&graph, SINK, wanted)?;
        let source = |wanted: &Option<String>| {
            wanted.as_deref().map(|wanted| node_name(&graph, SOURCE, wanted)).transpose()
        };
        let input = if has_input { source(&route.input)? } else { None };
        let microphones = source(&route.microphones)?;
        let rate_hz = route.rate_hz.unwrap_or(graph.rate_hz());
        drop(graph);

        let group = format!("crossnull-{}", std::process::id());
        let latency = format!("{}/{rate_hz}", route.block_at(rate_hz));
        let request = |own: &[(&'static str, &str)], channels: usize, placed: usize| Request {
            properties: [
                ("media.type", "Audio"),
                ("node.group", &group),
                ("node.link-group", &group),
                ("node.latency", &latency),
            ]
            .iter()
            .chain(own)
            .map(|&(key, value)| (key, value.into()))
            .collect(),
            rate_hz,
            channels,
            placed,
        };
        let linked = |name: &str, target: &str, channels: usize| {
            let fixed = [
                ("node.name", name),
                ("target.object", target),
                ("node.dont-reconnect", "true"),
                ("stream.dont-remix", "true"),
            ];
            request(&fixed, channels, if channels == 2 { 2 } else { 0 })
        };
        let is_looped = Arc::<AtomicBool>::default();
        let taken = match &input {
            Some(source) => Some(linked("crossnull.input", source, channels)),
            None => has_sink.then(|| {
                let own = [
                    ("media.class", SINK),
                    ("node.name", &sink),
                    ("node.description", "Crossnull"),
                    ("priority.session", "0"),
                ];
                request(
                    &own,
                    channels,
                    [12, 8, 6].into_iter().find(|&placed| placed <= channels).unwrap_or(2),
                )
            }),
        };
        let (input_stream, taken) =
            taken.map(|request| OwnStream::record(&server, &request, is_looped.clone())).transpose()?.unzip();
        let heard = microphones.as_ref().map(|source| linked("crossnull.microphones", source, 2));
        let (microphone_stream, heard) =
            heard.map(|request| OwnStream::record(&server, &request, Arc::default())).transpose()?.unzip();
        let mut stream = Self {
            output: OwnStream::play(
                &server,
                &linked("crossnull.output", &output, channels),
                callback,
                [taken, heard],
            )?,
            input: input_stream,
            microphones: microphone_stream,
            server,
            route: route.clone(),
            devices: [Some(output), input, microphones].into_iter().flatten().collect(),
            rate_hz,
            channels,
            is_looped,
            takeover: None,
            refused_choice: None,
        };
        if has_sink && route.system_sound {
            stream.take_system_sound()?;
        }
        Ok(stream)
    }

    fn take_system_sound(&mut self) -> Result<()> {
        let sink = own_sink_name(self.channels);
        self.server.run_until(SETTLING, |graph| graph.id_of(&sink).is_some())?;
        self.server.read_settings_again()?;
        let chosen = self.server.graph.borrow().named_by(CHOSEN_SINK);
        let loudspeakers = self.devices[0].clone();
        // After a crash the choice is still ours, and the output is the best guess at the one before.
        let choice = chosen.clone().map(|name| if is_own(&name) { loudspeakers.clone() } else { name });
        let first =
            self.takeover.insert(self.route.takeover.clone().unwrap_or(Takeover { loudspeakers, choice }));
        // The user has chosen another output since, such as headphones, and it keeps the sound.
        if chosen != first.choice && chosen.is_some_and(|name| !is_own(&name) && name != first.loudspeakers) {
            return Ok(());
        }
        self.server.set_default(CHOSEN_SINK, Some(&sink))?;
        let is_default = |graph: &Graph| graph.named_by(DEFAULT_SINK).as_ref() == Some(&sink);
        if !self.server.run_until(SETTLING, is_default)? {
            self.server.read_settings_again()?;
        }
        // After an error the service opens the stream again.
        ensure!(
            is_default(&self.server.graph.borrow()),
            "PipeWire did not make Crossnull the default output"
        );
        Ok(())
    }

    /// As [`Server::run_until`], and mutes a loop as soon as it forms.
    fn watch_until(&self, time: Duration, is_done: impl Fn(&Graph) -> bool) -> Result<bool> {
        self.server.run_until(time, |graph| {
            self.is_looped.store(self.is_looped(graph), Ordering::Relaxed);
            is_done(graph)
        })
    }

    /// A change of default is two events, and PipeWire may drop either.
    fn settle_defaults(&mut self) -> Result<()> {
        let is_settled = |graph: &Graph| {
            let unmet = graph.unmet_choice();
            unmet.is_none() || unmet == self.refused_choice
        };
        if !self.watch_until(SETTLING, is_settled)? {
            self.server.read_settings_again()?;
        }
        self.refused_choice = self.server.graph.borrow().unmet_choice();
        Ok(())
    }

    fn is_looped(&self, graph: &Graph) -> bool {
        self.input
            .as_ref()
            .is_some_and(|input| graph.leads(self.output.stream.node_id(), input.stream.node_id()))
    }
}

impl Stream for PipewireStream {
    fn attend(&mut self, time: Duration) -> Result<Option<Report>> {
        self.watch_until(time, |_| false)?;
        self.settle_defaults()?;
        let graph = self.server.graph.borrow();
        if let Some(name) = self.devices.iter().find(|name| graph.id_of(name).is_none()) {
            bail!("the device \"{name}\" has gone");
        }
        for own in [Some(&self.output), self.input.as_ref(), self.microphones.as_ref()].into_iter().flatten()
        {
            if let StreamState::Error(error) = own.stream.state() {
                bail!("PipeWire refused a stream ({error})");
            }
        }
        let elsewhere = graph.default_output();
        let has_new_default = elsewhere.as_ref().is_some_and(|name| *name != self.devices[0]);
        let follows_default = self.route.output() == DEFAULT_DEVICE && self.takeover.is_none();
        if (has_new_default && follows_default)
            || self.route.rate_hz.unwrap_or(graph.rate_hz()) != self.rate_hz
        {
            return Ok(None);
        }
        let moved = elsewhere.filter(|_| self.takeover.is_some()).map(|name| {
            format!("the system's default output is now \"{name}\", so its sound passes Crossnull by")
        });
        let notice = self.is_looped.load(Ordering::Relaxed).then(|| LOOP.into()).or(moved);
        Ok(Some(Report {
            rate_hz: self.rate_hz,
            output_name: graph
                .id_of(&self.devices[0])
                .map(|id| graph.nodes[&id].description.clone())
                .unwrap_or_default(),
            outputs: graph
                .channels_of(&self.devices[0])
                .map_or(self.channels, |count| count.min(self.channels)),
            added_blocks: 2,
            output_s: self.output.delay_s(),
            notice,
            takeover: self.takeover.clone(),
            ..Report::default()
        }))
    }
}

impl Drop for PipewireStream {
    /// Unless the user has chosen another default meanwhile.
    fn drop(&mut self) {
        let Some(Takeover { choice, .. }) = self.takeover.take() else { return };
        let _ = self.server.read_settings_again();
        let is_still_ours =
            self.server.graph.borrow().named_by(CHOSEN_SINK).is_some_and(|name| is_own(&name));
        if is_still_ours {
            let _ = self.server.set_default(CHOSEN_SINK, choice.as_deref());
        }
    }
}
