//! The `tokio-util` codec and the `bytes` methods.

use bytes::BytesMut;
use futures_util::{SinkExt, StreamExt};
use icpdas_can::ascii::{Codec, Command, LineItem, Message, ParseErrorKind};
use icpdas_can::io::TokioCodec;
use icpdas_can::{DeviceError, Model};
use tokio_util::codec::{Decoder, Framed, FramedRead};

use crate::common::frame;

const CODEC: Codec = Codec::new(Model::I7530);

#[tokio::test]
async fn bad_lines_are_items_and_so_is_a_partial_last_one() {
    let input = &b"\r\n\0\r\n  \rt1230\rxx\r\n\nt4560\rt78"[..];
    let items = FramedRead::new(input, TokioCodec::new(CODEC));
    let items =
        items.map(|item| item.unwrap().map(|message| message.to_string()).map_err(|e| e.kind()));
    assert_eq!(
        items.collect::<Vec<_>>().await,
        [
            Ok("123#".into()),
            Err(ParseErrorKind::UnknownLine),
            Ok("456#".into()),
            Err(ParseErrorKind::Unterminated)
        ],
    );
}

#[tokio::test]
async fn a_host_and_a_device_talk_through_a_narrow_pipe() {
    let (near, far) = tokio::io::duplex(3);
    let mut host = Framed::new(near, TokioCodec::new(CODEC));
    let mut device = Framed::new(far, TokioCodec::from(CODEC.command_decoder().strict()));
    let checked = CODEC.with_checksum(true).unwrap();
    host.codec_mut().set_codec(checked);
    device.codec_mut().set_codec(checked);

    let (command, reply) =
        (Command::Frame(frame("123#1122")), Message::Error(DeviceError::Timeout));
    let (sent, got) = tokio::join!(host.send(command), device.next());
    assert_eq!((sent.ok(), got.unwrap().unwrap()), (Some(()), Ok(command)));
    let (sent, got) = tokio::join!(device.send(reply), host.next());
    assert_eq!((sent.ok(), got.unwrap().unwrap()), (Some(()), Ok(reply)));

    let refused = device.send(Message::Error(DeviceError::BadId)).await.unwrap_err();
    assert_eq!(refused.kind(), std::io::ErrorKind::InvalidInput);
}

#[test]
fn an_endless_line_does_not_stay_in_the_buffer() {
    let (mut codec, mut buffer) = (TokioCodec::new(CODEC), BytesMut::new());
    for _ in 0..100 {
        buffer.extend_from_slice(&[b't'; 1000]);
        assert_eq!(codec.decode(&mut buffer).unwrap(), None);
        assert!(buffer.is_empty());
    }
}

#[test]
fn a_short_buf_gets_nothing() {
    let line = CODEC.encode_frame(&frame("123#"));
    let mut out = [b'.'; 6];
    assert!(line.copy_to_buf(&mut &mut out[..5]).is_err());
    assert_eq!(&out, b"......");
    assert_eq!(line.copy_to_buf(&mut &mut out[..]), Ok(6));
    assert_eq!(&out, b"t1230\r");
}

#[test]
fn the_tail_of_a_line_on_a_serial_port_is_no_frame() {
    let first = TokioCodec::new(CODEC).decode(&mut BytesMut::from("E122334455\r")).unwrap();
    assert_eq!(first.unwrap().unwrap_err().kind(), ParseErrorKind::Partial);
}

#[test]
fn the_rest_of_a_line_is_no_frame_after_the_stream_has_ended_for_a_moment() {
    fn kinds<T: LineItem>(mut codec: TokioCodec<T>, reads: &[&str]) -> Vec<Option<ParseErrorKind>> {
        let mut kinds = Vec::new();
        for read in reads {
            let mut buffer = BytesMut::from(*read);
            while let Some(item) = codec.decode_eof(&mut buffer).unwrap() {
                kinds.push(item.err().map(|error| error.kind()));
            }
        }
        kinds
    }
    let expected = [Some(ParseErrorKind::Unterminated), Some(ParseErrorKind::Partial), None];
    let host = || TokioCodec::new(CODEC);
    assert_eq!(kinds(host(), &["t1235", "", "E122334455\r", "E122334455\r"]), expected);
    assert_eq!(kinds(host(), &["", "E122334455\r", "E122334455\r"]), expected[1..]);
    assert_eq!(kinds(host(), &["t1235", "e122334450\r"]), [expected[0], None]);

    // A host may write its digits in lower case.
    let device = TokioCodec::from(CODEC.command_decoder());
    assert_eq!(kinds(device, &["t1235", "e122334450\r", "e122334450\r"]), expected);
}
