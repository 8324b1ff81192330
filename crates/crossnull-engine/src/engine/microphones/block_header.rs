//! What the listening thread is told of each block.

use crate::engine::tracked::Reported;
use crate::geometry::Placement;
use crate::measure::sweep::Sweep;
use crate::setup::{Adaptation, DesignInputs};

/// A test signal, and how far into it a block starts.
#[derive(Clone, Copy)]
pub struct Sweeping {
    pub sweep: Sweep,
    pub position: usize,
}

/// Goes ahead of each block's samples: two microphones, the programme's two, then every output.
#[derive(Clone, Copy)]
pub struct BlockHeader {
    pub design_inputs: DesignInputs,
    /// The placement of those without the tracker's offset, and the tracker's last report.
    pub parameters: Placement,
    pub reported: Reported,
    pub generation: u64,
    pub mode: Adaptation,
    pub sweeping: Option<Sweeping>,
    /// The serial of a perturbation, or 0 for none, if a period of them starts with this block.
    pub probe: Option<u64>,
    /// Blocks before this one were lost or skipped.
    pub after_gap: bool,
}
