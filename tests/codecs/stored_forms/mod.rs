//! What users have stored must open in every later release.
//!
//! The files in `tests/stored_forms/v1/` hold every serde form of 0.1.0. Never edit them: a new key or variant gets a
//! new folder, and these stay readable.
#![cfg(feature = "serde")]

mod forms;

use forms::Forms;
use icpdas_can::device::{EthernetSettings, SerialSettings};
use serde_json::{Value, json};

const JSON: &str = include_str!("../../stored_forms/v1/forms.json");
const TOML: &str = include_str!("../../stored_forms/v1/forms.toml");
const POSTCARD: &[u8] = include_bytes!("../../stored_forms/v1/forms.postcard");

#[test]
fn version_1_is_read() {
    let expected = Forms::example().unwrap();
    assert_eq!(serde_json::from_str::<Forms>(JSON).unwrap(), expected);
    assert_eq!(toml::from_str::<Forms>(TOML).unwrap(), expected);
    assert_eq!(postcard::from_bytes::<Forms>(POSTCARD).unwrap(), expected);
}

#[test]
fn version_1_is_written() {
    let forms = Forms::example().unwrap();
    assert_eq!(serde_json::to_value(&forms).unwrap(), serde_json::from_str::<Value>(JSON).unwrap());
    assert_eq!(toml::Table::try_from(&forms).unwrap(), TOML.parse().unwrap());
    assert_eq!(postcard::to_slice(&forms, &mut [0; 8192]).unwrap(), POSTCARD);
}

/// The JSON pointer of every object in `value`.
fn objects(value: &Value, at: &str, found: &mut Vec<String>) {
    match value {
        Value::Object(keys) => {
            found.push(at.to_owned());
            keys.iter().for_each(|(key, value)| objects(value, &format!("{at}/{key}"), found));
        }
        Value::Array(items) => {
            items
                .iter()
                .zip(0..)
                .for_each(|(value, n)| objects(value, &format!("{at}/{n}"), found));
        }
        _ => {}
    }
}

#[test]
fn every_misspelt_key_is_refused_by_name() {
    let (golden, mut places): (Value, _) = (serde_json::from_str(JSON).unwrap(), vec![]);
    objects(&golden, "", &mut places);
    assert!(places.len() > 50);
    for place in places {
        for (key, value) in golden.pointer(&place).unwrap().as_object().unwrap() {
            let mut changed = golden.clone();
            let object = changed.pointer_mut(&place).unwrap().as_object_mut().unwrap();
            object.remove(key);
            object.insert(format!("{key}x"), value.clone());
            let error = serde_json::from_value::<Forms>(changed).expect_err(&place).to_string();
            assert!(error.contains(&format!("`{key}x`")), "{place}: {error}");
        }
    }
}

#[test]
fn a_value_out_of_range_is_refused_with_its_key() {
    // toml quotes the line of a value that is wrong in itself, and the library names a key whose
    // value clashes with another's.
    for (key, rest) in [
        ("version", "version = 2"),
        ("firmware", "firmware = \"new\""),
        ("bitrate", "bitrate = \"2M\""),
        ("bitrate", "bitrate = \"33k\""),
        ("uart", "uart = 921600"),
        ("mode", "mode = \"modbus-slave\""),
        ("filter_list", "filter_list = [\"100\"]"),
        ("fixed_id", "pair.fixed_id = \"800\""),
        ("fixed_id", "pair.fixed_id = 0x20000000"),
        ("reboot_time_us", "reboot_time_us = -1"),
    ] {
        let error =
            toml::from_str::<SerialSettings>(&format!("model = \"I-7530\"\n{rest}")).unwrap_err();
        assert!(error.to_string().contains(key), "{rest}: {error}");
    }
    for (key, value) in
        [("version", json!(0)), ("com1", json!("9600 5N1")), ("bitrate", json!("83.333k"))]
    {
        let error = serde_json::from_value::<EthernetSettings>(json!({ key: value })).unwrap_err();
        assert!(error.to_string().contains(key), "{error}");
    }
    for (key, value) in [("faults", json!(16)), ("bitrate", json!("33k"))] {
        let mut status = serde_json::from_str::<Value>(JSON).unwrap()["status"].take();
        status[key] = value;
        let error = serde_json::from_value::<icpdas_can::Status>(status).unwrap_err();
        assert!(error.to_string().starts_with(key), "{error}");
    }
    let codec = json!({ "model": "I-7540D", "checksum": true });
    assert!(
        serde_json::from_value::<icpdas_can::ascii::Codec>(codec)
            .unwrap_err()
            .to_string()
            .contains("checksum")
    );
}

#[test]
fn what_people_type_means_the_same_as_what_is_written() {
    let read = |text: &str| toml::from_str::<SerialSettings>(text).unwrap();
    assert_eq!(
        read(
            "model = 'tm7530'\nuart = 9600\nbitrate = 250000\nid_format = '2.0B'\npair.fixed_id = 0x12345"
        ),
        read(
            "model = 'tM-7530'\nuart = '9600 8N1'\nbitrate = '250k'\nmode = 'pair'\npair.fixed_id = '00012345'"
        ),
    );
    let fixed = |id| read(&format!("model = 'I-7530'\npair.fixed_id = {id}"));
    assert_eq!([fixed("0x7F"), fixed("'0x7f'")], [fixed("'07F'"), fixed("'07F'")]);
    assert_ne!(fixed("'0000007F'"), fixed("'07F'"));
    assert!(toml::from_str::<SerialSettings>("model = 'I-7530'\npair.fixed_id = '007F'").is_err());
}
