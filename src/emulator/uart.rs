//! Joins a serial model to its client, either at once or at the pace of the baud rate.

use std::time::Duration;
use std::vec;
use std::vec::Vec;

use super::serve::Endpoint;
use super::wire::{Wire, as_heard};
use crate::time::earliest;
use crate::{Instant, UartSettings};

/// A client's bytes are read so far ahead, so that a late turn leaves no gap between them.
const READ_AHEAD: Duration = Duration::from_millis(50);
/// The converter's bytes are polled so far ahead. More would hold up its replies.
const POLL_AHEAD: Duration = Duration::from_millis(2);

pub(super) struct Uart {
    pub endpoint: Endpoint,
    wires: Option<Wires>,
}

struct Wires {
    inward: Wire,
    /// Takes on the settings of `inward` once it is empty.
    outward: Wire,
    /// The speed that the client of a pty has set.
    clients_baud: Option<u32>,
}

impl Uart {
    pub(super) fn new(endpoint: Endpoint, paced_by: Option<UartSettings>) -> Self {
        let wires = paced_by.map(|uart| Wires {
            inward: Wire::new(uart, READ_AHEAD),
            outward: Wire::new(uart, POLL_AHEAD),
            clients_baud: None,
        });
        Self { endpoint, wires }
    }

    pub(super) fn configure(&mut self, uart: UartSettings) {
        if let Some(wires) = &mut self.wires {
            wires.inward.uart = uart;
        }
    }

    /// The bytes on their way to the converter, if they take time.
    pub(super) fn inward(&mut self) -> Option<&mut Wire> {
        self.wires.as_mut().map(|wires| &mut wires.inward)
    }

    /// Forgets the bytes that the converter has not sent yet, as a power cut does.
    pub(super) fn cut_output(&mut self) {
        if let Some(Wires { outward, .. }) = &mut self.wires {
            *outward = Wire::new(outward.uart, POLL_AHEAD);
        }
    }

    /// Forgets the bytes on their way to the converter.
    pub(super) fn cut_input(&mut self) {
        if let Some(inward) = self.inward() {
            *inward = Wire::new(inward.uart, READ_AHEAD);
        }
    }

    /// Writes and reads, and lets clients go and come. Returns whether one did.
    pub(super) fn refresh(&mut self) -> bool {
        let has_changed = self.endpoint.refresh();
        if let Some(wires) = &mut self.wires {
            wires.clients_baud = self.endpoint.baud();
        }
        has_changed
    }

    /// Keeps a client that has closed only its own half while bytes are on their way or an answer is
    /// due. Returns whether it can go now.
    pub(super) fn keep_client(&mut self, answer_is_due: bool) -> bool {
        let is_busy = answer_is_due || !self.is_idle();
        if let Some(client) = self.endpoint.client() {
            client.keep_open(is_busy);
        }
        self.endpoint.is_ready_to_change()
    }

    pub(super) fn has_client(&mut self) -> bool {
        self.endpoint.client().is_some()
    }

    /// Whether a client that is reading, or is about to, cannot take more yet.
    pub(super) fn client_is_behind(&mut self) -> bool {
        self.endpoint.is_changing()
            || self.endpoint.client().is_some_and(|client| client.is_catching_up())
    }

    /// Whether it is the baud rate that keeps more from being sent.
    pub(super) fn wire_is_full(&mut self) -> bool {
        self.wires.as_ref().is_some_and(|wires| wires.outward.room() == 0)
            && self.endpoint.client().is_some_and(|client| client.has_room())
    }

    pub(super) fn is_idle(&self) -> bool {
        self.wires.iter().all(|it| it.inward.peek().is_none() && it.outward.peek().is_none())
    }

    /// The next time after `time` at which paced bytes are to be moved. The client's may be kept
    /// waiting for `grace`.
    pub(super) fn next_move(&self, time: Instant, grace: Duration) -> Option<Instant> {
        let Wires { inward, outward, .. } = self.wires.as_ref()?;
        let end_of_grace = inward.peek().map(|(at, _)| at + grace).filter(|_| !grace.is_zero());
        let moves = [inward.next_piece(), outward.next_piece(), end_of_grace];
        moves.into_iter().map(|at| at.filter(|&at| at > time)).fold(None, earliest)
    }

    /// Takes the client's bytes as having been written at `at`: only those that end a line, or all.
    /// Unless they are paced, `take` is offered them, and what it leaves is offered again. Returns
    /// whether any were taken.
    pub(super) fn receive(
        &mut self,
        at: Instant,
        only_to_end_line: bool,
        take: impl FnOnce(&mut &[u8]),
    ) -> bool {
        let Some(client) = self.endpoint.client() else { return false };
        let take = |bytes: &mut &[u8]| match &mut self.wires {
            None => take(bytes),
            Some(Wires { inward, .. }) if inward.room() == 0 && !only_to_end_line => {}
            Some(Wires { inward, clients_baud, .. }) => {
                let own = inward.uart.baud();
                inward.put(at, &as_heard(std::mem::take(bytes), clients_baud.unwrap_or(own), own));
            }
        };
        if only_to_end_line { client.finish_line(take) } else { client.receive(take) }
    }

    /// If there is a client and room, lets `fill` put bytes in a buffer and say how many. Returns
    /// whether any bytes have moved.
    pub(super) fn send(&mut self, now: Instant, fill: impl FnOnce(&mut [u8]) -> usize) -> bool {
        let client = self.endpoint.client();
        let Some(Wires { inward, outward, clients_baud }) = &mut self.wires else {
            return client.is_some_and(|client| client.send(fill));
        };
        if client.as_ref().is_some_and(|client| !client.has_room()) {
            return false;
        }
        let arrived: Vec<u8> = std::iter::from_fn(|| outward.pop(now)).collect();
        let (Some(client), own) = (client, outward.uart.baud()) else { return false };
        client.push(&as_heard(&arrived, own, clients_baud.unwrap_or(own)));

        if outward.peek().is_none() {
            outward.uart = inward.uart;
        }
        let mut bytes = vec![0; if outward.uart == inward.uart { outward.room() } else { 0 }];
        let len = fill(&mut bytes);
        bytes.truncate(len);
        outward.put(now, &bytes);
        len > 0 || !arrived.is_empty()
    }
}
