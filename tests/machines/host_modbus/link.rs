//! The session as an end of the line, with the device model at the other.

use std::iter::from_fn;
use std::time::Duration;

use icpdas_can::device::{SerialSettings, SlaveSettings};
use icpdas_can::host::{ModbusEvent, ModbusOperation, ModbusSession};
use icpdas_can::modbus::UnitId;
use icpdas_can::{Frame, Instant, Model, UartSettings};

use crate::common::frame;
use crate::line::{Device, End, Line, Wiring, missing, ms, numbered};

pub const REBOOT_TIME: Duration = ms(300);

pub type Link = Line<Host, Device<SlaveSettings>>;

/// A caller that polls everything after every call.
pub struct Host {
    pub session: ModbusSession,
    pub port: UartSettings,
    pub offered: Vec<Frame>,
    pub received: Vec<Frame>,
    pub events: Vec<ModbusEvent>,
    /// How many operations were pending, and how many frames under way, when its power failed.
    pub forgotten: (usize, usize),
    pub restarts: usize,
}

impl Host {
    fn collect(&mut self) {
        self.received.extend(from_fn(|| self.session.poll_frame()));
        while let Some(event) = self.session.poll_event() {
            if let ModbusEvent::ChangeUart(uart) = event {
                self.port = uart;
            }
            self.events.push(event);
        }
    }

    /// Offers the next numbered frame, and says whether there was room.
    pub fn send_next(&mut self, now: Instant) -> bool {
        let frame = numbered(self.offered.len());
        self.session.send(now, &frame).map(|()| self.offered.push(frame)).is_ok()
    }

    /// The sum of the reports of frames that are possibly lost.
    pub fn possibly_lost(&self) -> usize {
        let at_most = |event: &ModbusEvent| match *event {
            ModbusEvent::FramesPossiblyLost { at_most, .. } => at_most,
            _ => 0,
        };
        self.events.iter().map(at_most).sum()
    }

    /// The frames whose sending has failed, and may or may not have reached the bus all the same.
    pub fn failed(&self, may_have_acted: bool) -> Vec<Frame> {
        let failed = self.events.iter().filter_map(|event| match *event {
            ModbusEvent::Failed { operation: ModbusOperation::Send(frame), error, .. } => {
                (error.may_have_acted() == may_have_acted).then_some(frame)
            }
            _ => None,
        });
        failed.collect()
    }
}

impl End for Host {
    fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        self.session.handle_bytes(now, bytes);
        self.collect();
    }

    fn poll_bytes(&mut self, _: Instant, out: &mut [u8]) -> usize {
        self.session.poll_bytes(out)
    }

    fn deadline(&self) -> Option<Instant> {
        self.session.deadline()
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.session.handle_timeout(now);
        self.collect();
    }

    fn uart(&self) -> Option<UartSettings> {
        Some(self.port)
    }

    fn power_on(&mut self, _: Instant) {
        self.forgotten.0 += self.session.pending();
        self.forgotten.1 += self.session.frames_under_way();
        self.restarts += 1;
        self.session.reset();
    }
}

/// Both ends on one pair of wires. The converter has a slot for `1FFFFFFF`.
pub fn link(seed: u64, baud: u32, set_up: impl FnOnce(ModbusSession) -> ModbusSession) -> Link {
    let port = baud.to_string().parse().unwrap();
    let mode = SlaveSettings::new().with_specific_id(frame("1FFFFFFF#").id()).unwrap();
    let settings = SerialSettings::in_mode(Model::I7530AMr, mode).unwrap();
    let device = Device::new(settings.with_uart(port).unwrap().with_reboot_time(REBOOT_TIME));
    let session = ModbusSession::new(UnitId::FACTORY).with_uart(port).with_reboot_time(REBOOT_TIME);
    let (offered, received, events) = Default::default();
    let host = Host {
        session: set_up(session),
        port,
        offered,
        received,
        events,
        forgotten: (0, 0),
        restarts: 0,
    };
    Line::new(seed, host, device).with_wiring(Wiring::HalfDuplex)
}

/// Gives the converter the next `count` numbered frames from its bus.
pub fn fill_fifo(link: &mut Link, count: usize) {
    for _ in 0..count {
        link.device.offer(link.now(), &numbered(link.device.bus.next));
        link.device.bus.next += 1;
    }
}

/// Offers so many more frames to each end, and runs for `settle` once all sends have ended. The bus
/// keeps pace with the host's sending, in bursts, so that the FIFO never overflows.
#[track_caller]
pub fn exchange(link: &mut Link, frames: usize, settle: Duration) {
    let (total, mut owed) = (link.host.offered.len() + frames, 0);
    let has_ended = link.run_until(Duration::from_secs(3 * frames as u64), |link| {
        if link.host.offered.len() < total && link.host.send_next(link.now()) {
            owed += 1;
            if link.random.one_in(16) || owed == 50 || link.host.offered.len() == total {
                fill_fifo(link, std::mem::take(&mut owed));
            }
        }
        link.host.offered.len() == total && link.host.session.pending() == 0
    });
    assert!(has_ended, "the link makes no progress");
    link.run_for(settle);
    assert_eq!(link.device.bus.overflows, 0);
}

/// The places of the frames that are missing on the bus, and at the host.
#[track_caller]
pub fn losses(link: &Link) -> [Vec<usize>; 2] {
    let (host, bus) = (&link.host, &link.device.bus);
    [missing(&host.offered, &bus.sent), missing(&bus.accepted, &host.received)]
}

/// With the trouble gone, nothing more is lost or reported.
#[track_caller]
pub fn assert_recovers(link: &mut Link) {
    link.trouble = link.trouble.calmed();
    link.run_for(ms(1000));
    link.host.events.clear();
    let before = losses(link);
    exchange(link, 30, ms(300));
    assert_eq!((&link.host.events, losses(link)), (&vec![], before));
}
