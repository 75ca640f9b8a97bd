//! The session and the device model on the simulated line.

use std::time::Duration;

use icpdas_can::ascii::config::{ComPort, PairLinkSettings, Reply, Request};
use icpdas_can::device::{EthernetEvent, EthernetPort, EthernetSettings};
use icpdas_can::filter::Sja1000Filter;
use icpdas_can::host::{ConfigChange, ConfigEvent};
use icpdas_can::{Bitrate, BitrateSetting, IdFormat};

use super::network::Network;
use crate::common::frame;
use crate::line::{Trouble, for_seeds, ms};

/// A change of all eight groups, and the settings that it should lead to.
fn everything() -> (ConfigChange, EthernetSettings) {
    let (com1, com2) = ("9600 7E1".parse().unwrap(), "300 8O2".parse().unwrap());
    let (id, password) = ("ERROR".parse().unwrap(), "99RA".parse().unwrap());
    let (address, filter) = ("239.0.0.2".parse().unwrap(), Sja1000Filter::new(1, 2));
    let change = ConfigChange::new()
        .with_bitrate(Bitrate::K83_3)
        .with_id_format(IdFormat::Standard)
        .with_filter(filter)
        .with_error_replies(true)
        .with_timestamps(true)
        .with_com(ComPort::Com1, com1)
        .with_com(ComPort::Com2, com2)
        .with_web_id(id)
        .with_web_password(password)
        .with_pair(PairLinkSettings::UDP)
        .with_pair_address(address);
    let factory = EthernetSettings::default();
    let can = factory.can().with_bitrate(BitrateSetting::UserDefined).with_filter(filter);
    let can = can.with_id_format(IdFormat::Standard).with_error_replies(true).with_timestamps(true);
    let settings = (factory.with_can(can))
        .and_then(|settings| settings.with_com(ComPort::Com1, com1)?.with_com(ComPort::Com2, com2))
        .and_then(|settings| settings.with_pair(PairLinkSettings::UDP)?.with_pair_address(address));
    (change, settings.unwrap().with_web_id(id).with_web_password(password))
}

fn assert_holds(device: &EthernetSettings, wanted: &EthernetSettings) {
    assert_eq!(device.timing().timing().bits_per_second(), 83_333);
    assert_eq!(*device, wanted.with_timing(device.timing()));
}

#[test]
fn an_odd_rate_and_a_filter_for_five_ids() {
    let ids = [0x100, 0x101, 0x102, 0x104, 0x107];
    let filter = Sja1000Filter::fit(IdFormat::Standard, &ids).unwrap().filter();
    let change = ConfigChange::new().with_bitrate(Bitrate::K83_3).with_filter(filter);
    let mut network = Network::new(0);
    assert_eq!([(); 2].map(|()| network.apply(&change)), [Some((2, false)), Some((0, false))]);
    assert_eq!(network.saves(), 2);

    let (now, device) = (network.line.now(), &mut network.line.device.model);
    let (data, mut out) = (device.connect(now, EthernetPort::Data).unwrap(), [0; 64]);
    for text in ["0FF#", "100#", "107#", "108#"] {
        device.handle_frame(now, &frame(text));
    }
    let len = device.poll_bytes(data, &mut out);
    assert_eq!(&out[..len], b"t1000\rt1070\r");
}

#[test]
fn the_keep_alive_holds_off_the_idle_reset_for_a_day() {
    for (interval, keep_alives, reboots) in [(Some(100), 863, 0), (None, 0, 1)] {
        let Network { mut line } = Network::new(0);
        line.host.session = line.host.session.with_keep_alive(interval.map(Duration::from_secs));
        line.run_for(ms(86_400_000));
        assert!(line.host.events.iter().all(|event| matches!(event, ConfigEvent::KeepAlive(_))));
        let events = line.device.events.iter();
        let seen = events.filter(|event| matches!(event, EthernetEvent::Reboot(_))).count();
        assert_eq!((line.host.events.len(), seen), (keep_alives, reboots));
    }
}

#[test]
fn a_pair_link_comes_with_the_reboot() {
    let (mut network, change) =
        (Network::new(0), ConfigChange::new().with_pair(PairLinkSettings::TCP_SERVER));
    assert_eq!([(); 2].map(|()| network.apply(&change)), [Some((1, true)), Some((0, true))]);
    assert_eq!(network.apply(&ConfigChange::new().with_timestamps(true)), Some((1, false)));
    assert_eq!(network.request(Request::RestartCan), ConfigEvent::Sent);
    assert_eq!(network.line.device.model.pair_link(), None);
    assert_eq!(network.request(Request::Reboot), ConfigEvent::Rebooting);
    network.line.run_for(ms(10));
    assert!(network.line.host.events.is_empty());
    network.reconnect();
    assert!(network.line.device.model.pair_link().is_some());
    let reply = Reply::Pair(PairLinkSettings::TCP_SERVER);
    assert_eq!(network.request(Request::ReadPair), ConfigEvent::Reply(reply));
    assert_eq!(network.apply(&change), Some((0, false)));
}

#[test]
fn a_pair_link_is_turned_off_whatever_address_is_saved_or_named() {
    let to =
        |pair, ip: &str| ConfigChange::new().with_pair(pair).with_pair_address(ip.parse().unwrap());
    for pair in [PairLinkSettings::OFF, PairLinkSettings::TCP_SERVER] {
        let alone = ConfigChange::new().with_pair(pair);
        for (change, writes) in
            [(alone, 1), (to(pair, "255.255.255.255"), 1), (to(pair, "239.0.0.2"), 2)]
        {
            let mut network = Network::new(0);
            assert_eq!(
                network.apply(&to(PairLinkSettings::UDP, "255.255.255.255")),
                Some((2, true))
            );
            assert_eq!(network.apply(&change), Some((writes, true)));
            assert_eq!(network.line.device.model.settings().pair(), pair);
        }
    }
}

fn each_group_is_written_once(seed: u64) {
    let (mut network, (change, wanted)) = (Network::new(seed), everything());
    assert_eq!([(); 2].map(|()| network.apply(&change)), [Some((8, true)), Some((0, true))]);
    assert_eq!(network.saves(), 8);
    assert_holds(network.line.device.model.settings(), &wanted);
}

fn delays_and_reboots_cost_no_extra_write(seed: u64) {
    let (mut network, (change, wanted)) = (Network::new(seed).with_delays(), everything());
    let needs_reboot = loop {
        if let Some((_, needs_reboot)) = network.apply(&change) {
            break needs_reboot;
        }
        assert!(network.line.host.session.needs_reset());
        network.reconnect();
    };
    assert_eq!((network.saves(), needs_reboot), (8, true));
    assert_holds(network.line.device.model.settings(), &wanted);
}

/// These two replies look alike, so a late one would be believed.
fn a_late_reply_answers_no_later_request(seed: u64) {
    let (mut network, factory) = (Network::new(seed).with_delays(), EthernetSettings::default());
    let id = (Request::ReadWebId, Reply::WebId(factory.web_id()));
    let password = (Request::ReadWebPassword, Reply::WebPassword(factory.web_password()));
    for (request, reply) in [id, password].into_iter().cycle().take(60) {
        match network.request(request) {
            ConfigEvent::Failed(error) if error.needs_reset() => network.reconnect(),
            event => assert_eq!(event, ConfigEvent::Reply(reply)),
        }
    }
}

/// The port has no checksum, so damage can be saved. The next clean change puts it right.
fn the_link_recovers_from_any_damage(seed: u64) {
    let (mut network, (change, wanted)) = (Network::new(seed).with_delays(), everything());
    let mut attempt = |trouble: fn(Trouble) -> Trouble| {
        network.line.trouble = trouble(network.line.trouble);
        if network.line.host.session.needs_reset() {
            network.reconnect();
        }
        network.apply(&change).is_some()
    };
    for _ in 0..6 {
        attempt(|trouble| Trouble { lost_bytes: 200, flipped_bytes: 200, ..trouble });
    }
    // Stray bytes of the last fault may spoil one more attempt, and a refusal another.
    assert!((0..3).any(|_| attempt(Trouble::calmed)));
    assert_holds(network.line.device.model.settings(), &wanted);
}

fn check_invariants(seed: u64) {
    each_group_is_written_once(seed);
    delays_and_reboots_cost_no_extra_write(seed);
    a_late_reply_answers_no_later_request(seed);
    the_link_recovers_from_any_damage(seed);
}

#[test]
fn the_invariants_hold() {
    for_seeds(0..50, check_invariants);
}

#[test]
#[ignore = "soak: `.ci/run soak` runs it in release mode"]
fn the_invariants_hold_for_10_000_seeds() {
    for_seeds(0..10_000, check_invariants);
}
