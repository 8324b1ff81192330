//! Loudspeakers and walls.

use crate::editor::host::Host;
use crate::editor::units::Unit;
use crate::editor::widgets::{choice, named, number, row};
use crate::editor::{look, typed};
use crossnull_engine::limits::{self, NO_WALL_M};
use crossnull_engine::setup::{Layout, Setup, SpeakerModel, Speakers};
use egui::{CollapsingHeader, Grid, Slider, Ui};
use nice_plug::prelude::Param;

pub fn show(ui: &mut Ui, host: &Host, before: &Setup) {
    let params = host.params();
    let mut setup = before.clone();
    look::heading(ui, "Loudspeakers");
    let mut layout = setup.speakers.layout;
    if choice(
        ui,
        params.layout.name(),
        "In a DAW, more than two need a wider variant of the plugin",
        &mut layout,
    ) {
        if layout == Layout::Custom && setup.speakers.positions_m.len() < 2 {
            setup.speakers.positions_m = before.speakers.positions().into_iter().map(Into::into).collect();
        }
        host.choose(&params.layout, layout);
    }
    match setup.speakers.layout {
        Layout::Pair => host.slider(ui, &params.span, "The angle between the two, seen from the seat"),
        Layout::Line => {
            let mut count = params.count.value();
            if row(ui, params.count.name(), "Leftmost first", |ui| {
                let range = 2.0..=host.most_outputs() as f64;
                let parser = typed::parser(ui.ctx(), params.count.name(), range, Unit::plain("", 0));
                let slider = Slider::new(&mut count, 2..=host.most_outputs() as i32).custom_parser(parser);
                ui.add(slider.clamping(egui::SliderClamping::Edits).update_while_editing(false))
            })
            .changed()
            {
                host.set(&params.count, count);
            }
            host.slider_within(
                ui,
                &params.spacing,
                "From the middle of one to the middle of the next",
                0.01..=0.3,
            );
        }
        Layout::Custom => positions(ui, &mut setup.speakers.positions_m, host.most_outputs()),
    }
    if setup.speakers.layout != Layout::Custom {
        host.slider(ui, &params.distance, "From the seat to each of a pair, or to the middle of a line");
    }
    cabinets(ui, &mut setup.speakers);
    CollapsingHeader::new("Each loudspeaker's corrections")
        .show(ui, |ui| corrections(ui, &mut setup.speakers));

    super::wiring::show(ui, host, &mut setup);
    look::heading(ui, "Side walls");
    let reach_m = setup.speakers.positions().iter().map(|at| at.y.abs()).fold(0.0, f64::max);
    for (name, param, angle_deg) in [
        ("Left", &params.left_wall, &mut setup.walls.left_angle_deg),
        ("Right", &params.right_wall, &mut setup.walls.right_angle_deg),
    ] {
        let mut exists = f64::from(param.value()) < NO_WALL_M;
        if ui.checkbox(&mut exists, format!("{name} wall is near and bare")).changed() {
            host.set(param, if exists { reach_m + 0.8 } else { NO_WALL_M } as f32);
        }
        if exists {
            let mut distance_m = f64::from(param.value());
            if number(ui, param.name(), "From the seat, straight across", &mut distance_m, 0.2..=6.0, " m") {
                host.drag(param, distance_m);
            }
            number(
                ui,
                &format!("{name} Wall Angle"),
                "Positive when the room widens towards the loudspeakers",
                angle_deg,
                limits::WALL_ANGLE_DEG,
                "°",
            );
        }
    }
    if setup.side_walls().iter().any(Option::is_some) {
        number(
            ui,
            "Reflection",
            "1 for plaster or glass, about 0.6 for shelves, 0.3 for heavy curtains",
            &mut setup.walls.reflection,
            limits::SHARE,
            "",
        );
        host.menu(
            ui,
            &params.compensation,
            "Auto picks what helps the layout. Four or more loudspeakers can steer sound away from walls.",
        );
    }
    number(
        ui,
        "Sound Speed",
        "343 m/s at 20 °C, and 0.6 more for each degree warmer",
        &mut setup.room.sound_speed_m_s,
        300.0..=400.0,
        " m/s",
    );
    if setup != *before {
        host.edit(|scene| scene.setup = setup);
    }
}

fn positions(ui: &mut Ui, positions_m: &mut Vec<[f64; 3]>, outputs: usize) {
    Grid::new("positions").show(ui, |ui| {
        for title in ["", "Ahead", "Left", "Up"] {
            look::note(ui, title);
        }
        for (index, position) in positions_m.iter_mut().enumerate() {
            ui.end_row();
            ui.label((index + 1).to_string());
            for (part, axis) in position.iter_mut().zip(["ahead", "left", "up"]) {
                let name = format!("Position {} {axis}", index + 1);
                let unit = Unit::of_length(ui.ctx(), 0.0);
                named(ui.add(typed::field(ui.ctx(), &name, part, -10.0..=10.0, unit).speed(0.005)), name);
            }
        }
    });
    ui.horizontal(|ui| {
        if ui.add_enabled(positions_m.len() < outputs, egui::Button::new("Add one")).clicked() {
            positions_m.push([1.4, 0.1 * positions_m.len() as f64 - 0.2, 0.0]);
        }
        if ui.add_enabled(positions_m.len() > 2, egui::Button::new("Remove the last")).clicked() {
            positions_m.pop();
        }
    });
}

fn cabinets(ui: &mut Ui, speakers: &mut Speakers) {
    choice(
        ui,
        "Speaker Model",
        "A cabinet beams its treble, which matters when it does not face you",
        &mut speakers.model,
    );
    if speakers.model == SpeakerModel::Cap {
        number(
            ui,
            "Cabinet Radius",
            "Half the width of the front",
            &mut speakers.cabinet_radius_m,
            limits::CABINET_RADIUS_M,
            " m",
        );
        number(
            ui,
            "Driver Size",
            "Half the angle that the driver covers on the cabinet; 30° is a 4-inch driver on a 10 cm radius",
            &mut speakers.cap_half_angle_deg,
            limits::CAP_HALF_ANGLE_DEG,
            "°",
        );
        let mut is_set = speakers.toe_in_deg.is_some();
        ui.checkbox(&mut is_set, "Set the toe-in")
            .on_hover_text("Otherwise a line faces straight ahead, and others face the seat");
        speakers.toe_in_deg = is_set.then(|| speakers.toe_in_deg.unwrap_or(0.0));
        if let Some(angle_deg) = &mut speakers.toe_in_deg {
            _ = number(
                ui,
                "Toe-in",
                "Turned inwards from facing straight down the room",
                angle_deg,
                limits::TILT_DEG,
                "°",
            );
        }
    }
}

fn corrections(ui: &mut Ui, speakers: &mut Speakers) {
    let mut edited = speakers.clone();
    edited.fill_lists();
    let shown = edited.clone();
    Grid::new("corrections").spacing([4.0, 4.0]).min_col_width(12.0).show(ui, |ui| {
        for title in ["", "Trim", "Delay", "Low limit", "Flip"] {
            look::note(ui, title);
        }
        for index in 0..edited.channels() {
            ui.end_row();
            ui.label((index + 1).to_string());
            for (name, value, range, decimals, unit, tip) in [
                (
                    "Trim",
                    &mut edited.trim_db[index],
                    limits::TRIM_DB,
                    1,
                    " dB",
                    "To make it as loud as the others",
                ),
                (
                    "Delay",
                    &mut edited.delay_ms[index],
                    limits::DELAY_MS,
                    2,
                    " ms",
                    "To wait for others with slower electronics; distance is already allowed for",
                ),
                (
                    "Low limit",
                    &mut edited.low_limit_hz[index],
                    limits::LOW_LIMIT_HZ,
                    0,
                    " Hz",
                    "It is spared the bass below this",
                ),
            ] {
                let name = format!("{name} {}", index + 1);
                let field = typed::field(ui.ctx(), &name, value, range, Unit::plain(unit, decimals))
                    .speed(0.5 * 0.1f64.powi(decimals as i32));
                named(ui.add(field), name).on_hover_text(tip);
            }
            named(ui.checkbox(&mut edited.invert[index], ""), format!("Flip {}", index + 1))
                .on_hover_text("For one that is wired the wrong way round");
        }
    });
    if edited != shown {
        *speakers = edited;
    }
}
