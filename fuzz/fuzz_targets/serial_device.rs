//! Two bytes pick a model and a mode, and the rest is a history of calls. Afterwards the device
//! must still turn a valid message into its frame.
#![no_main]

use icpdas_can::device::{AnyMode, SerialDevice, SerialSettings, SlaveSettings};
use icpdas_can::modbus::{Function, MasterTable, ReadCommand, UnitId, WriteCommand};
use icpdas_can::pair::{EndCharacters, PairSettings, SwitchSettings};
use icpdas_can::{ErrorState, Frame, Instant, Model, StandardId};

struct Run {
    device: SerialDevice<AnyMode, 8>,
    micros: u64,
    frames: Vec<Frame>,
}

impl Run {
    fn now(&self) -> Instant {
        Instant::from_micros(self.micros)
    }

    fn poll(&mut self) {
        while self.device.poll_bytes(&mut [0; 64]) > 0 {}
        self.frames.extend(std::iter::from_fn(|| self.device.poll_frame()));
        while self.device.poll_event().is_some() {}
    }

    /// Offers all of `bytes`, and then half a second of silence.
    fn say(&mut self, mut bytes: &[u8]) {
        for calls in 0.. {
            assert!(calls < 1000, "the device takes no more bytes");
            self.device.handle_bytes(self.now(), &mut bytes);
            self.poll();
            if bytes.is_empty() {
                break;
            }
        }
        let end = self.micros + 500_000;
        for wakes in 0.. {
            assert!(wakes < 1000, "the deadline does not move");
            let Some(next) = self.device.deadline().filter(|at| at.as_micros() < end) else {
                break;
            };
            self.micros = self.micros.max(next.as_micros());
            self.device.handle_timeout(self.now());
            self.poll();
        }
        self.micros = end;
    }
}

fn with_crc(bytes: &[u8]) -> Vec<u8> {
    let crc = bytes.iter().fold(0xFFFF, |crc, &byte| {
        (0..8).fold(crc ^ u16::from(byte), |crc, _| (crc >> 1) ^ ((crc & 1) * 0xA001))
    });
    [bytes, &crc.to_le_bytes()].concat()
}

/// A mode, and the messages with which it ends up sending `001#`.
fn mode(choice: u8) -> (AnyMode, Vec<Vec<u8>>) {
    let (id, unit) = (StandardId::new(1).unwrap(), UnitId::FACTORY);
    let pair = PairSettings::default().with_leading_id().with_response_with_id(true);
    let lines = vec![b"\r".into(), b"t0010\rt001035\r".into()];
    match choice % 7 {
        0 => (AnyMode::Normal, lines),
        1 => (AnyMode::ListenOnly, lines),
        2 => (AnyMode::Pair(pair), vec![b".".into(), b"001".into()]),
        3 => (AnyMode::Pair(pair.with_end(EndCharacters::Cr)), vec![b"\r".into(), b"001\r".into()]),
        4 => {
            let switch = SwitchSettings::default().with_response_with_id(true).with_id_field(1, 2);
            (AnyMode::UartSwitch(switch.unwrap()), vec![vec![0], vec![0, 0, 1]])
        }
        5 => {
            let write = [&[1, 16, 0, 0, 0, 7, 14, 0, 0, 0, 0, 0, 1][..], &[0; 8]].concat();
            let slave = SlaveSettings::new().with_specific_id(id).unwrap();
            (AnyMode::ModbusSlave(slave), vec![with_crc(&write)])
        }
        _ => {
            let read = ReadCommand::new(unit, Function::ReadInputRegisters, 0, 1).unwrap();
            let write = WriteCommand::new(id, unit, Function::WriteMultipleCoils, 0, 9).unwrap();
            let table = MasterTable::new().with_error_id(Some(id.into())).with_read(read).unwrap();
            // Silence, which it reports with its error frame.
            (AnyMode::ModbusMaster(table.with_write(write).unwrap()), vec![vec![]; 2])
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&[model, choice], mut steps)) = input.split_first_chunk() else { return };
    let ((mode, messages), model) = (mode(choice), usize::from(model) % Model::ALL.len());
    let listens_only = mode == AnyMode::ListenOnly;
    let Ok(settings) = SerialSettings::in_mode(Model::ALL[model], mode) else { return };
    let device = SerialDevice::new_sized(settings.with_error_replies(true));
    let mut run = Run { device, micros: 0, frames: Vec::new() };

    while let Some((&[step, size], rest)) = steps.split_first_chunk() {
        let len = if step % 8 < 3 { rest.len().min(size.into()) } else { 0 };
        let (mut bytes, now) = (&rest[..len], run.now());
        steps = &rest[len..];
        match step % 8 {
            0 => run.device.handle_bytes(now, &mut bytes),
            1 => run.device.handle_bytes(now, &mut &with_crc(bytes)[..]),
            2 => {
                let frame = Frame::standard((step / 8).into(), &bytes[..len.min(8)]).unwrap();
                run.device.handle_frame(now, &frame);
            }
            3 => run.micros += u64::from(size).pow(3),
            4 => assert!(run.device.poll_bytes(&mut vec![0; size.into()]) <= size.into()),
            5 => run.poll(),
            6 => run.device.set_error_state(ErrorState::BusOff),
            _ => run.device.set_error_state(ErrorState::Active),
        }
    }

    run.device.set_error_state(ErrorState::Active);
    run.poll();
    run.say(&[]);
    run.say(&[]);
    run.frames.clear();
    messages.iter().for_each(|message| run.say(message));
    assert_eq!(run.frames.last().map(Frame::raw_id), (!listens_only).then_some(1));
    let saved = run.device.settings().clone();
    assert_eq!(
        saved.clone().with_firmware(saved.firmware()),
        Ok(saved),
        "saved settings are valid"
    );
});
