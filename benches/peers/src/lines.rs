//! Frame lines, against the fastest SLCAN crate. It gets the same frames in its own letters.
//!
//! `serial-can` 0.1 is left out: it cannot parse a remote frame whose DLC is above zero.

use std::hint::black_box;

use icpdas_can::ascii::{Codec, Message};
use icpdas_can::{Frame, Id, Model};
use mini_slcan_ng::read::Command;
use mini_slcan_ng::write::{Notification, NotificationBuf};
use mini_slcan_ng::{CanFrame, ExtIdentifier, Identifier};

use crate::{Contender, compare, race, traffic};

pub const PLAIN: Codec = Codec::new(Model::I7530);

pub fn decode(work: &str, frames: &[Frame], read_size: usize) {
    let (ours, theirs) = (traffic::lines(PLAIN, frames), slcan(frames));

    let mut found = [vec![], vec![]];
    our_frames(PLAIN, &ours, read_size, |frame| found[0].push(*frame));
    split(&theirs, read_size, |line| found[1].push(from_mini(&Command::decode(line).unwrap())));
    assert!(found.iter().all(|found| found == frames), "the contenders disagree");

    let contenders = vec![
        Contender::new("icpdas-can", || our_frames(PLAIN, &ours, read_size, keep)),
        Contender::new("mini-slcan-ng", || peer_frames(&theirs, read_size)),
    ];
    compare(work, frames.len(), contenders);
}

pub fn encode(work: &str, frames: &[Frame]) {
    let notifications: Vec<Notification> = frames.iter().map(to_mini).collect();
    let (mut ours, mut theirs) = (vec![0; frames.len() * 40], vec![0; frames.len() * 40]);

    let len = our_lines(PLAIN, frames, &mut ours);
    assert_eq!(mini_lines(&notifications, &mut theirs), len);
    assert!(theirs[..len] == slcan(frames) && ours[..len] == traffic::lines(PLAIN, frames));

    let contenders = vec![
        Contender::new("icpdas-can", || keep(&our_lines(PLAIN, frames, &mut ours))),
        Contender::new("mini-slcan-ng", || keep(&mini_lines(&notifications, &mut theirs))),
    ];
    compare(work, frames.len(), contenders);
}

/// What checksums and timestamps cost, a frame.
pub fn options(frames: &[Frame]) {
    let checked = PLAIN.with_checksum(true).unwrap();
    let decoding = |name, codec| {
        let bytes = traffic::lines(codec, frames);
        Contender::new(name, move || our_frames(codec, &bytes, 64 * 1024, keep))
    };
    let mut out = vec![0; frames.len() * 40];
    let contenders = vec![
        decoding("decode-checksum", checked),
        decoding("decode-timestamps", PLAIN.with_timestamps(true)),
        decoding("decode-both", checked.with_timestamps(true)),
        Contender::new("encode-checksum", move || keep(&our_lines(checked, frames, &mut out))),
    ];
    race("options", frames.len(), contenders);
}

/// The time a byte, at two sizes of input.
pub fn scaling() {
    for (size, count) in [("1x", 20_000), ("10x", 200_000)] {
        let lines = traffic::lines(PLAIN, &traffic::mixed(count));
        let (garbage, endless) = (traffic::garbage(lines.len()), vec![b't'; lines.len()]);
        let inputs = [("frames", &lines), ("garbage", &garbage), ("endless-line", &endless)];
        let contenders = inputs.map(|(name, bytes)| {
            Contender::new(name, move || our_frames(PLAIN, bytes, 64 * 1024, keep))
        });
        race(&format!("a-byte-{size}"), lines.len(), contenders.into());
    }
}

pub fn keep<T>(value: &T) {
    black_box(value);
}

#[inline(never)]
pub fn our_frames(codec: Codec, bytes: &[u8], read_size: usize, mut found: impl FnMut(&Frame)) {
    let mut decoder = black_box(codec).decoder();
    for mut read in bytes.chunks(read_size) {
        for item in decoder.feed(&mut read) {
            if let Ok(Message::Frame { frame, timestamp }) = item {
                found(&frame);
                timestamp.iter().for_each(keep);
            }
        }
    }
}

#[inline(never)]
pub fn peer_frames(bytes: &[u8], read_size: usize) {
    split(bytes, read_size, |line| Command::decode(line).iter().for_each(keep));
}

fn our_lines(codec: Codec, frames: &[Frame], out: &mut [u8]) -> usize {
    let codec = black_box(codec);
    frames
        .iter()
        .fold(0, |len, frame| len + codec.encode_frame_into(frame, &mut out[len..]).unwrap())
}

/// The peer parses single lines, so memchr finds those for it, in place where it can.
pub fn split(bytes: &[u8], read_size: usize, mut line: impl FnMut(&[u8])) {
    let mut carried = Vec::with_capacity(64);
    for mut read in bytes.chunks(read_size) {
        while let Some(end) = memchr::memchr(b'\r', read) {
            let (start, rest) = read.split_at(end + 1);
            if carried.is_empty() {
                line(start);
            } else {
                carried.extend_from_slice(start);
                line(&carried);
                carried.clear();
            }
            read = rest;
        }
        carried.extend_from_slice(read);
    }
}

fn mini_lines(notifications: &[Notification], out: &mut [u8]) -> usize {
    let mut buffer = NotificationBuf::new();
    notifications.iter().fold(0, |len, notification| {
        let line = notification.encode(&mut buffer).unwrap();
        out[len..][..line.len()].copy_from_slice(line);
        out[len + line.len()] = b'\r';
        len + line.len() + 1
    })
}

pub fn slcan(frames: &[Frame]) -> Vec<u8> {
    let line = |frame| {
        let mut line = PLAIN.encode_frame(frame).to_vec();
        line[0] = b"trTR"[b"tTeE".iter().position(|&ours| ours == line[0]).unwrap()];
        line
    };
    frames.iter().flat_map(line).collect()
}

fn to_mini(from: &Frame) -> Notification {
    let (mut frame, len) = (CanFrame::new(), from.dlc() as u8);
    from.data().iter().for_each(|&byte| frame.push(byte).unwrap());
    match (from.id(), from.is_remote()) {
        (Id::Standard(id), remote) => {
            let identifier = Identifier::from_raw(id.as_raw()).unwrap();
            if remote {
                Notification::RxRtr { identifier, len }
            } else {
                Notification::Rx { identifier, frame }
            }
        }
        (Id::Extended(id), remote) => {
            let identifier = ExtIdentifier::from_raw(id.as_raw()).unwrap();
            if remote {
                Notification::RxExtRtr { identifier, len }
            } else {
                Notification::RxExt { identifier, frame }
            }
        }
    }
}

fn from_mini(command: &Command) -> Frame {
    let remote = |data_frame: Frame, len: &u8| Frame::new_remote(data_frame.id(), (*len).into());
    match command {
        Command::TxStandard { identifier, frame } => Frame::standard(identifier.as_raw(), frame),
        Command::TxExt { identifier, frame } => Frame::extended(identifier.as_raw(), frame),
        Command::TxStandardRtr { identifier, len } => {
            remote(Frame::standard(identifier.as_raw(), &[]).unwrap(), len)
        }
        Command::TxExtRtr { identifier, len } => {
            remote(Frame::extended(identifier.as_raw(), &[]).unwrap(), len)
        }
        other => panic!("{other:?} is no frame"),
    }
    .unwrap()
}
