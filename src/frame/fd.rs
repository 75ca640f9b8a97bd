//! A CAN FD frame, and a frame of either kind.

use embedded_can::Id;

use super::{Frame, FrameError, checked_id};
use crate::id::{IdFormat, PackedId};

/// The number of data bytes for each data length code.
const LENGTHS: [u8; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64];

/// A CAN FD frame, with 0 to 8, 12, 16, 20, 24, 32, 48 or 64 data bytes. It is never remote.
///
/// `Display`, `FromStr` and serde use the syntax of `cansend`: the ID, `##`, a digit in which 1 is
/// the bit-rate switch and 2 is ESI, and the data.
///
/// ```
/// use icpdas_can::{FdFrame, StandardId};
///
/// let frame = FdFrame::standard(0x123, &[0x11, 0x22, 0x33])?.with_bitrate_switch(true);
/// assert_eq!("123##1112233".parse(), Ok(frame));
///
/// // No FD frame has 9 bytes. They are padded only on request.
/// let id = StandardId::new(0x123).unwrap();
/// assert!(FdFrame::new(id, &[1; 9]).is_err());
/// assert_eq!(FdFrame::padded(id, &[1; 9], 0xCC)?.to_string(), "123##0010101010101010101CCCCCC");
/// # Ok::<(), icpdas_can::FrameError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FdFrame {
    /// Zero past the data, so that the derived equality holds.
    data: [u8; Self::MAX_LEN],
    id: PackedId,
    dlc: u8,
    bitrate_switch: bool,
    esi: bool,
}

impl FdFrame {
    /// The most data bytes that a frame has.
    pub const MAX_LEN: usize = 64;

    /// Makes a frame with exactly this data, and neither flag set.
    ///
    /// # Errors
    ///
    /// Fails if CAN FD has no frame of this length.
    pub fn new(id: impl Into<Id>, data: &[u8]) -> Result<Self, FrameError> {
        Self::with_data(PackedId::pack(id.into()), data)
    }

    /// Makes a frame whose data is filled up with `fill` to the next length that CAN FD has.
    ///
    /// # Errors
    ///
    /// Fails if there are more than 64 bytes.
    pub fn padded(id: impl Into<Id>, data: &[u8], fill: u8) -> Result<Self, FrameError> {
        Self::with_padding(PackedId::pack(id.into()), data, fill)
    }

    /// Makes a CAN FD frame with an 11-bit identifier.
    ///
    /// # Errors
    ///
    /// Fails if `id` is above `0x7FF`, or CAN FD has no frame of this length.
    pub fn standard(id: u16, data: &[u8]) -> Result<Self, FrameError> {
        Self::with_data(checked_id(IdFormat::Standard, id.into())?, data)
    }

    /// Makes a CAN FD frame with a 29-bit identifier.
    ///
    /// # Errors
    ///
    /// Fails if `id` is above `0x1FFF_FFFF`, or CAN FD has no frame of this length.
    pub fn extended(id: u32, data: &[u8]) -> Result<Self, FrameError> {
        Self::with_data(checked_id(IdFormat::Extended, id)?, data)
    }

    pub(crate) fn with_data(id: PackedId, data: &[u8]) -> Result<Self, FrameError> {
        let frame = Self::with_padding(id, data, 0)?;
        let is_exact = frame.data().len() == data.len();
        is_exact.then_some(frame).ok_or(FrameError::FdLength { len: data.len() })
    }

    fn with_padding(id: PackedId, given: &[u8], fill: u8) -> Result<Self, FrameError> {
        let fitting = (0..).zip(LENGTHS).find(|&(_, len)| usize::from(len) >= given.len());
        let (dlc, len) = fitting.ok_or(FrameError::FdLength { len: given.len() })?;
        let mut data = [0; Self::MAX_LEN];
        data.iter_mut().take(len.into()).for_each(|slot| *slot = fill);
        data.iter_mut().zip(given).for_each(|(slot, byte)| *slot = *byte);
        Ok(Self { data, id, dlc, bitrate_switch: false, esi: false })
    }

    /// The number of data bytes that a data length code stands for.
    pub(crate) fn len_of_dlc(dlc: usize) -> Option<usize> {
        LENGTHS.get(dlc).map(|&len| len.into())
    }

    /// Sets whether the data is sent at the faster of the bus's two bit rates.
    #[must_use]
    #[doc(alias = "brs")]
    pub const fn with_bitrate_switch(self, bitrate_switch: bool) -> Self {
        Self { bitrate_switch, ..self }
    }

    /// Sets the error state indicator, which says that the sender is error passive.
    #[must_use]
    pub const fn with_esi(self, esi: bool) -> Self {
        Self { esi, ..self }
    }

    /// Returns the frame's identifier.
    #[must_use]
    pub const fn id(&self) -> Id {
        self.id.unpack()
    }

    /// Returns the value of the identifier, whatever its format.
    #[must_use]
    pub const fn raw_id(&self) -> u32 {
        self.id.raw()
    }

    /// Returns the width of the identifier.
    #[must_use]
    pub const fn id_format(&self) -> IdFormat {
        self.id.format()
    }

    /// Returns whether the identifier has 29 bits.
    #[must_use]
    pub const fn is_extended(&self) -> bool {
        matches!(self.id.format(), IdFormat::Extended)
    }

    /// Returns whether the data is sent at the faster of the bus's two bit rates.
    #[must_use]
    #[doc(alias = "brs")]
    pub const fn bitrate_switch(&self) -> bool {
        self.bitrate_switch
    }

    /// Returns the error state indicator: whether the sender was error passive.
    #[must_use]
    pub const fn esi(&self) -> bool {
        self.esi
    }

    /// Returns the data length code, 0 to 15. Above 8 it is not the number of bytes: 9 stands for
    /// 12.
    #[must_use]
    pub const fn dlc(&self) -> usize {
        self.dlc as usize
    }

    /// Returns the data, with any padding.
    #[must_use]
    pub fn data(&self) -> &[u8] {
        Self::len_of_dlc(self.dlc()).and_then(|len| self.data.get(..len)).unwrap_or_default()
    }

    pub(crate) const fn packed_id(&self) -> PackedId {
        self.id
    }
}

/// A frame on a CAN FD bus, which carries classic frames too.
///
/// `Display`, `FromStr` and serde use the syntax of `cansend`, in which `##` marks an FD frame.
///
/// ```
/// use icpdas_can::{AnyFrame, Frame, FrameError};
///
/// let classic: AnyFrame = "123#11".parse()?;
/// assert_eq!(Frame::try_from(classic), Frame::standard(0x123, &[0x11]));
///
/// // An FD frame is not a classic one, however short it is.
/// let fd: AnyFrame = "123##011".parse()?;
/// assert_eq!(Frame::try_from(fd), Err(FrameError::CanFd));
/// # Ok::<(), icpdas_can::ParseFrameError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum AnyFrame {
    /// A classic data or remote frame.
    Classic(Frame),
    /// A CAN FD frame.
    Fd(FdFrame),
}

impl AnyFrame {
    /// Returns the frame's identifier.
    #[must_use]
    pub const fn id(&self) -> Id {
        match self {
            Self::Classic(frame) => frame.id(),
            Self::Fd(frame) => frame.id(),
        }
    }

    /// Returns the data, which is empty for a remote frame.
    #[must_use]
    pub fn data(&self) -> &[u8] {
        match self {
            Self::Classic(frame) => frame.data(),
            Self::Fd(frame) => frame.data(),
        }
    }
}

impl From<Frame> for AnyFrame {
    fn from(frame: Frame) -> Self {
        Self::Classic(frame)
    }
}

impl From<FdFrame> for AnyFrame {
    fn from(frame: FdFrame) -> Self {
        Self::Fd(frame)
    }
}

/// Refuses a CAN FD frame.
impl TryFrom<AnyFrame> for Frame {
    type Error = FrameError;

    fn try_from(frame: AnyFrame) -> Result<Self, FrameError> {
        match frame {
            AnyFrame::Classic(frame) => Ok(frame),
            AnyFrame::Fd(_) => Err(FrameError::CanFd),
        }
    }
}

/// Takes the CAN FD frame out of an [`AnyFrame`], and fails if that holds a classic frame.
impl TryFrom<AnyFrame> for FdFrame {
    type Error = FrameError;

    fn try_from(frame: AnyFrame) -> Result<Self, FrameError> {
        match frame {
            AnyFrame::Fd(frame) => Ok(frame),
            AnyFrame::Classic(_) => Err(FrameError::Classic),
        }
    }
}
