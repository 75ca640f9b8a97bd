//! Every way in which a program gets frames from bytes, against the SLCAN crate.
//!
//! The peer reads in place, from reads of the same size, or of 4,096 bytes where a row names none.
//! It has no checksums, so it gets its usual lines in that row too.

use std::hint::black_box;
use std::io::{self, Read, Write};

use icpdas_can::host::{LineEvent, LineSession};
use icpdas_can::io::{Driver, TokioCodec};
use icpdas_can::{Frame, Instant};
use mini_slcan_ng::read::Command;
use tokio_util::bytes::BytesMut;
use tokio_util::codec::Decoder;

use crate::lines::{PLAIN, keep, our_frames, peer_frames, slcan, split};
use crate::{Contender, compare, traffic};

const READ: usize = 4096;

/// One row of the table: its label, our time and the peer's.
pub type Row = (&'static str, [f64; 2]);

pub fn rows(name: &str, frames: &[Frame]) -> Vec<Row> {
    let checked = PLAIN.with_checksum(true).unwrap();
    let [plain, summed] = [PLAIN, checked].map(|codec| traffic::lines(codec, frames));
    let theirs = slcan(frames);
    let [our_lines, their_lines]: [Vec<&[u8]>; 2] =
        [&plain, &theirs].map(|bytes| bytes.split_inclusive(|&byte| byte == b'\r').collect());

    let mut rows = Vec::new();
    // A macro, so that each way is compiled with its reader as a program's loop would be.
    macro_rules! row {
        ($work:literal, $label:literal, $way:ident($($argument:expr),*), $peer:expr) => {
            let mut found = Vec::new();
            $way($($argument,)* |frame| found.push(*frame));
            assert!(found == frames, "{} gives other frames", $work);
            let ours = Contender::new("icpdas-can", || $way($($argument,)* keep));
            let contenders = vec![ours, Contender::new("mini-slcan-ng", $peer)];
            rows.push(($label, compare(&format!("{}-{name}", $work), frames.len(), contenders)));
        };
    }
    let peer = |read_size| {
        let theirs = &theirs;
        move || peer_frames(theirs, read_size)
    };
    let peer_on_lines =
        || their_lines.iter().for_each(|line| Command::decode(line).iter().for_each(keep));

    row!("feed-4096", "`Decoder::feed`, 4,096 bytes", our_frames(PLAIN, &plain, READ), peer(READ));
    row!("feed-64", "64 bytes", our_frames(PLAIN, &plain, 64), peer(64));
    row!("feed-16", "16 bytes", our_frames(PLAIN, &plain, 16), peer(16));
    row!("feed-1", "1 byte", our_frames(PLAIN, &plain, 1), peer(1));
    row!("checksums", "lines with checksums", our_frames(checked, &summed, READ), peer(READ));
    row!("parse-message", "`Codec::parse_message`", parse(&our_lines), peer_on_lines);
    row!("memchr-parse", "memchr and `parse_message`", find_and_parse(&plain), peer(READ));
    row!("driver", "`Driver::read_frame`", driver(&mut Port::new(&plain, READ)), peer(READ));
    row!("session", "`LineSession::receive`", session_receive(&plain), peer(READ));
    row!("session-poll", "`handle_bytes` and `poll_event`", session_poll(&plain), peer(READ));
    row!("tokio-codec", "`TokioCodec`", tokio_codec(&plain), peer(READ));

    let mut port = Port::new(&plain, usize::MAX);
    driver(&mut port, keep);
    println!(
        "reads driver-{name} {:.1} for 1,000 frames",
        port.reads as f64 * 1e3 / frames.len() as f64
    );
    rows
}

#[inline(never)]
fn parse(lines: &[&[u8]], mut found: impl FnMut(&Frame)) {
    let codec = black_box(PLAIN);
    for line in lines {
        if let Some(frame) = codec.parse_message(line).ok().and_then(|message| message.frame()) {
            found(&frame);
        }
    }
}

#[inline(never)]
fn find_and_parse(bytes: &[u8], mut found: impl FnMut(&Frame)) {
    let codec = black_box(PLAIN);
    split(bytes, READ, |line| {
        if let Some(frame) = codec.parse_message(line).ok().and_then(|message| message.frame()) {
            found(&frame);
        }
    });
}

#[inline(never)]
fn driver(port: &mut Port<'_>, mut found: impl FnMut(&Frame)) {
    let mut driver = Driver::from_std(port, black_box(PLAIN)).at_line_start();
    while let Ok(frame) = driver.read_frame() {
        found(&frame);
    }
}

/// A session that knows that the next byte starts a line, and the time.
fn session() -> (LineSession, Instant) {
    let now = black_box(Instant::ZERO);
    let mut session = LineSession::new(black_box(PLAIN), now);
    session.handle_bytes(now, &mut &b"\r"[..]);
    (session, now)
}

#[inline(never)]
fn session_receive(bytes: &[u8], mut found: impl FnMut(&Frame)) {
    let (mut session, now) = session();
    for read in bytes.chunks(READ) {
        session.receive(now, read, |event| {
            if let LineEvent::Frame { frame, .. } = event {
                found(&frame);
            }
        });
    }
}

#[inline(never)]
fn session_poll(bytes: &[u8], mut found: impl FnMut(&Frame)) {
    let (mut session, now) = session();
    for mut read in bytes.chunks(READ) {
        while !read.is_empty() {
            session.handle_bytes(now, &mut read);
            while let Some(event) = session.poll_event() {
                if let LineEvent::Frame { frame, .. } = event {
                    found(&frame);
                }
            }
        }
    }
}

#[inline(never)]
fn tokio_codec(bytes: &[u8], mut found: impl FnMut(&Frame)) {
    let (mut codec, mut buffer) = (TokioCodec::from(black_box(PLAIN).decoder()), BytesMut::new());
    for read in bytes.chunks(READ) {
        buffer.extend_from_slice(read);
        while let Ok(Some(item)) = codec.decode(&mut buffer) {
            if let Some(frame) = item.ok().and_then(|message| message.frame()) {
                found(&frame);
            }
        }
    }
}

/// A port in memory that counts its reads.
struct Port<'a> {
    bytes: &'a [u8],
    read_size: usize,
    reads: usize,
}

impl<'a> Port<'a> {
    fn new(bytes: &'a [u8], read_size: usize) -> Self {
        Self { bytes, read_size, reads: 0 }
    }
}

impl Read for Port<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.reads += 1;
        let len = out.len().min(self.read_size);
        self.bytes.read(&mut out[..len])
    }
}

impl Write for Port<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
