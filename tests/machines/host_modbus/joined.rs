//! The session and the device model, joined in memory on a virtual clock.

use std::collections::VecDeque;
use std::time::Duration;

use icpdas_can::device::{Reception, SerialDevice, SerialSettings, SlaveSettings};
use icpdas_can::host::{ModbusEvent, ModbusOperation, ModbusSession};
use icpdas_can::modbus::{Command, UnitId};
use icpdas_can::{Bitrate, BitrateSetting, Frame, IdFormat, Instant, Model};

use crate::common::frame;

const TIMEOUT: Duration = Duration::from_millis(20);

/// `SplitMix64`'s output function.
fn mix(seed: u64) -> u64 {
    let z = seed.wrapping_add(1).wrapping_mul(0x9E3779B97F4A7C15);
    let z = (z ^ z >> 30).wrapping_mul(0xBF58476D1CE4E5B9);
    let z = (z ^ z >> 27).wrapping_mul(0x94D049BB133111EB);
    z ^ z >> 31
}

/// Frames of all four kinds. Those within 2048 of each other differ.
fn nth_frame(n: usize) -> Frame {
    let bits = mix(n as u64);
    let format = if bits & 1 == 0 { IdFormat::Standard } else { IdFormat::Extended };
    let id =
        format.id(((bits >> 32) as u32 & !0x7FF | n as u32 & 0x7FF) & format.max_id()).unwrap();
    let (dlc, data) = ((bits >> 8) as usize % 9, mix(bits).to_le_bytes());
    if bits & 0x1E == 0 { Frame::new_remote(id, dlc) } else { Frame::new(id, &data[..dlc]) }
        .unwrap()
}

/// One in so many chunks suffers each fault; 0 for never.
#[derive(Clone, Copy, Default)]
struct Faults {
    drop: u64,
    flip: u64,
    delay: u64,
}

/// One direction of the serial line, which keeps bytes in order.
#[derive(Default)]
struct Wire {
    chunks: VecDeque<(Instant, Vec<u8>)>,
    faults: Faults,
    draws: u64,
}

impl Wire {
    fn below(&mut self, limit: u64) -> u64 {
        self.draws += 1;
        mix(self.draws) % limit
    }

    fn strikes(&mut self, one_in: u64) -> bool {
        one_in != 0 && self.below(one_in) == 0
    }

    fn carry(&mut self, now: Instant, mut poll: impl FnMut(&mut [u8]) -> usize) {
        let mut out = [0; 256];
        loop {
            let longest = [4, 32, 256][self.below(3) as usize];
            let len = poll(&mut out[..=self.below(longest) as usize]);
            if len == 0 {
                return;
            }
            let mut chunk = out[..len].to_vec();
            if self.strikes(self.faults.flip) {
                chunk[self.below(len as u64) as usize] ^= 1 << self.below(8);
            }
            if self.strikes(self.faults.drop) {
                chunk.remove(self.below(len as u64) as usize);
            }
            let latency = if self.strikes(self.faults.delay) { 100_000 } else { 200 };
            let arrival = now + Duration::from_micros(self.below(latency));
            let previous = self.chunks.back().map_or(now, |&(at, _)| at);
            self.chunks.push_back((arrival.max(previous), chunk));
        }
    }

    fn next_arrival(&self) -> Option<Instant> {
        self.chunks.front().map(|&(at, _)| at)
    }

    fn deliver(&mut self, now: Instant, handle: impl FnOnce(&mut &[u8])) {
        let Some((_, chunk)) = self.chunks.front_mut().filter(|(at, _)| *at <= now) else { return };
        let mut rest = &chunk[..];
        handle(&mut rest);
        chunk.drain(..chunk.len() - rest.len());
        if chunk.is_empty() {
            self.chunks.pop_front();
        }
    }
}

/// Follows one numbered stream of frames at its far end.
#[derive(Default)]
struct Stream {
    offered: usize,
    next: usize,
    missing: Vec<usize>,
}

impl Stream {
    fn arrives(&mut self, frame: Frame) {
        let n = (self.next..self.offered).find(|&n| nth_frame(n) == frame);
        let n = n.unwrap_or_else(|| panic!("{frame} was never sent, or is out of order"));
        self.missing.extend(self.next..n);
        self.next = n + 1;
    }
}

struct Link {
    now: Instant,
    session: ModbusSession,
    device: SerialDevice<SlaveSettings>,
    to_device: Wire,
    to_host: Wire,
    sent: Stream,
    received: Stream,
    events: Vec<ModbusEvent>,
    bus_is_stuck: bool,
}

impl Link {
    fn new() -> Self {
        let mode = SlaveSettings::new().with_specific_id(frame("1FFFFFFF#").id()).unwrap();
        let settings = SerialSettings::in_mode(Model::I7530AMr, mode).unwrap();
        let reboot_time = Duration::from_millis(300);
        Self {
            now: Instant::ZERO,
            session: ModbusSession::new(UnitId::FACTORY)
                .with_timeout(TIMEOUT)
                .with_reboot_time(reboot_time),
            device: SerialDevice::new(settings.with_reboot_time(reboot_time)),
            to_device: Wire::default(),
            to_host: Wire { draws: 1 << 40, ..Wire::default() },
            sent: Stream::default(),
            received: Stream::default(),
            events: Vec::new(),
            bus_is_stuck: false,
        }
    }

    fn set_faults(&mut self, faults: Faults) {
        (self.to_device.faults, self.to_host.faults) = (faults, faults);
    }

    /// Collects all output, and moves to whatever happens next.
    fn step(&mut self) {
        let Self { session, device, to_device, to_host, .. } = self;
        to_device.carry(self.now, |out| session.poll_bytes(out));
        to_host.carry(self.now, |out| device.poll_bytes(out));
        self.events.extend(std::iter::from_fn(|| session.poll_event()));
        std::iter::from_fn(|| session.poll_frame()).for_each(|frame| self.received.arrives(frame));
        if !self.bus_is_stuck {
            std::iter::from_fn(|| device.poll_frame()).for_each(|frame| self.sent.arrives(frame));
        }

        let next = [
            session.deadline(),
            device.deadline(),
            to_device.next_arrival(),
            to_host.next_arrival(),
        ];
        let now = next.into_iter().flatten().min().expect("the link is stuck").max(self.now);
        self.now = now;
        to_device.deliver(now, |bytes| device.handle_bytes(now, bytes));
        to_host.deliver(now, |bytes| session.handle_bytes(now, bytes));
        device.handle_timeout(now);
        session.handle_timeout(now);
    }

    fn run_for(&mut self, span: Duration) {
        let end = self.now + span;
        while self.now < end {
            self.step();
        }
    }

    /// Offers so many more frames to each end. The bus keeps pace with the host's sending, in
    /// bursts, so that the FIFO never overflows.
    fn exchange(&mut self, frames: usize) {
        let total = self.sent.offered + frames;
        let limit = self.now + Duration::from_secs(frames as u64);
        while self.sent.offered < total || self.session.pending() > 0 {
            let n = self.sent.offered;
            if n < total && self.session.send(self.now, &nth_frame(n)).is_ok() {
                self.sent.offered += 1;
                if mix(!(n as u64)) % 16 == 0 || n % 100 == 0 || n + 1 == total {
                    for n in self.received.offered..self.sent.offered {
                        let reception = self.device.handle_frame(self.now, &nth_frame(n));
                        assert_ne!(reception, Reception::Overflow);
                    }
                    self.received.offered = self.sent.offered;
                }
            }
            self.step();
            assert!(self.now < limit, "the link makes no progress");
        }
        self.run_for(Duration::from_secs(1));
    }

    /// With the faults gone, nothing more is lost or reported.
    fn assert_recovers(&mut self) {
        self.set_faults(Faults::default());
        self.run_for(Duration::from_secs(1));
        self.events.clear();
        let before = self.sent.offered;
        self.exchange(100);
        assert_eq!(self.events, []);
        for stream in [&self.sent, &self.received] {
            assert_eq!(stream.next, before + 100);
            assert!(stream.missing.iter().all(|&n| n < before));
        }
    }
}

#[test]
#[ignore = "soak: `.ci/run soak` runs it in release mode"]
fn a_million_frames_each_way_arrive_in_order() {
    let mut link = Link::new();
    link.exchange(1_000_000);
    assert_eq!(link.events, []);
    for stream in [link.sent, link.received] {
        assert_eq!((stream.next, stream.missing), (1_000_000, vec![]));
    }
}

#[test]
fn faults_invent_no_frame_and_every_loss_is_reported() {
    let none = Faults::default();
    for faults in [
        Faults { flip: 40, ..none },
        Faults { drop: 40, ..none },
        Faults { delay: 40, ..none },
        Faults { flip: 100, drop: 100, delay: 100 },
    ] {
        let mut link = Link::new();
        link.set_faults(faults);
        link.exchange(20_000);

        let (mut unsure, mut never_sent, mut possibly_lost) = (Vec::new(), Vec::new(), 0);
        for event in &link.events {
            match *event {
                ModbusEvent::Failed { operation: ModbusOperation::Send(frame), error, .. } => {
                    if error.may_have_acted() { &mut unsure } else { &mut never_sent }.push(frame);
                }
                ModbusEvent::FramesPossiblyLost { at_most, .. } => possibly_lost += at_most,
                _ => {}
            }
        }
        link.assert_recovers();
        let missing: Vec<_> = link.sent.missing.iter().map(|&n| nth_frame(n)).collect();
        assert!(missing.iter().all(|frame| unsure.contains(frame) || never_sent.contains(frame)));
        assert!(never_sent.iter().all(|frame| missing.contains(frame)));
        assert!((100..5000).contains(&unsure.len()), "{}", unsure.len());
        assert!(possibly_lost > 0 && link.received.missing.len() <= possibly_lost);
    }
}

#[test]
fn the_link_recovers_from_a_power_cut_at_any_moment() {
    for steps in 0..200 {
        let mut link = Link::new();
        for n in 0..5 {
            link.session.send(link.now, &nth_frame(n)).unwrap();
            link.device.handle_frame(link.now, &nth_frame(n));
        }
        (link.sent.offered, link.received.offered) = (5, 5);
        (0..steps).for_each(|_| link.step());

        link.device = SerialDevice::new(link.device.settings().clone());
        link.to_host.chunks.clear();
        link.set_faults(Faults { drop: 1, ..Faults::default() });
        link.run_for(Duration::from_millis(steps * 7));
        link.assert_recovers();
    }
}

#[test]
fn every_command_takes_effect_and_traffic_goes_on() {
    let (mut link, uart) = (Link::new(), "57600 8E1".parse().unwrap());
    for (command, bitrate) in [
        (Command::Reboot, Bitrate::K125.into()),
        (Command::RestartCan, Bitrate::K125.into()),
        (Command::SaveBitrate(Bitrate::K500.into()), Bitrate::K500.into()),
        (Command::SaveUart(uart), Bitrate::K500.into()),
        (Command::SaveUserBitrate(Bitrate::K83_3), BitrateSetting::UserDefined),
    ] {
        link.session.request(link.now, &command).unwrap();
        link.session.request_status(link.now).unwrap();
        link.run_for(Duration::from_secs(1));
        assert_eq!(link.events[0], ModbusEvent::Confirmed(command));
        assert_eq!(link.events.contains(&ModbusEvent::LinkUp), command != Command::RestartCan);
        let Some(ModbusEvent::Status(block)) = link.events.last() else {
            panic!("{:?}", link.events)
        };
        assert_eq!((block.status().bitrate(), block.name()), (bitrate, "I-7530A-MR"));
        link.assert_recovers();
    }
    assert_eq!((link.device.settings().uart(), link.session.uart()), (uart, uart));
    assert_eq!(link.device.settings().user_bitrate(), Bitrate::K83_3);
}

#[test]
fn a_slot_holds_the_newest_frame_of_its_id() {
    let mut link = Link::new();
    link.device.handle_frame(link.now, &frame("1FFFFFFF#01"));
    link.device.handle_frame(link.now, &frame("1FFFFFFF#02"));
    link.session.request_slots(link.now, 0, 2).unwrap();
    link.run_for(Duration::from_millis(50));
    let events: Vec<_> = link.events.iter().map(ToString::to_string).collect();
    assert_eq!(events, ["slot 0: 1FFFFFFF#02", "slot 1: empty"]);
}

#[test]
fn a_bus_that_is_stuck_for_a_moment_loses_nothing() {
    let mut link = Link::new();
    (link.bus_is_stuck, link.sent.offered) = (true, 3);
    (0..3).for_each(|n| link.session.send(link.now, &nth_frame(n)).unwrap());
    link.run_for(Duration::from_millis(50));
    assert_eq!(link.session.pending(), 2);
    link.bus_is_stuck = false;
    link.run_for(Duration::from_millis(50));
    assert_eq!((link.sent.next, link.sent.missing, link.events), (3, vec![], vec![]));
}
