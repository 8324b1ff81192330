//! Where a host departs from the others. The framework does not pass on a host's name.

/// Ardour and its derivatives send a plugin the automation that belongs to its *output*: they have
/// delayed it by the plugin's latency already.
pub fn delays_automation() -> bool {
    let program = std::env::current_exe().unwrap_or_default();
    program.iter().rev().take(2).any(|name| {
        let name = name.to_string_lossy().to_lowercase();
        ["ardour", "mixbus"].iter().any(|family| name.contains(family))
    })
}
