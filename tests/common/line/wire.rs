//! The way of a byte: into a port, over the wire, and out of the other port.

use std::collections::VecDeque;
use std::prelude::v1::*;
use std::time::Duration;

use icpdas_can::{Instant, UartSettings};

use super::{Echo, End, Harm, Line, Origin, Side, Wiring, ms};

pub(super) const OTHER_UNITS: usize = 2;
const NOISE: usize = 3;
/// What a converter's UART takes ahead of the wire.
const DEVICE_BUFFER: usize = 2;
/// A USB adapter passes on a full packet without waiting for its latency timer.
const USB_PACKET: usize = 62;

#[derive(Clone, Copy)]
struct Byte {
    value: u8,
    /// A port finishes what it holds before it takes other settings.
    uart: UartSettings,
    /// Another unit's message ends here.
    is_last: bool,
}

struct Flight {
    byte: Byte,
    start: Instant,
    end: Instant,
    is_first: bool,
    /// For each side, whether another byte has run into this one.
    collided: [bool; 2],
}

#[derive(Default)]
pub(super) struct Sender {
    waiting: VecDeque<Byte>,
    flight: Option<Flight>,
    /// Whether the next byte goes on with a transmission.
    is_talking: bool,
    starts_at: Instant,
    /// The one side that hears noise on a full-duplex line.
    only_to: Option<Side>,
    pub next_delay: Option<Duration>,
    pub refuses_until: Instant,
}

impl Sender {
    pub(super) fn is_idle(&self) -> bool {
        self.waiting.is_empty() && self.flight.is_none()
    }
}

#[derive(Default)]
pub(super) struct Receiver {
    pub unread: Vec<u8>,
    /// When the latency timer runs out.
    pub read_at: Option<Instant>,
    /// How many of the unread bytes the end has been offered.
    offered: usize,
    pub off_until: Option<Instant>,
}

impl Receiver {
    pub(super) fn off_until(time: Instant) -> Self {
        Self { off_until: Some(time), ..Self::default() }
    }
}

fn character_time(uart: UartSettings) -> Duration {
    let bits = u64::from(uart.bits_per_character());
    Duration::from_micros((bits * 1_000_000).div_ceil(uart.baud().into()))
}

impl<H: End, D: End> Line<H, D> {
    /// The time of one character at the host's settings.
    pub fn character_time(&self) -> Duration {
        character_time(self.uart(Side::Host))
    }

    /// Has another unit send `message` to both ends, once the line has been silent for Modbus's gap.
    pub fn other_unit_says(&mut self, message: &[u8]) {
        self.third_party_says(OTHER_UNITS, message);
    }

    /// Puts `bytes` on the wire at once, whoever is talking. On one shared pair, both ends hear them.
    pub fn noise(&mut self, to: Side, bytes: &[u8]) {
        self.senders[NOISE].only_to = (self.wiring == Wiring::FullDuplex).then_some(to);
        self.third_party_says(NOISE, bytes);
    }

    pub(super) fn noise_burst(&mut self) {
        let bytes: Vec<u8> = (0..=self.random.below(16)).map(|_| self.random.byte()).collect();
        let to = self.random.pick(&Side::BOTH);
        if self.senders[NOISE].is_idle() {
            self.noise(to, &bytes);
        }
    }

    pub(super) fn other_units_talk(&mut self) {
        if self.senders[OTHER_UNITS].is_idle() {
            for message in self.random.modbus_exchange() {
                self.other_unit_says(&message);
            }
        }
    }

    fn third_party_says(&mut self, sender: usize, bytes: &[u8]) {
        let uart = self.uart(Side::Device);
        let byte = |(at, &value)| Byte { value, uart, is_last: at + 1 == bytes.len() };
        self.senders[sender].waiting.extend(bytes.iter().enumerate().map(byte));
    }

    /// Fills the port of `side` from its end.
    pub(super) fn write(&mut self, side: Side) {
        let (now, at, is_host) = (self.now, side as usize, side == Side::Host);
        self.device.set_rts(self.carries_rts && self.host.rts());
        let buffer =
            if is_host || self.wiring == Wiring::Tcp { self.host_buffer } else { DEVICE_BUFFER };
        while self.is_on(side) && self.senders[at].refuses_until <= now {
            let mut out = [0; 256];
            let mut room = buffer.saturating_sub(self.senders[at].waiting.len()).min(out.len());
            if room == 0 {
                return;
            }
            if is_host && self.trouble.short_writes {
                room = self.random.piece_of(room);
            }
            let uart = self.uart(side);
            let len = self.end(side).poll_bytes(now, &mut out[..room]);
            if len == 0 {
                return;
            }
            if self.senders[at].is_idle() {
                self.senders[at].starts_at = now + self.delay(side);
            }
            let bytes = out[..len].iter().map(|&value| Byte { value, uart, is_last: false });
            self.senders[at].waiting.extend(bytes);
            if is_host && self.random.one_in(self.trouble.refused_writes) {
                let time = self.random.time_up_to(ms(20));
                self.refuse_writes(side, time);
            }
        }
    }

    /// How long a transmission waits before it starts.
    fn delay(&mut self, side: Side) -> Duration {
        let is_late = side == Side::Device && self.random.one_in(self.trouble.late_replies);
        let by_chance = is_late.then(|| self.random.time_up_to(self.trouble.longest_delay));
        if let Some(delay) = self.senders[side as usize].next_delay.take().or(by_chance) {
            self.record.note(self.now, side.other(), Harm::Late);
            return delay;
        }
        // A write waits for the next USB frame.
        if side == Side::Host { self.trouble.host_latency.min(ms(1)) } else { Duration::ZERO }
    }

    /// When the byte that `sender` has on the wire ends, or its next one may start.
    pub(super) fn next_move(&self, sender: usize) -> Option<Instant> {
        let port = &self.senders[sender];
        if let Some(flight) = &port.flight {
            return Some(flight.end);
        }
        let byte = port.waiting.front()?;
        if sender == OTHER_UNITS && !port.is_talking {
            let gap = (4 * character_time(byte.uart)).max(ms(2));
            let is_silent = self.senders.iter().all(|other| other.flight.is_none());
            return is_silent.then(|| self.quiet_since + gap);
        }
        match self.turn {
            Some((side, until)) if side.other() as usize == sender => {
                Some(until.max(port.starts_at))
            }
            _ => Some(port.starts_at),
        }
    }

    /// Ends and starts the bytes that are due.
    pub(super) fn carry(&mut self) {
        let is_due = |line: &Self, sender| line.next_move(sender).is_some_and(|at| at <= line.now);
        while (0..self.senders.len()).any(|sender| is_due(self, sender)) {
            for sender in 0..self.senders.len() {
                if let Some(flight) = self.senders[sender].flight.take_if(|it| it.end <= self.now) {
                    self.land(sender, &flight);
                }
            }
            for sender in 0..self.senders.len() {
                if self.senders[sender].flight.is_none() && is_due(self, sender) {
                    self.launch(sender);
                }
            }
        }
    }

    /// Whether the bytes of `sender` are on the wire that `side` listens to.
    fn reaches(&self, sender: usize, side: Side) -> bool {
        let is_own = sender == side as usize;
        (!is_own || self.wiring == Wiring::HalfDuplex)
            && self.senders[sender].only_to.is_none_or(|only| only == side)
    }

    fn launch(&mut self, sender: usize) {
        let Some(byte) = self.senders[sender].waiting.pop_front() else { return };
        let time =
            if self.wiring == Wiring::Tcp { Duration::ZERO } else { character_time(byte.uart) };
        let mut collided = [false; 2];
        for (other, side) in
            (0..self.senders.len()).flat_map(|at| Side::BOTH.map(|side| (at, side)))
        {
            if self.senders[other].flight.is_some()
                && self.reaches(sender, side)
                && self.reaches(other, side)
            {
                collided[side as usize] = true;
                self.senders[other]
                    .flight
                    .iter_mut()
                    .for_each(|it| it.collided[side as usize] = true);
            }
        }
        let (start, end) = (self.now, self.now + time);
        if let (Wiring::TakingTurns, Some(&side)) = (self.wiring, Side::BOTH.get(sender)) {
            self.turn = Some((side, end + ms(100)));
        }
        let is_first = !std::mem::replace(&mut self.senders[sender].is_talking, true);
        self.senders[sender].flight = Some(Flight { byte, start, end, is_first, collided });
    }

    fn land(&mut self, sender: usize, flight: &Flight) {
        self.quiet_since = self.now;
        let mut is_last = flight.byte.is_last || self.senders[sender].waiting.is_empty();
        if let Some(&side) = Side::BOTH.get(sender) {
            if self.wiring == Wiring::TakingTurns && flight.byte.value == b'\r' {
                let other = &self.senders[side.other() as usize];
                let gives_way = !other.waiting.is_empty() && other.starts_at <= self.now;
                self.turn = gives_way.then(|| (side.other(), self.now + ms(100)));
                is_last |= gives_way;
            }
            let index = self.record.note_sent(side, flight.start, flight.end, flight.byte.value);
            self.arrive(side.other(), flight, Origin::Sent(index));
            self.echo(side, flight, is_last);
        } else {
            let origin = if sender == NOISE { Origin::Noise } else { Origin::OtherUnit };
            for side in Side::BOTH {
                if self.reaches(sender, side) {
                    self.record.note(
                        self.now,
                        side,
                        if sender == NOISE { Harm::Noise } else { Harm::OtherUnit },
                    );
                    self.arrive(side, flight, origin);
                }
            }
        }
        self.senders[sender].is_talking = !is_last;
    }

    fn echo(&mut self, side: Side, flight: &Flight, is_last: bool) {
        let echo =
            if side == Side::Host { self.trouble.host_echo } else { self.trouble.device_echo };
        if echo == Echo::StrayBefore && flight.is_first {
            self.hear(side, 0x00, Origin::Echo);
        }
        match echo {
            Echo::None => {}
            Echo::WithoutFirst if flight.is_first => {}
            Echo::WithoutLast if is_last => {}
            _ => self.arrive(side, flight, Origin::Echo),
        }
        if echo == Echo::StrayAfter && is_last {
            self.hear(side, 0xFF, Origin::Echo);
        }
    }

    /// A byte reaches the UART of `to`, unless something befalls it.
    fn arrive(&mut self, to: Side, flight: &Flight, origin: Origin) {
        let (Byte { value, uart, .. }, own) = (flight.byte, self.uart(to));
        // A receiver looks at one stop bit only.
        let differs = uart.with_stop_bits(own.stop_bits()) != own && self.wiring != Wiring::Tcp;
        let (harm, damaged) = if !self.is_on(to) {
            (Harm::PowerCut, None)
        } else if differs {
            (Harm::WrongUart, self.random.one_in(2).then(|| self.random.byte()))
        } else if flight.collided[to as usize] {
            (Harm::Collision, Some(value ^ self.random.byte().max(1)))
        } else if self.random.one_in(self.trouble.lost_bytes) {
            (Harm::Lost, None)
        } else if self.random.one_in(self.trouble.flipped_bytes) {
            (Harm::Flipped, Some(value ^ 1 << self.random.below(own.data_bits().count().into())))
        } else {
            return self.hear(to, value, origin);
        };
        self.record.note(self.now, to, harm);
        if let Some(value) = damaged {
            self.hear(to, value, Origin::Damaged);
        }
    }

    fn latency(&self, side: Side) -> Duration {
        if side == Side::Host { self.trouble.host_latency } else { self.trouble.device_latency }
    }

    fn hear(&mut self, side: Side, value: u8, origin: Origin) {
        let value = value & 0xFF >> (8 - self.uart(side).data_bits().count());
        self.record.note_heard(side, self.now, value, origin);
        let latency = self.latency(side);
        let port = &mut self.receivers[side as usize];
        port.unread.push(value);
        let is_full = port.unread.len() - port.offered >= USB_PACKET;
        port.read_at =
            Some(if is_full { self.now } else { port.read_at.unwrap_or(self.now + latency) });
    }

    /// Hands the end of `side` what its port has passed on.
    pub(super) fn read(&mut self, side: Side) {
        let (now, at) = (self.now, side as usize);
        let cuts = self.trouble.cut_reads && (side == Side::Host || !self.latency(side).is_zero());
        let mut port = std::mem::take(&mut self.receivers[at]);
        if port.read_at.take_if(|at| *at <= now).is_some() {
            port.offered = port.unread.len();
        }
        while port.offered > 0 {
            let len = if cuts { self.random.piece_of(port.offered) } else { port.offered };
            let mut rest = &port.unread[..len];
            self.end(side).handle_bytes(now, &mut rest);
            let taken = len - rest.len();
            if taken == 0 {
                break;
            }
            port.unread.drain(..taken);
            port.offered -= taken;
        }
        self.receivers[at] = port;
    }
}
