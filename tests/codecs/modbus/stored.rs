//! The serde forms.

use std::{fmt::Debug, time::Duration};

use icpdas_can::modbus::{
    Command, Exception, Function, MasterFault, MasterTable, Record, Reply, Request, ResponseFrame,
    StatusBlock, TransmitRecord, UnitId,
};
use icpdas_can::{Bitrate, Timestamp};
use serde::{Serialize, de::DeserializeOwned};

use super::master::{id, read, write};
use super::{records::STATUS, vectors};
use crate::common::frame;
use crate::common::wire::rtu;

fn stored_as<T: Serialize + DeserializeOwned + PartialEq + Debug>(value: &T, json: &str) {
    assert_eq!(serde_json::to_string(value).unwrap(), json);
    assert_eq!(serde_json::from_str::<T>(json).unwrap(), *value);
    let mut buffer = [0; 1024];
    assert_eq!(
        postcard::from_bytes::<T>(postcard::to_slice(value, &mut buffer).unwrap()).unwrap(),
        *value
    );
}

fn refused<T: DeserializeOwned + Debug>(json: &str, reason: &str) {
    let error = serde_json::from_str::<T>(json).unwrap_err().to_string();
    assert!(error.contains(reason), "{error}");
}

#[test]
fn messages_keep_their_forms() {
    stored_as(&UnitId::new(247).unwrap(), "247");
    stored_as(&Function::WriteMultipleCoils, "15");
    stored_as(&Exception::BUSY, "6");
    stored_as(&Request::parse(&rtu("01 04 0000 0008")).unwrap(), r#""01 04 00 00 00 08 F1 CC""#);
    stored_as(
        &Record::new(frame("123#R2"), Timestamp::from_ticks(5)),
        r#"{"frame":"123#R2","timestamp":5}"#,
    );
    stored_as(&TransmitRecord::new(frame("123#11")), r#""123#11""#);
    stored_as(
        &StatusBlock::from_registers(&STATUS).unwrap(),
        &serde_json::to_string(&STATUS).unwrap(),
    );
    stored_as(&Command::RestartCan, r#""restart-can""#);
    stored_as(&Command::SaveBitrate(Bitrate::K250.into()), r#"{"save-bitrate":"250k"}"#);
    stored_as(
        &MasterFault::refused(1, 4, Exception::BUSY),
        r#"{"refused":{"unit":1,"function":4,"exception":6}}"#,
    );
    for frame in vectors::replies() {
        let digits: Vec<_> = frame.iter().map(|byte| format!("{byte:02X}")).collect();
        stored_as(&Reply::parse(&frame).unwrap(), &format!("{:?}", digits.join(" ")));
    }
}

#[test]
fn messages_are_checked() {
    refused::<UnitId>("0", "1 to 247");
    refused::<Function>("7", "1 to 6, 15 or 16");
    refused::<Request>(r#""01 04 00 00 00 08 F1 CD""#, "should end in CCF1");
    refused::<Request>(r#""0104""#, "hex bytes with spaces");
    refused::<Reply>(&format!("{:?}", "00 ".repeat(300)), "more than 256 bytes");
    refused::<StatusBlock>(&format!("{:?}", [16; 16]), "bit-rate code");
    refused::<ResponseFrame>(r#"{"id":"1B0","offset":0,"len":9}"#, "9 data bytes");
    refused::<MasterFault>(r#"{"unknown":{"code":2}}"#, "listed");
    refused::<MasterFault>(r#"{"refused":{"unit":1,"function":132,"exception":6}}"#, "0 to 127");
}

#[test]
fn a_table_keeps_its_form() -> Result<(), Box<dyn std::error::Error>> {
    let table = MasterTable::new()
        .with_reply_timeout(Duration::from_millis(20))?
        .with_response_interval(Some(Duration::from_millis(100)))?
        .with_error_id(Some(id("00000666")))
        .with_read(read(4, 8)?)?
        .with_read(read(2, 3)?.with_enabled(false))?
        .with_response(ResponseFrame::new(id("1B0"), 2, 8)?)?
        .with_write(write(6, 1)?)?
        .with_write(write(16, 3)?)?;
    let typed = r#"
        reply_timeout_ms = 20
        response_interval_ms = 100
        error_id = "00000666"
        reads = [
            { unit = 7, function = 4, address = 0x10, quantity = 8 },
            { unit = 7, function = 2, address = 0x10, quantity = 3, enabled = false },
        ]
        responses = [{ id = 0x1B0, offset = 2, len = 8 }]
        writes = [
            { id = "123", unit = 7, function = 6, address = 16 },
            { id = "123", unit = 7, function = 16, address = 16, quantity = 3 },
        ]
    "#;
    assert_eq!(toml::from_str::<MasterTable>(typed)?, table);
    for table in [table, MasterTable::new()] {
        assert_eq!(toml::from_str::<MasterTable>(&toml::to_string(&table)?)?, table);
        stored_as(&table, &serde_json::to_string(&table)?);
    }
    assert_eq!(toml::from_str::<MasterTable>("")?, MasterTable::new());
    stored_as(&read(4, 8)?, r#"{"unit":7,"function":4,"address":16,"quantity":8,"enabled":true}"#);
    Ok(())
}

#[test]
fn a_refused_table_names_the_entry_or_key() {
    let full = r#"{"unit":1,"function":3,"address":0,"quantity":125}"#;
    for (json, reason) in [
        (
            format!(r#"{{"reads":[{}]}}"#, [full; 9].join(",")).as_str(),
            "reads[8]: 250 bytes at offset 2000",
        ),
        (
            r#"{"responses":[{"id":1,"offset":0,"len":8},{"id":2,"offset":2044,"len":8}]}"#,
            "responses[1]: 8 bytes",
        ),
        (
            r#"{"writes":[{"id":1,"unit":1,"function":16,"address":0,"quantity":5}]}"#,
            "writes[0]: it needs 10",
        ),
        (r#"{"reply_timeout_ms":0}"#, "reply_timeout_ms: expected"),
        (r#"{"response_interval_ms":0}"#, "response_interval_ms: expected"),
        (r#"{"read":[]}"#, "unknown field `read`"),
        (r#"{"reads":[{"count":1}]}"#, "unknown field `count`"),
        (r#"{"reads":1}"#, "a list of up to 128 reads"),
    ] {
        refused::<MasterTable>(json, reason);
    }
    refused::<MasterTable<1, 1, 1>>(
        &format!(r#"{{"reads":[{full},{full}]}}"#),
        "reads[1]: the list is full",
    );
}
