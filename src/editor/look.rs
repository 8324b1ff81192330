//! Colours, spacing and small pieces of text.

use egui::{
    Button, Color32, Context, CornerRadius, Frame, Margin, RichText, Stroke, Theme, Ui, Visuals, vec2,
};

/// The window's usual and least size, before any zoom.
pub const SIZE: [f32; 2] = [1180.0, 720.0];
pub const SMALLEST: [f32; 2] = [880.0, 560.0];

pub const FLOOR: Color32 = Color32::from_rgb(14, 17, 24);
pub const PANEL: Color32 = Color32::from_rgb(24, 28, 37);
pub const CARD: Color32 = Color32::from_rgb(31, 36, 48);
pub const LINE: Color32 = Color32::from_rgb(48, 55, 69);
pub const TEXT: Color32 = Color32::from_rgb(222, 227, 235);
pub const QUIET: Color32 = Color32::from_rgb(145, 155, 172);
pub const ACCENT: Color32 = Color32::from_rgb(82, 200, 190);
pub const WARM: Color32 = Color32::from_rgb(240, 190, 96);
pub const BAD: Color32 = Color32::from_rgb(255, 128, 120);

pub fn apply(context: &Context) {
    context.set_theme(Theme::Dark);
    // The Help menu has steps of its own, which are remembered.
    context.options_mut(|options| options.zoom_with_keyboard = false);
    context.style_mut_of(Theme::Dark, |style| {
        style.visuals = Visuals {
            panel_fill: PANEL,
            window_fill: PANEL,
            extreme_bg_color: FLOOR,
            slider_trailing_fill: true,
            ..Visuals::dark()
        };
        let visuals = &mut style.visuals;
        visuals.selection.bg_fill = Color32::from_rgb(32, 104, 102);
        visuals.selection.stroke = Stroke::new(1.0, Color32::WHITE);
        visuals.widgets.noninteractive.bg_stroke.color = LINE;
        for widget in [&mut visuals.widgets.noninteractive, &mut visuals.widgets.inactive] {
            widget.fg_stroke.color = TEXT;
            widget.bg_fill = LINE;
            widget.weak_bg_fill = Color32::from_rgb(40, 46, 59);
            widget.corner_radius = CornerRadius::same(4);
        }
        style.spacing.item_spacing = vec2(6.0, 6.0);
        style.spacing.button_padding = vec2(7.0, 3.0);
        style.interaction.selectable_labels = false;
        // A bar that floats would cover the text, and a short list would hide its last entries.
        style.spacing.scroll = egui::style::ScrollStyle::solid();
        style.spacing.combo_height = 320.0;
    });
}

pub fn bar() -> Frame {
    Frame::new().fill(PANEL).inner_margin(Margin::symmetric(12, 7))
}

pub fn side() -> Frame {
    Frame::new().fill(PANEL).inner_margin(12)
}

/// The buttons at the foot of a page, which stay in sight.
pub fn foot() -> Frame {
    Frame::new().fill(PANEL).inner_margin(Margin { top: 10, ..Margin::ZERO })
}

/// A group of controls on the home page.
pub fn card() -> Frame {
    Frame::new().fill(CARD).corner_radius(8).inner_margin(14)
}

/// The one thing to do next on a page.
pub fn main_button(words: &str) -> Button<'static> {
    Button::new(RichText::new(words).size(15.0).color(FLOOR))
        .fill(ACCENT)
        .corner_radius(6)
        .min_size(vec2(110.0, 30.0))
}

/// The same size, for when something else is the thing to do.
pub fn button(words: &str, is_main: bool) -> Button<'static> {
    if is_main {
        main_button(words)
    } else {
        Button::new(RichText::new(words).size(15.0)).corner_radius(6).min_size(vec2(110.0, 30.0))
    }
}

pub fn heading(ui: &mut Ui, text: &str) {
    ui.add_space(7.0);
    ui.label(RichText::new(text).size(14.5).color(ACCENT));
}

pub fn note(ui: &mut Ui, text: impl Into<String>) {
    ui.label(RichText::new(text).size(12.0).color(QUIET));
}

/// An error's text with a capital and a full stop. A file's name at its start is left alone.
pub fn sentence(message: &str) -> String {
    let starts_with_file = message.split(' ').next().is_some_and(|word| word.ends_with(':'));
    let mut letters = message.chars();
    let first: String = letters
        .next()
        .into_iter()
        .flat_map(|letter| if starts_with_file { vec![letter] } else { letter.to_uppercase().collect() })
        .collect();
    format!("{first}{}.", letters.as_str().trim_end_matches('.'))
}
