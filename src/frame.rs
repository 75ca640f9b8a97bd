//! CAN frames: classic, FD, and either.

mod bits;
mod fd;
#[cfg(all(feature = "socketcan", target_os = "linux"))]
mod socketcan;
mod text;

use embedded_can::Id;

use crate::id::{IdFormat, PackedId};
pub use fd::{AnyFrame, FdFrame};
pub use text::ParseFrameError;

/// A classic CAN frame: data or remote, with a standard or an extended identifier.
///
/// `Display`, `FromStr` and serde use the syntax of `cansend`. A remote frame keeps its DLC and
/// has no data. An extended identifier stays extended however small it is.
///
/// ```
/// use icpdas_can::Frame;
///
/// let frame = Frame::standard(0x123, &[0x11, 0x22])?;
/// assert_eq!(frame.to_string(), "123#1122");
///
/// let request: Frame = "12345678#R6".parse()?;
/// assert!(request.is_remote() && request.is_extended());
/// assert_eq!((request.dlc(), request.data()), (6, &[][..]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Frame {
    /// Zero past the data, so that the derived equality holds.
    data: [u8; 8],
    id: PackedId,
    dlc: u8,
    remote: bool,
}

/// Why an identifier and data, or a frame of another type, make no [`Frame`] or [`FdFrame`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum FrameError {
    /// The identifier has more bits than its format.
    #[error("ID {id:X} is too large: {format} IDs end at {:X}", format.max_id())]
    #[non_exhaustive]
    IdTooLarge {
        /// The identifier that was given.
        id: u32,
        /// The format that it was to have.
        format: IdFormat,
    },
    /// More than 8 data bytes, or a DLC above 8.
    #[error("a length of {len} is too large: a classic CAN frame has 0 to 8 data bytes")]
    #[non_exhaustive]
    TooLong {
        /// The length that was given.
        len: usize,
    },
    /// A number of data bytes that no CAN FD frame has.
    #[error(
        "a CAN FD frame cannot have {len} data bytes: it has 0 to 8, 12, 16, 20, 24, 32, 48 or 64"
    )]
    #[non_exhaustive]
    FdLength {
        /// The length that was given.
        len: usize,
    },
    /// A CAN FD frame was given where only a classic one will do.
    #[error("this is a CAN FD frame, but only classic CAN is carried here")]
    CanFd,
    /// A classic frame was given where only a CAN FD frame will do.
    #[error("this is a classic CAN frame, not a CAN FD frame")]
    Classic,
    /// A SocketCAN error frame: a driver's report that was never on the bus.
    #[error("this is an error frame, a report from a CAN driver that cannot be sent")]
    ErrorFrame,
}

impl Frame {
    /// Makes a data frame with this identifier and up to 8 bytes.
    ///
    /// # Errors
    ///
    /// Fails if there are more than 8 bytes.
    pub fn new(id: impl Into<Id>, data: &[u8]) -> Result<Self, FrameError> {
        Self::with_data(PackedId::pack(id.into()), data)
    }

    /// Makes a remote frame that asks for `dlc` bytes.
    ///
    /// # Errors
    ///
    /// Fails if `dlc` is above 8.
    pub fn new_remote(id: impl Into<Id>, dlc: usize) -> Result<Self, FrameError> {
        if dlc > 8 {
            return Err(FrameError::TooLong { len: dlc });
        }
        Ok(Self::from_parts(PackedId::pack(id.into()), true, dlc as u8, [0; 8]))
    }

    /// Makes a data frame with an 11-bit identifier.
    ///
    /// # Errors
    ///
    /// Fails if `id` is above `0x7FF`, or there are more than 8 bytes.
    pub const fn standard(id: u16, data: &[u8]) -> Result<Self, FrameError> {
        Self::with_raw_id(IdFormat::Standard, id as u32, data)
    }

    /// Makes a data frame with a 29-bit identifier.
    ///
    /// # Errors
    ///
    /// Fails if `id` is above `0x1FFF_FFFF`, or there are more than 8 bytes.
    pub const fn extended(id: u32, data: &[u8]) -> Result<Self, FrameError> {
        Self::with_raw_id(IdFormat::Extended, id, data)
    }

    /// Copies a frame of another crate, such as a HAL; `None` if its length is above 8.
    ///
    /// The `embedded_can` trait tells only data frames from remote ones. So an error frame, or a
    /// CAN FD frame of up to 8 bytes, comes out as a classic data frame. The `socketcan` crate has
    /// both kinds: for its frames, turn on the `socketcan` feature and use `Frame::try_from`, which
    /// refuses them.
    #[must_use]
    pub fn from_can(frame: &impl embedded_can::Frame) -> Option<Self> {
        convert(frame)
    }

    /// Converts the frame to another crate's type, or returns `None` if that type cannot hold it.
    #[must_use]
    pub fn to_can<F: embedded_can::Frame>(&self) -> Option<F> {
        convert(self)
    }

    /// The frame whose bytes are all zero, to fill unused places with.
    #[allow(clippy::unwrap_used, reason = "it is evaluated when the crate is built")]
    pub(crate) const ZERO: Self =
        Self::from_parts(PackedId::new(IdFormat::Standard, 0).unwrap(), false, 0, [0; 8]);

    const fn with_raw_id(format: IdFormat, id: u32, data: &[u8]) -> Result<Self, FrameError> {
        match checked_id(format, id) {
            Ok(id) => Self::with_data(id, data),
            Err(error) => Err(error),
        }
    }

    pub(crate) const fn with_data(id: PackedId, data: &[u8]) -> Result<Self, FrameError> {
        if data.len() > 8 {
            return Err(FrameError::TooLong { len: data.len() });
        }
        let (mut word, mut rest) = (0u64, data);
        while let [before @ .., last] = rest {
            (word, rest) = (word << 8 | *last as u64, before);
        }
        Ok(Self::from_parts(id, false, data.len() as u8, word.to_le_bytes()))
    }

    /// A frame from the fields of a binary record, whose unused data bytes may hold anything.
    pub(crate) fn from_fields(
        id: PackedId,
        remote: bool,
        dlc: usize,
        data: &[u8],
    ) -> Result<Self, FrameError> {
        if remote {
            return Self::new_remote(id.unpack(), dlc);
        }
        Self::with_data(id, data.get(..dlc).ok_or(FrameError::TooLong { len: dlc })?)
    }

    /// The caller has checked that `dlc` is at most 8 and that `data` is zero past the payload.
    #[inline]
    pub(crate) const fn from_parts(id: PackedId, remote: bool, dlc: u8, data: [u8; 8]) -> Self {
        Self { data, id, dlc, remote }
    }

    /// Returns the frame's identifier.
    #[must_use]
    #[inline]
    pub const fn id(&self) -> Id {
        self.id.unpack()
    }

    /// Returns the value of the identifier, whatever its format.
    #[must_use]
    #[inline]
    pub const fn raw_id(&self) -> u32 {
        self.id.raw()
    }

    /// Returns the width of the identifier.
    #[must_use]
    #[inline]
    pub const fn id_format(&self) -> IdFormat {
        self.id.format()
    }

    /// Returns whether the identifier has 29 bits.
    #[must_use]
    #[inline]
    pub const fn is_extended(&self) -> bool {
        matches!(self.id.format(), IdFormat::Extended)
    }

    /// Returns whether this is a remote frame.
    #[must_use]
    #[inline]
    pub const fn is_remote(&self) -> bool {
        self.remote
    }

    /// Returns the data length code, 0 to 8.
    #[must_use]
    #[inline]
    pub const fn dlc(&self) -> usize {
        self.dlc as usize
    }

    /// Returns the data, which is empty for a remote frame.
    #[must_use]
    #[inline]
    pub const fn data(&self) -> &[u8] {
        match self.data.split_at_checked(if self.remote { 0 } else { self.dlc() }) {
            Some((data, _)) => data,
            None => &self.data,
        }
    }

    #[inline]
    pub(crate) const fn packed_id(&self) -> PackedId {
        self.id
    }

    /// The data, filled up with zeros.
    #[inline]
    pub(crate) const fn padded_data(&self) -> [u8; 8] {
        self.data
    }
}

pub(crate) const fn checked_id(format: IdFormat, id: u32) -> Result<PackedId, FrameError> {
    match PackedId::new(format, id) {
        Some(id) => Ok(id),
        None => Err(FrameError::IdTooLarge { id, format }),
    }
}

fn convert<F: embedded_can::Frame>(frame: &impl embedded_can::Frame) -> Option<F> {
    if frame.is_remote_frame() {
        F::new_remote(frame.id(), frame.dlc())
    } else {
        F::new(frame.id(), frame.data())
    }
}

impl embedded_can::Frame for Frame {
    fn new(id: impl Into<Id>, data: &[u8]) -> Option<Self> {
        Self::new(id, data).ok()
    }

    fn new_remote(id: impl Into<Id>, dlc: usize) -> Option<Self> {
        Self::new_remote(id, dlc).ok()
    }

    fn is_extended(&self) -> bool {
        self.is_extended()
    }

    fn is_remote_frame(&self) -> bool {
        self.remote
    }

    fn id(&self) -> Id {
        self.id()
    }

    fn dlc(&self) -> usize {
        self.dlc()
    }

    fn data(&self) -> &[u8] {
        self.data()
    }
}
