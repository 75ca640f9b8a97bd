//! Connections, reboots and events.

use std::time::Duration;

use icpdas_can::device::EthernetPort::{Config, Data};
use icpdas_can::device::{EthernetDevice, EthernetSettings, Reception};
use icpdas_can::{ErrorState, Instant};

use super::rig::Rig;

const START: [&str; 2] = ["set the CAN controller to 1M", "ready"];

#[test]
fn a_new_device_asks_for_its_controller() {
    let device = EthernetDevice::new_sized(EthernetSettings::default());
    assert_eq!(Rig { device, now: Instant::ZERO }.events(), START);
}

#[test]
fn a_stale_handle_reaches_no_later_client() {
    let mut rig = Rig::new();
    let old = rig.connect(Data);
    rig.hear("001#");
    rig.offer(old, "t123");
    rig.device.disconnect(old);
    let new = rig.connect(Data);
    rig.hear("002#");
    rig.device.disconnect(old);
    assert_eq!(rig.ask(old, "t0010\r"), "");
    assert_eq!([old, new].map(|handle| rig.device.is_connected(handle)), [false, true]);
    assert_eq!(rig.ask(new, "t0030\r"), "t0020\r");
    assert_eq!(rig.sent(), ["003#"]);
    let events = rig.events();
    assert!(events[0].contains("without its CR"));
    assert_eq!(events[1..], ["connection 1 is closed, or is not the pair link; bytes ignored: 6"]);
}

#[test]
fn a_reboot_drops_all_and_is_deaf_for_its_time() {
    let mut rig = Rig::new();
    let (data, config) = (rig.connect(Data), rig.connect(Config));
    rig.offer(data, "t0010\r");
    rig.device.set_error_counters(255, 1);
    rig.device.set_error_state(ErrorState::BusOff);
    assert_eq!(rig.ask(config, "99RA"), "");
    assert_eq!(rig.events(), ["rebooting on command", "frames dropped, not sent: 1"]);
    assert!(!rig.device.is_connected(data) && !rig.device.is_connected(config));
    assert_eq!(rig.device.deadline(), Some(Instant::from_millis(100)));

    rig.wait_ms(99);
    let error = rig.device.connect(rig.now, Data).unwrap_err();
    assert_eq!(error.to_string(), "the module is rebooting");
    assert_eq!(rig.hear("001#"), Reception::Offline);
    rig.wait_ms(1);
    assert_eq!(rig.events(), START);
    assert_eq!(rig.configure("99S"), "!80C00000\r");
}

#[test]
fn a_reboot_waits_for_the_replies_before_it_and_takes_no_request_after_it() {
    let mut rig = Rig::new();
    let config = rig.connect(Config);
    rig.offer(config, "99$PWID0099R");
    assert_eq!(rig.offer(config, "A99$PWID01x"), "A99$PWID01x");
    assert_eq!(rig.read(config), "OK");
    assert_eq!(rig.offer(config, "A99$PWID01x"), "");
    assert_eq!(rig.events()[..2], ["save the settings", "rebooting on command"]);
    assert_eq!(rig.device.settings().web_id().as_str(), "");
}

#[test]
fn silent_clients_reset_the_module_after_300_seconds() {
    let mut rig = Rig::new();
    assert_eq!(rig.device.deadline(), None);
    rig.wait_ms(1_000_000);
    let (data, config) = (rig.connect(Data), rig.connect(Config));
    rig.wait_ms(299_999);
    rig.ask(config, "99S");
    rig.wait_ms(299_999);
    rig.hear("123#");
    assert_eq!(rig.ask(data, ""), "t1230\r");
    rig.wait_ms(1);
    assert_eq!(rig.events(), ["rebooting because the clients have been silent for too long"]);
    assert!(!rig.device.is_connected(data));
}

#[test]
fn the_times_are_settings() {
    let second = Duration::from_secs(1);
    let settings = EthernetSettings::default().with_reboot_time(Duration::ZERO);
    for (limit, survives) in [(Some(second), false), (Some(Duration::ZERO), true), (None, true)] {
        let mut rig = Rig::with(settings.with_idle_reset(limit));
        let data = rig.connect(Data);
        // A caller that misses a deadline gets the same result.
        rig.now += second * if survives { 100_000 } else { 1 };
        rig.connect(Config);
        assert_eq!(rig.device.is_connected(data), survives);
    }
    let mut rig = Rig::with(settings.with_line_timeout(second * 7));
    let data = rig.connect(Data);
    rig.offer(data, "t");
    assert_eq!(rig.device.deadline(), Some(Instant::from_millis(7000)));
}

#[test]
fn unpolled_events_hold_nothing_up_and_are_counted() {
    let mut rig = Rig::new();
    let data = rig.connect(Data);
    assert_eq!(rig.offer(data, &"x\r".repeat(100)), "");
    assert_eq!(rig.configure("99$PWID00"), "OK");
    rig.reboot();
    let events = rig.events();
    assert_eq!(events[..4], ["save the settings", "rebooting on command", START[0], START[1]]);
    assert!(events[4..20].iter().all(|event| event.contains("bad line")));
    assert_eq!(events[20..], ["reports missed: 84"]);

    rig.reboot();
    rig.configure("99RA");
    assert!(!rig.events().contains(&"ready".into()));
}
