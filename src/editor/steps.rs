//! A newcomer's path: which steps are done, and which is next.

use super::files::Files;
use super::host::Host;
use super::look;
use super::page::Page;
use super::watch::Readings;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{Content, Setup};
use egui::{RichText, Role, Sense, Stroke, Ui, WidgetInfo, vec2};

/// What the scene does not show of the way that the user has come.
#[derive(Default)]
pub struct Steps {
    has_listened: bool,
    pub shows_expert_pages: bool,
    /// By [`Page::STEPS`].
    done: [bool; 5],
}

/// Drawn, since the font has none.
fn tick(ui: &mut Ui, meaning: String) {
    let (area, response) = ui.allocate_exact_size(vec2(10.0, 10.0), Sense::hover());
    response.widget_info(|| WidgetInfo::labeled(Role::Image, true, &meaning));
    let points = [[0.0, 0.55], [0.35, 0.9], [1.0, 0.1]].map(|at| area.lerp_inside(at));
    ui.painter().line(points.into(), Stroke::new(1.8, look::ACCENT));
}

fn is_placed(setup: &Setup) -> bool {
    let [own, usual] = [setup, &Setup::default()].map(|setup| setup.speakers.positions());
    own.len() != usual.len() || own.iter().zip(usual).any(|(own, usual)| (own - usual).norm() > 1e-3)
}

/// Whether the user has been through any of the steps before.
pub fn is_set_up(scene: &Scene) -> bool {
    is_placed(&scene.setup)
        || scene.measured_in_use().is_some()
        || scene.setup.tracker.enabled
        || scene.setup.input.content != Content::default()
}

impl Steps {
    /// Call each frame.
    pub fn update(&mut self, host: &Host, scene: &Scene, readings: &Readings, files: &Files) {
        self.has_listened |= host.session.shared.test_sound().is_some() || readings.peaks_db[0] > -50.0;
        let is_measured = scene.measured_in_use().is_some();
        let is_saved = files.saved_profile.as_ref() == Some(scene);
        self.done = [
            is_placed(&scene.setup) || is_measured,
            self.has_listened || is_measured,
            readings.is_tracked(),
            is_measured,
            is_saved,
        ];
    }

    /// The first step after `page` that is not done, or else the first of all.
    fn next(&self, page: Page) -> Option<Page> {
        let first = Page::STEPS.iter().position(|&step| step == page).map_or(0, |index| index + 1);
        let order = (first..Page::STEPS.len()).chain(0..first.saturating_sub(1));
        order.into_iter().find(|&index| !self.done[index]).map(|index| Page::STEPS[index])
    }

    /// `help` adds its menu at the right.
    pub fn tabs(&mut self, ui: &mut Ui, host: &Host, page: &mut Page, help: impl FnOnce(&mut Ui)) {
        ui.horizontal(|ui| {
            if host.audio.is_some() {
                ui.selectable_value(page, Page::Home, RichText::new(Page::Home.name()).size(14.0));
            } else {
                ui.label(RichText::new("Start").color(look::QUIET));
            }
            for ((number, step), is_done) in (1..).zip(Page::STEPS).zip(self.done) {
                ui.add_space(6.0);
                if is_done {
                    tick(ui, format!("{} is done", step.name()));
                } else {
                    ui.label(RichText::new(number.to_string()).color(look::QUIET));
                }
                ui.selectable_value(page, step, RichText::new(step.name()).size(14.0));
            }
            ui.with_layout(egui::Layout::right_to_left(egui::Align::Center), |ui| {
                let words = RichText::new("Expert pages").color(look::QUIET);
                let is_pressed = ui.toggle_value(&mut self.shows_expert_pages, words).changed();
                // The home page has no room for the plots that come with them.
                if is_pressed && self.shows_expert_pages && *page == Page::Home {
                    *page = Page::Filter;
                }
                if host.audio.is_some() {
                    ui.selectable_value(page, Page::Audio, Page::Audio.name());
                }
                help(ui);
            });
        });
        if self.shows_expert_pages {
            ui.horizontal(|ui| {
                for option in Page::FOR_EXPERTS {
                    ui.selectable_value(page, option, option.name());
                }
            });
        } else if Page::FOR_EXPERTS.contains(page) {
            *page = self.next(*page).unwrap_or(Page::Listen);
        }
    }

    pub fn is_done(&self, page: Page) -> bool {
        Page::STEPS.iter().zip(self.done).any(|(&step, is_done)| step == page && is_done)
    }

    /// For the foot of a step's page. It is the main button once the step's own has done its work.
    pub fn button(&self, ui: &mut Ui, host: &Host, page: &mut Page) {
        let is_main = self.is_done(*page) || *page == Page::Tape;
        let leads_home = *page == Page::Save && host.audio.is_some();
        if leads_home && ui.add(look::button("Finish", is_main)).clicked() {
            *page = Page::Home;
        } else if let Some(next) = self.next(*page)
            && ui.add(look::button(&format!("Next: {}", next.name()), is_main && !leads_home)).clicked()
        {
            *page = next;
        }
    }
}
