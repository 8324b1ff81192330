//! Speed and memory, printed by `cargo xtask bench`. Give the names of parts to run only those.

mod adaptation;
mod audio;
mod design;
mod measure;
mod papers;
mod player;
mod real_time;
mod render;
mod rivals;
mod scaling;

use anyhow::{Result, ensure};

type Part = (&'static str, fn() -> Result<()>);
const PARTS: &[Part] = &[
    ("memory", design::memory),
    ("convolver", rivals::table),
    ("audio", audio::run),
    ("design", design::redesign),
    ("scaling", scaling::run),
    ("realtime", real_time::run),
    ("content", real_time::content),
    ("render", render::run),
    ("tracked", real_time::tracked),
    ("adapt", adaptation::run),
    ("spheres", papers::three_spheres),
    ("hinf", papers::h_infinity),
];

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if arguments == ["--json"] {
        return rivals::json();
    }
    let names: Vec<&str> = PARTS.iter().map(|part| part.0).collect();
    ensure!(
        arguments.iter().all(|name| names.contains(&name.as_str())),
        "the parts are {}",
        names.join(", ")
    );
    PARTS
        .iter()
        .filter(|part| arguments.is_empty() || arguments.iter().any(|name| name == part.0))
        .try_for_each(|part| part.1())
}
