//! What holds for every driver on a bad line with a busy bus.
//!
//! Each frame goes out once, and `Ok` means that the port has its line. Each frame that the wire
//! delivers whole arrives, in order; none is invented; and each other line is reported.

use std::io::{ErrorKind, Read};
use std::ops::Range;

use bytes::BytesMut;
use embedded_can::nb::Can;
use futures_util::FutureExt;
use icpdas_can::ascii::{Codec, Message};
use icpdas_can::device::SerialSettings;
use icpdas_can::io::{AsyncReader, AsyncWriter, Driver, DriverError, StdPort, TokioCodec};
use icpdas_can::{Frame, Instant, Model};
use tokio_util::codec::Decoder;

use super::port::{Answer, Bare, Scripted};
use crate::line::{
    Device, Line, Port, Random, Script, Side, Trouble, for_seeds, missing, ms, numbered,
};

#[test]
fn they_hold_for_every_driver() {
    for_seeds(0..120, run);
}

#[test]
#[ignore = "for the soak step"]
fn they_hold_for_10_000_seeds() {
    for_seeds(0..10_000, run);
}

#[derive(Debug)]
enum Got {
    Frame(Frame),
    Report,
    Nothing,
}

fn got<E: embedded_io::Error>(result: Result<Frame, DriverError<E>>) -> Got {
    match result {
        Ok(frame) => Got::Frame(frame),
        Err(DriverError::BadLine(_) | DriverError::Device(_)) => Got::Report,
        Err(error) => {
            assert!(error.is_timeout() || matches!(error, DriverError::Closed), "{error:?}");
            Got::Nothing
        }
    }
}

enum Reader {
    Blocking(Driver<StdPort<Scripted<Device>>>),
    Nb(Driver<Bare<Device>>),
    Async(AsyncReader<Bare<Device>>),
    Tokio(TokioCodec, BytesMut, Scripted<Device>),
}

impl Reader {
    fn new(kind: u64, port: Scripted<Device>, codec: Codec) -> Box<Self> {
        Box::new(match kind % 4 {
            0 => Self::Blocking(Driver::from_std(port, codec).at_line_start()),
            1 => Self::Nb(Driver::new(Bare(port), codec).at_line_start()),
            2 => Self::Async(AsyncReader::new(Bare(port), codec).at_line_start()),
            _ => Self::Tokio(codec.decoder().into(), BytesMut::new(), port),
        })
    }

    fn port(&mut self) -> &mut Scripted<Device> {
        match self {
            Self::Blocking(driver) => &mut driver.port_mut().0,
            Self::Nb(driver) => &mut driver.port_mut().0,
            Self::Async(reader) => &mut reader.port_mut().0,
            Self::Tokio(.., port) => port,
        }
    }

    fn read(&mut self) -> Got {
        match self {
            Self::Blocking(driver) => got(driver.read_frame()),
            Self::Nb(driver) => match driver.receive() {
                Ok(frame) => Got::Frame(frame),
                Err(nb::Error::Other(error)) => got(Err(error)),
                Err(nb::Error::WouldBlock) => Got::Nothing,
            },
            Self::Async(reader) => reader.read_frame().now_or_never().map_or(Got::Nothing, got),
            // As `FramedRead` does it.
            Self::Tokio(codec, buffer, port) => loop {
                let (mut item, mut bytes) = (codec.decode(buffer).unwrap(), [0; 256]);
                if item.is_none() {
                    match port.read(&mut bytes) {
                        Ok(0) => item = codec.decode_eof(buffer).unwrap(),
                        Ok(len) => {
                            buffer.extend_from_slice(&bytes[..len]);
                            continue;
                        }
                        Err(_) => {}
                    }
                }
                return item.map_or(Got::Nothing, |item| {
                    item.ok().and_then(|message| message.frame()).map_or(Got::Report, Got::Frame)
                });
            },
        }
    }
}

enum Writer {
    Blocking(Driver<StdPort<Scripted<Device>>>),
    Nb(Driver<Bare<Device>>),
    Async(AsyncWriter<Bare<Device>>),
}

impl Writer {
    fn new(kind: u64, port: Scripted<Device>, codec: Codec) -> Box<Self> {
        Box::new(match kind % 3 {
            0 => Self::Blocking(Driver::from_std(port, codec)),
            1 => Self::Nb(Driver::new(Bare(port), codec)),
            _ => Self::Async(AsyncWriter::new(Bare(port), codec)),
        })
    }

    fn written(&mut self) -> &[u8] {
        match self {
            Self::Blocking(driver) => &driver.port().0.written,
            Self::Nb(driver) => &driver.port().0.written,
            Self::Async(writer) => &writer.port_mut().0.written,
        }
    }

    /// Whether the call has succeeded. No stumble of the port may look fatal.
    fn write(&mut self, frame: &Frame) -> bool {
        fn passed<E: embedded_io::Error>(result: Result<(), DriverError<E>>) -> bool {
            result.inspect_err(|error| assert!(error.is_timeout(), "{error:?}")).is_ok()
        }
        match self {
            Self::Blocking(driver) => passed(driver.write_frame(frame)),
            Self::Nb(driver) => driver
                .transmit(frame)
                .inspect_err(|e| assert_eq!(e, &nb::Error::WouldBlock))
                .is_ok(),
            Self::Async(writer) => writer.write_frame(frame).now_or_never().is_some_and(passed),
        }
    }
}

fn any_line(seed: u64, random: &mut Random) -> (Port<Device>, Codec) {
    let baud = random.pick(&[300, 2400, 9600, 115_200]);
    let (checksum, timestamps) = (random.one_in(2), random.one_in(2));
    let settings =
        SerialSettings::new(Model::I7530).unwrap().with_uart(baud.to_string().parse().unwrap());
    let settings = settings.unwrap().with_checksum(checksum).with_timestamps(timestamps);
    let codec =
        Codec::new(Model::I7530).with_timestamps(timestamps).with_checksum(checksum).unwrap();
    let mut line =
        Line::new(seed, Script::default(), Device::new(settings.with_line_timeout(ms(600_000))));
    let characters = |count: u32| ms(10_000) * count / baud;
    line.trouble = Trouble { refused_writes: 4, ..Trouble::usb(random) };
    if random.one_in(2) {
        (line.trouble.lost_bytes, line.trouble.flipped_bytes) = (150, 150);
        line.trouble.noise = Some(characters(200));
        line.trouble.device_power_cuts = Some(characters(1000) + ms(500));
    }
    line.device.bus.start_traffic(Instant::ZERO, characters(30));
    let mut port = Port::new(line);
    port.timeout = characters(random.pick(&[2, 50]));
    (port, codec)
}

fn run(seed: u64) {
    let random = &mut Random::new(seed);
    let (port, codec) = any_line(seed, random);
    let is_noisy = port.line().trouble.noise.is_some();
    let mut stumbles = |count| -> Vec<Answer> {
        let answers = [Err(ErrorKind::WouldBlock), Ok(usize::MAX), Ok(usize::MAX), Ok(3)];
        (0..count).map(|_| random.pick(&answers)).collect()
    };
    let mut reader = Reader::new(seed, Scripted::on(port.clone(), &[]), codec);
    let mut writer = Writer::new(seed, Scripted::on(port.clone(), &stumbles(100)), codec);

    let (mut unsent, mut sent): (Vec<_>, _) = ((1000..1012).map(numbered).collect(), Vec::new());
    let (mut received, mut reports, mut ends) = (Vec::new(), 0, Vec::new());
    let mut read = |answers: &[Answer]| {
        reader.port().answers.extend(answers);
        let got = reader.read();
        if answers.contains(&Ok(0)) && reader.port().answers.is_empty() {
            ends.push(reader.port().bytes_read);
        }
        reader.port().answers.clear();
        match got {
            Got::Frame(frame) => received.push(frame),
            Got::Report => reports += 1,
            Got::Nothing => return false,
        }
        true
    };
    while !unsent.is_empty() {
        // Several frames are under way at once, and each is tried again at some later time.
        let place = random.below(unsent.len().min(4));
        if writer.write(&unsent[place]) {
            let line = codec.encode_frame(&unsent[place]);
            assert!(
                writer.written().split_inclusive(|&byte| byte == b'\r').any(|had| line == *had)
            );
            sent.push(unsent.remove(place));
        }
        let some = Ok(random.piece_of(40));
        read(random.pick(&[&[][..], &[some, Err(ErrorKind::WouldBlock)], &[some, Ok(0)]]));
    }

    // Once the trouble has stopped, the second line that starts gets through.
    let calmed = port.line().trouble.calmed();
    port.line().trouble = calmed;
    port.line().device.bus.stop_traffic();
    let last = numbered(2000);
    for frame in [numbered(1999), last] {
        let line = &mut *port.line();
        line.run_for(ms(1000));
        let now = line.now();
        line.device.offer(now, &frame);
    }
    port.line().run_for(ms(600_000));
    while read(&[]) || !port.line().host.heard.is_empty() {}
    assert_eq!(received.last(), Some(&last));

    let line = port.line();
    let mut written: Vec<_> = writer.written().split_inclusive(|&byte| byte == b'\r').collect();
    let on_the_bus: Vec<_> =
        line.device.bus.sent.iter().map(|frame| codec.encode_frame(frame)).collect();
    assert!(is_noisy || on_the_bus.iter().map(|line| &**line).eq(written.iter().copied()));
    let mut wanted: Vec<_> = sent.iter().map(|frame| codec.encode_frame(frame).to_vec()).collect();
    written.sort_unstable();
    wanted.sort_unstable();
    assert_eq!(written, wanted);

    check_reception(codec, &line.record.heard_bytes(Side::Host), &ends, &received, reports);
    assert!(is_noisy || missing(&line.device.bus.accepted, &received).len() <= reports);
}

/// Compares what has arrived with the lines in `heard`. The port has ended for a moment before
/// each of the bytes at `ends`.
fn check_reception(codec: Codec, heard: &[u8], ends: &[usize], received: &[Frame], reports: usize) {
    let frame_in = |place: Range<usize>| {
        codec.parse_message(&heard[place]).ok().as_ref().and_then(Message::frame)
    };
    let (mut received, mut bad_lines, mut start) = (received.iter().peekable(), 0, 0);
    for text in heard.split(|byte| b"\r\n".contains(byte)) {
        let end = start + text.len();
        if let Some(first) = text.iter().position(u8::is_ascii_graphic).map(|at| start + at) {
            let cut = ends.iter().rfind(|&&cut| first < cut && cut <= end);
            if let (None, Some(frame)) = (cut, frame_in(start..end)) {
                assert_eq!(received.next(), Some(&frame));
            } else {
                bad_lines += 1;
                // After a cut a line may start afresh, but not with what could be a digit.
                let afresh =
                    cut.filter(|&&cut| heard[cut] != b'E').and_then(|&cut| frame_in(cut..end));
                received.next_if(|&&frame| Some(frame) == afresh);
            }
        }
        start = end + 1;
    }
    assert_eq!(received.next(), None);
    assert!((bad_lines..=bad_lines + ends.len()).contains(&reports), "{reports} for {bad_lines}");
}
