//! Stands in for `pty.rs` on a system that has no pseudo-terminals.

use std::io;

use super::Stream;

pub(super) enum Pty {}

impl Pty {
    pub(super) fn open(_baud: u32) -> io::Result<(Self, Stream)> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "this system has none; listen on TCP"))
    }

    pub(super) fn baud(&self) -> Option<u32> {
        match *self {}
    }

    pub(super) fn path(&self) -> &str {
        match *self {}
    }

    pub(super) fn unlock(&self) {
        match *self {}
    }
}
