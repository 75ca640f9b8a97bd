//! What opening makes of a converter that is not as the connection says.

use super::*;

#[test]
fn a_converter_in_pair_mode_is_asked_nothing_once_its_bytes_have_come() {
    let pair = settings("model = 'I-7530'\n[pair]");
    for (speaks_at, most) in [(0, 0), (100, 1)] {
        let mut line = Line::new(1, Host::new("I-7530@pty", false), Device::new(pair.clone()));
        line.run_for(ms(speaks_at));
        let now = line.now();
        line.device.offer(now, &Frame::standard(1, b"Hello").unwrap());
        assert!(open(&mut line).unwrap_err().to_string().contains("read-only=on"));
        assert_eq!(line.device.bus.sent.len(), most);
    }
}

#[test]
fn another_speed_is_told_from_silence() {
    for (has_traffic, kind) in [(true, ErrorKind::WrongBaudRate), (false, ErrorKind::NoAnswer)] {
        let mut line = Line::new(
            1,
            Host::new("I-7530@pty,baud=9600", false),
            Device::new(settings("model = 'I-7530'")),
        );
        if has_traffic {
            line.device.bus.start_traffic(Instant::ZERO, ms(20));
        }
        assert_eq!(open(&mut line).unwrap_err().kind(), kind);
        assert!(line.now() <= Instant::from_millis(4000));
    }
}

#[test]
fn frames_that_the_port_read_at_another_speed_do_not_open_a_link() {
    let device = Device::new(settings("model = 'I-7530'"));
    let mut line = Line::new(1, Host::new("I-7530@pty,baud=9600", false), device);
    line.host.serve(Instant::ZERO);
    line.host.handle_bytes(Instant::ZERO, &mut &b"t1230\rt1230\r"[..]);
    line.device.bus.start_traffic(Instant::ZERO, ms(20));
    assert_eq!(open(&mut line).unwrap_err().kind(), ErrorKind::WrongBaudRate);
}

#[test]
fn an_echo_is_not_taken_for_a_wrong_baud_rate() {
    for (connection, echo) in ["I-7530@pty", "I-7530A-MR@pty,modbus=1"]
        .into_iter()
        .flat_map(|it| Echo::KINDS.map(|echo| (it, echo)))
    {
        let mut line = Line::new(1, Host::new(connection, false), Script::default());
        line.trouble.host_echo = echo;
        assert_eq!(
            open(&mut line).unwrap_err().kind(),
            ErrorKind::NoAnswer,
            "{connection} {echo:?}"
        );
    }
}

#[test]
fn the_wrong_checksum_setting_is_named_on_a_quiet_bus_and_a_busy_one() {
    for (theirs, keys, advice) in
        [(true, "", "checksum=on"), (false, "checksum=on", "checksum=off")]
    {
        for has_traffic in [false, true] {
            let device = Device::new(settings(&format!("model = 'I-7530'\nchecksum = {theirs}")));
            let mut line = Line::new(1, Host::new(&format!("I-7530@pty,{keys}"), false), device);
            if has_traffic {
                line.device.bus.start_traffic(Instant::ZERO, ms(20));
            }
            let cause = open(&mut line).unwrap_err();
            assert!(
                cause.kind() == ErrorKind::WrongChecksum && cause.to_string().ends_with(advice)
            );
            assert!(line.now() <= Instant::from_millis(3100));
        }
    }
}

#[test]
fn silence_is_asked_three_times_after_a_moment_of_listening() {
    let mut line = Line::new(1, Host::new("I-7530@pty", false), Script::default());
    line.run_for(ms(19));
    assert_eq!(line.record.sent(Side::Host).len(), 0);
    assert_eq!(kind(open(&mut line)), Some(ErrorKind::NoAnswer));
    assert_eq!(
        (line.device.take(), line.now()),
        (b"S\rS\rS53\r".into(), Instant::from_millis(3000))
    );
}

#[test]
fn only_bytes_that_cannot_be_lines_or_the_noise_of_switching_on_forbid_asking() {
    for (greeting, requests) in [
        (&b"\0\xFF\xFE\0\xFF\xFE\0"[..], 1),
        (b"\0\xFF\xFE\0\xFF\xFE\0\0", 0),
        (b"xy", 1),
        (b"xyz", 0),
        (b"xyz123", 0),
        (b"xyz1234", 1),
        (b"xyz1234\r", 3),
        (b"\0", 3),
    ] {
        let mut line = Line::new(1, Host::new("I-7530@pty", false), Script::default());
        line.device.say(greeting);
        let cause = if requests == 3 { ErrorKind::NoAnswer } else { ErrorKind::WrongBaudRate };
        assert_eq!(kind(open(&mut line)), Some(cause), "{greeting:?}");
        assert_eq!(line.device.take().split(|&byte| byte == b'\r').count() - 1, requests);
    }
}

#[test]
fn frames_in_place_of_an_answer_open_only_a_link_that_receives() {
    for (keys, opens) in [("receive=on", true), ("receive=off", false)] {
        let mut line =
            Line::new(1, Host::new(&format!("I-7530@pty,{keys}"), false), Script::default());
        for _ in 0..10 {
            line.device.say(b"t1230\r");
            line.run_for(ms(100));
        }
        assert_eq!(line.host.engine.is_up(), opens);
    }
}

#[test]
fn a_read_only_link_at_the_wrong_speed_says_so_once_for_each_run_of_garbage() {
    let mut line = Line::new(1, Host::new("I-7530@pty,read-only=on", false), Script::default());
    for (heard, reports) in
        [(&[0xF8; 32][..], 0), (&[0], 1), (&[0x80; 500], 1), (b"\rt1230\r", 1), (&[0; 33], 2)]
    {
        line.device.say(heard);
        line.run_for(ms(100));
        assert_eq!(line.host.notes("Check the baud rate, which may not be 115200 8N1"), reports);
    }
    assert_eq!((line.host.counts().bad_lines, line.device.take()), (2, vec![]));
}

#[test]
fn a_damaged_status_or_a_frame_that_seems_to_have_a_checksum_does_not_fail_the_opening() {
    for noise in ["!4000G000\r", "t00121122FD\r"] {
        let mut line =
            Line::new(1, Host::new("I-7530@pty", false), Device::new(settings("model = 'I-7530'")));
        line.host.serve(Instant::ZERO);
        line.host.handle_bytes(Instant::ZERO, &mut noise.as_bytes());
        assert_eq!(open(&mut line), Ok(()), "{noise}");
    }
}
