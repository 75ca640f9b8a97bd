//! Each session against its device model, and the modes that have no session on their own.

use std::iter::from_fn;

use icpdas_can::ascii::{Codec, Command, config};
use icpdas_can::device::{
    AnyMode, EthernetDevice, EthernetPort, EthernetSettings, SerialDevice, SerialSettings,
    SlaveSettings,
};
use icpdas_can::host::{
    ConfigChange, ConfigEvent, ConfigSession, LineEvent, LineSession, ModbusSession,
};
use icpdas_can::modbus::{Function, MasterTable, ReadCommand, UnitId};
use icpdas_can::pair::{PairSettings, SwitchSettings};
use icpdas_can::{Bitrate, IdFormat, Instant, Model};

use crate::{frame, noise, show, without_allocation};

fn two_seconds() -> impl Iterator<Item = Instant> {
    (0..2000).map(Instant::from_millis)
}

fn serial_device(model: Model, mode: AnyMode) -> SerialDevice {
    SerialDevice::new(SerialSettings::in_mode(model, mode).unwrap())
}

/// Replaces the first `len` bytes of `wire` with the answer of a device whose bus echoes frames.
fn answer(device: &mut SerialDevice, now: Instant, wire: &mut [u8], len: usize) -> usize {
    device.handle_bytes(now, &mut &wire[..len]);
    if let Some(echo) = device.poll_frame() {
        device.handle_frame(now, &echo);
    }
    device.poll_bytes(wire)
}

#[test]
fn a_line_session_and_normal_mode() {
    without_allocation(|| {
        let mut device = serial_device(Model::I7530, AnyMode::Normal);
        let mut session = LineSession::new(Codec::new(Model::I7530), Instant::ZERO);
        session.send(Instant::ZERO, &frame()).unwrap();
        session.request(Instant::ZERO, &Command::ReadStatus).unwrap();
        let (mut wire, mut frames, mut statuses) = ([0; 64], 0, 0);
        for now in two_seconds() {
            session.handle_timeout(now);
            let len = session.poll_bytes(&mut wire);
            let len = answer(&mut device, now, &mut wire, len);
            session.handle_bytes(now, &mut &wire[..len]);
            while let Some(event) = session.poll_event() {
                frames += u32::from(matches!(event, LineEvent::Frame { .. }));
                statuses += u32::from(matches!(event, LineEvent::Status(_)));
            }
        }
        assert_eq!((frames, statuses), (1, 1));
    });
}

#[test]
fn a_modbus_session_and_the_slave() {
    without_allocation(|| {
        let mut device = serial_device(Model::I7530AMr, AnyMode::ModbusSlave(SlaveSettings::new()));
        let mut session = ModbusSession::new(UnitId::FACTORY);
        session.send(Instant::ZERO, &frame()).unwrap();
        let mut wire = [0; 256];
        for now in two_seconds() {
            session.handle_timeout(now);
            let len = session.poll_bytes(&mut wire);
            let len = answer(&mut device, now, &mut wire, len);
            session.handle_bytes(now, &mut &wire[..len]);
            from_fn(|| session.poll_event()).for_each(|event| show(&event));
        }
        assert_eq!(session.poll_frame(), Some(frame()));
    });
}

#[test]
fn a_configuration_session_and_the_ethernet_device() {
    without_allocation(|| {
        let mut device = EthernetDevice::new(EthernetSettings::default());
        let link = device.connect(Instant::ZERO, EthernetPort::Config).unwrap();
        let data = device.connect(Instant::ZERO, EthernetPort::Data).unwrap();
        let (mut wire, mut applied) = ([0; 64], false);
        device.handle_bytes(Instant::ZERO, data, &mut &b"e0000012321122\r"[..]);
        let echo = device.poll_frame().unwrap();
        device.handle_frame(Instant::ZERO, &echo);
        assert_eq!(device.poll_bytes(data, &mut wire), 15);

        let mut session = ConfigSession::new(config::Codec::default(), Instant::ZERO);
        let change = ConfigChange::new().with_bitrate(Bitrate::K83_3);
        session.apply(Instant::ZERO, &change).unwrap();
        for now in two_seconds() {
            session.handle_timeout(now);
            let len = session.poll_bytes(&mut wire);
            device.handle_bytes(now, link, &mut &wire[..len]);
            let len = device.poll_bytes(link, &mut wire);
            session.handle_bytes(now, &mut &wire[..len]);
            applied |= matches!(session.poll_event(), Some(ConfigEvent::Applied { .. }));
        }
        assert!(applied);
    });
}

#[test]
fn every_serial_mode_under_traffic_and_noise() {
    let read = ReadCommand::new(UnitId::FACTORY, Function::ReadInputRegisters, 0, 1).unwrap();
    let switch = SwitchSettings::new(IdFormat::Standard);
    let modes = vec![
        (Model::I7530, AnyMode::Normal),
        (Model::Tm7530, AnyMode::ListenOnly),
        (Model::Tm7530, AnyMode::Pair(PairSettings::new(IdFormat::Standard))),
        (Model::I7530AMr, AnyMode::UartSwitch(switch)),
        (Model::I7530AMr, AnyMode::ModbusMaster(MasterTable::new().with_read(read).unwrap())),
    ];
    for (model, mode) in modes {
        without_allocation(|| {
            let (mut device, mut written) = (serial_device(model, mode), 0);
            for now in two_seconds().step_by(100) {
                device.handle_frame(now, &frame());
                written += device.poll_bytes(&mut [0; 256]);
                device.handle_bytes(now, &mut &noise()[..]);
                from_fn(|| device.poll_frame()).for_each(|frame| show(&frame));
                from_fn(|| device.poll_event()).for_each(|event| show(&event));
            }
            assert!(written > 0, "{:?}", device.settings().mode());
        });
    }
}
