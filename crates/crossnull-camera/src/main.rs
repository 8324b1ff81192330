//! A webcam head tracker. It is a program of its own because opening a camera can crash a plugin's host.
//!
//! `landmarks` finds faces roughly, `crowd` picks the listener's, `follower` fits the enrolled `face` and its
//! `texture` to it, and `room` turns that into a pose on the room's axes.

mod claim;
mod crowd;
mod face;
mod follower;
mod geometry;
mod headless;
mod landmarks;
mod measures;
mod models;
mod options;
mod picture;
mod room;
mod sender;
mod settings;
mod source;
mod starter;
mod texture;
mod tracker;
mod window;
mod worker;

use anyhow::Result;
use clap::Parser;
use options::Options;
use std::process::ExitCode;

fn run(options: Options) -> Result<()> {
    let _claim = options.claim_cameras()?;
    if options.until_stdin_closes {
        starter::watch();
    }
    if options.print || options.no_window { headless::run(&options) } else { window::run(options) }
}

fn main() -> ExitCode {
    match run(Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
