//! No history wedges an I-7565-H2 or an ECAN-200-FD. The input is steps with `|` between them, each
//! a kind, a number and bytes.
#![no_main]

use std::time::Duration;

use icpdas_can::CanPort::{Can1, Can2};
use icpdas_can::device::{Ecan200FdDevice, I7565HDevice};
use icpdas_can::i7565h::{Command, Variant};
use icpdas_can::{ErrorState, Frame, Instant, ecan200fd};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut usb = I7565HDevice::<3, 2>::new_sized(Variant::H2);
    let mut ethernet = Ecan200FdDevice::<3, 2>::new_sized();
    let (mut now, mut out) = (Instant::ZERO, [0; 256]);
    for step in data.split(|&byte| byte == b'|') {
        let [kind, n, bytes @ ..] = step else { continue };
        let frame = Frame::standard((*n).into(), &bytes[..bytes.len().min(8)]).unwrap();
        let (port, room) = (if n & 1 == 0 { Can1 } else { Can2 }, bytes.len() % 256);
        match kind % 8 {
            0 => {
                usb.handle_bytes(now, &mut &bytes[..]);
                ethernet.handle_bytes(now, &mut &bytes[..]);
            }
            1 => usb.set_rts(n & 1 == 0),
            2 => assert!(
                usb.poll_bytes(&mut out[..room]).max(ethernet.poll_bytes(&mut out[..room])) <= room
            ),
            3 => {
                _ = (
                    usb.handle_frame(now, port, &frame),
                    ethernet.handle_frame(now, port, &frame.into()),
                )
            }
            4 => _ = (usb.poll_frame(port), ethernet.poll_frame(port)),
            5 => _ = (usb.poll_event(), ethernet.poll_event()),
            6 => {
                let state = if n & 2 == 0 { ErrorState::Active } else { ErrorState::BusOff };
                usb.set_error_state(port, state);
                ethernet.set_error_state(port, state);
            }
            _ => {
                now += Duration::from_millis(1 << (n % 20));
                usb.handle_timeout(now);
                assert!(usb.deadline().is_none_or(|deadline| deadline > now));
            }
        }
    }

    let frame = Frame::standard(0x123, &[0xAA]).unwrap();
    usb.disconnect();
    for (command, reply) in [("7\r", ">SRST\r"), ("90_125000_0_0\r", ">S\r")] {
        now += Duration::from_secs(1);
        usb.handle_bytes(now, &mut command.as_bytes());
        let len = usb.poll_bytes(&mut out);
        assert_eq!(&out[..len], reply.as_bytes());
    }
    usb.handle_bytes(
        now,
        &mut &Command::Frame { port: Can2, frame }.encode(Variant::H2).unwrap()[..],
    );
    assert_eq!(usb.poll_frame(Can2), Some(frame));

    ethernet.disconnect();
    for port in [Can1, Can2] {
        ethernet.set_error_state(port, ErrorState::Active);
        while ethernet.poll_frame(port).is_some() {}
    }
    ethernet.handle_bytes(now, &mut &ecan200fd::Record::new(Can2, frame).encode()[..]);
    assert_eq!(ethernet.poll_frame(Can2), Some(frame.into()));
});
