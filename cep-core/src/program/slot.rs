//! The places in a binding. A list needs several, as a condition can name two of its elements at once.

/// A place for one row in a [`Binding`](super::Binding).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(pub(super) usize);

impl Slot {
    pub(super) const PER_VARIABLE: usize = 4;

    /// A variable's event. For a list it is the element being looked at, by default the last.
    #[inline]
    pub const fn of(var: usize) -> Self {
        Self(var * Self::PER_VARIABLE)
    }

    /// The element that `PREV` names.
    #[inline]
    pub const fn previous(var: usize) -> Self {
        Self(var * Self::PER_VARIABLE + 1)
    }

    /// The element that `FIRST` names, for range predicates on it.
    #[inline]
    pub const fn first(var: usize) -> Self {
        Self(var * Self::PER_VARIABLE + 2)
    }

    /// A place that conditions never read, for a matcher's own use.
    #[inline]
    pub const fn spare(var: usize) -> Self {
        Self(var * Self::PER_VARIABLE + 3)
    }

    /// The variable that it belongs to.
    #[inline]
    pub const fn var(self) -> usize {
        self.0 / Self::PER_VARIABLE
    }
}
