//! Changes of settings, and what the link does around them.

use super::*;

#[test]
fn a_power_cut_that_ends_temporary_settings_is_recovered_from() {
    let mut line = Line::new(
        1,
        Host::new("I-7530@pty,reconnect=on", false),
        Device::new(settings("model = 'I-7530'")),
    );
    open(&mut line).unwrap();
    let port =
        PortSettings::new(Model::I7530).with_uart("9600".parse().unwrap()).with_checksum(true);
    run(&mut line, Task::Change(Change::SetPort(port))).unwrap();
    line.power_cycle(Side::Device, ms(100));
    assert!(line.run_until(ms(12_000), |line| line.host.events.contains(&Event::Up)));
    assert_eq!(line.host.engine.connection().to_string(), "I-7530@pty,reconnect=on");
}

#[test]
fn a_change_that_old_firmware_refuses_leaves_the_link_as_it_was() {
    let device = Device::new(settings("model = 'I-7530'\nfirmware = '2.00'\nerror_replies = true"));
    let mut line = Line::new(1, Host::new("I-7530@pty", false), device);
    open(&mut line).unwrap();
    line.delay_next(Side::Device, ms(600));
    let change = Change::SetPort(PortSettings::new(Model::I7530).with_checksum(true));
    assert_eq!(run(&mut line, Task::Change(change)).unwrap_err().kind(), ErrorKind::Refused);
    assert!(run(&mut line, Task::Status).is_ok() && !line.host.engine.connection().checksum());
}

#[test]
fn a_user_defined_rate_is_not_written_again_on_reconnecting() {
    let mut line = serial_line(1, false, 115_200, "bitrate=40k,reconnect=on");
    open(&mut line).unwrap();
    line.power_cycle(Side::Device, ms(5000));
    assert!(line.run_until(MINUTE, |line| line.host.events.contains(&Event::Up)));
    assert_eq!(saves(&line), 1);
}

#[test]
fn a_user_defined_rate_is_written_to_a_spare_that_takes_the_converters_place() {
    for is_modbus in [false, true] {
        let mut line = opened(is_modbus, "bitrate=40k,reconnect=on");
        line.device = serial_line(1, is_modbus, 115_200, "").device;
        line.power_cycle(Side::Device, ms(5000));
        assert!(line.run_until(MINUTE, |line| line.host.events.contains(&Event::Up)));
        assert_eq!(line.device.model.settings().user_bitrate().bits_per_second(), 40_000);
    }
}

#[test]
fn a_user_defined_rate_whose_write_was_cut_off_is_written_at_the_next_try() {
    let [old, new] = [40_000, 60_000].map(|rate| Bitrate::new(rate).unwrap());
    let save = |rate: Bitrate| Task::Change(Change::SaveBitrate(rate.into()));
    for (is_modbus, retried) in [(false, old), (false, new), (true, old), (true, new)] {
        for cut_after in (0..12).map(ms) {
            let mut line = opened(is_modbus, "reconnect=on");
            run(&mut line, save(old)).unwrap();
            submit(&mut line, save(new));
            line.run_for(cut_after);
            line.power_cycle(Side::Device, ms(10_000));
            assert!(line.run_until(MINUTE, |line| line.host.events.contains(&Event::Up)));
            run(&mut line, save(retried)).unwrap();
            assert_eq!(line.device.model.settings().user_bitrate(), retried, "{cut_after:?}");
        }
    }
}

#[test]
fn frames_sent_during_a_change_wait_for_it() {
    let mut line = serial_line(1, false, 115_200, "");
    open(&mut line).unwrap();
    let now = line.now();
    line.host.engine.try_send(now, &numbered(0));
    line.host.engine.submit(now, Task::Change(Change::SaveBitrate(Bitrate::K500.into()))).unwrap();
    line.host.engine.try_send(now, &numbered(1));
    assert!(line.run_until(MINUTE, |line| line.device.events.contains(&SerialEvent::Save)));
    assert_eq!(line.device.bus.sent, [numbered(0)]);
    run(&mut line, Task::Flush).unwrap();
    assert_eq!(line.device.bus.sent, [numbered(0), numbered(1)]);
}

#[test]
fn a_bit_rate_is_written_only_where_it_differs() {
    let user = Bitrate::new(40_000).unwrap();
    for is_modbus in [false, true] {
        let mut line = opened(is_modbus, "");
        let mut total = 0;
        for (rate, writes) in
            [(Bitrate::K125, 0), (Bitrate::K500, 1), (Bitrate::K500, 0), (user, 1), (user, 0)]
        {
            let change = Task::Change(Change::SaveBitrate(rate.into()));
            let changed = run(&mut line, change).unwrap().changed;
            total += usize::from(writes);
            assert_eq!((changed.eeprom_writes, changed.bitrate), (writes, Some(rate)));
            assert_eq!((saves(&line), line.host.notes("writing the EEPROM")), (total, total));
            assert_eq!(line.host.events, vec![Event::Rebooting; total]);
        }
        assert_eq!(line.device.model.settings().user_bitrate(), user);
        assert_eq!(line.host.warnings(), [""; 0]);
    }
}

#[test]
fn a_bit_rate_that_the_converter_does_not_take_ends_the_link_even_with_reconnect() {
    let mut line = opened(false, "bitrate=800k,reconnect=on");
    line.device = Device::new(settings("model = 'I-7530-FT'\nchecksum = true"));
    let (now, ticket) = (line.now(), line.host.ticket.unwrap());
    line.host.engine.handle_closed(now, ticket, &Ok(()));
    line.run_for(MINUTE);
    let cause = run(&mut line, Task::Status).unwrap_err();
    assert!(
        cause.kind() == ErrorKind::Refused && cause.to_string().ends_with("not 800k"),
        "{cause}"
    );
}

#[test]
fn each_change_does_what_it_says_or_is_refused_unsent() {
    let port = PortSettings::new(Model::I7530AMr).with_uart("9600".parse().unwrap());
    let five_bits = port.with_uart("9600 5N1".parse().unwrap());
    for is_modbus in [false, true] {
        let mut line = opened(is_modbus, "");
        let mut refused = vec![Change::Clear, Change::SetPort(port), Change::SavePort(five_bits)];
        refused.push(crate::host::ConfigChange::new().into());
        if is_modbus {
            let switched = [
                PortSettings::with_checksum,
                PortSettings::with_error_replies,
                PortSettings::with_timestamps,
            ];
            refused.extend(switched.map(|switch| Change::SavePort(switch(port, true))));
            let advice = run(&mut line, Task::Change(Change::Clear)).unwrap_err().to_string();
            assert!(advice.contains("a reboot does"), "{advice}");
            run(&mut line, Task::Change(Change::RestartCan)).unwrap();
            assert!(matches!(line.device.events[..], [SerialEvent::ConfigureCan { .. }]));
        } else {
            refused.push(Change::RestartCan);
        }
        for change in refused {
            let cause = kind(run(&mut line, Task::Change(change)));
            assert_eq!(cause, Some(ErrorKind::Unsupported), "{change:?}");
        }
        run(&mut line, Task::Change(Change::Reboot)).unwrap();
        run(&mut line, Task::Change(Change::SavePort(port))).unwrap();
        assert_eq!((saves(&line), &line.host.events), (1, &vec![Event::Rebooting; 2]));
        assert_eq!([line.host.uart, line.host.engine.connection().uart()], [port.uart(); 2]);
    }
}

#[test]
fn temporary_can_settings_and_clearing_reach_an_i7530() {
    let host = Host::new("I-7530@localhost:1,bitrate=125k", false);
    let mut line = Line::new(1, host, Device::new(settings("model = 'I-7530'")));
    open(&mut line).unwrap();
    let can = crate::ascii::CanSettings::new(Model::I7530).with_bitrate(Bitrate::K50);
    let changed = run(&mut line, Task::Change(Change::SetCan(can))).unwrap().changed;
    assert_eq!((changed.bitrate, changed.eeprom_writes), (Some(Bitrate::K50), 0));
    assert_eq!(line.device.model.status().bitrate(), Bitrate::K50.into());
    assert_eq!(line.host.engine.connection().bitrate(), None);

    let now = line.now();
    while line.device.bus.overflows == 0 {
        line.device.offer(now, &Frame::standard(1, &[]).unwrap());
    }
    run(&mut line, Task::Change(Change::Clear)).unwrap();
    assert!(!line.device.model.status().has_overflow());

    // Behind a serial device server, the program has to change the port.
    let port = PortSettings::new(Model::I7530).with_uart("9600".parse().unwrap());
    submit(&mut line, Task::Change(Change::SetPort(port)));
    assert!(
        line.run_until(MINUTE, |line| line.host.events.contains(&Event::ChangeUart(port.uart())))
    );
}

#[test]
fn a_rate_that_was_tried_until_the_reboot_is_saved_although_the_status_shows_it() {
    let host = Host::new("I-7530@pty", false);
    let mut line = Line::new(1, host, Device::new(settings("model = 'I-7530'")));
    open(&mut line).unwrap();
    let can = crate::ascii::CanSettings::new(Model::I7530).with_bitrate(Bitrate::K500);
    let save = Change::SaveBitrate(Bitrate::K500.into());
    let writes = [Change::SetCan(can), Change::Clear, save, save]
        .map(|change| run(&mut line, Task::Change(change)).unwrap().changed.eeprom_writes);
    assert_eq!(
        (writes, line.device.model.settings().bitrate()),
        ([0, 0, 1, 0], Bitrate::K500.into())
    );
}

#[test]
fn a_rate_that_was_tried_is_still_saved_after_a_save_that_never_arrived() {
    let host = Host::new("I-7530@pty,reconnect=on", false);
    let mut line = Line::new(1, host, Device::new(settings("model = 'I-7530'")));
    open(&mut line).unwrap();
    let can = crate::ascii::CanSettings::new(Model::I7530).with_bitrate(Bitrate::K500);
    run(&mut line, Task::Change(Change::SetCan(can))).unwrap();
    let save = Task::Change(Change::SaveBitrate(Bitrate::K500.into()));
    submit(&mut line, save.clone());
    assert!(line.run_until(MINUTE, |line| line.host.notes("writing the EEPROM") == 1));
    let (now, ticket) = (line.now(), line.host.ticket.unwrap());
    line.host.engine.handle_closed(now, ticket, &Ok(()));
    line.empty();
    assert!(line.run_until(MINUTE, |line| line.host.events.contains(&Event::Up)));
    assert_eq!(saves(&line), 0);
    run(&mut line, save).unwrap();
    assert_eq!(line.device.model.settings().bitrate(), Bitrate::K500.into());
}
