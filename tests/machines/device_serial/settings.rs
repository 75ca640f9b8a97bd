//! What settings can be built and read.

use std::time::Duration;

use icpdas_can::device::{AnyMode, SerialSettings, SerialSettingsError, SlaveSettings};
use icpdas_can::filter::{CodeMask, IdList};
use icpdas_can::modbus::{MasterTable, UnitId};
use icpdas_can::pair::{EndCharacters, PairSettings, SwitchSettings};
use icpdas_can::{Bitrate, BitrateSetting, Firmware, IdFormat, Model, StandardId};

use super::rig::{MR, factory};

fn with_slots(count: u16) -> SlaveSettings {
    (0..count).fold(SlaveSettings::new(), |mode, id| {
        mode.with_specific_id(StandardId::new(id).unwrap()).unwrap()
    })
}

/// Every key away from its factory value.
fn changed() -> Result<SerialSettings, SerialSettingsError> {
    factory(MR)
        .with_checksum(true)
        .with_error_replies(true)
        .with_timestamps(true)
        .with_user_bitrate(Bitrate::K83_3)
        .unwrap()
        .with_line_timeout(Duration::from_micros(1))
        .with_modbus_gap(Duration::from_micros(2))
        .with_reboot_time(Duration::from_micros(3))
        .with_firmware(Firmware::new(2, 0))?
        .with_uart("9600 7E2".parse().unwrap())?
        .with_id_format(IdFormat::Extended)?
        .with_bitrate(BitrateSetting::UserDefined)?
        .with_filter_list(&IdList::new(&["200-2FF".parse().unwrap()]).unwrap())
}

#[test]
fn factory_settings_are_the_manual_s_and_what_is_set_is_read_back() {
    let describe = |s: SerialSettings| {
        let switches = [s.checksum(), s.error_replies(), s.timestamps()];
        let times = [s.line_timeout(), s.modbus_gap(), s.reboot_time()];
        let port = format!("{} {} {} {switches:?}", s.model(), s.firmware(), s.uart());
        let can = format!("{:?} {} {}", s.id_format(), s.bitrate(), s.user_bitrate());
        format!("{port} {can} {} {times:?} {:?}", s.filter_list(), s.mode())
    };
    assert_eq!(
        describe(factory(Model::I7565)),
        "I-7565 3.00 921600 8N1 [false, false, false] Standard 125k 125k all IDs [1s, 20ms, 100ms] Normal",
    );
    assert_eq!(
        describe(changed().unwrap()),
        "I-7530A-MR 2.00 9600 7E2 [true, true, true] Extended user-defined 83.333k 200-2FF [1µs, 2µs, 3µs] Normal",
    );
    let filter = CodeMask::new(1, 2);
    assert_eq!(factory(Model::I7530).with_filter(filter).unwrap().filter(), filter);
    let rounded = factory(Model::I7530).with_bitrate(Bitrate::new(83_300).unwrap()).unwrap();
    assert_eq!(rounded.bitrate(), Bitrate::K83_3.into());
}

#[test]
fn each_model_and_firmware_has_its_own_modes() {
    let modes = [
        AnyMode::Normal,
        AnyMode::ListenOnly,
        AnyMode::Pair(PairSettings::default()),
        AnyMode::ModbusSlave(with_slots(10)),
        AnyMode::ModbusSlave(with_slots(11)),
        AnyMode::ModbusMaster(MasterTable::new()),
        AnyMode::UartSwitch(SwitchSettings::default()),
    ];
    for (model, firmware, expected) in [
        (Model::I7530, "3.00", "x.x...."),
        (Model::Tm7530A, "1.00", "xxx...."),
        (MR, "1.01", "x.xx..."),
        (MR, "1.02", "x.xxx.."),
        (MR, "2.00", "x.xxxx."),
        (MR, "2.10", "x.xxxxx"),
    ] {
        let settings = factory(model).with_firmware(firmware.parse().unwrap()).unwrap();
        let mark = |mode: &AnyMode| settings.clone().with_mode(mode.clone()).map_or('.', |_| 'x');
        assert_eq!(modes.iter().map(mark).collect::<String>(), expected, "{model} {firmware}");
    }
}

#[test]
fn what_a_model_lacks_is_refused_by_its_key() {
    let pair = |model| factory(model).with_mode(AnyMode::Pair(PairSettings::default())).unwrap();
    let custom_end = AnyMode::Pair(PairSettings::default().with_end(EndCharacters::One(0)));
    let old = factory(Model::I7530).with_firmware(Firmware::new(2, 0)).unwrap();
    let list = *changed().unwrap().filter_list();
    for (result, start) in [
        (SerialSettings::new(Model::I7540D), "model: the I-7540D is not a serial converter"),
        (factory(MR).with_uart("110".parse().unwrap()), "uart: the I-7530A-MR does not"),
        (
            factory(Model::I7565)
                .with_uart("9600".parse().unwrap())
                .unwrap()
                .with_firmware(Firmware::new(2, 0)),
            "uart: ",
        ),
        (pair(Model::I7565).with_uart("230400".parse().unwrap()), "uart: the I-7565 does not"),
        (factory(MR).with_bitrate(Bitrate::K83_3), "bitrate: the I-7530A-MR does not"),
        (old.with_bitrate(BitrateSetting::UserDefined), "bitrate: the I-7530 supports"),
        (factory(MR).with_filter(CodeMask::new(0, 1)), "filter: the I-7530A-MR does not"),
        (factory(Model::I7530).with_filter_list(&list), "filter_list: the I-7530 does not"),
        (factory(MR).with_mode(custom_end), "mode: the I-7530A-MR does not"),
        (
            pair(MR).with_id_format(IdFormat::Extended),
            "id_format: 29-bit (2.0B) IDs were asked for, but the mode's settings have 11-bit (2.0A)",
        ),
    ] {
        let error = result.unwrap_err().to_string();
        assert!(error.starts_with(start), "{error}");
    }
}

#[test]
fn a_mode_brings_its_id_format_and_pair_mode_slows_only_a_factory_i_7565() {
    let pair = PairSettings::new(IdFormat::Extended);
    let settings = factory(Model::I7565).with_mode(pair).unwrap();
    assert_eq!((settings.uart().baud(), settings.id_format()), (115_200, IdFormat::Extended));
    let chosen = factory(Model::I7565).with_uart("460800".parse().unwrap()).unwrap();
    assert!(chosen.with_mode(pair).is_err());
    let switch = factory(MR).with_mode(SwitchSettings::new(IdFormat::Extended)).unwrap();
    assert_eq!(switch.id_format(), IdFormat::Extended);
}

#[test]
fn specific_ids_are_distinct_and_at_most_100() {
    let mode = with_slots(2).with_unit(UnitId::new(9).unwrap());
    assert_eq!((mode.unit().get(), mode.specific_ids().last()), (9, IdFormat::Standard.id(1)));
    let error = |mode: SlaveSettings, id| mode.with_specific_id(id).unwrap_err().to_string();
    assert_eq!(
        error(mode, StandardId::ZERO),
        "specific_ids: slot 2 repeats the ID of slot 0, counted from 0",
    );
    assert_eq!(error(with_slots(100), StandardId::MAX), "specific_ids: there are only 100 slots");
}

#[cfg(feature = "serde")]
mod stored {
    use icpdas_can::device::{ListenOnlyMode, NormalMode, SerialMode};

    use super::*;

    fn read<M: SerialMode>(keys: &str) -> Result<SerialSettings<M>, String> {
        toml::from_str(&format!("model = 'I-7530A-MR'\n{keys}")).map_err(|error| error.to_string())
    }

    fn to_bytes(settings: &SerialSettings<impl SerialMode>) -> Vec<u8> {
        postcard::to_slice(settings, &mut [0; 2048]).unwrap().to_vec()
    }

    #[test]
    fn every_key_is_read_and_one_left_out_has_its_factory_value() {
        assert_eq!(read(""), Ok(factory(MR)));
        let keys = "firmware = '2.00'\nmode = 'normal'\nuart = '9600 7E2'\nchecksum = true
            error_replies = true\ntimestamps = true\nid_format = 'extended'
            bitrate = 'user-defined'\nuser_bitrate = 83333\nfilter_list = ['200-2FF']
            line_timeout_us = 1\nmodbus_gap_us = 2\nreboot_time_us = 3";
        assert_eq!(read(keys), Ok(changed().unwrap()));
        let text = "model = 'i7565'\nmode = 'pair'\nfilter = { code = 0x100, mask = 0x7C0 }";
        let settings: SerialSettings = toml::from_str(text).unwrap();
        assert_eq!((settings.uart().baud(), settings.filter().mask()), (115_200, 0x7C0));
    }

    #[test]
    fn a_table_picks_its_mode_and_takes_the_id_format_from_above() {
        let mode = |keys| read::<AnyMode>(keys).unwrap().mode().clone();
        let extended = IdFormat::Extended;
        assert_eq!(mode("id_format = '2.0B'\n[pair]"), AnyMode::Pair(PairSettings::new(extended)));
        assert_eq!(
            mode("id_format = '2.0B'\n[uart_switch]\nid_length = 4"),
            AnyMode::UartSwitch(SwitchSettings::new(extended).with_id_field(0, 4).unwrap()),
        );
        assert_eq!(
            mode("[modbus_slave]\nspecific_ids = ['000', 1]"),
            AnyMode::ModbusSlave(with_slots(2)),
        );
        assert_eq!(mode("mode = 'modbus-master'"), AnyMode::ModbusMaster(MasterTable::new()));
        assert_eq!(read::<AnyMode>("[pair]\nfixed_id = 0x800").unwrap().id_format(), extended);
    }

    #[test]
    fn a_bad_key_or_value_is_named() {
        for (keys, expected) in [
            ("baud = 9600", "unknown field `baud`"),
            ("checksum = 'yes'", "checksum = 'yes'"),
            ("mode = 'modbus'", "unknown variant `modbus`"),
            ("bitrate = '83.333k'", "bitrate: the I-7530A-MR does not support"),
            ("mode = 'listen-only'", "mode: the I-7530A-MR does not support"),
            ("mode = 'normal'\n[pair]", "pair: this table is for another mode"),
            ("[pair]\n[modbus_master]", "modbus_master: this table is for another mode"),
            ("[uart_switch]\nid_offset = 8", "uart_switch.id_offset: 8 is out of range"),
            ("id_format = '2.0A'\n[pair]\nfixed_id = 0x800", "pair.fixed_id: 00000800 is a 29-bit"),
            ("id_format = '2.0A'\n[pair]\nid_format = '2.0B'", "id_format: 11-bit (2.0A) IDs were"),
            ("[modbus_slave]\nunit = 0", "a Modbus unit, 1 to 247"),
            ("[modbus_slave]\nspecific_ids = [1, 1]", "specific_ids: slot 1 repeats"),
            ("[modbus_slave]\nspecific_ids = 1", "a list of CAN IDs"),
        ] {
            let error = read::<AnyMode>(keys).unwrap_err();
            assert!(error.contains(expected), "{error}");
        }
        for keys in ["mode = 'pair'", "[pair]"] {
            let error = read::<NormalMode>(keys).unwrap_err();
            assert!(error.contains("mode: this program was built for another mode"), "{error}");
        }
    }

    #[test]
    fn every_mode_survives_each_format_and_is_stored_alike_by_its_own_type() {
        fn check<M: SerialMode + PartialEq>(model: Model, mode: M, any: AnyMode) {
            let own = SerialSettings::in_mode(model, mode).unwrap().with_checksum(true);
            let any = own.clone().with_mode(any).unwrap();
            assert_eq!(to_bytes(&own), to_bytes(&any));
            assert_eq!(postcard::from_bytes(&to_bytes(&own)).as_ref(), Ok(&own));
            assert_eq!(postcard::from_bytes(&to_bytes(&own)).as_ref(), Ok(&any));
            assert_eq!(toml::from_str(&toml::to_string(&any).unwrap()).as_ref(), Ok(&any));
            assert_eq!(serde_json::from_str(&serde_json::to_string(&any).unwrap()).ok(), Some(any));
        }
        let pair = PairSettings::new(IdFormat::Extended).with_leading_id();
        let switch = SwitchSettings::default().with_id_field(1, 2).unwrap();
        check(Model::I7565, NormalMode, AnyMode::Normal);
        check(Model::Tm7530, ListenOnlyMode, AnyMode::ListenOnly);
        check(Model::I7565, pair, AnyMode::Pair(pair));
        check(MR, switch, AnyMode::UartSwitch(switch));
        check(MR, with_slots(100), AnyMode::ModbusSlave(with_slots(100)));
        check(
            MR,
            crate::device_serial::master::example(),
            AnyMode::ModbusMaster(crate::device_serial::master::example()),
        );
        let changed = changed().unwrap();
        assert_eq!(postcard::from_bytes(&to_bytes(&changed)), Ok(changed));
    }

    /// Converters in the field have these bytes in their EEPROM, so they must stay readable.
    #[test]
    fn the_postcard_form_is_permanent() {
        let bytes = b"\x01\x06I-7530\x01\x043.00\x01\x00\x01\x0A115200 8N1\x00\x00\x00\x01\x00\
            \x01\x04125k\x01\x04125k\x00\x00\x00\
            \x01\xC0\x84\x3D\x01\xA0\x9C\x01\x01\xA0\x8D\x06\x00\x00\x00\x00";
        assert_eq!(postcard::from_bytes(bytes), Ok(factory(Model::I7530)));
    }
}

#[test]
fn a_user_bit_rate_is_within_the_model_s_limit() {
    let fault_tolerant = SerialSettings::new(Model::I7530Ft).unwrap();
    assert!(fault_tolerant.clone().with_user_bitrate(Bitrate::K125).is_ok());
    let error = fault_tolerant.with_user_bitrate(Bitrate::new(125_001).unwrap()).unwrap_err();
    assert!(error.to_string().starts_with("user_bitrate: "), "{error}");
}
