//! Where the camera goes: a desk from the side.

use crate::editor::look;
use crate::editor::watch::Readings;
use egui::{Align2, FontId, Rect, Role, Sense, Shape, Stroke, StrokeKind, Ui, WidgetInfo, vec2};

/// The head moves by this much for a metre, when it is tracked.
const POINTS_PER_M: f32 = 200.0;

pub fn show(ui: &mut Ui, readings: &Readings) {
    let words = "The camera faces you, about as high as your eyes";
    let (area, response) = ui.allocate_exact_size(vec2(ui.available_width(), 170.0), Sense::hover());
    response.widget_info(|| WidgetInfo::labeled(Role::Image, true, words));
    let painter = ui.painter_at(area);
    let at = |right: f32, down: f32| area.center_top() + vec2(right, down);
    let outline = Stroke::new(1.5, look::QUIET);
    painter.rect_filled(area, 6.0, look::FLOOR);

    let lens = at(-92.0, 44.0);
    painter.add(Shape::convex_polygon(
        vec![lens, at(128.0, 8.0), at(128.0, 104.0)],
        look::ACCENT.gamma_multiply(0.1),
        Stroke::NONE,
    ));
    painter.line_segment([at(-135.0, 134.0), at(20.0, 134.0)], Stroke::new(3.0, look::LINE));
    painter.rect_stroke(
        Rect::from_min_max(at(-102.0, 52.0), at(-94.0, 116.0)),
        2.0,
        outline,
        StrokeKind::Middle,
    );
    painter.add(Shape::line(vec![at(-102.0, 92.0), at(-112.0, 132.0), at(-86.0, 132.0)], outline));
    painter.rect_filled(Rect::from_min_max(at(-106.0, 38.0), at(-91.0, 50.0)), 3.0, look::ACCENT);

    let moved = readings.tracked.position_m;
    let head = at(76.0, 56.0)
        - (POINTS_PER_M * vec2(moved.x as f32, moved.z as f32)).clamp(vec2(-40.0, -20.0), vec2(40.0, 20.0));
    let face = Stroke::new(2.0, if readings.is_tracked() { look::ACCENT } else { look::TEXT });
    painter.circle_stroke(head, 22.0, face);
    painter.add(Shape::line(
        vec![head + vec2(-22.0, -4.0), head + vec2(-29.0, 6.0), head + vec2(-20.0, 9.0)],
        face,
    ));
    painter.add(Shape::line(
        vec![at(58.0, 134.0), head + vec2(-8.0, 34.0), head + vec2(16.0, 30.0), at(108.0, 134.0)],
        outline,
    ));
    painter.text(
        area.center_bottom() - vec2(0.0, 8.0),
        Align2::CENTER_BOTTOM,
        words,
        FontId::proportional(12.0),
        look::TEXT,
    );
}
