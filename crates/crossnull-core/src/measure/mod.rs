//! From a recording of sweeps to a measured head. Knows nothing of hosts or threads.

pub mod cleaning;
pub mod extract;
pub mod sweep;
