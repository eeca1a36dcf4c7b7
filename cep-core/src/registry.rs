//! Finds components by name.
//!
//! A crate announces each of its components with [`register!`](crate::register). A [`Registry`]
//! collects those of all linked crates, and takes more at run time.

use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use crate::{Error, Result, nearest};

#[doc(hidden)]
pub use inventory;

/// A component's options, as the user gave them.
pub type Options<'a, 'de> = &'a mut dyn erased_serde::Deserializer<'de>;

/// Reads a component's own option struct.
pub fn read_options<T: DeserializeOwned>(options: Options) -> Result<T> {
    erased_serde::deserialize(options).map_err(|error| Error::config(error.to_string()))
}

/// The options of a component that takes none.
#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NoOptions {}

/// A kind of thing that can be registered: `dyn Planner`, `dyn Source` and so on.
pub trait Component: 'static {
    /// What users call this kind.
    const KIND: &'static str;
    #[doc(hidden)]
    fn linked() -> Vec<&'static Factory<Self>>;
}

macro_rules! components {
    ($($component:ty => $kind:literal,)*) => {$(
        inventory::collect!(Factory<$component>);

        impl Component for $component {
            const KIND: &'static str = $kind;
            fn linked() -> Vec<&'static Factory<Self>> {
                inventory::iter::<Factory<Self>>.into_iter().collect()
            }
        }
    )*};
}

components! {
    dyn crate::Planner => "planner",
    dyn crate::CostModel => "cost model",
}

#[cfg(feature = "patterns")]
components! {
    dyn crate::Engine => "engine",
    dyn crate::Source => "source",
    dyn crate::Sink => "sink",
}

/// Announces a [`Factory`] to every [`Registry`] of the program.
#[macro_export]
macro_rules! register {
    ($factory:expr) => {
        $crate::registry::inventory::submit! { $factory }
    };
}

/// Builds a linked component from its options.
pub struct Factory<T: ?Sized + 'static> {
    name: &'static str,
    about: &'static str,
    options: &'static [(&'static str, &'static str)],
    build: fn(Options) -> Result<Box<T>>,
}

impl<T: ?Sized> Factory<T> {
    /// A factory with a name and a line of description.
    pub const fn new(
        name: &'static str,
        about: &'static str,
        build: fn(Options) -> Result<Box<T>>,
    ) -> Self {
        Self { name, about, options: &[], build }
    }

    /// Lists the options, each as its name and a line of description.
    #[must_use]
    pub const fn options(mut self, options: &'static [(&'static str, &'static str)]) -> Self {
        self.options = options;
        self
    }
}

/// What `cep list` shows of a component.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Listing {
    /// The name that selects it.
    pub name: String,
    /// A line of description.
    pub about: String,
    /// Each option's name and description.
    pub options: Vec<(String, String)>,
}

impl Listing {
    /// Describes a component.
    pub fn new(name: &str, about: &str, options: &[(&str, &str)]) -> Self {
        let options = options.iter().map(|&(name, about)| (name.into(), about.into())).collect();
        Self { name: name.into(), about: about.into(), options }
    }
}

type Build<T> = Arc<dyn Fn(Options) -> Result<Box<T>> + Send + Sync>;

/// The `Build<T>` of some kind `T`.
type AnyBuild = Arc<dyn Any + Send + Sync>;

/// The components that a program can use: the linked ones, and those added to it.
#[derive(Clone, Default)]
pub struct Registry {
    added: HashMap<TypeId, Vec<(Listing, AnyBuild)>>,
}

impl Registry {
    /// The linked components.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a component, unless its name is taken.
    pub fn add<T: Component + ?Sized>(
        &mut self,
        listing: Listing,
        build: impl Fn(Options) -> Result<Box<T>> + Send + Sync + 'static,
    ) -> Result<()> {
        if self.list::<T>().iter().any(|known| known.name == listing.name) {
            let (kind, name) = (T::KIND, &listing.name);
            return Err(Error::config(format!("the {kind} name `{name}` is already taken")));
        }
        let build: Build<T> = Arc::new(build);
        self.added.entry(TypeId::of::<T>()).or_default().push((listing, Arc::new(build)));
        Ok(())
    }

    /// Every component of one kind, by name.
    pub fn list<T: Component + ?Sized>(&self) -> Vec<Listing> {
        self.entries::<T>().into_iter().map(|(listing, _)| listing).collect()
    }

    /// Builds the component called `name`.
    pub fn build<'de, T: Component + ?Sized>(
        &self,
        name: &str,
        options: impl serde::Deserializer<'de>,
    ) -> Result<Box<T>> {
        let (entries, kind) = (self.entries::<T>(), T::KIND);
        let mut named = entries.iter().filter(|(listing, _)| listing.name == name);
        match (named.next(), named.next()) {
            (Some((_, build)), None) => {
                build(&mut <dyn erased_serde::Deserializer>::erase(options)).map_err(|error| {
                    match error.kind() {
                        crate::ErrorKind::Config => error.within(format!("{kind} `{name}`")),
                        _ => error,
                    }
                })
            }
            (Some(_), Some(_)) => {
                Err(Error::config(format!("two linked crates register the {kind} `{name}`")))
            }
            (None, _) => {
                let names: Vec<_> = entries.iter().map(|(listing, _)| &*listing.name).collect();
                let hint = nearest(name, names.iter().copied())
                    .map_or(String::new(), |near| format!(" (did you mean `{near}`?)"));
                let names = names.join(", ");
                Err(Error::config(format!("unknown {kind} `{name}`{hint}; choose one of: {names}")))
            }
        }
    }

    /// Builds the component called `name` with its default options.
    pub fn build_default<T: Component + ?Sized>(&self, name: &str) -> Result<Box<T>> {
        self.build(name, serde_json::json!({}))
    }

    fn entries<T: Component + ?Sized>(&self) -> Vec<(Listing, Build<T>)> {
        let linked = T::linked().into_iter().map(|factory| {
            let build: Build<T> = Arc::new(factory.build);
            (Listing::new(factory.name, factory.about, factory.options), build)
        });
        let added = self.added.get(&TypeId::of::<T>()).into_iter().flatten();
        let added = added.filter_map(|(listing, build)| {
            Some((listing.clone(), build.downcast_ref::<Build<T>>()?.clone()))
        });
        let mut entries: Vec<_> = linked.chain(added).collect();
        entries.sort_by(|a, b| a.0.name.cmp(&b.0.name));
        entries
    }
}
