//! The status registers of each family. Reserved bits are kept as they came.

use bitflags::bitflags;

bitflags! {
    /// The status byte of the I-7530 family, the I-7565 and the tM models.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct I7530Flags: u8 {
        /// The controller has left the bus.
        const BUS_OFF = 1 << 7;
        /// The controller is error passive.
        const ERROR_PASSIVE = 1 << 6;
        /// The controller's buffer overran. Reserved on the tM models.
        const OVERRUN = 1 << 4;
        /// A stuff error was seen.
        const STUFF_ERROR = 1 << 3;
        /// A CRC error was seen.
        const CRC_ERROR = 1 << 2;
        /// A form error was seen.
        const FORM_ERROR = 1 << 1;
        /// No node acknowledged a frame.
        const ACK_ERROR = 1 << 0;
    }

    /// The status byte of the I-7530A-MR.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct I7530AMrFlags: u8 {
        /// The controller has left the bus.
        const BUS_OFF = 1 << 7;
        /// "Error", which is assumed to mean the warning limit as on the SJA1000.
        const ERROR_WARNING = 1 << 6;
        /// A frame is being sent.
        const TRANSMITTING = 1 << 5;
        /// A frame is being received.
        const RECEIVING = 1 << 4;
        /// The last transmission is complete.
        const TRANSMIT_COMPLETE = 1 << 3;
        /// The last reception is complete.
        const RECEIVE_COMPLETE = 1 << 2;
        /// The controller lost a frame.
        const OVERRUN = 1 << 1;
        /// The controller holds a received frame.
        const RECEIVE_BUFFER_FULL = 1 << 0;
    }

    /// The status byte of the I-7540D, which is its SJA1000's status register.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Sja1000Flags: u8 {
        /// The controller has left the bus.
        const BUS_OFF = 1 << 7;
        /// An error counter has reached the warning limit.
        const ERROR_WARNING = 1 << 6;
        /// A frame is being sent.
        const TRANSMITTING = 1 << 5;
        /// A frame is being received.
        const RECEIVING = 1 << 4;
        /// The last transmission is complete.
        const TRANSMIT_COMPLETE = 1 << 3;
        /// The controller can take another frame to send.
        const TRANSMIT_BUFFER_FREE = 1 << 2;
        /// The controller lost a frame.
        const OVERRUN = 1 << 1;
        /// The controller holds a received frame.
        const RECEIVE_BUFFER_FULL = 1 << 0;
    }

    /// The last digit of a serial model's status.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct FifoFlags: u8 {
        /// The FIFO on the UART side overflowed.
        const UART_OVERFLOW = 1 << 1;
        /// The FIFO on the CAN side overflowed.
        const CAN_OVERFLOW = 1 << 0;
    }

    /// The last digit of the I-7540D's status.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct I7540DErrorFlags: u8 {
        /// A frame could not be sent.
        const TRANSMIT_ERROR = 1 << 3;
        /// A frame could not be received.
        const RECEIVE_ERROR = 1 << 2;
        /// The CAN FIFO overflowed.
        const CAN_OVERFLOW = 1 << 1;
        /// The CAN controller could not be initialised.
        const INIT_FAILED = 1 << 0;
    }
}

impl I7530Flags {
    pub(super) const BUS_FAULTS: &[(Self, &str)] = &[
        (Self::STUFF_ERROR, "stuff error"),
        (Self::CRC_ERROR, "CRC error"),
        (Self::FORM_ERROR, "form error"),
        (Self::ACK_ERROR, "acknowledgement error"),
    ];
}

impl FifoFlags {
    pub(super) const FAULTS: &[(Self, &str)] =
        &[(Self::CAN_OVERFLOW, "overflow"), (Self::UART_OVERFLOW, "UART overflow")];
}

impl I7540DErrorFlags {
    pub(super) const FAULTS: &[(Self, &str)] = &[
        (Self::CAN_OVERFLOW, "overflow"),
        (Self::TRANSMIT_ERROR, "transmit error"),
        (Self::RECEIVE_ERROR, "receive error"),
        (Self::INIT_FAILED, "CAN initialisation failed"),
    ];
}

/// Serde and defmt carry a register as its number, reserved bits included.
macro_rules! as_number {
    ($($flags:ident),*) => {$(
        #[cfg(feature = "defmt")]
        impl defmt::Format for $flags {
            fn format(&self, f: defmt::Formatter<'_>) {
                defmt::write!(f, "{=u8:#010b}", self.bits());
            }
        }

        #[cfg(feature = "serde")]
        impl serde::Serialize for $flags {
            fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                to.serialize_u8(self.bits())
            }
        }

        #[cfg(feature = "serde")]
        impl<'de> serde::Deserialize<'de> for $flags {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                u8::deserialize(from).map(Self::from_bits_retain)
            }
        }
    )*};
}
as_number!(I7530Flags, I7530AMrFlags, Sja1000Flags, FifoFlags, I7540DErrorFlags);

/// The two flag fields of a [`Status`](super::Status), as its model means them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum StatusFlags {
    /// The I-7530 family, the I-7565 and the tM models.
    I7530(I7530Flags, FifoFlags),
    /// The flags of an I-7530A-MR.
    I7530AMr(I7530AMrFlags, FifoFlags),
    /// The flags of an I-7540D.
    I7540D(Sja1000Flags, I7540DErrorFlags),
    /// The flags of an I-7565-H1 or H2.
    #[non_exhaustive]
    I7565H {
        /// The controller's register, whose bits are assumed to be the I-7540D's.
        controller: Sja1000Flags,
        /// The digit for the module's state, which is 0 on a healthy one.
        module_state: u8,
    },
    /// The flags in an ECAN-200-FD's error event.
    #[non_exhaustive]
    Ecan200Fd {
        /// The low byte of the status word.
        controller: u8,
    },
}
