//! A bounded first-in, first-out queue that cannot panic.

use core::fmt;

#[derive(Clone)]
pub(crate) struct Queue<T, const N: usize> {
    slots: [Option<T>; N],
    head: usize,
    len: usize,
}

impl<T: Copy, const N: usize> Queue<T, N> {
    pub(crate) const fn new() -> Self {
        Self { slots: [None; N], head: 0, len: 0 }
    }

    /// An empty queue whose unused places hold `filler`. As a constant with a filler of zeros, it
    /// takes no flash and is cleared where it is to live, while `new` is built on the stack first.
    pub(crate) const fn with_filler(filler: T) -> Self {
        Self { slots: [Some(filler); N], head: 0, len: 0 }
    }

    pub(crate) const fn len(&self) -> usize {
        self.len
    }

    pub(crate) const fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub(crate) const fn room(&self) -> usize {
        N - self.len
    }

    /// Appends `item`, or hands it back if the queue is full.
    #[inline]
    pub(crate) fn push(&mut self, item: T) -> Result<(), T> {
        let has_room = self.len < N;
        let Some(slot) = self.slots.get_mut(Self::wrap(self.head + self.len)).filter(|_| has_room)
        else {
            return Err(item);
        };
        *slot = Some(item);
        self.len += 1;
        Ok(())
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<T> {
        let item = (*self.slots.get(self.head).filter(|_| self.len > 0)?)?;
        self.head = Self::wrap(self.head + 1);
        self.len -= 1;
        Some(item)
    }

    /// Appends as many of `items` as fit. The caller has asked for the [`room`](Self::room).
    pub(crate) fn extend(&mut self, items: impl IntoIterator<Item = T>) {
        for item in items {
            let _ = self.push(item);
        }
    }

    /// Moves the oldest items to `out`, and returns how many.
    pub(crate) fn pop_into(&mut self, out: &mut [T]) -> usize {
        out.iter_mut().map_while(|slot| self.pop().map(|item| *slot = item)).count()
    }

    pub(crate) fn clear(&mut self) {
        while self.pop().is_some() {}
    }

    /// Oldest first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        (0..self.len).filter_map(|age| self.slots.get(Self::wrap(self.head + age))?.as_ref())
    }

    /// A subtraction, since the smallest targets have no divider.
    const fn wrap(index: usize) -> usize {
        if index >= N { index - N } else { index }
    }
}

impl<T: Copy + fmt::Debug, const N: usize> fmt::Debug for Queue<T, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::Queue;

    #[test]
    fn every_short_history_matches_a_vec_deque() {
        for history in 0u32..1 << 12 {
            let (mut queue, mut model) = (Queue::<u32, 3>::with_filler(99), VecDeque::new());
            for step in 0..12 {
                if history >> step & 1 == 0 {
                    assert_eq!(queue.pop(), model.pop_front());
                } else if model.len() == 3 {
                    assert_eq!(queue.push(step), Err(step));
                } else {
                    assert_eq!(queue.push(step), Ok(()));
                    model.push_back(step);
                }
                assert!(queue.iter().eq(&model));
                assert_eq!((queue.len(), queue.room()), (model.len(), 3 - model.len()));
            }
            queue.clear();
            assert!(queue.is_empty());
        }
    }
}
