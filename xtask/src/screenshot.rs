//! Pictures of the real window, from the standalone under a virtual X server.

use crate::build::{self, Purpose};
use crate::shell::{require_standalone, run, target_dir, under_xvfb};
use anyhow::{Context, Result, ensure};
use std::process::Command;

const SETTINGS: &str = r#"{"format": 3, "setup": {"speakers": {"span_deg": 55, "distance_m": 0.8}, "head": {"y_m": 0.06, "yaw_deg": -8}}}"#;
/// The middle of each page's tab, in points from the left, or if negative from the right, and from the top.
const TABS: [(&str, i32, i32); 15] = [
    ("home", 37, 45),
    ("tape", 139, 45),
    ("listen", 240, 45),
    ("camera", 322, 45),
    ("measure", 412, 45),
    ("save", 493, 45),
    ("audio", -132, 45),
    ("experts", -56, 45),
    ("tune", 52, 72),
    ("room", 122, 72),
    ("listener", 184, 72),
    ("filter", 242, 72),
    ("tracker", 298, 72),
    ("adapt", 356, 72),
    ("files", 406, 72),
];

/// A window's size in points, and how many pixels a point has.
struct Size {
    name: &'static str,
    width: i32,
    height: i32,
    zoom: f64,
}

const SIZES: [Size; 3] = [
    Size { name: "usual", width: 1180, height: 720, zoom: 1.0 },
    Size { name: "smallest", width: 880, height: 560, zoom: 1.0 },
    Size { name: "sofa", width: 1180, height: 660, zoom: 1.5 },
];

/// Writes `docs/editor.png`, and every page at each size to `target/screenshots`.
pub fn screenshot() -> Result<()> {
    require_standalone()?;
    build::everything(Purpose::Tests)?;
    run(under_xvfb(std::env::current_exe()?).arg("screenshot-here"))
}

pub fn on_this_display() -> Result<()> {
    let folder = target_dir().join("screenshots");
    let crossnull = || Command::new(target_dir().join("release/crossnull"));
    run(crossnull().arg("demo").arg(folder.join("demo")))?;
    for size in SIZES {
        std::fs::write(folder.join("settings.json"), SETTINGS)?;
        std::fs::write(
            folder.join("preferences.json"),
            format!(r#"{{"format": 1, "zoom": {}}}"#, size.zoom),
        )?;
        let mut application = crossnull()
            .args(["standalone", "--backend", "dummy", "--settings"])
            .args(["settings.json", "demo/binaural.wav"].map(|name| folder.join(name)))
            .env("CROSSNULL_CONFIG", &folder)
            .spawn()?;
        let outcome = capture_pages(&size);
        application.kill()?;
        application.wait()?;
        outcome?;
    }
    std::fs::copy(folder.join("home-usual.png"), "docs/editor.png")?;
    Ok(())
}

fn capture_pages(size: &Size) -> Result<()> {
    let found = Command::new("timeout")
        .args(["60", "xdotool", "search", "--sync", "--onlyvisible", "--name", "Crossnull"])
        .output()?;
    ensure!(found.status.success(), "the window did not open, or xdotool is not installed");
    let window = String::from_utf8(found.stdout)?.lines().next().context("no window")?.to_string();
    let pixels = |points: i32| (size.zoom * f64::from(points)).round();
    let xdotool = |words: String| run(Command::new("xdotool").args(words.split(' ')));
    xdotool(format!("sleep 1 windowsize {window} {} {} sleep 2", pixels(size.width), pixels(size.height)))?;
    for (page, x, y) in TABS {
        let [x, y] = [x.rem_euclid(size.width), y].map(pixels);
        xdotool(format!(
            "mousemove --window {window} {x} {y} sleep 0.2 click 1 sleep 0.2 mousemove 1910 1070 sleep 0.5"
        ))?;
        let picture = target_dir().join(format!("screenshots/{page}-{}.png", size.name));
        run(Command::new("import").args(["-strip", "-window", &window]).arg(picture))
            .context("is ImageMagick installed?")?;
    }
    Ok(())
}
