//! Follows the server's objects, and keeps the [`Graph`] as they are.

use super::graph::{Card, Graph, Node, PLAYER, Port, SINK};
use super::pods::{self, Levels, Socket};
use pipewire::core::PW_ID_CORE;
use pipewire::device::{Device, DeviceChangeMask, DeviceListener};
use pipewire::metadata::{Metadata, MetadataListener};
use pipewire::node::{NodeListener, NodeState};
use pipewire::registry::{GlobalObject, RegistryRc};
use pipewire::spa::param::ParamType;
use pipewire::spa::utils::dict::DictRef;
use pipewire::types::ObjectType;
use std::cell::RefCell;
use std::rc::Rc;

/// An object whose events arrive for as long as this is kept. Each listener must go before its proxy.
pub enum Watched {
    Table { _listener: MetadataListener, metadata: Metadata, is_defaults: bool },
    Node { _listener: NodeListener, node: pipewire::node::Node },
    Card { _listener: DeviceListener, card: Rc<Device> },
}

fn watch_table(metadata: Metadata, is_defaults: bool, graph: Rc<RefCell<Graph>>) -> Watched {
    let note = move |subject, key: Option<&str>, _: Option<&str>, value: Option<&str>| {
        if let (PW_ID_CORE, Some(key)) = (subject, key) {
            let settings = &mut graph.borrow_mut().settings;
            match value {
                Some(value) => settings.insert(key.into(), value.into()),
                None => settings.remove(key),
            };
        }
        0
    };
    Watched::Table {
        _listener: metadata.add_listener_local().property(note).register(),
        metadata,
        is_defaults,
    }
}

fn watch_node(
    node: pipewire::node::Node,
    id: u32,
    params: &[ParamType],
    graph: &Rc<RefCell<Graph>>,
) -> Watched {
    let [on_info, on_param] = [graph.clone(), graph.clone()];
    let listener = node
        .add_listener_local()
        .info(move |info| {
            let mut graph = on_info.borrow_mut();
            let Some(node) = graph.nodes.get_mut(&id) else { return };
            node.is_running = matches!(info.state(), NodeState::Running);
            let get = |key: &str| info.props()?.get(key)?.parse::<u32>().ok();
            // The properties come only when they have changed.
            node.card = get("device.id").zip(get("card.profile.device").map(u32::cast_signed)).or(node.card);
        })
        .param(move |_, kind, _, _, pod| {
            let mut graph = on_param.borrow_mut();
            let (Some(node), Some(object)) = (graph.nodes.get_mut(&id), pods::parse(pod)) else { return };
            if kind == ParamType::Props {
                node.levels = Levels::read(&object).or(node.levels.take());
            } else if kind == ParamType::Format || node.positions.is_none() {
                node.positions = pods::positions(&object).or(node.positions.take());
            }
        })
        .register();
    if !params.is_empty() {
        node.subscribe_params(params);
    }
    Watched::Node { _listener: listener, node }
}

fn watch_card(card: Device, id: u32, graph: &Rc<RefCell<Graph>>) -> Watched {
    graph.borrow_mut().cards.insert(id, Card::default());
    let [on_info, on_param] = [graph.clone(), graph.clone()];
    let card = Rc::new(card);
    let asked = Rc::downgrade(&card);
    let listener = card
        .add_listener_local()
        .info(move |info| {
            // A card that lives in the session manager only says that something has changed, even to a subscriber.
            if let Some(card) =
                asked.upgrade().filter(|_| info.change_mask().contains(DeviceChangeMask::PARAMS))
            {
                card.enum_params(0, Some(ParamType::Route), 0, u32::MAX);
            }

            let form = info.props().and_then(|props| props.get("device.form-factor"));
            if let (Some(card), Some(form)) = (on_info.borrow_mut().cards.get_mut(&id), form) {
                card.form = form.into();
            }
        })
        .param(move |_, _, _, _, pod| {
            let socket = pods::parse(pod).as_ref().and_then(Socket::read);
            if let (Some(card), Some(socket)) = (on_param.borrow_mut().cards.get_mut(&id), socket) {
                card.sockets.insert(socket.device, socket);
            }
        })
        .register();

    Watched::Card { _listener: listener, card }
}

/// Adds a new object to the graph. Returns what must be kept, if it has more to tell.
pub fn note(
    object: &GlobalObject<&DictRef>,
    registry: &RegistryRc,
    graph: &Rc<RefCell<Graph>>,
) -> Option<Watched> {
    let get = |key: &str| object.props.and_then(|props| props.get(key)).unwrap_or("");
    match object.type_ {
        ObjectType::Node => {
            let description =
                [get("node.description"), get("node.name")].into_iter().find(|text| !text.is_empty());
            let node = Node {
                name: get("node.name").into(),
                description: description.unwrap_or("").into(),
                class: get("media.class").into(),
                client: get("client.id").into(),
                priority: get("priority.session").parse().unwrap_or(0),
                ..Node::default()
            };
            graph.borrow_mut().nodes.insert(object.id, node);
            let params: &[ParamType] = match get("media.class") {
                PLAYER => &[ParamType::EnumFormat, ParamType::Format],
                class if class.starts_with(SINK) => &[ParamType::Props],
                _ => &[],
            };
            return Some(watch_node(registry.bind(object).ok()?, object.id, params, graph));
        }
        ObjectType::Device if get("media.class") == "Audio/Device" => {
            return Some(watch_card(registry.bind(object).ok()?, object.id, graph));
        }
        ObjectType::Port if get("port.direction") == "in" => {
            let port = Port { node: get("node.id").parse().ok()?, position: get("audio.channel").into() };
            graph.borrow_mut().input_ports.insert(object.id, port);
        }
        ObjectType::Link => {
            let ends = (get("link.output.node").parse().ok()?, get("link.input.node").parse().ok()?);
            graph.borrow_mut().links.insert(object.id, ends);
        }
        ObjectType::Metadata if ["default", "settings"].contains(&get("metadata.name")) => {
            return Some(watch_table(
                registry.bind(object).ok()?,
                get("metadata.name") == "default",
                graph.clone(),
            ));
        }
        _ => {}
    }
    None
}
