//! Messages without terminators, in reads of any size.

use icpdas_can::Firmware;
use icpdas_can::ascii::config::{Codec, ParseError, Reply, Request};
use proptest::prelude::*;

use super::manual::examples;
use super::{reply, request};
use crate::common::{any_chunking, chunks, seeded};

/// What these reads give, each request as its bytes and each error as `?`.
fn split(reads: &[&str]) -> String {
    let mut decoder = Codec::default().request_decoder();
    let items: Vec<_> = reads
        .iter()
        .flat_map(|read| decoder.feed(&mut read.as_bytes()).collect::<Vec<_>>())
        .collect();
    let text =
        |request| Codec::default().encode_request(&request).unwrap().escape_ascii().to_string();
    items.into_iter().map(|item| item.map_or("?".into(), text)).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_longest_request_within_a_read_is_taken() {
    assert_eq!(split(&["99C99S"]), "99C 99S");
    assert_eq!(split(&["99CRA99C99RA"]), "99CRA 99C 99RA");
    assert_eq!(split(&["99#P199#P1B99#P1"]), "99#P1 99#P1B 99#P1");
    assert_eq!(split(&["99C9", "9S"]), "99C 99S");
    assert_eq!(split(&["99CR", "A"]), "99CRA");
    assert_eq!(split(&["99#P1", "B"]), "99#P1 ?");
    assert_eq!(split(&["\r\n99S\r", "\n99C\n99S"]), "99S 99C 99S");
}

#[test]
fn a_bad_request_gives_one_error_and_nothing_is_searched_for_in_it() {
    assert_eq!(split(&["99X99RA", "99S"]), "? 99S");
    assert_eq!(split(&["99$PWID2099RA\r99S"]), "? 99S");
    assert_eq!(split(&["99$PWID0499RA99S"]), "99$PWID0499RA 99S");
    assert_eq!(split(&["99$PWID02abcd"]), "?");
    assert_eq!(split(&["99RAM", "99S9S"]), "? ?");
    assert_eq!(split(&["99$P1\r99S"]), "? 99S");
    assert_eq!(split(&[&format!("99$PWID1E{}\n99S", "x".repeat(5000))]), "? 99S");
}

#[test]
fn a_request_that_the_firmware_lacks_costs_no_other() {
    let mut decoder = Codec::default().with_firmware(Firmware::new(1, 3)).request_decoder();
    let items: Vec<_> = decoder.feed(&mut &b"99#P1B99S"[..]).collect();
    assert!(matches!(items[..], [Err(ParseError::Unsupported(_)), Ok(Request::ReadStatus)]));
}

#[test]
fn a_partial_request_is_reported_or_forgotten() {
    let mut decoder = Codec::default().request_decoder();
    assert_eq!((decoder.is_idle(), decoder.finish()), (true, None));
    assert_eq!(decoder.feed(&mut &b"9"[..]).count(), 0);
    assert!(!decoder.is_idle());
    assert!(matches!(decoder.finish(), Some(ParseError::Truncated { len: 1, .. })));
    assert_eq!(decoder.feed(&mut &b"99$"[..]).count(), 0);
    decoder.reset();

    let mut input = &b"99S\r\n99C"[..];
    assert_eq!(decoder.feed(&mut input).next(), Some(Ok(Request::ReadStatus)));
    assert_eq!(input, b"99C");
}

#[test]
fn an_address_is_complete_once_no_digit_can_follow() {
    for last in 0..=255u8 {
        let expected = Some(Ok(Reply::PairAddress([10, 0, 0, last].into())));
        let can_go_on = (0..10).any(|digit| format!("{last}{digit}").parse::<u8>().is_ok());
        let mut decoder = Codec::default().reply_decoder();
        for end in ["", "\r"] {
            decoder.expect(&Request::ReadPairAddress);
            let at_once = decoder.feed(&mut format!("10.0.0.{last}{end}").as_bytes()).next();
            assert_eq!(decoder.may_be_complete(), can_go_on && end.is_empty());
            assert_eq!(at_once.is_none(), decoder.may_be_complete());
            assert_eq!(at_once.xor(decoder.finish()), expected);
        }
    }
    let mut decoder = Codec::default().reply_decoder();
    decoder.expect(&Request::ReadPairAddress);
    assert!(decoder.feed(&mut &b"10.0.0.002"[..]).next().unwrap().is_ok());
}

#[test]
fn silence_completes_no_other_reply() {
    let mut decoder = Codec::default().reply_decoder();
    for (asked, text) in [("99#PPIP", "10.0.0."), ("99#PWID", "10.0.0.2"), ("99S", "!")] {
        decoder.expect(&request(asked));
        assert_eq!(decoder.feed(&mut text.as_bytes()).count(), 0);
        assert!(!decoder.may_be_complete());
        let error = decoder.finish();
        assert!(matches!(error, Some(Err(ParseError::Truncated { len, .. })) if len == text.len()));
    }
    decoder.expect(&Request::ClearErrors);
    assert_eq!(decoder.finish(), None);
}

#[test]
fn bytes_that_answer_nothing_are_reported() {
    let mut decoder = Codec::default().reply_decoder();
    assert_eq!(decoder.feed(&mut &b"\r\n"[..]).count(), 0);
    decoder.expect(&request("99$PPC03000"));
    let items: Vec<_> = decoder.feed(&mut &b"\rOK\rERROR"[..]).collect();
    assert_eq!((items.len(), items[0]), (2, Ok(Reply::Ok)));
    assert_eq!(
        items[1].unwrap_err().to_string(),
        "expected silence, found bytes that answer no request: 5"
    );

    decoder.expect(&Request::ReadStatus);
    decoder.reset();
    let item = decoder.feed(&mut &b"!"[..]).next();
    assert!(matches!(item, Some(Err(ParseError::Unsolicited { len: 1, .. }))));
}

#[test]
fn a_bad_reply_gives_one_error_for_its_line() {
    let mut decoder = Codec::default().reply_decoder();
    for (text, errors) in [("!4XC00000\r", 1), ("!4\rOK", 2), ("!4X\rOK", 2)] {
        decoder.expect(&Request::ReadStatus);
        assert_eq!(decoder.feed(&mut text.as_bytes()).filter(Result::is_err).count(), errors);
    }
    decoder.expect(&Request::ReadCan);
    assert_eq!(decoder.feed(&mut &b"14"[..]).count(), 0);
    decoder.expect(&Request::ReadPair);
    assert_eq!(decoder.feed(&mut &b"03100"[..]).next(), Some(Ok(reply("99#PPC", "03100"))));
}

fn any_script() -> impl Strategy<Value = Vec<(super::manual::Example, &'static str)>> {
    let end = prop::sample::select(&["", "", "\r", "\n", "\r\n"][..]);
    prop::collection::vec((prop::sample::select(examples()), end), 1..12)
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn merged_requests_are_split(script in any_script()) {
        let stream: String = script.iter().flat_map(|((_, text, _), end)| [*text, end]).collect();
        let texts: Vec<_> = script.iter().map(|((_, text, _), _)| *text).collect();
        prop_assert_eq!(split(&[&stream]), texts.join(" "));
    }

    #[test]
    fn requests_survive_any_chunking(mut script in any_script(), sizes in any_chunking()) {
        // A read that ends after `99C` or `99#P1` cuts these two short, as it would on a module.
        script.retain(|((_, text, _), _)| !["99CRA", "99#P1B"].contains(text));
        let stream: String = script.iter().flat_map(|((_, text, _), end)| [*text, end]).collect();
        let reads = chunks(stream.as_bytes(), &sizes).map(|read| std::str::from_utf8(read).unwrap());
        let texts: Vec<_> = script.iter().map(|((_, text, _), _)| *text).collect();
        prop_assert_eq!(split(&reads.collect::<Vec<_>>()), texts.join(" "));
    }

    #[test]
    fn replies_survive_any_chunking(script in any_script(), sizes in any_chunking()) {
        let mut decoder = Codec::default().reply_decoder();
        for ((request, _, answer), end) in script {
            let (expected, text) = answer.unwrap_or((Reply::Error, "ERROR"));
            decoder.expect(&request);
            let mut items = Vec::new();
            for mut read in chunks(format!("{text}{end}").as_bytes(), &sizes) {
                items.extend(decoder.feed(&mut read));
            }
            items.extend(decoder.finish());
            prop_assert_eq!(items, [Ok(expected)]);
        }
    }
}

#[test]
fn a_reply_decoder_is_idle_between_replies() {
    let mut decoder = icpdas_can::ascii::config::Codec::default().reply_decoder();
    decoder.expect(&Request::ReadPair);
    let idle_after = ["", "031", "00"]
        .map(|bytes| (decoder.feed(&mut bytes.as_bytes()).count(), decoder.is_idle()));
    assert_eq!(idle_after, [(0, true), (0, false), (1, true)]);
}
