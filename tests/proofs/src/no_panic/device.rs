//! The device models, in every mode.

use icpdas_can::device::{
    AnyMode, EthernetDevice, EthernetSettings, ListenOnlyMode, NormalMode, SerialDevice,
    SerialSettings, SlaveSettings,
};
use icpdas_can::modbus::MasterTable;
use icpdas_can::pair::{PairSettings, SwitchSettings};
use icpdas_can::{BitrateSetting, Id};

use crate::output;

macro_rules! keep_modes {
    ($($mode:ty),+) => {$(
        keep!(SerialDevice<$mode>: new, new_sized, settings, status, set_error_state,
            set_error_counters, handle_bytes, handle_frame, deadline, handle_timeout, poll_bytes,
            poll_frame, poll_event, set_echo, set_transmit_limit);
        keep!(SerialSettings<$mode>: in_mode, with_firmware, with_uart, with_checksum,
            with_error_replies, with_timestamps, with_id_format, with_user_bitrate, with_filter,
            with_filter_list, with_line_timeout, with_modbus_gap, with_reboot_time, model, firmware,
            mode, uart, checksum, error_replies, timestamps, id_format, bitrate, user_bitrate,
            filter, filter_list, line_timeout, modbus_gap, reboot_time);
    )+};
}

pub fn keep() {
    keep_modes!(AnyMode, NormalMode, ListenOnlyMode, PairSettings, SwitchSettings);
    keep_modes!(SlaveSettings, MasterTable);
    keep!(SerialSettings: new);
    keep!(EthernetDevice: new, new_sized, settings, pair_link, status, set_error_state,
        set_error_counters, connect, disconnect, is_connected, handle_bytes, handle_frame, deadline,
        handle_timeout, poll_bytes, poll_frame, poll_event, set_transmit_limit);
    keep!(EthernetSettings: new, with_firmware, with_can, with_timing, with_com, with_web_id,
        with_web_password, with_pair, with_pair_address, with_line_timeout, with_idle_reset,
        with_reboot_time, model, firmware, can, timing, com, web_id, web_password, pair,
        pair_address, line_timeout, idle_reset, reboot_time);
    keep!(SlaveSettings: new, with_unit, unit);
    keep_calls!(
        |settings: SlaveSettings, id: Id| settings.with_specific_id(id),
        |settings: &SlaveSettings| settings.specific_ids().for_each(output),
        |settings: SerialSettings, mode: AnyMode| settings.with_mode(mode),
        |settings: SerialSettings, bitrate: BitrateSetting| settings.with_bitrate(bitrate),
    );
}
