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
    let refusal = line.host.engine.poll_send(now, &numbered(0)).unwrap().unwrap_err();
    assert!(refusal.to_string().contains("checksum=on"), "{refusal}");
    assert_eq!((line.host.counts().outages, line.host.warnings), (1, 2));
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
    let mut line = Line::new(1, Host::new("I-7540D@localhost,data-port=off", false), module)
        .with_wiring(Wiring::Tcp);
    open(&mut line).unwrap();
    assert!(!line.run_until(10 * MINUTE, |line| line.host.engine.is_over()));
    line.power_cycle(Side::Device, MINUTE);
    assert!(line.run_until(ms(3100), |line| line.host.engine.is_over()));
}
