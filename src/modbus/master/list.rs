//! The bounded lists of a table.

use core::{fmt, ops::Deref};

use super::{EntryError, MEMORY_BYTES, TableError, TableList};

pub(super) trait Entry: Copy {
    const LIST: TableList;
    /// Stands in the unused places.
    const FILLER: Self;

    /// The bytes of memory that it takes for itself.
    fn memory_len(&self) -> usize;
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct List<T, const N: usize> {
    entries: [T; N],
    len: usize,
    memory_used: usize,
}

impl<T: Entry, const N: usize> List<T, N> {
    // As a constant, every unused entry would take flash.
    pub(super) const fn empty() -> Self {
        Self { entries: [T::FILLER; N], len: 0, memory_used: 0 }
    }

    /// Appends an entry, or says in whose place it failed.
    pub(super) fn push(&mut self, entry: Result<T, EntryError>) -> Result<(), TableError> {
        let index = self.len;
        let refuse = |reason| TableError::Entry { list: T::LIST, index, reason };
        let entry = entry.map_err(refuse)?;
        let (offset, len) = (self.memory_used, entry.memory_len());
        if offset + len > MEMORY_BYTES {
            return Err(refuse(EntryError::Memory { offset, len }));
        }
        *self.entries.get_mut(index).ok_or(refuse(EntryError::Full))? = entry;
        self.len += 1;
        self.memory_used += len;
        Ok(())
    }

    pub(super) const fn memory_used(&self) -> usize {
        self.memory_used
    }

    /// It is assumed that entries fill their memory in list order, with no gaps.
    pub(super) fn memory_range(&self, index: usize) -> Option<core::ops::Range<usize>> {
        let start = self.iter().take(index).map(T::memory_len).sum();
        Some(start..start + self.get(index)?.memory_len())
    }
}

impl<T: Entry, const N: usize> Default for List<T, N> {
    fn default() -> Self {
        Self::empty()
    }
}

impl<T, const N: usize> Deref for List<T, N> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        self.entries.get(..self.len).unwrap_or_default()
    }
}

impl<T: fmt::Debug, const N: usize> fmt::Debug for List<T, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

#[cfg(feature = "defmt")]
impl<T: defmt::Format, const N: usize> defmt::Format for List<T, N> {
    fn format(&self, f: defmt::Formatter<'_>) {
        (**self).format(f);
    }
}
