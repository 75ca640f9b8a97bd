//! Drives the devices that send records.

use std::boxed::Box;
use std::time::Duration;

use super::can_side::CanSide;
use super::serve::{Endpoint, Watch};
use super::station::{Order, Station};
use crate::converter::{Connection, Pace, Result};
use crate::device::{Ecan200FdDevice, I7565HDevice, Reception, RecordEvent};
use crate::i7565h::Variant;
use crate::time::earliest;
use crate::{AnyFrame, Bitrate, CanPort, ErrorState, Frame, Instant, Model};

/// The rate of an ECAN-200-FD's buses, and the one that the connection gives an I-7565-H1 or H2.
const BITRATE: Bitrate = Bitrate::M1;
/// So many frames of other nodes go to the device before its bytes are polled. It has room for them.
const BURST: usize = 36;

enum Device {
    Usb(Box<I7565HDevice>),
    Ethernet(Box<Ecan200FdDevice>),
}

/// Does the same to whichever device it is.
macro_rules! either {
    ($device:expr, $it:ident => $act:expr) => {
        match $device {
            Device::Usb($it) => $act,
            Device::Ethernet($it) => $act,
        }
    };
}

impl Device {
    fn new(model: Model) -> Self {
        match Variant::of(model) {
            Some(variant) => Self::Usb(Box::new(I7565HDevice::new(variant))),
            None => Self::Ethernet(Box::default()),
        }
    }

    fn poll_frame(&mut self, port: CanPort) -> Option<AnyFrame> {
        match self {
            Self::Usb(device) => device.poll_frame(port).map(AnyFrame::Classic),
            Self::Ethernet(device) => device.poll_frame(port),
        }
    }

    fn handle_frame(&mut self, now: Instant, port: CanPort, frame: AnyFrame) -> Reception {
        match (self, Frame::try_from(frame)) {
            (Self::Usb(device), Ok(frame)) => device.handle_frame(now, port, &frame),
            (Self::Usb(_), Err(_)) => Reception::Offline,
            (Self::Ethernet(device), _) => device.handle_frame(now, port, &frame),
        }
    }
}

pub(super) struct Records {
    /// There is none while the power is off.
    device: Option<Device>,
    endpoint: Endpoint,
    connection: Connection,
    /// The latest time that the device has been given.
    time: Instant,
}

impl Records {
    /// Adds to `address` the keys that the model needs.
    pub(super) fn new(endpoint: Endpoint, address: Connection, can: &mut CanSide) -> Result<Self> {
        let model = address.model();
        let connection = match model {
            Model::I7565H1 => address.with_bitrate(Some(BITRATE))?,
            Model::I7565H2 => address.with_bitrate(Some(BITRATE))?.with_bitrate2(Some(BITRATE))?,
            _ if can.bus.is_paced => address.with_pace(Pace::Bitrate(BITRATE)),
            _ => address,
        };
        can.bus.set_bitrate(BITRATE);
        can.second_bus.set_bitrate(BITRATE);
        Ok(Self { device: Some(Device::new(model)), endpoint, connection, time: Instant::ZERO })
    }

    /// Moves all that can move at `at`, and returns whether anything did.
    fn step(&mut self, at: Instant, can: &mut CanSide) -> bool {
        self.time = at;
        let mut moved = false;
        while self.carry(can) | self.send_bytes() | self.receive(can) {
            moved = true;
        }
        moved
    }

    /// The client is held back while a port has no room, so a late thread loses no frame.
    fn receive(&mut self, can: &mut CanSide) -> bool {
        let Some(client) = self.endpoint.client() else { return false };
        let moved = client.receive(|bytes| match &mut self.device {
            None => *bytes = &[],
            Some(Device::Usb(it)) => it.handle_next_command(self.time, can.has_room(), bytes),
            Some(Device::Ethernet(it)) if can.has_room() => it.handle_bytes(self.time, bytes),
            Some(Device::Ethernet(_)) => {}
        });
        self.poll_events(can);
        moved
    }

    fn send_bytes(&mut self) -> bool {
        let (Some(device), Some(client)) = (&mut self.device, self.endpoint.client()) else {
            return false;
        };
        client.send(|out| either!(device, it => it.poll_bytes(out)))
    }

    /// Returns whether a frame has crossed a bus.
    fn carry(&mut self, can: &mut CanSide) -> bool {
        let client = self.endpoint.client().map(|client| client.is_catching_up());
        let is_behind =
            self.device.is_some() && (client == Some(true) || self.endpoint.is_changing());
        let (delay, before) =
            (if is_behind { Duration::MAX } else { Duration::ZERO }, can.reports.counts);
        for port in CanPort::BOTH {
            for _ in 0..BURST {
                let poll = || self.device.as_mut()?.poll_frame(port);
                let Some(frame) = can.carry_on(port, self.time, delay, poll) else { break };
                let device = self.device.as_mut().filter(|_| client.is_some());
                let heard = device.map(|device| device.handle_frame(self.time, port, frame));
                can.reports.reception(heard.unwrap_or(Reception::Offline));
            }
        }
        before != can.reports.counts
    }

    fn poll_events(&mut self, can: &mut CanSide) {
        let Some(device) = &mut self.device else { return };
        while let Some(event) = either!(&mut *device, it => it.poll_event()) {
            match event {
                RecordEvent::ConfigureCan { port, settings } => {
                    settings.inspect(|settings| can.bus_of(port).set_bitrate(settings.bitrate()));
                    log::info!("{event}");
                }
                RecordEvent::Reboot => log::info!("{event}"),
                RecordEvent::FramesDropped { count, .. } => {
                    can.reports.counts.unsent += u64::from(count);
                    can.reports.warn(&event);
                }
                _ => can.reports.warn(&event),
            }
        }
    }
}

fn bus_deadline(can: &CanSide) -> Option<Instant> {
    earliest(can.bus.deadline(), can.second_bus.deadline())
}

impl Station for Records {
    fn turn(&mut self, now: Instant, _: Duration, can: &mut CanSide) -> bool {
        let mut moved = self.endpoint.refresh();
        if let Some(device) = self.device.as_mut().filter(|_| moved) {
            either!(device, it => it.disconnect());
        }
        while let Some(at) = bus_deadline(can).filter(|&at| at < now) {
            moved |= self.step(at.max(self.time), can);
        }
        moved |= self.step(now, can);
        // The bytes come first, so that the rest of a command which has waited does not time out.
        if let Some(Device::Usb(device)) = &mut self.device {
            device.handle_timeout(now);
        }
        moved | self.step(now, can) | self.endpoint.is_ready_to_change()
    }

    fn deadline(&self, can: &CanSide) -> Option<Instant> {
        let own =
            if let Some(Device::Usb(device)) = &self.device { device.deadline() } else { None };
        // No port tells when a client that is behind comes to count as stalled.
        let is_waiting = !can.given.is_empty() || !can.second_given.is_empty();
        let look = is_waiting.then(|| self.time + Duration::from_millis(100));
        earliest(earliest(own, look), bus_deadline(can))
    }

    fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        self.endpoint.watch(watch);
    }

    fn obey(&mut self, order: Order, now: Instant, can: &mut CanSide) {
        match (order, &mut self.device) {
            (Order::PowerOff, _) => self.device = None,
            (Order::PowerOn, None) => {
                // What the client has written so far has met no converter.
                self.endpoint.refresh();
                self.step(now, can);
                self.endpoint.hang_up();
                let device = self.device.insert(Device::new(self.connection.model()));
                either!(device, it => it.start_clock(now));
            }
            (Order::BusOff, Some(device)) => {
                for port in CanPort::BOTH {
                    either!(&mut *device, it => it.set_error_state(port, ErrorState::BusOff));
                }
            }
            _ => {}
        }
    }

    fn connection(&self) -> Connection {
        self.connection.clone()
    }
}
