//! Joins that wait for their deadline.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use cep_core::engine::{Load, Program};
use cep_core::internal::Binding;

/// Bindings, by the time of their first event.
#[derive(Default)]
pub(super) struct Pending {
    /// Most joins come in order of that time. They are encoded here one after another, each behind
    /// its time, which saves an allocation and a heap operation for each.
    queue: VecDeque<usize>,
    queued: usize,
    latest: i64,
    /// The joins that came out of order.
    heap: BinaryHeap<Reverse<(i64, Vec<usize>)>>,
    heap_words: usize,
    spare: Vec<Vec<usize>>,
}

const _: () = assert!(size_of::<usize>() == size_of::<i64>(), "cep needs a 64-bit target");

impl Pending {
    pub(super) fn push(&mut self, first_time: i64, program: &Program, binding: &Binding) {
        if self.queue.is_empty() || first_time >= self.latest {
            self.latest = first_time;
            self.queued += 1;
            self.queue.push_back(first_time as usize);
            binding.encode(program, &mut self.queue);
        } else {
            let mut words = self.spare.pop().unwrap_or_default();
            binding.encode(program, &mut words);
            self.heap_words += words.len();
            self.heap.push(Reverse((first_time, words)));
        }
    }

    /// The earliest time waiting.
    #[inline]
    pub(super) fn earliest(&self) -> Option<i64> {
        let queued = self.queue.front().map(|&time| time as i64);
        queued.into_iter().chain(self.heap.peek().map(|Reverse((time, _))| *time)).min()
    }

    /// Takes out a binding with the [`earliest`](Self::earliest) time.
    pub(super) fn pop(&mut self, time: i64, program: &Program, binding: &mut Binding) {
        if self.queue.front() == Some(&(time as usize)) {
            self.queue.pop_front();
            self.queued -= 1;
            binding.decode(program, || self.queue.pop_front().unwrap_or_default());
        } else if let Some(Reverse((_, mut words))) = self.heap.pop() {
            self.heap_words -= words.len();
            let mut rest = words.drain(..);
            binding.decode(program, || rest.next().unwrap_or_default());
            drop(rest);
            self.spare.push(words);
        }
    }

    pub(super) fn load(&self) -> Load {
        let words = self.queue.capacity() + self.heap_words + 6 * self.heap.capacity();
        Load::new(self.queued + self.heap.len(), words * size_of::<usize>())
    }
}
