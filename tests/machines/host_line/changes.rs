//! Changes of format that are taken, refused, ignored or cut short.

use icpdas_can::ascii::{Codec, Command, PortSettings};
use icpdas_can::device::SerialSettings;
use icpdas_can::host::{LineError, LineEvent, LineSession};
use icpdas_can::{Firmware, Instant, Model};

use super::host::{Link, link, session_for};
use super::joined::check_health;
use super::script::{Script, UNMATCHED, refused};
use crate::common::frame;
use crate::line::{Side, Trouble, missing, ms};

const SLOW: &str = "2400";

fn with_checksum(baud: &str) -> PortSettings {
    PortSettings::new(Model::I7530).with_uart(baud.parse().unwrap()).with_checksum(true)
}

/// An I-7530 at 2400 baud. Firmware 2.00 lacks `P2`.
fn converter(major: u8, error_replies: bool) -> Link {
    let settings = SerialSettings::new(Model::I7530).unwrap().with_error_replies(error_replies);
    let settings = settings.with_firmware(Firmware::new(major, 0)).unwrap();
    let settings = settings.with_uart(SLOW.parse().unwrap()).unwrap();
    link(0, session_for(&settings), settings)
        .with_trouble(Trouble { host_latency: ms(16), ..Trouble::default() })
}

/// Gives `command` at each of 27 times, while the converter sends one line after another.
fn on_a_busy_bus(converter: impl Fn() -> Link, command: Command) -> impl Iterator<Item = Link> {
    (0..27).map(move |start| {
        let mut line = converter();
        let now = line.now();
        line.device.bus.start_traffic(now, ms(55));
        line.run_for(ms(300 + 11 * start));
        let now = line.now();
        assert!(line.host.request(now, command));
        line.run_for(ms(2000));
        line.device.bus.stop_traffic();
        line.run_for(ms(3000));
        line
    })
}

fn events(line: &Link) -> Vec<LineEvent> {
    line.host.events.iter().map(|&(_, event)| event).collect()
}

#[test]
fn a_refusal_behind_the_frames_of_a_busy_bus_is_heeded() {
    for command in [SLOW, "9600"].map(with_checksum).map(Command::SetSerial) {
        for mut line in on_a_busy_bus(|| converter(2, true), command) {
            assert_eq!(
                (refused(&events(&line)), &events(&line)[1..]),
                (Some(command), &[LineEvent::Ready][..])
            );
            assert_eq!(line.host.frames, line.device.bus.accepted);
            check_health(&mut line);
        }
    }
}

#[test]
fn a_refusal_is_heeded_until_the_timeout() {
    for delay in [60, 300, 990] {
        let mut line = converter(2, true);
        line.delay_next(Side::Device, ms(delay));
        let now = line.now();
        assert!(line.host.request(now, Command::SetSerial(with_checksum("9600"))));
        check_health(&mut line);

        let command = Command::SaveSerial(with_checksum("9600"));
        let mut script = Script::new(Model::I7530);
        script.request(command).unwrap();
        assert_eq!((script.pass(delay), refused(&script.hear("?2\r"))), (vec![], Some(command)));
        assert_eq!(
            (script.request(Command::Reboot).unwrap(), script.wait()),
            ("RA\r".into(), vec![LineEvent::Rebooting])
        );
    }
}

#[test]
fn an_accepted_change_on_a_busy_bus_loses_no_frame() {
    for mut line in on_a_busy_bus(|| converter(3, true), Command::SetSerial(with_checksum(SLOW))) {
        assert_eq!(
            (events(&line), &line.host.frames),
            (vec![LineEvent::Ready], &line.device.bus.accepted)
        );
        check_health(&mut line);
    }
}

#[test]
fn a_change_of_speed_on_a_busy_bus_loses_only_what_was_garbled() {
    for command in [Command::SetSerial, Command::SaveSerial].map(|make| make(with_checksum("9600")))
    {
        for mut line in on_a_busy_bus(|| converter(3, true), command) {
            let lost = missing(&line.device.bus.accepted, &line.host.frames);
            // The frames of a quarter of a second, and those that had queued up.
            assert!(
                lost.len() <= 10 && lost.windows(2).all(|pair| pair[1] - pair[0] <= 2),
                "{lost:?}"
            );
            check_health(&mut line);
        }
    }
}

#[test]
fn a_reset_keeps_a_change_that_has_been_written() {
    for is_written in [true, false] {
        let mut line = converter(3, true);
        let now = line.now();
        assert!(line.host.request(now, Command::SaveSerial(with_checksum("9600"))));
        if is_written {
            line.run_for(ms(60));
        }
        let now = line.now();
        line.host.session.reset(now);
        assert_eq!(line.host.session.codec().checksum(), is_written);
        check_health(&mut line);
        let now = line.now();
        assert!(line.host.request(now, Command::Reboot));
        check_health(&mut line);
    }
}

#[test]
fn a_refusal_of_an_earlier_line_does_not_end_a_change_that_is_unsent() {
    let mut script = Script::new(Model::I7530);
    script.request(frame("123#")).unwrap();
    script.session.request(script.now, &Command::SetSerial(with_checksum("115200"))).unwrap();
    let events = script.hear("?2\r");
    assert_eq!((refused(&events), events.len()), (Some(frame("123#").into()), 1));
    assert_eq!(
        (script.written(), script.pass(2000)),
        ("P20B30010\r".into(), vec![LineEvent::Ready])
    );
    assert!(script.session.codec().checksum());
}

#[test]
fn a_silent_refusal_shows_in_the_frames_that_follow() {
    let command = Command::SetSerial(with_checksum("9600"));
    for mut line in on_a_busy_bus(|| converter(2, false), command) {
        assert!(matches!(
            events(&line)[..],
            [LineEvent::Failed(LineError::Ignored { .. }), LineEvent::Ready]
        ));
        assert_eq!(line.host.frames, line.device.bus.accepted);
        check_health(&mut line);
    }
}

const UNKNOWN: &str = "the converter's settings are not known; it may be at";

#[test]
fn the_host_is_told_of_a_refusal_that_may_be_the_changes() {
    let mut script = Script::new(Model::I7530);
    script.request(frame("123#")).unwrap();
    script.request(Command::SetSerial(with_checksum("9600"))).unwrap();
    assert_eq!(script.hear("?2\r"), UNMATCHED);
    let events = script.pass(2000);
    assert_eq!(
        events[0].to_string(),
        format!("{UNKNOWN} 9600 8N1 with checksums on and timestamps off")
    );
    assert_eq!((&events[1..], script.session.codec().checksum()), (&[LineEvent::Ready][..], false));
}

#[test]
fn the_host_is_told_once_when_a_power_cut_has_undone_a_change() {
    let mut line = converter(3, false);
    let now = line.now();
    assert!(line.host.request(now, Command::SetSerial(with_checksum(SLOW))));
    check_health(&mut line);
    line.power_cycle(Side::Device, ms(100));
    let now = line.now();
    line.device.bus.start_traffic(now, ms(100));
    line.run_for(ms(5000));
    let words = format!("{UNKNOWN} 2400 8N1 with checksums off and timestamps off");
    assert_eq!(line.host.count(|event| event.to_string() == words), 1);
}

#[test]
fn a_reset_tells_what_it_has_followed() {
    let mut script = Script::new(Model::I7530);
    script.request(Command::SaveSerial(with_checksum("9600"))).unwrap();
    script.session.reset(script.now);
    let events = script.events();
    assert_eq!(events[0], LineEvent::ChangeUart("9600".parse().unwrap()));
    assert_eq!(
        events[1].to_string(),
        format!("{UNKNOWN} 115200 8N1 with checksums off and timestamps off")
    );
}

#[test]
fn a_reset_does_not_follow_a_change_that_the_frames_belie() {
    let mut script = Script::new(Model::I7530);
    script.request(Command::SetSerial(with_checksum("9600"))).unwrap();
    assert_eq!((script.pass(500), script.hear("t1230\r").len()), (vec![], 1));
    script.session.reset(script.now);
    assert!(matches!(script.events()[..], [LineEvent::SettingsUnknown { .. }]));
    assert!(!script.session.codec().checksum());
}

#[test]
fn only_a_line_that_the_new_format_could_not_have_made_belies_a_change() {
    let factory = PortSettings::new(Model::I7530AMr);
    let (checksum, timestamps) = (factory.with_checksum(true), factory.with_timestamps(true));
    let parity = factory.with_uart("115200 8E1".parse().unwrap());
    for (port, line, is_belied) in [
        (checksum, "!50000000\r", true),
        (checksum, "?2\r", false),
        (timestamps, "!50000000\r", false),
        (timestamps, "t1230\r", true),
        (parity, "t1230\r", false),
    ] {
        let mut script = Script::new(Model::I7530AMr);
        script.request(frame("123#")).unwrap();
        script.request(Command::SaveSerial(port)).unwrap();
        script.pass(500);
        script.hear(line);
        let is_ignored = |event| matches!(event, LineEvent::Failed(LineError::Ignored { .. }));
        assert_eq!(script.pass(3000).into_iter().any(is_ignored), is_belied, "{port:?} {line}");
    }
}

#[test]
fn a_change_of_speed_on_a_busy_line_makes_no_frame_of_a_tail() {
    for (heard, is_frame) in [("", true), ("t1230\r", false), ("\0\0\0", false)] {
        let mut script = Script::new(Model::I7530);
        let port = PortSettings::new(Model::I7530).with_uart("9600".parse().unwrap());
        script.request(Command::SetSerial(port)).unwrap();
        script.pass(10);
        script.hear(heard);
        while !script.wait().contains(&LineEvent::Ready) {}
        let events = script.hear("E122334455\r");
        assert_eq!(matches!(events[..], [LineEvent::Frame { .. }]), is_frame, "{heard:?}");
    }
}

#[test]
fn garbled_bytes_show_a_new_speed_only_if_they_follow_the_command_and_are_no_strays() {
    for (after, heard, is_followed) in
        [(0, "\0\0\0", false), (2, "\0\0", false), (2, "\0\0\0", true)]
    {
        let mut script = Script::new(Model::I7530);
        script.request(Command::SetSerial(with_checksum("9600"))).unwrap();
        script.pass(after);
        script.hear(heard);
        // 50 ms and 42 characters.
        assert_eq!(script.pass(53), []);
        assert_eq!(script.pass(1).contains(&LineEvent::Ready), is_followed, "{after} {heard:?}");
    }
}

#[test]
fn a_reset_keeps_the_saved_format_the_other_one_and_the_sessions_settings() {
    let session = LineSession::new(Codec::new(Model::I7530), Instant::ZERO);
    let mut script = Script::with(session.with_timeout(ms(100)).with_recovery(true));
    script.request(Command::SetSerial(with_checksum("115200"))).unwrap();
    assert_eq!(script.pass(200), [LineEvent::Ready]);
    script.session.reset(script.now);

    script.request(Command::ReadStatus).unwrap();
    assert!(matches!(
        script.pass(220)[..],
        [LineEvent::Failed(_), LineEvent::SettingsUnknown { .. }]
    ));
    assert!(!script.session.needs_reset());
    script.request(Command::Reboot).unwrap();
    script.pass(2000);
    assert!(!script.session.codec().checksum());
}

#[test]
fn a_change_that_is_over_is_blamed_for_no_refusal() {
    let session = LineSession::new(Codec::new(Model::I7530), Instant::ZERO);
    let mut script = Script::with(session.with_reboot_time(ms(10)));
    script.request(Command::Reboot).unwrap();
    assert_eq!(script.pass(100), [LineEvent::Rebooting, LineEvent::Ready]);
    assert_eq!(script.hear("?2\r"), UNMATCHED);
}

#[test]
fn a_reset_during_a_plain_reboot_casts_no_doubt_on_the_settings() {
    let mut script = Script::new(Model::I7530);
    script.request(Command::SaveSerial(with_checksum("115200"))).unwrap();
    script.pass(3000);
    script.request(Command::Reboot).unwrap();
    script.session.reset(script.now);
    assert_eq!(script.events(), []);
}

#[test]
fn a_refusal_that_may_be_another_lines_does_not_stop_a_change_that_is_proven_or_harmless() {
    let checksum = Command::SetSerial(with_checksum("115200"));
    for (command, heard) in [(checksum, "?2\rt00121122FD\r"), (Command::Reboot, "?2\r")] {
        let mut script = Script::new(Model::I7530);
        script.request(frame("123#")).unwrap();
        script.request(command).unwrap();
        script.hear(heard);
        let expected = [LineEvent::Rebooting, LineEvent::Ready];
        assert_eq!(script.pass(3000), expected[usize::from(command == checksum)..]);
    }
}
