//! Frames, reports and the heartbeat on a link that is up.

use super::*;
use crate::ErrorState;

#[test]
fn an_idle_link_wakes_only_for_its_heartbeat() {
    let mut line = serial_line(1, false, 115_200, "timeout=10s");
    open(&mut line).unwrap();
    line.run_for(ms(500));
    let before = line.host.timeouts;
    line.run_for(MINUTE);
    assert!((58..=60).contains(&(line.host.timeouts - before)), "{}", line.host.timeouts - before);
}

#[test]
fn whatever_send_accepts_is_flushed_within_the_timeout_at_any_speed() {
    for (is_modbus, baud) in
        [(false, 300), (false, 9600), (false, 230_400), (true, 2400), (true, 115_200)]
    {
        let mut line = serial_line(1, is_modbus, baud, "");
        line.trouble = Trouble { host_latency: ms(16), ..Trouble::default() };
        open(&mut line).unwrap();
        let (longest, mut accepted) = ("1FFFFFFF#0102030405060708".parse().unwrap(), 0);
        line.run_until(ms(5000), |line| {
            let now = line.now();
            accepted += iter::from_fn(|| line.host.engine.try_send(now, &longest)).count();
            false
        });
        let start = line.now();
        run(&mut line, Task::Close).unwrap();
        assert_eq!(line.device.bus.sent.len(), accepted);
        assert!(baud == 300 || line.now() - start < ms(3000), "{baud}: {:?}", line.now() - start);
    }
}

#[test]
fn an_overflow_is_reported_while_the_bus_stays_too_busy() {
    for is_modbus in [false, true] {
        let mut line = serial_line(1, is_modbus, 9600, "");
        open(&mut line).unwrap();
        let now = line.now();
        line.device.bus.start_traffic(now, ms(2));
        assert!(line.run_until(ms(5000), |line| line.host.counts().overflows == 1), "{is_modbus}");
    }
}

#[test]
fn rs485_is_not_asked_while_its_frames_flow_with_room_to_spare() {
    for (baud, period, time) in
        [(115_200, 5, 4000), (115_200, 150, 10_000), (9600, 500, 10_000), (600, 700, 10_000)]
    {
        let mut line = serial_line(1, false, baud, "").with_wiring(Wiring::HalfDuplex);
        open(&mut line).unwrap();
        let (now, asked) = (line.now(), line.record.sent(Side::Host).len());
        line.device.bus.start_traffic(now, ms(period));
        line.run_for(ms(time));
        let bad_lines = line.host.counts().bad_lines;
        assert_eq!((line.record.sent(Side::Host).len(), bad_lines), (asked, 0), "{baud} {period}");
    }
}

#[test]
fn steady_noise_is_summed_up_and_counted_exactly() {
    let mut line = Line::new(1, Host::new("I-7530@pty,read-only=on", false), Script::default());
    for _ in 0..2000 {
        line.device.say(b"t12G0\r");
        line.run_for(ms(10));
    }
    line.run_for(MINUTE);
    let counts = line
        .host
        .events
        .iter()
        .map(|event| if let Event::BadLines { count, .. } = event { *count } else { 0 });
    assert_eq!((counts.sum::<u64>(), line.host.counts().bad_lines), (2000, 2000));
    assert!(line.host.warnings().len() <= 8, "{}", line.host.warnings().len());
}

#[test]
fn an_ethernet_data_port_carries_a_full_bus_in_reads_cut_anywhere() {
    let module = Module::new(EthernetSettings::new(Model::I7540D).unwrap(), EthernetPort::Data);
    let mut line =
        Line::new(1, Host::new("I-7540D@localhost", true), module).with_wiring(Wiring::Tcp);
    line.trouble = Trouble::usb(&mut line.random);
    open(&mut line).unwrap();
    let (interval, mut sent) = (Duration::from_micros(50), Vec::new());
    line.device.bus.start_traffic(Instant::ZERO, interval);
    send_for(&mut line, ms(100), interval, &mut sent);
    line.device.bus.stop_traffic();
    run(&mut line, Task::Flush).unwrap();
    line.run_for(ms(100));
    assert_eq!((sent.len(), &line.device.bus.sent), (2000, &sent));
    assert_eq!(line.host.frames(), line.device.bus.accepted);
}

#[test]
fn each_change_of_the_bus_state_is_reported_once() {
    for is_modbus in [false, true] {
        let mut line = opened(is_modbus, "");
        for state in [ErrorState::BusOff, ErrorState::Active] {
            line.device.model.set_error_state(state);
            line.run_for(ms(3000));
            assert!(
                matches!(line.host.events.pop(), Some(Event::BusState(status)) if status.error_state() == state)
            );
            assert_eq!((line.host.events.len(), line.host.warnings().len()), (0, 1));
        }
    }
}

#[test]
fn rare_bad_lines_keep_their_place_among_the_frames() {
    let mut line = Line::new(1, Host::new("I-7530@pty,read-only=on", false), Script::default());
    for _ in 0..10 {
        line.device.say(b"t12G0\rt1230\r");
        line.run_for(ms(2100));
    }
    let are_frames = line.host.events.iter().map(|event| event.frame().is_some());
    assert!(are_frames.eq([false, true].repeat(10)));
}

#[test]
fn a_refusal_is_a_frames_only_while_one_is_unconfirmed() {
    let mut line = opened(false, "");
    for frames in [0, 1, 2] {
        (0..frames).for_each(|number| drop(send(&mut line, number)));
        line.run_for(ms(20));
        let now = line.now();
        line.host.handle_bytes(now, &mut &b"?271\r"[..]);
        match (frames, line.host.events.pop()) {
            (0, Some(Event::BadLines { count: 1, .. })) => {}
            (1.., Some(Event::Refused { frame, .. })) => {
                assert_eq!(frame, (frames == 1).then(|| numbered(0)));
            }
            other => std::panic!("{other:?}"),
        }
        run(&mut line, Task::Flush).unwrap();
        assert_eq!(line.host.engine.take_send_failure().is_err(), frames > 0);
    }
}

#[test]
fn frames_that_the_converter_has_had_no_room_for_fail_the_flush() {
    let device = Device::new(settings("model = 'I-7530'"));
    let mut line = Line::new(1, Host::new("I-7530@pty,receive=off", false), device);
    open(&mut line).unwrap();
    line.device.model.set_error_state(ErrorState::BusOff);
    send_for(&mut line, ms(3000), ms(2), &mut Vec::new());
    run(&mut line, Task::Flush).unwrap();
    assert_eq!(kind(line.host.engine.take_send_failure()), Some(ErrorKind::NotSent));
    assert_eq!(line.host.counts().overflows, 1);
}

#[test]
fn a_program_that_wants_no_frames_is_not_told_of_their_loss() {
    let mut line = opened(true, "receive=off");
    let now = line.now();
    line.device.bus.start_traffic(now, ms(2));
    line.run_for(ms(2000));
    assert!(line.host.engine.status().unwrap().has_overflow());
    assert_eq!(
        (line.host.engine.status_block().unwrap().unread(), line.host.events),
        (200, vec![])
    );
}

#[test]
fn a_fast_sender_fills_the_line() {
    let mut line = opened(false, "");
    let before = line.record.sent(Side::Host).len();
    line.trouble.host_latency = ms(16);
    line.run_until(ms(1500), |line| iter::from_fn(|| send(line, 0)).count() == usize::MAX);
    // Of 11,520 characters a second. After each 4,000 it waits for the status, which takes 17 ms.
    let sent = line.record.sent(Side::Host).len() - before;
    assert!(sent > 11_520 * 3 / 2 * 94 / 100, "{sent}");
}

#[test]
fn the_tail_of_a_line_is_reported_only_to_a_program_that_wants_frames() {
    for (keys, bad_lines) in [("receive=on", 2), ("receive=off", 1)] {
        let mut line =
            Line::new(1, Host::new(&format!("I-7530@pty,{keys}"), false), Script::default());
        line.device.say(b"1122\r!50000000\rt12G0\r");
        line.run_for(ms(100));
        assert_eq!(line.host.counts().bad_lines, bad_lines, "{keys}");
    }
}
