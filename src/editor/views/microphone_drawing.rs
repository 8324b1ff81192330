//! Where the microphone goes: a head from behind, so that its left is on the left.

use crate::editor::look;
use crate::editor::units::Unit;
use crossnull_engine::measure::Ears;
use egui::{Align2, Color32, FontId, Rect, Role, Sense, Shape, Stroke, Ui, WidgetInfo, vec2};

/// The gap is drawn larger than life, to be seen.
const POINTS_PER_M: f64 = 500.0;

/// One that `is_taped` has its cable looped over the ear, and any other is held from behind.
pub fn show(ui: &mut Ui, ears: Ears, gap_m: f64, is_taped: bool) {
    let (area, response) = ui.allocate_exact_size(vec2(ui.available_width(), 92.0), Sense::hover());
    let place = if gap_m > 0.0 {
        format!("{} from", Unit::of_length(ui.ctx(), 0.0).text(gap_m))
    } else {
        "at".into()
    };
    let words = match ears {
        Ears::Left => format!("The microphone {place} the opening of the left ear"),
        Ears::Right => format!("The microphone {place} the opening of the right ear"),
        Ears::Both | Ears::Either => format!("A microphone {place} the opening of each ear"),
    };
    response.widget_info(|| WidgetInfo::labeled(Role::Image, true, &words));
    let painter = ui.painter_at(area);
    let centre = area.center_top() + vec2(0.0, 36.0);
    let outline = Stroke::new(1.5, look::QUIET);
    let font = FontId::proportional(11.0);
    painter.rect_filled(area, 4.0, look::FLOOR);
    painter.add(Shape::ellipse_stroke(centre, vec2(23.0, 29.0), outline));
    for (side, name, is_used) in [(-1.0, "Left", ears != Ears::Right), (1.0, "Right", ears != Ears::Left)] {
        let at = |across: f32, down: f32| centre + vec2(side * across, down);
        painter.add(Shape::ellipse_stroke(at(26.0, 0.0), vec2(4.0, 9.0), outline));
        painter.add(Shape::line(vec![at(11.0, 26.0), at(12.0, 33.0), at(46.0, 39.0)], outline));
        let colour = if is_used { look::ACCENT } else { look::QUIET };
        painter.text(at(100.0, -20.0), Align2::CENTER_CENTER, name, FontId::proportional(12.0), colour);
        if !is_used {
            continue;
        }
        let out = 29.0 + (gap_m * POINTS_PER_M) as f32;
        if is_taped {
            let cable =
                [(out, -8.0), (out - 2.0, -15.0), (27.0, -18.0), (22.0, -12.0), (20.0, 14.0), (28.0, 34.0)];
            painter.add(Shape::line(
                cable.map(|(across, down)| at(across, down)).into(),
                Stroke::new(1.4, colour),
            ));
            painter.line_segment([at(out, 1.0), at(out, -9.0)], Stroke::new(5.0, colour));
            painter.rect_filled(
                Rect::from_two_pos(at(21.0, -9.0), at(out + 6.0, -4.0)),
                1.0,
                Color32::from_white_alpha(130),
            );
            painter.text(at(out + 24.0, -7.0), Align2::CENTER_CENTER, "tape", font.clone(), look::QUIET);
        } else {
            painter.line_segment([at(out + 2.0, 2.0), at(out + 33.0, 15.0)], Stroke::new(5.0, colour));
            painter.line_segment([at(out + 33.0, 15.0), at(out + 55.0, 32.0)], Stroke::new(1.2, colour));
        }
        painter.circle_filled(at(out, 1.0), 4.5, look::WARM);
    }
    painter.text(area.center_bottom() - vec2(0.0, 2.0), Align2::CENTER_BOTTOM, words, font, look::TEXT);
}
