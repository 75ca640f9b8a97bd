//! All that differs between the models with lines. A new model is a row here, and perhaps a family.

use core::num::NonZeroU32;

use super::{Feature, FilterKind, Firmware, Link, Model};
use crate::{Bitrate, DataBits, DeviceError, IdFormat, Parity};

/// CAN bit rates by code. Each model has the first so many.
pub(super) const BITRATES: [Bitrate; 10] = [
    Bitrate::K10,
    Bitrate::K20,
    Bitrate::K50,
    Bitrate::K100,
    Bitrate::K125,
    Bitrate::K250,
    Bitrate::K500,
    Bitrate::K800,
    Bitrate::M1,
    Bitrate::K83_3,
];

/// UART speeds by code. Each model has a run of them.
pub(super) const BAUDS: [u32; 15] = [
    110, 150, 300, 600, 1200, 2400, 4800, 9600, 19_200, 38_400, 57_600, 115_200, 230_400, 460_800,
    921_600,
];

/// What the bits of the status byte and the digit after the counters mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StatusLayout {
    I7530,
    /// As the I-7530, but the overrun bit is reserved.
    Tm,
    I7530AMr,
    I7540D,
    /// That of a model without lines.
    Records,
}

/// What models with the same firmware line share. A figure that no manual states is 0.
pub(crate) struct Family {
    pub features: &'static [(Feature, Firmware)],
    pub newest_firmware: Firmware,
    pub user_bitrate_code: u8,
    /// By code.
    pub data_bits: &'static [DataBits],
    /// By code.
    pub parities: [Parity; 3],
    pub errors: &'static [(u8, DeviceError)],
    pub status: StatusLayout,
    pub filter: FilterKind,
    pub fifo_frames: u16,
    pub pair_buffer_bytes: u16,
    /// Whether an overflow in pair mode makes the watchdog reset the module.
    pub resets_on_pair_overflow: bool,
    pub tick_micros: u16,
    pub eeprom_cycles: u32,
    pub factory_bitrate: Bitrate,
    pub factory_id_format: IdFormat,
}

pub(super) struct Row {
    pub family: &'static Family,
    pub link: Link,
    /// Whether it can be wired for RS-485, on which both directions share one pair.
    pub has_rs485: bool,
    /// How many of [`BITRATES`] it has.
    pub bitrates: u8,
    /// The first and the last code of [`BAUDS`] that it has.
    pub bauds: (u8, u8),
    /// The last code of [`BAUDS`] that works in pair mode.
    pub last_pair_baud: u8,
    /// Older firmware runs at the factory speed only.
    pub all_bauds_since: Firmware,
    pub factory_baud: NonZeroU32,
}

pub(super) const ALWAYS: Firmware = Firmware::new(0, 0);

const I7530: Family = Family {
    features: &[
        (Feature::Lines, ALWAYS),
        (Feature::Checksum, ALWAYS),
        (Feature::ReadStatus, ALWAYS),
        (Feature::ClearOverflow, ALWAYS),
        (Feature::SaveSerial, ALWAYS),
        (Feature::SaveBitrate, ALWAYS),
        (Feature::SetSerial, Firmware::new(3, 0)),
        (Feature::SetCan, Firmware::new(3, 0)),
        (Feature::Reboot, ALWAYS),
        (Feature::I7530Timing, Firmware::new(3, 0)),
        (Feature::Pair, ALWAYS),
    ],
    newest_firmware: Firmware::new(3, 0),
    user_bitrate_code: 0xA,
    data_bits: &[DataBits::Five, DataBits::Six, DataBits::Seven, DataBits::Eight],
    parities: [Parity::None, Parity::Odd, Parity::Even],
    errors: &[
        (1, DeviceError::BadHeader),
        (2, DeviceError::BadLength),
        (3, DeviceError::BadChecksum),
        (5, DeviceError::Timeout),
    ],
    status: StatusLayout::I7530,
    filter: FilterKind::CodeMask,
    fifo_frames: 1000,
    pair_buffer_bytes: 72,
    resets_on_pair_overflow: true,
    tick_micros: 0,
    eeprom_cycles: 100_000,
    factory_bitrate: Bitrate::K125,
    factory_id_format: IdFormat::Standard,
};

const TM: Family = Family {
    features: &[
        (Feature::Lines, ALWAYS),
        (Feature::Checksum, ALWAYS),
        (Feature::ReadStatus, ALWAYS),
        (Feature::ClearOverflow, ALWAYS),
        (Feature::SaveSerial, ALWAYS),
        (Feature::SaveBitrate, ALWAYS),
        (Feature::SetSerial, ALWAYS),
        (Feature::SetCan, ALWAYS),
        (Feature::Reboot, ALWAYS),
        (Feature::ListenOnly, ALWAYS),
        (Feature::Pair, ALWAYS),
        (Feature::PairTimeouts, ALWAYS),
        (Feature::CustomEndCharacters, ALWAYS),
    ],
    newest_firmware: Firmware::new(1, 0),
    status: StatusLayout::Tm,
    fifo_frames: 256,
    pair_buffer_bytes: 256,
    ..I7530
};

const I7530A_MR: Family = Family {
    features: &[
        (Feature::Lines, ALWAYS),
        (Feature::Checksum, ALWAYS),
        (Feature::ReadStatus, ALWAYS),
        (Feature::SaveSerial, ALWAYS),
        (Feature::SaveBitrate, ALWAYS),
        (Feature::SaveUserBitrate, ALWAYS),
        (Feature::Reboot, ALWAYS),
        (Feature::TimestampSwitch, ALWAYS),
        (Feature::SelectUserBitrate, ALWAYS),
        (Feature::Pair, ALWAYS),
        (Feature::PairTimeouts, ALWAYS),
        (Feature::ModbusSlave, ALWAYS),
        (Feature::HundredSpecificIds, Firmware::new(1, 2)),
        (Feature::ModbusSingleWrites, Firmware::new(2, 0)),
        (Feature::ModbusMaster, Firmware::new(2, 0)),
        (Feature::UartSwitch, Firmware::new(2, 10)),
    ],
    newest_firmware: Firmware::new(2, 10),
    user_bitrate_code: 0xF,
    errors: &[
        (1, DeviceError::BadHeader),
        (2, DeviceError::BadLength),
        (3, DeviceError::BadChecksum),
        (4, DeviceError::TransmitOverrun),
        (5, DeviceError::Timeout),
    ],
    status: StatusLayout::I7530AMr,
    filter: FilterKind::IdList,
    fifo_frames: 128,
    pair_buffer_bytes: 256,
    // Assumed, as its manual tells of no such reset.
    resets_on_pair_overflow: false,
    eeprom_cycles: 10_000_000,
    ..I7530
};

const I7540D: Family = Family {
    features: &[
        (Feature::Lines, ALWAYS),
        (Feature::ConfigPort, ALWAYS),
        (Feature::SelectUserBitrate, ALWAYS),
        (Feature::Sja1000Timing, Firmware::new(1, 4)),
        (Feature::WebCredentials, Firmware::new(1, 5)),
        (Feature::NetworkPair, Firmware::new(1, 6)),
    ],
    newest_firmware: Firmware::new(1, 6),
    user_bitrate_code: 9,
    data_bits: &[DataBits::Seven, DataBits::Eight],
    parities: [Parity::None, Parity::Even, Parity::Odd],
    errors: &[
        (1, DeviceError::BadHeader),
        (2, DeviceError::BadLength),
        (3, DeviceError::BadId),
        (4, DeviceError::BadDataLength),
    ],
    status: StatusLayout::I7540D,
    filter: FilterKind::Sja1000,
    fifo_frames: 0,
    pair_buffer_bytes: 0,
    resets_on_pair_overflow: false,
    tick_micros: 1,
    eeprom_cycles: 1_000_000,
    factory_bitrate: Bitrate::M1,
    factory_id_format: IdFormat::Extended,
};

const I7530_ROW: Row = Row {
    family: &I7530,
    link: Link::Serial,
    has_rs485: false,
    bitrates: 10,
    bauds: (0x0, 0xB),
    last_pair_baud: 0xB,
    all_bauds_since: ALWAYS,
    factory_baud: NonZeroU32::new(115_200).unwrap(),
};

const I7565_ROW: Row = Row {
    link: Link::UsbSerial,
    bauds: (0x0, 0xE),
    all_bauds_since: Firmware::new(3, 0),
    factory_baud: NonZeroU32::new(921_600).unwrap(),
    ..I7530_ROW
};

const TM_ROW: Row = Row { family: &TM, bauds: (0x0, 0xC), last_pair_baud: 0xC, ..I7530_ROW };

/// Stands for every model without lines, whose own facts are in `records.rs`.
const NO_LINES: Row = Row {
    family: &Family {
        features: &[],
        newest_firmware: Firmware::new(1, 0),
        user_bitrate_code: 0xF,
        data_bits: &[],
        errors: &[],
        status: StatusLayout::Records,
        filter: FilterKind::IdList,
        fifo_frames: 0,
        pair_buffer_bytes: 0,
        eeprom_cycles: 0,
        ..I7530
    },
    link: Link::UsbSerial,
    bitrates: 0,
    bauds: (0x1, 0x0),
    factory_baud: NonZeroU32::new(9600).unwrap(),
    ..I7530_ROW
};

impl Model {
    pub(super) const fn row(self) -> &'static Row {
        match self {
            Self::I7530 | Self::I7530T => &I7530_ROW,
            Self::I7530Ft => &Row { bitrates: 5, ..I7530_ROW },
            Self::I7530A => &Row { has_rs485: true, ..I7530_ROW },
            Self::I7565 => &I7565_ROW,
            Self::Tm7530 => &TM_ROW,
            Self::Tm7530A => &Row { has_rs485: true, ..TM_ROW },
            Self::Tm7565 => &Row { link: Link::UsbSerial, ..TM_ROW },
            Self::I7530AMr => &Row {
                family: &I7530A_MR,
                has_rs485: true,
                bitrates: 9,
                bauds: (0x2, 0xC),
                ..TM_ROW
            },
            Self::I7540D => &Row {
                family: &I7540D,
                link: Link::Ethernet,
                bitrates: 9,
                // Assumed: its COM ports start at the I-7530's speed.
                ..I7530_ROW
            },
            Self::I7565H1 | Self::I7565H2 | Self::Ecan200Fd => &NO_LINES,
        }
    }

    pub(crate) const fn family(self) -> &'static Family {
        self.row().family
    }
}
