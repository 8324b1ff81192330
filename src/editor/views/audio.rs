//! The standalone's devices.

use super::profiles::Profiles;
use crate::audio::control::{AudioControl, AudioState};
use crate::audio::route::{Backend, DEFAULT_DEVICE, Device, Route};
use crate::audio::volume::Volume;
use crate::editor::files::Files;
use crate::editor::host::Host;
use crate::editor::look;
use crate::editor::widgets::{menu, named};
use clap::ValueEnum;
use crossnull_engine::threads::lock;
use egui::{Slider, Ui};

/// `unset` is the name for no choice. A chosen device that is unplugged stays in the list.
fn device_menu(
    ui: &mut Ui,
    name: &str,
    tip: &str,
    chosen: &mut Option<String>,
    unset: &str,
    devices: &[Device],
) {
    let mut options = vec![(None, unset.to_owned())];
    options.extend(devices.iter().map(|device| (Some(device.id.clone()), device.name.replace('\n', "; "))));
    if let Some(id) = chosen.as_ref().filter(|_| options.iter().all(|option| option.0 != *chosen)) {
        options.push((
            chosen.clone(),
            if id == DEFAULT_DEVICE { "The system's default".into() } else { id.clone() },
        ));
    }
    menu(ui, name, tip, chosen, options.into_iter());
}

fn backend_in_use(route: &Route, state: &AudioState) -> Backend {
    state.running.as_ref().map_or(route.backend, |running| running.backend)
}

pub fn microphones(ui: &mut Ui, host: &Host, state: &AudioState) {
    let Some(mut route) = host.route() else { return };
    let unset = if host.outputs >= 4 { "The last two inputs" } else { "None" };
    let tip = "For measuring. The left ear is on its first channel";
    device_menu(ui, "Microphones", tip, &mut route.microphones, unset, &state.devices.inputs);
    host.set_route(route);
}

/// How other programs' sound gets here.
pub fn system_sound(ui: &mut Ui, host: &Host, state: &AudioState) {
    let Some(mut route) = host.route() else { return };
    let backend = backend_in_use(&route, state);
    if backend == Backend::Pipewire || route.system_sound {
        let mut is_on = route.system_sound && route.input.is_none();
        let tip = "Makes Crossnull the default output while it runs";
        if ui.checkbox(&mut is_on, "Play all system sound through Crossnull").on_hover_text(tip).changed() {
            route.system_sound = is_on;
            route.input = None;
            host.set_route(route);
        }
    } else if route.input.is_none() {
        look::note(
            ui,
            match backend {
                Backend::Jack => "For other programs' sound, connect them to Crossnull's inputs.",
                _ if cfg!(windows) => {
                    "For other programs' sound, make VB-Cable the system's output, and choose it as the Input on the Audio page."
                }
                _ if cfg!(target_os = "macos") => {
                    "For other programs' sound, make BlackHole the system's output, and choose it as the Input on the Audio page."
                }
                _ => "For other programs' sound, choose PipeWire or an Input on the Audio page.",
            },
        );
    }
}

pub fn volume(ui: &mut Ui, audio: &AudioControl, before: Volume) {
    let mut volume = before;
    let mut percent = volume.percent();
    ui.horizontal(|ui| {
        ui.label("Volume");
        ui.spacing_mut().slider_width = ui.available_width() - 106.0;
        let slider =
            Slider::new(&mut percent, 0.0..=100.0).show_value(false).clamping(egui::SliderClamping::Edits);
        if named(ui.add(slider), "Volume slider".into())
            .on_hover_text("For other programs, files and test sounds alike")
            .changed()
        {
            volume = volume.at_percent(percent);
        }
        ui.add_sized([42.0, 20.0], egui::Label::new(format!("{percent:.0} %")));
        ui.toggle_value(&mut volume.is_muted, "Mute");
    });
    if volume != before {
        audio.set_volume(volume);
    }
}

/// What the application does when nobody looks at it.
fn all_day(ui: &mut Ui, host: &Host, files: &mut Files, profiles: &mut Profiles) {
    look::heading(ui, "Leaving it on");
    let mut keeps_playing = profiles.preferences.keeps_playing;
    let tip = "Start Crossnull again to bring the window back. Quit is in the Help menu";
    if ui.checkbox(&mut keeps_playing, "Keep playing when the window is closed").on_hover_text(tip).changed()
    {
        profiles.prefer(files, |preferences| preferences.keeps_playing = keeps_playing);
    }
    #[cfg(feature = "standalone")]
    if let Some(audio) = &host.audio {
        // Asked only once, since the answer is in a file.
        let id = egui::Id::unique("starts at login");
        let mut starts = ui.data_mut(|data| *data.get_temp_mut_or_insert_with(id, crate::login::is_on));
        if ui.checkbox(&mut starts, "Start when I log in").on_hover_text("It starts with no window").changed()
        {
            files.failure =
                crate::login::set(starts, &audio.start_flags).err().map(|error| format!("{error:#}"));
            ui.data_mut(|data| data.remove::<bool>(id));
        }
    }
    #[cfg(not(feature = "standalone"))]
    let _ = host;
}

pub fn show(ui: &mut Ui, host: &Host, state: &AudioState, files: &mut Files, profiles: &mut Profiles) {
    let Some(mut route) = host.route() else { return };
    look::heading(ui, "Devices");
    let mut backend = route.backend;
    let backends = Backend::value_variants().iter().filter(|backend| backend.is_built());
    let tip = "Automatic takes a JACK server if one runs, or else PipeWire, or else the system's own";
    if menu(ui, "Sound System", tip, &mut backend, backends.map(|&backend| (backend, backend.label().into())))
    {
        route = Route { backend, ..Route::default() };
    }
    let backend = backend_in_use(&route, state);
    let tip = "The loudspeakers themselves, and no virtual device";
    device_menu(ui, "Output", tip, &mut route.output, "The system's default", &state.devices.outputs);
    let unset = if matches!(backend, Backend::Pipewire | Backend::Jack) { "Other programs" } else { "None" };
    let tip = "What is played. A microphone here would howl: it belongs under Microphones";
    device_menu(ui, "Input", tip, &mut route.input, unset, &state.devices.inputs);
    host.set_route(route);
    microphones(ui, host, state);
    system_sound(ui, host, state);
    if let Some((audio, output)) = host.audio.as_ref().zip(state.output.as_ref()) {
        let mut is_loudspeakers = !state.is_left_alone;
        let tip = "Otherwise its sound is left untouched, as headphones need";
        if ui
            .checkbox(&mut is_loudspeakers, format!("“{}” is loudspeakers", output.name))
            .on_hover_text(tip)
            .changed()
        {
            lock(&audio.outputs).set_up(output, is_loudspeakers);
        }
    }
    all_day(ui, host, files, profiles);
    let Some(mut route) = host.route() else { return };
    look::heading(ui, "Timing");
    ui.add_enabled_ui(backend != Backend::Jack, |ui| {
        let rates = super::USUAL_RATES_HZ.map(|hz| (Some(hz), format!("{hz} Hz")));
        let own = (None, "The device's own".to_owned());
        menu(
            ui,
            "Sample Rate",
            "A JACK server sets its own",
            &mut route.rate_hz,
            [own].into_iter().chain(rates),
        );
        let blocks = [64, 128, 256, 512, 1024, 2048].map(|frames| (Some(frames), frames.to_string()));
        let usual = (None, "About 5 ms".to_owned());
        menu(
            ui,
            "Block",
            "Raise it if the sound crackles",
            &mut route.block,
            [usual].into_iter().chain(blocks),
        );
    });
    host.set_route(route);
    match &state.running {
        Some(running) => look::note(
            ui,
            format!(
                "{}. The filter delays the sound by {} ms, and the devices by {} more.",
                running.describe(),
                state.filter_ms,
                running.added_ms
            ),
        ),
        None => look::note(ui, "Nothing is playing. Crossnull tries again every second."),
    }
}
