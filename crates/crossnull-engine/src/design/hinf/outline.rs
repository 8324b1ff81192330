//! Tells whether one controller can take over another's state.
//!
//! A prefilter makes up for its controller's gain, by as much as 50 dB. In a take-over each controller hears the other's
//! prefilter for a while, and the new one answers the old one's feeds, so a large difference between their gains is a burst.

use crate::dsp::power_db;

const BANDS: usize = 24;
/// For the prefilter's two gains, and the controller's. A head that turns at 300° a second stays within these, unless
/// the design is mixed sensitivity.
const MOST_CHANGES_DB: [f32; 3] = [6.0, 6.0, 8.0];

/// The gains of a prefilter and its controller, coarse enough for the audio thread to copy and compare.
#[derive(Clone, Copy, Default)]
pub struct Outline {
    feeds: usize,
    levels_db: [[f32; BANDS]; 3],
}

impl Outline {
    /// `powers` are per bin: the prefilter's for what the ears share and for what differs, and the controller's.
    pub fn new(feeds: usize, powers: [&[f64]; 3]) -> Self {
        let level_db = |powers: &[f64], band: usize| {
            let edge = |band: usize| (powers.len() as f64).powf(band as f64 / BANDS as f64) as usize;
            let bins = &powers[edge(band)..edge(band + 1).max(edge(band) + 1)];
            power_db(bins.iter().sum::<f64>() / bins.len() as f64) as f32
        };
        Self { feeds, levels_db: powers.map(|powers| std::array::from_fn(|band| level_db(powers, band))) }
    }

    /// Whether either can take over from the other without a burst.
    pub fn is_near(&self, other: &Self) -> bool {
        let is_near = |gain: usize| {
            let mut bands = self.levels_db[gain].iter().zip(&other.levels_db[gain]);
            bands.all(|(own_db, other_db)| (own_db - other_db).abs() <= MOST_CHANGES_DB[gain])
        };
        self.feeds == other.feeds && (0..MOST_CHANGES_DB.len()).all(is_near)
    }
}
