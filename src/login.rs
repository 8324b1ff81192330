//! Starting the application when the user logs in.

use anyhow::{Context, Result};
use auto_launch::{AutoLaunch, AutoLaunchBuilder, WindowsEnableMode};

/// The crate joins the words with spaces, except on macOS.
fn quoted(word: &str) -> String {
    if cfg!(target_os = "macos") {
        word.into()
    } else if cfg!(windows) {
        format!("\"{word}\"")
    } else {
        // A desktop entry is unescaped twice: as a string, and then as a command line.
        let escaped =
            word.replace('\\', r"\\\\").replace('"', r#"\\""#).replace('`', r"\\`").replace('$', r"\\$");
        format!("\"{}\"", escaped.replace('%', "%%"))
    }
}

fn entry(flags: &[String]) -> Result<AutoLaunch> {
    let program = std::env::current_exe()?;
    let is_command = program.file_stem().is_some_and(|name| name == "crossnull");
    let words = is_command
        .then_some("standalone")
        .into_iter()
        .chain(["--no-window"])
        .chain(flags.iter().map(String::as_str));
    Ok(AutoLaunchBuilder::new()
        .set_app_name("Crossnull")
        .set_app_path(&quoted(program.to_str().context("the program's path is not valid Unicode")?))
        .set_args(&words.map(quoted).collect::<Vec<_>>())
        .set_windows_enable_mode(WindowsEnableMode::CurrentUser)
        .build()?)
}

pub fn is_on() -> bool {
    entry(&[]).is_ok_and(|entry| entry.is_enabled().unwrap_or(false))
}

/// It then starts with these `flags`, and with no window.
pub fn set(is_on: bool, flags: &[String]) -> Result<()> {
    let entry = entry(flags)?;
    if is_on { entry.enable() } else { entry.disable() }.context("the start at login cannot be changed")
}
