//! How an I-7540D's two ports vouch for each other, and what the link does when one fails.

use super::network::{Network, Path};
use super::*;
use crate::ascii::config::{Reply, Request};
use crate::host::ConfigChange;

#[test]
fn frames_flow_without_the_configuration_port_and_the_log_says_so_once() {
    for (path, cause) in
        [(Path::Refused, "refused"), (Path::Hidden, "cannot connect to localhost:10000")]
    {
        let mut network = Network::opened("", path);
        network.pass(60_000);
        network.send(0);
        network.offer(1);
        assert_eq!(network.time(Task::Flush), (None, 10), "{path:?}");
        assert_eq!(network.time(Task::Status).0, Some(ErrorKind::Unreachable));
        assert_eq!(
            (&network.on_bus, network.host.frames()),
            (&vec![numbered(0)], vec![numbered(1)])
        );
        let words = format!("without the configuration port: {cause}");
        assert!(matches!(network.host.warnings()[..], [note] if note.contains(&words)));

        network.config = Path::Clear;
        assert_eq!(network.time(Task::Status).0, None);
    }
}

#[test]
fn a_frame_opens_the_link_before_a_hidden_port_is_given_up_but_only_for_a_receiver() {
    for (keys, opens_within) in [("receive=on", 100..200), ("receive=off", 2250..2400)] {
        let mut network = Network::new(&format!("I-7540D@localhost,{keys}"));
        network.config = Path::Hidden;
        network.pass(100);
        network.offer(0);
        network.open().unwrap();
        assert!(opens_within.contains(&(network.now.as_micros() / 1000)), "{:?}", network.now);
    }
}

#[test]
fn opening_names_what_is_wrong() {
    for (connection, data, config, kind) in [
        ("localhost", Path::Refused, Path::Clear, ErrorKind::Unreachable),
        ("localhost", Path::Hidden, Path::Hidden, ErrorKind::Unreachable),
        ("localhost", Path::Deaf, Path::Deaf, ErrorKind::NoAnswer),
        ("localhost,config-only=on", Path::Clear, Path::Refused, ErrorKind::Unreachable),
        ("localhost:10000,config-port=9", Path::Refused, Path::Clear, ErrorKind::WrongPort),
        ("localhost:10000,config-port=10003", Path::Clear, Path::Clear, ErrorKind::WrongPort),
    ] {
        let mut network = Network::new(&format!("I-7540D@{connection}"));
        (network.data, network.config) = (data, config);
        assert_eq!(network.open().unwrap_err().kind(), kind, "{connection} {data:?}");
        assert!(network.now < Instant::from_millis(3100));
    }
    for (keys, is_borrowed, kind) in [
        (":10000", false, Some(ErrorKind::WrongPort)),
        (":10000", true, None),
        (":10000,config-only=on", false, None),
        (",config-only=on", true, Some(ErrorKind::Unsupported)),
    ] {
        let connection = format!("I-7540D@localhost{keys}").parse().unwrap();
        let engine = Engine::new(connection, is_borrowed, Instant::ZERO);
        assert_eq!(engine.err().map(|cause| cause.kind()), kind, "{keys}");
    }
}

#[test]
fn a_read_only_link_opens_the_data_port_alone() {
    let mut network = Network::opened("read-only=on", Path::Clear);
    network.offer(0);
    network.pass(10_000);
    assert_eq!((network.host.frames(), &network.requests), (vec![numbered(0)], &vec![]));
    assert_eq!(network.time(Task::Close), (None, 10));
}

#[test]
fn only_an_error_before_any_frame_shows_the_wrong_port() {
    let mut network = Network::opened("", Path::Clear);
    network.say(PortRole::Data, b"t1230\r?2\rt12G0\r");
    network.say(PortRole::Data, b"ERROR\r");
    let counts = network.host.counts();
    assert_eq!((counts.received, counts.refused, counts.bad_lines, counts.outages), (1, 1, 2, 0));

    let mut network = Network::opened("", Path::Clear);
    network.say(PortRole::Data, b"ERROR");
    assert_eq!(network.time(Task::Status).0, Some(ErrorKind::WrongPort));
}

#[test]
fn a_port_that_has_never_answered_is_not_missed_on_a_quiet_bus() {
    let mut network = Network::new("I-7540D@localhost");
    network.config = Path::Deaf;
    network.pass(10);
    network.offer(0);
    network.pass(60_000);
    assert!(network.host.engine.is_up());
}

#[test]
fn once_the_witness_is_lost_only_frames_keep_the_link_up() {
    let mut network = Network::opened("", Path::Clear);
    network.config = Path::Deaf;
    for number in 0..10 {
        network.offer(number);
        network.pass(2900);
    }
    assert!(network.host.engine.is_up());
    network.pass(200);
    let last = network.host.events.last();
    assert!(matches!(last, Some(Event::Down(cause)) if cause.kind() == ErrorKind::NoAnswer));
}

#[test]
fn a_witness_that_is_back_ends_the_doubt_and_its_next_loss_is_told_again() {
    let mut network = Network::opened("", Path::Clear);
    for losses in 1..=2 {
        for path in [Path::Deaf, Path::Clear] {
            network.config = path;
            for number in 0..10 {
                network.offer(number);
                network.pass(1000);
            }
        }
        network.pass(20_000);
        assert_eq!((network.host.engine.is_up(), network.host.warnings().len()), (true, losses));
    }
}

#[test]
fn a_request_fails_with_its_port_and_a_flush_does_not() {
    for (task, kind) in [(Task::Status, Some(ErrorKind::NoAnswer)), (Task::Flush, None)] {
        let mut network = Network::opened("", Path::Clear);
        network.config = Path::Deaf;
        network.send(0);
        network.offer(0);
        assert_eq!(network.time(task).0, kind);
        assert!(network.host.engine.is_up());
    }
}

#[test]
fn a_flush_asks_for_the_status_only_after_frames() {
    let mut network = Network::opened("", Path::Clear);
    for frames in [0, 1, 0] {
        (0..frames).for_each(|number| network.send(number));
        network.requests.clear();
        network.run(Task::Flush).unwrap();
        assert_eq!(network.requests, vec!["99S"; frames]);
    }
}

#[test]
fn closing_waits_for_the_module_to_close_but_no_longer_than_the_timeout() {
    for (follows_close, takes) in [(true, 20..100), (false, 3000..3100)] {
        let mut network = Network::opened("", Path::Clear);
        network.follows_close = follows_close;
        network.send(0);
        let (kind, millis) = network.time(Task::Close);
        assert!(kind.is_none() && takes.contains(&millis), "{kind:?} {millis}");
        assert_eq!((&network.on_bus[..], &network.host.events[..]), (&[numbered(0)][..], &[][..]));
    }
}

#[test]
fn a_data_port_that_takes_nothing_stalls_a_flush_and_not_the_status() {
    for frames in [1, 3000] {
        let mut network = Network::opened("", Path::Clear);
        network.data = Path::Blocked;
        (0..frames).for_each(|number| network.send(number));
        let (kind, millis) = network.time(Task::Flush);
        assert!(kind == Some(ErrorKind::Stalled) && (3000..3100).contains(&millis), "{millis}");
        assert_eq!(network.time(Task::Status).0, None);

        network.data = Path::Clear;
        network.pass(10);
        network.run(Task::Flush).unwrap();
        assert!(network.on_bus.iter().copied().eq((0..frames).map(numbered)));
    }
}

#[test]
fn only_recent_frames_are_in_doubt_when_the_module_goes() {
    // Two heartbeats, or two timeouts.
    for (config, long_ago) in [(Path::Clear, 1600), (Path::Refused, 7000)] {
        let mut network = Network::opened("", config);
        network.send(0);
        network.pass(long_ago);
        network.send(1);
        network.send(2);
        network.pass(700);
        network.hang_up(PortRole::Data);
        network.pass(10);
        let counts = network.host.counts();
        assert_eq!((counts.sent, counts.unconfirmed, counts.unsent), (3, 2, 0), "{config:?}");
    }
}

#[test]
fn a_reboot_is_waited_out_and_is_no_outage() {
    let mut network = Network::opened("", Path::Clear);
    let job = network.host.engine.submit(network.now, Task::Change(Change::Reboot)).unwrap();
    network.send(0);
    network.wait(|engine| engine.poll_outcome(job)).unwrap();
    assert!(network.now - Instant::ZERO > network.module.settings().reboot_time());
    network.run(Task::Flush).unwrap();
    assert_eq!((network.host.events, network.on_bus), (vec![Event::Rebooting], vec![numbered(0)]));
}

#[test]
fn a_module_that_does_not_come_back_from_its_reboot_is_given_up() {
    let mut network = Network::new("I-7540D@localhost");
    *network.module =
        EthernetDevice::new(EthernetSettings::default().with_reboot_time(10 * MINUTE));
    network.open().unwrap();
    // The timeout, and the 15 s that a reboot is given.
    let (kind, millis) = network.time(Task::Change(Change::Reboot));
    assert!(kind == Some(ErrorKind::Unreachable) && (18_000..18_500).contains(&millis), "{millis}");
    assert!(network.host.engine.is_over());
}

#[test]
fn settings_are_changed_and_read_and_the_data_port_follows() {
    let mut network = Network::opened("", Path::Clear);
    let change = Task::Change(ConfigChange::new().with_timestamps(true).into());
    let writes = [(); 2].map(|()| network.run(change.clone()).unwrap().changed.eeprom_writes);
    assert_eq!((writes, network.saves, network.host.notes("EEPROM")), ([1, 0], 1, 1));
    assert!(network.host.engine.connection().timestamps());
    let reply = network.run(Task::Read(Request::ReadCan)).unwrap().reply;
    assert!(matches!(reply, Some(Reply::Can(can)) if can.timestamps()));
    network.offer(0);
    network.pass(10);
    assert!(matches!(network.host.events[..], [Event::Frame { timestamp: Some(_), .. }]));

    for (change, sent) in [(Change::Clear, "99C"), (Change::RestartCan, "99CRA")] {
        network.requests.clear();
        network.run(Task::Change(change)).unwrap();
        assert_eq!(network.requests, [sent, "99S"]);
    }
    for request in [Request::Reboot, Request::SaveCan(network.module.settings().can())] {
        assert_eq!(network.time(Task::Read(request)).0, Some(ErrorKind::Unsupported));
    }
}

#[test]
fn no_frame_is_lost_while_timestamps_are_being_turned_on() {
    let mut network = Network::opened("", Path::Clear);
    let change = Task::Change(ConfigChange::new().with_timestamps(true).into());
    network.host.engine.submit(network.now, change).unwrap();
    for number in 0..20 {
        network.offer(number);
        network.pass(10);
    }
    assert!(network.host.frames().into_iter().eq((0..20).map(numbered)));
}

#[test]
fn a_request_that_the_module_refuses_leaves_the_link_up() {
    let mut network = Network::new("I-7540D@localhost");
    let old = EthernetSettings::default().with_firmware("1.00".parse().unwrap());
    *network.module = EthernetDevice::new(old.unwrap());
    network.open().unwrap();
    assert_eq!(network.time(Task::Read(Request::ReadPair)).0, Some(ErrorKind::Refused));
    assert_eq!((network.time(Task::Status).0, network.host.warnings()), (None, vec![]));
}

#[test]
fn reconnecting_keeps_the_bit_rate_that_was_set_last() {
    let ethernet = |rate: Bitrate| Change::Ethernet(ConfigChange::new().with_bitrate(rate));
    for (change, kept, in_force) in [
        (Change::SaveBitrate(Bitrate::K500.into()), Some(Bitrate::K500), Bitrate::K500),
        (ethernet(Bitrate::K500), None, Bitrate::K500),
        (ethernet(Bitrate::K250), Some(Bitrate::K250), Bitrate::K250),
    ] {
        let mut network = Network::opened("bitrate=250k,reconnect=on", Path::Clear);
        network.run(Task::Change(change)).unwrap();
        network.hang_up(PortRole::Data);
        network.pass(1000);
        assert_eq!(network.host.events.last(), Some(&Event::Up));
        assert_eq!(network.host.engine.connection().bitrate(), kept);
        assert_eq!(network.module.status().bitrate(), in_force.into());
    }
}

#[test]
fn the_rate_in_force_is_the_one_that_was_named_or_the_nearest() {
    let mut network = Network::opened("", Path::Clear);
    // 8 MHz over 12 quanta.
    for (named, in_force) in [(500_000, 500_000), (661_000, 666_667)] {
        let change = Change::SaveBitrate(Bitrate::new(named).unwrap().into());
        assert_eq!(
            network.run(Task::Change(change)).unwrap().changed.bitrate,
            Bitrate::new(in_force)
        );
    }
}

#[test]
fn a_damaged_reply_fails_its_request_and_the_next_gets_a_new_connection() {
    let mut network = Network::opened("", Path::Clear);
    network.offer(0);
    let job = network.host.engine.submit(network.now, Task::Status).unwrap();
    network.pass(10);
    network.say(PortRole::Config, b"!8zC00000\r");
    assert_eq!(kind(network.wait(|engine| engine.poll_outcome(job))), Some(ErrorKind::Damaged));
    assert_eq!(network.time(Task::Status).0, None);
}

#[test]
fn a_timestamp_that_nothing_has_turned_on_makes_a_bad_line() {
    let mut network = Network::opened("", Path::Clear);
    network.say(PortRole::Data, b"t123000000001\r");
    let counts = network.host.counts();
    assert_eq!((counts.received, counts.bad_lines), (0, 1));
}

#[test]
fn a_link_that_has_ended_waits_for_nothing() {
    for config in [Path::Clear, Path::Refused] {
        let mut network = Network::opened("", config);
        network.hang_up(PortRole::Data);
        network.pass(10);
        assert_eq!((network.host.engine.is_over(), network.host.engine.deadline()), (true, None));
    }
}

#[test]
fn a_flush_ends_while_another_thread_keeps_the_socket_full() {
    let mut network = Network::opened("pace=off", Path::Clear);
    network.writes_in_a_step = 1;
    network.send(0);
    let job = network.host.engine.submit(network.now, Task::Flush).unwrap();
    let outcome = (0..10).find_map(|_| {
        while network.host.engine.try_send(network.now, &numbered(1)).is_some() {}
        network.pass(10);
        network.host.engine.poll_outcome(job)
    });
    assert!(matches!(outcome, Some(Ok(_))));
}

#[test]
fn a_frame_is_confirmed_by_its_age_even_if_nothing_else_happens() {
    let host = Host::new("I-7540D@localhost,pace=1M", true);
    let module = Module::new(EthernetSettings::default(), EthernetPort::Data);
    let mut line = Line::new(1, host, module).with_wiring(Wiring::Tcp);
    open(&mut line).unwrap();
    send(&mut line, 0);
    line.run_for(ms(6100));
    let now = line.now();
    line.host.engine.abort(now);
    assert_eq!((line.device.bus.sent.len(), line.host.counts().unconfirmed), (1, 0));
}

#[test]
fn a_status_that_shows_trouble_in_sending_puts_frames_in_doubt() {
    // Healthy, 128 receive errors, 128 transmit errors, and the flag for a transmit error.
    for (status, in_doubt) in [("0C00000", 0), ("4C00800", 0), ("4080000", 1), ("0C08008", 1)] {
        let mut network = Network::opened("", Path::Clear);
        network.config = Path::Deaf;
        network.send(0);
        let job = network.host.engine.submit(network.now, Task::Flush).unwrap();
        network.pass(50);
        network.say(PortRole::Config, format!("!8{status}\r").as_bytes());
        network.wait(|engine| engine.poll_outcome(job)).unwrap();
        assert_eq!(network.host.counts().unconfirmed, in_doubt, "{status}");
    }
}

#[test]
fn frames_stay_in_doubt_if_the_last_status_before_the_witness_was_lost_showed_bus_off() {
    let mut network = Network::opened("", Path::Clear);
    network.module.set_error_state(crate::ErrorState::BusOff);
    network.run(Task::Status).unwrap();
    network.config = Path::Refused;
    network.hang_up(PortRole::Config);
    network.send(0);
    for _ in 0..8 {
        network.say(PortRole::Data, b"t1230\r");
        network.pass(1000);
    }
    assert_eq!((network.host.engine.is_up(), network.host.counts().unconfirmed), (true, 1));
}
