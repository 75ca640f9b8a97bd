//! The codecs and device models of the ECAN-200-FD and of the I-7565-H1 and I-7565-H2.

use icpdas_can::device::{Ecan200FdDevice, I7565HDevice};
use icpdas_can::{AnyFrame, CanPort, ecan200fd, i7565h};

use crate::output;

macro_rules! keep_decoders {
    ($($decoder:ty),+) => {$(
        keep!($decoder: new, is_idle, finish, reset);
        keep_calls!(|decoder: &mut $decoder, input: &mut &[u8]| decoder.feed(input).for_each(output));
    )+};
}

pub fn keep() {
    use i7565h::{AnyCommand, AnyReply, Command, Decoder, FilterList, Record, Reply};

    keep!(CanPort: new, number);
    keep_decoders!(ecan200fd::Decoder, Decoder<Record>, Decoder<Command>, Decoder<Reply>);
    keep_decoders!(Decoder<AnyCommand>, Decoder<AnyReply>);

    keep!(ecan200fd::Record: new_error, with_time, port, content, frame, time, reserved_flags, encode);
    keep!(ecan200fd::ErrorEvent: new, registers, last_error, activity, error_state, tx_errors,
        rx_errors, to_status);
    keep!(ecan200fd::Encoder: new, push, finish);
    keep!(ecan200fd::Packet: copy_to);
    keep_calls!(
        |port: CanPort, frame: AnyFrame| ecan200fd::Record::new(port, frame),
        |packet: &[u8]| ecan200fd::parse_packet(packet).map(|records| records.for_each(output)),
    );

    keep!(Decoder<Record>: has_lost_place);
    keep!(Record: new, with_ticks, port, frame, ticks, time, parse, encode);
    keep!(Command: parse, encode);
    keep!(Reply: parse, encode);
    keep!(i7565h::Status: label, bitrate_code, bitrate, controller, tx_errors, rx_errors, module_state,
        to_status);
    keep!(i7565h::Variant: of);
    keep!(i7565h::PortSettings: new, with_listen_only, with_tseg2, bitrate, listen_only, tseg2);
    keep!(i7565h::OpenSettings: h1, h2, h2_only, variant, port);
    keep!(AnyCommand: parse, encode);
    keep!(AnyReply: parse, encode);
    keep!(FilterList: new, accepts, words);
    keep_calls!(|filter: &FilterList| filter.entries().for_each(output));
    keep!(i7565h::ModuleInfo: name, firmware, serial_number);
    keep!(i7565h::Timing: from_register, register, tseg1, tseg2, sjw);
    keep!(i7565h::AnyEncoded: copy_to);
    keep!(i7565h::Encoded: copy_to);

    keep!(AnyFrame: bits_on_bus);
    keep!(I7565HDevice: new, new_sized, port_settings, status, set_error_state, set_error_counters,
        set_rts, disconnect, handle_bytes, handle_frame, deadline, handle_timeout, poll_bytes,
        poll_frame, poll_event);
    keep!(Ecan200FdDevice: new, new_sized, set_error_state, set_error_counters, disconnect,
        handle_bytes, handle_frame, poll_bytes, poll_frame, poll_event);
}
