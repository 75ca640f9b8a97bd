//! What the device keeps for each connection.

use core::{fmt, mem};

use super::fifo::Fifo;
use super::{EthernetConnection, EthernetEvent};
use crate::Instant;
use crate::ascii::config::{LONGEST_REPLY, RequestDecoder};
use crate::ascii::{Codec, Command, Decoder, Line};
use crate::support::queue::Queue;

/// What a connection is for, and how its bytes are read.
#[derive(Clone)]
pub(super) enum Role {
    Config(RequestDecoder),
    Lines(Decoder<Command>, Carrier),
    /// An ordinary client of the data port while a pair link is on.
    Ignored,
}

/// Shows no partial line, which may be a password that was sent to the wrong port.
impl fmt::Debug for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Config(decoder) => decoder.fmt(f),
            Self::Lines(_, carrier) => carrier.fmt(f),
            Self::Ignored => f.write_str("Ignored"),
        }
    }
}

/// What carries a connection's frame lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Carrier {
    Client,
    PairServer,
    PairClient,
    PairUdp,
}

#[derive(Clone, Debug)]
pub(super) struct Client {
    pub connection: EthernetConnection,
    pub role: Role,
    pub output: Output,
    /// When its partial line or request times out.
    pub partial_until: Option<Instant>,
    /// How many of the FIFO's newest frames it has yet to hear.
    pub backlog: usize,
    /// The frames that it has lost since the caller was last told.
    pub lost: u32,
}

impl Client {
    pub(super) const fn new(connection: EthernetConnection, role: Role) -> Self {
        let output = Output(Queue::new());
        Self { connection, role, output, partial_until: None, backlog: 0, lost: 0 }
    }

    /// `None` if it hears no frames.
    pub(super) const fn carrier(&self) -> Option<Carrier> {
        match self.role {
            Role::Lines(_, carrier) => Some(carrier),
            Role::Config(_) | Role::Ignored => None,
        }
    }

    pub(super) const fn is_pair_link(&self) -> bool {
        !matches!(self.carrier(), None | Some(Carrier::Client))
    }

    /// Whether the other end has connected to the module, and not the reverse.
    pub(super) const fn is_inbound(&self) -> bool {
        !matches!(self.carrier(), Some(Carrier::PairClient | Carrier::PairUdp))
    }

    pub(super) fn has_partial(&self) -> bool {
        match &self.role {
            Role::Config(decoder) => !decoder.is_idle(),
            Role::Lines(decoder, _) => !decoder.is_idle(),
            Role::Ignored => false,
        }
    }

    pub(super) fn take_loss(&mut self) -> Option<EthernetEvent> {
        let (connection, frames) = (self.connection, mem::take(&mut self.lost));
        (frames > 0).then_some(EthernetEvent::FramesLost { connection, frames })
    }

    /// Moves replies and then frames to `out`, and returns how many bytes those are.
    pub(super) fn poll<const N: usize>(
        &mut self,
        fifo: &Fifo<N>,
        codec: Codec,
        out: &mut [u8],
    ) -> usize {
        let codec = codec.with_timestamps(codec.timestamps() && !self.is_pair_link());
        let mut len = 0;
        loop {
            let free = out.get_mut(len..).unwrap_or_default();
            len += self.output.drain(free);
            let room = out.len().saturating_sub(len);
            let Some((frame, time)) = fifo.oldest_of(self.backlog).filter(|_| room > 0) else {
                return len;
            };
            let line = codec.encode_received(frame, *time);
            if self.carrier() == Some(Carrier::PairUdp) && len > 0 && line.len() > room {
                return len;
            }
            self.backlog = self.backlog.saturating_sub(1);
            self.output.push(&line);
        }
    }
}

/// The rest of a frame's line, and whole replies. It may hold the password, so only its length is
/// ever shown.
#[derive(Clone)]
pub(super) struct Output(Queue<u8, { Line::MAX_LEN + 2 * LONGEST_REPLY }>);

impl Output {
    /// Input is taken only while this holds, so no reply is ever cut or dropped.
    pub(super) const fn has_room_for_reply(&self) -> bool {
        self.0.room() >= LONGEST_REPLY
    }

    pub(super) const fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn push(&mut self, message: &[u8]) {
        self.0.extend(message.iter().copied());
    }

    fn drain(&mut self, out: &mut [u8]) -> usize {
        self.0.pop_into(out)
    }
}

impl fmt::Debug for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.0.len())
    }
}
