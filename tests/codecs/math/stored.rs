//! The serde forms, which are permanent.

use std::collections::BTreeMap;
use std::fmt::Debug;

use icpdas_can::bittiming::{ClockMode, I7530Registers, Sja1000Registers};
use icpdas_can::filter::{CodeMask, IdList, Sja1000Filter, SocketCanFilter};
use serde::{Serialize, de::DeserializeOwned};

fn from_toml<T: DeserializeOwned>(value: &str) -> Result<T, String> {
    let table = toml::from_str::<BTreeMap<String, T>>(&format!("key = {value}"));
    table.map(|mut table| table.remove("key").unwrap()).map_err(|error| error.message().to_owned())
}

#[track_caller]
fn check<T>(value: &T, typed: &str, json: &str, bytes: &[u8])
where
    T: Serialize + DeserializeOwned + PartialEq + Debug,
{
    assert_eq!(&from_toml::<T>(typed).unwrap(), value);
    assert_eq!(serde_json::to_string(value).unwrap(), json);
    assert_eq!(&serde_json::from_str::<T>(json).unwrap(), value);
    assert_eq!(postcard::to_slice(value, &mut [0; 64]).unwrap(), bytes);
    assert_eq!(&postcard::from_bytes::<T>(bytes).unwrap(), value);
}

#[test]
fn registers() {
    let sja1000 = Sja1000Registers::new(3, 0x1C);
    check(&sja1000, "{ btr0 = 0x03, btr1 = 0x1C }", r#"{"btr0":3,"btr1":28}"#, &[3, 0x1C]);
    check(
        &I7530Registers::new(ClockMode::X2, 0x30, 0x04, 0x7E),
        "{ clock_mode = 1, bt1 = 0x30, bt2 = 0x04, bt3 = 0x7E }",
        r#"{"clock_mode":1,"bt1":48,"bt2":4,"bt3":126}"#,
        &[1, 0x30, 0x04, 0x7E],
    );
    assert_eq!(
        from_toml::<ClockMode>("2").unwrap_err(),
        "invalid value: integer `2`, expected clock mode 0 or 1"
    );
}

#[test]
fn masks() {
    let code_mask = CodeMask::new(0x10, 0x70);
    check(&code_mask, "{ code = 0x10, mask = 0x70 }", r#"{"code":16,"mask":112}"#, &[0x10, 0x70]);
    check(
        &Sja1000Filter::ACCEPT_ALL,
        "{ code = 0, mask = 0xFFFF_FFFF }",
        r#"{"code":0,"mask":4294967295}"#,
        &[0, 0xFF, 0xFF, 0xFF, 0xFF, 0x0F],
    );
    let linux = SocketCanFilter::new(1, 2);
    check(&linux, "{ can_id = 0x1, can_mask = 0x2 }", r#"{"can_id":1,"can_mask":2}"#, &[1, 2]);
    assert_eq!(from_toml::<CodeMask>("{ code = 1 }").unwrap_err(), "missing field `mask`");
    assert!(from_toml::<Sja1000Filter>("{ code = 1, msak = 1 }").unwrap_err().contains("msak"));
}

#[test]
fn lists() {
    let entries = ["004-015", "7FF", "00000800"].map(|text| text.parse().unwrap());
    check(
        &IdList::<3>::new(&entries).unwrap(),
        r#"["4-15", 0x7FF, 0x800]"#,
        r#"["004-015","7FF","00000800"]"#,
        b"\x03\x07004-015\x037FF\x0800000800",
    );
    check(&<IdList>::ACCEPT_ALL, "[]", "[]", &[0]);

    let error = |text| from_toml::<IdList<2>>(text).unwrap_err();
    assert_eq!(error("[1, 2, 3]"), "no room for 003: the filter list holds 2 entries");
    assert!(error(r#"["15-4"]"#).contains("15-4 runs backwards"));
    assert!(error("[0x20000000]").contains("expected a CAN ID or range"));
    assert!(error("5").contains("expected a list of up to 2 CAN IDs and ranges"));
}
