//! The codecs of the ECAN-200-FD and of the I-7565-H1 and I-7565-H2.
//!
//! Each is timed on some input and on ten times as much, where the throughput should be the same.
#![allow(missing_docs, reason = "criterion's macros make public items")]

#[allow(dead_code, reason = "the other benchmarks use the rest")]
mod common;

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use icpdas_can::CanPort::Can1;
use icpdas_can::i7565h::{self, Command, StreamItem, Variant};
use icpdas_can::{FdFrame, ecan200fd};

const FRAMES: usize = 10_000;

/// Times `work` on `items` and on ten copies of them.
fn tenfold<T: Copy>(criterion: &mut Criterion, name: &str, items: &[T], work: impl Fn(&[T])) {
    let mut group = criterion.benchmark_group(name);
    for input in [items.to_vec(), items.repeat(10)] {
        group.throughput(Throughput::Elements(input.len() as u64));
        group.bench_function(BenchmarkId::from_parameter(input.len()), |b| b.iter(|| work(&input)));
    }
}

fn keep<T>(item: T) {
    black_box(item);
}

fn write_packets(records: &[ecan200fd::Record], mut write: impl FnMut(&[u8])) {
    let mut encoder = ecan200fd::Encoder::new();
    records.iter().filter_map(|record| encoder.push(record)).for_each(|packet| write(&packet));
    encoder.finish().inspect(|packet| write(packet));
}

fn ecan200fd(criterion: &mut Criterion) {
    let decode = |mut bytes: &[u8]| ecan200fd::Decoder::new().feed(&mut bytes).for_each(keep);
    let (frames, data) = (common::mixed(FRAMES), common::garbage(FdFrame::MAX_LEN));
    let classic = frames.iter().map(|&frame| ecan200fd::Record::new(Can1, frame));
    let fd = frames.iter().map(|frame| FdFrame::new(frame.id(), &data).unwrap());
    let fd = fd.map(|frame| ecan200fd::Record::new(Can1, frame));
    for (kind, records) in [("classic", classic.collect::<Vec<_>>()), ("fd-64", fd.collect())] {
        tenfold(criterion, &format!("ecan200fd/encode-{kind}"), &records, |records| {
            write_packets(records, |packet| keep(packet));
        });
        let mut bytes = Vec::new();
        write_packets(&records, |packet| bytes.extend(packet));
        tenfold(criterion, &format!("ecan200fd/decode-{kind}"), &bytes, decode);
    }
    tenfold(criterion, "ecan200fd/decode-garbage", &common::garbage(80 * FRAMES), decode);
    // The most work for the search: every fifth byte starts a header that it must judge.
    let headers = b"\xFF\x55\x01\x05\xA0".repeat(16 * FRAMES);
    tenfold(criterion, "ecan200fd/decode-false-headers", &headers, decode);
}

/// Resets the decoder whenever it loses its place, so that garbage is read and not just dropped.
fn decode_all<T: StreamItem>(mut bytes: &[u8]) {
    let mut decoder = i7565h::Decoder::<T>::new();
    while let Some(item) = decoder.feed(&mut bytes).next() {
        keep(item);
        if decoder.has_lost_place() {
            decoder.reset();
        }
    }
}

fn i7565h(criterion: &mut Criterion) {
    let frames = common::mixed(FRAMES);
    let command = |&frame| Command::Frame { port: Can1, frame }.encode(Variant::H2).unwrap();
    tenfold(criterion, "i7565h/encode", &frames, |frames| {
        for frame in frames {
            keep(Command::Frame { port: Can1, frame: *frame }.encode(Variant::H2));
        }
    });
    let record = |&frame| i7565h::Record::new(Can1, frame).encode().to_vec();
    let records: Vec<u8> = frames.iter().flat_map(record).collect();
    let commands: Vec<u8> = frames.iter().flat_map(|frame| command(frame).to_vec()).collect();
    let garbage = common::garbage(records.len());
    tenfold(criterion, "i7565h/decode-records", &records, decode_all::<i7565h::Record>);
    tenfold(criterion, "i7565h/decode-commands", &commands, decode_all::<Command>);
    tenfold(criterion, "i7565h/decode-garbage-records", &garbage, decode_all::<i7565h::Record>);
    tenfold(criterion, "i7565h/decode-garbage-commands", &garbage, decode_all::<Command>);
}

criterion_group!(benches, ecan200fd, i7565h);
criterion_main!(benches);
