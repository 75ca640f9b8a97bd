//! CAN FD frames and their `cansend` text.

use icpdas_can::{AnyFrame, FdFrame, Frame, FrameError, ParseFrameError, StandardId};
use proptest::prelude::*;

use crate::common::{any_frame, frame, seeded};

/// The lengths of ISO 11898-1, by data length code.
pub const LENGTHS: [usize; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64];

pub fn any_fd_frame() -> impl Strategy<Value = FdFrame> {
    let data = prop::sample::select(&LENGTHS[..])
        .prop_flat_map(|len| prop::collection::vec(any::<u8>(), len));
    (any_frame(), data, any::<(bool, bool)>()).prop_map(|(classic, data, (switch, esi))| {
        FdFrame::new(classic.id(), &data).unwrap().with_bitrate_switch(switch).with_esi(esi)
    })
}

pub fn frame_of_any_kind() -> impl Strategy<Value = AnyFrame> {
    prop_oneof![any_frame().prop_map_into(), any_fd_frame().prop_map_into()]
}

#[test]
fn only_the_lengths_of_fd_are_taken_and_others_are_padded_on_request() {
    let bytes: Vec<u8> = (1..=70).collect();
    for len in 0..=70 {
        let exact = FdFrame::new(StandardId::MAX, &bytes[..len]);
        assert_eq!(exact.ok().map(|frame| frame.dlc()), LENGTHS.iter().position(|&n| n == len));
        let expected = LENGTHS
            .iter()
            .find(|&&next| next >= len)
            .map(|next| [&bytes[..len], &vec![0xCC; next - len]].concat());
        let padded = FdFrame::padded(StandardId::MAX, &bytes[..len], 0xCC).ok();
        assert_eq!(padded.map(|frame| frame.data().to_vec()), expected);
        assert_eq!(padded, expected.map(|data| FdFrame::standard(0x7FF, &data).unwrap()));
    }
    assert!(FdFrame::standard(0x800, &[]).is_err() && FdFrame::extended(1 << 29, &[]).is_err());
}

#[test]
fn every_cansend_form_is_read() {
    for (text, id, extended, switch, esi, data, shown) in [
        ("123##1", 0x123, false, true, false, &[][..], "123##1"),
        ("213##311223344", 0x213, false, true, true, &[0x11, 0x22, 0x33, 0x44], "213##311223344"),
        (" 00000abc##2.de.ad\r\n", 0xABC, true, false, true, &[0xDE, 0xAD], "00000ABC##2DEAD"),
        ("123##4AA", 0x123, false, false, false, &[0xAA], "123##0AA"),
        ("123##5AA", 0x123, false, true, false, &[0xAA], "123##1AA"),
    ] {
        let fd: FdFrame = text.parse().unwrap();
        assert_eq!((fd.raw_id(), fd.is_extended(), fd.data()), (id, extended, data));
        assert_eq!((fd.bitrate_switch(), fd.esi()), (switch, esi));
        assert_eq!(
            (fd.to_string(), format!("{fd:?}")),
            (shown.into(), format!("FdFrame({shown})"))
        );
    }
}

#[test]
fn bad_text_names_its_cause() {
    for (text, cause) in [
        ("123", "no '#'"),
        ("123#11", "classic"),
        ("123##", "one digit of flags"),
        ("123##1122", "one digit of flags"),
        ("123##G", "found 'G'"),
        ("123###1", "found '#'"),
        ("123##R", "cannot be remote"),
        ("123##1R8", "cannot be remote"),
        ("800##0", "ID 800 is too large"),
        ("20000004##0", "error frame"),
        ("123##0112233445566778899", "cannot have 9 data bytes"),
        (&format!("123##0{}", "00".repeat(65)), "cannot have 65 data bytes"),
    ] {
        let error = text.parse::<FdFrame>().unwrap_err().to_string();
        assert!(error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn neither_kind_passes_for_the_other() {
    let (classic, fd) = (AnyFrame::from(frame("123#11")), "123##011".parse::<AnyFrame>().unwrap());
    assert_eq!((classic.id(), classic.data()), (fd.id(), fd.data()));
    assert_eq!(Frame::try_from(fd), Err(FrameError::CanFd));
    assert_eq!(FdFrame::try_from(classic), Err(FrameError::Classic));
    assert_eq!("123##011".parse::<Frame>(), Err(ParseFrameError::CanFd));
}

#[cfg(feature = "serde")]
#[test]
fn the_stored_forms_are_read_and_written() {
    #[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
    struct Forms {
        fd_frame: FdFrame,
        any_frames: [AnyFrame; 2],
    }
    const JSON: &str = include_str!("../../stored_forms/fd_frames/forms.json");
    const TOML: &str = include_str!("../../stored_forms/fd_frames/forms.toml");
    const POSTCARD: &[u8] = include_bytes!("../../stored_forms/fd_frames/forms.postcard");

    let short = FdFrame::standard(0x123, &[0x11, 0x22, 0x33]).unwrap().with_bitrate_switch(true);
    let long = FdFrame::extended(0xABC, &[0xEE; 12]).unwrap().with_esi(true);
    let forms = Forms { fd_frame: short, any_frames: [frame("123#R2").into(), long.into()] };
    assert_eq!(serde_json::from_str::<Forms>(JSON).unwrap(), forms);
    assert_eq!(toml::from_str::<Forms>(TOML).unwrap(), forms);
    assert_eq!(postcard::from_bytes::<Forms>(POSTCARD).unwrap(), forms);
    assert_eq!(serde_json::to_string(&forms).unwrap(), JSON.trim());
    assert_eq!(toml::to_string(&forms).unwrap(), TOML);
    assert_eq!(postcard::to_slice(&forms, &mut [0; 128]).unwrap(), POSTCARD);
    assert!(serde_json::from_str::<FdFrame>("\"123##0112233445566778899\"").is_err());
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_frame_survives_its_text(frame in frame_of_any_kind()) {
        prop_assert_eq!(frame.to_string().parse(), Ok(frame));
    }
}
