//! The ECAN-200-FD.

use core::mem;

use super::RecordEvent;
use super::event::Errors;
use super::port::{self, Controller, Outgoing};
use crate::device::Reception;
use crate::ecan200fd::{Decoder, Encoder, ErrorEvent, Packet, ParseError, Record};
use crate::{AnyFrame, CanPort, ErrorState, Instant};

/// An ECAN-200-FD: it takes and gives the bytes of one TCP connection, and the frames of two CAN FD
/// buses.
///
/// After any input, poll its bytes, the frames of each port and its events. It has no timers, and no
/// settings, since no command for them is known. Each port holds `RX` frames for the host and `TX`
/// for the bus; both sizes are assumed. With the defaults it takes about 90 KB.
///
/// ```
/// use icpdas_can::device::Ecan200FdDevice;
/// use icpdas_can::ecan200fd::Record;
/// use icpdas_can::{AnyFrame, CanPort, Instant};
///
/// let (mut device, mut out) = (Ecan200FdDevice::new(), [0; 100]);
/// let frame: AnyFrame = "123##1AABB".parse()?;
/// let record = Record::new(CanPort::Can2, frame);
///
/// device.handle_bytes(Instant::ZERO, &mut &record.encode()[..]);
/// assert_eq!(device.poll_frame(CanPort::Can2), Some(frame));
///
/// device.handle_frame(Instant::from_millis(1500), CanPort::Can2, &frame);
/// let len = device.poll_bytes(&mut out);
/// assert_eq!(out[..len], *record.with_time(1, 500_000).encode());
/// # Ok::<(), icpdas_can::ParseFrameError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Ecan200FdDevice<const RX: usize = 512, const TX: usize = 32> {
    ports: [Controller<AnyFrame, RX, TX>; 2],
    /// Whether each port owes the host an error event.
    has_new_state: [bool; 2],
    decoder: Decoder,
    packet: Outgoing<Packet>,
    /// The latest time that the caller has given, for an error event.
    now: Instant,
    /// The origin of the records' time.
    started: Instant,
    errors: Errors<ParseError>,
}

impl Ecan200FdDevice {
    /// Makes a device of the default sizes that has just started.
    #[must_use]
    pub const fn new() -> Self {
        Self::new_sized()
    }

    #[cfg(feature = "converter")]
    pub(crate) const fn start_clock(&mut self, now: Instant) {
        self.started = now;
    }
}

impl Default for Ecan200FdDevice {
    fn default() -> Self {
        Self::new()
    }
}

impl<const RX: usize, const TX: usize> Ecan200FdDevice<RX, TX> {
    /// Makes a device that has just started, and has the sizes that its type names. Neither may be
    /// zero.
    #[must_use]
    pub const fn new_sized() -> Self {
        Self {
            ports: [Controller::new(), Controller::new()],
            has_new_state: [false; 2],
            decoder: Decoder::new(),
            packet: Outgoing(None),
            now: Instant::ZERO,
            started: Instant::ZERO,
            errors: Errors(None),
        }
    }

    /// Sets the state of a CAN controller. In bus-off it receives nothing, and the frames to be
    /// sent wait. Assumed: the host gets an error event for each change, and a new connection gets
    /// one unless the port is error active.
    pub fn set_error_state(&mut self, port: CanPort, state: ErrorState) {
        let before = mem::replace(&mut port.of_mut(&mut self.ports).state, state);
        *port.of_mut(&mut self.has_new_state) |= before != state;
    }

    /// Sets the error counters that the next error event of `port` will have.
    pub const fn set_error_counters(&mut self, port: CanPort, tx_errors: u8, rx_errors: u8) {
        port.of_mut(&mut self.ports).counters = (tx_errors, rx_errors);
    }

    /// Says that the connection has ended. Whatever is half read or half written is dropped, and so
    /// are the frames that wait for the host.
    pub fn disconnect(&mut self) {
        if let Some(error) = self.decoder.finish() {
            self.errors.note(error);
        }
        self.packet = Outgoing(None);
        self.ports.iter_mut().for_each(|port| port.from_bus.clear());
        self.has_new_state = self.ports.each_ref().map(|port| port.state != ErrorState::Active);
    }

    /// Takes bytes from the host.
    ///
    /// Assumed: while a port's queue is full, TCP holds the host back. So what is left in `input`
    /// has found no room: poll the frames, and offer it again. A port that is bus-off drops what it
    /// has no room for, and so never holds up the other.
    pub fn handle_bytes(&mut self, now: Instant, input: &mut &[u8]) {
        self.now = now;
        while !self.ports.iter().any(Controller::is_waiting_for_bus) {
            match self.decoder.feed(input).next() {
                Some(Ok(record)) => {
                    let port = record.port().of_mut(&mut self.ports);
                    record.frame().into_iter().for_each(|frame| port.send(frame));
                }
                Some(Err(error)) => self.errors.note(error),
                None => return,
            }
        }
    }

    /// Takes a frame from the bus of `port`. No packet is known that tells the host of an overflow.
    pub fn handle_frame(&mut self, now: Instant, port: CanPort, frame: &AnyFrame) -> Reception {
        self.now = now;
        port.of_mut(&mut self.ports).receive(now, *frame)
    }

    /// Writes bytes for the host to `out`, and returns how many; 0 if there are none.
    pub fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        let (room, mut free) = (out.len(), out.iter_mut());
        loop {
            self.packet.write(&mut free);
            if free.len() == 0 {
                break;
            }
            let Some(packet) = self.next_frames().or_else(|| self.next_error_event()) else {
                break;
            };
            self.packet.0 = Some((packet, 0));
        }
        room - free.len()
    }

    /// Returns the next frame to put on the bus of `port`.
    pub fn poll_frame(&mut self, port: CanPort) -> Option<AnyFrame> {
        port.of_mut(&mut self.ports).poll_frame()
    }

    /// Takes the next event. A device whose events are never polled works all the same.
    pub fn poll_event(&mut self) -> Option<RecordEvent> {
        let errors = self.errors.0.take();
        let bad = errors.map(|(count, error)| RecordEvent::BadPackets { count, error });
        bad.or_else(|| port::poll_dropped(&mut self.ports))
    }

    /// A packet of as many frames as one port has, from the port that has waited longer.
    fn next_frames(&mut self) -> Option<Packet> {
        let (port, mut encoder) = (port::first_to_receive(&self.ports)?, Encoder::new());
        let waiting = core::iter::from_fn(|| port.of_mut(&mut self.ports).from_bus.pop());
        let mut records = waiting
            .take(Packet::MAX_RECORDS)
            .map(|(at, frame)| timed(Record::new(port, frame), at - self.started));
        records.find_map(|record| encoder.push(&record)).or_else(|| encoder.finish())
    }

    fn next_error_event(&mut self) -> Option<Packet> {
        let mut ports = CanPort::BOTH.into_iter();
        let port = ports.find(|port| mem::take(port.of_mut(&mut self.has_new_state)))?;
        let Controller { state, counters, .. } = *port.of(&self.ports);
        Some(
            timed(
                Record::new_error(port, ErrorEvent::of_state(state, counters)),
                self.now - self.started,
            )
            .encode(),
        )
    }
}

fn timed(record: Record, uptime: core::time::Duration) -> Record {
    record.with_time(uptime.as_secs() as u32, uptime.subsec_micros())
}
