//! The variables of a pattern.

/// What a variable stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// One event.
    One,
    /// `KL`: any subset.
    Kleene,
    /// `ALL`: every event in scope.
    All,
    /// `NOT`: no event in scope.
    Not,
    /// `RECENT`: an event, with all that are at most the window older.
    Recent,
}

/// A variable of a pattern.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// The event types that it takes; empty for `ANY`.
    pub types: Vec<String>,
    /// What it stands for.
    pub role: Role,
    /// The fewest events in a list; 1 for other roles.
    pub min: usize,
    /// The most events in a list, `usize::MAX` without a bound; 1 for other roles.
    pub max: usize,
}

impl Variable {
    /// A plain variable for one event of one of `types`, or of any type if there are none.
    pub fn new(name: impl Into<String>, types: impl IntoIterator<Item: Into<String>>) -> Self {
        let types = types.into_iter().map(Into::into).collect();
        Self { name: name.into(), types, role: Role::One, min: 1, max: 1 }
    }

    /// The same variable under `KL`, for lists of `min` to `max` events.
    #[must_use]
    pub fn kleene(self, min: usize, max: Option<usize>) -> Self {
        Self { role: Role::Kleene, min, max: max.unwrap_or(usize::MAX), ..self }
    }

    /// The same variable under `ALL`, for a list of `min` to `max` events.
    #[must_use]
    pub fn all(self, min: usize, max: Option<usize>) -> Self {
        Self { role: Role::All, ..self.kleene(min, max) }
    }

    /// The same variable under `RECENT`, for lists of `min` to `max` events.
    #[must_use]
    pub fn recent(self, min: usize, max: Option<usize>) -> Self {
        Self { role: Role::Recent, ..self.kleene(min, max) }
    }

    /// The same variable under `NOT`.
    #[must_use]
    pub fn negated(self) -> Self {
        Self { role: Role::Not, min: 1, max: 1, ..self }
    }

    /// Whether it is a plain, a `KL` or a `RECENT` variable.
    pub fn is_positive(&self) -> bool {
        matches!(self.role, Role::One | Role::Kleene | Role::Recent)
    }
}
