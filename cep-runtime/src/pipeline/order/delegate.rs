//! Saves a source that wraps another from spelling out what it only passes on.

/// Implements the methods of `Source` that describe the input, by asking the field `source`.
macro_rules! describe_inner_source {
    () => {
        fn name(&self) -> String {
            self.source.name()
        }

        fn is_live(&self) -> bool {
            self.source.is_live()
        }

        fn has_field(&self, name: &str) -> Option<bool> {
            self.source.has_field(name)
        }

        fn progress(&self) -> Option<(u64, u64)> {
            self.source.progress()
        }
    };
}
pub(super) use describe_inner_source;
