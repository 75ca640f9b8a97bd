//! The checked values, and the words for each message.

use icpdas_can::ascii::config::{
    Codec, CredentialError, PairAddress, PairAddressError, PairLinkSettings, PairTransport, Reply,
    Request, WebId, WebPassword,
};

use super::manual::examples;
use super::{reply, request};

#[test]
fn a_credential_has_up_to_30_printable_characters() {
    for len in [0, 1, 30] {
        let text = "x".repeat(len);
        assert_eq!(WebId::new(&text).unwrap().as_str(), text);
        assert_eq!(WebPassword::new(&text).unwrap().expose(), text);
    }
    let long = "x".repeat(31);
    assert!(matches!(WebId::new(&long), Err(CredentialError::TooLong { len: 31, .. })));
    assert!(matches!(WebPassword::new(&long), Err(CredentialError::TooLong { len: 31, .. })));
    for character in (0..=0x100).filter_map(char::from_u32) {
        let is_printable = character == ' ' || character.is_ascii_graphic();
        match WebId::new(&format!("a{character}")) {
            Err(CredentialError::NotPrintable { offset: 1, .. }) => assert!(!is_printable),
            result => assert!(result.is_ok() && is_printable),
        }
    }
}

#[test]
fn a_credential_stays_text_whatever_it_contains() {
    let longest = "9".repeat(30);
    for text in ["", "007", "1e3", "OK", "ERROR", "99RA", " a b ", "0x1F", "\"\\", &longest] {
        let (id, wire) = (WebId::new(text).unwrap(), format!("{:02X}{text}", text.len()));
        assert_eq!(request(&format!("99$PWID{wire}")), Request::SaveWebId(id));
        assert_eq!(reply("99#PWID", &wire), Reply::WebId(id));
        let bytes = Codec::default().encode_request(&Request::SaveWebId(id)).unwrap();
        assert_eq!(bytes, *format!("99$PWID{wire}").as_bytes());
    }
}

#[test]
fn a_forbidden_address_is_refused_with_its_rule() {
    for (transport, highest) in [(PairTransport::Tcp, 223), (PairTransport::Udp, 255)] {
        for first in 0..=255 {
            match PairAddress::new([first, 0, 0, 255].into(), transport) {
                Ok(address) => {
                    assert!((1..=highest).contains(&first));
                    assert_eq!(address.ip().octets(), [first, 0, 0, 255]);
                }
                Err(error) => {
                    assert!(first == 0 || first > highest);
                    assert!(
                        matches!(error, PairAddressError::FirstByte { byte, .. } if byte == first)
                    );
                }
            }
        }
        let new = |octets: [u8; 4]| PairAddress::new(octets.into(), transport);
        assert_eq!(new([10, 0, 0, 0]), Err(PairAddressError::LastByte));
        assert_eq!(new([1, 1, 1, 1]), Err(PairAddressError::Reserved));
        assert!(new([1, 1, 1, 2]).is_ok() && new([1, 0, 1, 1]).is_ok());
    }
}

#[test]
fn an_address_is_read_from_text() {
    assert_eq!(" 192.168.255.2 ".parse(), Ok(PairAddress::FACTORY));
    assert_eq!(format!("{:?}", PairAddress::FACTORY), "PairAddress(192.168.255.2)");
    assert_eq!("1.1.1.1".parse::<PairAddress>(), Err(PairAddressError::Reserved));
    for text in ["", "1.2.3", "1.2.3.", "1.2.3.4.5", "1.2.3.256", "1.2.3.-4", "host"] {
        assert_eq!(
            text.parse::<PairAddress>().unwrap_err().to_string(),
            "a pair address is four numbers of 0 to 255, such as 192.168.255.2",
        );
    }
}

#[test]
fn each_message_has_words() {
    let can = "11-bit (2.0A), bit rate 125k, code 00000000, mask FFFFFFFF, \
               error replies off, timestamps off";
    let words = [
        ("read status", "bit rate 125k, error active, TX errors 0, RX errors 0"),
        ("clear errors", "ERROR"),
        ("reboot", "ERROR"),
        ("read COM1 (RS-232)", "COM1 (RS-232) 115200 8N1"),
        ("read COM2 (RS-485)", "COM2 (RS-485) 9600 8E2"),
        ("read CAN settings", can),
        ("read timing", "11-bit (2.0A), bit rate user-defined, BTR0 00, BTR1 14"),
        ("save COM1 (RS-232): 115200 8N1", "OK"),
        ("save COM2 (RS-485): 115200 8N1", "OK"),
        (&format!("save CAN settings: {can}"), "OK"),
        ("save timing: BTR0 03, BTR1 1C", "OK"),
        ("read web ID", "web ID 7540D"),
        ("read web password", "web password <hidden>"),
        ("save web ID: 7540", "OK"),
        ("save web password: <hidden>", "OK"),
        ("read pair link", "pair link TCP server"),
        ("read pair address", "pair address 192.168.255.2"),
        ("save pair link: TCP client", "OK"),
        ("save pair address: 192.168.255.2", "OK"),
        ("restart the CAN controller", "ERROR"),
    ];
    assert_eq!(words.len(), examples().len());
    for ((request, _, answer), (asked, answered)) in examples().into_iter().zip(words) {
        assert_eq!(request.to_string(), asked);
        assert_eq!(answer.map_or(Reply::Error, |(reply, _)| reply).to_string(), answered);
    }
    assert_eq!(format!("{} {}", PairLinkSettings::default(), PairLinkSettings::UDP), "off UDP");
    let words = reply("99#P1", "141800000000FFFFFFFF10").to_string();
    assert!(words.ends_with("error replies on, timestamps off"));
    assert_eq!(format!("{:?}", WebId::FACTORY), "WebId(\"7540D\")");
}

#[test]
fn the_bit_rate_in_force() {
    use icpdas_can::ascii::config::{Codec, Request};
    for (request, reply, rate) in [
        (Request::ReadStatus, "!40C00000\r", Some(125_000)),
        (Request::ReadCan, "140500000000FFFFFFFF00", Some(250_000)),
        (Request::ReadCan, "140900000000FFFFFFFF00", None),
        (Request::ReadTiming, "0606031C", Some(500_000)),
        (Request::ReadTiming, "0609031C", Some(125_000)),
        (Request::ReadPair, "03100", None),
    ] {
        let reply = Codec::default().parse_reply(&request, reply.as_bytes()).unwrap();
        assert_eq!(reply.effective_bitrate().map(icpdas_can::Bitrate::bits_per_second), rate);
    }
}
