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

/// A thread that is told to end, and joined, when this is dropped.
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
        if let Some(thread) = &self.thread {
            thread.thread().unpark();
        }
    }

    /// Tells the thread to end, without waiting for work that cannot be cut short.
    pub fn abandon(mut self) {
        self.closing.store(true, Ordering::Release);
        self.wake();
        if let Some(thread) = self.thread.take() {
            abandon(thread);
        }
    }
}

/// Lets a thread finish by itself. Its code must then outlive it, so the library is kept loaded.
pub fn abandon<T>(thread: JoinHandle<T>) {
    if thread.is_finished() || !keep_library_loaded() {
        let _ = thread.join();
    }
}

#[cfg(unix)]
pub fn keep_library_loaded() -> bool {
    // SAFETY: `Dl_info` is plain data, and the name that `dladdr` leaves in it is a C string of the loader's.
    unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        let is_found = libc::dladdr(keep_library_loaded as *const libc::c_void, &mut info) != 0;
        // This fails only when the code is part of the program itself, which is never unloaded.
        if is_found {
            libc::dlopen(info.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE);
        }
        is_found
    }
}

#[cfg(windows)]
pub fn keep_library_loaded() -> bool {
    use windows_sys::Win32::System::LibraryLoader::{
        GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_PIN, GetModuleHandleExW,
    };
    let flags = GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN;
    // SAFETY: with these flags the name is an address in the module, and is not read.
    unsafe { GetModuleHandleExW(flags, keep_library_loaded as *const u16, &mut std::ptr::null_mut()) != 0 }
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
