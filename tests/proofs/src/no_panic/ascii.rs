//! The line codec and the I-7540D's configuration codec.

use core::str::FromStr;

use icpdas_can::ascii::{
    CanSettings, Codec, Command, Decoder, Line, Message, ParseError, PortSettings, config,
};

use crate::output;

pub fn keep() {
    keep!(Codec: new, with_firmware, with_checksum, with_timestamps, model, firmware, checksum,
        timestamps, encode_frame, encode_frame_into, encode_command, encode_message, parse_message,
        parse_command, decoder, command_decoder, after, detect);
    keep!(Command: writes_eeprom, reboots, is_answered);
    keep!(Message: frame);
    keep!(config::Codec: new, with_firmware, model, firmware, encode_request, encode_reply,
        parse_request, parse_reply, request_decoder, reply_decoder);
    keep!(config::WebId: new, as_str, from_str);
    keep!(config::WebPassword: new, expose, from_str);
    keep!(config::RequestDecoder: finish, reset, is_idle);
    keep!(config::ReplyDecoder: expect, is_idle, may_be_complete, finish, reset);
    keep!(config::PairLinkSettings: with_enabled, with_transport, with_role, is_enabled, transport, role);
    keep!(config::PairAddress: new, ip, from_str);
    keep!(config::Reply: effective_bitrate);
    keep_calls!(|can: config::CanSettings, rate: icpdas_can::BitrateSetting| can.with_bitrate(rate));
    keep!(config::Request: writes_eeprom, reboots, is_answered);
    keep!(config::CanSettings: new, with_id_format, with_filter, with_error_replies,
        with_timestamps, id_format, bitrate, filter, error_replies, timestamps);
    keep!(ParseError: kind, line, position, likely_codec, refusal);
    keep!(PortSettings: new, with_uart, with_checksum, with_error_replies, with_timestamps, uart,
        checksum, error_replies, timestamps);
    keep!(CanSettings: new, with_id_format, with_bitrate, with_filter, id_format, bitrate, filter);
    keep!(Line: copy_to);
    keep!(config::Encoded: copy_to);
    keep!(Decoder<Command>: push, mid_stream, strict, codec, set_codec, is_idle, finish, reset);
    keep!(Decoder<Message>: push, mid_stream, strict, codec, set_codec, is_idle, finish, reset);
    keep_calls!(
        |decoder: &mut Decoder<Message>, input: &mut &[u8]| decoder.feed(input).for_each(output),
        |decoder: &mut Decoder<Command>, input: &mut &[u8]| decoder.feed(input).for_each(output),
        |decoder: &mut config::RequestDecoder, input: &mut &[u8]| decoder
            .feed(input)
            .for_each(output),
        |decoder: &mut config::ReplyDecoder, input: &mut &[u8]| decoder
            .feed(input)
            .for_each(output),
    );
}
