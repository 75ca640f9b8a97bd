//! Conversions to and from the `socketcan` crate, whose own `cansend` text is the reference.

use icpdas_can::{AnyFrame, FdFrame, Frame, FrameError};
use proptest::prelude::*;
use socketcan::frame::{can_frame_default, canfd_frame_default};
use socketcan::{CanAnyFrame, CanErrorFrame, CanFdFrame, CanFrame};

use super::fd_frames::any_fd_frame;
use crate::common::{any_frame, frame, seeded};

#[test]
fn an_error_frame_is_refused_by_name() {
    let report = CanFrame::Error(CanErrorFrame::new_error(0x04, &[0, 4]).unwrap());
    assert!(Frame::try_from(report).unwrap_err().to_string().contains("error frame"));
    let any = CanAnyFrame::from(report);
    assert_eq!(Frame::try_from(any), Err(FrameError::ErrorFrame));
    assert_eq!(FdFrame::try_from(any), Err(FrameError::ErrorFrame));
    assert_eq!(AnyFrame::try_from(any), Err(FrameError::ErrorFrame));

    let mut raw = canfd_frame_default();
    raw.can_id = 0x2000_0004;
    assert_eq!(FdFrame::try_from(CanFdFrame::from(raw)), Err(FrameError::ErrorFrame));

    // The documented limit of the trait.
    assert_eq!(Frame::from_can(&report), Some(frame("004#0004000000000000")));
}

#[test]
fn a_frame_of_the_other_kind_is_refused_by_name() {
    let theirs = |text: &str| CanAnyFrame::from(text.parse::<AnyFrame>().unwrap());
    assert!(Frame::try_from(theirs("123##011")).unwrap_err().to_string().contains("CAN FD frame"));
    assert_eq!(FdFrame::try_from(theirs("123#11")), Err(FrameError::Classic));
}

#[test]
fn a_standard_id_is_not_cut_down_to_11_bits() {
    let mut raw = can_frame_default();
    raw.can_id = 0x923;
    let converted = Frame::try_from(CanFrame::from(raw));
    assert!(matches!(converted, Err(FrameError::IdTooLarge { id: 0x923, .. })));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_classic_frame_converts_both_ways(ours in any_frame()) {
        let theirs = CanFrame::from(ours);
        prop_assert_eq!(format!("{theirs:X}"), ours.to_string());
        prop_assert_eq!(Frame::try_from(theirs), Ok(ours));
    }

    #[test]
    fn an_fd_frame_converts_both_ways(ours in any_fd_frame()) {
        let theirs = CanFdFrame::from(ours);
        prop_assert_eq!(format!("{theirs:X}").parse(), Ok(ours));
        prop_assert_eq!(FdFrame::try_from(theirs), Ok(ours));
    }
}
