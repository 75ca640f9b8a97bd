//! What the engine wants of the ports, and what a front is to write to them.

use std::collections::VecDeque;
use std::time::Duration;
use std::vec::Vec;
use std::{mem, ops};

use crate::converter::connection::Address;
use crate::{Instant, UartSettings};

/// Which of a converter's serial ports or sockets is meant. Only an I-7540D has one for configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PortRole {
    Data,
    Config,
}

impl PortRole {
    pub(super) const BOTH: [Self; 2] = [Self::Data, Self::Config];

    /// Picks this port's entry from an array that has one for each port.
    pub(crate) const fn of<T>(self, [data, config]: &mut [T; 2]) -> &mut T {
        match self {
            Self::Data => data,
            Self::Config => config,
        }
    }
}

/// Names one opening of a port, so that news of an earlier one can be ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ticket {
    pub port: PortRole,
    number: u64,
}

/// All that a front needs to open a serial port or a socket.
#[derive(Clone, Debug)]
#[allow(dead_code, reason = "a system without serial ports reads only some fields")]
pub(crate) struct Dial {
    pub address: Address,
    pub uart: UartSettings,
    pub timeout: Duration,
    /// Whether to turn DTR and RTS on.
    pub modem_lines: bool,
}

/// What a front is to do with a port. A port is always closed before it is opened again.
#[derive(Debug)]
pub(crate) enum Order {
    Open(Ticket, Dial),
    /// With `discard`, bytes that the operating system still holds must never go out.
    Close {
        port: PortRole,
        discard: bool,
    },
}

/// One turn of a port's writer, to be carried out in the order of the fields.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Output {
    pub uart: Option<UartSettings>,
    /// Turn RTS on or off, with DTR on. A port that cannot is [noted](Wires::note_no_modem_lines).
    pub rts: Option<bool>,
    pub bytes: Vec<u8>,
    /// Where in `bytes` one write has to end and the next to begin, in ascending order.
    pub cuts: Vec<usize>,
    /// Tell a TCP peer that nothing more will come.
    pub is_last: bool,
}

impl Output {
    pub(crate) fn writes(&self) -> impl Iterator<Item = &[u8]> {
        let ends = self.cuts.iter().copied().filter(|&end| end < self.bytes.len());
        ends.chain([self.bytes.len()])
            .scan(0, |start, end| self.bytes.get(mem::replace(start, end)..end))
    }
}

/// The engine's view of one serial port or socket, and the output that waits for it.
#[derive(Debug, Default)]
pub(crate) struct Wire {
    ticket: Option<Ticket>,
    /// The address that is being opened, and when to give up.
    dialing: Option<(Address, Instant)>,
    is_writing: bool,
    /// Whether the writer has been told of the output.
    is_announced: bool,
    pub(super) output: Output,
    pub(super) lacks_modem_lines: bool,
    /// How many bytes of the output the trace has had.
    pub(super) traced: usize,
}

impl Wire {
    pub(super) const fn is_open(&self) -> bool {
        self.ticket.is_some() && self.dialing.is_none()
    }

    /// Whether the port has taken every byte.
    pub(super) fn is_idle(&self) -> bool {
        self.is_open()
            && !self.is_writing
            && self.output.bytes.is_empty()
            && self.output.rts.is_none()
    }

    fn has_output(&self) -> bool {
        self.is_open() && !self.is_writing && self.output != Output::default()
    }

    /// Takes all that a session's `poll_bytes` gives.
    pub(super) fn fill(&mut self, mut poll_bytes: impl FnMut(&mut [u8]) -> usize) {
        let mut block = [0; 256];
        while let len @ 1.. = poll_bytes(&mut block) {
            self.output.bytes.extend(block.get(..len).unwrap_or_default());
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Wires {
    data: Wire,
    config: Wire,
    orders: VecDeque<Order>,
    openings: u64,
    has_closed: bool,
}

impl Wires {
    pub(super) fn open(&mut self, now: Instant, port: PortRole, dial: Dial) {
        self.close(port, true);
        self.openings += 1;
        let ticket = Ticket { port, number: self.openings };
        let dialing = Some((dial.address.clone(), now + dial.timeout));
        *self.get(port) = Wire { ticket: Some(ticket), dialing, ..Wire::default() };
        self.orders.push_back(Order::Open(ticket, dial));
    }

    pub(super) fn close(&mut self, port: PortRole, discard: bool) {
        if mem::take(self.get(port)).ticket.is_some() {
            self.orders.push_back(Order::Close { port, discard });
            self.has_closed = true;
        }
    }

    pub(super) fn close_all(&mut self, discard: bool) {
        for port in PortRole::BOTH {
            self.close(port, discard);
        }
    }

    pub(super) const fn get(&mut self, port: PortRole) -> &mut Wire {
        match port {
            PortRole::Data => &mut self.data,
            PortRole::Config => &mut self.config,
        }
    }

    pub(crate) fn is_current(&self, ticket: Ticket) -> bool {
        self[ticket.port].ticket == Some(ticket)
    }

    pub(super) fn note_opened(&mut self, port: PortRole) {
        self.get(port).dialing = None;
    }

    pub(super) const fn note_written(&mut self, port: PortRole) {
        self.get(port).is_writing = false;
    }

    pub(crate) fn note_no_modem_lines(&mut self, ticket: Ticket) {
        let is_current = self.is_current(ticket);
        self.get(ticket.port).lacks_modem_lines |= is_current;
    }

    /// The opening that is the first to run out of time.
    pub(super) fn first_dial(&self) -> Option<(PortRole, &Address, Instant)> {
        let dials = PortRole::BOTH.into_iter().filter_map(|port| {
            self[port].dialing.as_ref().map(|(address, end)| (port, address, *end))
        });
        dials.min_by_key(|(.., end)| *end)
    }

    pub(super) fn has_orders(&self) -> bool {
        !self.orders.is_empty()
    }

    /// Whether a writer has something to write, or has lost its port.
    pub(super) fn take_news(&mut self) -> bool {
        let mut has_news = mem::take(&mut self.has_closed);
        for wire in [&mut self.data, &mut self.config] {
            has_news |= wire.has_output() && !mem::replace(&mut wire.is_announced, true);
        }
        has_news
    }

    pub(crate) fn poll_order(&mut self) -> Option<Order> {
        self.orders.pop_front()
    }

    /// The next output for a port. There is no more until the front has reported it as written.
    pub(crate) fn poll_output(&mut self, ticket: Ticket) -> Option<Output> {
        let is_current = self.is_current(ticket);
        let wire = self.get(ticket.port);
        (is_current && wire.has_output()).then(|| {
            (wire.is_writing, wire.is_announced, wire.traced) = (true, false, 0);
            mem::take(&mut wire.output)
        })
    }
}

impl ops::Index<PortRole> for Wires {
    type Output = Wire;

    fn index(&self, port: PortRole) -> &Wire {
        match port {
            PortRole::Data => &self.data,
            PortRole::Config => &self.config,
        }
    }
}
