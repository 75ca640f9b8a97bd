//! The writing half of a driver, without its port.

use core::fmt;

use super::error::moved;
use super::{DriverError, HAS_MEMORY};
use crate::ascii::{Codec, Command, Line};

/// How many failed calls can be repeated without sending their lines again.
const REMEMBERED: usize = if HAS_MEMORY { 64 } else { 2 };

/// Keeps lines whole, and sends each once, however calls fail and are repeated.
#[derive(Clone)]
pub(super) struct Outbox {
    /// The commands that the port has had some or all of, and that no call has succeeded for.
    /// The latest comes first.
    unsettled: [Option<Command>; REMEMBERED],
    /// If the port has only a part of the latest: its codec, and the length of that part.
    unfinished: Option<(Codec, u8)>,
}

impl Outbox {
    pub(super) const fn new() -> Self {
        Self { unsettled: [None; REMEMBERED], unfinished: None }
    }

    /// The next line to write for `command`: an unfinished one, and then its own unless the port
    /// has had that.
    pub(super) fn next_line<E>(
        &mut self,
        codec: Codec,
        command: &Command,
    ) -> Result<Option<Writing<'_>>, DriverError<E>> {
        let (codec, command, written) = match (self.unfinished, &self.unsettled) {
            (Some((codec, written)), [Some(latest), ..]) => (codec, *latest, written),
            _ if self.place_of(command).is_some() => return Ok(None),
            _ => (codec, *command, 0),
        };
        let line = codec.encode_command(&command).map_err(DriverError::Unsupported)?;
        Ok(Some(Writing { outbox: self, codec, command, line, written }))
    }

    /// Forgets `command`, whose call is about to succeed.
    pub(super) fn settle(&mut self, command: &Command) {
        let from = self.place_of(command).unwrap_or(REMEMBERED);
        let mut slots = self.unsettled.get_mut(from..).unwrap_or_default();
        while let [slot @ Some(_), older @ ..] = slots {
            *slot = older.first().copied().flatten();
            slots = older;
        }
    }

    fn commands(&self) -> impl Iterator<Item = &Command> {
        self.unsettled.iter().map_while(Option::as_ref)
    }

    fn place_of(&self, command: &Command) -> Option<usize> {
        self.commands().position(|unsettled| unsettled == command)
    }

    /// Puts `command` first. With no room left, the oldest is forgotten.
    fn remember(&mut self, command: Command) {
        self.unsettled.iter_mut().try_fold(command, |newer, slot| slot.replace(newer));
    }
}

impl fmt::Debug for Outbox {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.commands()).finish()
    }
}

/// One line on its way to the port. It may be dropped at any time.
pub(super) struct Writing<'a> {
    outbox: &'a mut Outbox,
    codec: Codec,
    command: Command,
    line: Line,
    written: u8,
}

impl Writing<'_> {
    /// What the port has yet to take, if anything.
    pub(super) fn rest(&self) -> Option<&[u8]> {
        self.line.get(self.written.into()..).filter(|rest| !rest.is_empty())
    }

    /// Takes the result of writing the [`rest`](Self::rest).
    pub(super) fn handle_write<E: embedded_io::Error>(
        &mut self,
        result: Result<usize, E>,
    ) -> Result<(), DriverError<E>> {
        let Some(len) = moved(result).map_err(DriverError::Port)? else { return Ok(()) };
        if len == 0 {
            return Err(DriverError::WriteTimeout);
        }
        if self.written == 0 {
            self.outbox.remember(self.command);
        }
        self.written = len.saturating_add(self.written.into()).min(self.line.len()) as u8;
        self.outbox.unfinished = self.rest().map(|_| (self.codec, self.written));
        Ok(())
    }
}
