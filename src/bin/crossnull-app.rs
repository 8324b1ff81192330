//! `crossnull standalone`, for starting with a double click. On Windows it opens no console.
#![windows_subsystem = "windows"]

fn main() -> std::process::ExitCode {
    crossnull::run_application()
}
