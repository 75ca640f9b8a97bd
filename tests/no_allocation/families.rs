use icpdas_can::i7565h::{Command, Reply, Variant};
use icpdas_can::{AnyFrame, CanPort, ecan200fd, i7565h};

use crate::{frame, noise, show, without_allocation};

#[test]
fn ecan200fd_packets() {
    without_allocation(|| {
        let frame: AnyFrame = "123##1000102030405060708090A0B".parse().unwrap();
        let record = ecan200fd::Record::new(CanPort::Can2, frame).with_time(1, 2);
        let mut encoder = ecan200fd::Encoder::new();
        let packet = (0..19).find_map(|_| encoder.push(&record)).unwrap();
        assert!(ecan200fd::parse_packet(&packet).unwrap().eq([Ok(record); 18]));

        let mut decoder = ecan200fd::Decoder::new();
        assert_eq!(
            decoder.feed(&mut &noise()[..]).filter_map(Result::err).inspect(show).count(),
            1
        );
        assert_eq!(decoder.feed(&mut &packet[..]).flatten().inspect(show).count(), 18);
    });
}

#[test]
fn i7565h_records_commands_and_replies() {
    without_allocation(|| {
        let record = i7565h::Record::new(CanPort::Can2, frame());
        let mut decoder = i7565h::Decoder::new();
        assert_eq!(decoder.feed(&mut &record.encode()[..]).next(), Some(Ok(record)));
        assert_eq!(
            decoder.feed(&mut &noise()[..]).filter_map(Result::err).inspect(show).count(),
            1
        );

        let open = Command::parse(b"9500000_83333_2_770\r").inspect(show).unwrap();
        assert_eq!(open.encode(Variant::H2).unwrap(), b"9500000_83333_2_770\r");
        let status = Reply::parse(b"!GD:B8060103\r").inspect(show).unwrap();
        assert_eq!(status.encode(), b"!GD:B8060103\r");
    });
}

#[test]
fn device_models_and_filter_lists() {
    without_allocation(|| {
        let (now, mut out) = (icpdas_can::Instant::ZERO, [0; 100]);
        let mut usb = icpdas_can::device::I7565HDevice::new(Variant::H1);
        for (command, reply) in [(&b"10001_0000_0000_0000_01231000_\r"[..], 3), (b"3\r", 35)] {
            usb.handle_bytes(now, &mut &*command);
            assert_eq!(usb.poll_bytes(&mut out), reply);
        }
        let mut ethernet = icpdas_can::device::Ecan200FdDevice::<2, 2>::new_sized();
        ethernet.handle_frame(now, CanPort::Can2, &frame().into());
        assert_eq!(ethernet.poll_bytes(&mut out), 84);
    });
}
