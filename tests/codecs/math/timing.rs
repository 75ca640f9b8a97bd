//! From registers to timing.

use std::time::Duration;

use icpdas_can::Bitrate;
use icpdas_can::bittiming::{ClockMode, I7530Registers, Sja1000, Sja1000Registers};

#[test]
fn figure_9_2_of_the_i7530a_mr_manual() {
    // BTR0, BTR1, sample point in percent, TSEG1, TSEG2, BRP, SJW. The manual prints 08 and 48 for
    // 0B and 4B, and segments of 13 and 2 in the last row.
    let rows = [
        (0x0F, 0x12, 66, 3, 2, 16, 1),
        (0x0B, 0x14, 75, 5, 2, 12, 1),
        (0x07, 0x18, 83, 9, 2, 8, 1),
        (0x05, 0x1C, 87, 13, 2, 6, 1),
        (0x0B, 0x23, 62, 4, 3, 12, 1),
        (0x4B, 0x23, 62, 4, 3, 12, 2),
        (0x07, 0x27, 75, 8, 3, 8, 1),
        (0x47, 0x27, 75, 8, 3, 8, 2),
        (0x05, 0x2B, 81, 12, 3, 6, 1),
    ];
    for (btr0, btr1, percent, tseg1, tseg2, brp, sjw) in rows {
        let bit = Sja1000Registers::new(btr0, btr1).timing();
        assert_eq!((bit.bits_per_second(), bit.sample_point_per_mille() / 10), (83_333, percent));
        assert_eq!(
            (bit.tseg1(), bit.tseg2(), bit.prescaler(), bit.sjw()),
            (tseg1, tseg2, brp, sjw)
        );
        assert!(!bit.triple_sampling());
    }
}

#[test]
fn the_worked_examples_of_the_manuals() {
    assert_eq!(
        Sja1000Registers::new(0x03, 0x1C).timing().to_string(),
        "125000 bit/s, sample point 87.5 %, 16 quanta (1+13+2), BRP 4, SJW 1"
    );
    assert_eq!(
        I7530Registers::new(ClockMode::X2, 0x30, 0x04, 0x7E).timing().to_string(),
        "40000 bit/s, sample point 60.0 %, 20 quanta (1+3+8+8), BRP 25, SJW 1"
    );
    assert_eq!(
        Sja1000Registers::new(0x40, 0x94).timing().to_string(),
        "1000000 bit/s, sample point 75.0 %, 8 quanta (1+5+2), BRP 1, SJW 2, three samples"
    );
}

#[test]
fn every_sja1000_value_decodes() {
    for (btr0, btr1) in (0..=255u8).flat_map(|btr0| (0..=255u8).map(move |btr1| (btr0, btr1))) {
        let registers = Sja1000Registers::new(btr0, btr1);
        assert_eq!((registers.btr0(), registers.btr1()), (btr0, btr1));
        let bit = registers.timing();
        let (brp, tseg1, tseg2) = (btr0 % 64 + 1, btr1 % 16 + 1, btr1 / 16 % 8 + 1);
        assert_eq!((bit.prescaler(), bit.tseg1(), bit.tseg2()), (brp, tseg1, tseg2));
        assert_eq!((bit.sjw(), bit.triple_sampling()), (btr0 / 64 + 1, btr1 >= 128));
        assert_eq!(bit.propagation_segment(), None);
        assert_eq!(bit.quantum(), Duration::from_nanos(125 * u64::from(brp)));
        let quanta = f64::from(1 + tseg1 + tseg2);
        assert!((f64::from(bit.bits_per_second()) - 8e6 / f64::from(brp) / quanta).abs() <= 0.5);
        let lost = 1e3 * f64::from(1 + tseg1) / quanta - f64::from(bit.sample_point_per_mille());
        assert!((0.0..1.0).contains(&lost));
    }
}

#[test]
fn every_i7530_field_value_decodes_and_spare_bits_change_nothing() {
    for (mode, hz) in [(ClockMode::X1, 10e6), (ClockMode::X2, 20e6)] {
        for fields in 0..1u32 << 18 {
            let field = |at: u32, width: u32| (fields >> at) as u8 % (1 << width);
            let (brp, sjw, prs) = (field(0, 6), field(6, 2), field(8, 3));
            let (phs2, phs1, smp) = (field(11, 3), field(14, 3), field(17, 1));
            let [bt1, bt2, bt3] = [brp * 2, sjw * 32 + prs * 2, phs2 * 16 + phs1 * 2 + smp];
            let bit = I7530Registers::new(mode, bt1, bt2, bt3).timing();
            assert_eq!(bit, I7530Registers::new(mode, bt1 | 0x81, bt2 | 0x91, bt3 | 0x80).timing());
            assert_eq!(
                (bit.prescaler(), bit.sjw(), bit.triple_sampling()),
                (brp + 1, sjw + 1, smp == 1)
            );
            assert_eq!(
                (bit.propagation_segment(), bit.tseg1(), bit.tseg2()),
                (Some(prs + 1), prs + phs1 + 2, phs2 + 1)
            );
            let rate = hz / f64::from(brp + 1) / f64::from(4 + prs + phs1 + phs2);
            assert!((f64::from(bit.bits_per_second()) - rate).abs() <= 0.5);
        }
    }
}

#[test]
fn registers_keep_what_they_are_given() {
    let registers = I7530Registers::new(ClockMode::X1, 0xFF, 0x04, 0x7E);
    assert_eq!(registers.clock_mode(), ClockMode::X1);
    assert_eq!([registers.bt1(), registers.bt2(), registers.bt3()], [0xFF, 0x04, 0x7E]);
    assert_eq!(registers.to_string(), "0 FF 04 7E");
    assert_eq!([0, 1, 2].map(ClockMode::new), [Some(ClockMode::X1), Some(ClockMode::X2), None]);
    assert_eq!(Sja1000Registers::default().to_string(), "00 00");
}

#[test]
fn any_crystal_but_none() {
    assert_eq!(Sja1000::new(0), None);
    assert_eq!(Sja1000::default().crystal_hz(), 16_000_000);
    let bit = Sja1000::new(24_000_000).unwrap().timing(Sja1000Registers::new(0x01, 0x1C));
    assert_eq!((bit.bits_per_second(), bit.quantum()), (375_000, Duration::from_nanos(167)));

    let fastest = Sja1000::new(u32::MAX).unwrap().timing(Sja1000Registers::new(0, 0));
    assert_eq!(fastest.error_ppm(Bitrate::new(1).unwrap()), 715_827_881_500_000);
    assert_eq!(fastest.oscillator_tolerance_ppm(Duration::MAX), 0);
    let slowest = Sja1000::new(1).unwrap().timing(Sja1000Registers::new(0xFF, 0xFF));
    assert_eq!((slowest.bits_per_second(), slowest.error_ppm(Bitrate::M1)), (0, -1_000_000));
}

#[test]
fn rate_error_is_signed_and_of_the_exact_rate() {
    let bit = Sja1000Registers::new(0x05, 0x1C).timing();
    let error = |nominal| bit.error_ppm(Bitrate::new(nominal).unwrap());
    assert_eq!([83_333, 83_334, 80_000, 100_000].map(error), [4, -8, 41_667, -166_667]);
    assert_eq!(Sja1000Registers::new(0x03, 0x1C).timing().error_ppm(Bitrate::K125), 0);
}

#[test]
fn tolerance_is_the_lesser_of_its_two_conditions() {
    let tolerance = |btr0, btr1, ns| {
        Sja1000Registers::new(btr0, btr1)
            .timing()
            .oscillator_tolerance_ppm(Duration::from_nanos(ns))
    };
    // 1 / (20 × 16), then 2 / (2 × (13 × 16 − 2)) once SJW is 2.
    assert_eq!([tolerance(0x03, 0x1C, 0), tolerance(0x43, 0x1C, 0)], [3125, 4854]);
    // TSEG1 is 13 quanta of 500 ns, so these leave a PS1 of 2, 1, 1 and 0.
    let by_delay = [5500, 5501, 6000, 6001].map(|ns| tolerance(0x43, 0x1C, ns));
    assert_eq!(by_delay, [4854, 2427, 2427, 0]);
    // The most that CAN allows, 1.58 %: 10 quanta, with 4 in each phase segment and in SJW.
    assert_eq!(tolerance(0xC0, 0x34, 125), 15_873);
}

#[test]
fn the_i7530_s_propagation_segment_is_no_part_of_ps1() {
    // Quanta of 50 ns: PRS 6, PHS1 2, PHS2 3, SJW 4.
    let bit = I7530Registers::new(ClockMode::X2, 0x00, 0x6A, 0x22).timing();
    let by_delay = [0, 300, 301].map(|ns| bit.oscillator_tolerance_ppm(Duration::from_nanos(ns)));
    assert_eq!(by_delay, [2_000_000 / 306, 2_000_000 / 306, 1_000_000 / 306]);
}
