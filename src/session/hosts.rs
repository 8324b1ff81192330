//! What an instance knows of its host beyond what the framework passes on.

use crossnull_engine::threads::lock;
use nice_plug::prelude::Enum;
use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

/// Whether the host delays automation by the plugin's latency. Its IDs are stored in projects.
#[derive(Clone, Copy, Debug, Enum, PartialEq)]
pub enum HostDelay {
    #[id = "detect"]
    Detect,
    #[id = "yes"]
    Yes,
    #[id = "no"]
    No,
}

/// A tail that is not known yet must not be cut short.
const ENDLESS: u32 = u32::MAX;
const UNTOLD: u8 = 0;
const REAL_TIME: u8 = 1;
const OFFLINE: u8 = 2;

pub type OnEdit = Arc<dyn Fn() + Send + Sync>;

/// What the VST3 front and the plugin tell each other, on any thread.
pub struct HostFacts {
    /// The first program found to delay automation.
    delaying_program: OnceLock<String>,
    delays_automation: AtomicBool,
    mode: AtomicU8,
    /// As the last activation found it.
    tail_samples: AtomicU32,
    /// Tells the host that there is something to save.
    on_edit: Mutex<Option<OnEdit>>,
}

thread_local! {
    /// The framework makes the plugin with no arguments, so this is how it gets its front's facts.
    static BEING_MADE: RefCell<Option<Arc<HostFacts>>> = const { RefCell::new(None) };
}

/// Ardour and its derivatives send a plugin the automation that belongs to its *output*.
fn is_ardour(program: &str) -> bool {
    let first_word = program.split(|letter: char| !letter.is_alphabetic()).next().unwrap_or("");
    ["ardour", "hardour", "mixbus", "livetrax"].iter().any(|name| first_word.eq_ignore_ascii_case(name))
}

/// The name of the host's program file.
fn program_name() -> String {
    let program = std::env::current_exe().unwrap_or_default();
    program.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// Whether the host is a Python script.
pub fn is_python() -> bool {
    program_name().to_lowercase().starts_with("python")
}

impl HostFacts {
    /// Those that [`Self::lend`] has put out, or else new ones.
    pub fn for_new_instance() -> Arc<Self> {
        BEING_MADE.take().unwrap_or_else(|| {
            let facts = Self {
                delaying_program: OnceLock::new(),
                delays_automation: AtomicBool::new(false),
                mode: AtomicU8::new(UNTOLD),
                tail_samples: AtomicU32::new(ENDLESS),
                on_edit: Mutex::default(),
            };
            facts.take_name(&program_name());
            Arc::new(facts)
        })
    }

    /// Gives these to the instance that `make` creates.
    pub fn lend<T>(self: &Arc<Self>, make: impl FnOnce() -> T) -> T {
        BEING_MADE.set(Some(self.clone()));
        let made = make();
        BEING_MADE.set(None);
        made
    }

    /// Takes the program file's name, or the name that the host gives itself.
    pub fn take_name(&self, program: &str) {
        if is_ardour(program) {
            self.delaying_program.get_or_init(|| program.into());
            self.delays_automation.store(true, Ordering::Relaxed);
        }
    }

    pub fn delaying_program(&self) -> Option<&str> {
        self.delaying_program.get().map(String::as_str)
    }

    pub fn is_ardour(&self) -> bool {
        self.delaying_program.get().is_some()
    }

    pub fn delays_automation(&self, setting: HostDelay) -> bool {
        match setting {
            HostDelay::Detect => self.delays_automation.load(Ordering::Relaxed),
            HostDelay::Yes => true,
            HostDelay::No => false,
        }
    }

    pub fn set_on_edit(&self, on_edit: Option<OnEdit>) {
        *lock(&self.on_edit) = on_edit;
    }

    /// For an edit that the host may not notice by itself. Not for the audio thread.
    pub fn note_edit(&self) {
        let on_edit = lock(&self.on_edit).clone();
        if let Some(on_edit) = on_edit {
            on_edit();
        }
    }

    pub fn set_tail(&self, samples: Option<usize>) {
        self.tail_samples.store(samples.map_or(ENDLESS, |samples| samples as u32), Ordering::Relaxed);
    }

    pub fn tail_samples(&self) -> u32 {
        self.tail_samples.load(Ordering::Relaxed)
    }

    pub fn set_offline(&self, is_offline: bool) {
        self.mode.store(if is_offline { OFFLINE } else { REAL_TIME }, Ordering::Relaxed);
    }

    /// None if only the framework knows.
    pub fn is_offline(&self) -> Option<bool> {
        Some(self.mode.load(Ordering::Relaxed)).filter(|&mode| mode != UNTOLD).map(|mode| mode == OFFLINE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_start_of_a_programs_name_makes_it_ardour() {
        for name in ["Ardour", "ardour-8.12.0", "Ardour8.exe", "hardour-7.3.0", "Mixbus32C-9"] {
            assert!(is_ardour(name), "{name}");
        }
        for name in ["my-mixbus-tools", "reaper", "ardourish", ""] {
            assert!(!is_ardour(name), "{name}");
        }
    }
}
