//! The flags that choose a sound card, and the command that lists them.

use crate::audio::route::{Backend, Route};
use anyhow::Result;
use clap::Args;
use crossnull_engine::limits::{RATE_HZ, within};

/// Without them, what was chosen in the standalone's window.
#[derive(Args)]
#[command(next_help_heading = "Sound card (without these, as chosen in the standalone)")]
pub struct AudioArguments {
    #[arg(short, long, ignore_case = true)]
    pub backend: Option<Backend>,
    /// As `crossnull devices` lists it. For JACK, a client or a list of ports
    #[arg(long, value_name = "NAME")]
    output_device: Option<String>,
    /// Without it, the device's own. JACK sets its own
    #[arg(short = 'r', long, value_name = "HZ", value_parser = parse_rate)]
    sample_rate: Option<u32>,
    /// Without it, about 5 ms. JACK sets its own
    #[arg(short, long, value_name = "FRAMES", value_parser = clap::value_parser!(u32).range(1..=65_536))]
    period_size: Option<u32>,
}

/// List the sound devices
#[derive(Args)]
pub struct ListDevices {
    #[arg(short, long, ignore_case = true)]
    backend: Option<Backend>,
}

fn parse_rate(text: &str) -> Result<u32> {
    let rate_hz: f64 = text.parse()?;
    within("the rate", rate_hz, RATE_HZ)?;
    Ok(rate_hz.round() as u32)
}

/// One backend's devices mean nothing to another.
pub fn choose_backend(route: &mut Route, backend: Option<Backend>) {
    if let Some(backend) = backend.filter(|&backend| backend != route.backend) {
        *route = Route { backend, ..Route::default() };
    }
}

impl AudioArguments {
    /// All but the backend, which is chosen first.
    pub fn apply(&self, route: &mut Route) {
        route.output = self.output_device.clone().or(route.output.take());
        route.rate_hz = self.sample_rate.or(route.rate_hz);
        route.block = self.period_size.or(route.block);
    }

    /// For a command that takes no input and leaves the system's sound alone.
    #[cfg(feature = "standalone")]
    pub fn route(&self) -> Result<Route> {
        let mut route = Route { input: None, system_sound: false, ..crate::standalone::remembered_route()? };
        choose_backend(&mut route, self.backend);
        self.apply(&mut route);
        Ok(route)
    }
}

impl ListDevices {
    #[cfg(feature = "standalone")]
    pub fn run(self) -> Result<()> {
        use crate::audio::connection::{devices, resolve};
        let mut route = crate::standalone::remembered_route()?;
        choose_backend(&mut route, self.backend);
        route.backend = resolve(&route);
        let devices = devices(&route)?;
        for (title, devices) in [("outputs", devices.outputs), ("inputs", devices.inputs)] {
            super::say!("{} {title}:", route.backend.label());
            for device in devices {
                super::say!("  {:<40} {}", device.id, device.name.replace('\n', "; "));
            }
        }
        Ok(())
    }
}
