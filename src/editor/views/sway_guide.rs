//! A target to follow with the head, and the poses covered so far, seen from above.

use crate::editor::look;
use crate::editor::watch::Readings;
use crossnull_engine::engine::MeasuringState;
use crossnull_engine::geometry::Pose;
use crossnull_engine::measure::sway::coverage::{GUIDE_REACH, guide, missing};
use egui::{Align2, FontId, Id, Rect, Role, Sense, Stroke, Ui, Vec2, WidgetInfo, vec2};

/// A pose is added to the picture this often.
const DOT_S: f64 = 0.1;
/// Only after this long is it said what is missing.
const PATIENCE_S: f64 = 20.0;
/// A turn is drawn so much larger, to be seen.
const YAW_ZOOM: f32 = 2.0;

/// Each pose so far, with its time in the signal.
type Trail = Vec<(f64, Pose)>;

/// The last sway's poses stay until the next begins.
fn trail(ui: &Ui, time_s: Option<f64>, pose: Pose) -> Trail {
    ui.data_mut(|data| {
        let trail: &mut Trail = data.get_temp_mut_or_default(Id::unique("sway trail"));
        if let Some(time_s) = time_s {
            trail.retain(|dot| dot.0 <= time_s);
            if trail.last().is_none_or(|last| time_s >= last.0 + DOT_S) {
                trail.push((time_s, pose));
            }
        }
        trail.clone()
    })
}

fn words(time_s: Option<f64>, trail: &Trail) -> String {
    let poses: Vec<Pose> = trail.iter().map(|&(_, pose)| pose).collect();
    let lacking = time_s.filter(|&time_s| time_s > PATIENCE_S).map(|_| missing(&poses)).unwrap_or_default();
    match (time_s, lacking.first()) {
        (None, _) => "You are the filled head. Once recording, follow the ring, and turn as it turns.".into(),
        (_, Some(movement)) => format!("Follow the ring. More {movement}, please."),
        _ => "Follow the ring, and turn as it turns. Roughly is enough.".into(),
    }
}

/// The signal lasts `length_s`.
pub fn show(ui: &mut Ui, readings: &Readings, length_s: f64) {
    let time_s = match readings.microphones.measuring {
        MeasuringState::Sweeping { done } => Some(done * length_s),
        _ => None,
    };
    let trail = trail(ui, time_s, readings.tracked);
    let words = words(time_s, &trail);
    let (area, response) = ui.allocate_exact_size(ui.available_size(), Sense::hover());
    response.widget_info(|| WidgetInfo::labeled(Role::Image, true, &words));
    let painter = ui.painter_at(area);
    painter.rect_filled(area, 0.0, look::FLOOR);

    let reach = 0.34 * area.size().min_elem();
    let place = |Pose { position_m, .. }| {
        let moved = vec2(-(position_m.y / GUIDE_REACH[1]) as f32, -(position_m.x / GUIDE_REACH[0]) as f32);
        area.shrink(8.0).clamp(area.center() + reach * moved)
    };
    let nose = |pose: Pose| Vec2::angled(-(90.0 + YAW_ZOOM * pose.yaw_deg as f32).to_radians());
    let square = Rect::from_center_size(area.center(), Vec2::splat(2.0 * reach));
    painter.rect_stroke(square, 12.0, Stroke::new(1.0, look::LINE), egui::StrokeKind::Middle);
    let font = FontId::proportional(12.0);
    painter.text(
        square.center_top() - vec2(0.0, 40.0),
        Align2::CENTER_BOTTOM,
        "Loudspeakers",
        font,
        look::QUIET,
    );
    for &(_, pose) in &trail {
        let colour = look::ACCENT.gamma_multiply(0.3);
        painter.circle_filled(place(pose), 3.0, colour);
        painter.line_segment([place(pose), place(pose) + 9.0 * nose(pose)], Stroke::new(1.0, colour));
    }
    let target = guide(time_s.unwrap_or(0.0));
    let ring = Stroke::new(3.0, look::WARM);
    painter.circle_stroke(place(target), 28.0, ring);
    painter.line_segment([28.0, 58.0].map(|length| place(target) + length * nose(target)), ring);
    let own = readings.tracked;
    painter.circle_filled(place(own), 17.0, look::ACCENT);
    painter.line_segment([place(own), place(own) + 44.0 * nose(own)], Stroke::new(4.0, look::ACCENT));

    let caption = painter.layout(words, FontId::proportional(15.0), look::TEXT, area.width() - 24.0);
    painter.galley(
        area.center_bottom() - vec2(0.5 * caption.size().x, caption.size().y + 12.0),
        caption,
        look::TEXT,
    );
}
