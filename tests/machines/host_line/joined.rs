//! The session and the device models on the simulated line.

use std::time::Duration;

use icpdas_can::ascii::{Codec, Command, PortSettings};
use icpdas_can::device::{EthernetPort, EthernetSettings, Reception, SerialSettings};
use icpdas_can::host::LineSession;
use icpdas_can::{Frame, Instant, Model};

use super::host::{Host, Link, link, session_for};
use crate::line::{Bus, End, Line, Module, Random, Trouble, Wiring, for_seeds, ms, numbered};

fn converter(model: Model, checksum: bool, seed: u64) -> Link {
    let settings =
        SerialSettings::new(model).unwrap().with_checksum(checksum).with_error_replies(true);
    let mut line = link(seed, session_for(&settings), settings);
    line.trouble = Trouble::usb(&mut line.random);
    line
}

/// A status, and a frame each way.
pub fn check_health(line: &mut Link) {
    line.run_for(ms(4000));
    let (now, statuses) = (line.now(), line.host.statuses());
    if line.host.session.needs_reset() {
        line.host.session.reset(now);
    }
    line.host.frames.clear();
    line.device.bus.sent.clear();
    assert!(line.host.request(now, Command::ReadStatus) && line.host.request(now, numbered(1)));
    assert_eq!(line.device.offer(now, &numbered(2)), Reception::Accepted);
    line.run_for(ms(4000));
    assert_eq!(line.host.statuses(), statuses + 1, "{:?}", line.host.events);
    assert_eq!(
        (&line.host.frames, &line.device.bus.sent),
        (&vec![numbered(2)], &vec![numbered(1)])
    );
}

fn carry_a_million<D: End>(
    mut line: Line<Host, D>,
    interval: Duration,
    bus: fn(&mut D) -> &mut Bus,
) {
    const COUNT: usize = 1_000_000;
    line.record.keeps_no_bytes = true;
    let now = line.now();
    bus(&mut line.device).start_traffic(now, interval);
    let (mut sent, mut on_bus, mut at_host) = (0, 0, 0);
    while on_bus < COUNT || at_host < COUNT {
        let now = line.now();
        while sent < COUNT && line.host.session.send(now, &numbered(sent)).is_ok() {
            sent += 1;
        }
        line.run_for(ms(20));
        assert!(now < Instant::from_millis(4_000_000), "the link is stuck");
        for (frames, count) in
            [(&mut line.host.frames, &mut at_host), (&mut bus(&mut line.device).sent, &mut on_bus)]
        {
            for frame in frames.drain(..) {
                assert_eq!(frame, numbered(*count));
                *count += 1;
            }
        }
    }
}

#[test]
#[ignore = "soak: `.ci/run soak` runs it in release mode"]
fn a_million_frames_each_way_arrive_in_order() {
    carry_a_million(converter(Model::I7530, true, 0), ms(2), |device| &mut device.bus);
    let host = Host::new(LineSession::new(Codec::new(Model::I7540D), Instant::ZERO));
    let module = Module::new(EthernetSettings::default(), EthernetPort::Data);
    let line = Line::new(0, host, module).with_wiring(Wiring::Tcp);
    carry_a_million(line.with_trouble(Trouble::usb(&mut Random::new(0))), ms(1), |module| {
        &mut module.bus
    });
}

#[test]
fn both_ends_agree_after_each_change_of_format() {
    for (model, timestamps) in [(Model::I7530, false), (Model::I7530AMr, true)] {
        let port = PortSettings::new(model).with_checksum(true).with_timestamps(timestamps);
        let mut line = converter(model, false, 0);
        let off = port.with_checksum(false);
        for command in [
            Command::SetSerial(port),
            Command::Reboot,
            Command::SaveSerial(port),
            Command::SetSerial(off),
            Command::Reboot,
        ] {
            if line.host.session.codec().encode_command(&command).is_ok() {
                let now = line.now();
                assert!(line.host.request(now, command));
                check_health(&mut line);
            }
        }
        let codec = line.host.session.codec();
        assert_eq!((codec.checksum(), codec.timestamps()), (true, timestamps));
    }
}

#[test]
fn a_session_without_recovery_is_well_again_after_a_reset() {
    for_seeds(0..50, |seed| {
        let mut line = converter(Model::Tm7530, seed % 2 == 0, seed);
        let (lost_bytes, flipped_bytes, device_power_cuts) = (50, 50, Some(ms(5000)));
        line.trouble = Trouble { lost_bytes, flipped_bytes, device_power_cuts, ..line.trouble };
        for n in 0..30 {
            let now = line.now();
            line.host.request(now, numbered(n));
            line.device.offer(now, &numbered(n));
            let command =
                line.random.pick(&[Command::ReadStatus, Command::Reboot, numbered(0).into()]);
            line.host.request(now, command);
            let pause = line.random.pick(&[1, 1, 1, 3000]);
            line.run_for(ms(pause));
        }
        line.trouble = line.trouble.calmed();
        check_health(&mut line);
    });
}

#[test]
fn one_flipped_bit_invents_no_frame_and_costs_at_most_two() {
    let frames: Vec<Frame> = (0..8).map(numbered).collect();
    let settings = SerialSettings::new(Model::I7530).unwrap().with_checksum(true);
    let session = session_for(&settings);
    let lines: Vec<u8> =
        frames.iter().flat_map(|frame| session.codec().encode_frame(frame).to_vec()).collect();
    for bit in 0..8 * lines.len() {
        let (mut line, mut damaged) = (link(0, session.clone(), settings.clone()), lines.clone());
        damaged[bit / 8] ^= 1 << (bit % 8);
        let now = line.now();
        line.host.handle_bytes(now, &mut &damaged[..]);
        line.device.handle_bytes(now, &mut &damaged[..]);
        for got in [line.host.frames, line.device.bus.sent] {
            assert!(got.len() >= 6 && got.iter().all(|frame| frames.contains(frame)), "bit {bit}");
        }
    }
}
