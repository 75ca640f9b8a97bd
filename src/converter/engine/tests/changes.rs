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
    assert_eq!(line.device.events.iter().filter(|event| **event == SerialEvent::Save).count(), 1);
}

#[test]
fn frames_sent_during_a_change_wait_for_it() {
    let mut line = serial_line(1, false, 115_200, "");
    open(&mut line).unwrap();
    let now = line.now();
    line.host.engine.poll_send(now, &numbered(0));
    line.host.engine.submit(now, Task::Change(Change::SaveBitrate(Bitrate::K500.into()))).unwrap();
    line.host.engine.poll_send(now, &numbered(1));
    assert!(line.run_until(MINUTE, |line| line.device.events.contains(&SerialEvent::Save)));
    assert_eq!(line.device.bus.sent, [numbered(0)]);
    run(&mut line, Task::Flush).unwrap();
    assert_eq!(line.device.bus.sent, [numbered(0), numbered(1)]);
}
