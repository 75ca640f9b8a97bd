//! No history wedges an I-7540D. The input is steps with `|` between them, each a kind, a
//! connection and bytes.
#![no_main]

use std::{iter, time::Duration};

use icpdas_can::device::EthernetPort::{Config, Data, Pair};
use icpdas_can::device::{EthernetDevice, EthernetPairLink, EthernetSettings, Reception};
use icpdas_can::{ErrorState, Frame, Instant};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut device = EthernetDevice::<4, 3, 2>::new_sized(EthernetSettings::default());
    let (mut now, mut out) = (Instant::ZERO, [0; 256]);
    let mut handles = vec![device.connect(now, Config).unwrap()];
    for step in data.split(|&byte| byte == b'|') {
        let [kind, n, bytes @ ..] = step else { continue };
        let (n, frame) =
            (usize::from(*n), Frame::standard((*n).into(), &bytes[..bytes.len().min(8)]));
        let handle = handles[n % handles.len()];
        match kind % 8 {
            0 => device.handle_bytes(now, handle, &mut &bytes[..]),
            1 => handles.extend(device.connect(now, [Data, Config, Pair][n % 3])),
            2 => device.disconnect(handle),
            3 => assert!(device.poll_bytes(handle, &mut out[..bytes.len() % 256]) <= bytes.len()),
            4 => drop(device.handle_frame(now, &frame.unwrap())),
            5 => drop((device.poll_frame(), device.poll_event())),
            6 => device.set_error_state([ErrorState::Active, ErrorState::BusOff][n % 2]),
            _ => {
                now += Duration::from_millis(1 << (n % 20));
                device.handle_timeout(now);
                assert!(device.deadline().is_none_or(|deadline| deadline > now));
            }
        }
    }

    handles.into_iter().for_each(|handle| device.disconnect(handle));
    now += Duration::from_secs(1);
    let config = device.connect(now, Config).unwrap();
    device.handle_bytes(now, config, &mut &b"99CRA99$P1141800000000FFFFFFFF0099S"[..]);
    let len = device.poll_bytes(config, &mut out);
    assert_eq!(&out[..len], b"OK!80C00000\r");

    let listens = matches!(device.pair_link(), None | Some(EthernetPairLink::TcpServer));
    let link = device.connect(now, if listens { Data } else { Pair }).unwrap();
    let frame = Frame::standard(0x123, &[0xAA]).unwrap();
    device.handle_bytes(now, link, &mut &b"t1231AA\r"[..]);
    assert_eq!(device.poll_frame(), Some(frame));
    assert_eq!(device.handle_frame(now, &frame), Reception::Accepted);
    let len = device.poll_bytes(link, &mut out);
    assert_eq!(&out[..len], b"t1231AA\r");
    assert!(iter::from_fn(|| device.poll_event()).take(100).count() < 100);
});
