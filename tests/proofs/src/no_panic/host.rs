//! The sessions.

use icpdas_can::host::{
    ConfigChange, ConfigError, ConfigSession, LineSession, ModbusError, ModbusSession,
};
use icpdas_can::{BitrateSetting, Instant};

pub fn keep() {
    keep!(ConfigChange: new, with_id_format, with_timing, with_filter,
        with_error_replies, with_timestamps, with_com, with_web_id, with_web_password, with_pair,
        with_pair_address);
    keep_calls!(|change: ConfigChange, rate: BitrateSetting| change.with_bitrate(rate));
    keep!(ConfigError: needs_reset);
    keep!(ConfigSession: new, with_timeout, with_quiet_time, with_keep_alive, codec, request, apply,
        needs_reset, reset, handle_bytes, deadline, handle_timeout, poll_bytes, poll_event);
    keep_calls!(|session: &mut ConfigSession, now: Instant, bytes: &[u8]| {
        session.receive(now, bytes, crate::output);
    });
    keep_calls!(|session: &mut LineSession, now: Instant, bytes: &[u8]| {
        session.receive(now, bytes, crate::output);
    });
    keep!(LineSession: new, with_echo, with_recovery, hears_echo, new_sized, with_uart, with_timeout, with_reboot_time, codec, uart,
        send, request, needs_reset, reset, handle_bytes, deadline, handle_timeout, poll_bytes,
        poll_event);
    keep!(ModbusError: may_have_acted);
    keep!(ModbusSession: new, new_sized, with_uart, with_firmware, with_timeout,
        with_poll_interval, with_records_per_read, with_busy_retries, with_reboot_time, unit, uart,
        pending, send, set_poll_interval, set_records_per_read, request_status, request_slots,
        request, reset, handle_bytes, deadline, handle_timeout, poll_bytes, poll_frame, poll_record,
        poll_event, with_link_timeout, set_receive_limit, frames_under_way, with_adaptive_reads);
    keep_calls!(|session: &mut ModbusSession, now: Instant, bytes: &[u8]| session.receive(
        now,
        bytes,
        crate::output
    ));
}
