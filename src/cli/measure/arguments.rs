//! The flags that several ways of measuring share.

use crate::cli::SetupArgument;
use anyhow::{Context, Result};
use clap::Args;
use crossnull_engine::geometry::Placement;
use crossnull_engine::limits::{GAP_M, Range, within};
use crossnull_engine::measure::sweep::{LEVEL_DB, USUAL_LEVEL_DB};
use crossnull_engine::measure::{Goal, Signal};
use std::path::PathBuf;

/// How loud a test signal is.
#[derive(Args)]
pub struct Level {
    /// The signal's peaks in dBFS. Lower it if the microphone clips or a loudspeaker limits
    #[arg(long, value_name = "DB", default_value_t = USUAL_LEVEL_DB, allow_negative_numbers = true)]
    #[arg(value_parser = |text: &str| parse_within(text, LEVEL_DB))]
    pub level_db: f64,
}

/// Where the microphone was.
#[derive(Args, Default)]
pub struct Gap {
    /// How far outside the ear's opening the microphone was: about 0.01 for an earbud's or a lapel one, and 0.02 for a phone's. Without it: 0, or for a refresh the sway's
    #[arg(long, value_name = "D", value_parser = |text: &str| parse_within(text, GAP_M))]
    pub off_ear_m: Option<f64>,
}

/// Where a take was made.
#[derive(Args)]
pub struct TakeArguments {
    #[command(flatten)]
    pub setup: SetupArgument,
    /// Where the head was, such as y_m=0.1,yaw_deg=-15. Without it: the setup's `measured_at`
    #[arg(long, value_name = "AXIS=VALUE,...", value_delimiter = ',', value_parser = parse_axis)]
    pub at: Vec<(usize, f64)>,
    /// Where the head was or how it swayed, from what `crossnull track` printed meanwhile
    #[arg(long, value_name = "FILE", conflicts_with = "at")]
    pub motion: Option<PathBuf>,
    /// Add it to the head in OUT.wav, as a further take or as its sway
    #[arg(long)]
    pub add: bool,
    #[command(flatten)]
    pub gap: Gap,
}

fn parse_within(text: &str, range: Range) -> Result<f64> {
    let value = text.parse()?;
    within("it", value, range)?;
    Ok(value)
}

fn parse_axis(text: &str) -> Result<(usize, f64)> {
    let names = &Placement::AXES[..6];
    let (name, value) = text.split_once('=').context("write it as y_m=0.1")?;
    let axis = names.iter().position(|known| known.eq_ignore_ascii_case(name.trim()));
    let axis = axis.with_context(|| format!("the axes are {}", names.join(", ")))?;
    let value = value.trim().parse()?;
    within(names[axis], value, if axis < 3 { -2.0..=2.0 } else { Placement::range(axis) })?;
    Ok((axis, value))
}

impl TakeArguments {
    /// What a recording of this `signal` is for.
    pub fn goal(&self, signal: Signal) -> Goal {
        match signal {
            Signal::Sweeps if self.add => Goal::FurtherTake(None),
            Signal::Sweeps => Goal::FirstTake,
            Signal::Check => Goal::Check,
            Signal::Sway => Goal::Sway { keeps_takes: self.add },
            Signal::Seat => Goal::Refresh,
        }
    }
}

impl From<SetupArgument> for TakeArguments {
    fn from(setup: SetupArgument) -> Self {
        Self { setup, at: Vec::new(), motion: None, add: false, gap: Gap::default() }
    }
}

/// The signal that the flags `--check`, `--sway` and `--seat` ask for.
pub fn chosen_signal([check, sway, seat]: [bool; 3]) -> Signal {
    let flags = [(check, Signal::Check), (sway, Signal::Sway), (seat, Signal::Seat)];
    flags.into_iter().find_map(|(is_given, signal)| is_given.then_some(signal)).unwrap_or(Signal::Sweeps)
}
