//! Waits until the data port has taken the last frames, for a flush or a close.

use super::link::{Context, Request};
use super::wires::PortRole;
use crate::Instant;
use crate::converter::{Error, Result};

#[derive(Debug, Default)]
pub(super) struct Drain {
    /// When the latest frame was written.
    pub written_at: Option<Instant>,
    /// A TCP peer has been told that nothing more comes, and has until this time to close.
    pub closes_by: Option<Instant>,
}

impl Drain {
    /// When a flush gives up on a port that does not take its last bytes.
    pub(super) fn stalls_at(&self, cx: &Context) -> Option<Instant> {
        let wire = &cx.wires[PortRole::Data];
        Some(
            self.written_at.filter(|_| wire.is_open() && !wire.is_idle())?
                + cx.connection.timeout(),
        )
    }

    /// Moves a flush or a close on, and returns whether it may end. Closing a socket with unread input
    /// would discard what it has not sent. So a close ends our output, and waits until the peer has closed
    /// its end or until the last frame is as old as the timeout.
    pub(super) fn advance(&mut self, cx: &mut Context, request: &Request) -> bool {
        let is_socket = !cx.is_borrowed && cx.connection.address.tcp_port().is_some();
        let wire = cx.wires.get(PortRole::Data);
        let Some(written_at) = self.written_at.filter(|_| wire.is_open()) else { return true };
        if !wire.is_idle() || *request == Request::Confirm || !is_socket {
            return wire.is_idle();
        }
        let end = written_at + cx.connection.timeout();
        wire.output.is_last |= cx.now < end && self.closes_by.is_none();
        self.closes_by = Some(end).filter(|end| cx.now < *end);
        self.closes_by.is_none()
    }

    /// The data port has ended. That loses the link, unless a close was waiting for it.
    pub(super) fn handle_closed(
        &mut self,
        cx: &mut Context,
        cause: Error,
        is_orderly: bool,
    ) -> Result<()> {
        self.closes_by.take().filter(|_| is_orderly).ok_or(cause)?;
        cx.wires.close(PortRole::Data, false);
        Ok(())
    }
}
