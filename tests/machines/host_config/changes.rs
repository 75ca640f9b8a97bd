//! Changes of settings, against scripted bytes.

use icpdas_can::ascii::config::{Codec, ComPort, PairLinkSettings};
use icpdas_can::bittiming::Sja1000Registers;
use icpdas_can::host::{ConfigChange, ConfigError, ConfigEvent, ConfigRequestError, ConfigSession};
use icpdas_can::{Bitrate, BitrateSetting, Firmware, IdFormat, Instant};

use super::script::Script;

fn play(change: ConfigChange, dialogue: &[(&str, &str)]) -> Script {
    let mut script = Script::new();
    script.session.apply(script.now, &change).unwrap();
    script.play(dialogue);
    script
}

/// The writes, and whether they need a reboot.
fn applied(change: ConfigChange, dialogue: &[(&str, &str)]) -> (u8, bool) {
    match play(change, dialogue).session.poll_event() {
        Some(ConfigEvent::Applied { writes, needs_reboot, .. }) => (writes, needs_reboot),
        other => panic!("{other:?}"),
    }
}

fn rate(bitrate: Bitrate) -> ConfigChange {
    ConfigChange::new().with_bitrate(bitrate)
}

#[test]
fn what_is_as_wanted_is_only_read() {
    assert_eq!(applied(ConfigChange::default(), &[]), (0, false));
    let change = rate(Bitrate::K125).with_pair(PairLinkSettings::UDP);
    let dialogue = [("99#P1", "140412345678000000FF11"), ("99#PPC", "03110")];
    assert_eq!(applied(change, &dialogue), (0, false));
}

#[test]
fn what_a_change_does_not_name_is_written_back_as_it_was() {
    let new = ConfigChange::new();
    for (change, wanted) in [
        (rate(Bitrate::K500), "140612345678000000FF11"),
        (new.with_id_format(IdFormat::Extended), "141412345678000000FF11"),
        (new.with_error_replies(false), "140412345678000000FF01"),
        (new.with_timestamps(false), "140412345678000000FF10"),
    ] {
        let save = format!("99$P1{wanted}");
        let dialogue = [("99#P1", "140412345678000000FF11"), (&save, "OK"), ("99#P1", wanted)];
        assert_eq!(applied(change, &dialogue), (1, false));
    }
}

#[test]
fn a_rate_without_a_code_becomes_registers_which_are_saved_before_they_are_selected() {
    let dialogue = [
        ("99#P1B", "06180000"),
        ("99$P1B04051C", "OK"),
        ("99#P1B", "0618051C"),
        ("99#P1", "141800000000FFFFFFFF00"),
        ("99$P1141900000000FFFFFFFF00", "OK"),
        ("99#P1", "141900000000FFFFFFFF00"),
    ];
    assert_eq!(applied(rate(Bitrate::K83_3), &dialogue), (2, false));
    let registers = ConfigChange::new().with_timing(Sja1000Registers::new(0x05, 0x1C));
    assert_eq!(applied(registers, &dialogue), (2, false));
}

#[test]
fn other_registers_of_the_same_rate_stay_unless_registers_are_named() {
    let (tuned, can) = (("99#P1B", "0619452B"), ("99#P1", "141900000000FFFFFFFF00"));
    assert_eq!(applied(rate(Bitrate::K83_3), &[tuned, can]), (0, false));
    let registers = ConfigChange::new().with_timing(Sja1000Registers::new(0x05, 0x1C));
    let dialogue = [tuned, ("99$P1B04051C", "OK"), ("99#P1B", "0619051C"), can];
    assert_eq!(applied(registers, &dialogue), (1, false));
}

#[test]
fn pair_settings_go_in_an_order_that_the_module_can_take() {
    let change =
        |pair, ip: &str| ConfigChange::new().with_pair(pair).with_pair_address(ip.parse().unwrap());
    let to_udp = [
        ("99#PPC", "03101"),
        ("99$PPC03110", "OK"),
        ("99#PPC", "03110"),
        ("99#PPIP", "255.255.255.255"),
    ];
    assert_eq!(applied(change(PairLinkSettings::UDP, "255.255.255.255"), &to_udp), (1, true));
    let to_tcp = [
        ("99#PPIP", "255.255.255.255"),
        ("99$PPIP010000000030", "OK"),
        ("99#PPIP", "10.0.0.30"),
        ("99#PPC", "03101"),
    ];
    assert_eq!(applied(change(PairLinkSettings::TCP_CLIENT, "10.0.0.30"), &to_tcp), (1, true));
}

#[test]
fn a_second_try_still_needs_the_reboot_unless_nothing_was_saved() {
    let change = ConfigChange::new().with_pair(PairLinkSettings::UDP);
    for (answer, pause, expected) in
        [("OK", 2000, true), ("", 2000, true), ("", 0, true), ("ERROR", 0, false)]
    {
        let mut script = Script::new();
        script.session.apply(script.now, &change).unwrap();
        assert_eq!(script.written(), "99#PPC");
        script.answer("03000");
        assert_eq!(script.written(), "99$PPC03110");
        script.answer(answer);
        script.wait_ms(pause);
        script.session.reset(script.now);
        script.session.apply(script.now, &change).unwrap();
        script.play(&[("99#PPC", "03110")]);
        let event = script.session.poll_event();
        assert!(
            matches!(event, Some(ConfigEvent::Applied { writes: 0, needs_reboot, .. }) if needs_reboot == expected)
        );
    }
}

/// 8 MHz divided by 12 quanta.
#[test]
fn a_rate_that_the_registers_miss_is_reported() {
    let dialogue = [("99#P1B", "06190018"), ("99#P1", "141900000000FFFFFFFF00")];
    for (asked, nearest) in [(661_000, Bitrate::new(666_667)), (666_667, None)] {
        let event =
            play(rate(Bitrate::new(asked).unwrap()), &dialogue).session.poll_event().unwrap();
        assert!(
            matches!(event, ConfigEvent::Applied { nearest_bitrate, .. } if nearest_bitrate == nearest)
        );
        assert_eq!(
            event.to_string().ends_with("; the nearest bit rate is 666.667k"),
            nearest.is_some()
        );
    }
}

#[test]
fn an_impossible_change_sends_nothing() {
    let refusal = |firmware, change: ConfigChange| {
        let codec = Codec::default().with_firmware(Firmware::new(1, firmware));
        let mut script = Script::with(|_| ConfigSession::new(codec, Instant::ZERO));
        let error = script.session.apply(script.now, &change).unwrap_err();
        assert_eq!((script.written(), script.session.poll_event()), (String::new(), None));
        error
    };
    let fine = rate(Bitrate::K250);
    for (firmware, change) in [
        (3, rate(Bitrate::K83_3)),
        (5, fine.with_pair(PairLinkSettings::OFF)),
        (6, fine.with_com(ComPort::Com2, "230400".parse().unwrap())),
        (6, fine.with_bitrate(BitrateSetting::Unknown(12))),
        (6, rate(Bitrate::K83_3).with_timing(Sja1000Registers::new(0, 0))),
    ] {
        assert!(matches!(refusal(firmware, change), ConfigRequestError::Unsupported(_)));
    }
    assert!(matches!(
        refusal(6, rate(Bitrate::new(1000).unwrap())),
        ConfigRequestError::Bitrate(_)
    ));
    let multicast = fine.with_pair_address("224.0.0.1".parse().unwrap());
    let error = refusal(6, multicast.with_pair(PairLinkSettings::TCP_CLIENT));
    assert!(matches!(error, ConfigRequestError::PairAddress(_)));
}

#[test]
fn a_change_stops_at_its_first_failure() {
    let change =
        ConfigChange::new().with_web_id("a".parse().unwrap()).with_pair(PairLinkSettings::UDP);
    let read = ("99#PWID", "057540D");
    let error = play(change, &[read, ("99$PWID01a", "ERROR")]).failure();
    assert!(matches!(error, ConfigError::Refused { request, .. } if request.writes_eeprom()));
    assert_eq!(
        play(change, &[read, ("99$PWID01a", "OK"), read]).failure().to_string(),
        "the module answered OK to \"save web ID: a\", but then reported other settings",
    );
    let unlisted_rate = [("99#P1", "141C00000000FFFFFFFF00")];
    let error = play(ConfigChange::new().with_timestamps(true), &unlisted_rate).failure();
    assert!(matches!(error, ConfigError::Unsupported(_)));
}

#[test]
fn the_password_is_in_no_debug_text_or_error() {
    let change = ConfigChange::new().with_web_password("~~~~".parse().unwrap());
    let mut script = play(change, &[("99#PWPW", "03~~")]);
    let reading = format!("{change:?} {:?}", script.session);
    script.answer("~");
    let saving = format!("{:?}", script.session);
    assert_eq!(script.written(), "99$PWPW04~~~~");
    script.wait_ms(2000);
    let shown = format!("{reading} {saving} {0} {0:?}", script.failure());
    assert!(!shown.contains('~') && !shown.contains("126"), "{shown}");
}

#[cfg(feature = "serde")]
#[test]
fn a_change_is_read_from_a_file() {
    let change = rate(Bitrate::K83_3).with_com(ComPort::Com2, "9600".parse().unwrap());
    assert_eq!(toml::from_str("bitrate = 83333\ncom2 = '9600 8N1'"), Ok(change));
    assert_eq!(toml::from_str(&toml::to_string(&change).unwrap()), Ok(change));
    assert_eq!(
        postcard::from_bytes(postcard::to_slice(&change, &mut [0; 64]).unwrap()),
        Ok(change)
    );
    assert!(toml::from_str::<ConfigChange>("rate = 1").unwrap_err().message().contains("`rate`"));
}
