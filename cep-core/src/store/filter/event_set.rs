//! Sets of events, a bit for each.

/// A batch is filtered in chunks of this many events.
pub(super) const CHUNK: usize = 4096;

/// Some events of a chunk, by their positions in it.
#[derive(Clone)]
pub(super) struct EventSet([u64; CHUNK / 64]);

impl EventSet {
    pub(super) const EMPTY: Self = Self([0; CHUNK / 64]);

    pub(super) fn is_empty(&self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    pub(super) fn len(&self) -> usize {
        self.0.iter().filter(|&&word| word != 0).map(|word| word.count_ones() as usize).sum()
    }

    #[inline]
    pub(super) fn insert(&mut self, event: usize) {
        self.0[event / 64] |= 1 << (event % 64);
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(ours, theirs)| *ours |= theirs);
    }

    pub(super) fn intersect(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(ours, theirs)| *ours &= theirs);
    }

    pub(super) fn subtract(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(ours, theirs)| *ours &= !theirs);
    }

    /// Visits the events in order.
    #[inline]
    pub(super) fn for_each(&self, mut visit: impl FnMut(usize)) {
        for (number, mut rest) in self.0.iter().copied().enumerate() {
            while rest != 0 {
                visit(64 * number + rest.trailing_zeros() as usize);
                rest &= rest - 1;
            }
        }
    }

    #[inline]
    pub(super) fn retain(&mut self, mut keeps: impl FnMut(usize) -> bool) {
        for (number, word) in self.0.iter_mut().enumerate() {
            let mut rest = std::mem::take(word);
            while rest != 0 {
                let bit = rest.trailing_zeros();
                *word |= u64::from(keeps(64 * number + bit as usize)) << bit;
                rest &= rest - 1;
            }
        }
    }
}

impl FromIterator<usize> for EventSet {
    fn from_iter<I: IntoIterator<Item = usize>>(events: I) -> Self {
        let mut set = Self::EMPTY;
        events.into_iter().for_each(|event| set.insert(event));
        set
    }
}

/// A set for each of many owners, of which few have one at a time. Clearing costs only for those.
#[derive(Default)]
pub(super) struct SparseSets {
    /// For each owner, the position of its set in `sets` and of itself in `owners`.
    places: Vec<Option<u32>>,
    owners: Vec<usize>,
    sets: Vec<EventSet>,
}

impl SparseSets {
    pub(super) fn new(owners: usize) -> Self {
        Self { places: vec![None; owners], ..Self::default() }
    }

    pub(super) fn clear(&mut self) {
        self.owners.drain(..).for_each(|owner| self.places[owner] = None);
        self.sets.clear();
    }

    /// Those that have a set.
    pub(super) fn owners(&self) -> &[usize] {
        &self.owners
    }

    #[inline]
    pub(super) fn get(&self, owner: usize) -> Option<&EventSet> {
        self.places[owner].map(|place| &self.sets[place as usize])
    }

    /// The set of `owner`, which starts empty.
    #[inline]
    pub(super) fn entry(&mut self, owner: usize) -> &mut EventSet {
        let place = *self.places[owner].get_or_insert_with(|| {
            self.owners.push(owner);
            self.sets.push(EventSet::EMPTY);
            self.sets.len() as u32 - 1
        });
        &mut self.sets[place as usize]
    }
}
