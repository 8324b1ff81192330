//! Notices that the program which started this one has gone. The system closes that program's end of the pipe
//! however it ends, so a crash is noticed too.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

/// A hidden window is not drawn, and a stalled camera gives no frame, so neither would ever ask.
const TIME_TO_END: Duration = Duration::from_secs(2);

static HAS_GONE: AtomicBool = AtomicBool::new(false);

/// Once standard input ends, [`has_gone`] is true. If the program does not then end by itself, it is ended.
pub fn watch() {
    std::thread::spawn(|| {
        // A pipe that cannot be read has ended too.
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        HAS_GONE.store(true, Ordering::Relaxed);
        std::thread::sleep(TIME_TO_END);
        std::process::exit(0);
    });
}

pub fn has_gone() -> bool {
    HAS_GONE.load(Ordering::Relaxed)
}
