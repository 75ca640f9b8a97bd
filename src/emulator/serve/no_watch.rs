//! Stands in for `watch.rs` on a system whose sockets cannot be waited for.

use std::marker::PhantomData;
use std::time::Duration;

#[derive(Default)]
pub struct Watch<'a>(PhantomData<&'a ()>);

impl<'a> Watch<'a> {
    pub(crate) fn add<T>(&mut self, _source: &'a T, _to_read: bool, _to_write: bool) {}

    pub(super) fn wait(self, limit: Duration) {
        std::thread::sleep(limit.min(Duration::from_millis(1)));
    }
}
