//! What is known of PipeWire's nodes, links and defaults.

use super::pods::{Levels, Socket};
use super::positions;
use crate::audio::input::Arriving;
use crate::audio::outputs::{Output, seems_headphones};
use crate::audio::route::{Backend, Device};
use std::collections::{BTreeMap, BTreeSet};

pub const SINK: &str = "Audio/Sink";
pub const SOURCE: &str = "Audio/Source";
pub const PLAYER: &str = "Stream/Output/Audio";
/// The default output as the user chose it, and as the session manager has it now.
pub const CHOSEN_SINK: &str = "default.configured.audio.sink";
pub const DEFAULT_SINK: &str = "default.audio.sink";

/// Our stream to the device.
pub const OUTPUT: &str = "crossnull.output";
/// Our own silent stream, which keeps the others running.
pub const WAKER: &str = "crossnull.awake";

/// A device or a stream.
#[derive(Default)]
pub struct Node {
    pub name: String,
    pub description: String,
    pub class: String,
    pub client: String,
    /// The session manager prefers the highest.
    pub priority: i32,
    pub is_running: bool,
    pub levels: Option<Levels>,
    /// The channels that a program plays, before PipeWire mixes them up or down.
    pub positions: Option<Vec<u32>>,
    /// A device's sound card, and which of that card's outputs it is.
    pub card: Option<(u32, i32)>,
}

/// A sound card.
#[derive(Default)]
pub struct Card {
    /// Such as "headset" or "speaker".
    pub form: String,
    /// By the output that each belongs to.
    pub sockets: BTreeMap<i32, Socket>,
}

/// A port that takes sound in.
pub struct Port {
    pub node: u32,
    /// Such as "FL".
    pub position: String,
}

/// Kept up to date by the server's events.
#[derive(Default)]
pub struct Graph {
    pub nodes: BTreeMap<u32, Node>,
    /// From a node to a node.
    pub links: BTreeMap<u32, (u32, u32)>,
    pub input_ports: BTreeMap<u32, Port>,
    pub cards: BTreeMap<u32, Card>,
    /// The defaults and the clock's settings.
    pub settings: BTreeMap<String, String>,
    pub is_disconnected: bool,
}

/// The name of the output that a standalone of this width adds to the system.
pub fn own_sink_name(channels: usize) -> String {
    format!("crossnull.standalone-{channels}")
}

pub fn is_own(name: &str) -> bool {
    name.starts_with("crossnull.standalone-")
}

impl Graph {
    pub fn id_of(&self, name: &str) -> Option<u32> {
        self.nodes.iter().find(|(_, node)| node.name == name).map(|(&id, _)| id)
    }

    pub fn node(&self, name: &str) -> Option<&Node> {
        self.nodes.values().find(|node| node.name == name)
    }

    /// The places of an output's channels. There are none until it has its ports.
    pub fn positions_of(&self, name: &str) -> Vec<&str> {
        let id = self.id_of(name);
        self.input_ports
            .values()
            .filter(|port| Some(port.node) == id)
            .map(|port| port.position.as_str())
            .collect()
    }

    /// The socket that a device is switched to, with its card's ID.
    pub fn socket_of(&self, name: &str) -> Option<(u32, &Socket)> {
        let (card, device) = self.node(name)?.card?;
        Some((card, self.cards.get(&card)?.sockets.get(&device)?))
    }

    pub fn levels_of(&self, name: &str) -> Option<&Levels> {
        self.socket_of(name)
            .and_then(|(_, socket)| socket.levels.as_ref())
            .or(self.node(name)?.levels.as_ref())
    }

    pub fn output(&self, name: &str) -> Option<Output> {
        let node = self.node(name)?;
        let socket = self.socket_of(name).map(|(_, socket)| socket);
        let form = node.card.and_then(|(card, _)| self.cards.get(&card)).map_or("", |card| &card.form);
        let socket_name = socket.map_or("", |socket| &socket.name);
        Some(Output {
            backend: Backend::Pipewire,
            device: name.into(),
            socket: socket.map(|socket| socket.name.clone()),
            name: socket.map_or(node.description.clone(), |socket| {
                format!("{}, {}", socket.description, node.description)
            }),

            seems_headphones: seems_headphones(&[name, &node.description, socket_name, form].join(" ")),
        })
    }

    /// The widest of what other programs play to `sink`. None if none is playing.
    pub fn arriving_at(&self, sink: u32) -> Option<Arriving> {
        let of_player = |(&id, node): (&u32, &Node)| {
            let links = self.links.values().filter(|&&link| link == (id, sink)).count();
            (node.is_running && links > 0 && node.name != WAKER).then(|| match &node.positions {
                Some(positions) => positions::arriving(positions),
                // It was patched by hand.
                None if node.class != PLAYER && links > 2 => Arriving::Surround71,
                None => Arriving::Stereo,
            })
        };
        self.nodes.iter().filter_map(of_player).max()
    }

    pub fn devices(&self, class: &str) -> Vec<Device> {
        let nodes = self.nodes.values().filter(|node| node.class.starts_with(class) && !is_own(&node.name));
        nodes.map(|node| Device { id: node.name.clone(), name: node.description.clone() }).collect()
    }

    /// The node that a default names.
    pub fn named_by(&self, key: &str) -> Option<String> {
        let value: serde_json::Value = serde_json::from_str(self.settings.get(key)?).ok()?;
        value["name"].as_str().map(String::from)
    }

    /// The chosen output and the default one, if they differ although the chosen one is there.
    pub fn unmet_choice(&self) -> Option<(String, Option<String>)> {
        let chosen = self.named_by(CHOSEN_SINK).filter(|name| self.id_of(name).is_some())?;
        let default = self.named_by(DEFAULT_SINK);
        (default.as_ref() != Some(&chosen)).then_some((chosen, default))
    }

    /// The default output, if it is there and is not a standalone.
    pub fn default_output(&self) -> Option<String> {
        let names = [CHOSEN_SINK, DEFAULT_SINK].into_iter().filter_map(|key| self.named_by(key));
        names.into_iter().find(|name| !is_own(name) && self.id_of(name).is_some())
    }

    /// That, or else the device behind an application that has the system's sound.
    pub fn usual_output(&self) -> Option<String> {
        let is_played = |id: &u32| self.nodes.get(id).is_some_and(|node| node.name == OUTPUT);
        let behind =
            || self.links.values().filter(|(from, _)| is_played(from)).find_map(|(_, to)| self.nodes.get(to));
        self.default_output().or_else(|| behind().map(|device| device.name.clone()))
    }

    pub fn rate_hz(&self) -> u32 {
        let rates = ["clock.force-rate", "clock.rate"]
            .into_iter()
            .filter_map(|key| self.settings.get(key)?.parse().ok());
        rates.into_iter().find(|&rate_hz| rate_hz > 0).unwrap_or(48_000)
    }

    /// Whether sound can get from one node to another. What goes into a program may come out of any of its streams.
    pub fn leads(&self, from: u32, to: u32) -> bool {
        let mut reached = BTreeSet::new();
        let mut next = vec![from];
        while let Some(id) = next.pop() {
            if !reached.insert(id) {
                continue;
            }
            next.extend(self.links.values().filter(|link| link.0 == id).map(|link| link.1));
            let client = self.nodes.get(&id).map(|node| &node.client).filter(|client| !client.is_empty());
            let is_its_stream = |node: &Node| Some(&node.client) == client && node.class == PLAYER;
            let takes_sound = self.links.values().any(|link| link.1 == id);
            next.extend(
                self.nodes.iter().filter(|(_, node)| takes_sound && is_its_stream(node)).map(|(&id, _)| id),
            );
        }
        reached.contains(&to)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_a_change_of_default_is_noticed_and_an_unplugged_choice_is_not() {
        let mut graph = Graph::default();
        for (id, name) in (0..).zip(["speakers", "headphones"]) {
            graph.nodes.insert(id, Node { name: name.into(), ..Node::default() });
        }
        for (key, name, is_unmet) in [
            (DEFAULT_SINK, "speakers", false),
            (CHOSEN_SINK, "headphones", true),
            (DEFAULT_SINK, "headphones", false),
            (DEFAULT_SINK, "speakers", true),
            (CHOSEN_SINK, "unplugged", false),
        ] {
            graph.settings.insert(key.into(), serde_json::json!({ "name": name }).to_string());
            assert_eq!(graph.unmet_choice().is_some(), is_unmet, "{key} = {name}");
        }
    }

    #[test]
    fn a_loop_is_found_through_another_program_and_not_through_a_sound_card() {
        let mut graph = Graph::default();
        let nodes = [
            (SINK, "us"),
            ("Stream/Output/Audio", "us"),
            (SINK, "card"),
            (SOURCE, "card"),
            (SINK, "effect"),
            ("Stream/Output/Audio", "effect"),
        ];
        for (id, (class, client)) in (0..).zip(nodes) {
            graph.nodes.insert(id, Node { class: class.into(), client: client.into(), ..Node::default() });
        }
        graph.links = BTreeMap::from([(10, (1, 2)), (11, (3, 0)), (12, (5, 0))]);
        assert!(!graph.leads(1, 0));
        graph.links.insert(13, (1, 4));
        assert!(graph.leads(1, 0));
    }
}
