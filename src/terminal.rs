//! Printing for a program that may have lost its terminal.

/// Like `eprintln!`, but it never panics.
pub fn tell(line: &str) {
    let _ = std::io::Write::write_fmt(&mut std::io::stderr(), format_args!("{line}\n"));
}
