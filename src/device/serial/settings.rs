//! All that a serial converter keeps in its EEPROM.

use core::time::Duration;

use super::base_settings::BaseSettings;
use super::error::SerialSettingsError;
use super::mode::{Mode, SerialMode};
use super::modes::AnyMode;
use crate::filter::{CodeMask, IdList};
use crate::time::micros;
use crate::{
    Bitrate, BitrateSetting, FilterKind, Firmware, IdFormat, Link, Model, UartSettings, Unsupported,
};

/// The saved settings of a [`SerialDevice`](super::SerialDevice), which are always ones that its
/// model and firmware can have.
///
/// ```
/// use icpdas_can::device::SerialSettings;
/// use icpdas_can::pair::PairSettings;
/// use icpdas_can::{Bitrate, Model};
///
/// let settings = SerialSettings::new(Model::I7530Ft)?.with_mode(PairSettings::default())?;
/// assert_eq!(
///     settings.with_bitrate(Bitrate::K250).unwrap_err().to_string(),
///     "bitrate: the I-7530-FT does not support bit rate 250k; it supports 10k, 20k, 50k, 100k, 125k",
/// );
/// # Ok::<(), icpdas_can::device::SerialSettingsError>(())
/// ```
///
/// # Serde form
///
/// It is the same for every `M`. Only `model` is needed; these are the other keys with their
/// factory values.
///
/// ```toml
/// model = "I-7530A-MR"
/// firmware = "2.10"
/// mode = "normal"         # listen-only, pair, uart-switch, modbus-slave, modbus-master
/// uart = "115200 8N1"
/// checksum = false
/// error_replies = false
/// timestamps = false
/// id_format = "standard"
/// bitrate = "125k"        # or "user-defined"
/// user_bitrate = "125k"
/// filter_list = []        # I-7530A-MR, such as ["123", "200-2FF"]
/// filter = { code = 0, mask = 0 }    # the other models
/// line_timeout_us = 1_000_000
/// modbus_gap_us = 20_000
/// reboot_time_us = 100_000
/// ```
///
/// The settings of the mode are in a table named `pair`, `uart_switch`, `modbus_slave` or
/// `modbus_master`. If `mode` is left out, that table picks it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct SerialSettings<M = AnyMode> {
    pub(super) base: BaseSettings,
    pub(super) filter_list: IdList,
    pub(super) mode: M,
}

/// Takes the ID format of `mode`, and slows a factory speed that the mode cannot run at to the
/// fastest that it can. That is the I-7565's in pair mode.
pub(super) fn adapt(base: &mut BaseSettings, mode: &impl Mode) {
    let needs = mode.needs();
    base.id_format = needs.id_format.unwrap_or(base.id_format);
    let uart = base.port.uart();
    match (needs.check_uart)(base.model, uart) {
        Err(Unsupported::PairBaud { max, .. }) if uart == base.model.factory_uart() => {
            base.port = base.port.with_uart(UartSettings::new(max).unwrap_or(uart));
        }
        _ => {}
    }
}

/// Checks settings where they lie, since each move of them would take stack for their tables. It
/// also makes the bit rate exact.
fn check(
    base: &mut BaseSettings,
    list: &IdList,
    mode: &impl Mode,
) -> Result<(), SerialSettingsError> {
    let at = |key| move |cause| SerialSettingsError::Unsupported { key, cause };
    let BaseSettings { model, firmware, port, id_format: given, .. } = *base;
    model.require_lines().map_err(at("model"))?;
    if model.link() == Link::Ethernet {
        return Err(SerialSettingsError::NotSerial { model });
    }
    let needs = mode.needs();
    mode.check(base).map_err(at("mode"))?;
    model.uart_codes(firmware, port.uart()).map_err(at("uart"))?;
    (needs.check_uart)(model, port.uart()).map_err(at("uart"))?;
    base.check_bitrate().map_err(at("bitrate"))?;
    model.check_user_bitrate(base.user_bitrate).map_err(at("user_bitrate"))?;
    if let Ok(code) = model.reported_bitrate_code(base.bitrate) {
        // "83.3k" is 83,333 bit/s.
        base.bitrate = model.bitrate_from_code(code);
    }
    for (key, kind, is_set) in [
        ("filter", FilterKind::CodeMask, base.filter != CodeMask::ACCEPT_ALL),
        ("filter_list", FilterKind::IdList, !list.entries().is_empty()),
    ] {
        if is_set && kind != model.filter_kind() {
            return Err(at(key)(Unsupported::Filter { model, kind }));
        }
    }
    match needs.id_format {
        Some(of_mode) if of_mode != given => Err(SerialSettingsError::IdFormat { given, of_mode }),
        _ => Ok(()),
    }
}

impl SerialSettings {
    /// Makes the factory settings of `model`, with its newest firmware, in normal mode.
    ///
    /// # Errors
    ///
    /// Fails if `model` is not a serial model.
    pub fn new(model: Model) -> Result<Self, SerialSettingsError> {
        Self::in_mode(model, AnyMode::Normal)
    }
}

impl<M: SerialMode> SerialSettings<M> {
    /// Makes the factory settings of `model` in `mode`. Unlike `new(model)?.with_mode(mode)`, this
    /// never has the tables of an [`AnyMode`] on the stack.
    ///
    /// # Errors
    ///
    /// Fails if `model` is not a serial model, or lacks the mode or one of its settings.
    pub fn in_mode(model: Model, mode: M) -> Result<Self, SerialSettingsError> {
        Self::assemble(BaseSettings::factory(model), &IdList::ACCEPT_ALL, mode)
    }

    /// Changes the mode, and so perhaps the type of the settings.
    ///
    /// Pair and UART switch settings bring their ID format with them. Pair mode slows an I-7565
    /// from its factory speed to 115200 baud.
    ///
    /// # Errors
    ///
    /// Fails if the model or its firmware lacks the mode or one of its settings.
    pub fn with_mode<N: SerialMode>(
        self,
        mode: N,
    ) -> Result<SerialSettings<N>, SerialSettingsError> {
        SerialSettings::assemble(self.base, &self.filter_list, mode)
    }

    fn assemble(
        mut base: BaseSettings,
        list: &IdList,
        mode: M,
    ) -> Result<Self, SerialSettingsError> {
        adapt(&mut base, &mode);
        check(&mut base, list, &mode)?;
        Ok(Self { base, filter_list: *list, mode })
    }

    pub(super) fn checked(mut self) -> Result<Self, SerialSettingsError> {
        check(&mut self.base, &self.filter_list, &self.mode)?;
        Ok(self)
    }

    /// Sets the firmware.
    ///
    /// # Errors
    ///
    /// Fails if that firmware lacks one of the other settings.
    pub fn with_firmware(mut self, firmware: Firmware) -> Result<Self, SerialSettingsError> {
        self.base.firmware = firmware;
        self.checked()
    }

    /// Sets the speed and character format of the UART.
    ///
    /// # Errors
    ///
    /// Fails if the model lacks these UART settings in this mode.
    pub fn with_uart(mut self, uart: UartSettings) -> Result<Self, SerialSettingsError> {
        self.base.port = self.base.port.with_uart(uart);
        self.checked()
    }

    /// Turns checksums on lines on or off.
    #[must_use]
    pub const fn with_checksum(mut self, checksum: bool) -> Self {
        self.base.port = self.base.port.with_checksum(checksum);
        self
    }

    /// Turns the `?n` replies to refused lines on or off.
    #[must_use]
    pub const fn with_error_replies(mut self, error_replies: bool) -> Self {
        self.base.port = self.base.port.with_error_replies(error_replies);
        self
    }

    /// Turns timestamps on lines on or off. They are assumed to count microseconds since
    /// the latest reboot, and before the first since [`Instant::ZERO`](crate::Instant::ZERO).
    #[must_use]
    pub const fn with_timestamps(mut self, timestamps: bool) -> Self {
        self.base.port = self.base.port.with_timestamps(timestamps);
        self
    }

    /// Sets the "CAN specification", which is the width of the IDs.
    ///
    /// # Errors
    ///
    /// Fails if the mode's settings have the other ID format.
    pub fn with_id_format(mut self, id_format: IdFormat) -> Result<Self, SerialSettingsError> {
        self.base.id_format = id_format;
        self.checked()
    }

    /// Selects one of the model's fixed bit rates, or the user-defined one.
    ///
    /// # Errors
    ///
    /// Fails if the model has no code for the bit rate.
    pub fn with_bitrate(
        mut self,
        bitrate: impl Into<BitrateSetting>,
    ) -> Result<Self, SerialSettingsError> {
        self.base.bitrate = bitrate.into();
        self.checked()
    }

    /// Sets the rate for [`BitrateSetting::UserDefined`] to stand for. On the I-7530
    /// family, that is the rate of its [timing registers](crate::bittiming::I7530Registers).
    ///
    /// # Errors
    ///
    /// Fails if the model cannot run so fast.
    pub fn with_user_bitrate(mut self, rate: Bitrate) -> Result<Self, SerialSettingsError> {
        self.base.user_bitrate = rate;
        self.checked()
    }

    /// Sets the acceptance code and mask.
    ///
    /// # Errors
    ///
    /// Fails if the model has a filter list instead.
    pub fn with_filter(mut self, filter: CodeMask) -> Result<Self, SerialSettingsError> {
        self.base.filter = filter;
        self.checked()
    }

    /// Sets the list of the IDs that pass.
    ///
    /// # Errors
    ///
    /// Fails if the model has a code and mask instead.
    pub fn with_filter_list(mut self, list: &IdList) -> Result<Self, SerialSettingsError> {
        self.filter_list = *list;
        self.checked()
    }

    /// Sets the silence after which a line without its CR is refused with `?5`. The
    /// default of a second is assumed.
    #[must_use]
    pub const fn with_line_timeout(mut self, timeout: Duration) -> Self {
        self.base.line_timeout_us = micros(timeout);
        self
    }

    /// Sets the silence that ends a damaged or unknown Modbus message. On a slow line it is taken
    /// as half of this plus the 3.5 characters of the Modbus standard, if that is more.
    ///
    /// The default of 20 ms bears with USB adapters, which deliver bytes in batches. A valid
    /// message waits for it only if it follows damage. Firmware with a UART of its own can set zero.
    #[must_use]
    pub const fn with_modbus_gap(mut self, gap: Duration) -> Self {
        self.base.modbus_gap_us = micros(gap);
        self
    }

    /// Sets the time for which the device hears nothing when it reboots. The default
    /// of 100 ms is assumed.
    #[must_use]
    pub const fn with_reboot_time(mut self, time: Duration) -> Self {
        self.base.reboot_time_us = micros(time);
        self
    }

    /// Returns the model that the settings are for.
    #[must_use]
    pub const fn model(&self) -> Model {
        self.base.model
    }

    /// Returns the device's firmware version.
    #[must_use]
    pub const fn firmware(&self) -> Firmware {
        self.base.firmware
    }

    /// Returns the mode and its settings.
    #[must_use]
    pub const fn mode(&self) -> &M {
        &self.mode
    }

    /// Returns the speed and character format of the UART.
    #[must_use]
    pub const fn uart(&self) -> UartSettings {
        self.base.port.uart()
    }

    /// Returns whether lines carry a checksum.
    #[must_use]
    pub const fn checksum(&self) -> bool {
        self.base.port.checksum()
    }

    /// Returns whether a refused line is answered with `?n`.
    #[must_use]
    pub const fn error_replies(&self) -> bool {
        self.base.port.error_replies()
    }

    /// Returns whether the lines of received frames carry a timestamp.
    #[must_use]
    pub const fn timestamps(&self) -> bool {
        self.base.port.timestamps()
    }

    /// Returns the ID width, which the manuals call the "CAN specification".
    #[must_use]
    pub const fn id_format(&self) -> IdFormat {
        self.base.id_format
    }

    /// Returns the CAN bit rate that is selected.
    #[must_use]
    pub const fn bitrate(&self) -> BitrateSetting {
        self.base.bitrate
    }

    /// Returns the rate that [`BitrateSetting::UserDefined`] stands for.
    #[must_use]
    pub const fn user_bitrate(&self) -> Bitrate {
        self.base.user_bitrate
    }

    /// Returns the acceptance code and mask, which pass everything on a model with a filter list.
    #[must_use]
    pub const fn filter(&self) -> CodeMask {
        self.base.filter
    }

    /// Returns the filter list, which is empty on a model with a code and mask.
    #[must_use]
    pub const fn filter_list(&self) -> &IdList {
        &self.filter_list
    }

    /// Returns the silence after which a line without its CR is refused.
    #[must_use]
    pub const fn line_timeout(&self) -> Duration {
        Duration::from_micros(self.base.line_timeout_us)
    }

    /// Returns the silence that ends a damaged or unknown Modbus message.
    #[must_use]
    pub const fn modbus_gap(&self) -> Duration {
        Duration::from_micros(self.base.modbus_gap_us)
    }

    /// For how long the device hears nothing when it reboots.
    #[must_use]
    pub const fn reboot_time(&self) -> Duration {
        Duration::from_micros(self.base.reboot_time_us)
    }
}
