//! What is playing, asked in a listener's words, and how wide it is made.

use crate::editor::host::Host;
use crate::editor::look;
use crossnull_engine::setup::{Choice, Content};
use egui::{Button, Ui, vec2};

/// The widest first.
const SURROUND: [Content; 3] = [Content::Surround714, Content::Surround71, Content::Surround51];

pub fn question(ui: &mut Ui, host: &Host) {
    let chosen = host.params().content();
    let surround = SURROUND.into_iter().find(|content| content.channels() <= host.outputs);
    let answers = [
        (
            "Stereo music",
            "Ordinary records, radio and video. They are made wider than your loudspeakers",
            Some(Content::Stereo),
        ),
        (
            "Made for headphones",
            "Binaural recordings, and games that are set to headphones or 3D sound",
            Some(Content::Binaural),
        ),
        (
            "Surround",
            "A film or a game. Each channel is placed round you",
            surround.map(|widest| if SURROUND.contains(&chosen) { chosen } else { widest }),
        ),
    ];
    ui.horizontal_wrapped(|ui| {
        for (words, tip, content) in answers {
            if let Some(content) = content
                && ui
                    .add(Button::new(words).selected(content == chosen).min_size(vec2(0.0, 26.0)))
                    .on_hover_text(tip)
                    .clicked()
            {
                host.set_content(content);
            }
        }
    });
    if answers.iter().all(|(.., content)| *content != Some(chosen)) {
        look::note(ui, format!("Content is {}, on the Filter page.", chosen.label()));
    }
    if chosen == Content::Stereo {
        host.slider(
            ui,
            &host.params().stage_width,
            "How far apart the left and the right of the music are heard",
        );
    }
}

pub fn width(ui: &mut Ui, host: &Host) {
    host.slider(
        ui,
        &host.params().width,
        "Pushes sounds further to the sides, where your room holds them back. The centre stays as it is",
    );
}
