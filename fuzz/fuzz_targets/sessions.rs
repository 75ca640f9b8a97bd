//! The three sessions on the simulated line of the tests.
//!
//! Four bytes choose the session, the kinds of trouble and the seed. The rest are the caller's
//! actions, or lines that reach the session between them. Afterwards traffic must flow again.
#![no_main]
#![allow(dead_code, reason = "the tests use more of the files that are shared with them")]

#[path = "../../tests/machines/host_line/host.rs"]
mod host;
#[path = "../../tests/common/line/mod.rs"]
mod line;
#[path = "../../tests/machines/host_modbus/link.rs"]
mod modbus;
#[path = "../../tests/machines/host_config/network.rs"]
mod network;
#[path = "../../tests/machines/host_line/trial.rs"]
mod trial;

mod common {
    pub fn frame(text: &str) -> icpdas_can::Frame {
        text.parse().unwrap()
    }
}

use icpdas_can::ascii::config::{Reply, Request};
use icpdas_can::host::{ConfigChange, ConfigEvent};
use icpdas_can::{Bitrate, Instant};

use line::{Echo, End, Trouble, ms};
use network::Network;
use trial::Trial;

/// More would only make a run slow.
const STEPS: usize = 16;

/// Each step is an action, a length, and so many bytes for the session to read.
fn steps(mut input: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    let steps = std::iter::from_fn(move || {
        let (&[action, len], rest) = input.split_first_chunk()?;
        let bytes;
        (bytes, input) = rest.split_at(rest.len().min(len.into()));
        Some((action, bytes))
    });
    steps.take(STEPS)
}

fn hear(host: &mut impl End, now: Instant, mut bytes: &[u8]) {
    host.handle_bytes(now, &mut bytes);
    assert!(bytes.is_empty());
}

fn line_session_in_trouble(seed: u64, kinds: u8, actions: &[u8]) {
    let mut trial = Trial::new(seed);
    trial.start_trouble(kinds);
    actions.iter().take(STEPS).for_each(|&action| trial.act(action));
    trial.line.device.bus.stop_traffic();
    trial.check();
}

fn line_session_hears(seed: u64, input: &[u8]) {
    let mut trial = Trial::new(seed);
    for (action, bytes) in steps(input) {
        trial.act(action);
        let now = trial.line.now();
        hear(&mut trial.line.host, now, bytes);
    }
    trial.line.device.bus.stop_traffic();
    trial.check_recovery();
}

fn config_session_hears(seed: u64, input: &[u8]) {
    let mut network = Network::new(seed).with_delays();
    let change = ConfigChange::new().with_bitrate(Bitrate::K83_3).with_timestamps(true);
    for (action, bytes) in steps(input) {
        let (now, session) = (network.line.now(), &mut network.line.host.session);
        match action % 8 {
            0 => _ = session.apply(now, &change),
            1 => _ = session.request(now, &Request::ReadPairAddress),
            2 => _ = session.request(now, &Request::ReadWebId),
            3 => _ = session.request(now, &Request::ClearErrors),
            4 => network.reconnect(),
            _ => {}
        }
        network.line.run_for(ms(u64::from(action / 8).pow(2)));
        let now = network.line.now();
        hear(&mut network.line.host, now, bytes);
    }
    network.line.trouble = network.line.trouble.calmed();
    network.reconnect();
    let can = network.line.device.model.settings().can();
    assert_eq!(network.request(Request::ReadCan), ConfigEvent::Reply(Reply::Can(can)));
}

fn modbus_session_hears(seed: u64, kinds: u8, input: &[u8]) {
    // Each byte on the line takes time to simulate, so polls are rare and most reads short.
    let mut link = modbus::link(seed, 19_200, |session| {
        (session.with_timeout(ms(60)).with_poll_interval(Some(ms(200))))
            .with_adaptive_reads(kinds & 32 == 0)
            .with_records_per_read(if kinds & 64 == 0 { 2 } else { 13 })
            .unwrap()
    });
    let host_echo = Echo::KINDS.get(usize::from(kinds % 8)).copied().unwrap_or_default();
    let (lost_bytes, late_replies) = (u32::from(kinds & 8) * 50, u32::from(kinds & 16) / 4);
    let usb = Trouble::usb(&mut link.random);
    link.trouble = Trouble { host_echo, lost_bytes, late_replies, longest_delay: ms(200), ..usb };
    for (action, bytes) in steps(input) {
        let now = link.now();
        match action % 4 {
            0 => _ = link.host.send_next(now),
            1 => _ = link.host.session.request_status(now),
            2 => modbus::fill_fifo(&mut link, 3),
            _ => {}
        }
        link.run_for(ms(u64::from(action / 4)));
        let now = link.now();
        hear(&mut link.host, now, bytes);
    }
    // The fuzzer can forge a reply, so what has become of the frames so far proves nothing.
    link.trouble = link.trouble.calmed();
    link.run_for(ms(1000));
    assert!(link.run_until(ms(10_000), |link| link.host.session.pending() == 0));
    let (now, before) = (link.now(), link.device.bus.accepted.len());
    assert!(link.host.send_next(now));
    modbus::fill_fifo(&mut link, 3);
    assert!(link.run_until(ms(10_000), |link| {
        let (host, bus) = (&link.host, &link.device.bus);
        host.received.ends_with(&bus.accepted[before..]) && bus.sent.last() == host.offered.last()
    }));
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&[session, kinds, high, low], rest)) = input.split_first_chunk() else { return };
    let seed = u16::from_be_bytes([high, low]).into();
    match session % 4 {
        0 => line_session_in_trouble(seed, kinds, rest),
        1 => line_session_hears(seed, rest),
        2 => config_session_hears(seed, rest),
        _ => modbus_session_hears(seed, kinds, rest),
    }
});
