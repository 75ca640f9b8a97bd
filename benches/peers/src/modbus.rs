//! A full read of the I-7530A-MR's FIFO, against the Modbus crates.

use std::hint::black_box;

use icpdas_can::modbus::{Record, RegisterMap, Reply, ReplyDecoder, UnitId};
use icpdas_can::{Frame, Timestamp};

use crate::{Contender, compare};

/// Each contender checks the CRC and hands over the bytes of the registers.
pub fn decode(work: &str, frames: &[Frame]) {
    let request = RegisterMap::new().fifo(13).unwrap().read_request(UnitId::FACTORY).unwrap();
    let reply = |frames: &[Frame]| {
        let record = |&frame| Record::new(frame, Timestamp::from_ticks(1)).to_registers();
        let registers: Vec<u16> = frames.iter().flat_map(record).collect();
        Reply::answer_registers(&request, &registers).unwrap().encode().to_vec()
    };
    let replies: Vec<Vec<u8>> = frames.chunks_exact(13).take(1000).map(reply).collect();

    let mut decoder = ReplyDecoder::new();
    for reply in &replies {
        let expected = &reply[3..reply.len() - 2];
        assert_eq!(decoder.feed(&mut &reply[..]).next().unwrap().unwrap().data(), expected);
        assert_eq!(by_rustmod(reply), expected);
        let words = by_modbus_core(reply).into_iter().flat_map(u16::to_be_bytes);
        assert!(words.eq(expected.iter().copied()));
    }

    let contenders = vec![
        Contender::new("icpdas-can", || {
            for reply in &replies {
                if let Some(Ok(reply)) = &decoder.feed(&mut &reply[..]).next() {
                    black_box(reply.data());
                }
            }
        }),
        Contender::new("rustmod-core", || {
            replies.iter().for_each(|reply| _ = black_box(by_rustmod(reply)))
        }),
        Contender::new("modbus-core", || {
            replies.iter().for_each(|reply| _ = black_box(by_modbus_core(reply)))
        }),
    ];
    compare(work, replies.len(), contenders);
}

fn by_rustmod(reply: &[u8]) -> &[u8] {
    use rustmod_core::{encoding::Reader, frame::rtu, pdu::Response};
    let (_, pdu) = rtu::decode_frame(reply).unwrap();
    match Response::decode(&mut Reader::new(pdu)).unwrap() {
        Response::ReadInputRegisters(response) => response.data,
        other => panic!("{other:?}"),
    }
}

fn by_modbus_core(reply: &[u8]) -> modbus_core::Data<'_> {
    match modbus_core::rtu::client::decode_response(reply).unwrap().unwrap().pdu.0 {
        Ok(modbus_core::Response::ReadInputRegisters(data)) => data,
        other => panic!("{other:?}"),
    }
}
