//! The window: yourself with the fitted face, the measures, and the button that enrols.

use crate::measures::{DISTANCE_M, EARS_BACK_MM, PUPILS_MM};
use crate::options::Options;
use crate::room::enrolment_warning;
use crate::settings::Settings;
use crate::starter;
use crate::tracker::{ENROLMENT_FRAMES, Outcome};
use crate::worker::{self, Shared, State};
use anyhow::{Result, anyhow};
use egui::{
    Button, CentralPanel, Color32, ComboBox, DragValue, Grid, RichText, Sense, TextureHandle, Theme, Ui,
    ViewportCommand, vec2,
};
use egui_baseview::baseview::dpi::LogicalSize;
use egui_baseview::baseview::{self};
use egui_baseview::{App, EguiWindow, EguiWindowSettings, Frame, RepaintNotifier};
use std::ops::RangeInclusive;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

const GOOD: Color32 = Color32::from_rgb(82, 200, 190);
const WARM: Color32 = Color32::from_rgb(240, 190, 96);
const BAD: Color32 = Color32::from_rgb(255, 128, 120);

/// Owned by the main thread.
struct Window {
    shared: Shared,
    port: u16,
    picture: Option<(TextureHandle, Vec<[f32; 2]>)>,
    /// None if nothing is to be saved, or the file could not be read and so must stay as it is.
    path: Option<PathBuf>,
    saved: Settings,
    file_problem: Option<String>,
}

fn sentence(message: &str) -> String {
    let (first, rest) = message.split_at_checked(1).unwrap_or_default();
    format!("{}{rest}.", first.to_uppercase())
}

fn status(outcome: &Option<Result<Outcome, String>>) -> (String, Color32) {
    let (words, colour) = match *outcome {
        None => ("Starting the camera…", WARM),
        Some(Err(ref problem)) => return (sentence(problem), BAD),
        Some(Ok(Outcome::NoFace)) => {
            ("You are not in view, so the pose is held. Sit at your seat, or add light.", WARM)
        }
        Some(Ok(Outcome::NotEnrolled)) => {
            ("Enter the two measures. Then sit at your seat, face ahead and press Enrol.", WARM)
        }
        Some(Ok(Outcome::Enrolling(count))) => {
            return (format!("Hold still: {count} of {ENROLMENT_FRAMES}"), WARM);
        }
        Some(Ok(Outcome::Tracked { is_light_poor: true, .. })) => {
            ("Tracking, but the light is poor. Light your face evenly from the front.", WARM)
        }
        Some(Ok(Outcome::Tracked { axes: [x_m, y_m, _, yaw_deg, ..], .. })) => {
            let [forwards, left] = [x_m, y_m].map(|metres| 100.0 * metres);
            return (
                format!("Tracking: forwards {forwards:.1} cm, left {left:.1} cm, turned {yaw_deg:.0}°"),
                GOOD,
            );
        }
    };
    (words.into(), colour)
}

fn measures(ui: &mut Ui, state: &mut State) {
    let State { settings, cameras, .. } = state;
    let before = settings.clone();
    ui.label("Camera");
    let shown = settings.camera.as_ref().or(cameras.first()).map_or("None", String::as_str).to_string();
    ComboBox::from_id_salt("camera").selected_text(shown).width(220.0).show_ui(ui, |ui| {
        for name in cameras.iter() {
            ui.selectable_value(&mut settings.camera, Some(name.clone()), name);
        }
    });
    ui.end_row();
    let mut number = |name: &str, tip: &str, value: &mut f64, range: RangeInclusive<f64>, unit: &str| {
        let label = ui.label(name).on_hover_text(tip);
        let (speed, decimals) = if unit == " m" { (0.005, 2) } else { (0.1, 1) };
        let field = DragValue::new(value).range(range).speed(speed).fixed_decimals(decimals).suffix(unit);
        ui.add(field.update_while_editing(false)).labelled_by(label.id).on_hover_text(tip);
        ui.end_row();
    };
    let measures = &mut settings.measures;
    number(
        "From the lens to your ears",
        "With a tape, sitting as you listen",
        &mut measures.distance_m,
        DISTANCE_M,
        " m",
    );
    number(
        "Between your pupils",
        "With a ruler in a mirror, or the PD of your glasses",
        &mut measures.pupils_mm,
        PUPILS_MM,
        " mm",
    );
    number("Lens above your ears", "Negative for a laptop's", &mut measures.camera_above_m, -2.0..=2.0, " m");
    number(
        "Lens to your left",
        "From the line between you and the middle of the loudspeakers",
        &mut measures.camera_left_m,
        -2.0..=2.0,
        " m",
    );
    number(
        "Ears further back",
        "Adjust it until turning on the spot no longer moves you sideways",
        &mut measures.ears_back_mm,
        EARS_BACK_MM,
        " mm",
    );
    settings.forget_face_unless_made_with(&before.measures);
    if settings.camera != before.camera {
        settings.face = None;
    }
}

impl Window {
    fn show_picture(&mut self, ui: &mut Ui, state: &mut State) {
        if let Some(preview) = state.preview.take() {
            self.picture =
                Some((ui.ctx().load_texture("you", preview, Default::default()), state.fitted.clone()));
        }
        let (area, _) = ui.allocate_exact_size(vec2(ui.available_width(), 240.0), Sense::hover());
        ui.painter().rect_filled(area, 4.0, Color32::BLACK);
        if let Some((texture, fitted)) =
            self.picture.as_ref().filter(|_| matches!(state.outcome, Some(Ok(_))))
        {
            let size = texture.size_vec2() * (area.size() / texture.size_vec2()).min_elem();
            let shown = egui::Rect::from_center_size(area.center(), size);
            egui::Image::new(texture).paint_at(ui, shown);
            for &at in fitted {
                ui.painter_at(shown).circle_filled(shown.lerp_inside(at), 0.6, status(&state.outcome).1);
            }
        }
    }
}

impl App for Window {
    fn ui(&mut self, ui: &mut Ui, _: &mut Frame) {
        if starter::has_gone() {
            ui.ctx().send_viewport_cmd(ViewportCommand::Close);
        }
        ui.ctx().set_theme(Theme::Dark);
        let shared = self.shared.clone();
        let mut state = shared.lock();
        CentralPanel::default().show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = 7.0;
            self.show_picture(ui, &mut state);
            let (words, colour) = status(&state.outcome);
            ui.allocate_ui(vec2(ui.available_width(), 48.0), |ui| {
                ui.set_min_height(48.0);
                ui.label(RichText::new(words).color(colour));
            });
            Grid::new("measures").show(ui, |ui| measures(ui, &mut state));
            let words = if state.settings.face.is_some() { "Enrol again" } else { "Enrol" };
            let enrol = ui.add_enabled(
                matches!(state.outcome, Some(Ok(_))),
                Button::new(words).min_size(vec2(120.0, 26.0)),
            );
            state.wants_enrolment |=
                enrol.on_hover_text("Learns your face, and takes this pose as the seat").clicked();
            if let Some(face) = &state.settings.face {
                if let Some(warning) = enrolment_warning(&face.seat, &state.settings.measures) {
                    ui.label(RichText::new(sentence(&warning)).color(WARM));
                }
                ui.label("That moves the seat. If you have measured, use Refresh on Crossnull's Measure page afterwards.");
            }
            ui.label(format!(
                "Poses go to port {} on this computer. Pictures are never sent or stored.",
                self.port
            ));
            if let Some(problem) = &self.file_problem {
                ui.label(RichText::new(sentence(problem)).color(BAD));
            }
        });
        if let Some(path) =
            self.path.as_ref().filter(|_| state.settings != self.saved && !ui.ctx().egui_is_using_pointer())
        {
            self.saved = state.settings.clone();
            drop(state);
            self.file_problem = self.saved.write(path).err().map(|error| format!("{error:#}"));
        }
    }
}

pub fn run(options: Options) -> Result<()> {
    let (settings, path, file_problem) = match options.settings() {
        Ok(settings) => (settings, options.settings_path()?, None),
        Err(error) => (Settings::default(), None, Some(format!("{error:#}"))),
    };
    let shared = Shared::default();
    *shared.lock() = State {
        wants_enrolment: options.video.is_some() && settings.face.is_none(),
        settings: settings.clone(),
        ..State::default()
    };
    let repaint = RepaintNotifier::new();
    let window = Window {
        shared: shared.clone(),
        port: options.port,
        picture: None,
        path,
        saved: settings,
        file_problem,
    };
    let looks = EguiWindowSettings::new()
        .with_title("Crossnull camera")
        .with_size(LogicalSize { width: 440.0, height: 620.0 })
        .with_repaint_notifier(repaint.clone());
    // SAFETY: this is a program of its own, and no other window code runs in it.
    unsafe { baseview::assume_standalone_in_process() };
    let show = move || -> Result<(), String> {
        let window = EguiWindow::create(looks, window).map_err(|error| error.to_string())?;
        std::thread::spawn(move || worker::run(&options, &shared, || repaint.request_repaint()));
        window.run_until_closed().map_err(|error| error.to_string())
    };
    // The window's crates panic where there is no usable OpenGL.
    let outcome = catch_unwind(AssertUnwindSafe(show)).unwrap_or_else(|_| Err("it needs OpenGL".into()));
    outcome.map_err(|error| anyhow!("cannot open a window ({error}); --no-window does without"))
}
