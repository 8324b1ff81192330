use super::devices::AudioArguments;
use crate::audio::route::{Backend, Route};
use clap::{Arg, Args, Command, Parser};
use std::path::PathBuf;

/// The first release took these after `--`. They never did anything for Crossnull, or are now set by themselves.
const IGNORED: [&str; 10] = [
    "input-latency",
    "input-capacity",
    "midi-capacity",
    "midi-input",
    "midi-output",
    "connect-jack-midi-input",
    "connect-jack-midi-output",
    "tempo",
    "timesig-num",
    "timesig-denom",
];

/// Run without a DAW, on PipeWire, JACK, ALSA, Core Audio or WASAPI
#[derive(Args)]
#[command(after_help = "Devices are chosen in the window and remembered. Flags hold for one run.

Examples:
  crossnull standalone
  crossnull standalone --system-sound --no-window
  crossnull standalone --backend alsa --input-device default")]
pub struct Standalone {
    /// Music or films to play: files, folders, M3U or PLS playlists, or cue sheets
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The inputs: 2, 4, 6, 8, 12, 16 or 32. On PipeWire, 2 takes up to 7.1 too. With 4 or more, the last two can be the ear microphones
    #[arg(long, default_value_t = 2)]
    channels: usize,
    /// Where the settings are kept. Without it: in your configuration folder
    #[arg(long, value_name = "FILE")]
    settings: Option<PathBuf>,
    /// Play with the saved settings until Ctrl-C or --quit. Starting it again opens the window
    #[arg(long)]
    no_window: bool,
    /// End the application that is running
    #[arg(long, conflicts_with = "files")]
    quit: bool,
    #[command(flatten)]
    options: Options,
    /// The same flags may also follow `--`
    #[arg(last = true)]
    audio_options: Vec<String>,
}

/// The flags that may stand before or after `--`.
#[derive(Parser)]
#[command(name = "crossnull standalone --", about = None, long_about = None)]
struct Options {
    /// The window's scale, where the system gives none
    #[arg(long, value_name = "FACTOR")]
    dpi_scale: Option<f64>,
    #[command(flatten)]
    audio: AudioArguments,
    /// Where the sound comes from
    #[arg(long, value_name = "NAME")]
    input_device: Option<String>,
    /// Where the ear microphones are
    #[arg(long, value_name = "NAME")]
    microphone_device: Option<String>,
    /// On PipeWire, send all of the system's sound through it
    #[arg(long, conflicts_with = "input_device")]
    system_sound: bool,
    /// JACK ports for the inputs, with commas between. One port feeds them all
    #[arg(long, value_name = "PORTS")]
    connect_jack_inputs: Option<String>,
}

impl Options {
    fn after_dashes(words: &[String]) -> Self {
        let ignored = IGNORED.map(|name| Arg::new(name).long(name).hide(true));
        let command: Command = <Self as clap::CommandFactory>::command();
        let layout = Arg::new("audio-layout").short('l').long("audio-layout").hide(true);
        let matches = command.no_binary_name(true).args(ignored).arg(layout).get_matches_from(words);
        <Self as clap::FromArgMatches>::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
    }

    fn apply(&self, route: &mut Route) {
        let jack = self.connect_jack_inputs.as_ref().map(|_| Backend::Jack);
        let implied = jack.or(self.system_sound.then_some(Backend::Pipewire));
        let named = self.audio.backend.filter(|&backend| backend != Backend::Auto);
        super::devices::choose_backend(route, named.or(implied).or(self.audio.backend));
        self.audio.apply(route);
        let ports = self.connect_jack_inputs.clone().filter(|_| route.backend == Backend::Jack);
        route.input =
            ports.or(self.input_device.clone()).or(route.input.take().filter(|_| !self.system_sound));
        route.microphones = self.microphone_device.clone().or(route.microphones.take());
        route.system_sound |= self.system_sound;
    }
}

impl Standalone {
    #[cfg(feature = "standalone")]
    pub fn run(self) -> anyhow::Result<()> {
        let later = Options::after_dashes(&self.audio_options);
        let options = crate::standalone::Options {
            channels: self.channels,
            settings: self.settings,
            has_window: !self.no_window,
            files: self.files,
            quits: self.quit,
            scale: later.dpi_scale.or(self.options.dpi_scale),
        };
        crate::standalone::run(options, |route| {
            self.options.apply(route);
            later.apply(route);
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn route(words: &str) -> Route {
        let mut route =
            Route { backend: Backend::Pipewire, output: Some("remembered".into()), ..Route::default() };
        Options::after_dashes(&words.split(' ').map(String::from).collect::<Vec<_>>()).apply(&mut route);
        route
    }

    #[test]
    fn the_first_releases_flags_still_hold() {
        let alsa = route(
            "-b alsa -r 44100.0 -p 128 -l 1 --input-device in --output-device out --input-latency 0.1 --tempo 90",
        );
        let [input, output] = ["in", "out"].map(|name| Some(name.into()));
        let wanted = Route { input, output, rate_hz: Some(44_100), block: Some(128), ..Route::default() };
        assert_eq!(alsa, Route { backend: Backend::Native, ..wanted });
        let jack = Route { backend: Backend::Jack, input: Some("a:1,a:2".into()), ..Route::default() };
        assert_eq!(route("--connect-jack-inputs a:1,a:2"), jack);
        assert_eq!(route("--dpi-scale 2").output(), "remembered");
    }
}
