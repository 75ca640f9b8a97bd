//! Text that people type: whatever is accepted shows as text that means the same.
#![no_main]

use std::fmt::{Debug, Display};
use std::str::FromStr;

use icpdas_can::{
    AnyFrame, Bitrate, BitrateSetting, FdFrame, Firmware, Frame, Model, UartSettings,
};

fn check<T: FromStr<Err: Display> + Display + Debug + PartialEq>(text: &str) {
    match text.parse::<T>() {
        Ok(value) => assert_eq!(value.to_string().parse().ok(), Some(value)),
        Err(error) => assert!(!error.to_string().is_empty()),
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let text = &String::from_utf8_lossy(data);
    check::<Frame>(text);
    check::<FdFrame>(text);
    check::<AnyFrame>(text);
    check::<Model>(text);
    check::<Firmware>(text);
    check::<Bitrate>(text);
    check::<BitrateSetting>(text);
    check::<UartSettings>(text);
});
