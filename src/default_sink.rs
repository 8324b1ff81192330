//! Asks a running PipeWire where the system's sound goes.

use std::process::{Command, Stdio};

/// The default output's node name. None without PipeWire's tools, or if that output is Crossnull itself.
pub fn name() -> Option<String> {
    let asked = Command::new("pw-metadata").args(["0", "default.audio.sink"]).stdin(Stdio::null()).output();
    name_in(&String::from_utf8(asked.ok()?.stdout).ok()?)
}

fn name_in(printed: &str) -> Option<String> {
    let value = &printed[printed.find('{')?..=printed.rfind('}')?];
    let name = serde_json::from_str::<serde_json::Value>(value).ok()?["name"].as_str()?.to_string();
    (!name.starts_with("crossnull")).then_some(name)
}
