//! Opens plugin libraries and registers their planners.

use std::env::consts::DLL_EXTENSION;
use std::mem::{MaybeUninit, offset_of};
use std::path::{Path, PathBuf};

use libloading::Library;

use super::abi::{CEP_ABI_VERSION, CepPlugin};
use super::host::{Functions, PluginPlanner};
use super::wire::{read_array, read_text};
use crate::registry::{Listing, Registry};
use crate::{Error, ErrorKind, Planner, Result};

/// The size of [`CepPlugin`] when version 1 was first released. Fields that are added later must
/// take zero to mean that the plugin does without them.
const OLDEST_SIZE: usize = offset_of!(CepPlugin, destroy) + size_of::<fn()>();

/// Adds the planner in a library to `registry`, or those of all libraries directly in a folder, and
/// returns their names.
///
/// A plugin is native code that runs with the user's rights, from the moment it is opened. Pass
/// only paths that the user named. Libraries stay loaded until the process ends.
///
/// # Errors
/// [`ErrorKind::Plugin`], with the file's name, if it is missing, is no plugin, has another ABI
/// version, or wants a name that is taken. The registry is then as it was.
pub fn load(path: impl AsRef<Path>, registry: &mut Registry) -> Result<Vec<String>> {
    let path = path.as_ref();
    let failure = |path: &Path, fault: String| {
        Error::new(ErrorKind::Plugin, format!("cannot load the plugin {}: {fault}", path.display()))
    };
    let files = libraries(path).map_err(|error| failure(path, error.to_string()))?;
    if files.is_empty() {
        log::warn!("the plugin folder {} has no .{DLL_EXTENSION} file", path.display());
    }
    let mut extended = registry.clone();
    let names =
        files.iter().map(|file| add(file, &mut extended).map_err(|fault| failure(file, fault)));
    let names = names.collect::<Result<_>>()?;
    *registry = extended;
    Ok(names)
}

fn libraries(path: &Path) -> std::io::Result<Vec<PathBuf>> {
    if !path.metadata()?.is_dir() {
        return Ok(vec![path.into()]);
    }
    let entries = path.read_dir()?.map(|entry| Ok(entry?.path()));
    let mut files = entries.collect::<std::io::Result<Vec<_>>>()?;
    files.retain(|file| file.extension().is_some_and(|end| end == DLL_EXTENSION) && !file.is_dir());
    files.sort();
    Ok(files)
}

fn add(file: &Path, registry: &mut Registry) -> Result<String, String> {
    let (listing, functions) = describe(&open(file)?)?;
    let (name, known) = (listing.name.clone(), listing.options.clone());
    registry
        .add::<dyn Planner>(listing, move |options| {
            Ok(Box::new(PluginPlanner::new(functions, &known, options)?))
        })
        .map_err(|error| format!("{error}; load it once, or give it another name"))?;
    Ok(name)
}

fn open(file: &Path) -> Result<CepPlugin, String> {
    // Given a bare file name, the system would search its own folders.
    let file = file.canonicalize().map_err(|error| error.to_string())?;
    if !file.is_file() {
        return Err("it is not a regular file".into());
    }
    let library = open_library(&file).map_err(|error| {
        let cause = std::error::Error::source(&error).unwrap_or(&error);
        format!("the system cannot open it as a dynamic library ({cause})")
    })?;
    // Never closed: its code may have left threads or thread-local destructors behind.
    let library = Box::leak(Box::new(library));
    // SAFETY: a library that exports this name promises the signature in the header.
    let entry = unsafe { library.get::<unsafe extern "C" fn() -> *const CepPlugin>("cep_plugin") };
    let entry = entry.map_err(|_| {
        "it is not a cep plugin, as it exports no `cep_plugin`; in Rust, call \
         `cep_core::export_planner!`"
    })?;
    // SAFETY: as above.
    let plugin = unsafe { entry() };
    if plugin.is_null() {
        return Err("its `cep_plugin` returned null".into());
    }
    // SAFETY: every version of the struct starts with this field.
    let version = unsafe { plugin.cast::<u32>().read() };
    if version != CEP_ABI_VERSION {
        return Err(format!(
            "it has ABI version {version} and this cep has version {CEP_ABI_VERSION}; \
             rebuild it against this cep"
        ));
    }
    // SAFETY: in this version, `size` is the second field.
    let size = unsafe { (&raw const (*plugin).size).read() };
    if size < OLDEST_SIZE {
        return Err(format!("its `size` is {size}; set it to sizeof(CepPlugin)"));
    }
    // SAFETY: the plugin says that it has `size` bytes, and zero is valid for each of our fields.
    Ok(unsafe { read_sized(plugin, size) })
}

/// Copies a struct that another version of the header may have declared with fewer or more fields at
/// its end. Those that it lacks are zero.
///
/// # Safety
/// `size` bytes are readable at `foreign`, and they make a valid `T` when zeros follow them.
unsafe fn read_sized<T>(foreign: *const T, size: usize) -> T {
    let mut ours = MaybeUninit::<T>::zeroed();
    // SAFETY: the caller's promise; no more is written than `ours` holds.
    unsafe {
        ours.as_mut_ptr().cast::<u8>().copy_from(foreign.cast(), size.min(size_of::<T>()));
        ours.assume_init()
    }
}

#[cfg(unix)]
fn open_library(file: &Path) -> Result<Library, libloading::Error> {
    use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};
    // SAFETY: the user chose to run this code. With RTLD_NOW, a missing symbol is an error here
    // and not the end of the process later.
    unsafe { Library::open(Some(file), RTLD_NOW | RTLD_LOCAL) }.map(Into::into)
}

#[cfg(not(unix))]
fn open_library(file: &Path) -> Result<Library, libloading::Error> {
    // SAFETY: the user chose to run this code.
    unsafe { Library::new(file) }
}

fn describe(plugin: &CepPlugin) -> Result<(Listing, Functions), String> {
    // SAFETY: the header demands that each pointer be null or valid.
    let listing = unsafe {
        let options = read_array(plugin.options, plugin.option_count).iter();
        Listing {
            name: read_text(plugin.name),
            about: read_text(plugin.about),
            options: options
                .map(|option| (read_text(option.name), read_text(option.about)))
                .collect(),
        }
    };
    let name = &listing.name;
    if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c)) {
        return Err(format!("its name is {name:?}; use letters, digits, `-` and `_`"));
    }
    let plan = plugin.plan.ok_or("it has no `plan` function")?;
    Ok((listing, Functions { create: plugin.create, plan, destroy: plugin.destroy }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_newer_than_the_plugin_reads_as_zero() {
        #[repr(C)]
        struct Grown {
            plugin: CepPlugin,
            newer: usize,
        }
        // SAFETY: zero is valid for each field.
        let mut memory: Grown = unsafe { std::mem::zeroed() };
        // For an old plugin, the place of the newer field holds something else.
        (memory.plugin.option_count, memory.newer) = (3, 0xbad);
        for (size, newer) in [(OLDEST_SIZE, 0), (size_of::<Grown>(), 0xbad), (1000, 0xbad)] {
            // SAFETY: no more is read than a `Grown` holds.
            let read = unsafe { read_sized(&raw const memory, size) };
            assert_eq!((read.plugin.option_count, read.newer), (3, newer));
        }
    }
}
