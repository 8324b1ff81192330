//! Threads that belong to one owner, and end with it.

use anyhow::{Context, Result, anyhow};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

/// A panic elsewhere must not spread: every value behind these locks is whole between statements.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Background {
    thread: Option<JoinHandle<()>>,
    closing: Arc<AtomicBool>,
}

impl Background {
    /// `work` must return soon after the flag it is given is set; it is unparked to see it.
    pub fn spawn(name: &str, work: impl FnOnce(&AtomicBool) + Send + 'static) -> Result<Self> {
        let closing = Arc::new(AtomicBool::new(false));
        let flag = closing.clone();
        let thread = std::thread::Builder::new().name(format!("crossnull {name}")).spawn(move || work(&flag));
        Ok(Self { thread: Some(thread.with_context(|| format!("cannot start the {name} thread"))?), closing })
    }

    /// Never blocks.
    pub fn wake(&self) {
        self.thread.iter().for_each(|thread| thread.thread().unpark());
    }
}

impl Drop for Background {
    /// The host may unload the library next, so the thread has to be gone.
    fn drop(&mut self) {
        self.closing.store(true, Ordering::Release);
        self.wake();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

/// Turns a panic into an error, so that the thread lives on and the user hears of it.
pub fn guarded<T>(what: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(anyhow!("{what} failed unexpectedly; this is a bug in crossnull")))
}
