//! What the engine asks of a protocol.

use std::boxed::Box;
use std::time::Duration;

pub(super) use super::context::Context;
use super::timers::Timers;
use super::wires::PortRole;
use crate::ascii::{self, config};
use crate::converter::{Changed, Connection, Error, Result};
use crate::host::ConfigChange;
use crate::i7565h::{AnyCommand, AnyReply};
use crate::{CanPort, Frame, modbus};

/// How long a link only listens after its port has opened. That outlasts a USB adapter's delay, so
/// what an earlier program has left unread is not taken for an answer.
pub(super) const LISTEN: Duration = Duration::from_millis(20);

/// One protocol's way to keep a converter's ports served.
///
/// An error from any method means that the link is lost. The engine then closes the ports, and
/// after [`disconnect`](Self::disconnect) calls nothing but [`connect`](Self::connect).
pub(super) trait Link: Send {
    /// Forgets what was under way, and has the ports opened.
    fn connect(&mut self, cx: &mut Context);

    /// Reports what the end of the link cuts off, other than frames that were being sent.
    fn disconnect(&mut self, _: &mut Context, _cause: &Error) {}

    fn handle_opened(&mut self, cx: &mut Context, port: PortRole);

    /// A port did not open, or is gone. `is_orderly` if a TCP peer has closed it.
    fn handle_closed(
        &mut self,
        _: &mut Context,
        _: PortRole,
        cause: Error,
        _is_orderly: bool,
    ) -> Result<()> {
        Err(cause)
    }

    fn handle_bytes(&mut self, cx: &mut Context, port: PortRole, bytes: &[u8]) -> Result<()>;

    /// Begins a request for a CAN port. There is one at a time, and it ends when the link sets
    /// [`Context::answer`].
    fn start(&mut self, cx: &Context, port: CanPort, request: Request);

    /// Does what is due, takes frames from the ledger and fills the wires.
    fn advance(&mut self, cx: &mut Context) -> Result<()>;

    fn set_timers(&self, cx: &Context, timers: &mut Timers);

    /// Whether the converter has shown itself, as far as it can be asked to.
    fn is_ready(&self, cx: &Context) -> bool;

    /// The longest that it usually takes to send one frame.
    fn frame_time(&self, connection: &Connection) -> Duration;

    /// How long this frame delays those that are queued behind it, or zero if that is only its time
    /// on the bus.
    fn cost(&self, _: &Context, _: &Frame) -> Duration {
        Duration::ZERO
    }

    /// How many frames like this fit in one unpaced write. A paced link gives `try_send` that much more room.
    fn burst(&self, _: &Context, _: &Frame) -> usize {
        0
    }
}

/// One step of a job, which a link carries out. A command ends only when a status has come after it,
/// and so after any reboot.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Request {
    Status,
    /// For a flush: make sure, as far as the protocol can, that the converter has the written frames.
    Confirm,
    /// For a close: make sure that the converter has the written frames, when no more will follow.
    Finish,
    Line(ascii::Command),
    Modbus(modbus::Command),
    Config(config::Request),
    Apply(ConfigChange),
    I7565H(Box<AnyCommand>),
}

/// What a [`Request`] has given.
#[derive(Debug)]
pub(super) enum Answer {
    Done,
    Reply(config::Reply),
    Applied(Changed),
    I7565H(Box<AnyReply>),
}
