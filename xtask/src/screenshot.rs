//! Pictures of the real window, from the standalone under a virtual X server.

use crate::build::{self, Purpose};
use crate::shell::{require_standalone, run, target_dir, under_xvfb};
use anyhow::{Context, Result, ensure};
use std::process::Command;
use std::time::Duration;

const SETTINGS: &str = r#"{"format": 3, "setup": {"speakers": {"span_deg": 55, "distance_m": 0.8}, "head": {"y_m": 0.06, "yaw_deg": -8}}}"#;
/// The middle of each page's tab, in pixels from the left, or if negative from the right, and from the top.
const TABS: [(&str, i32, i32); 14] = [
    ("tape", 116, 45),
    ("listen", 218, 45),
    ("camera", 300, 45),
    ("measure", 390, 45),
    ("save", 470, 45),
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

/// Writes `docs/editor.png`, and every page, small and large, to `target/screenshots`.
pub fn screenshot() -> Result<()> {
    require_standalone()?;
    build::everything(Purpose::Tests)?;
    run(under_xvfb(std::env::current_exe()?).arg("screenshot-here"))
}

pub fn on_this_display() -> Result<()> {
    let folder = target_dir().join("screenshots");
    std::fs::create_dir_all(&folder)?;
    std::fs::write(folder.join("settings.json"), SETTINGS)?;
    let mut command = Command::new(target_dir().join("release/crossnull"));
    let mut application = command
        .args(["standalone", "--settings"])
        .arg(folder.join("settings.json"))
        .args(["--", "--backend", "dummy"])
        .env("CROSSNULL_CONFIG", &folder)
        .spawn()?;
    let outcome = capture_pages();
    application.kill()?;
    application.wait()?;
    outcome?;
    std::fs::copy(folder.join("tape-large.png"), "docs/editor.png")?;
    Ok(())
}

fn capture_pages() -> Result<()> {
    let found = Command::new("timeout")
        .args(["60", "xdotool", "search", "--sync", "--onlyvisible", "--name", "Crossnull"])
        .output()?;
    ensure!(found.status.success(), "the window did not open, or xdotool is not installed");
    let window = String::from_utf8(found.stdout)?.lines().next().context("no window")?.to_string();
    for (size, width, height) in [("large", 1180, "720"), ("small", 880, "560")] {
        run(Command::new("xdotool").args(["windowsize", &window, &width.to_string(), height]))?;
        std::thread::sleep(Duration::from_secs(2));
        // The expert pages stay shown, and another click would hide them.
        for (page, x, y) in TABS.into_iter().filter(|tab| (size, tab.0) != ("small", "experts")) {
            let click = [
                "mousemove",
                "--window",
                &window,
                &x.rem_euclid(width).to_string(),
                &y.to_string(),
                "sleep",
                "0.2",
                "click",
                "1",
                "sleep",
                "0.2",
            ]
            .map(String::from);
            run(Command::new("xdotool").args(click).args(["mousemove", "1390", "890", "sleep", "0.5"]))?;
            let picture = target_dir().join(format!("screenshots/{page}-{size}.png"));
            run(Command::new("import").args(["-strip", "-window", &window]).arg(picture))
                .context("is ImageMagick installed?")?;
        }
    }
    Ok(())
}
