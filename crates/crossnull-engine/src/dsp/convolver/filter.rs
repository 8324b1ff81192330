//! A matrix of FIR filters, transformed and laid out for the convolver.

use super::spectra::{Floats, Packed};
use std::sync::Arc;

/// Taps in the form that a convolver plays. Written on one thread, then handed to another.
#[derive(Default)]
pub struct Filter {
    pub(super) inputs: usize,
    pub(super) outputs: usize,
    pub(super) stages: [Spectra; 2],
}

/// A filter's partitions of one size.
#[derive(Default)]
pub(super) struct Spectra {
    pub loud: Floats,
    pub quiet: Option<Quiet>,
}

/// The partitions that are not loud.
pub(super) struct Quiet {
    pub own: Arc<Packed>,
    /// Stands in for `own` above the low bins. Two filters that share it need it multiplied only once.
    pub shared: Arc<Packed>,
}

impl Spectra {
    #[inline(always)]
    pub fn shares_with(&self, other: &Self) -> bool {
        self.quiet.as_ref().zip(other.quiet.as_ref()).is_some_and(|(a, b)| Arc::ptr_eq(&a.shared, &b.shared))
    }
}

impl AsRef<Filter> for Filter {
    fn as_ref(&self) -> &Filter {
        self
    }
}
