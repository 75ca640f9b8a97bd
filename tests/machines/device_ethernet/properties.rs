//! What holds for any history.

use std::collections::VecDeque;

use icpdas_can::device::EthernetPort::{self, Config, Data, Pair};
use icpdas_can::device::{EthernetConnection, EthernetEvent, EthernetPairLink};
use icpdas_can::{Frame, Model, ascii};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::rig::{RX, Rig};
use crate::common::{any_chunking, any_frame, chunks, seeded};

#[derive(Clone, Debug)]
enum Step {
    Connect(EthernetPort),
    Disconnect(Index),
    Send(Index, Vec<u8>),
    Read(Index, usize),
    Hear(Frame),
    Wait(u64),
}

fn any_step() -> impl Strategy<Value = Step> {
    let pieces = [
        "99",
        "99S",
        "99C",
        "99CRA",
        "99RA",
        "99#PWPW",
        "99$PWID1E",
        "99$PPC03100",
        "99$PPC03101",
        "99$PPC03110",
        "99$PPC03000",
        "99$P1141400000000FFFFFFFF11",
        "t1230\r",
        "e1",
        "\r",
        "x\r",
    ];
    let piece = prop_oneof![
        4 => select(pieces.to_vec()).prop_map(|piece| piece.as_bytes().to_vec()),
        1 => prop::collection::vec(any::<u8>(), 0..60),
    ];
    let bytes = prop::collection::vec(piece, 1..8).prop_map(|pieces| pieces.concat());
    prop_oneof![
        3 => select(&[Data, Config, Config, Pair][..]).prop_map(Step::Connect),
        1 => any::<Index>().prop_map(Step::Disconnect),
        8 => (any::<Index>(), bytes).prop_map(|(index, bytes)| Step::Send(index, bytes)),
        2 => (any::<Index>(), 0..50usize).prop_map(|(index, room)| Step::Read(index, room)),
        3 => any_frame().prop_map(Step::Hear),
        2 => select(&[0, 1, 100, 1000, 300_000][..]).prop_map(Step::Wait),
    ]
}

fn line(frame: &Frame) -> Vec<u8> {
    ascii::Codec::new(Model::I7540D).encode_frame(frame).to_vec()
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn no_history_wedges_it(steps in prop::collection::vec(any_step(), 0..60)) {
        let mut rig = Rig::new();
        let mut clients: Vec<(EthernetConnection, _)> = vec![(rig.connect(Config), Config)];
        for step in steps {
            let (device, now) = (&mut rig.device, rig.now);
            match step {
                Step::Connect(port) => clients.extend(device.connect(now, port).map(|c| (c, port))),
                Step::Disconnect(index) => device.disconnect(index.get(&clients).0),
                Step::Send(index, bytes) => device.handle_bytes(now, index.get(&clients).0, &mut &bytes[..]),
                Step::Read(index, room) => drop(device.poll_bytes(index.get(&clients).0, &mut vec![0; room])),
                Step::Hear(frame) => drop(device.handle_frame(now, &frame)),
                Step::Wait(millis) => rig.wait_ms(millis),
            }
        }
        let ports = clients.iter().filter(|(handle, _)| rig.device.is_connected(*handle));
        let ports: Vec<_> = ports.copied().collect();
        for &(handle, _) in &ports {
            rig.sent();
            rig.read(handle);
            rig.offer(handle, "\r");
        }
        rig.wait_ms(1000);
        let is_paired = rig.device.pair_link().is_some();
        for (handle, port) in ports {
            rig.sent();
            rig.read(handle);
            if port == Config {
                prop_assert!(rig.ask(handle, "99#P01").starts_with("061"));
            } else if port == Pair || !is_paired {
                rig.offer(handle, "t7FF1AA\r");
                prop_assert_eq!(rig.sent(), ["7FF#AA"]);
            }
        }
        for (handle, _) in clients {
            rig.device.disconnect(handle);
        }
        let listens = matches!(rig.device.pair_link(), None | Some(EthernetPairLink::TcpServer));
        let link = rig.connect(if listens { Data } else { Pair });
        rig.hear("123#11");
        prop_assert!(rig.ask(link, "T0010\r").starts_with("t123111"));
        prop_assert_eq!(rig.sent(), ["001#R"]);
    }

    #[test]
    fn after_any_garbage_and_a_gap_a_request_is_answered(
        garbage in prop::collection::vec("(99)?[$#]?P?(WID|1|0)?[0-9A-F\r]{0,9}", 1..5),
    ) {
        let mut rig = Rig::new();
        let config = rig.connect(Config);
        for read in garbage {
            rig.ask(config, &read);
        }
        rig.wait_ms(1000);
        rig.read(config);
        prop_assert_eq!(rig.ask(config, "99#PPC"), "03000");
    }

    #[test]
    fn frames_reach_the_bus_in_order(
        frames in prop::collection::vec(any_frame(), 0..60),
        sizes in any_chunking(),
    ) {
        let mut rig = Rig::new();
        let (data, mut sent) = (rig.connect(Data), Vec::new());
        let stream: Vec<_> = frames.iter().flat_map(line).collect();
        for mut read in chunks(&stream, &sizes) {
            while !read.is_empty() {
                rig.device.handle_bytes(rig.now, data, &mut read);
                sent.extend(rig.device.poll_frame());
            }
        }
        sent.extend(std::iter::from_fn(|| rig.device.poll_frame()));
        prop_assert_eq!(sent, frames);
    }

    /// Each client is held against a queue of its own.
    #[test]
    fn each_frame_is_heard_or_counted_as_lost(
        steps in prop::collection::vec((any_frame(), 0..12usize, 0..12usize), 0..120),
    ) {
        let mut rig = Rig::new();
        let mut clients = [(); 3].map(|()| (rig.connect(Data), VecDeque::new(), 0));
        for (frame, reader, count) in steps {
            rig.device.handle_frame(rig.now, &frame);
            let all_full = clients.iter().all(|(_, queue, _)| queue.len() == RX);
            for (_, queue, lost) in &mut clients {
                queue.push_back(line(&frame));
                if queue.len() > RX {
                    *lost += 1;
                    if all_full { queue.pop_back() } else { queue.pop_front() };
                }
            }
            if let Some((handle, queue, _)) = clients.get_mut(reader) {
                let expected: Vec<_> = queue.drain(..count.min(queue.len())).flatten().collect();
                let mut out = vec![0; expected.len()];
                rig.device.poll_bytes(*handle, &mut out);
                prop_assert_eq!(out, expected);
            }
        }
        while let Some(EthernetEvent::FramesLost { connection, frames, .. }) = rig.device.poll_event() {
            clients.iter_mut().find(|client| client.0 == connection).unwrap().2 -= frames;
        }
        prop_assert_eq!(clients.map(|client| client.2), [0; 3]);
    }
}
