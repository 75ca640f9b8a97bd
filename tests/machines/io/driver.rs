//! The `embedded-can` driver on ports that misbehave.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};

use embedded_can::{blocking, nb::Can as NbCan};
use icpdas_can::ascii::{Codec, Command, Message, ParseErrorKind};
use icpdas_can::io::{Driver, DriverError, StdPort};
use icpdas_can::{DeviceError, Model};
use proptest::prelude::*;

use super::port::{Answer, Bare, Scripted};
use crate::common::{any_frame, frame, seeded};
use crate::line::{Echo, numbered};

const CODEC: Codec = Codec::new(Model::I7530);

fn driver(bytes: &[u8], answers: &[Answer]) -> Driver<StdPort<Scripted>> {
    Driver::from_std(Scripted::holding(bytes, answers), CODEC)
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn each_frame_passes_once_however_the_port_stumbles(
        frames in prop::collection::vec(any_frame(), 1..10),
        script in prop::collection::vec(
            prop_oneof![4 => (1..9usize).prop_map(Ok), 1 => Just(Err(ErrorKind::Interrupted)), 1 => Just(Err(ErrorKind::WouldBlock))],
            0..100,
        ),
        use_nb: bool,
    ) {
        let mut can = driver(b"", &script).at_line_start();
        can.port().0.port.line().trouble.host_echo = Echo::Whole;
        for frame in &frames {
            if use_nb {
                nb::block!(NbCan::transmit(&mut can, frame))?;
            } else {
                while blocking::Can::transmit(&mut can, frame).is_err() {}
            }
        }
        for frame in frames {
            prop_assert_eq!(nb::block!(NbCan::receive(&mut can))?, frame);
        }
        prop_assert!(matches!(nb::block!(NbCan::receive(&mut can)), Err(DriverError::Closed)));
    }
}

#[test]
fn a_line_that_was_begun_is_completed_before_another() {
    let mut can = driver(b"", &[Ok(3), Err(ErrorKind::TimedOut)]);
    assert!(matches!(can.write_frame(&frame("123#11")), Err(DriverError::Port(_))));
    can.write_command(&Command::ReadStatus).unwrap();
    assert_eq!(can.port().0.written, b"t123111\rS\r");

    can.set_codec(Codec::new(Model::I7540D));
    assert!(matches!(can.write_command(&Command::ReadStatus), Err(DriverError::Unsupported(_))));
}

#[test]
fn reading_goes_on_after_each_kind_of_error() {
    let mut can = driver(b"x\r?1\r", &[Err(ErrorKind::TimedOut), Err(ErrorKind::BrokenPipe)]);
    assert_eq!(
        [(); 5].map(|()| can.read_frame().unwrap_err().is_transient()),
        [true, false, true, true, false]
    );

    let mut can = driver(b"2233\rt12\r?5\r!40000000\rt1230\r!40000000\rt45", &[]);
    assert!(matches!(can.read_frame(), Err(DriverError::BadLine(error)) if error.line() == b"t12"));
    assert!(matches!(can.read_frame(), Err(DriverError::Device(DeviceError::Timeout))));
    assert_eq!(blocking::Can::receive(&mut can).unwrap(), frame("123#"));
    assert!(matches!(can.read_message(), Ok(Message::Status(_))));
    assert!(
        matches!(can.read_frame(), Err(DriverError::BadLine(e)) if e.kind() == ParseErrorKind::Unterminated)
    );
    assert!(matches!(can.read_frame(), Err(DriverError::Closed)));

    let first = driver(b"E122334455\r", &[]).read_frame();
    assert!(
        matches!(first, Err(DriverError::BadLine(error)) if error.kind() == ParseErrorKind::Partial)
    );
}

#[test]
fn frames_that_were_begun_go_out_once_whatever_is_sent_in_between() {
    let (a, b, c) = (frame("00A#"), frame("00B#"), frame("00C#"));
    let blocked = Err(ErrorKind::WouldBlock);
    let mut can = driver(b"", &[Ok(3), blocked]);
    assert_eq!(
        [a, b, a].map(|frame| NbCan::transmit(&mut can, &frame).is_ok()),
        [false, true, true]
    );
    assert_eq!(can.port().0.written, b"t00A0\rt00B0\r");
    NbCan::transmit(&mut can, &a).unwrap();
    assert_eq!(can.port().0.written, b"t00A0\rt00B0\rt00A0\r");

    let mut can = driver(b"", &[Ok(3), blocked, Ok(3), Ok(1), blocked, Ok(5), Ok(5), blocked]);
    let results = [a, b, c, b, a, c].map(|frame| NbCan::transmit(&mut can, &frame).is_ok());
    assert_eq!(results, [false, false, false, true, true, true]);
    assert_eq!(can.port().0.written, b"t00A0\rt00B0\rt00C0\r");
}

#[test]
fn neither_a_failed_flush_nor_another_codec_sends_a_line_again() {
    for taken in [3, 6] {
        let mut can = driver(b"", &[Ok(taken), Err(ErrorKind::TimedOut)]);
        assert!(can.write_frame(&frame("00A#")).unwrap_err().is_timeout());
        can.set_codec(CODEC.with_checksum(true).unwrap());
        can.write_command(&Command::Reboot).unwrap();
        can.write_frame(&frame("00A#")).unwrap();
        assert_eq!(can.port().0.written, b"t00A0\rRA93\r");
    }
}

#[test]
fn the_latest_64_failed_writes_are_remembered() {
    let mut can = driver(b"", &[Ok(usize::MAX), Err(ErrorKind::TimedOut)].repeat(65));
    (0..65).for_each(|n| assert!(can.write_frame(&numbered(n)).is_err()));
    let mut written = can.port().0.written.clone();
    (0..65).rev().for_each(|n| can.write_frame(&numbered(n)).unwrap());
    written.extend(&*CODEC.encode_frame(&numbered(0)));
    assert_eq!(can.port().0.written, written);
}

#[test]
fn a_write_of_no_bytes_is_a_timeout() {
    fn check<
        P: embedded_io::Read + embedded_io::ReadReady + embedded_io::Write + embedded_io::WriteReady,
    >(
        can: &mut Driver<P>,
    ) {
        let error = can.write_frame(&frame("123#")).unwrap_err();
        assert!(error.is_timeout() && error.is_transient());
        assert!(matches!(NbCan::transmit(can, &frame("123#")), Err(nb::Error::WouldBlock)));
        can.write_frame(&frame("123#")).unwrap();
    }
    // `embedded-io-adapters` turns `Ok(0)` into `WriteZero`.
    for refusal in [Ok(0), Err(ErrorKind::WriteZero)] {
        let mut can = driver(b"", &[Ok(2), refusal, refusal]);
        check(&mut can);
        assert_eq!(can.port().0.written, b"t1230\r");
        let mut can = Driver::new(Bare(Scripted::holding(b"", &[Ok(2), refusal, refusal])), CODEC);
        check(&mut can);
        assert_eq!(can.port().0.written, b"t1230\r");
    }
}

#[test]
fn the_rest_of_a_line_is_no_frame_after_the_port_has_ended_for_a_moment() {
    let frames = |bytes: &[u8], answers: &[Answer]| {
        let mut can = driver(bytes, answers);
        (0..8).filter_map(|_| can.read_frame().ok()).collect::<Vec<_>>()
    };
    let stream = b"t1235E122334455\rE122334455\r";
    for cut in 1..=15 {
        for ends in 1..=3 {
            let answers = [vec![Ok(cut)], vec![Ok(0); ends]].concat();
            assert_eq!(frames(stream, &answers), [frame("12233445#R5")]);
        }
    }
    // An end before the first byte does not show that a line starts there. One after a CR does.
    assert_eq!(frames(b"E122334455\r", &[Ok(0)]), []);
    assert_eq!(frames(stream, &[Ok(16), Ok(0)]).len(), 2);
    assert_eq!(frames(b"t12t4560\r", &[Ok(3), Ok(0)]), [frame("456#")]);
}

#[test]
fn a_thousand_of_the_longest_lines_take_five_reads() {
    let line = b"e0000000080000000000000000 00000000BD\r";
    let mut can = driver(&line.repeat(1000), &[]);
    can.set_codec(CODEC.with_timestamps(true).with_checksum(true).unwrap());
    (0..1000).for_each(|_| assert_eq!(can.read_frame().unwrap().dlc(), 8));
    assert_eq!(can.port().0.reads, 5);
}

#[test]
fn the_nb_trait_never_blocks() {
    let mut can =
        Driver::new(Bare(Scripted::holding(b"t1230\r", &[Err(ErrorKind::WouldBlock); 9])), CODEC);
    assert_eq!(NbCan::receive(&mut can), Err(nb::Error::WouldBlock));
    assert_eq!(NbCan::transmit(&mut can, &frame("123#")), Err(nb::Error::WouldBlock));
}

#[test]
fn a_socket_works_blocking_and_not() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let socket = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let (mut converter, _) = listener.accept().unwrap();
    let mut can = Driver::from_std(socket, Codec::new(Model::I7540D));

    can.write_frame(&frame("2E8#R8")).unwrap();
    let mut line = [0; 6];
    converter.read_exact(&mut line).unwrap();
    assert_eq!(&line, b"T2E88\r");
    converter.write_all(b"E010156786\r").unwrap();
    assert_eq!(can.read_frame().unwrap(), frame("01015678#R6"));

    can.port_mut().0.set_nonblocking(true).unwrap();
    assert!(matches!(NbCan::receive(&mut can), Err(nb::Error::WouldBlock)));
}
