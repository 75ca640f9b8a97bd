//! Frames, models, settings, status and time.

use core::str::FromStr;
use core::time::Duration;

use icpdas_can::{
    AnyFrame, Bitrate, BitrateSetting, DataBits, DeviceError, FdFrame, Firmware, Frame, Id,
    IdFormat, Instant, Model, Status, StopBits, Timestamp, TimestampUnwrapper, UartSettings,
};

pub fn keep() {
    keep!(Bitrate: new, bits_per_second, from_str);
    keep!(BitrateSetting: from_str);
    keep!(DeviceError: from_code, code);
    keep!(Frame: standard, extended, id, raw_id, id_format, is_extended, is_remote, dlc, data,
        bits_on_bus, from_str);
    keep!(FdFrame: standard, extended, with_bitrate_switch, with_esi, id, raw_id, id_format,
        is_extended, bitrate_switch, esi, dlc, data, from_str);
    keep!(AnyFrame: id, data, from_str);
    keep!(IdFormat: of, id, max_id);
    keep!(Model: name, link, filter_kind, fifo_frames, pair_buffer_bytes, eeprom_cycles, tick,
        newest_firmware, factory_uart, factory_bitrate, factory_id_format, supports_since, supports,
        require, from_str, bitrates, baud_rates);
    keep!(Firmware: new, major, minor, from_str);
    keep!(Status: with_error_counters, with_registers, model, bitrate, tx_errors, rx_errors,
        registers, flags, is_bus_off, error_state, has_overflow, has_uart_overflow);
    keep!(Instant: from_micros, from_millis, as_micros);
    keep!(Timestamp: from_ticks, ticks);
    keep!(TimestampUnwrapper: new, extend, extend_after, steps_back);
    keep!(DataBits: count);
    keep!(StopBits: count);
    keep!(UartSettings: new, with_data_bits, with_parity, with_stop_bits, baud, data_bits, parity,
        stop_bits, bits_per_character, from_str);
    keep_calls!(
        |each: fn(Model)| Model::iter().for_each(each),
        |id: Id, data: &[u8]| Frame::new(id, data),
        |id: Id, dlc: usize| Frame::new_remote(id, dlc),
        |id: Id, data: &[u8]| FdFrame::new(id, data),
        |id: Id, data: &[u8], fill: u8| FdFrame::padded(id, data, fill),
        |frame: &Frame| Frame::from_can(frame),
        |frame: &Frame| frame.to_can::<Frame>(),
        |model: Model, rate: BitrateSetting| Status::new(model, rate),
        |span: Duration| Instant::from(span),
        |instant: Instant, span: Duration| instant + span,
        |instant: &mut Instant, span: Duration| *instant += span,
        |later: Instant, earlier: Instant| later - earlier,
    );
}
