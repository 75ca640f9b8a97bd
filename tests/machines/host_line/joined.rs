//! The session joined to the device models in memory, on a virtual clock.

use std::collections::VecDeque;
use std::time::Duration;

use icpdas_can::ascii::{Codec, Command, PortSettings};
use icpdas_can::device::{
    EthernetConnection, EthernetDevice, EthernetPort, EthernetSettings, Reception, SerialDevice,
    SerialSettings,
};
use icpdas_can::host::{LineEvent, LineSession};
use icpdas_can::{Frame, IdFormat, Instant, Model};
use proptest::prelude::*;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::common::seeded;

enum Device {
    Serial(Box<SerialDevice>),
    Ethernet(Box<EthernetDevice>, EthernetConnection),
}

/// Calls the method that both kinds of device have.
macro_rules! either {
    ($device:expr, $($call:tt)*) => {
        match $device {
            Device::Serial(device) => device.$($call)*,
            Device::Ethernet(device, _) => device.$($call)*,
        }
    };
}

struct Rig {
    session: LineSession,
    device: Device,
    now: Instant,
    random: TestRng,
    to_device: VecDeque<u8>,
    to_host: VecDeque<u8>,
    events: Vec<LineEvent>,
    on_bus: Vec<Frame>,
}

impl Rig {
    fn new(model: Model, checksum: bool, seed: u8) -> Self {
        let device = if let Ok(settings) = SerialSettings::new(model) {
            Device::Serial(
                SerialDevice::new(settings.with_checksum(checksum).with_error_replies(true)).into(),
            )
        } else {
            let mut device = EthernetDevice::new(EthernetSettings::default());
            let connection = device.connect(Instant::ZERO, EthernetPort::Data).unwrap();
            Device::Ethernet(device.into(), connection)
        };
        Self {
            session: LineSession::new(
                Codec::new(model).with_checksum(checksum).unwrap(),
                Instant::ZERO,
            ),
            device,
            now: Instant::ZERO,
            random: TestRng::from_seed(RngAlgorithm::XorShift, &[seed | 1; 16]),
            to_device: VecDeque::new(),
            to_host: VecDeque::new(),
            events: vec![],
            on_bus: vec![],
        }
    }

    fn below(&mut self, limit: usize) -> usize {
        self.random.next_u32() as usize % limit
    }

    /// Moves one random chunk each way, and lets `micros` pass.
    fn step(&mut self, micros: u64) {
        let (mut buffer, now) = ([0; 200], self.now);
        let sizes = [(); 4].map(|()| 1 + self.below(200));

        let len = self.session.poll_bytes(&mut buffer[..sizes[0]]);
        self.to_device.extend(&buffer[..len]);
        let len = match &mut self.device {
            Device::Serial(device) => {
                deliver(&mut self.to_device, sizes[1], |input| device.handle_bytes(now, input));
                device.poll_bytes(&mut buffer[..sizes[2]])
            }
            Device::Ethernet(device, client) => {
                deliver(&mut self.to_device, sizes[1], |input| {
                    device.handle_bytes(now, *client, input);
                });
                device.poll_bytes(*client, &mut buffer[..sizes[2]])
            }
        };
        self.to_host.extend(&buffer[..len]);
        deliver(&mut self.to_host, sizes[3], |input| self.session.handle_bytes(now, input));

        self.on_bus.extend(std::iter::from_fn(|| either!(&mut self.device, poll_frame())));
        self.events.extend(std::iter::from_fn(|| self.session.poll_event()));
        self.now += Duration::from_micros(micros);
        self.session.handle_timeout(self.now);
        either!(&mut self.device, handle_timeout(self.now));
    }

    /// Runs until both ends have been silent for longer than any timeout.
    fn settle(&mut self) {
        for _ in 0..400 {
            self.step(10_000);
        }
    }

    fn offer(&mut self, frame: &Frame) -> Reception {
        either!(&mut self.device, handle_frame(self.now, frame))
    }

    fn take_frames(&mut self) -> Vec<Frame> {
        let frames = self.events.drain(..).filter_map(|event| match event {
            LineEvent::Frame { frame, .. } => Some(frame),
            _ => None,
        });
        frames.collect()
    }

    /// A status, and a frame each way.
    fn check_health(&mut self) {
        self.settle();
        if self.session.needs_reset() {
            self.session.reset(self.now);
        }
        self.events.clear();
        self.on_bus.clear();
        self.session.request(self.now, &Command::ReadStatus).unwrap();
        self.session.send(self.now, &numbered(1)).unwrap();
        assert_eq!(self.offer(&numbered(2)), Reception::Accepted);
        self.settle();
        assert!(
            self.events.iter().any(|event| matches!(event, LineEvent::Status(_))),
            "{:?}",
            self.events
        );
        assert_eq!((self.take_frames(), &self.on_bus), (vec![numbered(2)], &vec![numbered(1)]));
    }
}

fn deliver(wire: &mut VecDeque<u8>, size: usize, handle: impl FnOnce(&mut &[u8])) {
    let (front, _) = wire.as_slices();
    let mut chunk = &front[..size.min(front.len())];
    let offered = chunk.len();
    handle(&mut chunk);
    let taken = offered - chunk.len();
    wire.drain(..taken);
}

/// Frames of every kind and length, with no two neighbours alike.
fn numbered(n: usize) -> Frame {
    let format = if n % 2 == 0 { IdFormat::Standard } else { IdFormat::Extended };
    let id = format.id((n as u32).wrapping_mul(0x9E37_79B9) & format.max_id()).unwrap();
    let data = (n as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15).to_be_bytes();
    if n % 7 == 6 { Frame::new_remote(id, n % 9) } else { Frame::new(id, &data[..n % 9]) }.unwrap()
}

#[test]
#[ignore = "soak: `.ci/run soak` runs it in release mode"]
fn a_million_frames_each_way_arrive_in_order() {
    const COUNT: usize = 1_000_000;
    for (model, checksum) in [(Model::I7530, true), (Model::I7540D, false)] {
        let mut rig = Rig::new(model, checksum, 0);
        let (mut sent, mut offered, mut on_bus, mut at_host) = (0, 0, 0, 0);
        while on_bus < COUNT || at_host < COUNT {
            while sent < COUNT
                && sent < on_bus + 100
                && rig.session.send(rig.now, &numbered(sent)).is_ok()
            {
                sent += 1;
            }
            while offered < COUNT.min(at_host + 100) {
                assert_eq!(rig.offer(&numbered(offered)), Reception::Accepted);
                offered += 1;
            }
            rig.step(10);
            assert!(rig.now < Instant::from_millis(60_000), "the link is stuck");
            for frame in rig.take_frames() {
                assert_eq!(frame, numbered(at_host));
                at_host += 1;
            }
            for frame in rig.on_bus.drain(..) {
                assert_eq!(frame, numbered(on_bus));
                on_bus += 1;
            }
        }
    }
}

#[test]
fn both_ends_agree_after_each_change_of_format() {
    for (model, timestamps) in [(Model::I7530, false), (Model::I7530AMr, true)] {
        let port = PortSettings::new(model).with_checksum(true).with_timestamps(timestamps);
        let mut rig = Rig::new(model, false, 0);
        let off = port.with_checksum(false);
        for command in [
            Command::SetSerial(port),
            Command::Reboot,
            Command::SaveSerial(port),
            Command::SetSerial(off),
            Command::Reboot,
        ] {
            if rig.session.codec().encode_command(&command).is_ok() {
                rig.session.request(rig.now, &command).unwrap();
                rig.check_health();
            }
        }
        assert_eq!(
            (rig.session.codec().checksum(), rig.session.codec().timestamps()),
            (true, timestamps)
        );
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn the_link_recovers_from_any_abuse(seed: u8, checksum: bool, abuse in prop::collection::vec(0..8u8, 1..60)) {
        let mut rig = Rig::new(Model::Tm7530, checksum, seed);
        for (n, kind) in abuse.into_iter().enumerate() {
            let _ = rig.session.send(rig.now, &numbered(n));
            rig.offer(&numbered(n));
            rig.step(100);
            let (at, bit) = (rig.below(30), 1 << rig.below(8));
            match kind {
                0 => drop(rig.to_host.remove(at)),
                1 => drop(rig.to_device.remove(at)),
                2 => rig.to_host.iter_mut().skip(at).take(1).for_each(|byte| *byte ^= bit),
                3 => rig.to_device.iter_mut().skip(at).take(1).for_each(|byte| *byte ^= bit),
                4 => rig.step(3_000_000),
                5 => drop(rig.session.request(rig.now, &Command::ReadStatus)),
                6 => drop(rig.session.request(rig.now, &Command::Reboot)),
                _ => {
                    let Device::Serial(device) = &mut rig.device else { unreachable!() };
                    **device = SerialDevice::new(device.settings().clone());
                }
            }
        }
        rig.check_health();
    }

    #[test]
    fn one_flipped_bit_each_way_invents_no_frame(seed: u8, first in 0..1000usize, flips: [(prop::sample::Index, u8); 2]) {
        let frames: Vec<Frame> = (first..first + 8).map(numbered).collect();
        let mut rig = Rig::new(Model::I7530, true, seed);
        rig.settle();
        let lines: Vec<u8> = frames.iter().flat_map(|frame| rig.session.codec().encode_frame(frame).to_vec()).collect();
        for (wire, (at, bit)) in [&mut rig.to_device, &mut rig.to_host].into_iter().zip(flips) {
            wire.extend(&lines);
            wire[at.index(lines.len())] ^= 1 << (bit % 8);
        }
        rig.settle();
        for got in [rig.take_frames(), rig.on_bus] {
            prop_assert!(got.len() >= 6 && got.iter().all(|frame| frames.contains(frame)));
        }
    }
}
