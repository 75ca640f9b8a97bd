//! Values to lines.

use super::line::{CR, Text, checksum, header};
use super::{Codec, Command, EncodeError, Line, Message, PortSettings};
use crate::support::buffer::Buffer;
use crate::{Feature, Frame, Status, Timestamp, Unsupported};

pub(super) fn frame(codec: Codec, frame: &Frame, timestamp: Option<Timestamp>) -> Line {
    let mut text = Text::new();
    text.push(header(frame));
    text.push_hex(frame.raw_id(), frame.id_format().hex_digits());
    text.push_hex(frame.dlc() as u32, 1);
    // Four bytes at a time, since each call costs as much as two digits.
    let mut digits = if frame.is_remote() { 0 } else { 2 * frame.dlc() as u32 };
    let mut data = u64::from_be_bytes(frame.padded_data());
    while digits > 0 {
        let some = digits.min(8);
        text.push_hex((data >> 32) as u32 >> (32 - 4 * some), some);
        (data, digits) = (data << 32, digits - some);
    }
    if let Some(timestamp) = timestamp {
        text.push_hex(timestamp.ticks(), 8);
    }
    finish(codec, text)
}

pub(super) fn command(codec: Codec, command: &Command) -> Result<Line, Unsupported> {
    let model = codec.model();
    let mut text = Text::new();
    if let Some(feature) = command.feature() {
        codec.require(feature)?;
        text.extend(feature.header().unwrap_or_default().as_bytes());
    }
    match command {
        Command::Frame(sent) => return Ok(frame(codec, sent, None)),
        Command::ReadStatus | Command::ClearOverflow | Command::Reboot => {}
        Command::SaveSerial(settings) | Command::SetSerial(settings) => {
            push_port_settings(&mut text, codec, settings)?;
        }
        Command::SaveBitrate(setting) => text.push_hex(model.bitrate_code(*setting)?.into(), 1),
        Command::SaveUserBitrate(rate) => text.push_hex(rate.bits_per_second(), 5),
        Command::SetCan(settings) => {
            text.push_hex(settings.id_format.code().into(), 1);
            text.push_hex(model.bitrate_code(settings.bitrate.into())?.into(), 1);
            text.push_hex(settings.filter.code(), 8);
            text.push_hex(settings.filter.mask(), 8);
        }
    }
    Ok(finish(codec, text))
}

pub(super) fn message(codec: Codec, message: &Message) -> Result<Line, EncodeError> {
    let model = codec.model();
    let mut text = Text::new();
    match *message {
        Message::Frame { timestamp: None, .. } if codec.timestamps() => {
            return Err(EncodeError::NoTimestamp);
        }
        Message::Frame { frame, timestamp } => {
            return Ok(codec.encode_received(&frame, timestamp.unwrap_or_default()));
        }
        Message::Status(status) if status.model() != model => {
            return Err(Unsupported::Status { model, other: status.model() }.into());
        }
        Message::Status(status) => push_status(&mut text, status),
        Message::Error(error) => {
            text.push(b'?');
            text.push_hex(error.code(model)?.into(), 1);
        }
    }
    Ok(finish(codec, text))
}

/// `!CFFTTRRO`
pub(super) fn push_status<const N: usize>(text: &mut Buffer<N>, status: Status) {
    let (controller, faults) = status.registers();
    text.push(b'!');
    text.push_hex(status.bitrate_code().into(), 1);
    text.push_hex(u32::from_be_bytes([0, controller, status.tx_errors(), status.rx_errors()]), 6);
    text.push_hex(faults.into(), 1);
}

/// `BBDSPCE`
fn push_port_settings(
    text: &mut Text,
    codec: Codec,
    port: &PortSettings,
) -> Result<(), Unsupported> {
    if port.timestamps {
        codec.require(Feature::TimestampSwitch)?;
    }
    let uart = codec.model().uart_codes(codec.firmware(), port.uart)?;
    let replies = u8::from(port.error_replies) + 2 * u8::from(port.timestamps);
    text.push_hex(uart.baud.into(), 2);
    for digit in [uart.data_bits, uart.stop_bits, uart.parity, port.checksum.into(), replies] {
        text.push_hex(digit.into(), 1);
    }
    Ok(())
}

#[inline(always)]
#[allow(clippy::inline_always, reason = "a call would copy the line once more")]
fn finish(codec: Codec, mut text: Text) -> Line {
    if codec.checksum() {
        text.push_hex(checksum(&text).into(), 2);
    }
    text.push(CR);
    Line(text)
}
