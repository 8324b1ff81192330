//! Each convolver's configuration text. File names are relative wherever the tool reads them from
//! the configuration's own folder; elsewhere the folder is quoted, so no name becomes syntax.

use super::{FilterPath, Filters};
use anyhow::{Result, ensure};

pub const WAV: &str = "filters.wav";
const PARTITION: usize = 256;
/// Channels by position, as Windows and PipeWire name them.
const WINDOWS_CHANNELS: [&str; 8] = ["L", "R", "C", "LFE", "RL", "RR", "SL", "SR"];
const PIPEWIRE_CHANNELS: [&str; 12] =
    ["FL", "FR", "FC", "LFE", "RL", "RR", "SL", "SR", "TFL", "TFR", "TRL", "TRR"];
/// What one of PipeWire's mixers takes, and how many filters BruteFIR does.
const MOST_MIXED: usize = 8;
const MOST_BRUTEFIR_FILTERS: usize = 256;

fn joined<T>(items: impl IntoIterator<Item = T>, separator: &str, text: impl Fn(T) -> String) -> String {
    items.into_iter().map(text).collect::<Vec<_>>().join(separator)
}

fn heading(filters: &Filters) -> String {
    let Filters { rate_hz, latency_samples, .. } = filters;
    format!(
        "# Crossnull filters for one head position, at {rate_hz} Hz only. They delay by {latency_samples} samples.\n# They can boost and have no limiter: start quietly.\n"
    )
}

pub fn raw_name(FilterPath { input, speaker, .. }: FilterPath) -> String {
    format!("in{}-out{}.f32", input + 1, speaker + 1)
}

/// Versions 3 and 4 differ only in their names for the `sample_format`.
pub fn camilladsp(filters: &Filters, sample_format: &str) -> String {
    let inputs = filters.inputs();
    let speakers = filters.speakers;
    let paths = filters.responses.channels();
    let convolutions = joined(filters.routes(), "", |FilterPath { channel, .. }| {
        format!(
            "  path{channel}:\n    type: Conv\n    parameters: {{ type: Wav, filename: \"filters-$samplerate$.wav\", channel: {channel} }}\n"
        )
    });
    let source = |channel: usize| format!("{{ channel: {channel}, gain: 0 }}");
    let fan_out = joined(filters.routes(), "", |route| {
        format!("      - {{ dest: {}, sources: [{}] }}\n", route.channel, source(route.input))
    });
    let sum = joined(0..speakers, "", |speaker| {
        format!(
            "      - {{ dest: {speaker}, sources: [{}] }}\n",
            joined((speaker..paths).step_by(speakers), ", ", source)
        )
    });
    let steps = joined(0..paths, "", |path| {
        format!("  - {{ type: Filter, channels: [{path}], names: [path{path}] }}\n")
    });
    format!(
        "{}# Put your own capture and playback devices here.
devices:
  samplerate: {}
  chunksize: 1024
  capture: {{ type: Stdin, channels: {inputs}, format: {sample_format} }}
  playback: {{ type: Stdout, channels: {speakers}, format: {sample_format} }}
filters:
{convolutions}mixers:
  fan_out:
    channels: {{ in: {inputs}, out: {paths} }}
    mapping:
{fan_out}  sum:
    channels: {{ in: {paths}, out: {speakers} }}
    mapping:
{sum}pipeline:
  - {{ type: Mixer, name: fan_out }}
{steps}  - {{ type: Mixer, name: sum }}
",
        heading(filters),
        filters.rate_hz
    )
}

/// `Convolution` gives the file's channels to the selected channels in order.
pub fn equalizer_apo(filters: &Filters) -> String {
    let device = |index: usize, count: usize| match count {
        2 => WINDOWS_CHANNELS[index].to_owned(),
        _ => (index + 1).to_string(),
    };
    let name = |route: FilterPath| format!("XN{}", route.channel);
    let fan_out = joined(filters.routes(), " ", |route| {
        format!("{}={}", name(route), device(route.input, filters.inputs()))
    });
    let sum = joined(0..filters.speakers, " ", |speaker| {
        format!(
            "{}={}",
            device(speaker, filters.speakers),
            joined(filters.routes().filter(|route| route.speaker == speaker), "+", name)
        )
    });
    let silenced = joined(filters.speakers..filters.inputs(), "", |unused| format!(" {}=0.0", unused + 1));
    let selection = joined(filters.routes(), " ", name);
    // It would read a missing channel as the constant 1, and at another rate it would play the sums unfiltered.
    let fits = format!(
        "sampleRate == {} && inputChannelCount >= {}",
        filters.rate_hz,
        filters.inputs().max(filters.speakers)
    );
    format!("{}If: {fits}\nCopy: {fan_out}\nChannel: {selection}\nConvolution: {WAV}\nCopy: {sum}{silenced}\nChannel: all\nEndIf:\n",
        heading(filters)
    )
    .replace('\n', "\r\n")
}

pub fn brutefir(filters: &Filters, folder: &str) -> Result<String> {
    ensure!(
        !folder.contains(['"', '\\']) && !folder.contains(char::is_control),
        "BruteFIR's configuration cannot hold a folder name with quotes, backslashes or control characters"
    );
    let paths = filters.responses.channels();
    ensure!(
        paths <= MOST_BRUTEFIR_FILTERS,
        "BruteFIR takes {MOST_BRUTEFIR_FILTERS} filters, but this content on these loudspeakers needs {paths}"
    );
    let port = |side: &str, count: usize, device: &str| {
        let names = joined(1..=count, ", ", |number| format!("\"{side}{number}\""));
        format!(
            "{side}put {names} {{\n  device: \"file\" {{ path: \"{device}\"; }};\n  sample: \"FLOAT_LE\";\n  channels: {count};\n}};\n"
        )
    };
    let paths = joined(filters.routes(), "", |route| {
        let name = raw_name(route);
        let from = route.input + 1;
        let to = route.speaker + 1;
        format!(
            "coeff \"{name}\" {{ filename: \"{folder}/{name}\"; format: \"FLOAT_LE\"; }};\n\
             filter \"{name}\" {{ from_inputs: \"in{from}\"; to_outputs: \"out{to}\"; coeff: \"{name}\"; }};\n"
        )
    });
    Ok(format!(
        "{}sampling_rate: {};\nfilter_length: {PARTITION},{};\nmodules_path: \"/usr/lib/brutefir\";\nconvolver_config: \"~/.brutefir_convolver\";\n\n# Put your own devices here, such as \"jack\" {{ }}.\n{}{}\n{paths}",
        heading(filters),
        filters.rate_hz,
        filters.responses.frames().div_ceil(PARTITION),
        port("in", filters.inputs(), "/dev/stdin"),
        port("out", filters.speakers, "/dev/stdout")
    ))
}

pub fn jconvolver(filters: &Filters) -> String {
    let reads = joined(filters.routes(), "", |FilterPath { channel, input, speaker }| {
        format!("/impulse/read {} {} 1 0 0 0 {} {WAV}\n", input + 1, speaker + 1, channel + 1)
    });
    let length = filters.responses.frames().next_multiple_of(PARTITION);
    format!(
        "{}/convolver/new {} {} {PARTITION} {length} 1\n{reads}",
        heading(filters),
        filters.inputs(),
        filters.speakers
    )
}

/// The format has no comments.
pub fn convolver(filters: &Filters) -> String {
    let no_delays = |count: usize| joined(0..count, " ", |_| "0".into());
    let paths = joined(filters.routes(), "", |FilterPath { channel, input, speaker }| {
        format!("{WAV}\n{channel}\n{input}.0\n{speaker}.0\n")
    });
    let inputs = filters.inputs();
    let speakers = filters.speakers;
    format!(
        "{} {inputs} {speakers} 0\n{}\n{}\n{paths}",
        filters.rate_hz,
        no_delays(inputs),
        no_delays(speakers)
    )
    .replace('\n', "\r\n")
}

pub fn pipewire(filters: &Filters, folder: &str) -> String {
    let inputs = filters.inputs();
    let speakers = filters.speakers;
    let file = serde_json::Value::from(format!("{folder}/{WAV}"));
    let node = |label: &str, name: String, more: String| {
        format!("          {{ type = builtin label = {label} name = {name}{more} }}\n")
    };
    // With more inputs than a mixer takes, each loudspeaker has a second one, and a third that adds the two.
    let further = 0..if inputs > MOST_MIXED { speakers } else { 0 };
    let nodes = joined(0..inputs, "", |input| node("copy", format!("in{input}"), String::new()))
        + &joined(filters.routes(), "", |FilterPath { channel, .. }| {
            node(
                "convolver",
                format!("path{channel}"),
                format!(" config = {{ filename = {file} channel = {channel} }}"),
            )
        })
        + &joined(0..speakers, "", |speaker| node("mixer", format!("out{speaker}"), String::new()))
        + &joined(further.clone(), "", |speaker| node("mixer", format!("more{speaker}"), String::new()))
        + &joined(further.clone(), "", |speaker| node("mixer", format!("all{speaker}"), String::new()));
    let link =
        |from: String, to: String| format!("          {{ output = \"{from}:Out\" input = \"{to}\" }}\n");
    let links = joined(filters.routes(), "", |FilterPath { channel, input, speaker }| {
        let mixer = if input < MOST_MIXED { "out" } else { "more" };
        link(format!("in{input}"), format!("path{channel}:In"))
            + &link(format!("path{channel}"), format!("{mixer}{speaker}:In {}", input % MOST_MIXED + 1))
    }) + &joined(further.clone(), "", |speaker| {
        link(format!("out{speaker}"), format!("all{speaker}:In 1"))
            + &link(format!("more{speaker}"), format!("all{speaker}:In 2"))
    });
    let last_mixer = if further.is_empty() { "out" } else { "all" };
    let target = filters.device.as_deref().map(serde_json::Value::from);
    // While its device is away it waits, since the filters suit no other.
    let target = target.map_or(String::new(), |name| {
        format!(" target.object = {name} node.dont-fallback = true node.linger = true")
    });
    // PipeWire would remix Ambisonics whose channels had places.
    let capture = |index: usize| {
        if filters.is_ambisonic { format!("AUX{index}") } else { PIPEWIRE_CHANNELS[index].into() }
    };
    let playback = |index: usize| {
        if speakers == 2 || (filters.names_outputs && speakers <= WINDOWS_CHANNELS.len()) {
            PIPEWIRE_CHANNELS[index].into()
        } else {
            format!("AUX{index}")
        }
    };
    format!(
        "{}context.modules = [
  {{ name = libpipewire-module-filter-chain
    args = {{
      node.description = \"Crossnull\"
      audio.rate = {}
      filter.graph = {{
        nodes = [
{nodes}        ]
        links = [
{links}        ]
        inputs = [ {} ]
        outputs = [ {} ]
      }}
      capture.props = {{ node.name = crossnull media.class = Audio/Sink audio.channels = {inputs} audio.position = [ {} ] }}
      playback.props = {{ node.name = crossnull.feeds{target} node.passive = true stream.dont-remix = true audio.channels = {speakers} audio.position = [ {} ] }}
    }}
  }}
]
",
        heading(filters),
        filters.rate_hz,
        joined(0..inputs, " ", |input| format!("\"in{input}:In\"")),
        joined(0..speakers, " ", |speaker| format!("\"{last_mixer}{speaker}:Out\"")),
        joined(0..inputs, " ", capture),
        joined(0..speakers, " ", playback),
    )
}
