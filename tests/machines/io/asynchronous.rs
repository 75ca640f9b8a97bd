//! The async reader and writer. `now_or_never` drops a call that has to wait.

use std::io::ErrorKind::WouldBlock;

use futures_util::FutureExt;
use icpdas_can::ascii::{Codec, Command, Message};
use icpdas_can::device::SerialSettings;
use icpdas_can::io::{AsyncReader, AsyncWriter, DriverError};
use icpdas_can::{DeviceError, Instant, Model};

use super::port::{Bare, Scripted};
use crate::common::frame;
use crate::line::{Device, Line, Port, Script, ms, numbered};

const CODEC: Codec = Codec::new(Model::I7530);

#[tokio::test]
async fn two_tasks_share_a_converter() {
    let device = Device::new(SerialSettings::new(Model::I7530).unwrap());
    let port = Port::new(Line::new(1, Script::default(), device));
    port.line().device.bus.start_traffic(Instant::ZERO, ms(5));
    let half = || Bare(Scripted::on(port.clone(), &[Ok(5), Err(WouldBlock)].repeat(200)));
    let mut reader = AsyncReader::new(half(), CODEC).at_line_start();
    let mut writer = AsyncWriter::new(half(), CODEC);
    let sent: Vec<_> = (100..110).map(numbered).collect();

    let writing = async {
        for frame in &sent {
            writer.write_frame(frame).await.unwrap();
        }
        writer.write_command(&Command::ReadStatus).await.unwrap();
    };
    let reading = async {
        let mut frames = Vec::new();
        while let Some(frame) = reader.read_message().await.unwrap().frame() {
            frames.push(frame);
        }
        frames
    };
    let ((), received) = tokio::join!(writing, reading);
    assert_eq!(port.line().device.bus.sent, sent);
    assert!(received.len() > 2 && port.line().device.bus.accepted.starts_with(&received));
}

#[test]
fn a_read_that_is_dropped_within_a_line_loses_nothing() {
    let port = Scripted::holding(b"t1235E122334455\r?1\r", &[Ok(5), Err(WouldBlock)]);
    let mut reader = AsyncReader::new(Bare(port), CODEC);
    let mut read = || reader.read_frame().now_or_never();
    assert_eq!(read(), None);
    assert_eq!(read(), Some(Ok(frame("123#E122334455"))));
    assert_eq!(read(), Some(Err(DriverError::Device(DeviceError::BadHeader))));
    assert_eq!(read(), Some(Err(DriverError::Closed)));
}

#[test]
fn a_write_that_is_dropped_anywhere_goes_out_whole_and_once() {
    for taken in 1..=8 {
        let port = Scripted::holding(b"", &[Ok(taken), Err(WouldBlock)]);
        let mut writer = AsyncWriter::new(Bare(port), CODEC);
        let results = ["123#AA", "456#", "123#AA"]
            .map(|text| writer.write_frame(&frame(text)).now_or_never());
        assert_eq!(results, [None, Some(Ok(())), Some(Ok(()))]);
        assert_eq!(writer.into_port().0.written, b"t1231AA\rt4560\r");
    }
}

#[test]
fn each_half_has_its_own_codec() {
    let checked = CODEC.with_checksum(true).unwrap();
    let mut reader = AsyncReader::new(&b"t00121122FD\r"[..], CODEC);
    let mut writer = AsyncWriter::new(Bare(Scripted::holding(b"", &[])), Codec::new(Model::I7540D));
    let refused = writer.write_command(&Command::Reboot).now_or_never();
    assert!(matches!(refused, Some(Err(DriverError::Unsupported(_)))));

    reader.set_codec(checked);
    writer.set_codec(checked);
    assert_eq!([reader.codec(), writer.codec()], [checked; 2]);
    let message = Message::Frame { frame: frame("001#1122"), timestamp: None };
    assert_eq!(reader.read_message().now_or_never(), Some(Ok(message)));
    assert_eq!(writer.write_command(&Command::Reboot).now_or_never(), Some(Ok(())));
    assert_eq!(writer.port_mut().0.written, b"RA93\r");
}
