//! What is refused, and in what words.

use icpdas_can::ascii::config::{CanSettings, Codec, ComPort, ParseError, Reply, Request};
use icpdas_can::{Bitrate, Firmware, Model, Status};

use super::manual::examples;
use super::request;

#[test]
fn bad_requests_say_what_is_wrong_and_where() {
    for (text, words) in [
        ("98S", "expected 99 at offset 1"),
        ("99s", "expected a command of the configuration port at offset 2, found 's'"),
        ("99#P03", "expected a command of the configuration port at offset 5, found '3'"),
        ("99CRB", "expected a command of the configuration port at offset 4, found 'B'"),
        ("99$P0106", "expected a command of the configuration port at offset 7, found '6'"),
        ("99SS", "expected the end of the message at offset 3, found 'S'"),
        ("99S\r99S", "expected the end of the message at offset 4, found '9'"),
        ("99$P1B0403\r", "expected a hex digit at offset 10, found '\\r'"),
        ("99$P1142400000000FFFFFFFF00", "expected 0 or 1 at offset 7, found '2'"),
        ("99$P1140400000000FFFFFFFF02", "expected 0 or 1 at offset 26, found '2'"),
        ("99$PPC04101", "expected 03 at offset 7, found '4'"),
        ("99$PPIP192.168.255.2", "expected a decimal digit at offset 10, found '.'"),
        ("99$PPIP19216825500A", "expected a decimal digit at offset 18, found 'A'"),
        ("99$PPIP192256255002", "expected a number of 0 to 255 at offset 10, found '2'"),
        (
            "99$PPIP001001001001",
            "a pair address is never 1.1.1.1, which the module does not support",
        ),
        ("99$PPIP192168255000", "the last byte of a pair address is 1 to 255, not 0"),
        ("99$PWID1F", "a web ID or password has at most 30 characters, not 31"),
        (
            "99$PWID05ab\r",
            "a web ID or password is printable ASCII, and the character at offset 2 is not",
        ),
        ("99$PWID02abc", "expected the end of the message at offset 11"),
        ("99$P1", "the message is cut short at offset 5"),
    ] {
        let error = Codec::default().parse_request(text.as_bytes()).unwrap_err();
        assert_eq!(error.to_string(), words, "{text}");
    }
}

#[test]
fn codes_outside_the_tables_are_refused() {
    for digits in ["0C100", "1B100", "0B200", "0B120", "0B103"] {
        let error = Codec::default().parse_request(format!("99$P0105{digits}").as_bytes());
        let words = error.unwrap_err().to_string();
        assert!(words.starts_with(&format!("serial settings {digits} are not a baud")), "{words}");
    }
    let error = Codec::default().parse_request(b"99$P1140A00000000FFFFFFFF00").unwrap_err();
    assert!(matches!(error, ParseError::Unsupported(_)));
    assert!(error.to_string().contains("bit rate code A"), "{error}");
}

#[test]
fn bad_replies_say_what_is_wrong_and_where() {
    for (asked, text, words) in [
        ("99S", "OK", "expected ! at offset 0, found 'O'"),
        ("99S", "!40C0000\r", "expected a hex digit at offset 8, found '\\r'"),
        ("99S", "ERRXR", "expected ERROR at offset 3, found 'X'"),
        ("99C", "OK", "expected no reply, or ERROR at offset 0, found 'O'"),
        ("99#P01", "0620B100", "expected 061 at offset 2, found '2'"),
        ("99#P1", "06090014", "expected 14 at offset 0, found '0'"),
        ("99$PPC03000", "ok", "expected OK at offset 0, found 'o'"),
        ("99$PPC03000", "OKOK", "expected the end of the message at offset 2, found 'O'"),
        ("99#PPIP", "1.2,3.4", "expected a dot at offset 3, found ','"),
        ("99#PPIP", "1..3.4", "expected a decimal digit at offset 2, found '.'"),
        ("99#PPIP", "1.2.3.256", "expected a number of 0 to 255 at offset 6, found '2'"),
        ("99#PPIP", "1.2.3.0001", "expected the end of the message at offset 9, found '1'"),
        ("99#PPIP", "1.2.3", "the message is cut short at offset 5"),
        ("99#PWID", "zz", "expected a hex digit at offset 0, found 'z'"),
        ("99#PWPW", "zz", "expected a hex digit at offset 0"),
    ] {
        let error = Codec::default().parse_reply(&request(asked), text.as_bytes()).unwrap_err();
        assert_eq!(error.to_string(), words, "{text}");
    }
}

#[test]
fn every_prefix_is_cut_short_or_a_message_of_its_own() {
    let is_cut = |error, at| matches!(error, ParseError::Truncated { len, .. } if len == at);
    for (value, asked, answer) in examples() {
        for (len, prefix) in (0..asked.len()).map(|len| (len, &asked[..len])) {
            match Codec::default().parse_request(prefix.as_bytes()) {
                Ok(_) => assert!(["99C", "99#P1"].contains(&prefix), "{prefix}"),
                Err(error) => assert!(is_cut(error, len), "{prefix}: {error}"),
            }
        }
        let text = answer.map_or("ERROR", |(_, text)| text.trim_end());
        for len in 0..text.len() {
            let error = Codec::default().parse_reply(&value, &text.as_bytes()[..len]).unwrap_err();
            assert!(is_cut(error, len), "{text}: {error}");
        }
    }
}

#[test]
fn what_the_model_has_no_code_for_is_not_written() {
    let codec = Codec::default();
    for uart in ["230400 8N1", "9600 6N1"].map(|text| text.parse().unwrap()) {
        assert!(codec.encode_request(&Request::SaveCom(ComPort::Com1, uart)).is_err());
        assert!(codec.encode_reply(&Reply::Com(ComPort::Com1, uart)).is_err());
    }
    let can = CanSettings::default().with_bitrate(Bitrate::K83_3);
    assert!(codec.encode_request(&Request::SaveCan(can)).is_err());
    assert!(codec.encode_reply(&Reply::Can(can)).is_err());

    let foreign = Status::new(Model::I7530, Bitrate::K125).unwrap();
    let error = codec.encode_reply(&Reply::Status(foreign)).unwrap_err();
    assert_eq!(error.to_string(), "the I-7540D cannot report the status of the I-7530");
}

#[test]
fn only_the_i7540d_has_a_codec() {
    for &model in Model::ALL {
        assert_eq!(Codec::new(model).ok(), (model == Model::I7540D).then(Codec::default));
    }
    let codec = Codec::default();
    assert_eq!((codec.model(), codec.firmware()), (Model::I7540D, Firmware::new(1, 6)));
}
