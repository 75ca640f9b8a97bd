//! Single requests and the keep-alive, against scripted bytes.

use std::time::Duration;

use icpdas_can::ascii::config::{Codec, Request};
use icpdas_can::host::{ConfigError, ConfigEvent, ConfigRequestError, ConfigSession};
use icpdas_can::{Firmware, Instant};

use super::script::Script;

#[test]
fn one_request_at_a_time() {
    let mut script = Script::new();
    script.send("99#P01");
    assert_eq!(script.request("99#P1B"), Err(ConfigRequestError::Busy));
    script.answer("0610");
    assert_eq!(script.session.poll_event(), None);
    script.answer("B100");
    assert_eq!(script.request("99#P1B"), Err(ConfigRequestError::Busy));
    assert_eq!(script.reply(), "COM1 (RS-232) 115200 8N1");
    script.answer("\r");
    script.send("99#P1B");
    script.answer("\n0610B100\r");
    assert!(script.reply().ends_with("BTR0 B1, BTR1 00"));
}

#[test]
fn a_request_can_be_polled_in_pieces_and_is_not_answered_before_it_is_out() {
    let mut script = Script::new();
    script.request("99#PPC").unwrap();
    assert_eq!(script.session.poll_bytes(&mut [0; 4]), 4);
    assert_eq!(script.written(), "PC");
    script.answer("03");
    assert_eq!(script.written(), "");
    script.answer("110");
    assert_eq!(script.reply(), "pair link UDP");

    script.request("99#PPC").unwrap();
    assert_eq!(script.session.poll_bytes(&mut [0; 4]), 4);
    script.answer("03110");
    assert!(matches!(script.failure(), ConfigError::BadReply(_)));
}

#[test]
fn what_the_firmware_lacks_is_refused_before_a_byte_is_sent() {
    let codec = Codec::default().with_firmware(Firmware::new(1, 5));
    let mut script = Script::with(|_| ConfigSession::new(codec, Instant::ZERO));
    assert!(matches!(script.request("99#PPC"), Err(ConfigRequestError::Unsupported(_))));
    assert_eq!((script.written(), script.session.codec()), (String::new(), codec));
}

#[test]
fn error_is_a_refusal_and_the_session_goes_on() {
    let mut script = Script::new();
    for (text, words) in [("99#PPC", "read pair link"), ("99CRA", "restart the CAN controller")] {
        script.send(text);
        script.answer("ERROR");
        let words = format!(
            "the module answered ERROR to \"{words}\": it lacks the command or refuses a value"
        );
        assert_eq!(script.failure().to_string(), words);
    }
    script.send("99S");
}

#[test]
fn an_unanswered_request_ends_a_quiet_time_after_it_has_gone_out() {
    let mut script = Script::new();
    script.request("99C").unwrap();
    script.wait_ms(500);
    assert_eq!((script.session.poll_event(), script.written()), (None, "99C".into()));
    script.wait_ms(99);
    script.answer("\r");
    assert_eq!(script.session.poll_event(), None);
    script.wait_ms(1);
    assert_eq!(script.session.poll_event(), Some(ConfigEvent::Sent));
}

#[test]
fn a_late_error_is_not_taken_for_the_next_answer() {
    for has_replied_since in [false, true] {
        let mut script = Script::new();
        script.send("99CRA");
        script.wait_ms(100);
        assert_eq!(script.session.poll_event(), Some(ConfigEvent::Sent));
        if has_replied_since {
            script.send("99#PPC");
            script.answer("03000");
            script.reply();
        }
        script.send("99$PWID00");
        script.answer("ERROR");
        let error = script.failure();
        assert_eq!(matches!(error, ConfigError::Refused { .. }), has_replied_since);
        assert_eq!(error.needs_reset(), !has_replied_since);
    }
}

#[test]
fn a_dotted_address_that_could_go_on_waits_for_the_quiet_time() {
    let mut script = Script::with(|session| session.with_quiet_time(Duration::from_millis(30)));
    script.send("99#PPIP");
    for piece in ["192.168.255.", "2", "5"] {
        script.answer(piece);
        script.wait_ms(if piece.len() > 1 { 1990 } else { 29 });
        assert_eq!(script.session.poll_event(), None);
    }
    script.wait_ms(1);
    assert_eq!(script.reply(), "pair address 192.168.255.25");
    script.answer("5");
    let words = "bad reply: expected silence, found bytes that answer no request: 1; \
                 reconnect before the next request";
    assert_eq!(script.failure().to_string(), words);
}

#[test]
fn after_a_timeout_no_reply_is_trusted_until_a_reset() {
    let mut script = Script::with(|session| session.with_timeout(Duration::from_millis(50)));
    for _ in 0..2 {
        script.send("99#P01");
        script.answer("06");
        script.wait_ms(49);
        assert_eq!(script.session.poll_event(), None);
        script.wait_ms(1);
        assert_eq!(
            script.failure().to_string(),
            "no whole reply to \"read COM1 (RS-232)\" came in time; reconnect before the next request",
        );
        script.answer("10B100");
        assert_eq!(script.request("99#P1B"), Err(ConfigRequestError::NeedsReset));
        assert_eq!((script.session.poll_event(), script.session.deadline()), (None, None));
        script.session.reset(script.now);
    }
}

#[test]
fn a_request_that_is_never_polled_times_out_too() {
    let mut script = Script::new();
    script.request("99RA").unwrap();
    assert_eq!(script.session.deadline(), Some(Instant::from_millis(2000)));
    script.wait_ms(2000);
    assert!(matches!(script.failure(), ConfigError::Timeout { request: Request::Reboot, .. }));
    assert_eq!(script.written(), "");
}

#[test]
fn a_reply_with_bytes_behind_it_is_not_believed() {
    let mut script = Script::new();
    script.send("99#PWID");
    script.answer("0057540D");
    assert!(matches!(script.failure(), ConfigError::BadReply(_)));
}

#[test]
fn a_reboot_ends_the_connection() {
    let mut script = Script::new();
    script.request("99RA").unwrap();
    assert_eq!((script.session.poll_bytes(&mut [0; 3]), script.session.poll_event()), (3, None));
    assert_eq!(script.written(), "A");
    assert_eq!(script.session.poll_event(), Some(ConfigEvent::Rebooting));
    assert_eq!(script.request("99S"), Err(ConfigRequestError::NeedsReset));
}

#[test]
fn an_idle_session_asks_for_the_status_and_a_request_waits_behind_that() {
    let mut script = Script::new();
    script.wait_ms(99_999);
    assert_eq!(script.written(), "");
    script.wait_ms(1);
    script.request("99#PPC").unwrap();
    script.play(&[("99S", "!40C00002\r"), ("99#PPC", "03000")]);
    assert_eq!(script.reply(), "pair link off");
    let event = script.session.poll_event();
    assert!(matches!(event, Some(ConfigEvent::KeepAlive(status)) if status.has_overflow()));
    assert_eq!(script.session.deadline(), Some(Instant::from_millis(200_000)));

    script.wait_ms(100_000);
    script.play(&[("99S", "ERROR")]);
    assert_eq!((script.session.poll_event(), script.session.needs_reset()), (None, false));
}

#[test]
fn a_failed_keep_alive_is_reported_once_and_hides_no_other_event() {
    let timed_out =
        |error| matches!(error, ConfigError::Timeout { request: Request::ReadStatus, .. });
    let mut script = Script::with(|session| session.with_keep_alive(Some(Duration::from_secs(7))));
    script.send("99$PWID00");
    script.answer("OK");
    script.wait_ms(7000);
    script.wait_ms(2000);
    assert_eq!(script.reply(), "OK");
    assert!(timed_out(script.failure()));

    script.session.reset(script.now);
    script.wait_ms(7000);
    script.request("99C").unwrap();
    script.wait_ms(2000);
    assert!(timed_out(script.failure()));
    assert_eq!(script.session.poll_event(), None);
    assert_eq!(Script::with(|session| session.with_keep_alive(None)).session.deadline(), None);
}

#[test]
fn an_error_is_ambiguous_only_while_the_earlier_request_may_be_answered() {
    for (pause, is_ambiguous) in [(1899, true), (1900, false)] {
        let mut script = Script::new();
        script.send("99C");
        script.wait_ms(100);
        assert_eq!(script.session.poll_event(), Some(ConfigEvent::Sent));
        script.wait_ms(pause);
        script.send("99$PWID00");
        script.answer("ERROR");
        assert_eq!(matches!(script.failure(), ConfigError::Ambiguous { .. }), is_ambiguous);
    }
}

#[test]
fn a_request_that_is_polled_late_gets_its_whole_timeout() {
    let mut script = Script::new();
    script.request("99S").unwrap();
    script.wait_ms(1500);
    assert_eq!(script.written(), "99S");
    assert_eq!(script.session.deadline(), Some(Instant::from_millis(3500)));
}
