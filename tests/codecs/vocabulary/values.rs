//! Rates, UART settings and time.

use std::time::Duration;

use icpdas_can::{
    Bitrate, BitrateSetting, Instant, ParseBitrateError, ParseUartError, Timestamp,
    TimestampUnwrapper, UartSettings,
};
use proptest::prelude::*;

use crate::common::seeded;

#[test]
fn bit_rates_as_people_type_them() {
    for (typed, rate, shown) in [
        ("125000", 125_000, "125k"),
        (" 125 kbit/s", 125_000, "125k"),
        ("125Kbps", 125_000, "125k"),
        ("83.3k", 83_300, "83.3k"),
        ("83.030k", 83_030, "83.03k"),
        ("83.003k", 83_003, "83.003k"),
        ("0.5M", 500_000, "500k"),
        ("1000k", 1_000_000, "1M"),
        ("1m", 1_000_000, "1M"),
        ("999.0", 999, "999"),
        ("1000", 1000, "1k"),
    ] {
        let bitrate: Bitrate = typed.parse().unwrap();
        assert_eq!((bitrate.bits_per_second(), bitrate.to_string().as_str()), (rate, shown));
    }
    for (texts, error) in [
        (
            &["", "k", "-1", "1.2.3k", "125x", "125kk", "1e6", "83,333"][..],
            ParseBitrateError::Syntax,
        ),
        (&["83.333", "83.3333k"], ParseBitrateError::Fraction),
        (&["0", "1000001", "1.1M", "5000M", "99999999999"], ParseBitrateError::Range),
    ] {
        for text in texts {
            assert_eq!(text.parse::<Bitrate>(), Err(error), "{text}");
        }
    }
    for (text, setting) in
        [("user-defined", BitrateSetting::UserDefined), ("code B", BitrateSetting::Unknown(11))]
    {
        assert_eq!((text.parse(), setting.to_string().as_str()), (Ok(setting), text));
    }
}

#[test]
fn uart_settings_as_people_type_them() {
    for (typed, shown, bits) in [
        ("115200", "115200 8N1", 10),
        ("9600,7,e,2", "9600 7E2", 11),
        ("300-5-O-1", "300 5O1", 8),
        (" 110  6n2 ", "110 6N2", 9),
    ] {
        let uart: UartSettings = typed.parse().unwrap();
        assert_eq!((uart.to_string().as_str(), uart.bits_per_character()), (shown, bits));
    }
    for text in ["", "0", "fast", "+9600"] {
        assert_eq!(text.parse::<UartSettings>(), Err(ParseUartError::Baud));
    }
    for text in ["9600 9N1", "9600 8X1", "9600 8N", "9600 8N1.5"] {
        assert_eq!(text.parse::<UartSettings>(), Err(ParseUartError::Format));
    }
}

#[test]
fn instants_saturate() {
    let mut now = Instant::from(Duration::new(2, 3_999));
    now += Duration::from_millis(1);
    assert_eq!(now, Instant::from_micros(2_001_003));
    assert_eq!(now - Instant::from_millis(2_000), Duration::from_micros(1_003));
    assert_eq!((now + Duration::MAX).as_micros(), u64::MAX);
}

#[test]
fn frames_that_have_waited_keep_the_converters_time() {
    // A Modbus FIFO gives old frames at once, and a program that was stopped reads new ones late.
    for (before, after, elapsed_secs, ticks) in [
        (60_000_000, 3_000_000_000, 0, 2_940_000_000),
        (u32::MAX - 999_999, 9_000_000, 0, 10_000_000),
        (60_000_000, 60_010_000, 30, 10_000),
    ] {
        let mut unwrapper = TimestampUnwrapper::new();
        let first = unwrapper.extend(Timestamp::from_ticks(before));
        let elapsed = Duration::from_secs(elapsed_secs);
        assert_eq!(unwrapper.extend_after(Timestamp::from_ticks(after), elapsed) - first, ticks);
    }
}

#[test]
fn a_delay_that_looks_like_a_reboot_does_not_shift_the_time_for_good() {
    let (mut unwrapper, mut read_at) = (TimestampUnwrapper::new(), 0);
    for sent_at in (0..10_000_000).step_by(10_000) {
        // The program is stopped from 1 s to 5 s after the converter has started.
        let now = if (1_000_000..5_000_000).contains(&sent_at) { 5_000_000 } else { sent_at };
        let elapsed = Duration::from_micros(now - std::mem::replace(&mut read_at, now));
        let count = unwrapper.extend_after(Timestamp::from_ticks(sent_at as u32), elapsed);
        assert!((sent_at..=now + 250_000).contains(&count), "{count} for {sent_at}");
    }
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn a_bit_rate_survives_its_text(rate in 1..=1_000_000u32) {
        prop_assert_eq!(Bitrate::new(rate).unwrap().to_string().parse::<Bitrate>()?.bits_per_second(), rate);
    }

    #[test]
    fn unwrapping_recovers_a_64_bit_clock(gaps in prop::collection::vec(any::<u32>(), 1..20)) {
        let (mut unwrapper, mut clock) = (TimestampUnwrapper::new(), 0u64);
        for gap in gaps {
            clock += u64::from(gap);
            prop_assert_eq!(unwrapper.extend(Timestamp::from_ticks(clock as u32)), clock);
        }
    }

    #[test]
    fn a_clock_recovers_any_silence_to_the_tick(
        frames in prop::collection::vec((any::<u64>(), 28..60u32, 0..200_000u64), 1..20),
    ) {
        let (mut unwrapper, mut clock, mut read_at) = (TimestampUnwrapper::new(), 0u64, 0u64);
        unwrapper.extend(Timestamp::from_ticks(0));
        for (gap, shift, delay) in frames {
            clock += gap >> shift;
            // The caller's clock is 100 ppm fast.
            let now = read_at.max(clock + clock / 10_000 + delay);
            let elapsed = Duration::from_micros(now - std::mem::replace(&mut read_at, now));
            prop_assert_eq!(unwrapper.extend_after(Timestamp::from_ticks(clock as u32), elapsed), clock);
        }
    }

    #[test]
    fn a_clock_follows_any_reboot(
        before in any::<u32>(), off in 500_000..1u64 << 36, after in any::<u32>(), shift in 0..32u32,
    ) {
        let (mut unwrapper, before, after) = (TimestampUnwrapper::new(), before >> shift, after >> shift);
        unwrapper.extend(Timestamp::from_ticks(before));
        let elapsed = off + u64::from(after);
        let count = unwrapper.extend_after(Timestamp::from_ticks(after), Duration::from_micros(elapsed));
        // Ticks that happen to fit the time are believed.
        prop_assert!((count - u64::from(before)).abs_diff(elapsed) <= 250_000 + elapsed / 4096);
        let next = Timestamp::from_ticks(after.wrapping_add(7));
        prop_assert_eq!(unwrapper.extend_after(next, Duration::ZERO), count + 7);
    }
}
