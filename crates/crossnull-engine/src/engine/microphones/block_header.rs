//! What the listening thread is told of each block.

use crate::engine::designed_filter::DesignInputs;
use crate::measure::sweep::Sweep;
use crate::scene::choices::Adaptation;

/// Goes ahead of each block's samples: two microphones, the programme's two, then every output.
#[derive(Clone, Copy)]
pub struct BlockHeader {
    pub design_inputs: DesignInputs,
    pub generation: u64,
    pub mode: Adaptation,
    /// The sweeps, and how far into them the block starts.
    pub sweep: Option<(Sweep, usize)>,
    /// The serial of a perturbation, or 0 for none, if a period of them starts with this block.
    pub probe: Option<u64>,
    /// Blocks before this one were lost or skipped.
    pub after_gap: bool,
}
