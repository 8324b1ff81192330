//! Level against frequency, and level bars.

use super::look;
use egui::{Align2, Color32, FontId, Rect, RichText, Sense, Shape, Stroke, Ui, lerp, pos2, vec2};

/// Each of the `series` that has points gets its name in a legend.
pub fn plot(
    ui: &mut Ui,
    height: f32,
    [low, high, step]: [i32; 3],
    series: &[(&str, &[[f64; 2]], Color32)],
    tip: &str,
) {
    ui.horizontal_wrapped(|ui| {
        ui.spacing_mut().interact_size.y = 12.0;
        for (name, _, colour) in series.iter().filter(|(_, curve, _)| !curve.is_empty()) {
            let (stroke, _) = ui.allocate_exact_size(vec2(10.0, 2.0), Sense::hover());
            ui.painter().rect_filled(stroke, 1.0, *colour);
            ui.label(RichText::new(*name).size(11.0).color(look::QUIET));
        }
    });
    let (outer, response) = ui.allocate_exact_size(vec2(ui.available_width(), height), Sense::hover());
    response.on_hover_text(tip);
    let painter = ui.painter();
    let area = Rect::from_min_max(outer.min + vec2(26.0, 5.0), outer.max - vec2(2.0, 16.0));
    let x = |hz: f64| lerp(area.x_range(), ((hz / 50.0).ln() / 400f64.ln()) as f32);
    let y = |db: f64| {
        lerp(
            area.bottom()..=area.top(),
            ((db - f64::from(low)) / f64::from(high - low)).clamp(0.0, 1.0) as f32,
        )
    };
    let font = FontId::proportional(10.5);
    let grid = Stroke::new(1.0, Color32::from_rgb(33, 39, 51));
    painter.rect_filled(area, 3.0, look::FLOOR);
    for (hz, label) in [(100.0, "100"), (300.0, "300"), (1000.0, "1k"), (3000.0, "3k"), (10_000.0, "10k Hz")]
    {
        painter.vline(x(hz), area.y_range(), grid);
        painter.text(pos2(x(hz), area.bottom() + 2.0), Align2::CENTER_TOP, label, font.clone(), look::QUIET);
    }
    // Labels need about 13 points each.
    let crowding =
        (13.0 / (y(0.0f64.max(low.into())) - y(f64::from(low.max(0) + step)))).ceil().max(1.0) as usize;
    for db in (low..=high).step_by(step as usize * crowding) {
        painter.hline(area.x_range(), y(db.into()), grid);
        painter.text(
            pos2(area.left() - 4.0, y(db.into())),
            Align2::RIGHT_CENTER,
            db,
            font.clone(),
            look::QUIET,
        );
    }
    for (_, curve, colour) in series.iter().rev() {
        let is_on_scale = |point: &[f64; 2]| point[1] <= f64::from(high);
        for part in curve.split(|point| !is_on_scale(point)).filter(|part| part.len() > 1) {
            painter.add(Shape::line(
                part.iter().map(|&[hz, db]| pos2(x(hz), y(db))).collect(),
                Stroke::new(1.6, *colour),
            ));
        }
    }
}

/// `share` of the bar is filled.
pub fn meter(ui: &mut Ui, name: &str, share: f32, colour: Color32, reading: String, tip: &str) {
    let (area, response) = ui.allocate_exact_size(vec2(ui.available_width(), 14.0), Sense::hover());
    response.on_hover_text(tip);
    let painter = ui.painter();
    let bar = Rect::from_min_max(area.min + vec2(58.0, 3.0), area.max - vec2(52.0, 3.0));
    painter.text(area.left_center(), Align2::LEFT_CENTER, name, FontId::proportional(12.0), look::QUIET);
    painter.text(area.right_center(), Align2::RIGHT_CENTER, reading, FontId::proportional(12.0), look::TEXT);
    painter.rect_filled(bar, 2.0, look::FLOOR);
    if share > 0.0 {
        painter.rect_filled(bar.with_max_x(lerp(bar.x_range(), share.min(1.0))), 2.0, colour);
    }
}

pub fn level_meter(ui: &mut Ui, name: &str, level_db: f32, tip: &str) {
    let floor_db = super::watch::METER_FLOOR_DB;
    let reading = if level_db > floor_db { format!("{level_db:.0} dB") } else { "silent".into() };
    meter(
        ui,
        name,
        1.0 - level_db / floor_db,
        if level_db > -1.0 { look::WARM } else { look::ACCENT },
        reading,
        tip,
    );
}
