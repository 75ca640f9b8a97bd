//! What an I-7540D keeps in its EEPROM, and the times that its manual leaves open.

use core::{net::SocketAddrV4, time::Duration};

use super::EthernetPairLink;
use crate::ascii::config::{
    self, CanSettings, ComPort, DATA_PORT, PAIR_UDP_PORT, PairAddress, PairAddressError,
    PairLinkSettings, PairRole, PairTransport, WebId, WebPassword,
};
use crate::bittiming::Sja1000Registers;
use crate::time::micros;
use crate::{Feature, Firmware, Model, UartSettings, Unsupported, ascii};

/// Assumed: how long a line or request may pause before it is refused.
const LINE_TIMEOUT_US: u64 = 1_000_000;
/// Documented as "about 300 seconds".
const IDLE_RESET_US: u64 = 300_000_000;
/// Assumed, and short for the sake of tests. Expect hardware to take longer.
const REBOOT_TIME_US: u64 = 100_000;

/// Why a setting does not go with the others of an [`EthernetSettings`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum EthernetSettingsError {
    /// The model or its firmware cannot do it.
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
    /// A TCP client would have an address that is only allowed for UDP.
    #[error(transparent)]
    PairAddress(#[from] PairAddressError),
}

/// The settings of an [`EthernetDevice`](super::EthernetDevice).
///
/// The serde form is flat, and any key may be left out. These are the factory values:
///
/// ```
/// # #[cfg(feature = "serde")] {
/// use icpdas_can::device::EthernetSettings;
///
/// let settings: EthernetSettings = toml::from_str(r#"
///     model = "I-7540D"
///     firmware = "1.06"
///     id_format = "extended"
///     bitrate = "1M" # or "user-defined", which takes the timing
///     timing = { btr0 = 0x00, btr1 = 0x00 }
///     filter = { code = 0x00000000, mask = 0xFFFFFFFF }
///     error_replies = false
///     timestamps = false
///     com1 = "115200 8N1"
///     com2 = "115200 8N1"
///     web_id = "7540D"
///     web_password = "icpdas7540D"
///     pair_enabled = false
///     pair_transport = "tcp" # or "udp"
///     pair_role = "server" # or "client"
///     pair_address = "192.168.255.2"
///     line_timeout_us = 1_000_000
///     idle_reset_us = 300_000_000 # 0 for never
///     reboot_time_us = 100_000
/// "#).unwrap();
/// assert_eq!(settings, EthernetSettings::default());
/// # }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(into = "super::stored::Settings"))]
#[cfg_attr(feature = "serde", serde(try_from = "super::stored::Settings"))]
pub struct EthernetSettings {
    codec: config::Codec,
    can: CanSettings,
    timing: Sja1000Registers,
    com1: UartSettings,
    com2: UartSettings,
    web_id: WebId,
    web_password: WebPassword,
    pair: PairLinkSettings,
    pair_address: PairAddress,
    pub(super) line_timeout_us: u64,
    pub(super) idle_reset_us: u64,
    pub(super) reboot_time_us: u64,
}

impl EthernetSettings {
    /// Makes the factory settings of `model`, with its newest firmware.
    ///
    /// # Errors
    ///
    /// Fails if `model` is a serial model.
    pub const fn new(model: Model) -> Result<Self, Unsupported> {
        match config::Codec::new(model) {
            Ok(codec) => Ok(Self::factory(codec)),
            Err(unsupported) => Err(unsupported),
        }
    }

    const fn factory(codec: config::Codec) -> Self {
        Self {
            codec,
            can: CanSettings::new(codec.model()),
            timing: Sja1000Registers::new(0, 0),
            com1: codec.model().factory_uart(),
            com2: codec.model().factory_uart(),
            web_id: WebId::FACTORY,
            web_password: WebPassword::FACTORY,
            pair: PairLinkSettings::OFF,
            pair_address: PairAddress::FACTORY,
            line_timeout_us: LINE_TIMEOUT_US,
            idle_reset_us: IDLE_RESET_US,
            reboot_time_us: REBOOT_TIME_US,
        }
    }

    /// Sets the firmware, which answers `ERROR` to the commands that it lacks.
    ///
    /// # Errors
    ///
    /// Fails if a pair link is on, and the firmware has none.
    pub fn with_firmware(self, firmware: Firmware) -> Result<Self, EthernetSettingsError> {
        Self { codec: self.codec.with_firmware(firmware), ..self }.with_pair(self.pair)
    }

    /// Changes the settings of the CAN port.
    ///
    /// # Errors
    ///
    /// Fails if the model has no code for the bit rate.
    pub fn with_can(self, can: CanSettings) -> Result<Self, EthernetSettingsError> {
        self.model().bitrate_code(can.bitrate())?;
        Ok(Self { can, ..self })
    }

    /// Sets the timing registers for the user-defined bit rate.
    #[must_use]
    pub const fn with_timing(self, timing: Sja1000Registers) -> Self {
        Self { timing, ..self }
    }

    /// Changes the settings of a serial port.
    ///
    /// # Errors
    ///
    /// Fails if the model has no codes for these UART settings.
    pub fn with_com(
        self,
        port: ComPort,
        uart: UartSettings,
    ) -> Result<Self, EthernetSettingsError> {
        self.model().uart_codes(self.firmware(), uart)?;
        Ok(match port {
            ComPort::Com1 => Self { com1: uart, ..self },
            ComPort::Com2 => Self { com2: uart, ..self },
        })
    }

    /// Sets the web ID.
    #[must_use]
    pub const fn with_web_id(self, web_id: WebId) -> Self {
        Self { web_id, ..self }
    }

    /// Sets the web password.
    #[must_use]
    pub const fn with_web_password(self, web_password: WebPassword) -> Self {
        Self { web_password, ..self }
    }

    /// Sets the switches of the pair link.
    ///
    /// # Errors
    ///
    /// Fails if the firmware has no pair link, or a TCP client cannot have the pair address.
    pub fn with_pair(self, pair: PairLinkSettings) -> Result<Self, EthernetSettingsError> {
        if pair.is_enabled() {
            self.codec.require(Feature::NetworkPair)?;
        }
        pair.check(self.pair_address)?;
        Ok(Self { pair, ..self })
    }

    /// Sets the pair address.
    ///
    /// # Errors
    ///
    /// Fails if the module is a TCP client, and the address is only allowed for UDP.
    pub fn with_pair_address(self, address: PairAddress) -> Result<Self, EthernetSettingsError> {
        Self { pair_address: address, ..self }.with_pair(self.pair)
    }

    /// Sets the pause after which a partial line or request is refused.
    #[must_use]
    pub const fn with_line_timeout(self, timeout: Duration) -> Self {
        Self { line_timeout_us: micros(timeout), ..self }
    }

    /// Sets the silence of its clients after which the module resets. With `None`
    /// or zero it never does.
    #[must_use]
    pub fn with_idle_reset(self, silence: Option<Duration>) -> Self {
        Self { idle_reset_us: silence.map_or(0, micros), ..self }
    }

    /// Sets the time for which a reboot leaves the module deaf.
    #[must_use]
    pub const fn with_reboot_time(self, time: Duration) -> Self {
        Self { reboot_time_us: micros(time), ..self }
    }

    /// Returns the model that the settings are for.
    #[must_use]
    pub const fn model(&self) -> Model {
        self.codec.model()
    }

    /// Returns the device's firmware version.
    #[must_use]
    pub const fn firmware(&self) -> Firmware {
        self.codec.firmware()
    }

    /// Returns the settings of the CAN port.
    #[must_use]
    pub const fn can(&self) -> CanSettings {
        self.can
    }

    /// Returns the timing registers of the user-defined bit rate.
    #[must_use]
    pub const fn timing(&self) -> Sja1000Registers {
        self.timing
    }

    /// Returns the settings of a serial port.
    #[must_use]
    pub const fn com(&self, port: ComPort) -> UartSettings {
        match port {
            ComPort::Com1 => self.com1,
            ComPort::Com2 => self.com2,
        }
    }

    /// Returns the user name of the module's web page.
    #[must_use]
    pub const fn web_id(&self) -> WebId {
        self.web_id
    }

    /// Returns the password of the module's web page.
    #[must_use]
    pub const fn web_password(&self) -> WebPassword {
        self.web_password
    }

    /// Returns the switches of the pair link.
    #[must_use]
    pub const fn pair(&self) -> PairLinkSettings {
        self.pair
    }

    /// Returns the address of the other end of the pair link.
    #[must_use]
    pub const fn pair_address(&self) -> PairAddress {
        self.pair_address
    }

    /// Returns the pause after which a partial line or request is refused.
    #[must_use]
    pub const fn line_timeout(&self) -> Duration {
        Duration::from_micros(self.line_timeout_us)
    }

    /// Returns the silence of its clients after which the module resets, if it ever does.
    #[must_use]
    pub const fn idle_reset(&self) -> Option<Duration> {
        if self.idle_reset_us == 0 { None } else { Some(Duration::from_micros(self.idle_reset_us)) }
    }

    /// Returns the time for which a reboot leaves the module deaf.
    #[must_use]
    pub const fn reboot_time(&self) -> Duration {
        Duration::from_micros(self.reboot_time_us)
    }

    pub(super) const fn config_codec(&self) -> config::Codec {
        self.codec
    }

    pub(super) const fn line_codec(&self) -> ascii::Codec {
        let codec = ascii::Codec::new(self.model()).with_firmware(self.firmware());
        codec.with_timestamps(self.can.timestamps())
    }

    pub(super) fn bitrate_code(&self) -> u8 {
        // `with_can` has checked that there is one.
        self.model().bitrate_code(self.can.bitrate()).unwrap_or_default()
    }

    pub(crate) const fn pair_link(&self) -> Option<EthernetPairLink> {
        let ip = self.pair_address.ip();
        match (self.pair.is_enabled(), self.pair.transport(), self.pair.role()) {
            (false, ..) => None,
            (true, PairTransport::Tcp, PairRole::Server) => Some(EthernetPairLink::TcpServer),
            (true, PairTransport::Tcp, PairRole::Client) => {
                Some(EthernetPairLink::TcpClient(SocketAddrV4::new(ip, DATA_PORT)))
            }
            (true, PairTransport::Udp, _) => {
                Some(EthernetPairLink::Udp(SocketAddrV4::new(ip, PAIR_UDP_PORT)))
            }
        }
    }
}

/// The factory settings of the I-7540D.
impl Default for EthernetSettings {
    fn default() -> Self {
        Self::factory(config::Codec::default())
    }
}
