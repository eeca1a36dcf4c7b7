//! Saves a source that wraps another from spelling out what it only passes on.

/// Implements the methods of `Source` that do not concern events, by asking the field `source`.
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

        fn syncing(&self) -> Option<cep_core::event::Syncing> {
            self.source.syncing()
        }

        fn acknowledgement(&self) -> Option<cep_core::event::Acknowledgement> {
            self.source.acknowledgement()
        }
    };
}
pub(super) use describe_inner_source;
