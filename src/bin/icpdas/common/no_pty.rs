//! Stands in for `pty.rs` on a system that has no pseudo-terminals.

use super::link::Link;

pub enum Pty {}

impl Pty {
    pub fn open(_baud: u32) -> Result<(Self, Link), &'static str> {
        Err("this system has none; use --listen")
    }

    pub fn baud(&self) -> Option<u32> {
        match *self {}
    }

    pub fn path(&self) -> &str {
        match *self {}
    }
}
