//! What a measurement's poses are counted from.

/// The later variants say more than the earlier ones.
#[derive(
    Clone, Copy, Debug, Default, Eq, Ord, PartialEq, PartialOrd, serde::Serialize, serde::Deserialize,
)]
pub enum Origin {
    /// No tracker gave a position.
    #[default]
    Untracked,
    /// A tracker did, but where its origin lay is not known.
    Unmarked,
    /// A number other than 0 that changes whenever the tracker's origin does.
    Marked(u32),
}

impl Origin {
    /// Whether the two are known to be different.
    pub fn conflicts_with(self, other: Self) -> bool {
        matches!((self, other), (Self::Marked(own), Self::Marked(other)) if own != other)
    }
}
