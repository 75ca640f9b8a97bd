//! Joins a serial model to its client, either at once or at the pace of the baud rate.

use std::time::Duration;

use icpdas_can::{Instant, UartSettings};

use super::wire::{Wire, as_heard};
use crate::common::endpoint::Endpoint;

/// Paced bytes move in steps no shorter than this, as they do through a USB adapter.
const STEP: Duration = Duration::from_millis(1);

pub struct Uart {
    endpoint: Endpoint,
    wires: Option<Wires>,
}

struct Wires {
    inward: Wire,
    /// Takes on the settings of `inward` once it is empty.
    outward: Wire,
}

impl Uart {
    pub fn new(endpoint: Endpoint, paced_by: Option<UartSettings>) -> Self {
        let wires =
            paced_by.map(|uart| Wires { inward: Wire::new(uart), outward: Wire::new(uart) });
        Self { endpoint, wires }
    }

    pub fn configure(&mut self, uart: UartSettings) {
        if let Some(wires) = &mut self.wires {
            wires.inward.uart = uart;
        }
    }

    /// Lets clients go and come. Returns whether one did. One that has closed only its own half
    /// stays while bytes are on their way or an answer is due.
    pub fn refresh(&mut self, answer_is_due: bool) -> bool {
        let is_busy = answer_is_due || self.next_arrival().is_some();
        if let Some(client) = self.endpoint.client() {
            client.keep_open(is_busy);
        }
        self.endpoint.refresh()
    }

    pub fn has_client(&mut self) -> bool {
        self.endpoint.client().is_some()
    }

    /// Whether a client that is reading, or is about to, cannot take more yet.
    pub fn client_is_behind(&mut self) -> bool {
        self.endpoint.is_changing()
            || self.endpoint.client().is_some_and(|client| client.outlet().is_catching_up())
    }

    /// Whether it is the baud rate that keeps more from being sent.
    pub fn wire_is_full(&mut self) -> bool {
        self.wires.as_ref().is_some_and(|wires| wires.outward.room() == 0)
            && self.endpoint.client().is_some_and(|client| client.outlet().has_room())
    }

    fn next_arrival(&self) -> Option<Instant> {
        let Wires { inward, outward } = self.wires.as_ref()?;
        inward.next_arrival().into_iter().chain(outward.next_arrival()).min()
    }

    /// When paced bytes are next to be moved.
    pub fn deadline(&self, now: Instant) -> Option<Instant> {
        self.next_arrival().map(|at| at.max(now + STEP))
    }

    /// Offers the client's bytes, with the time at which they came. What `take` leaves in the
    /// slice is offered again. Returns whether more may be ready at once.
    pub fn receive(&mut self, now: Instant, mut take: impl FnMut(Instant, &mut &[u8])) -> bool {
        let Some(Wires { inward, .. }) = &mut self.wires else {
            let client = self.endpoint.client();
            return client.is_some_and(|client| client.receive(|bytes| take(now, bytes)));
        };
        inward.deliver(now, |at, byte| {
            let mut rest = &[byte][..];
            take(at, &mut rest);
            rest.is_empty()
        });
        let (own, clients) = (inward.uart.baud(), self.endpoint.baud());
        self.endpoint.client().filter(|_| inward.room() > 0).is_some_and(|client| {
            client.receive(|bytes| {
                inward.put(now, &as_heard(std::mem::take(bytes), clients.unwrap_or(own), own));
            })
        })
    }

    /// If there is a client and room, lets `fill` put bytes in a buffer and say how many. Returns
    /// whether more may be ready at once.
    pub fn send(&mut self, now: Instant, fill: impl FnOnce(&mut [u8]) -> usize) -> bool {
        let Some(Wires { inward, outward }) = &mut self.wires else {
            return self.endpoint.client().is_some_and(|client| client.send(fill));
        };
        let (own, clients) = (outward.uart.baud(), self.endpoint.baud());
        let client = self.endpoint.client();
        if client.as_ref().is_some_and(|client| !client.outlet().has_room()) {
            return false;
        }
        let mut arrived = Vec::new();
        outward.deliver(now, |_, byte| {
            arrived.push(byte);
            true
        });
        let Some(client) = client else { return false };
        client.outlet().push(&as_heard(&arrived, own, clients.unwrap_or(own)));

        if outward.next_arrival().is_none() {
            outward.uart = inward.uart;
        }
        let mut bytes = vec![0; if outward.uart == inward.uart { outward.room() } else { 0 }];
        let len = fill(&mut bytes);
        outward.put(now, &bytes[..len]);
        false
    }
}
