//! The colours of a sweet-spot map, for the editor and the report alike.

use crossnull_core::analysis::USEFUL_DB;

/// From dark at no separation to bright at 40 dB, with a step where it becomes useful.
pub fn separation_colour(separation_db: f64) -> [u8; 3] {
    let (from, to, share) = if separation_db < USEFUL_DB {
        ([22.0, 27.0, 44.0], [46.0, 74.0, 120.0], separation_db / USEFUL_DB)
    } else {
        ([31.0, 138.0, 138.0], [248.0, 230.0, 90.0], (separation_db - USEFUL_DB) / (40.0 - USEFUL_DB))
    };
    std::array::from_fn(|part| (from[part] + share.clamp(0.0, 1.0) * (to[part] - from[part])) as u8)
}
