//! The error frame of master mode.

use embedded_can::Id;

use crate::Frame;
use crate::id::PackedId;
use crate::modbus::rtu::EXCEPTION_BIT;
use crate::modbus::{Exception, Reply, ReplyError, Request};

/// What the converter reports on the CAN bus when a command fails in master mode.
///
/// | byte | holds |
/// |---|---|
/// | 0 | 1 wrong unit, 2 no reply, 3 exception |
/// | 4, 5, 6 | for an exception its unit, function plus `0x80`, and code; otherwise zero |
/// | 1–3, 7 | reserved |
///
/// ```
/// use icpdas_can::modbus::{Exception, MasterFault};
///
/// let frame = "666#0300000001840200".parse()?;
/// let fault = MasterFault::from_frame(&frame).unwrap();
/// assert_eq!(fault, MasterFault::refused(1, 4, Exception::ILLEGAL_DATA_ADDRESS));
/// assert_eq!(fault.to_frame(frame.id()), frame);
/// # Ok::<(), icpdas_can::ParseFrameError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case", deny_unknown_fields))]
#[non_exhaustive]
pub enum MasterFault {
    /// Another unit replied.
    #[error("the reply came from the wrong unit")]
    WrongUnit,
    /// No reply came in time.
    #[error("the slave did not reply")]
    NoReply,
    /// The slave answered with an exception.
    #[error("unit {unit} answered function {function:02} with {exception}")]
    #[non_exhaustive]
    Refused {
        /// The slave that refused the request.
        unit: u8,
        /// The function code, without the exception bit.
        #[cfg_attr(feature = "serde", serde(deserialize_with = "super::stored::function_code"))]
        function: u8,
        /// The exception that the slave answered with.
        exception: Exception,
    },
    /// A first byte that the manual does not list.
    #[error("unknown fault {code}")]
    #[non_exhaustive]
    Unknown {
        /// The first byte of the error frame.
        #[cfg_attr(feature = "serde", serde(deserialize_with = "super::stored::unlisted_fault"))]
        code: u8,
    },
}

impl MasterFault {
    /// Makes the fault that stands for an exception reply.
    #[must_use]
    pub const fn refused(unit: u8, function: u8, exception: Exception) -> Self {
        Self::Refused { unit, function: function & !EXCEPTION_BIT, exception }
    }

    /// Returns what is wrong with `reply` as the answer to `request`, if anything.
    ///
    /// The manual has no code for a wrong function or length, which is assumed to count as no reply.
    #[must_use]
    pub fn of(request: &Request, reply: &Reply) -> Option<Self> {
        Some(match request.check_reply(reply).err()? {
            ReplyError::Unit { .. } => Self::WrongUnit,
            ReplyError::Exception(why) => Self::refused(reply.unit(), reply.function_code(), why),
            _ => Self::NoReply,
        })
    }

    /// Reads an error frame, whatever its identifier; `None` unless it has 8 data bytes.
    #[must_use]
    pub const fn from_frame(frame: &Frame) -> Option<Self> {
        let &[code, _, _, _, unit, function, exception, _] = frame.data() else { return None };
        Some(match code {
            1 => Self::WrongUnit,
            2 => Self::NoReply,
            3 => Self::refused(unit, function, Exception::from_code(exception)),
            code => Self::Unknown { code },
        })
    }

    /// Makes the error frame that reports this fault under `id`.
    #[must_use]
    pub fn to_frame(&self, id: impl Into<Id>) -> Frame {
        let (code, [unit, function, exception]) = match *self {
            Self::WrongUnit => (1, [0; 3]),
            Self::NoReply => (2, [0; 3]),
            Self::Refused { unit, function, exception } => {
                (3, [unit, function | EXCEPTION_BIT, exception.code()])
            }
            Self::Unknown { code } => (code, [0; 3]),
        };
        let data = [code, 0, 0, 0, unit, function, exception, 0];
        Frame::from_parts(PackedId::pack(id.into()), false, 8, data)
    }
}
