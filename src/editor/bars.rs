//! The bars at the top and the bottom of the window.

use super::files::{Files, Job};
use super::history::Way;
use super::host::Host;
use super::views::profiles::Profiles;
use super::watch::{Forecast, Readings};
use super::{camera, drop_target, look, transport, typed};
use crate::audio::volume::Volume;
use crate::session::parameters::Chosen;
use crate::session::routing::{Mismatch, Remedy};
use crossnull_engine::dsp::gain_from_db;
use crossnull_engine::scene::Scene;
use crossnull_engine::scene::notices::{loudness_warning, notices};
use crossnull_engine::setup::{Layout as SpeakerLayout, Method, Tone};
use crossnull_engine::threads::lock;
use egui::{Align, Button, Key, Layout, Modifiers, RichText, Ui};

/// Lowering Output Gain by up to this is an ordinary way to spare the limiter.
const MOST_HEADROOM_DB: f32 = 6.0;

pub fn top(ui: &mut Ui, host: &Host, readings: &Readings, files: &mut Files, profiles: &mut Profiles) {
    ui.horizontal(|ui| {
        ui.label(RichText::new("crossnull").size(19.0).color(look::ACCENT));
        ui.add_space(8.0);
        files.button(
            ui,
            host,
            Job::Open,
            "A setup, a profile, a head, a room's responses or a sound. Crossnull sees which it is",
        );
        undo_and_redo(ui, host);
        ui.add_space(8.0);
        let is_listening = host.session.tracking.settings().enabled;
        let (words, colour) = match (readings.is_tracked(), is_listening) {
            (true, _) => ("Your head is tracked", look::ACCENT),
            (false, true) => ("No poses are arriving", look::WARM),
            (false, false) => ("Not tracked", look::QUIET),
        };
        ui.label(RichText::new(words).color(colour));
        if is_listening
            && !readings.is_tracked()
            && profiles.preferences.has_used_camera
            && !camera::is_running()
        {
            profiles.camera_button(ui, host, files, Button::new("Start the camera again"));
        }
        if camera::is_running() {
            ui.label(RichText::new("Camera on").color(look::WARM))
                .on_hover_text("Close its window to stop it");
        }
        if readings.audio.has_microphones || host.session.uses_microphones() {
            ui.label(RichText::new("Microphone on").color(look::WARM)).on_hover_text(
                "For the Measure and Adapt pages, and while Adaptation is on. On JACK it stays connected",
            );
        }
        if readings.hinf_playing {
            ui.label(RichText::new("H-infinity plays").color(look::ACCENT));
        } else if host.params().method.value().0 == Method::Hinf {
            ui.label(RichText::new("H-infinity is not playing").color(look::WARM))
                .on_hover_text("The inverse filter plays in its place, or plain stereo for B");
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| comparison(ui, host));
    });
}

fn undo_and_redo(ui: &mut Ui, host: &Host) {
    let pressed = |modifiers, key| host.takes_key(ui, modifiers, key);
    let redo = pressed(Modifiers::COMMAND | Modifiers::SHIFT, Key::Z) || pressed(Modifiers::COMMAND, Key::Y);
    let undo = pressed(Modifiers::COMMAND, Key::Z);
    for (way, name, is_pressed) in [(Way::Undo, "Undo", undo), (Way::Redo, "Redo", redo)] {
        if ui.add_enabled(host.can_go(way), Button::new(name)).clicked() || is_pressed {
            host.go(way);
            ui.request_repaint();
        }
    }
}

/// Laid out from the right.
fn comparison(ui: &mut Ui, host: &Host) {
    host.switch(ui, &host.params().bypass, "Plain stereo on the outermost front loudspeakers, at the same latency and without Output Gain. Trims, polarity and low limits still apply.");
    let before = host.params().controls().comparing;
    let mut plain = before != host.takes_key(ui, Modifiers::NONE, Key::B);
    ui.selectable_value(&mut plain, true, "B").on_hover_text(
        "Plain stereo, with a centred source at the same level. In the application, the B key switches",
    );
    ui.selectable_value(&mut plain, false, "A").on_hover_text("With crosstalk cancelled");
    if plain != before {
        host.set(&host.params().compare, plain);
    }
}

fn mismatch(ui: &mut Ui, host: &Host, Mismatch { words, remedy }: &Mismatch) {
    ui.horizontal_wrapped(|ui| {
        ui.label(RichText::new(look::sentence(words)).color(look::BAD));
        match remedy.filter(|remedy| ui.button(remedy.words()).clicked()) {
            Some(Remedy::Play(content)) => host.set_content(content),
            Some(Remedy::UsePair) => host.choose(&host.params().layout, SpeakerLayout::Pair),
            Some(Remedy::UseFirstOutputs) => host.edit(|scene| {
                scene.setup.speakers.outputs.clear();
                scene.setup.subwoofer.output = None;
            }),
            Some(Remedy::ShortenLine(count)) => host.set(&host.params().count, count as i32),
            None => {}
        }
    });
}

/// Output Gain goes when Crossnull does, and the volume stays.
fn lowered_gain(ui: &mut Ui, host: &Host, readings: &Readings) {
    let gain_db = host.params().gain.value();
    let is_lowered = readings.audio.has_system_sound
        && gain_db < -MOST_HEADROOM_DB
        && host.params().tone.chosen() == Tone::Speakers;
    let Some(audio) = host.audio.as_ref().filter(|_| is_lowered) else { return };
    ui.horizontal_wrapped(|ui| {
        let words = format!(
            "Output Gain is {gain_db:.0} dB, so other programs get that much louder if Crossnull quits."
        );
        ui.label(RichText::new(words).color(look::WARM));
        if ui.button("Lower the volume instead").clicked() {
            let volume = readings.audio.volume;
            audio.set_volume(Volume { gain: volume.gain * gain_from_db(gain_db.into()) as f32, ..volume });
            host.set(&host.params().gain, 0.0);
        }
    });
}

/// Offers to set up an output that is playing untouched. Returns whether the offer was taken.
pub fn offer_to_set_up(ui: &mut Ui, host: &Host, readings: &Readings) -> bool {
    let Some((audio, output)) = host.audio.as_ref().zip(readings.audio.left_alone()) else { return false };
    let offer = |ui: &mut Ui| {
        let reason = if output.seems_headphones { "seems to be headphones" } else { "is not set up" };
        ui.label(
            RichText::new(format!("“{}” {reason}, so its sound is left untouched.", output.name))
                .color(look::WARM),
        );
        ui.button("Set it up as loudspeakers")
            .on_hover_text("It gets settings of its own, which come back whenever it plays")
            .clicked()
    };
    let is_taken = ui.horizontal_wrapped(offer).inner;
    if is_taken {
        lock(&audio.outputs).set_up(output, true);
    }
    is_taken
}

pub fn status(
    ui: &mut Ui,
    host: &Host,
    scene: &Scene,
    readings: &Readings,
    forecast: Option<&Forecast>,
    mismatches: &[Mismatch],
    files: &mut Files,
) {
    files.show_question(ui, host);
    lowered_gain(ui, host, readings);
    for found in mismatches {
        mismatch(ui, host, found);
    }
    let refusal = typed::refusal(ui.ctx());
    let problems =
        refusal.iter().chain(&files.failure).chain(readings.audio.problems()).chain(&readings.problems);
    let mut lines: Vec<_> = problems.map(|problem| (look::sentence(problem), look::BAD)).collect();
    let device = readings.audio.running.as_ref().map(|running| running.output_name.as_str());
    lines.extend(host.session.lag_warning(device).map(|warning| (look::sentence(&warning), look::WARM)));
    lines.extend(notices(scene).into_iter().map(|notice| (notice, look::WARM)));
    for (line, colour) in lines.iter().take(3) {
        ui.label(RichText::new(line).color(*colour));
    }
    transport::offer_layouts(ui, host, &readings.audio);
    let flat_gain_db = forecast.map_or(0.0, |forecast| forecast.flat_gain_db);
    if let Some(warning) = loudness_warning(flat_gain_db, scene.setup.output.gain_db) {
        ui.horizontal(|ui| {
            ui.label(RichText::new(warning).color(look::WARM));
            if ui.button("Match the level").on_hover_text("Turns Output Gain down by as much").clicked() {
                host.set(&host.params().gain, -flat_gain_db as f32);
            }
        });
    } else if let Some(excess_db) = readings.excess_db {
        ui.horizontal(|ui| {
            ui.label(RichText::new("The limiter is working most of the time.").color(look::WARM));
            let tip = "Lowers Output Gain. Turn the loudspeakers up to match";
            if ui.button(format!("Turn down by {excess_db} dB")).on_hover_text(tip).clicked() {
                host.set(&host.params().gain, host.params().gain.value() - excess_db);
            }
        });
    } else if let Some(success) = &files.success {
        ui.label(RichText::new(success).color(look::QUIET));
    } else if lines.is_empty() && mismatches.is_empty() {
        let drop = if drop_target::IS_SUPPORTED { " Drop a file here to open it." } else { "" };
        let hint = format!("Hover over anything for an explanation.{drop}");
        ui.label(RichText::new(hint).color(look::QUIET));
    }
}
