//! Lets inputs that are written alike share one [`RecordFormat`].
//!
//! Batches and the store tell formats apart by address, and search a list for each. With a format
//! for each of thousands of files, that search would take longer than everything else.

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};

use cep_core::event::RecordFormat;

/// How many different formats are remembered.
const CAPACITY: usize = 64;

/// The least recently used comes first.
static RECENT: Mutex<Vec<Arc<dyn Any + Send + Sync>>> = Mutex::new(Vec::new());

/// An equal format that was made before, or else this one.
pub(crate) fn shared<T: RecordFormat + PartialEq + 'static>(format: T) -> Arc<dyn RecordFormat> {
    let mut recent = RECENT.lock().unwrap_or_else(PoisonError::into_inner);
    let index = recent.iter().rposition(|known| known.downcast_ref() == Some(&format));
    let known = index.and_then(|index| recent.remove(index).downcast::<T>().ok());
    let format = known.unwrap_or_else(|| Arc::new(format));
    if recent.len() == CAPACITY {
        recent.remove(0);
    }
    recent.push(format.clone());
    format
}
