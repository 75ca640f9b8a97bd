//! The settings and their serde form.

use std::time::Duration;

use icpdas_can::ascii::config::{CanSettings, ComPort, PairLinkSettings};
use icpdas_can::device::EthernetSettings;
use icpdas_can::{Bitrate, Firmware, Model};

#[test]
fn settings_that_do_not_go_together_are_refused_in_either_order() {
    let factory = EthernetSettings::new(Model::I7540D).unwrap();
    let (old, broadcast) = (Firmware::new(1, 5), "255.255.255.255".parse().unwrap());
    let client = factory.with_pair(PairLinkSettings::TCP_CLIENT).unwrap();
    assert!(client.with_firmware(old).is_err());
    assert!(factory.with_firmware(old).unwrap().with_pair(PairLinkSettings::UDP).is_err());
    assert!(client.with_pair_address(broadcast).is_err());
    assert!(factory.with_pair_address(broadcast).unwrap().with_pair(client.pair()).is_err());
    assert!(factory.with_can(CanSettings::default().with_bitrate(Bitrate::K83_3)).is_err());
    assert!(factory.with_com(ComPort::Com2, "230400".parse().unwrap()).is_err());
    assert!(EthernetSettings::new(Model::I7530).is_err());
}

#[test]
fn the_factory_times() {
    let factory = EthernetSettings::default();
    assert_eq!(factory.line_timeout(), Duration::from_secs(1));
    assert_eq!(factory.idle_reset(), Some(Duration::from_secs(300)));
    assert_eq!(factory.with_idle_reset(None).idle_reset(), None);
    assert_eq!(factory.reboot_time(), Duration::from_millis(100));
}

#[cfg(feature = "serde")]
#[test]
fn every_key_takes_effect_and_survives_each_format() {
    let text = "
        id_format = '2.0A'
        bitrate = 'user-defined'
        timing = { btr0 = 0x05, btr1 = 0x1C }
        filter = { code = 0x20000000, mask = 0x07FFFFFF }
        error_replies = true
        com1 = 9600
        com2 = '300 7E2'
        web_id = '007'
        web_password = '12345'
        pair_enabled = true
        pair_transport = 'udp'
        pair_role = 'client'
        pair_address = '255.255.255.255'
        line_timeout_us = 1
        idle_reset_us = 2
        reboot_time_us = 3";
    let settings: EthernetSettings = toml::from_str(text).unwrap();
    let mut rig = super::rig::Rig::with(settings);
    assert_eq!(rig.configure("99#P199#P1B"), "14092000000007FFFFFF100609051C");
    assert_eq!(rig.configure("99#P0199#P0299#PWID99#PWPW"), "0610710006202011030070512345");
    assert_eq!(rig.configure("99#PPC99#PPIP"), "03111255.255.255.255");
    let times = [settings.line_timeout(), settings.idle_reset().unwrap(), settings.reboot_time()];
    assert_eq!(times.map(|time| time.as_micros()), [1, 2, 3]);

    let old: EthernetSettings = toml::from_str("firmware = '1.04'\ntimestamps = true").unwrap();
    assert_eq!((old.firmware(), old.can().timestamps()), (Firmware::new(1, 4), true));
    for settings in [settings, old] {
        assert_eq!(toml::from_str(&toml::to_string(&settings).unwrap()), Ok(settings));
        let json = serde_json::to_string(&settings).unwrap();
        assert_eq!(serde_json::from_str::<EthernetSettings>(&json).unwrap(), settings);
        let mut room = [0; 256];
        let stored = postcard::to_slice(&settings, &mut room).unwrap();
        assert_eq!(postcard::from_bytes(stored), Ok(settings));
    }
    assert_eq!(toml::from_str(""), Ok(EthernetSettings::default()));
}

#[cfg(feature = "serde")]
#[test]
fn a_bad_key_or_value_is_named() {
    for (text, words) in [
        ("bit_rate = '125k'", "unknown field `bit_rate`"),
        ("model = 'I-7530'", "model: the I-7530 does not support the 99 commands"),
        ("bitrate = '83.333k'", "bitrate: the I-7540D does not support bit rate 83.333k"),
        ("com1 = 230400", "com1: the I-7540D does not support 230400 baud"),
        ("com2 = '9600 5N1'", "com2: the I-7540D does not support 9600 5N1"),
        ("firmware = '1.05'\npair_enabled = true", "pair_enabled: the I-7540D supports pair links"),
        ("pair_address = '1.1.1.1'", "a pair address is never 1.1.1.1"),
        (
            "pair_enabled = true\npair_role = 'client'\npair_address = '224.0.0.1'",
            "pair_address: the first byte",
        ),
        ("web_password = 12345", "invalid type: a value without quotes, expected a web password"),
    ] {
        let error = toml::from_str::<EthernetSettings>(text).unwrap_err();
        assert!(error.message().starts_with(words), "{error}");
    }
}
