//! Some state for each key.

use std::ops::{Index, IndexMut};

use cep_core::internal::key::{self, HASHED};
use cep_core::internal::{Binding, Inputs, Operand, prefetch_all};
use foldhash::HashMap;
use smallvec::SmallVec;

/// A group's place. It stays the same until the group is swept out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct GroupId(u32);

/// A key, as the operands of its parts and the row that each is read in.
pub(crate) trait Key<'a>: Iterator<Item = (&'a Operand, usize)> + Clone {}

impl<'a, I: Iterator<Item = (&'a Operand, usize)> + Clone> Key<'a> for I {}

/// The key whose parts are all in one row.
#[inline]
pub(crate) fn in_row(parts: &[Operand], row: usize) -> impl Key<'_> {
    parts.iter().map(move |part| (part, row))
}

/// The key whose parts are in the bound rows.
#[inline]
pub(crate) fn bound<'a>(parts: &'a [Operand], binding: &'a Binding) -> impl Key<'a> {
    parts.iter().map(|part| (part, binding[part.slot]))
}

#[derive(Default)]
struct Group<T> {
    /// `None` for a place that is free.
    hash: Option<i64>,
    /// The key's values, unless the hash stands for them alone.
    spelled: SmallVec<[u8; 32]>,
    state: T,
}

/// A hash table from exact key values to state.
///
/// A key of one short value is its own hash. Others share the hashes from [`HASHED`] up: one whose
/// hash is taken gets the next that is free.
#[derive(Default)]
pub(crate) struct Groups<T> {
    ids: HashMap<i64, GroupId>,
    groups: Vec<Group<T>>,
    free: Vec<GroupId>,
    spelled: Vec<u8>,
}

impl<T: Default> Groups<T> {
    pub(crate) fn len(&self) -> usize {
        self.ids.len()
    }

    /// The group of a key, if it has one.
    #[inline]
    pub(crate) fn find<'a>(&mut self, inputs: Inputs, key: impl Key<'a>) -> Option<GroupId> {
        let hash = hash(inputs, key.clone())?;
        let id = *self.ids.get(&hash)?;
        if hash < HASHED {
            return Some(id);
        }
        self.search(inputs, key, hash).ok()
    }

    /// The group of a key, new if need be; `None` if a part of it is null.
    #[inline]
    pub(crate) fn find_or_add<'a>(&mut self, inputs: Inputs, key: impl Key<'a>) -> Option<GroupId> {
        let hash = hash(inputs, key.clone())?;
        Some(self.search(inputs, key, hash).unwrap_or_else(|vacant| self.add(hash, vacant)))
    }

    /// Does the same for many keys, in two passes so that their cache misses overlap.
    #[inline]
    pub(crate) fn find_or_add_all<'a, K: Key<'a>>(
        &mut self,
        inputs: Inputs,
        keys: impl Iterator<Item = K> + Clone,
        found: &mut Vec<Option<GroupId>>,
    ) {
        found.clear();
        found.extend(keys.clone().map(|key| self.ids.get(&hash(inputs, key)?).copied()));
        for group in found.iter().flatten().map(|id| &self.groups[id.0 as usize]) {
            prefetch_all(group);
        }
        for (key, id) in keys.zip(found) {
            let is_right = id.is_some_and(|id| {
                self.groups[id.0 as usize].spelled.is_empty() || {
                    self.spell(inputs, key.clone());
                    self.groups[id.0 as usize].spelled[..] == self.spelled[..]
                }
            });
            if !is_right {
                *id = self.find_or_add(inputs, key);
            }
        }
    }

    /// The key's group, or else the hash to add it under.
    #[inline]
    fn search<'a>(&mut self, inputs: Inputs, key: impl Key<'a>, hash: i64) -> Result<GroupId, i64> {
        self.spelled.clear();
        if hash >= HASHED {
            self.spell(inputs, key);
        }
        let mut hash = hash;
        loop {
            let id = *self.ids.get(&hash).ok_or(hash)?;
            if hash < HASHED || self.groups[id.0 as usize].spelled[..] == self.spelled[..] {
                return Ok(id);
            }
            hash = following(hash);
        }
    }

    #[inline]
    fn spell<'a>(&mut self, inputs: Inputs, key: impl Key<'a>) {
        self.spelled.clear();
        key.for_each(|(part, row)| inputs.spell(part, row, &mut self.spelled));
    }

    fn add(&mut self, hash: i64, vacant: i64) -> GroupId {
        let id = self.free.pop().unwrap_or_else(|| {
            self.groups.push(Group::default());
            GroupId(self.groups.len() as u32 - 1)
        });
        let group = &mut self.groups[id.0 as usize];
        (group.hash, group.spelled) = (Some(hash), SmallVec::from_slice(&self.spelled));
        self.ids.insert(vacant, id);
        id
    }

    /// Drops the groups that `keep` refuses.
    pub(crate) fn sweep(&mut self, mut keep: impl FnMut(&mut T) -> bool) {
        self.ids.clear();
        self.free.clear();
        for (id, group) in (0..).map(GroupId).zip(&mut self.groups) {
            let Some(mut hash) = group.hash else { continue };
            if !keep(&mut group.state) {
                *group = Group::default();
                continue;
            }
            while self.ids.contains_key(&hash) {
                hash = following(hash);
            }
            self.ids.insert(hash, id);
        }
        let used =
            self.groups.iter().rposition(|group| group.hash.is_some()).map_or(0, |at| at + 1);
        self.groups.truncate(used);
        self.groups.shrink_to(4 * used + 64);
        self.free.shrink_to(4 * used + 64);
        self.ids.shrink_to(4 * self.ids.len() + 64);
        // The lowest places are used first, so that the end empties after a burst.
        let is_free = |&at: &usize| self.groups[at].hash.is_none();
        self.free.extend((0..used).rev().filter(is_free).map(|at| GroupId(at as u32)));
    }

    /// The state in a place, which may have been swept out or used again.
    pub(crate) fn get_mut(&mut self, id: GroupId) -> Option<&mut T> {
        self.groups.get_mut(id.0 as usize).map(|group| &mut group.state)
    }

    /// The memory held, apart from what the states point to.
    pub(crate) fn bytes(&self) -> usize {
        self.groups.capacity() * size_of::<Group<T>>() + self.ids.capacity() * 17
    }
}

impl<T> Index<GroupId> for Groups<T> {
    type Output = T;

    #[inline]
    fn index(&self, id: GroupId) -> &T {
        &self.groups[id.0 as usize].state
    }
}

impl<T> IndexMut<GroupId> for Groups<T> {
    #[inline]
    fn index_mut(&mut self, id: GroupId) -> &mut T {
        &mut self.groups[id.0 as usize].state
    }
}

/// `None` if a part of the key is null.
#[inline(always)]
fn hash<'a>(inputs: Inputs, key: impl Key<'a>) -> Option<i64> {
    let (mut hash, mut is_first) = (0, true);
    for (part, row) in key {
        let value = inputs.store.rows(part.view).get(part.column, row);
        if value == key::NULL {
            return None;
        }
        let mixed = || HASHED | (key::mix(key::mix(0, hash), value) >> 13) as i64;
        (hash, is_first) = (if is_first { value } else { mixed() }, false);
    }
    Some(hash)
}

fn following(hash: i64) -> i64 {
    if hash == i64::MAX { HASHED } else { hash + 1 }
}
