//! Noticing that a converter has gone, and getting it back.

use super::*;

#[test]
fn a_dead_converter_is_noticed_within_about_the_timeout() {
    for (is_modbus, keys) in [(false, "receive=on"), (true, "receive=on"), (true, "receive=off")] {
        for alive in [0, 300, 749, 2000] {
            let mut line = serial_line(alive, is_modbus, 115_200, keys);
            open(&mut line).unwrap();
            line.run_for(ms(alive));
            line.power_cycle(Side::Device, MINUTE);
            assert!(!line.run_until(ms(2200), |line| line.host.engine.is_over()));
            assert!(
                line.run_until(ms(1600), |line| line.host.engine.is_over()),
                "{is_modbus} {keys} {alive}"
            );
            let last = line.host.events.last().unwrap();
            assert!(
                matches!(last, Event::Down(cause) if cause.kind() == ErrorKind::NoAnswer),
                "{last}"
            );
        }
    }
}

#[test]
fn a_converter_that_comes_back_with_other_settings_is_named_in_the_log() {
    let device = Device::new(settings("model = 'I-7530'"));
    let mut line = Line::new(1, Host::new("I-7530@pty,reconnect=on", false), device);
    open(&mut line).unwrap();
    line.device = Device::new(settings("model = 'I-7530'\nchecksum = true"));
    line.run_for(MINUTE);
    let now = line.now();
    let refusal = line.host.engine.try_send(now, &numbered(0)).unwrap().unwrap_err();
    assert!(refusal.to_string().contains("checksum=on"), "{refusal}");
    assert_eq!((line.host.counts().outages, line.host.warnings().len()), (1, 2));
}

#[test]
fn a_converter_that_talks_but_does_not_hear_fails_the_request_and_not_the_link() {
    let mut line = Line::new(1, Host::new("I-7530@pty", false), Script::default());
    line.device.say(b"t1230\r");
    open(&mut line).unwrap();
    let now = line.now();
    let job = line.host.engine.submit(now, Task::Status).unwrap();
    for _ in 0..50 {
        line.device.say(b"t1230\r");
        line.run_for(ms(100));
    }
    assert_eq!(
        line.host.engine.poll_outcome(job).unwrap().unwrap_err().kind(),
        ErrorKind::NoAnswer
    );
    assert!(line.host.engine.is_up());
}

#[test]
fn an_ethernet_module_is_kept_from_resetting_and_missed_when_it_goes() {
    let module = Module::new(EthernetSettings::new(Model::I7540D).unwrap(), EthernetPort::Config);
    let mut line = Line::new(1, Host::new("I-7540D@localhost,config-only=on", false), module)
        .with_wiring(Wiring::Tcp);
    open(&mut line).unwrap();
    assert!(!line.run_until(10 * MINUTE, |line| line.host.engine.is_over()));
    line.power_cycle(Side::Device, MINUTE);
    assert!(line.run_until(ms(3100), |line| line.host.engine.is_over()));
}

#[test]
fn the_pause_grows_from_a_tenth_of_a_second_to_two_and_starts_afresh_at_the_next_outage() {
    let mut line = opened(false, "reconnect=on");
    for outages in 1..=2 {
        let (start, ticket) = (line.now(), line.host.ticket.unwrap());
        (line.host.is_unplugged, line.host.dials) = (true, vec![start]);
        line.host.engine.handle_closed(start, ticket, &Ok(()));
        line.run_for(ms(8000));
        let pauses = line.host.dials.windows(2).map(|pair| (pair[1] - pair[0]).as_millis());
        assert!(pauses.eq([100, 200, 400, 800, 1600, 2000, 2000]), "{:?}", line.host.dials);

        line.host.is_unplugged = false;
        assert!(line.run_until(ms(2100), |line| line.host.engine.is_up()));
        assert_eq!(line.host.notes("the link is still down: unplugged"), outages);
    }
}

#[test]
fn a_link_is_not_opened_again_at_first_while_closing_or_on_the_callers_port() {
    let mut line = Line::new(1, Host::new("I-7530@pty,reconnect=on", false), Script::default());
    assert!(open(&mut line).is_err() && line.host.engine.is_over());

    for is_borrowed in [false, true] {
        let host = Host::new("I-7530@pty,reconnect=on", is_borrowed);
        let mut line = Line::new(1, host, Device::new(settings("model = 'I-7530'")));
        open(&mut line).unwrap();
        line.power_cycle(Side::Device, MINUTE);
        send(&mut line, 0);
        let task = if is_borrowed { Task::Flush } else { Task::Close };
        assert_eq!(kind(run(&mut line, task)), Some(ErrorKind::NoAnswer));
        assert_eq!((line.host.engine.is_over(), line.host.counts().unconfirmed), (true, 1));
    }
}

#[test]
fn frames_that_an_outage_catches_are_counted_and_never_sent() {
    let mut line = opened(false, "reconnect=on");
    line.power_cycle(Side::Device, ms(5000));
    let mut sent = Vec::new();
    send_for(&mut line, ms(1000), ms(1), &mut sent);
    assert!(line.run_until(MINUTE, |line| line.host.events.contains(&Event::Up)));
    line.run_for(ms(1000));
    let counts = line.host.counts();
    assert!(counts.unsent > 0 && line.device.bus.sent.is_empty());
    assert_eq!((counts.unconfirmed, counts.unsent), (counts.sent, sent.len() as u64 - counts.sent));
    assert_eq!(kind(line.host.engine.take_send_failure()), Some(ErrorKind::NotSent));
}

#[test]
fn a_few_bytes_from_switching_off_are_no_wrong_baud_rate_but_many_are() {
    for (bytes, cause) in [(32, ErrorKind::NoAnswer), (33, ErrorKind::WrongBaudRate)] {
        let mut line = opened(false, "");
        line.power_cycle(Side::Device, MINUTE);
        let now = line.now();
        line.host.handle_bytes(now, &mut &[0xF8; 33][..bytes]);
        assert_eq!(kind(run(&mut line, Task::Status)), Some(cause));
    }
}

#[test]
fn frames_that_come_while_the_link_is_reopened_wait_until_they_can_be_answered() {
    for (keys, is_closed) in [("", false), ("bitrate=500k", false), ("", true)] {
        let mut line = opened(false, &format!("reconnect=on,{keys}"));
        let (now, ticket) = (line.now(), line.host.ticket.unwrap());
        line.host.engine.handle_closed(now, ticket, &Ok(()));
        line.host.events.clear();
        line.device = serial_line(1, false, 115_200, "").device;
        line.run_for(ms(101));
        let now = line.now();
        line.device.offer(now, &numbered(0));
        line.run_for(ms(10));
        if is_closed {
            assert_eq!(kind(run(&mut line, Task::Close)), Some(ErrorKind::Disconnected));
        }
        assert!(line.run_until(MINUTE, |line| line.host.frames() == [numbered(0)]));
        assert_eq!(line.host.events.iter().rev().nth(1) == Some(&Event::Up), !is_closed);
        assert_eq!(send(&mut line, 1) == Some(Ok(())), !is_closed);
    }
}

#[test]
fn a_converter_that_has_never_answered_gets_no_change_and_is_asked_again_for_a_frame() {
    let mut line = Line::new(1, Host::new("I-7530A@pty", false), Script::default());
    let talk = |line: &mut Line<Host, Script>| {
        for _ in 0..40 {
            line.device.say(b"t1230\r");
            line.run_for(ms(100));
        }
        String::from_utf8(line.device.take()).unwrap()
    };
    // On RS-485, a request would collide with the frames.
    assert_eq!([talk(&mut line), talk(&mut line)], ["S\r", ""]);
    let job = submit(&mut line, Task::Change(Change::Clear));
    assert!(!talk(&mut line).contains('C'));
    assert_eq!(kind(line.host.engine.poll_outcome(job).unwrap()), Some(ErrorKind::NoAnswer));
    assert_eq!(talk(&mut line), "");
    send(&mut line, 0);
    assert_eq!(talk(&mut line), "S\r".repeat(6));
}

#[test]
fn a_timeout_that_is_shorter_than_an_answer_on_the_wire_does_not_end_the_link() {
    let mut line = serial_line(1, false, 300, "timeout=200ms");
    open(&mut line).unwrap();
    assert!(!line.run_until(ms(5000), |line| line.host.engine.is_over()));
}

#[test]
fn the_end_of_the_link_tells_what_was_held_back_for_a_summary() {
    let mut line = Line::new(1, Host::new("I-7530@pty,read-only=on", false), Script::default());
    line.device.say("t12G0\r".repeat(5));
    line.run_for(ms(10));
    run(&mut line, Task::Close).unwrap();
    line.run_for(Duration::ZERO);
    assert!(matches!(line.host.events[..], [_, _, _, Event::BadLines { count: 2, .. }]));
}

#[test]
fn a_lost_port_is_closed_and_late_news_of_it_is_ignored() {
    let mut line = opened(false, "reconnect=on");
    let (now, old) = (line.now(), line.host.ticket.unwrap());
    line.host.engine.handle_closed(now, old, &Ok(()));
    line.run_for(Duration::ZERO);
    assert_eq!(line.host.ticket, None);

    assert!(line.run_until(MINUTE, |line| line.host.engine.is_up()));
    let now = line.now();
    line.host.engine.handle_closed(now, old, &Ok(()));
    assert!(line.host.engine.is_up());
}

#[test]
fn a_port_that_takes_no_bytes_ends_the_link_in_the_end_although_frames_come() {
    let mut line = opened(false, "");
    let now = line.now();
    line.device.bus.start_traffic(now, ms(1000));
    line.refuse_writes(Side::Host, 600 * MINUTE);
    send_for(&mut line, ms(2000), ms(1), &mut Vec::new());
    assert!(!line.run_until(MINUTE, |line| line.host.engine.is_over()));
    assert!(line.run_until(599 * MINUTE, |line| line.host.engine.is_over()));
    let last = line.host.events.last().unwrap();
    assert!(matches!(last, Event::Down(cause) if cause.kind() == ErrorKind::Stalled), "{last}");
}

#[test]
fn a_converter_that_has_missed_a_request_gets_no_change() {
    let mut line = opened(false, "");
    line.power_cycle(Side::Device, MINUTE);
    line.run_for(ms(800));
    let port = PortSettings::new(Model::I7530AMr).with_uart("9600".parse().unwrap());
    let cause = kind(run(&mut line, Task::Change(Change::SavePort(port))));
    assert_eq!((cause, line.host.notes("writing the EEPROM")), (Some(ErrorKind::NoAnswer), 0));
}
