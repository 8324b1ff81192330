//! Makes Crossnull the default output while its loudspeakers would be, and gives that back.

use super::graph::{CHOSEN_SINK, DEFAULT_SINK, Graph, SINK, is_own};
use super::server::{SETTLING, Server};
use crate::audio::route::{DEFAULT_DEVICE, Route, Takeover};
use anyhow::{Result, ensure};

pub struct SystemSound {
    sink: String,
    device: String,
    /// Some once it has been taken, by this stream or by the one before.
    pub takeover: Option<Takeover>,
    pub is_held: bool,
    /// Loudspeakers that were chosen by name take the sound from another output too, but only at the start.
    takes_from_others: bool,
    /// The outputs that there were when it was taken.
    outputs: Vec<String>,
}

impl SystemSound {
    /// Call before `sink` is made.
    pub fn new(graph: &Graph, route: &Route, sink: &str, device: &str) -> Self {
        let chosen = graph.named_by(CHOSEN_SINK);
        // After a crash the choice is still ours, and the device is the best guess at the one before.
        let is_held = chosen.as_deref().is_some_and(is_own);
        let default = graph.default_output().and_then(|name| graph.output(&name));
        let is_unclaimed = match &route.takeover {
            Some(first) => chosen == first.choice || chosen.is_none(),
            None => !default.is_some_and(|output| output.seems_headphones),
        };
        Self {
            sink: sink.into(),
            device: device.into(),
            takeover: route.takeover.clone().or(is_held.then(|| Takeover { choice: Some(device.into()) })),
            is_held,
            takes_from_others: route.output() != DEFAULT_DEVICE && is_unclaimed,
            outputs: graph.devices(SINK).into_iter().map(|device| device.id).collect(),
        }
    }

    /// Takes the sound if the system sends it to our device, or gives it back if that `is_set_up` no longer.
    pub fn keep(&mut self, server: &Server, is_set_up: bool) -> Result<()> {
        let graph = server.graph.borrow();
        self.is_held =
            graph.named_by(CHOSEN_SINK).as_ref() == Some(&self.sink) && (self.is_held || is_set_up);
        let is_due = std::mem::take(&mut self.takes_from_others)
            || graph.default_output().as_ref() == Some(&self.device);
        drop(graph);
        match (is_set_up, self.is_held) {
            (true, false) if is_due => self.take(server),
            (false, true) => self.give_back(server),
            _ => Ok(()),
        }
    }

    fn take(&mut self, server: &Server) -> Result<()> {
        server.read_settings_again()?;
        let graph = server.graph.borrow();
        let choice =
            graph.named_by(CHOSEN_SINK).map(|name| if is_own(&name) { self.device.clone() } else { name });
        self.takeover = Some(Takeover { choice });
        self.outputs = graph.devices(SINK).into_iter().map(|device| device.id).collect();
        drop(graph);
        self.is_held = true;
        server.set_default(CHOSEN_SINK, Some(&self.sink))?;
        let is_default = |graph: &Graph| {
            [CHOSEN_SINK, DEFAULT_SINK].iter().all(|key| graph.named_by(key).as_ref() == Some(&self.sink))
        };
        if !server.run_until(SETTLING, is_default)? {
            server.read_settings_again()?;
        }
        // After an error the service opens the stream again.
        ensure!(is_default(&server.graph.borrow()), "PipeWire did not make Crossnull the default output");
        Ok(())
    }

    /// Unless the user has chosen another default meanwhile.
    pub fn give_back(&mut self, server: &Server) -> Result<()> {
        if !std::mem::take(&mut self.is_held) {
            return Ok(());
        }
        server.read_settings_again()?;
        if server.graph.borrow().named_by(CHOSEN_SINK).as_ref() != Some(&self.sink) {
            return Ok(());
        }
        let choice =
            self.takeover.as_ref().map_or(Some(self.device.as_str()), |first| first.choice.as_deref());
        server.set_default(CHOSEN_SINK, choice)?;
        server.read_settings_again()
    }

    /// Whether it neither has the sound nor is about to take it.
    pub fn is_elsewhere(&self) -> bool {
        !self.is_held && !self.takes_from_others
    }

    /// Whether an output has been plugged in that the system would have gone to, were Crossnull not the default.
    pub fn is_outranked(&self, graph: &Graph) -> bool {
        let choice = self.takeover.as_ref().and_then(|first| first.choice.as_ref());
        let priority = |name: &str| graph.node(name).map(|node| node.priority);
        let outranks = |name: &String| match choice.filter(|choice| graph.node(choice).is_some()) {
            Some(choice) => name == choice,
            None => priority(name) > priority(&self.device),
        };
        self.is_held
            && graph.devices(SINK).iter().any(|new| !self.outputs.contains(&new.id) && outranks(&new.id))
    }
}
