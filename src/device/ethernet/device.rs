//! Connections, time and the bus.

use super::client::{Carrier, Client, Role};
use super::commands::{Core, Effect};
use super::fifo::Fifo;
use super::{
    EthernetConnectError, EthernetConnection, EthernetEvent, EthernetPairLink, EthernetPort,
    EthernetSettings,
};
use crate::device::{RebootCause, Reception};
use crate::time::earliest;
use crate::{ErrorState, Frame, I7540DErrorFlags, Instant, Status, Timestamp};

/// An I-7540D: it takes and gives the bytes of TCP connections and the frames of a CAN bus.
///
/// It opens nothing. Tell it of each socket with [`connect`](Self::connect) and
/// [`disconnect`](Self::disconnect); after any input, poll its bytes for each connection, its
/// frames and its events; and call [`handle_timeout`](Self::handle_timeout) at its
/// [`deadline`](Self::deadline). The TCP ports of COM1 and COM2 are not modelled.
///
/// | size | of what | when it is full |
/// |---|---|---|
/// | `SOCKETS` | connections, of all ports together (assumed) | `connect` fails |
/// | `RX` | frames that a client may be behind the bus (assumed) | that client loses frames, and no other |
/// | `TX` | frames that wait for the bus (assumed) | `handle_bytes` leaves its input |
///
/// With the default sizes it takes about 35 KB.
///
/// ```
/// use icpdas_can::device::{EthernetDevice, EthernetPort, EthernetSettings};
/// use icpdas_can::{Instant, Model};
///
/// let now = Instant::ZERO;
/// let mut device = EthernetDevice::new(EthernetSettings::new(Model::I7540D)?);
/// let data = device.connect(now, EthernetPort::Data)?;
/// let config = device.connect(now, EthernetPort::Config)?;
/// let mut out = [0; 64];
///
/// device.handle_bytes(now, data, &mut &b"t03F3112233\r"[..]);
/// assert_eq!(device.poll_frame(), Some("03F#112233".parse()?));
///
/// device.handle_frame(now, &"2E8#R8".parse()?);
/// let len = device.poll_bytes(data, &mut out);
/// assert_eq!(&out[..len], b"T2E88\r");
///
/// device.handle_bytes(now, config, &mut &b"99S"[..]);
/// let len = device.poll_bytes(config, &mut out);
/// assert_eq!(&out[..len], b"!80C00000\r");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct EthernetDevice<const SOCKETS: usize = 24, const RX: usize = 1000, const TX: usize = 256>
{
    core: Core<TX>,
    clients: [Option<Client>; SOCKETS],
    from_bus: Fifo<RX>,
    /// The pair link that the settings had at the last start.
    pair_link: Option<EthernetPairLink>,
    /// In the future during a reboot.
    started: Instant,
    is_rebooting: bool,
    last_heard: Instant,
    connections_made: u64,
}

impl EthernetDevice {
    /// Makes a device of the default sizes that has just started with `settings`.
    #[must_use]
    pub const fn new(settings: EthernetSettings) -> Self {
        Self::new_sized(settings)
    }

    #[cfg(feature = "converter")]
    pub(crate) const fn start_clock(&mut self, now: Instant) {
        self.started = now;
    }
}

impl<const SOCKETS: usize, const RX: usize, const TX: usize> EthernetDevice<SOCKETS, RX, TX> {
    /// Makes a module that has just started with `settings`, and has the sizes that its type names.
    /// None of them may be zero.
    #[must_use]
    pub const fn new_sized(settings: EthernetSettings) -> Self {
        const { assert!(SOCKETS > 0 && RX > 0 && TX > 0, "no size may be zero") };
        Self {
            core: Core::new(settings),
            clients: [const { None }; SOCKETS],
            from_bus: Fifo::new(),
            pair_link: settings.pair_link(),
            started: Instant::ZERO,
            is_rebooting: false,
            last_heard: Instant::ZERO,
            connections_made: 0,
        }
    }

    /// Returns the saved settings. All but those of the pair link are also the ones in force.
    #[must_use]
    pub const fn settings(&self) -> &EthernetSettings {
        &self.core.settings
    }

    /// Returns the pair link in force.
    #[must_use]
    pub const fn pair_link(&self) -> Option<EthernetPairLink> {
        self.pair_link
    }

    /// Returns the status that `99S` would report.
    #[must_use]
    pub fn status(&self) -> Status {
        self.core.status()
    }

    /// Sets the state of the CAN controller. In bus-off no frame is received, and those to be sent
    /// wait. Whatever restarts the controller makes it error active again.
    pub const fn set_error_state(&mut self, state: ErrorState) {
        self.core.error_state = state;
    }

    /// Sets the error counters of the CAN controller.
    pub const fn set_error_counters(&mut self, tx_errors: u8, rx_errors: u8) {
        (self.core.tx_errors, self.core.rx_errors) = (tx_errors, rx_errors);
    }

    /// Lets only so many frames wait for the bus, from 1 to the default of `TX`. It is for testing
    /// a host against a converter with a smaller buffer, since the manual gives no size.
    pub fn set_transmit_limit(&mut self, frames: usize) {
        self.core.transmit_limit = frames.max(1).min(TX);
    }

    /// Takes a new connection, which hears the frames from now on.
    ///
    /// # Errors
    ///
    /// Fails if all sockets are in use, during a reboot, or for a pair link that was not asked for.
    pub fn connect(
        &mut self,
        now: Instant,
        port: EthernetPort,
    ) -> Result<EthernetConnection, EthernetConnectError> {
        self.handle_timeout(now);
        if self.is_rebooting {
            return Err(EthernetConnectError::Rebooting);
        }
        let role = self.role(port).ok_or(EthernetConnectError::NoPairLink)?;
        let slot = self.clients.iter_mut().find(|slot| slot.is_none());
        let slot = slot.ok_or(EthernetConnectError::Full { sockets: SOCKETS })?;
        self.connections_made = self.connections_made.wrapping_add(1);
        let connection = EthernetConnection(self.connections_made);
        *slot = Some(Client::new(connection, role));
        self.last_heard = self.last_heard.max(now);
        Ok(connection)
    }

    /// Frees the socket of a connection that has ended, and drops what it has not been sent.
    ///
    /// When a pair link ends, the clients that were being ignored are closed as well. One of them
    /// may be the peer, back before its old connection was known to be dead.
    pub fn disconnect(&mut self, connection: EthernetConnection) {
        let ends_pair = self.clients().any(|c| c.connection == connection && c.is_pair_link());
        self.close(|client| {
            client.connection == connection || ends_pair && matches!(client.role, Role::Ignored)
        });
    }

    /// Returns whether the handle is that of an open connection.
    #[must_use]
    pub fn is_connected(&self, connection: EthernetConnection) -> bool {
        self.clients().any(|client| client.connection == connection)
    }

    /// Takes what one read of a connection has brought.
    ///
    /// What is left in `input` has found no room: poll the connection's bytes and the frames, and
    /// offer it again. The input of a closed connection is dropped.
    pub fn handle_bytes(&mut self, now: Instant, from: EthernetConnection, input: &mut &[u8]) {
        self.handle_timeout(now);
        while !input.is_empty() {
            let Some(client) = find(&mut self.clients, from) else {
                return self.core.ignore(from, input);
            };
            self.last_heard = self.last_heard.max(now);
            let effect = self.core.read(client, input);
            if input.is_empty() && client.carrier() == Some(Carrier::PairUdp) {
                // The next datagram may be another module's.
                self.core.finish(client);
            }
            // A client that is made to wait is not silent.
            let is_waited_for = input.is_empty() && client.has_partial();
            client.partial_until =
                is_waited_for.then(|| now.plus_micros(self.core.settings.line_timeout_us));
            match effect {
                Some(Effect::ClearFifo) => {
                    self.clients.iter_mut().flatten().for_each(|client| client.backlog = 0);
                }
                Some(Effect::Reboot) => self.reboot(now, RebootCause::Command),
                None => break,
            }
        }
    }

    /// Takes a frame from the bus for every client of the data port, or for the pair link.
    ///
    /// A client that is `RX` frames behind loses a frame. While another client still has room, it
    /// loses its oldest. When none has, as with a single stalled client, the new frame is lost.
    /// Either way the overflow flag is set, and [`EthernetEvent::FramesLost`] follows.
    /// Assumed: a client does not hear the frames that other clients send.
    pub fn handle_frame(&mut self, now: Instant, frame: &Frame) -> Reception {
        self.handle_timeout(now);
        if self.is_rebooting || self.core.error_state == ErrorState::BusOff {
            return Reception::Offline;
        }
        if !self.core.settings.can().filter().accepts(frame) {
            return Reception::Filtered;
        }
        let mut reception = Reception::Offline;
        for client in self.clients.iter_mut().flatten().filter(|client| client.carrier().is_some())
        {
            if client.backlog < RX {
                client.backlog += 1;
                reception = Reception::Accepted;
            } else {
                client.lost = client.lost.saturating_add(1);
                self.core.faults |= I7540DErrorFlags::CAN_OVERFLOW;
                if reception == Reception::Offline {
                    reception = Reception::Overflow;
                }
            }
        }
        if reception == Reception::Accepted {
            // Assumed: the microsecond clock starts at zero with each reboot.
            let ticks = now.as_micros().saturating_sub(self.started.as_micros()) as u32;
            self.from_bus.push(*frame, Timestamp::from_ticks(ticks));
        }
        reception
    }

    /// Returns when to call [`handle_timeout`](Self::handle_timeout).
    #[must_use]
    pub fn deadline(&self) -> Option<Instant> {
        if self.is_rebooting {
            return Some(self.started);
        }
        self.clients().map(|client| client.partial_until).fold(self.idle_deadline(), earliest)
    }

    /// Does what is due at `now`: refuses partial lines, resets an idle module, ends a reboot.
    pub fn handle_timeout(&mut self, now: Instant) {
        for client in self.clients.iter_mut().flatten() {
            if client.partial_until.is_some_and(|deadline| deadline <= now) {
                self.core.finish(client);
            }
        }
        if let Some(deadline) = self.idle_deadline().filter(|&deadline| deadline <= now) {
            self.reboot(deadline, RebootCause::Idle);
        }
        if self.is_rebooting && self.started <= now {
            self.is_rebooting = false;
            (self.core.events.configure_can, self.core.events.ready) = (true, true);
        }
    }

    /// Writes bytes for a connection to `out`, and returns how many; 0 if there are none.
    ///
    /// With 128 bytes of room or more, no reply of the configuration port is cut, nor is a line
    /// of a pair link over UDP: each call then makes one datagram.
    pub fn poll_bytes(&mut self, to: EthernetConnection, out: &mut [u8]) -> usize {
        let codec = self.core.settings.line_codec();
        find(&mut self.clients, to).map_or(0, |client| client.poll(&self.from_bus, codec, out))
    }

    /// Returns the next frame to put on the bus.
    pub fn poll_frame(&mut self) -> Option<Frame> {
        if self.core.error_state == ErrorState::BusOff { None } else { self.core.to_bus.pop() }
    }

    /// Takes the next event. A device whose events are never polled works all the same.
    pub fn poll_event(&mut self) -> Option<EthernetEvent> {
        let event = self.core.events.pop(&self.core.settings, self.pair_link);
        event.or_else(|| self.clients.iter_mut().flatten().find_map(Client::take_loss))
    }

    fn clients(&self) -> impl Iterator<Item = &Client> {
        self.clients.iter().flatten()
    }

    fn role(&self, port: EthernetPort) -> Option<Role> {
        let settings = &self.core.settings;
        let lacks_peer = !self.clients().any(Client::is_pair_link);
        let link = match (port, self.pair_link) {
            (EthernetPort::Config, _) => {
                return Some(Role::Config(settings.config_codec().request_decoder()));
            }
            (EthernetPort::Data, None) => Carrier::Client,
            (EthernetPort::Data, Some(EthernetPairLink::TcpServer)) if lacks_peer => {
                Carrier::PairServer
            }
            (EthernetPort::Data, Some(_)) => return Some(Role::Ignored),
            (_, Some(EthernetPairLink::TcpClient(_))) if lacks_peer => Carrier::PairClient,
            (_, Some(EthernetPairLink::Udp(_))) if lacks_peer => Carrier::PairUdp,
            (EthernetPort::Pair, _) => return None,
        };
        Some(Role::Lines(
            settings.line_codec().with_timestamps(false).command_decoder().strict(),
            link,
        ))
    }

    /// Assumed: the time runs while a client is connected, and starts anew with each connection
    /// and each byte that comes in on any.
    fn idle_deadline(&self) -> Option<Instant> {
        let limit = self.core.settings.idle_reset_us;
        (limit > 0 && self.clients().any(Client::is_inbound))
            .then(|| self.last_heard.plus_micros(limit))
    }

    fn reboot(&mut self, now: Instant, cause: RebootCause) {
        self.close(|_| true);
        self.core.restart_can();
        self.pair_link = self.core.settings.pair_link();
        self.started = now.plus_micros(self.core.settings.reboot_time_us);
        self.is_rebooting = true;
        (self.core.events.reboot, self.core.events.ready) = (Some(cause), false);
    }

    fn close(&mut self, is_closed: impl Fn(&Client) -> bool) {
        for slot in &mut self.clients {
            if let Some(mut client) = slot.take_if(|client| is_closed(client)) {
                self.core.finish(&mut client);
                if let Some(loss) = client.take_loss() {
                    self.core.events.report(loss);
                }
            }
        }
    }
}

fn find(clients: &mut [Option<Client>], connection: EthernetConnection) -> Option<&mut Client> {
    clients.iter_mut().flatten().find(|client| client.connection == connection)
}
