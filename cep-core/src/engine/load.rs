//! The size of an engine's state.

/// The size of some state.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Load {
    /// The partial matches held.
    pub partial_matches: usize,
    /// The memory held.
    pub bytes: usize,
}

impl Load {
    /// A size.
    #[doc(hidden)]
    pub fn new(partial_matches: usize, bytes: usize) -> Self {
        Self { partial_matches, bytes }
    }

    /// Counts `other` in.
    pub fn add(&mut self, other: Self) {
        self.partial_matches += other.partial_matches;
        self.bytes += other.bytes;
    }
}
