//! A webcam head tracker. It is a program of its own because opening a camera can crash a plugin's host.
//!
//! `landmarks` finds faces roughly, `crowd` picks the listener's, `follower` fits the enrolled `face` and its
//! `texture` to it, and `room` turns that into a pose on the room's axes.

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
mod texture;
mod tracker;
mod window;
mod worker;

use clap::Parser;
use std::process::ExitCode;

fn main() -> ExitCode {
    let options = options::Options::parse();
    let outcome =
        if options.print || options.no_window { headless::run(&options) } else { window::run(options) };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
