//! The password shows in no text for people.

use icpdas_can::ascii::config::{Codec, Reply, Request, WebPassword};

/// Characters that no text of the crate has, and whose code, 126, is no length or offset here.
const SECRET: &str = "~~~~~~~~";

fn assert_hidden(shown: &str) {
    assert!(!shown.contains('~') && !shown.contains("126"), "{shown}");
}

#[test]
fn not_in_messages_or_their_bytes() {
    let (codec, password) = (Codec::default(), WebPassword::new(SECRET).unwrap());
    let (request, reply) = (Request::SaveWebPassword(password), Reply::WebPassword(password));
    assert_hidden(&format!("{request} {request:#?} {reply} {reply:#?}"));
    for bytes in [codec.encode_request(&request).unwrap(), codec.encode_reply(&reply).unwrap()] {
        assert!(bytes.ends_with(SECRET.as_bytes()));
        assert_eq!(format!("{bytes:?}"), "Encoded(<hidden>)");
    }
    assert_eq!(format!("{:?}", codec.encode_reply(&Reply::Ok).unwrap()), "Encoded(b\"OK\")");
}

#[test]
fn not_in_decoders_or_errors_however_it_is_framed_or_cut() {
    for len in ["", "0", "00", "03", "08", "09", "FF"] {
        for chunk in 1..20 {
            let mut requests = Codec::default().request_decoder();
            for mut piece in format!("99$PWPW{len}{SECRET}").as_bytes().chunks(chunk) {
                let items: Vec<_> = requests.feed(&mut piece).collect();
                assert_hidden(&format!("{items:?} {requests:?}"));
            }
            let mut replies = Codec::default().reply_decoder();
            replies.expect(&Request::ReadWebPassword);
            for mut piece in format!("{len}{SECRET}").as_bytes().chunks(chunk) {
                let items: Vec<_> = replies.feed(&mut piece).collect();
                assert_hidden(&format!("{items:?} {replies:?}"));
            }
        }
    }
    let mut decoder = Codec::default().request_decoder();
    assert_eq!(decoder.feed(&mut &b"99$PWPW08~~"[..]).count(), 0);
    assert!(format!("{decoder:?}").contains("11 bytes"));
}

#[cfg(feature = "serde")]
#[test]
fn not_in_serde_errors() {
    let long = format!("\"{}\"", SECRET.repeat(4));
    for json in ["126126", "-126", "126.5", "true", "[126]", "\"~~\\t\"", &long] {
        let error = serde_json::from_str::<WebPassword>(json).unwrap_err().to_string();
        assert_hidden(&error);
        assert!(error.contains("password") && !error.contains("true"), "{error}");
    }
}
