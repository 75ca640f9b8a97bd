//! The five invariants, for every serial model and for the I-7540D's data port.

use std::ops::Range;

use icpdas_can::ascii::Codec;
use icpdas_can::device::{EthernetPort, EthernetSettings};
use icpdas_can::host::{Echo, LineSession};
use icpdas_can::{Instant, Model};

use super::host::Host;
use super::trial::Trial;
use crate::line::{Line, Module, Random, Trouble, Wiring, for_seeds, missing, ms, numbered};

fn serial(seeds: Range<u64>) {
    for_seeds(seeds, |seed| {
        let (mut trial, mut random) = (Trial::new(seed), Random::new(!seed));
        trial.start_trouble(random.byte() & random.pick(&[0, 0x1F, 0x1F, 0x7F]));
        // Two trials in three send no change of settings, and so must lose no whole line.
        let changes = random.pick(&[0, 0, 6]);
        for _ in 0..60 {
            let action = if random.one_in(changes) {
                random.pick(&[60, 61, 62, 63, 63])
            } else {
                random.byte() % 60
            };
            trial.act(action);
        }
        trial.check();
    });
}

/// TCP damages no byte, so only a broken connection may lose a frame.
fn ethernet(seeds: Range<u64>) {
    for_seeds(seeds, |seed| {
        let mut random = Random::new(!seed);
        let (factory, timestamps) = (EthernetSettings::default(), random.one_in(2));
        let can = factory.can().with_timestamps(timestamps).with_error_replies(true);
        let module = Module::new(factory.with_can(can).unwrap(), EthernetPort::Data);
        let session =
            LineSession::new(Codec::new(Model::I7540D).with_timestamps(timestamps), Instant::ZERO);
        let host = Host::new(session.with_echo(random.pick(&[Echo::Off, Echo::Auto])));
        let mut line = Line::new(seed, host, module).with_wiring(Wiring::Tcp);
        let usb = Trouble::usb(&mut random);
        line.trouble =
            Trouble { refused_writes: 8, late_replies: 8, longest_delay: ms(1500), ..usb };
        line.device.bus.start_traffic(Instant::ZERO, ms(10));

        let (breaks_at, mut intact_from) = (random.below(100), (0, 0));
        for step in 0..50 {
            if step == breaks_at {
                let now = line.now();
                line.empty();
                assert!(line.device.reconnect(now));
                line.host.session.reset(now);
                intact_from = (line.host.sent.len(), line.device.bus.accepted.len());
            }
            let now = line.now();
            line.host.request(now, numbered(1000 + step));
            line.run_for(random.time_up_to(ms(20)));
        }
        line.device.bus.stop_traffic();
        line.trouble = line.trouble.calmed();
        line.run_for(ms(3000));
        let (host, bus) = (&line.host, &line.device.bus);
        assert!(missing(&host.sent, &bus.sent).iter().all(|&at| at < intact_from.0));
        assert!(missing(&bus.accepted, &host.frames).iter().all(|&at| at < intact_from.1));
        assert_eq!(host.events, []);
    });
}

#[test]
fn they_hold_on_a_serial_line() {
    serial(0..150);
}

#[test]
fn they_hold_on_the_data_port() {
    ethernet(0..30);
}

#[test]
#[ignore = "soak: `.ci/run soak` runs it in release mode"]
fn they_hold_on_a_serial_line_for_10_000_seeds() {
    serial(0..10_000);
}

#[test]
#[ignore = "soak: `.ci/run soak` runs it in release mode"]
fn they_hold_on_the_data_port_for_10_000_seeds() {
    ethernet(0..10_000);
}
