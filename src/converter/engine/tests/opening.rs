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
