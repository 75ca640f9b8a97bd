//! The serde forms.

use std::fmt::Debug;

use icpdas_can::Firmware;
use icpdas_can::ascii::config::{CanSettings, Codec, PairLinkSettings, Reply, Request};
use serde::{Serialize, de::DeserializeOwned};

use super::manual::examples;
use super::{reply, request};

fn assert_survives<T: Serialize + DeserializeOwned + PartialEq + Debug>(value: T) {
    let table = std::collections::BTreeMap::from([("value".to_owned(), value)]);
    let value = &table["value"];
    assert_eq!(&serde_json::from_str::<T>(&serde_json::to_string(value).unwrap()).unwrap(), value);
    let mut room = [0; 128];
    let bytes = postcard::to_slice(value, &mut room).unwrap();
    assert_eq!(&postcard::from_bytes::<T>(bytes).unwrap(), value);
    assert_eq!(Ok(&table), toml::from_str(&toml::to_string(&table).unwrap()).as_ref());
}

#[test]
fn every_message_survives_each_format() {
    for (request, _, answer) in examples() {
        assert_survives(request);
        assert_survives(answer.map_or(Reply::Error, |(reply, _)| reply));
    }
    assert_survives(Codec::default().with_firmware(Firmware::new(1, 4)));
}

#[test]
fn the_forms_are_what_people_type() {
    for (json, text) in [
        (r#""read-status""#, "99S"),
        (r#"{"read-com":"com2"}"#, "99#P02"),
        (r#"{"save-com":["com1","9600 7O1"]}"#, "99$P010507002"),
        (r#"{"save-web-id":"007"}"#, "99$PWID03007"),
        (r#"{"save-web-password":"12345"}"#, "99$PWPW0512345"),
        (r#"{"save-pair":{"enabled":true,"transport":"udp","role":"server"}}"#, "99$PPC03110"),
        (r#"{"save-pair-address":"10.0.0.2"}"#, "99$PPIP010000000002"),
    ] {
        assert_eq!(serde_json::to_string(&request(text)).unwrap(), json);
    }
    let json = serde_json::to_string(&reply("99#PPIP", "0.0.0.0")).unwrap();
    assert_eq!(json, r#"{"pair-address":"0.0.0.0"}"#);
    assert_eq!(toml::from_str(""), Ok(CanSettings::default()));
    assert_eq!(toml::from_str("enabled = true"), Ok(PairLinkSettings::TCP_SERVER));
    assert_eq!(toml::from_str("model = 'I-7540D'"), Ok(Codec::default()));
}

#[test]
fn deserializing_checks_what_constructing_checks() {
    for (json, words) in [
        (r#"{"save-pair-address":"1.1.1.1"}"#, "never 1.1.1.1"),
        (r#"{"save-web-id":"0123456789012345678901234567890"}"#, "at most 30"),
        (r#"{"save-web-password":"é"}"#, "printable ASCII"),
        (r#"{"save-can":{"bit_rate":"125k"}}"#, "bit_rate"),
        (r#"{"save-pair":{"on":true}}"#, "`on`"),
    ] {
        let error = serde_json::from_str::<Request>(json).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    assert!(toml::from_str::<Codec>("model = 'I-7530'").is_err());
}
