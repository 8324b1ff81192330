//! Labelled rows of controls.

use super::typed;
use super::units::Unit;
use crossnull_engine::setup::Choice;
use egui::{ComboBox, Label, Response, Slider, Ui, vec2};
use std::ops::RangeInclusive;

const LABEL_WIDTH: f32 = 148.0;
const VALUE_WIDTH: f32 = 68.0;

/// A name, then the widget, with one tooltip for both.
pub fn row(ui: &mut Ui, name: &str, tip: &str, widget: impl FnOnce(&mut Ui) -> Response) -> Response {
    let contents = |ui: &mut Ui| {
        let caption = |ui: &mut Ui| {
            ui.set_min_width(LABEL_WIDTH);
            ui.add(Label::new(name).truncate())
        };
        let label = ui
            .allocate_ui_with_layout(vec2(LABEL_WIDTH, 20.0), *ui.layout(), caption)
            .inner
            .on_hover_text(tip);
        ui.spacing_mut().slider_width = ui.available_width() - VALUE_WIDTH - 12.0;
        widget(ui).labelled_by(label.id).on_hover_text(tip)
    };
    ui.horizontal(contents).inner
}

/// For screen readers, where a widget has no label of its own.
pub fn named(response: Response, name: String) -> Response {
    response.ctx.accesskit_node_builder(response.id, |node| node.set_label(name));
    response
}

/// Returns whether the value changed. One in " m" is shown in the user's units.
pub fn number(
    ui: &mut Ui,
    name: &str,
    tip: &str,
    value: &mut f64,
    range: RangeInclusive<f64>,
    unit: &'static str,
) -> bool {
    let width = range.end() - range.start();
    let before = *value;
    let decimals = if width > 40.0 {
        0
    } else if width > 12.0 {
        1
    } else if width > 0.3 {
        2
    } else {
        3
    } + usize::from(unit == "°");
    row(ui, name, tip, |ui| {
        let slider =
            ui.add(Slider::new(value, range.clone()).show_value(false).clamping(egui::SliderClamping::Edits));
        let unit =
            if unit == " m" { Unit::of_length(ui.ctx(), *range.end()) } else { Unit::plain(unit, decimals) };
        let field = typed::field(ui.ctx(), name, value, range, unit).speed(width / 600.0);
        slider | named(ui.add_sized([VALUE_WIDTH, 20.0], field), format!("{name}, as a number"))
    });
    *value != before
}

pub fn choice<C: Choice>(ui: &mut Ui, name: &str, tip: &str, value: &mut C) -> bool {
    menu(ui, name, tip, value, C::ALL.iter().map(|&option| (option, option.label().into())))
}

pub fn menu<T: Clone + PartialEq>(
    ui: &mut Ui,
    name: &str,
    tip: &str,
    value: &mut T,
    options: impl Iterator<Item = (T, String)>,
) -> bool {
    let before = value.clone();
    let options: Vec<_> = options.collect();
    let chosen = options.iter().find(|option| option.0 == before).map_or("", |option| &option.1);
    row(ui, name, tip, |ui| {
        let list = |ui: &mut Ui| {
            for (option, label) in options.iter() {
                ui.selectable_value(value, option.clone(), label);
            }
        };
        ComboBox::from_id_salt(name)
            .width(ui.available_width() - 6.0)
            .truncate()
            .selected_text(chosen)
            .show_ui(ui, list)
            .response
    });
    *value != before
}
