//! The room from above, where the head, the loudspeakers and the walls are dragged.

use super::host::Host;
use super::look;
use super::units::distance_text;
use super::watch::Forecast;
use crate::colours::separation_colour;
use crossnull_engine::acoustics::plucks::{Stop, TOUR};
use crossnull_engine::analysis::Map;
use crossnull_engine::engine::TestSound;
use crossnull_engine::geometry::{Point, Pose, at_azimuth, wrap_deg};
use crossnull_engine::limits::NO_WALL_M;
use crossnull_engine::setup::{Layout, Setup};
use egui::{
    Align2, Color32, CursorIcon, FontId, Mesh, Painter, Pos2, Rect, Response, Role, Sense, Shape, Stroke, Ui,
    WidgetInfo, pos2, vec2,
};

const MARGIN_M: f64 = 0.42;

/// The view of the room from above. Owned by the editor's thread.
#[derive(Default)]
pub struct RoomView {
    /// Kept while something is dragged, or the floor would slide under the pointer.
    frozen: Option<Camera>,
    /// Kept until the next is ready.
    map: Option<Map>,
}

/// Maps metres in the room to points on the screen.
#[derive(Clone, Copy)]
struct Camera {
    area: Rect,
    middle_m: Point,
    per_m: f64,
}

impl Camera {
    fn framing(area: Rect, setup: &Setup) -> Self {
        let (low, high) = setup.corners_m();
        let size = high - low;
        Self {
            area,
            middle_m: (low + high) / 2.0,
            per_m: (f64::from(area.height()) / (size.x + 2.0 * MARGIN_M))
                .min(f64::from(area.width()) / (size.y + MARGIN_M)),
        }
    }

    fn grid_step_m(&self) -> f64 {
        if self.per_m > 60.0 { 0.5 } else { 2.0 }
    }

    fn place(&self, point_m: Point) -> Pos2 {
        let offset = (self.middle_m - point_m) * self.per_m;
        self.area.center() + vec2(offset.y as f32, offset.x as f32)
    }

    fn point(&self, at: Pos2) -> Point {
        let offset = self.area.center() - at;
        self.middle_m + Point::new(offset.y.into(), offset.x.into(), 0.0) / self.per_m
    }

    fn length(&self, metres: f64) -> f32 {
        (metres * self.per_m) as f32
    }
}

/// Something to drag. The point is where its centre is being dragged to.
fn handle(ui: &Ui, camera: &Camera, area: Rect, name: &str, tip: &str) -> (Response, Option<Point>) {
    let response = ui
        .interact(area, ui.scope_id().with(name), Sense::drag())
        .on_hover_cursor(CursorIcon::Grab)
        .on_hover_text(tip);
    response.widget_info(|| WidgetInfo::labeled(Role::Button, true, name));
    let pointer = response.interact_pointer_pos().filter(|_| response.dragged());
    let origin = ui.input(|input| input.pointer.press_origin()).filter(|_| response.drag_started());
    let grip = ui.data_mut(|data| {
        if let Some(origin) = origin {
            data.insert_temp(response.id, area.center() - origin);
        }
        data.get_temp::<egui::Vec2>(response.id).unwrap_or_default()
    });
    (response, pointer.map(|pointer| camera.point(pointer + grip)))
}

fn lit(response: &Response, colour: Color32) -> Color32 {
    if response.hovered() || response.dragged() { Color32::WHITE } else { colour }
}

fn caption(painter: &Painter, at: Pos2, anchor: Align2, text: String) {
    painter.text(at, anchor, text, FontId::proportional(12.0), look::QUIET);
}

impl RoomView {
    /// The same, with nothing to drag.
    pub fn picture(
        &mut self,
        ui: &mut Ui,
        host: &Host,
        setup: &Setup,
        tracked: Pose,
        forecast: Option<&Forecast>,
    ) {
        self.show(ui, host, setup, tracked, forecast);
        // What is added last takes the pointer.
        ui.interact(ui.max_rect(), ui.scope_id().with("cover"), Sense::click_and_drag());
    }

    pub fn show(
        &mut self,
        ui: &mut Ui,
        host: &Host,
        setup: &Setup,
        tracked: Pose,
        forecast: Option<&Forecast>,
    ) {
        let area = ui.max_rect();
        let pose = setup.placement().offset(tracked).pose;
        let framing = Camera::framing(area, setup);
        let camera = self
            .frozen
            .filter(|frozen| frozen.area == area && ui.input(|input| input.pointer.any_down()))
            .unwrap_or(framing);
        self.frozen = Some(camera);
        let painter = ui.painter_at(area);
        floor(&painter, &camera);
        match forecast.map(|forecast| forecast.map.get()) {
            Some(Some(map)) => self.map = Some(map.clone()),
            Some(None) => {}
            None => self.map = None,
        }
        if let Some(map) = &self.map {
            sweet_spot(&painter, &camera, map, pose.position_m);
        }
        walls(ui, &painter, &camera, host, setup);
        legend(&painter, &camera);
        speakers(ui, &painter, &camera, host, setup, pose.position_m);
        subwoofer(&painter, &camera, host, setup);
        head(ui, &painter, &camera, host, &pose, setup.head.radius_m, tracked);
        if let Some(stop) = host.session.shared.test_sound().and_then(TestSound::stop) {
            test_sound(&painter, &camera, &pose, TOUR[stop]);
        }
    }
}

fn floor(painter: &Painter, camera: &Camera) {
    let area = camera.area;
    painter.rect_filled(area, 0.0, look::FLOOR);
    let stroke = Stroke::new(1.0, Color32::from_rgb(26, 31, 42));
    for line in -40..=40 {
        let at = camera.place(Point::new(1.0, 1.0, 0.0) * camera.grid_step_m() * f64::from(line));
        painter.hline(area.x_range(), at.y, stroke);
        painter.vline(at.x, area.y_range(), stroke);
    }
}

/// On patches of floor, since a wall may pass behind.
fn legend(painter: &Painter, camera: &Camera) {
    let top = camera.area.left_top();
    let start = camera.area.left_bottom() + vec2(14.0, -26.0);
    painter.rect_filled(Rect::from_min_size(top + vec2(4.0, 4.0), vec2(86.0, 22.0)), 4.0, look::FLOOR);
    painter.rect_filled(Rect::from_min_size(start - vec2(6.0, 21.0), vec2(192.0, 45.0)), 4.0, look::FLOOR);
    caption(
        painter,
        top + vec2(10.0, 8.0),
        Align2::LEFT_TOP,
        format!("Grid: {}", distance_text(painter.ctx(), camera.grid_step_m())),
    );
    for db in 0..40 {
        painter.rect_filled(
            Rect::from_min_size(start + vec2(3.5 * db as f32, 0.0), vec2(4.0, 6.0)),
            0.0,
            map_colour(f64::from(db), 1.0),
        );
    }
    caption(painter, start - vec2(0.0, 3.0), Align2::LEFT_BOTTOM, "Expected if you move untracked".into());
    for db in [0.0, 20.0, 40.0] {
        caption(
            painter,
            start + vec2(3.5 * db as f32, 8.0),
            if db > 0.0 { Align2::CENTER_TOP } else { Align2::LEFT_TOP },
            format!("{db} dB"),
        );
    }
}

fn map_colour(separation_db: f64, opacity: f32) -> Color32 {
    let [red, green, blue] = separation_colour(separation_db);
    Color32::from_rgb(red, green, blue).gamma_multiply(opacity)
}

/// Drawn about the head as it is now, so that it keeps up while the next one is computed.
fn sweet_spot(painter: &Painter, camera: &Camera, map: &Map, head_m: Point) {
    let rows = map.rows.len();
    let columns = map.rows[0].len();
    let mut mesh = Mesh::default();
    for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
        let [forward, left] =
            [(row, rows), (column, columns)].map(|(index, count)| (count - 1) as f64 / 2.0 - index as f64);
        let edge = (2.0 * forward.abs() / (rows - 1) as f64).max(2.0 * left.abs() / (columns - 1) as f64);
        let at = camera.place(head_m + Point::new(forward * map.steps_m[0], left * map.steps_m[1], 0.0));
        mesh.colored_vertex(at, map_colour(map.rows[row][column], (3.0 * (1.0 - edge)).min(1.0) as f32));
        if row > 0 && column > 0 {
            let here = (row * columns + column) as u32;
            let above = ((row - 1) * columns + column) as u32;
            mesh.add_triangle(here, here - 1, above);
            mesh.add_triangle(above, above - 1, here - 1);
        }
    }
    painter.add(mesh);
}

fn walls(ui: &Ui, painter: &Painter, camera: &Camera, host: &Host, setup: &Setup) {
    let sides =
        [(&host.params().left_wall, "Left wall", 1.0), (&host.params().right_wall, "Right wall", -1.0)];
    for (wall, (param, name, side)) in
        setup.side_walls().into_iter().zip(sides).filter_map(|(wall, side)| Some((wall?, side)))
    {
        let anchor = camera.place(wall.anchor_m);
        let along = 30.0 * wall.outward.cross(&Point::z());
        let grip =
            Rect::from_center_size(pos2(anchor.x, camera.area.center().y), vec2(18.0, camera.area.height()));
        let (response, dragged) =
            handle(ui, camera, grip, name, "Drag to set the wall's distance from the seat");
        painter.line_segment(
            [camera.place(wall.anchor_m - along), camera.place(wall.anchor_m + along)],
            Stroke::new(4.0, lit(&response, look::QUIET)),
        );
        caption(
            painter,
            anchor + vec2(8.0 * side as f32, 0.0),
            if side > 0.0 { Align2::LEFT_CENTER } else { Align2::RIGHT_CENTER },
            distance_text(painter.ctx(), param.value().into()),
        );
        if let Some(to) = dragged {
            host.drag(param, (side * to.y).min(NO_WALL_M - 0.1));
        }
    }
}

fn speakers(ui: &Ui, painter: &Painter, camera: &Camera, host: &Host, setup: &Setup, head_m: Point) {
    let sources = setup.speakers.sources();
    let params = host.params();
    let gap = sources
        .windows(2)
        .map(|pair| camera.length((pair[0].position_m - pair[1].position_m).norm()))
        .fold(f32::MAX, f32::min);
    let half = (0.45 * gap).clamp(2.0, camera.length(0.07).max(11.0));
    for (index, source) in sources.iter().enumerate() {
        let centre = camera.place(source.position_m);
        let (response, dragged) = handle(
            ui,
            camera,
            Rect::from_center_size(centre, vec2(2.2 * half, 2.2 * half.max(10.0))),
            &format!("Loudspeaker {}", index + 1),
            "Drag to where it really stands",
        );
        let forward = (camera.place(source.position_m + source.facing) - centre).normalized() * half;
        let corners = [(0.0, 1.0), (0.0, -1.0), (-1.9, -0.72), (-1.9, 0.72)]
            .map(|(along, across)| centre + forward * along + forward.rot90() * across);
        let short_of_head_m =
            head_m + 0.13 * (source.position_m - head_m).try_normalize(1e-9).unwrap_or_default();
        painter.line_segment([centre, camera.place(short_of_head_m)], Stroke::new(1.0, look::LINE));
        let is_beeping = host.session.shared.test_sound() == Some(TestSound::Speaker(index));
        if is_beeping {
            ring(painter, centre - forward, 2.0 * half.max(8.0));
        }
        painter.add(Shape::convex_polygon(
            corners.into(),
            Color32::from_rgb(44, 62, 72),
            Stroke::new(1.5, lit(&response, look::ACCENT)),
        ));
        if half > 8.0 {
            painter.text(
                centre - forward,
                Align2::CENTER_CENTER,
                index + 1,
                FontId::proportional(12.0),
                look::TEXT,
            );
        }
        if sources.len() <= 4 {
            let anchor = if source.position_m.y > head_m.y { Align2::RIGHT_TOP } else { Align2::LEFT_TOP };
            caption(
                painter,
                centre.lerp(camera.place(head_m), 0.4)
                    + vec2(-6.0 * (source.position_m.y - head_m.y).signum() as f32, 0.0),
                anchor,
                distance_text(painter.ctx(), (source.position_m - head_m).norm()),
            );
        }
        let Some(to) = dragged else { continue };
        match setup.speakers.layout {
            Layout::Pair => {
                host.drag(&params.distance, to.norm());
                host.drag(&params.span, 2.0 * to.y.abs().atan2(to.x).to_degrees());
            }
            Layout::Line => {
                host.drag(&params.distance, to.x);
                if source.position_m.y.abs() > 1e-6 {
                    host.drag(&params.spacing, setup.speakers.spacing_m * to.y / source.position_m.y);
                }
            }
            Layout::Custom => host.edit(|scene| {
                scene.setup.speakers.positions_m[index][..2]
                    .copy_from_slice(&[to.x, to.y].map(|part| part.clamp(-10.0, 10.0)))
            }),
        }
    }
}

/// Marks where a sound should be heard.
fn ring(painter: &Painter, centre: Pos2, radius: f32) {
    painter.circle(centre, radius, look::WARM.gamma_multiply(0.25), Stroke::new(2.0, look::WARM));
}

/// A place that is out of the picture is drawn nearer, in its own direction.
fn test_sound(painter: &Painter, camera: &Camera, pose: &Pose, stop: Stop) {
    let head = camera.place(pose.position_m);
    let away =
        camera.place(pose.position_m + at_azimuth(pose.yaw_deg + stop.azimuth_deg, stop.distance_m)) - head;
    let inside = camera.area.shrink(22.0);
    let shares = (1..=40).rev().map(|step| step as f32 / 40.0);
    let at = shares.map(|share| head + share * away).find(|&at| inside.contains(at)).unwrap_or(head);
    painter.extend(Shape::dashed_line(&[head, at], Stroke::new(1.0, look::WARM), 4.0, 5.0));
    ring(painter, at, 13.0);
    let anchor = if at.x < head.x - 1.0 { Align2::LEFT_BOTTOM } else { Align2::RIGHT_BOTTOM };
    let beside = at + vec2(13.0 * anchor.x().to_sign(), -18.0);
    painter.text(beside, anchor, stop.name, FontId::proportional(14.0), look::WARM);
}

/// Its place does not matter to the filter, so it is drawn between the fronts.
fn subwoofer(painter: &Painter, camera: &Camera, host: &Host, setup: &Setup) {
    if setup.subwoofer.output.is_none() {
        return;
    }
    let centre = pos2(camera.area.center().x, camera.area.top() + 24.0);
    if host.session.shared.test_sound() == Some(TestSound::Speaker(setup.speakers.channels())) {
        ring(painter, centre, 30.0);
    }
    let outline = Stroke::new(1.5, look::ACCENT);
    painter.rect(
        Rect::from_center_size(centre, vec2(40.0, 26.0)),
        4.0,
        Color32::from_rgb(44, 62, 72),
        outline,
        egui::StrokeKind::Middle,
    );
    painter.text(centre, Align2::CENTER_CENTER, "Sub", FontId::proportional(12.0), look::TEXT);
}

fn head(ui: &Ui, painter: &Painter, camera: &Camera, host: &Host, pose: &Pose, radius_m: f64, tracked: Pose) {
    let params = host.params();
    let centre = camera.place(pose.position_m);
    let radius = camera.length(radius_m).max(11.0);
    let forward = (camera.place(pose.position_m + at_azimuth(pose.yaw_deg, 1.0)) - centre).normalized();
    let (body, moved) = handle(
        ui,
        camera,
        Rect::from_center_size(centre, vec2(2.0, 2.0) * radius),
        "Head",
        "Drag to where you sit",
    );
    let knob = centre + forward * (radius + 20.0);
    let (nose, turned) =
        handle(ui, camera, Rect::from_center_size(knob, vec2(18.0, 18.0)), "Nose", "Drag to turn the head");
    let outline = Stroke::new(2.0, lit(&body, look::TEXT));
    painter.circle(centre, radius, Color32::from_black_alpha(70), outline);
    for side in [1.0, -1.0] {
        _ = painter.circle_filled(
            centre + forward.rot90() * side * (radius + 1.0),
            0.2 * radius,
            outline.color,
        );
    }
    painter.line_segment([centre + forward * radius, knob], Stroke::new(1.5, lit(&nose, look::TEXT)));
    painter.circle(knob, 5.0, look::PANEL, Stroke::new(1.5, lit(&nose, look::TEXT)));
    if let Some(to) = moved {
        // Within a few pixels of the middle, it is meant to be in the middle.
        let snapped = |metres: f64| if camera.length(metres.abs()) < 3.0 { 0.0 } else { metres };
        host.drag(&params.head_x, snapped(to.x - tracked.position_m.x));
        host.drag(&params.head_y, snapped(to.y - tracked.position_m.y));
    }
    if let Some(offset) = turned.map(|to| to - pose.position_m) {
        host.drag(&params.yaw, wrap_deg(offset.y.atan2(offset.x).to_degrees() - tracked.yaw_deg).round());
    }
}
