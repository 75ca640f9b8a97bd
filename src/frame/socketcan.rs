//! Checked conversions to and from the frames of the `socketcan` crate.

use embedded_can::Frame as _;
use socketcan::id::{CAN_EFF_MASK, FdFlags};
use socketcan::{CanAnyFrame, CanDataFrame, CanFdFrame, CanFrame, CanRemoteFrame, Frame as _};

use super::{AnyFrame, FdFrame, Frame, FrameError, checked_id};
use crate::IdFormat;

/// Refuses an error frame, and a standard frame whose ID has more than 11 bits.
impl TryFrom<CanAnyFrame> for AnyFrame {
    type Error = FrameError;

    fn try_from(frame: CanAnyFrame) -> Result<Self, FrameError> {
        if frame.is_error_frame() {
            return Err(FrameError::ErrorFrame);
        }
        let format = if frame.is_extended() { IdFormat::Extended } else { IdFormat::Standard };
        let id = checked_id(format, frame.id_word() & CAN_EFF_MASK)?;
        Ok(match frame {
            CanAnyFrame::Fd(fd) => FdFrame::with_data(id, fd.data())?
                .with_bitrate_switch(fd.is_brs())
                .with_esi(fd.is_esi())
                .into(),
            _ => Frame::from_fields(id, frame.is_remote_frame(), frame.dlc(), frame.data())?.into(),
        })
    }
}

macro_rules! try_from {
    ($($(#[$doc:meta])* $theirs:ty => $ours:ty;)+) => {$(
        $(#[$doc])*
        impl TryFrom<$theirs> for $ours {
            type Error = FrameError;

            fn try_from(frame: $theirs) -> Result<Self, FrameError> {
                AnyFrame::try_from(CanAnyFrame::from(frame))?.try_into()
            }
        }
    )+};
}

try_from! {
    /// Takes a data or remote frame, and refuses an error frame.
    ///
    /// ```
    /// use icpdas_can::{Frame, FrameError};
    /// use socketcan::{CanErrorFrame, CanFrame};
    ///
    /// let frame: Frame = "123#R4".parse()?;
    /// assert_eq!(Frame::try_from(CanFrame::from(frame)), Ok(frame));
    ///
    /// let bus_off = CanFrame::Error(CanErrorFrame::new_error(0x40, &[])?);
    /// assert_eq!(Frame::try_from(bus_off), Err(FrameError::ErrorFrame));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    CanFrame => Frame;
    /// Takes a data or remote frame, and refuses an error frame and a CAN FD frame.
    CanAnyFrame => Frame;
    /// Refuses a standard frame whose ID has more than 11 bits.
    CanDataFrame => Frame;
    /// Refuses a standard frame whose ID has more than 11 bits.
    CanRemoteFrame => Frame;
    /// Keeps the bit-rate switch and ESI, and refuses a frame that has the error flag.
    CanFdFrame => FdFrame;
    /// Takes a CAN FD frame, and refuses an error frame and a classic frame.
    CanAnyFrame => FdFrame;
}

impl From<Frame> for CanFrame {
    fn from(frame: Frame) -> Self {
        // Every `Frame` fits, so the default only stands in for a panic.
        frame.to_can().unwrap_or_default()
    }
}

impl From<FdFrame> for CanFdFrame {
    fn from(frame: FdFrame) -> Self {
        let mut flags = FdFlags::empty();
        flags.set(FdFlags::BRS, frame.bitrate_switch());
        flags.set(FdFlags::ESI, frame.esi());
        // Every `FdFrame` fits, so the default only stands in for a panic.
        Self::with_flags(frame.id(), frame.data(), flags).unwrap_or_default()
    }
}

impl From<AnyFrame> for CanAnyFrame {
    fn from(frame: AnyFrame) -> Self {
        match frame {
            AnyFrame::Classic(frame) => CanFrame::from(frame).into(),
            AnyFrame::Fd(frame) => CanFdFrame::from(frame).into(),
        }
    }
}
