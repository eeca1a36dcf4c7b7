//! Opens the configured sources as one stream in time order.

use cep_core::registry::{Component, Registry};
use cep_core::{Error, ErrorKind, Result, Source};
use serde_json::Value;

use super::order::{IdleClock, Merge, Reorder, Sort};
use crate::config::{Named, Settings, check_keys};

const DEFAULT_SOURCE: &str = "file";
/// The most memory that sorting takes, for all inputs together.
const SORT_BYTES: u64 = 16 << 20;

/// The names of a component's options; none if there is no such component.
pub(super) fn options_of<T: Component + ?Sized>(named: &Named, registry: &Registry) -> Vec<String> {
    let listings = registry.list::<T>().into_iter();
    let chosen = listings.filter(|listing| Some(&listing.name) == named.name.as_ref());
    chosen.flat_map(|listing| listing.options).map(|(option, _)| option).collect()
}

/// Gives each source its name and the shared options that it has. With none, reads standard input.
pub(super) fn complete(settings: &mut Settings, registry: &Registry) -> Result<()> {
    if settings.sources.is_empty() {
        settings.sources.push(Named::default());
    }
    let (mut taken, mut from_stdin) = (Vec::new(), 0);
    for source in &mut settings.sources {
        let name = source.name.get_or_insert_with(|| DEFAULT_SOURCE.into());
        if !registry.list::<dyn Source>().iter().any(|known| known.name == *name) {
            // The registry's refusal lists the names.
            registry.build_default::<dyn Source>(name)?;
        }
        let known = options_of::<dyn Source>(source, registry);
        for (option, value) in settings.input.iter().filter(|(option, _)| known.contains(option)) {
            source.options.entry(option).or_insert_with(|| value.clone());
        }
        if settings.sort && known.iter().any(|option| option == "unordered") {
            source.options.insert("unordered".into(), true.into());
        }
        from_stdin += usize::from(is_stdin(source));
        taken.extend(known.into_iter().filter(|option| option != "path"));
    }
    if from_stdin > 1 {
        return Err(Error::config("standard input is named twice; it can be read only once"));
    }
    taken.sort();
    taken.dedup();
    let taken: Vec<&str> = taken.iter().map(String::as_str).collect();
    check_keys(&settings.input, &taken).map_err(|error| error.within("input"))
}

fn is_stdin(source: &Named) -> bool {
    source.name.as_deref() == Some(DEFAULT_SOURCE)
        && source.options.get("path").is_none_or(|path| path == "-")
}

/// Whether a source reads a pipe or a device, which cannot be read again after a restart.
pub(super) fn is_pipe(source: &Named) -> bool {
    source.name.as_deref() == Some(DEFAULT_SOURCE)
        && std::fs::metadata(source.file("path").unwrap_or("/dev/stdin"))
            .is_ok_and(|it| !it.is_file())
}

/// The fields that some source's `field_types` declares as text.
pub(super) fn text_fields(settings: &Settings) -> Vec<String> {
    let given = settings.sources.iter().filter_map(|source| source.options.get("field_types"));
    given.flat_map(cep_formats::text_fields).collect()
}

/// The sources as they are, in the order given.
pub(super) fn open(settings: &Settings, registry: &Registry) -> Result<Vec<Box<dyn Source>>> {
    let open = |named: &Named| {
        let name = named.name.as_deref().unwrap_or(DEFAULT_SOURCE);
        registry.build(name, Value::Object(named.options.clone())).map_err(|error| {
            // A file that cannot be opened is a usage error, unlike a server that is down.
            match error.kind() == ErrorKind::Io && named.file("path").is_some() {
                true => Error::config(error.to_string()),
                false => error,
            }
        })
    };
    settings.sources.iter().map(open).collect()
}

/// All sources as one, in time order. A single ordered source is passed on untouched.
pub(super) fn in_time_order(
    sources: Vec<Box<dyn Source>>,
    settings: &Settings,
    state_bytes: u64,
) -> Box<dyn Source> {
    let (count, timeout) = (sources.len() as u64, settings.idle_timeout);
    let in_order = |mut source: Box<dyn Source>| -> Box<dyn Source> {
        if let Some(timeout) = timeout.filter(|_| source.is_live()) {
            source = Box::new(IdleClock::new(source, timeout));
        }
        if settings.sort {
            Box::new(Sort::new(source, (SORT_BYTES.min(state_bytes / 4) / count) as usize))
        } else if source.is_ordered() {
            source
        } else {
            Box::new(Reorder::new(source, state_bytes / 2 / count, settings.discards_at_end))
        }
    };
    let mut sources: Vec<_> = sources.into_iter().map(in_order).collect();
    if count == 1 { sources.remove(0) } else { Box::new(Merge::new(sources).idle_after(timeout)) }
}
