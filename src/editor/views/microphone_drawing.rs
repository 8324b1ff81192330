//! Where the microphone goes: a head from behind, so that its left is on the left.

use crate::editor::look;
use crossnull_engine::measure::Ears;
use egui::{Align2, FontId, Role, Sense, Shape, Stroke, Ui, WidgetInfo, vec2};

pub fn show(ui: &mut Ui, ears: Ears) {
    let (area, response) = ui.allocate_exact_size(vec2(ui.available_width(), 92.0), Sense::hover());
    let words = match ears {
        Ears::Both => "A microphone at the opening of each ear",
        Ears::Left => "The microphone at the opening of the left ear",
        Ears::Right => "The microphone at the opening of the right ear",
        Ears::Either => "The microphone at the opening of either ear",
    };
    response.widget_info(|| WidgetInfo::labeled(Role::Image, true, words));
    let painter = ui.painter_at(area);
    let centre = area.center_top() + vec2(0.0, 36.0);
    let outline = Stroke::new(1.5, look::QUIET);
    painter.rect_filled(area, 4.0, look::FLOOR);
    painter.add(Shape::ellipse_stroke(centre, vec2(23.0, 29.0), outline));
    for (side, name, is_used) in
        [(-1.0, "Left", ears != Ears::Right), (1.0, "Right", matches!(ears, Ears::Right | Ears::Both))]
    {
        let at = |across: f32, down: f32| centre + vec2(side * across, down);
        painter.add(Shape::ellipse_stroke(at(26.0, 0.0), vec2(4.0, 9.0), outline));
        painter.add(Shape::line(vec![at(11.0, 26.0), at(12.0, 33.0), at(46.0, 39.0)], outline));
        let colour = if is_used { look::ACCENT } else { look::QUIET };
        painter.text(at(82.0, -16.0), Align2::CENTER_CENTER, name, FontId::proportional(12.0), colour);
        if is_used {
            painter.line_segment([at(31.0, 2.0), at(62.0, 15.0)], Stroke::new(5.0, colour));
            painter.line_segment([at(62.0, 15.0), at(84.0, 32.0)], Stroke::new(1.2, colour));
            painter.circle_filled(at(29.0, 1.0), 4.5, look::WARM);
        }
    }
    painter.text(
        area.center_bottom() - vec2(0.0, 2.0),
        Align2::CENTER_BOTTOM,
        words,
        FontId::proportional(11.0),
        look::TEXT,
    );
}
