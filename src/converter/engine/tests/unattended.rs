//! Waiting for a converter, getting past a serial device server, and ending bus-off.

use super::network::{Network, Path};
use super::program::{bulk, paced_module, send_all};
use super::*;
use crate::ErrorState;
use crate::ascii::CanSettings;

const GREETING: &[u8] =
    b"\r\nser2net port tcp,2000 device serialdev, /dev/pts/3, 115200n81\r\n\r\n";

#[test]
fn with_wait_the_first_opening_goes_on_until_the_converter_is_there() {
    for is_modbus in [false, true] {
        let mut line = serial_line(1, is_modbus, 115_200, "wait=on");
        line.host.is_unplugged = true;
        line.power_cycle(Side::Device, ms(15_000));
        line.run_for(ms(5000));
        line.host.is_unplugged = false;
        line.run_for(ms(9000));
        assert_eq!(line.host.engine.poll_opened(), None);
        open(&mut line).unwrap();
        assert_eq!((line.host.notes("waiting for the converter"), &line.host.events), (2, &vec![]));

        // It is `reconnect` that opens a link again.
        line.power_cycle(Side::Device, MINUTE);
        assert!(line.run_until(ms(5000), |line| line.host.engine.is_over()));
        line.run_for(ms(1));
        assert_eq!(line.host.log.last().unwrap().0, log::Level::Error);
    }
}

fn behind_a_server(connection: &str, device: &str) -> Line<Host, Device> {
    let mut line = Line::new(1, Host::new(connection, false), Device::new(settings(device)));
    line.host.serve(Instant::ZERO);
    line
}

#[test]
fn a_greeting_is_waited_out_whenever_it_comes_and_is_no_bad_line() {
    for greeting in [GREETING, b"Welcome> ", "Grüß Gott\n".as_bytes()] {
        for (delay, keys) in [(0, ""), (15, "timeout=500ms")] {
            let mut line =
                behind_a_server(&format!("I-7530@localhost:1,{keys}"), "model = 'I-7530'");
            line.run_for(ms(delay));
            let now = line.now();
            greeting.chunks(7).for_each(|mut piece| line.host.handle_bytes(now, &mut piece));
            assert_eq!(open(&mut line), Ok(()), "{}", greeting.escape_ascii());
            assert!(line.now() < Instant::from_millis(800) && line.host.warnings().is_empty());
        }
    }
    let mut line =
        behind_a_server("I-7530A-MR@localhost:1,modbus=1", "model = 'I-7530A-MR'\n[modbus_slave]");
    line.host.handle_bytes(Instant::ZERO, &mut { GREETING });
    assert_eq!(open(&mut line), Ok(()));
}

#[test]
fn text_that_keeps_coming_is_no_greeting() {
    for period in [20, 700] {
        let mut line = Line::new(1, Host::new("I-7530@localhost:1", false), Script::default());
        while line.host.engine.poll_opened().is_none() {
            line.device.say("gross: 12.5 kg\r\n");
            line.run_for(ms(period));
        }
        assert_eq!(
            (kind(open(&mut line)), line.device.take()),
            (Some(ErrorKind::WrongBaudRate), vec![])
        );
        assert!(line.now() < Instant::from_millis(4000));
    }
}

#[test]
fn a_server_that_speaks_telnet_is_named_on_every_protocol() {
    // WILL suppress go-ahead, WILL echo, and DO the option of RFC 2217.
    let negotiation = b"\xFF\xFB\x03\xFF\xFB\x01\xFF\xFD\x2C";
    for keys in ["", "read-only=on", "modbus=1"] {
        for bytes in
            [negotiation.to_vec(), negotiation[6..].to_vec(), [GREETING, negotiation].concat()]
        {
            let mut line =
                behind_a_server(&format!("I-7530A-MR@localhost:1,{keys}"), "model = 'I-7530'");
            bytes.chunks(2).for_each(|mut piece| line.host.handle_bytes(Instant::ZERO, &mut piece));
            let cause = run(&mut line, Task::Flush).unwrap_err();
            assert!(
                cause.kind() == ErrorKind::WrongServerMode
                    && cause.to_string().contains("raw mode")
            );
        }
    }
}

#[test]
fn bus_off_is_ended_after_the_time_of_restart_and_never_by_the_eeprom() {
    for (is_modbus, keys) in [(false, "restart=2s"), (true, "restart=2s"), (false, "")] {
        let mut line = opened(is_modbus, keys);
        for _ in 0..2 {
            line.device.model.set_error_state(ErrorState::BusOff);
            assert!(line.run_until(MINUTE, |line| line.host.engine.status().unwrap().is_bus_off()));
            assert!(!line.run_until(ms(1990), |line| !line.device.model.status().is_bus_off()));
            line.run_for(ms(1500));
            assert_eq!(line.host.engine.status().unwrap().is_bus_off(), keys.is_empty());
        }
        let reboots = line.host.events.iter().filter(|event| **event == Event::Rebooting).count();
        assert_eq!((saves(&line), reboots), (0, if is_modbus || keys.is_empty() { 0 } else { 2 }));
    }

    // A module that is bus-off stops reading once its buffer is full, and a flush then waits.
    let mut network = Network::opened("restart=1s", Path::Clear);
    network.data = Path::Blocked;
    (0..100).for_each(|number| network.send(number));
    network.host.engine.submit(network.now, Task::Flush).unwrap();
    network.module.set_error_state(ErrorState::BusOff);
    network.pass(2500);
    assert!(!network.module.status().is_bus_off() && network.requests.contains(&"99CRA".into()));
}

#[test]
fn a_rate_that_lasts_until_the_reboot_outlasts_a_restart() {
    let device = Device::new(settings("model = 'I-7530'"));
    let mut line = Line::new(1, Host::new("I-7530@pty,restart=100ms", false), device);
    open(&mut line).unwrap();
    let can = CanSettings::new(Model::I7530).with_bitrate(Bitrate::K500);
    run(&mut line, Task::Change(Change::SetCan(can))).unwrap();
    line.device.events.clear();
    run(&mut line, Task::Change(Change::EndBusOff)).unwrap();
    assert_eq!(line.device.events, []);

    line.device.model.set_error_state(ErrorState::BusOff);
    line.run_for(ms(2000));
    assert!(matches!(
        line.device.events[..],
        [SerialEvent::ConfigureCan { bitrate: Bitrate::K500, .. }]
    ));
    assert!(!line.host.engine.status().unwrap().is_bus_off());
}

#[test]
fn a_frame_that_waits_for_a_restart_goes_as_soon_as_that_has_ended() {
    let mut line = opened(false, "restart=100ms");
    line.device.model.set_error_state(ErrorState::BusOff);
    assert!(line.run_until(MINUTE, |line| line.host.events.contains(&Event::Rebooting)));
    send(&mut line, 0);
    assert!(line.run_until(MINUTE, |line| !line.host.engine.status().unwrap().is_bus_off()));
    assert!(line.run_until(ms(10), |line| line.device.bus.sent == [numbered(0)]));
}

#[test]
fn a_send_that_waits_fails_like_any_other_in_an_outage() {
    for (is_modbus, keys, kind) in [
        (false, "reconnect=on", ErrorKind::Disconnected),
        (true, "reconnect=on", ErrorKind::Disconnected),
        (false, "", ErrorKind::NoAnswer),
    ] {
        let mut line = opened(is_modbus, keys);
        line.power_cycle(Side::Device, MINUTE);
        let errors = send_all(&mut line, bulk(1000)).errors;
        assert!(!errors.is_empty() && errors.iter().all(|it| it.kind() == kind), "{:?}", errors[0]);
    }
}

#[test]
fn a_drop_waits_for_frames_that_have_to_share_the_bus() {
    let mut line = paced_module("125k", "pace=125k");
    let now = line.now();
    line.device.bus.start_traffic(now, ms(1));
    assert!(bulk(4000).all(|frame| line.host.engine.try_send(now, &frame) == Some(Ok(()))));
    let limit = line.host.engine.drop_time();
    assert!(line.run_until(limit, |line| line.host.counts().sent == 4000));
}
