//! Every codec, in both directions.
#![allow(missing_docs, reason = "criterion's macros make public items")]

mod common;

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use icpdas_can::ascii::{self, config};
use icpdas_can::modbus::{
    Record, RegisterMap, Reply, ReplyDecoder, RequestDecoder, TransmitRecord, UnitId,
};
use icpdas_can::pair::{Framing, PairSettings, Receiver, Sender, SwitchSettings};
use icpdas_can::{IdFormat, Instant, Model, Timestamp};

const FRAMES: usize = 100_000;

fn drain<T>(items: impl Iterator<Item = T>) {
    for item in items {
        black_box(&item);
    }
}

fn lines(criterion: &mut Criterion) {
    let (frames, plain) = (common::mixed(FRAMES), ascii::Codec::new(Model::I7530));
    let both = plain.with_timestamps(true).with_checksum(true).unwrap();
    let mut group = criterion.benchmark_group("lines");
    group.throughput(Throughput::Elements(FRAMES as u64));
    for (name, codec) in [("plain", plain), ("checksum-timestamps", both)] {
        let mut bytes = common::lines(codec, &frames);
        group.bench_function(format!("decode-{name}"), |b| {
            b.iter(|| drain(codec.decoder().feed(&mut &bytes[..])));
        });
        group.bench_function(format!("encode-{name}"), |b| {
            b.iter(|| {
                frames.iter().fold(0, |len, frame| {
                    len + codec.encode_frame_into(frame, &mut bytes[len..]).unwrap()
                })
            });
        });
    }
    let garbage = common::garbage(FRAMES);
    group.bench_function("decode-garbage-bytes", |b| {
        b.iter(|| drain(plain.decoder().feed(&mut &garbage[..])));
    });
}

fn commands(criterion: &mut Criterion) {
    let (codec, line) = (ascii::Codec::new(Model::I7530), b"P30400000100000007C0\r");
    let command = codec.parse_command(line).unwrap();
    criterion.bench_function("p3/parse", |b| b.iter(|| codec.parse_command(black_box(line))));
    criterion.bench_function("p3/encode", |b| b.iter(|| codec.encode_command(black_box(&command))));

    let (codec, bytes) =
        (config::Codec::new(Model::I7540D).unwrap(), b"99$P1140400000000FFFFFFFF00");
    let request = codec.parse_request(bytes).unwrap();
    criterion
        .bench_function("99/parse-request", |b| b.iter(|| codec.parse_request(black_box(bytes))));
    criterion.bench_function("99/encode-request", |b| {
        b.iter(|| codec.encode_request(black_box(&request)));
    });
    criterion.bench_function("99/parse-reply", |b| {
        b.iter(|| {
            codec.parse_reply(&config::Request::ReadCan, black_box(b"140400000000FFFFFFFF00"))
        });
    });
}

fn modbus(criterion: &mut Criterion) {
    let frames = common::mixed(13);
    let record = |&frame| Record::new(frame, Timestamp::from_ticks(1)).to_registers();
    let registers: Vec<u16> = frames.iter().flat_map(record).collect();
    let read = RegisterMap::new().fifo(13).unwrap().read_request(UnitId::FACTORY).unwrap();
    let reply = || Reply::answer_registers(&read, black_box(&registers)).unwrap().encode();
    let write = || TransmitRecord::new(black_box(frames[0])).request(UnitId::FACTORY).encode();
    let (reply_bytes, write_bytes) = (reply(), write());

    let mut group = criterion.benchmark_group("modbus");
    group.bench_function("encode-13-records", |b| b.iter(reply));
    group.bench_function("decode-13-records", |b| {
        b.iter(|| drain(ReplyDecoder::new().feed(&mut &reply_bytes[..])));
    });
    group.bench_function("frames-of-13-records", |b| {
        b.iter(|| drain(Record::each_from_registers(black_box(&registers))));
    });
    group.bench_function("encode-write", |b| b.iter(write));
    group.bench_function("decode-write", |b| {
        b.iter(|| drain(RequestDecoder::new().feed(&mut &write_bytes[..])));
    });
    for len in [10_000, 100_000] {
        let garbage = common::garbage(len);
        group.throughput(Throughput::Bytes(len as u64));
        group.bench_function(format!("decode-garbage-{len}"), |b| {
            b.iter(|| drain(ReplyDecoder::new().feed(&mut &garbage[..])));
        });
    }
}

fn transparent(criterion: &mut Criterion, name: &str, settings: impl Framing) {
    let mut sender = Sender::new(Model::I7530AMr, settings).unwrap();
    let mut receiver = Receiver::new(Model::I7530AMr, settings).unwrap();
    let (message, mut now) = (common::garbage(200), Instant::ZERO);
    criterion.bench_function(&format!("{name}/200-bytes-across"), |b| {
        b.iter(|| {
            sender.handle_bytes(now, &mut &message[..]);
            sender.finish();
            while let Some(frame) = sender.poll_frame() {
                receiver.handle_frame(now, &frame.unwrap()).unwrap();
            }
            now += std::time::Duration::from_secs(1);
            receiver.handle_timeout(now);
            assert!(receiver.poll_bytes(&mut [0; 256]) >= 199);
        });
    });
}

fn pair(criterion: &mut Criterion) {
    transparent(criterion, "pair", PairSettings::new(IdFormat::Standard));
    transparent(
        criterion,
        "uart-switch",
        SwitchSettings::new(IdFormat::Standard).with_id_field(0, 1).unwrap(),
    );
}

criterion_group!(benches, lines, commands, modbus, pair);
criterion_main!(benches);
