//! Steady figures from a sound system's readings, which may differ with every block.

/// The head's prediction must not shake with each reading of the output's delay.
#[derive(Default)]
pub struct SteadyDelay {
    mean_ms: Option<f64>,
    told_ms: f64,
}

impl SteadyDelay {
    /// The share of each reading in the mean, and how far the mean must move to count.
    const SHARE: f64 = 0.1;
    const LEAST_CHANGE_MS: f64 = 3.0;

    pub fn take(&mut self, delay_ms: f64) -> f64 {
        let mean_ms = self.mean_ms.get_or_insert(delay_ms);
        *mean_ms += Self::SHARE * (delay_ms - *mean_ms);
        if (*mean_ms - self.told_ms).abs() > Self::LEAST_CHANGE_MS {
            self.told_ms = mean_ms.round();
        }
        self.told_ms
    }
}

/// The size of block that the user is told. WASAPI asks for whatever its buffer has room for.
#[derive(Default)]
pub struct SteadyBlock {
    told: Option<u32>,
    last: u32,
    in_a_row: u32,
}

impl SteadyBlock {
    /// A new size counts once so many blocks in a row have had it.
    const LEAST_IN_A_ROW: u32 = 16;

    /// It must be given every block, since a sample of them can fall in step with their pattern.
    pub fn take(&mut self, block: u32) -> u32 {
        self.in_a_row = if block == self.last { self.in_a_row.saturating_add(1) } else { 1 };
        self.last = block;
        if self.in_a_row >= Self::LEAST_IN_A_ROW {
            self.told = Some(block);
        }
        *self.told.get_or_insert(block)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_of_varying_size_are_told_once_and_a_lasting_change_is_followed() {
        let varying = [1440, 448, 864, 864, 160, 576, 192, 608, 416, 416, 832].repeat(20);
        let blocks = varying.into_iter().chain([2048; 20]).chain([256; 20]);
        let mut steady = SteadyBlock::default();
        let mut told: Vec<u32> = blocks.map(|block| steady.take(block)).collect();
        told.dedup();
        assert_eq!(told, [1440, 2048, 256]);
    }
}
