//! Counts the instructions that frame lines take on a Cortex-M0, beside `mini-slcan-ng`.
//!
//! Run it in QEMU with `-icount shift=10`. It fails if a result is wrong or a count is over its
//! limit. Each count is of one call that the optimiser cannot see into, less that of an empty one.
#![no_std]
#![no_main]

use core::hint::black_box;

use cortex_m_semihosting::hprintln;
use icpdas_can::ascii::{Codec, Decoder, LineItem, Message};
use icpdas_can::{Frame, Model};
use icpdas_can_size::microbit::{Timer, exit};
use icpdas_can_size::output;
use mini_slcan_ng::read::Command;
use mini_slcan_ng::write::{Notification, NotificationBuf};
use mini_slcan_ng::{CanFrame, Identifier};

/// SLCAN writes this frame with the same letter.
const LINE: &[u8] = b"t12381122334455667788\r";
const DATA: [u8; 8] = [0x11, 0x22, 0x33, 0x44, 0x55, 0x66, 0x77, 0x88];

/// Standard and extended frames of 0, 3 and 8 bytes, as our lines and as SLCAN's.
const PUSHED: [(&str, &str); 6] = [
    ("t1230\r", "t1230\r"),
    ("t1233A0B1C2\r", "t1233A0B1C2\r"),
    ("t12381122334455667788\r", "t12381122334455667788\r"),
    ("e18FEF1000\r", "T18FEF1000\r"),
    ("e18FEF1003A0B1C2\r", "T18FEF1003A0B1C2\r"),
    ("e18FEF1008FFEEDDCCBBAA9988\r", "T18FEF1008FFEEDDCCBBAA9988\r"),
];

/// The longest lines, in letters, which cost more than figures.
const LONGEST_FRAME: &[u8] = b"e1FFFFFFF8FFFFFFFFFFFFFFFF FFFFFFFF";
const LONGEST_COMMAND: &[u8] = b"P318FFFFFFFFFFFFFFFF";

/// What `docs/performance.md` tells an interrupt handler to allow for one byte.
const BYTE_BUDGET: u32 = 4000;

/// Encoding must stay within this, and each count of the first table below the peer's.
const ENCODE_BUDGET: u32 = 787;

#[inline(never)]
fn ticks(timer: &Timer, work: &mut dyn FnMut()) -> u32 {
    let start = timer.ticks();
    black_box(work)();
    timer.ticks().wrapping_sub(start)
}

fn count(timer: &Timer, mut work: impl FnMut()) -> u32 {
    let spent = ticks(timer, &mut work) - ticks(timer, &mut || {});
    (spent * 1000 + 8192) / 16_384
}

#[allow(clippy::inline_always, reason = "both contenders are compiled into their loops")]
#[inline(always)]
fn feed(decoder: &mut Decoder, mut bytes: &[u8], found: &mut impl FnMut(&Frame)) {
    for item in decoder.feed(&mut bytes) {
        if let Ok(Message::Frame { frame, .. }) = &item {
            found(frame);
        }
    }
}

/// A caller's plain loop, with no help for the optimiser.
fn push_bytes(decoder: &mut Decoder, bytes: &[u8], mut found: impl FnMut(&Frame)) {
    for &byte in black_box(bytes) {
        if let Some(Ok(Message::Frame { frame, .. })) = decoder.push(byte) {
            found(&frame);
        }
    }
}

/// Prints what `push` and the peer take for each line, and returns whether ours is under two thirds.
fn compare_push(timer: &Timer, codec: Codec) -> bool {
    let (mut decoder, mut gathered, mut has_passed) = (codec.decoder(), ([0; 32], 0), true);
    hprintln!("\n| a byte at a time | `push` | `mini-slcan-ng` |\n|---|---|---|");
    for (line, slcan) in PUSHED {
        let mut right = 0;
        push_bytes(&mut decoder, line.as_bytes(), |found| {
            right += u32::from(codec.encode_frame(found) == *line.as_bytes());
        });
        peer_bytes(&mut gathered, slcan.as_bytes(), |_| right += 1);
        let ours = count(timer, || push_bytes(&mut decoder, line.as_bytes(), output));
        let peer = count(timer, || peer_bytes(&mut gathered, slcan.as_bytes(), output));
        hprintln!("| `{}` | {} | {} |", line.trim_end(), ours, peer);
        has_passed &= right == 2 && 3 * ours < 2 * peer;
    }
    has_passed
}

fn peer_line(found: impl FnMut(&Command)) {
    let bytes = black_box(LINE);
    let line = bytes.iter().position(|&byte| byte == b'\r').and_then(|end| bytes.get(..=end));
    if let Some(line) = line {
        Command::decode(line).iter().for_each(found);
    }
}

/// The peer parses whole lines, so a plain array gathers the bytes for it.
fn peer_bytes((line, len): &mut ([u8; 32], usize), bytes: &[u8], mut found: impl FnMut(&Command)) {
    for &byte in black_box(bytes) {
        if let Some(slot) = line.get_mut(*len) {
            *slot = byte;
            *len += 1;
        }
        if byte == b'\r' {
            Command::decode(&line[..*len]).iter().for_each(&mut found);
            *len = 0;
        }
    }
}

/// The most that one byte costs, fed or pushed, in lines of every format that are good, and that
/// have a bad character in any one place. Returns that of the good lines, and that of all.
fn dearest_byte<T: LineItem>(
    timer: &Timer,
    decoder: impl Fn(Codec) -> Decoder<T>,
    body: impl Fn(bool) -> &'static [u8],
) -> [u32; 2] {
    let mut most = [0; 2];
    for (checksum, timestamps) in [(false, false), (false, true), (true, false), (true, true)] {
        let codec = Codec::new(Model::I7530).with_timestamps(timestamps);
        let [mut decoder, mut twin] = [codec.with_checksum(checksum).unwrap(); 2].map(&decoder);
        let body = body(timestamps);
        let faults =
            (0..body.len()).flat_map(|place| [b'f', b'x', b' '].map(|bad| Some((place, bad))));
        for fault in faults.chain([None]) {
            let mut line = [b'\r'; 40];
            line[..body.len()].copy_from_slice(body);
            fault.inspect(|&(place, bad)| line[place] = bad);
            if checksum {
                let sum =
                    line[..body.len()].iter().fold(0, |sum: u8, &byte| sum.wrapping_add(byte));
                let digits =
                    [sum >> 4, sum & 0xF].map(|digit| b"0123456789ABCDEF"[usize::from(digit)]);
                line[body.len()..][..2].copy_from_slice(&digits);
            }
            for byte in line {
                let mut is_bad = false;
                let pushed = count(timer, || output(&twin.push(black_box(byte))));
                let fed = count(timer, || {
                    for item in decoder.feed(&mut &[black_box(byte)][..]) {
                        is_bad = black_box(&item).is_err();
                    }
                });
                assert!(fault.is_some() || !is_bad);
                most[usize::from(is_bad)] = pushed.max(fed).max(most[usize::from(is_bad)]);
            }
        }
    }
    [most[0], most[0].max(most[1])]
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let timer = Timer::start(0);
    let codec = black_box(Codec::new(Model::I7530));
    let mut decoder = codec.decoder();
    let frame = Frame::standard(0x123, &DATA).unwrap();
    let peer_frame = || {
        let mut frame = CanFrame::new();
        for byte in DATA {
            frame.push(byte).unwrap();
        }
        frame
    };
    let identifier = Identifier::from_raw(0x123).unwrap();
    let command = Command::TxStandard { identifier, frame: peer_frame() };
    let notification = Notification::Rx { identifier, frame: peer_frame() };
    let mut buffer = NotificationBuf::new();

    let mut right = u32::from(codec.encode_frame(&frame) == *LINE);
    right += u32::from(notification.encode(&mut buffer).ok() == LINE.strip_suffix(b"\r"));
    feed(&mut decoder, LINE, &mut |found| right += u32::from(*found == frame));
    peer_line(|found| right += u32::from(*found == command));
    if right != 4 {
        hprintln!("error: only {} of 4 results are right", right);
        exit(false);
    }

    let line = [
        count(&timer, || feed(&mut decoder, black_box(LINE), &mut output)),
        count(&timer, || peer_line(output)),
    ];
    let encode = [
        count(&timer, || output(&codec.encode_frame(black_box(&frame)))),
        count(&timer, || output(&black_box(&notification).encode(&mut buffer))),
    ];
    let mut has_passed = encode[0] <= ENCODE_BUDGET;
    hprintln!("| instructions | icpdas-can | `mini-slcan-ng` |\n|---|---|---|");
    for (work, [ours, peer]) in [("find and decode a whole line", line), ("encode", encode)] {
        hprintln!("| {} | {} | {} |", work, ours, peer);
        has_passed &= ours < peer;
    }

    has_passed &= compare_push(&timer, codec);

    let frame_line = |timestamp| &LONGEST_FRAME[..if timestamp { 35 } else { 26 }];
    hprintln!("\n| the dearest byte | of a good line | of any line |\n|---|---|---|");
    for (lines, [good, any]) in [
        ("a frame from a converter", dearest_byte(&timer, |codec| codec.decoder(), frame_line)),
        ("a status", dearest_byte(&timer, |codec| codec.decoder(), |_| b"!FFFFFFFF")),
        (
            "a frame from a host",
            dearest_byte(&timer, |codec| codec.command_decoder(), |_| frame_line(false)),
        ),
        ("a command", dearest_byte(&timer, |codec| codec.command_decoder(), |_| LONGEST_COMMAND)),
    ] {
        hprintln!("| {} | {} | {} |", lines, good, any);
        has_passed &= any <= BYTE_BUDGET;
    }
    if !has_passed {
        hprintln!("error: a count is over its limit");
    }
    exit(has_passed)
}
