//! Pair connection at its edges.

use std::time::Duration;

use icpdas_can::pair::{EndCharacters, PairSettings, ReceiveError, Receiver, Sender};
use icpdas_can::{IdFormat, Model};

use super::{START, at, data, drain, feed, frames, receive, send, texts};
use crate::common::frame;

const TM: Model = Model::Tm7530;

const ENDS: [(EndCharacters, &[u8]); 6] = [
    (EndCharacters::Cr, b"\r"),
    (EndCharacters::Lf, b"\n"),
    (EndCharacters::CrLf, b"\r\n"),
    (EndCharacters::LfCr, b"\n\r"),
    (EndCharacters::One(3), b"\x03"),
    (EndCharacters::Two(0x10, 3), b"\x10\x03"),
];

fn ending_in_cr() -> PairSettings {
    PairSettings::default().with_end(EndCharacters::Cr)
}

#[test]
fn each_end_setting_ends_a_message_at_its_last_byte_and_not_before() {
    for (end, characters) in ENDS {
        let settings = PairSettings::default().with_end(end);
        // Seven bytes first, so that two end characters straddle two frames.
        let message = [b"1234567", characters].concat();
        let (last, before) = message.split_last().unwrap();

        let mut sender = Sender::new(TM, settings).unwrap();
        assert_eq!(feed(&mut sender, START, before), []);
        assert_eq!(sender.deadline(), None);
        let sent = frames(feed(&mut sender, at(60_000_000), &[*last]));
        assert_eq!(sent, message.chunks(8).map(|chunk| data(1, chunk)).collect::<Vec<_>>());

        let mut receiver = Receiver::new(TM, settings).unwrap();
        for frame in &sent {
            assert_eq!(drain(&mut receiver), b"");
            receiver.handle_frame(START, frame).unwrap();
        }
        assert_eq!(drain(&mut receiver), message);
    }
}

#[test]
fn half_of_two_end_characters_ends_nothing() {
    let settings = PairSettings::default().with_end(EndCharacters::CrLf);
    assert_eq!(send(TM, settings, b"\na\rb\n\r"), []);
    assert_eq!(receive(TM, settings, &[data(1, "a\r"), data(2, "\n")]), b"");
}

#[test]
fn the_last_byte_of_one_message_does_not_begin_the_end_of_the_next() {
    let settings = PairSettings::default().with_end(EndCharacters::Two(b'!', b'!'));
    assert_eq!(send(TM, settings, b"a!!!"), [Ok(data(1, "a!!"))]);
    assert_eq!(receive(TM, settings, &[data(1, "a!!!")]), b"a!!");
}

#[test]
fn each_byte_restarts_the_uart_timeout() {
    let settings = PairSettings::default().with_uart_timeout(Duration::from_micros(100));
    let mut sender = Sender::new(TM, settings).unwrap();
    assert_eq!(sender.deadline(), None);
    assert_eq!(feed(&mut sender, at(10), b"a"), []);
    assert_eq!(feed(&mut sender, at(109), b"b"), []);
    assert_eq!(feed(&mut sender, at(208), b""), []);
    assert_eq!(sender.deadline(), Some(at(209)));
    assert_eq!(feed(&mut sender, at(209), b"c"), [Ok(data(1, "ab"))]);
    sender.finish();
    assert_eq!((sender.poll_frame(), sender.deadline()), (Some(Ok(data(1, "c"))), None));
    sender.finish();
    assert_eq!(sender.poll_frame(), None);
}

#[test]
fn each_frame_restarts_the_can_timeout_of_its_sender() {
    let mut receiver = Receiver::new(TM, PairSettings::default()).unwrap();
    assert_eq!(receiver.deadline(), None);
    for (time, id, text) in [(0, 1, "a"), (100, 2, "x"), (499, 1, "b")] {
        receiver.handle_frame(at(time), &data(id, text)).unwrap();
    }
    for (deadline, expected) in [(600, "x"), (999, "ab")] {
        assert_eq!(receiver.deadline(), Some(at(deadline)));
        receiver.handle_timeout(at(deadline - 1));
        assert_eq!(drain(&mut receiver), b"");
        receiver.handle_timeout(at(deadline));
        assert_eq!(receiver.deadline(), None, "polling comes first");
        assert_eq!(drain(&mut receiver), expected.as_bytes());
    }
}

#[test]
fn a_can_timeout_of_zero_passes_each_frame_on_at_once() {
    let settings = PairSettings::default().with_can_timeout(Duration::ZERO);
    let mut receiver = Receiver::new(TM, settings.with_response_with_id(true)).unwrap();
    receiver.handle_frame(START, &data(5, "ab")).unwrap();
    assert_eq!(drain(&mut receiver), b"005ab");
}

#[test]
fn a_slow_uart_moves_no_boundary_between_messages() {
    let settings = PairSettings::default().with_response_with_id(true);
    let mut receiver = Receiver::new(TM, settings).unwrap();
    // The low 32 bits of the clock wrap between "c" and "d".
    let start = (1 << 32) - 1600;
    for (time, text) in [(0, "a"), (1000, "b"), (1499, "c"), (1999, "d")] {
        receiver.handle_frame(at(start + time), &data(1, text)).unwrap();
    }
    receiver.handle_timeout(at(start + 9000));
    assert_eq!(drain(&mut receiver), b"001a001bc001d");
}

#[test]
fn a_full_buffer_is_passed_on_at_the_size_of_the_model() {
    for (model, size) in [(Model::I7530, 72), (TM, 256), (Model::I7530AMr, 256)] {
        let mut sender = Sender::new(model, ending_in_cr()).unwrap();
        assert_eq!(feed(&mut sender, START, &vec![b'x'; size - 1]), []);
        assert_eq!(feed(&mut sender, START, b"x").len(), size / 8);

        let mut receiver = Receiver::new(model, ending_in_cr()).unwrap();
        for _ in 0..size {
            assert_eq!(drain(&mut receiver), b"");
            receiver.handle_frame(START, &data(1, "x")).unwrap();
        }
        assert_eq!(drain(&mut receiver).len(), size);
    }
}

#[test]
fn a_message_that_just_fills_the_buffer_ends_at_the_next_silence() {
    let settings = PairSettings::default().with_leading_id().with_response_with_id(true);
    let mut sender = Sender::new(Model::I7530, settings).unwrap();
    assert_eq!(feed(&mut sender, START, &[b'1'; 72]).len(), 9);
    assert_eq!(feed(&mut sender, at(3000), b"222a"), []);
    assert_eq!(feed(&mut sender, at(6000), b""), [Ok(data(0x222, "a"))]);

    let mut receiver = Receiver::new(Model::I7530, settings).unwrap();
    for _ in 0..9 {
        receiver.handle_frame(START, &data(1, "xxxxxxxx")).unwrap();
    }
    assert_eq!(drain(&mut receiver).len(), 3 + 72);
    receiver.handle_frame(at(500), &data(1, "a")).unwrap();
    receiver.handle_timeout(at(1000));
    assert_eq!(drain(&mut receiver), b"001a");
}

#[test]
fn bytes_that_were_pushed_back_still_belong_to_their_message() {
    let mut sender = Sender::new(Model::I7530, PairSettings::default().with_leading_id()).unwrap();
    let message = [&[b'1'; 72][..], b"tail"].concat();
    let mut rest = &message[..];
    sender.handle_bytes(START, &mut rest);
    assert_eq!((rest, sender.deadline()), (&b"tail"[..], None));
    assert_eq!(feed(&mut sender, at(1_000_000), rest).len(), 9);
    assert_eq!(feed(&mut sender, at(2_000_000), b""), [Ok(data(0x111, "tail"))]);
}

#[test]
fn a_bad_leading_id_costs_its_own_message_only() {
    let settings = ending_in_cr().with_leading_id();
    let long = [&b"80g"[..], &[b'1'; 200], b"\r"].concat();
    let input = [b"1\r800a\r", &long[..], b"7ffb\r"].concat();
    assert_eq!(
        texts(&send(Model::I7530, settings, &input)),
        [
            "the message ends after 2 of the 3 bytes that it takes to hold its CAN ID",
            "ID 800 is too large: 11-bit (2.0A) IDs end at 7FF",
            "expected a hex digit of the CAN ID at offset 2, found 'g'",
            "7FF#620D",
        ],
    );
}

#[test]
fn extended_ids_take_eight_digits() {
    let settings = PairSettings::new(IdFormat::Extended).with_response_with_id(true);
    assert_eq!(texts(&send(TM, settings, b"A")), ["00000001#41"]);
    assert_eq!(texts(&send(TM, settings.with_leading_id(), b"1FFFFFFFA")), ["1FFFFFFF#41"]);
    assert_eq!(texts(&send(TM, settings.with_leading_id(), b"00000002")), ["00000002#"]);
    assert_eq!(receive(TM, settings, &[frame("1ABCDEF0#41")]), b"1ABCDEF0A");
    assert_eq!(receive(TM, settings, &[frame("123#41")]), b"00000123A");
}

#[test]
fn frames_that_make_no_bytes_say_why() {
    let settings = PairSettings::default().with_response_with_id(true);
    let mut receiver = Receiver::new(TM, settings).unwrap();
    let mut refusal = |text| receiver.handle_frame(START, &frame(text)).unwrap_err().to_string();
    assert_eq!(refusal("123#R2"), "the frame has no data to pass on");
    assert_eq!(refusal("123#"), "the frame has no data to pass on");
    assert_eq!(
        refusal("00000800#41"),
        "ID 800 is too large for the response, whose IDs end at 7FF"
    );
    assert_eq!(receiver.deadline(), None);
    assert_eq!(receive(TM, settings, &[frame("000007FF#41")]), b"7FFA");
    assert_eq!(receive(TM, PairSettings::default(), &[frame("1FFFFFFF#41")]), b"A");
}

#[test]
fn every_message_in_one_frame_gets_the_id() {
    let settings = ending_in_cr().with_response_with_id(true);
    assert_eq!(receive(TM, settings, &[data(7, "a\rb\rc"), data(7, "\r")]), b"007a\r007b\r007c\r");
}

#[test]
fn a_fifth_sender_pushes_out_the_one_that_has_been_silent_longest() {
    let mut receiver = Receiver::new(TM, ending_in_cr().with_response_with_id(true)).unwrap();
    for (time, id) in [1, 2, 3, 4, 1].into_iter().enumerate() {
        receiver.handle_frame(at(time as u64), &data(id, "a")).unwrap();
    }
    assert_eq!(drain(&mut receiver), b"");
    receiver.handle_frame(at(9), &data(5, "e\r")).unwrap();
    receiver.handle_frame(at(9), &data(2, "b\r")).unwrap();
    assert_eq!(drain(&mut receiver), b"002a005e\r002b\r");
}

#[test]
fn a_long_message_gets_its_id_again_only_after_another_sender() {
    let settings = ending_in_cr().with_response_with_id(true);
    let (full, text) = ([data(1, "xxxxxxxx"); 9], "x".repeat(72));
    let sent = [&full[..], &full, &[data(2, "b\r"), data(1, "a\r")]].concat();
    let expected = format!("001{text}{text}002b\r001a\r");
    assert_eq!(receive(Model::I7530, settings, &sent), expected.as_bytes());
}

#[test]
fn the_fifo_is_the_smaller_of_the_model_s_and_the_type_s() {
    fn taken<const FIFO: usize>(model: Model) -> usize {
        let mut receiver = Receiver::<FIFO>::new_sized(model, ending_in_cr()).unwrap();
        let offer = |receiver: &mut Receiver<FIFO>| receiver.handle_frame(START, &data(1, "\r"));
        let taken = (0..2000).take_while(|_| offer(&mut receiver).is_ok()).count();
        assert_eq!(offer(&mut receiver), Err(ReceiveError::Overflow));
        assert_eq!(drain(&mut receiver).len(), taken);
        // The first frame has left the FIFO for the buffer.
        taken - 1
    }
    assert_eq!(taken::<1000>(Model::I7530), 1000);
    assert_eq!(taken::<1000>(Model::I7530AMr), 128);
    assert_eq!(taken::<3>(TM), 3);
    assert_eq!(
        ReceiveError::Overflow.to_string(),
        "the FIFO is full of frames whose bytes have not been polled",
    );
}

#[test]
fn reset_forgets_everything() {
    let settings = PairSettings::default().with_leading_id().with_response_with_id(true);
    let mut sender = Sender::new(Model::I7530, settings).unwrap();
    sender.handle_bytes(START, &mut &[b'1'; 72][..]);
    assert!(sender.poll_frame().is_some());
    sender.reset();
    assert_eq!((sender.poll_frame(), sender.deadline()), (None, None));
    feed(&mut sender, START, b"002a");
    assert_eq!(feed(&mut sender, at(3000), b""), [Ok(data(2, "a"))]);

    let mut receiver = Receiver::new(Model::I7530, settings).unwrap();
    for _ in 0..12 {
        receiver.handle_frame(START, &data(1, "xxxxxxx")).unwrap();
    }
    receiver.reset();
    receiver.handle_frame(START, &data(1, "a")).unwrap();
    receiver.handle_timeout(at(500));
    assert_eq!(drain(&mut receiver), b"001a");
}
