//! What can be wrong with a frame.

use super::{EXCEPTION_BIT, Reply};
use crate::modbus::{Exception, Function};

/// Why bytes are not a [`Request`](super::Request) or a [`Reply`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ParseError {
    /// The bytes end before the frame does.
    #[error("the frame ends after {len} of at least {expected} bytes")]
    #[non_exhaustive]
    Truncated {
        /// The number of bytes that came.
        len: usize,
        /// How many it takes, as far as they tell.
        expected: usize,
    },
    /// The last two bytes are not the CRC of the others.
    #[error("{len} bytes end in CRC {received:04X}, but should end in {computed:04X}")]
    #[non_exhaustive]
    Crc {
        /// How many bytes came, the CRC included.
        len: usize,
        /// The CRC that they should have.
        computed: u16,
        /// The CRC that they have.
        received: u16,
    },
    /// There are more bytes than any frame has.
    #[error("no frame in more than 256 bytes; are the baud rate, parity and mode right?")]
    TooLong,
    /// The CRC is right, but the content is not. On a shared line, a frame that travels in the
    /// other direction looks like this.
    #[error("intact frame of unit {unit}, function {function:02}: {reason}")]
    #[non_exhaustive]
    Invalid {
        /// The frame's first byte, which is the unit.
        unit: u8,
        /// The frame's second byte, which is the function code.
        function: u8,
        /// What is wrong with the frame.
        reason: PduError,
    },
}

impl ParseError {
    /// Returns the exception that the addressed slave owes for a request with this error.
    ///
    /// `None` where it must stay silent: for damage, a broadcast, or an exception reply. A slave
    /// sends the result only if its [`unit`](Reply::unit) is its own.
    ///
    /// ```
    /// use icpdas_can::modbus::Request;
    ///
    /// // Function 17, "report server ID".
    /// let error = Request::parse(&[0x01, 0x11, 0xC0, 0x2C]).unwrap_err();
    /// assert_eq!(error.refusal().unwrap().encode(), [0x01, 0x91, 0x01, 0x8C, 0x50]);
    /// ```
    #[must_use]
    pub fn refusal(&self) -> Option<Reply> {
        match *self {
            Self::Invalid { unit: unit @ 1.., function: function @ ..EXCEPTION_BIT, reason } => {
                Some(Reply::from_exception(unit, function, reason.exception()))
            }
            _ => None,
        }
    }
}

/// Why a function and its fields make no request or reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum PduError {
    /// The function is none of the eight.
    #[error("expected function 01 to 06, 15 or 16")]
    UnknownFunction,
    /// A write was given where a read belongs.
    #[error("{0} is no read; expected function 01 to 04")]
    NotARead(Function),
    /// The quantity is zero, or more than one frame holds.
    #[error("a quantity of {quantity} is outside 1 to {max}")]
    #[non_exhaustive]
    Quantity {
        /// The bits or registers named.
        quantity: usize,
        /// The limit of the function.
        max: u16,
    },
    /// The last address would be above 65535.
    #[error("a quantity of {quantity} from address {address} runs past 65535")]
    #[non_exhaustive]
    Range {
        /// The first address that the request names.
        address: u16,
        /// The bits or registers named.
        quantity: u16,
    },
    /// The byte count of a write disagrees with its quantity.
    #[error("the byte count is {count}, but the quantity takes {expected}")]
    #[non_exhaustive]
    ByteCount {
        /// The byte count that the frame states.
        count: u8,
        /// The byte count that its quantity needs.
        expected: u8,
    },
    /// No read could have a reply with this byte count.
    #[error("a byte count of {0} fits no read; expected 1 to 250, and even for registers")]
    ReplyByteCount(u8),
    /// Function 05 has a value that is neither on nor off.
    #[error("a coil is set with FF00 or 0000, not {0:04X}")]
    CoilValue(u16),
    /// A [`ReplyDecoder`](super::ReplyDecoder) met a reply of unit 0.
    #[error("no slave may answer a broadcast")]
    ReplyToBroadcast,
    /// The CRC comes before the address, quantity or byte count is complete.
    #[error("it ends in the middle of its fields")]
    Incomplete,
    /// The frame is longer or shorter than its fields say.
    #[error("it has {len} bytes, but its fields call for {expected}")]
    #[non_exhaustive]
    Length {
        /// The length of the frame, with its CRC.
        len: usize,
        /// The length that its fields call for.
        expected: usize,
    },
}

impl PduError {
    /// Returns what a slave answers to a request with this fault.
    #[must_use]
    pub const fn exception(self) -> Exception {
        match self {
            Self::UnknownFunction | Self::NotARead(_) => Exception::ILLEGAL_FUNCTION,
            Self::Range { .. } => Exception::ILLEGAL_DATA_ADDRESS,
            _ => Exception::ILLEGAL_DATA_VALUE,
        }
    }
}

/// Why a [`Reply`] does not give what a [`Request`](super::Request) asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ReplyError {
    /// The reply answers the request with an exception.
    #[error("the slave answered with {0}")]
    Exception(Exception),
    /// The reply comes from another unit.
    #[error("unit {expected} was asked, but unit {found} replied")]
    #[non_exhaustive]
    Unit {
        /// The unit of the request.
        expected: u8,
        /// The unit of the reply.
        found: u8,
    },
    /// The reply answers another function.
    #[error("the request has {expected}, but the reply function {found:02}")]
    #[non_exhaustive]
    Function {
        /// The function of the request.
        expected: Function,
        /// The function code of the reply, without the exception bit.
        found: u8,
    },
    /// The reply has more or less data than was asked for.
    #[error("{expected} data bytes were asked for, but the reply has {found}")]
    #[non_exhaustive]
    Length {
        /// The bytes that the request's quantity takes.
        expected: usize,
        /// The bytes in the reply.
        found: usize,
    },
    /// The reply confirms another write.
    #[error(
        "the reply confirms {found:04X?} (address, then quantity or value), not {expected:04X?}"
    )]
    #[non_exhaustive]
    Echo {
        /// The address of the request, and its quantity or single value.
        expected: [u16; 2],
        /// The address, and the value or quantity, that the reply confirms.
        found: [u16; 2],
    },
}
