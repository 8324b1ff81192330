//! PipeWire's parameters, which come and go as nested values.

use crate::audio::volume::Volume;
use anyhow::{Context, Result};
use pipewire::spa::pod::deserialize::PodDeserializer;
use pipewire::spa::pod::serialize::PodSerializer;
use pipewire::spa::pod::{Object, Pod, Property, Value, ValueArray};
use pipewire::spa::sys;
use pipewire::spa::utils::{Direction, Id};

/// A device's volume, channel by channel.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Levels {
    pub gains: Vec<f32>,
    pub is_muted: bool,
}

/// The socket that a sound card's output is switched to. A card keeps its volume here, and not in its node.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Socket {
    pub index: i32,
    /// Which of the card's outputs it belongs to.
    pub device: i32,
    pub name: String,
    pub description: String,
    pub levels: Option<Levels>,
}

pub fn parse(pod: Option<&Pod>) -> Option<Object> {
    let (_, Value::Object(object)) = PodDeserializer::deserialize_any_from(pod?.as_bytes()).ok()? else {
        return None;
    };
    Some(object)
}

/// Hands `object` over in PipeWire's own form.
pub fn with_pod<T>(object: Object, take: impl FnOnce(&Pod) -> T) -> Result<T> {
    let bytes =
        PodSerializer::serialize(std::io::Cursor::new(Vec::new()), &Value::Object(object))?.0.into_inner();
    Ok(take(Pod::from_bytes(&bytes).context("a parameter is not valid")?))
}

fn object(type_: u32, id: u32, fields: impl IntoIterator<Item = (u32, Value)>) -> Object {
    Object {
        type_,
        id,
        properties: fields.into_iter().map(|(key, value)| Property::new(key, value)).collect(),
    }
}

fn field(object: &Object, key: u32) -> Option<&Value> {
    object.properties.iter().find(|property| property.key == key).map(|property| &property.value)
}

/// The channels' volumes and the mute, as far as these properties give them.
pub fn volume_parts(properties: &Object) -> (Option<Vec<f32>>, Option<bool>) {
    let gains = match field(properties, sys::SPA_PROP_channelVolumes) {
        Some(Value::ValueArray(ValueArray::Float(gains))) if !gains.is_empty() => Some(gains.clone()),
        _ => None,
    };
    (gains, field(properties, sys::SPA_PROP_mute).map(|mute| *mute == Value::Bool(true)))
}

/// Where each channel of a format belongs.
pub fn positions(format: &Object) -> Option<Vec<u32>> {
    let Value::ValueArray(ValueArray::Id(ids)) = field(format, sys::SPA_FORMAT_AUDIO_position)? else {
        return None;
    };
    Some(ids.iter().map(|id| id.0).collect())
}

/// Says that what goes into a node is heard so much later.
pub fn latency(delay_s: f64) -> Object {
    let nanoseconds = Value::Long((1e9 * delay_s) as i64);
    let fields = [
        (sys::SPA_PARAM_LATENCY_direction, Value::Id(Id(Direction::Input.as_raw()))),
        (sys::SPA_PARAM_LATENCY_minNs, nanoseconds.clone()),
        (sys::SPA_PARAM_LATENCY_maxNs, nanoseconds),
    ];
    object(sys::SPA_TYPE_OBJECT_ParamLatency, sys::SPA_PARAM_Latency, fields)
}

pub fn loudest(gains: &[f32]) -> f32 {
    gains.iter().copied().fold(0.0, f32::max)
}

impl Levels {
    pub fn read(properties: &Object) -> Option<Self> {
        let (gains, is_muted) = volume_parts(properties);
        Some(Self { gains: gains?, is_muted: is_muted.unwrap_or(false) })
    }

    pub fn volume(&self) -> Volume {
        Volume { gain: loudest(&self.gains), is_muted: self.is_muted }
    }

    /// The same balance at another volume.
    pub fn at(&self, Volume { gain, is_muted }: Volume) -> Self {
        let loudest = loudest(&self.gains);
        let scaled = |own: &f32| if loudest > 0.0 { gain * (own / loudest) } else { gain };
        Self { gains: self.gains.iter().map(scaled).collect(), is_muted }
    }

    pub fn properties(&self) -> Object {
        let fields = [
            (sys::SPA_PROP_channelVolumes, Value::ValueArray(ValueArray::Float(self.gains.clone()))),
            (sys::SPA_PROP_mute, Value::Bool(self.is_muted)),
        ];
        object(sys::SPA_TYPE_OBJECT_Props, sys::SPA_PARAM_Props, fields)
    }
}

impl Socket {
    pub fn read(route: &Object) -> Option<Self> {
        let number =
            |key: u32| if let Value::Int(number) = field(route, key)? { Some(*number) } else { None };
        let text = |key: u32| {
            if let Some(Value::String(text)) = field(route, key) { text.clone() } else { String::new() }
        };
        Some(Self {
            index: number(sys::SPA_PARAM_ROUTE_index)?,
            device: number(sys::SPA_PARAM_ROUTE_device)?,
            name: text(sys::SPA_PARAM_ROUTE_name),
            description: text(sys::SPA_PARAM_ROUTE_description),
            levels: match field(route, sys::SPA_PARAM_ROUTE_props) {
                Some(Value::Object(properties)) => Levels::read(properties),
                _ => None,
            },
        })
    }

    /// What sets its levels, and has the session manager remember them.
    pub fn route(&self, levels: &Levels) -> Object {
        let fields = [
            (sys::SPA_PARAM_ROUTE_index, Value::Int(self.index)),
            (sys::SPA_PARAM_ROUTE_device, Value::Int(self.device)),
            (
                sys::SPA_PARAM_ROUTE_props,
                Value::Object(Object { id: sys::SPA_PARAM_Route, ..levels.properties() }),
            ),
            (sys::SPA_PARAM_ROUTE_save, Value::Bool(true)),
        ];
        object(sys::SPA_TYPE_OBJECT_ParamRoute, sys::SPA_PARAM_Route, fields)
    }
}
