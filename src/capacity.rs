//! Why frames get lost: what the bus can bring, what the link can carry, and how long the FIFO
//! makes up the difference.
//!
//! ```
//! use core::time::Duration;
//! use icpdas_can::capacity::{Capacity, Endurance, Stuffing};
//! use icpdas_can::{Bitrate, Model};
//!
//! let capacity = Capacity::new(Model::I7530).with_bitrate(Bitrate::K500)?;
//! assert_eq!(capacity.link_frames_per_second(), Some(523));
//! assert_eq!(capacity.bus_frames_per_second(Stuffing::Fewest), 4504);
//! assert_eq!(capacity.bus_frames_per_second(Stuffing::Most), 3703);
//!
//! assert_eq!(capacity.endurance(500), Endurance::KeepsUp);
//! assert_eq!(capacity.endurance(4504), Endurance::OverflowsAfter(Duration::from_micros(251_233)));
//! # Ok::<(), icpdas_can::Unsupported>(())
//! ```
//!
//! The figures follow from the lengths of lines and frames, and are rounded down. They are upper
//! bounds, and none was measured. The manuals do not say how fast the firmware is, so only the UART
//! is assumed to limit a serial link.

use core::time::Duration;

use crate::{Bitrate, DataBits, Feature, Frame, IdFormat, Link, Model, UartSettings, Unsupported};

/// A converter, its settings, and the kind of frame that it receives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Capacity {
    model: Model,
    uart: UartSettings,
    bitrate: Bitrate,
    checksum: bool,
    timestamps: bool,
    modbus: bool,
    id_format: IdFormat,
    data_bytes: u8,
}

/// How many stuff bits the frames on a bus have. Real traffic lies between the two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Stuffing {
    /// None: the most frames that a bus can bring, and so the load to plan for.
    Fewest,
    /// A frame has a stuff bit after its first five bits and after every four more, up to the end
    /// of the CRC. This gives the number of frames that a bus can be relied on to carry.
    Most,
}

/// What becomes of a steady load.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Endurance {
    /// The link carries the whole load.
    KeepsUp,
    /// An empty FIFO is full after this long, and frames are lost from then on.
    OverflowsAfter(Duration),
    /// The manual gives neither the speed of the link nor the size of the FIFO, as on the I-7540D.
    Unknown,
}

const MICROS_PER_SECOND: u64 = 1_000_000;

/// The records in the FIFO of Modbus slave mode.
const MODBUS_FIFO_FRAMES: u64 = 200;
/// The records of 9 registers in the 125 that one read may ask for.
const MODBUS_FRAMES_PER_READ: u64 = 13;
/// A request, then a reply's unit, function, byte count, records and CRC.
const MODBUS_BYTES_PER_READ: u64 = 8 + 3 + MODBUS_FRAMES_PER_READ * 18 + 2;

impl Capacity {
    /// Starts from `model` with its factory settings, receiving standard frames of 8 bytes.
    #[must_use]
    pub const fn new(model: Model) -> Self {
        Self {
            model,
            uart: model.factory_uart(),
            bitrate: model.factory_bitrate(),
            checksum: false,
            timestamps: false,
            modbus: false,
            id_format: IdFormat::Standard,
            data_bytes: 8,
        }
    }

    /// Sets the UART's speed and character format. The I-7540D's COM ports carry no frames, so for
    /// it they change nothing.
    ///
    /// # Errors
    ///
    /// Fails if the model's newest firmware does not have these settings, or if they cannot carry
    /// the protocol: lines need 7 data bits, and Modbus RTU needs 8.
    pub fn with_uart(self, uart: UartSettings) -> Result<Self, Unsupported> {
        self.model.uart_codes(self.model.newest_firmware(), uart)?;
        Self { uart, ..self }.check_data_bits()
    }

    /// Sets the CAN bit rate, which may be a fixed or a user-defined one.
    ///
    /// # Errors
    ///
    /// Fails if the rate is above the model's fastest.
    pub fn with_bitrate(self, bitrate: Bitrate) -> Result<Self, Unsupported> {
        self.model.check_user_bitrate(bitrate).map(|()| Self { bitrate, ..self })
    }

    /// Sets whether each line has a checksum.
    ///
    /// # Errors
    ///
    /// Fails if the model has no checksums.
    pub fn with_checksum(self, checksum: bool) -> Result<Self, Unsupported> {
        self.check(checksum, Feature::Checksum).map(|()| Self { checksum, ..self })
    }

    /// Sets whether each line has a timestamp.
    #[must_use]
    pub const fn with_timestamps(self, timestamps: bool) -> Self {
        Self { timestamps, ..self }
    }

    /// Sets whether frames reach the host through Modbus slave mode instead of as lines.
    ///
    /// The host is taken to read 13 records at a time, with no pause but the silences that RTU
    /// demands. Records have one size, whatever the frame and the settings for lines.
    ///
    /// ```
    /// use icpdas_can::{Model, capacity::Capacity};
    ///
    /// let modbus = Capacity::new(Model::I7530AMr).with_modbus(true)?;
    /// assert_eq!(modbus.link_frames_per_second(), Some(521));
    /// # Ok::<(), icpdas_can::Unsupported>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the model has no such mode, or the UART has fewer than the 8 data bits of Modbus
    /// RTU.
    pub fn with_modbus(self, modbus: bool) -> Result<Self, Unsupported> {
        self.check(modbus, Feature::ModbusSlave)?;
        Self { modbus, ..self }.check_data_bits()
    }

    /// Takes every frame to have the ID format and the number of data bytes that `frame` has.
    #[must_use]
    pub const fn with_frames_like(self, frame: &Frame) -> Self {
        Self { id_format: frame.id_format(), data_bytes: frame.data().len() as u8, ..self }
    }

    fn check_data_bits(self) -> Result<Self, Unsupported> {
        let needed = if self.modbus { DataBits::Eight } else { DataBits::Seven };
        if self.uart.data_bits() < needed {
            return Err(Unsupported::TooFewDataBits { model: self.model, uart: self.uart, needed });
        }
        Ok(self)
    }

    fn check(self, wanted: bool, feature: Feature) -> Result<(), Unsupported> {
        if wanted { self.model.require(feature, self.model.newest_firmware()) } else { Ok(()) }
    }

    /// Returns how many frames a second can reach the host. It is `None` over Ethernet and for a
    /// model without lines, where no UART limits them.
    #[must_use]
    pub fn link_frames_per_second(self) -> Option<u32> {
        let (frames, seconds) = self.link_rate()?;
        Some(frames.checked_div(seconds)? as u32)
    }

    /// Returns the frames a second on a full bus, with the three bits of intermission between them.
    #[must_use]
    pub fn bus_frames_per_second(self, stuffing: Stuffing) -> u32 {
        // CRC delimiter, acknowledgement, end of frame and intermission are never stuffed.
        const TAIL_BITS: u32 = 13;
        let without_data = match self.id_format {
            IdFormat::Standard => 34,
            IdFormat::Extended => 54,
        };
        let stuffable = without_data + 8 * u32::from(self.data_bytes);
        let stuff_bits = match stuffing {
            Stuffing::Fewest => 0,
            Stuffing::Most => (stuffable - 1) / 4,
        };
        self.bitrate.bits_per_second().checked_div(stuffable + stuff_bits + TAIL_BITS).unwrap_or(0)
    }

    /// Returns how long the receive FIFO lasts when `frames_per_second` pass the filter, to the
    /// microsecond.
    #[must_use]
    pub fn endurance(self, frames_per_second: u32) -> Endurance {
        let fifo = if self.modbus {
            Some(MODBUS_FIFO_FRAMES)
        } else {
            self.model.fifo_frames().map(|frames| frames as u64)
        };
        let (Some((drained, seconds)), Some(fifo)) = (self.link_rate(), fifo) else {
            return Endurance::Unknown;
        };
        let surplus = seconds.saturating_mul(frames_per_second.into()).saturating_sub(drained);
        match (fifo * MICROS_PER_SECOND).saturating_mul(seconds).checked_div(surplus) {
            Some(micros) => Endurance::OverflowsAfter(Duration::from_micros(micros)),
            None => Endurance::KeepsUp,
        }
    }

    /// So many frames in so many seconds: the UART's exact rate, as a fraction.
    fn link_rate(self) -> Option<(u64, u64)> {
        if self.model.link() == Link::Ethernet || !self.model.has_lines() {
            return None;
        }
        let baud = u64::from(self.uart.baud());
        let character_bits = u64::from(self.uart.bits_per_character());
        if !self.modbus {
            return Some((baud, self.line_characters() * character_bits));
        }
        // In millionths of a bit. A silence is 3.5 characters, or 1750 µs above 19200 baud.
        let silence = if baud > 19_200 { 1750 * baud } else { 3_500_000 * character_bits };
        let read = MODBUS_BYTES_PER_READ * character_bits * MICROS_PER_SECOND + 2 * silence;
        Some((MODBUS_FRAMES_PER_READ * baud * MICROS_PER_SECOND, read))
    }

    fn line_characters(self) -> u64 {
        // The header, the DLC and the CR.
        3 + u64::from(self.id_format.hex_digits())
            + 2 * u64::from(self.data_bytes)
            + 8 * u64::from(self.timestamps)
            + 2 * u64::from(self.checksum)
    }
}
