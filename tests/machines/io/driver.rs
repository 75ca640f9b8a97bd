//! The `embedded-can` driver on ports that misbehave.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};

use embedded_can::{blocking, nb::Can as NbCan};
use icpdas_can::ascii::{Codec, Command, Message, ParseErrorKind};
use icpdas_can::io::{Driver, DriverError, StdPort};
use icpdas_can::{DeviceError, Model};
use proptest::prelude::*;

use crate::common::{any_frame, frame, seeded};

const CODEC: Codec = Codec::new(Model::I7530);

/// A loopback whose calls each move a few bytes or fail, as scripted.
struct Flaky {
    bytes: VecDeque<u8>,
    script: VecDeque<Result<usize, ErrorKind>>,
}

impl Flaky {
    fn driver(bytes: &[u8], script: &[Result<usize, ErrorKind>]) -> Driver<StdPort<Self>> {
        Driver::from_std(
            Self { bytes: bytes.to_vec().into(), script: script.to_vec().into() },
            CODEC,
        )
    }

    fn allowance(&mut self, wanted: usize) -> io::Result<usize> {
        Ok(self.script.pop_front().unwrap_or(Ok(wanted))?.min(wanted))
    }
}

impl Read for Flaky {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.allowance(out.len())?;
        self.bytes.read(&mut out[..len])
    }
}

impl Write for Flaky {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.allowance(bytes.len())?;
        self.bytes.write(&bytes[..len])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.allowance(0).map(drop)
    }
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
        let mut can = Flaky::driver(b"", &script).at_line_start();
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
    let mut can = Flaky::driver(b"", &[Ok(3), Err(ErrorKind::TimedOut)]);
    assert!(matches!(can.write_frame(&frame("123#11")), Err(DriverError::Port(_))));
    can.write_command(&Command::ReadStatus).unwrap();
    assert_eq!(can.port().0.bytes, b"t123111\rS\r");

    can.set_codec(Codec::new(Model::I7540D));
    assert!(matches!(can.write_command(&Command::ReadStatus), Err(DriverError::Unsupported(_))));
}

#[test]
fn reading_goes_on_after_each_kind_of_error() {
    let mut can =
        Flaky::driver(b"x\r?1\r", &[Err(ErrorKind::TimedOut), Err(ErrorKind::BrokenPipe)]);
    assert_eq!(
        [(); 5].map(|()| can.read_frame().unwrap_err().is_transient()),
        [true, false, true, true, false]
    );

    let mut can = Flaky::driver(b"2233\rt12\r?5\r!40000000\rt1230\r!40000000\rt45", &[]);
    assert!(matches!(can.read_frame(), Err(DriverError::BadLine(error)) if error.line() == b"t12"));
    assert!(matches!(can.read_frame(), Err(DriverError::Device(DeviceError::Timeout))));
    assert_eq!(blocking::Can::receive(&mut can).unwrap(), frame("123#"));
    assert!(matches!(can.read_message(), Ok(Message::Status(_))));
    assert!(
        matches!(can.read_frame(), Err(DriverError::BadLine(e)) if e.kind() == ParseErrorKind::Unterminated)
    );
    assert!(matches!(can.read_frame(), Err(DriverError::Closed)));

    let first = Flaky::driver(b"E122334455\r", &[]).read_frame();
    assert!(
        matches!(first, Err(DriverError::BadLine(error)) if error.kind() == ParseErrorKind::Partial)
    );
}

/// A port that must not be used, since it is never ready.
struct NotReady;

impl embedded_io::ErrorType for NotReady {
    type Error = embedded_io::ErrorKind;
}

impl embedded_io::Read for NotReady {
    fn read(&mut self, _: &mut [u8]) -> Result<usize, Self::Error> {
        panic!("this read would block");
    }
}

impl embedded_io::Write for NotReady {
    fn write(&mut self, _: &[u8]) -> Result<usize, Self::Error> {
        panic!("this write would block");
    }

    fn flush(&mut self) -> Result<(), Self::Error> {
        panic!("this flush would block");
    }
}

impl embedded_io::ReadReady for NotReady {
    fn read_ready(&mut self) -> Result<bool, Self::Error> {
        Ok(false)
    }
}

impl embedded_io::WriteReady for NotReady {
    fn write_ready(&mut self) -> Result<bool, Self::Error> {
        Ok(false)
    }
}

#[test]
fn the_nb_trait_never_blocks() {
    let mut can = Driver::new(NotReady, CODEC);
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
