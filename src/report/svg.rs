//! The report's figures.

use super::escape;
use crate::colours::separation_colour;
use crossnull_engine::analysis::{Curve, Map};
use crossnull_engine::geometry::Point;
use crossnull_engine::setup::Setup;

const WIDTH: f64 = 560.0;
const HEIGHT: f64 = 320.0;
/// The plot area's left, top, right and bottom.
const AREA: [f64; 4] = [44.0, 28.0, WIDTH - 16.0, HEIGHT - 28.0];
const COLOURS: [&str; 4] = ["#1769aa", "#d1495b", "#7a7f87", "#2a9d68"];

fn frame(title: &str, body: &str) -> String {
    let title = escape(title);
    format!(
        "<figure><figcaption>{title}</figcaption><svg viewBox='0 0 {WIDTH} {HEIGHT}' role='img' aria-label='{title}'>{body}</svg></figure>"
    )
}

fn text(x: f64, y: f64, anchor: &str, words: &str) -> String {
    format!("<text x='{x:.1}' y='{y:.1}' text-anchor='{anchor}'>{}</text>", escape(words))
}

fn line([x1, y1, x2, y2]: [f64; 4], class: &str) -> String {
    format!("<line x1='{x1:.1}' y1='{y1:.1}' x2='{x2:.1}' y2='{y2:.1}' class='{class}'/>")
}

/// Decibels against frequency. Values beyond `range_db` are drawn at its edge.
pub fn plot(title: &str, series: &[(&str, &Curve)], range_db: [i32; 2]) -> String {
    let [left, top, right, bottom] = AREA;
    let [low, high] = range_db.map(f64::from);
    let x = |hz: f64| left + (right - left) * (hz / 50.0).ln() / 400f64.ln();
    let y = |db: f64| bottom + (top - bottom) * (db.clamp(low, high) - low) / (high - low);
    let mut body = String::new();
    for (hz, label) in [
        (50, "50"),
        (100, "100"),
        (200, "200"),
        (500, "500"),
        (1000, "1k"),
        (2000, "2k"),
        (5000, "5k"),
        (10_000, "10k"),
        (20_000, "20k"),
    ] {
        body += &(line([x(hz.into()), top, x(hz.into()), bottom], "grid")
            + &text(x(hz.into()), bottom + 17.0, "middle", label));
    }
    for db in (range_db[0]..=range_db[1]).step_by(if high - low > 40.0 { 10 } else { 5 }) {
        body += &(line([left, y(db.into()), right, y(db.into())], "grid")
            + &text(left - 7.0, y(db.into()) + 4.0, "end", &db.to_string()));
    }
    for (index, ((name, curve), colour)) in series.iter().zip(COLOURS).enumerate().rev() {
        let points: Vec<String> =
            curve.iter().map(|&[hz, db]| format!("{:.1},{:.1}", x(hz), y(db))).collect();
        let start = left + 150.0 * index as f64;
        body += &format!(
            "<polyline points='{}' stroke='{colour}'/><rect x='{start}' y='10' width='16' height='3' fill='{colour}'/>",
            points.join(" ")
        );
        body += &text(start + 22.0, 16.0, "start", name);
    }
    frame(title, &body)
}

pub fn map(title: &str, map: &Map) -> String {
    let [left, top, _, bottom] = AREA;
    let rows = map.rows.len() as f64;
    let columns = map.rows[0].len() as f64;
    let cell = ((bottom - top) / rows).min(440.0 / columns);
    let patch = |x: f64, y: f64, width: f64, height: f64, db: f64| {
        let [red, green, blue] = separation_colour(db);
        format!(
            "<rect x='{x:.1}' y='{y:.1}' width='{:.1}' height='{:.1}' fill='#{red:02x}{green:02x}{blue:02x}'/>",
            width + 0.5,
            height + 0.5
        )
    };
    let mut body =
        text(left + cell * columns / 2.0, top - 9.0, "middle", "towards the loudspeakers (axes in cm)");
    for (row, values) in map.rows.iter().enumerate() {
        body.extend(values.iter().enumerate().map(|(column, &db)| {
            patch(left + cell * column as f64, top + cell * row as f64, cell, cell, db)
        }));
    }
    for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
        let offset_cm = |count: f64| {
            format!("{}", ((0.5 - share) * (count - 1.0) * map.steps_m[0] * 1000.0).round() / 10.0)
        };
        body += &text(
            left + cell * (0.5 + share * (columns - 1.0)),
            top + cell * rows + 17.0,
            "middle",
            &offset_cm(columns),
        );
        body += &text(left - 7.0, top + cell * (0.5 + share * (rows - 1.0)) + 4.0, "end", &offset_cm(rows));
    }
    let scale_x = left + cell * columns + 14.0;
    let per_db = cell * rows / 40.0;
    body.extend(
        (0..40)
            .map(|db| patch(scale_x, top + per_db * f64::from(39 - db), 10.0, per_db, f64::from(db) + 0.5)),
    );
    body.extend(
        [0.0, 10.0, 20.0, 30.0, 40.0]
            .map(|db| text(scale_x + 15.0, top + per_db * (40.0 - db) + 4.0, "start", &format!("{db} dB"))),
    );
    frame(title, &body)
}

/// The room from above.
pub fn geometry(setup: &Setup) -> String {
    let pose = setup.placement().pose;
    let sources = setup.speakers.sources();
    let walls = setup.side_walls();
    let (low, high) = setup.corners_m();
    let middle = (low + high) / 2.0;
    let scale = (HEIGHT / (high.x - low.x + 0.6)).min(WIDTH / (high.y - low.y + 0.6));
    let place = |point: Point| {
        [WIDTH / 2.0 - scale * (point.y - middle.y), HEIGHT / 2.0 - scale * (point.x - middle.x)]
    };
    let join =
        |a: Point, b: Point, class: &str| line([place(a)[0], place(a)[1], place(b)[0], place(b)[1]], class);
    let disc = |centre: Point, radius_m: f64, colour: &str| {
        format!(
            "<circle cx='{:.1}' cy='{:.1}' r='{:.1}' fill='{colour}'/>",
            place(centre)[0],
            place(centre)[1],
            (scale * radius_m).max(2.0)
        )
    };

    let mut body = String::new();
    for wall in walls.iter().flatten() {
        let along = 20.0 * wall.outward.cross(&Point::z());
        body += &join(wall.anchor_m - along, wall.anchor_m + along, "wall");
    }
    let size_m = (0.45 * (sources[0].position_m - sources[1].position_m).norm()).min(0.06);
    for (index, source) in sources.iter().enumerate() {
        body += &(join(source.position_m, pose.position_m, "grid")
            + &disc(source.position_m, size_m, COLOURS[0]));
        if sources.len() <= 8 || index == 0 || index == sources.len() - 1 {
            body += &text(
                place(source.position_m)[0],
                place(source.position_m)[1] - scale * size_m - 6.0,
                "middle",
                &(index + 1).to_string(),
            );
        }
    }
    let radius_m = setup.head.radius_m;
    let [left_ear, right_ear] = pose.ears_m(setup.head.radius_m);
    for (centre, radius_m) in [
        (pose.position_m, radius_m),
        (left_ear, 0.02),
        (right_ear, 0.02),
        (pose.position_m + pose.rotation() * Point::x() * radius_m, 0.025),
    ] {
        body += &disc(centre, radius_m, COLOURS[1]);
    }
    body +=
        &(line([WIDTH / 2.0 - scale / 4.0, HEIGHT - 3.0, WIDTH / 2.0 + scale / 4.0, HEIGHT - 3.0], "wall")
            + &text(WIDTH / 2.0, HEIGHT - 9.0, "middle", "0.5 m"));
    frame("Geometry, from above", &body)
}
