//! Bytes on their way out, and how far the caller has polled them.

use core::{cell::Cell, fmt};

/// Holds up to `N` bytes. Those that have been polled keep their room until they are released, so
/// that an echo can be compared with them.
#[derive(Clone)]
pub(super) struct Cursor<const N: usize> {
    bytes: [u8; N],
    start: usize,
    polled_to: usize,
    end: usize,
}

impl<const N: usize> Cursor<N> {
    pub(super) const fn new() -> Self {
        Self { bytes: [0; N], start: 0, polled_to: 0, end: 0 }
    }

    pub(super) const fn room(&self) -> usize {
        N - (self.end - self.start)
    }

    /// Appends as much of `bytes` as fits. The caller has asked for the [`room`](Self::room).
    pub(super) fn push(&mut self, bytes: &[u8]) {
        if self.end + bytes.len() > N {
            // `copy_within` would leave a path to a panic in the binary.
            let cells = Cell::from_mut(self.bytes.as_mut_slice()).as_slice_of_cells();
            let kept = cells.get(self.start..self.end).unwrap_or_default();
            cells.iter().zip(kept).for_each(|(to, from)| to.set(from.get()));
            (self.start, self.polled_to, self.end) = (0, self.polled_to - self.start, kept.len());
        }
        self.end += copy(bytes, self.bytes.get_mut(self.end..).unwrap_or_default());
    }

    /// Copies the next bytes to `out`, and returns how many.
    pub(super) fn poll(&mut self, out: &mut [u8]) -> usize {
        let len = copy(self.unpolled(), out);
        self.polled_to += len;
        len
    }

    pub(super) const fn is_all_polled(&self) -> bool {
        self.polled_to == self.end
    }

    pub(super) fn unpolled(&self) -> &[u8] {
        self.bytes.get(self.polled_to..self.end).unwrap_or_default()
    }

    /// The bytes that have been polled and not released.
    #[inline]
    pub(super) fn polled(&self) -> &[u8] {
        self.bytes.get(self.start..self.polled_to).unwrap_or_default()
    }

    /// Forgets the oldest `count` of the polled bytes, or all of them if they are fewer.
    pub(super) fn release(&mut self, count: usize) {
        self.start += count.min(self.polled_to - self.start);
    }
}

fn copy(from: &[u8], to: &mut [u8]) -> usize {
    to.iter_mut().zip(from).for_each(|(slot, &byte)| *slot = byte);
    from.len().min(to.len())
}

/// It shows no bytes, because they may hold a password.
impl<const N: usize> fmt::Debug for Cursor<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Cursor({} polled, {} unpolled)", self.polled().len(), self.unpolled().len())
    }
}
