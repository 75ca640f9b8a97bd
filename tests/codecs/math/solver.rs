//! From a bit rate to registers.

use std::cmp::Ordering;
use std::sync::LazyLock;

use icpdas_can::Bitrate;
use icpdas_can::bittiming::{I7530, Sja1000, Target};
use proptest::prelude::*;

use crate::common::seeded;

fn rate(bits_per_second: u32) -> Bitrate {
    Bitrate::new(bits_per_second).unwrap()
}

fn target(bits_per_second: u32, per_mille: u16) -> Target {
    Target::new(rate(bits_per_second)).with_sample_point_per_mille(per_mille).unwrap()
}

fn sja1000(target: impl Into<Target>) -> String {
    Sja1000::I7540D.solve(target).unwrap().registers().to_string()
}

#[test]
fn the_figures_of_the_manuals() {
    assert_eq!(
        [Bitrate::K125, Bitrate::K83_3, Bitrate::M1].map(sja1000),
        ["03 1C", "05 1C", "00 14"]
    );
    assert_eq!(I7530.solve(target(40_000, 600)).unwrap().registers().to_string(), "1 30 04 7E");
    assert_eq!(Sja1000::I7540D.solve(Bitrate::K83_3).unwrap().error_ppm(), 4);
}

/// The table of `can-calc-bit-timing -c 8000000 sja1000`, with the sample points that it aims at.
#[test]
fn agrees_with_can_utils() {
    let table = [
        (1_000_000, 750, "00 14"),
        (800_000, 800, "00 16"),
        (500_000, 875, "00 1C"),
        (250_000, 875, "01 1C"),
        (125_000, 875, "03 1C"),
        (100_000, 875, "04 1C"),
        (50_000, 875, "09 1C"),
        (20_000, 875, "18 1C"),
        (10_000, 875, "31 1C"),
    ];
    for (bits_per_second, per_mille, registers) in table {
        assert_eq!(sja1000(target(bits_per_second, per_mille)), registers);
        assert_eq!(sja1000(rate(bits_per_second)), registers);
    }
}

#[test]
fn can_utils_allows_short_bits_and_we_do_on_request() {
    for (bits_per_second, usual, can_utils) in
        [(200_000, "01 2F", "04 05"), (40_000, "09 2F", "18 05")]
    {
        let target = Target::new(rate(bits_per_second));
        assert_eq!([target, target.with_short_bits(true)].map(sja1000), [usual, can_utils]);
    }
}

#[test]
fn clock_mode_0_is_taken_only_where_it_fits_better() {
    let best =
        |bits_per_second| I7530.solve(rate(bits_per_second)).unwrap().registers().to_string();
    assert_eq!(best(125_000), "1 12 0E 18");
    // Above the manual's 12k, yet out of mode 1's reach.
    assert!(best(12_200).starts_with("0 "));
}

#[test]
fn an_unreachable_rate_names_the_nearest() {
    let error = Sja1000::I7540D.solve(rate(4000)).unwrap_err();
    assert_eq!(
        error.to_string(),
        "no bit timing comes within 10000 ppm of 4000 bit/s; the nearest rate is 5000 bit/s"
    );
    assert_eq!(Sja1000::I7540D.solutions(rate(4000)).count(), 0);
    assert_eq!(
        Sja1000::I7540D.solve(rate(950_000)).unwrap_err().nearest_bits_per_second,
        1_000_000
    );
    assert_eq!(I7530.solve(rate(1)).unwrap_err().nearest_bits_per_second, 6250);
    assert!(Sja1000::I7540D.solve_for_i7530a_mr_peer(rate(4000)).is_err());
}

#[test]
fn the_error_limit_may_be_met_exactly() {
    let within =
        |ppm| Sja1000::I7540D.solve(Target::new(rate(4000)).with_max_error_ppm(ppm)).is_ok();
    assert_eq!([249_999, 250_000, u32::MAX].map(within), [false, true, true]);
}

#[test]
fn a_target_checks_and_keeps_its_wishes() {
    let usual = Target::new(Bitrate::K250);
    let wishes = |t: Target| {
        (
            t.sample_point_per_mille(),
            t.sjw(),
            t.max_error_ppm(),
            t.triple_sampling(),
            t.short_bits(),
        )
    };
    assert_eq!((usual.bitrate(), wishes(usual)), (Bitrate::K250, (875, 1, 10_000, false, false)));
    let other = target(1, 700).with_sjw(3).unwrap().with_max_error_ppm(5);
    assert_eq!(
        wishes(other.with_triple_sampling(true).with_short_bits(true)),
        (700, 3, 5, true, true)
    );

    let point = |per_mille| usual.with_sample_point_per_mille(per_mille);
    assert_eq!([99, 100, 999, 1000].map(|n| point(n).is_ok()), [false, true, true, false]);
    assert_eq!([0, 1, 4, 5].map(|n| usual.with_sjw(n).is_ok()), [false, true, true, false]);
    assert_eq!(
        point(87).unwrap_err().to_string(),
        "expected a sample point of 100 to 999 per mille (875 is 87.5 %), found 87"
    );
    assert_eq!(
        usual.with_sjw(5).unwrap_err().to_string(),
        "expected an SJW of 1 to 4 quanta, found 5"
    );
}

/// A register value, read without the library's help.
struct Setting {
    text: String,
    cycles: i128,
    slow_mode: bool,
    brp: i128,
    prs: i128,
    tseg1: i128,
    tseg2: i128,
    sjw: i128,
    triple: bool,
}

static SJA1000_SETTINGS: LazyLock<Vec<Setting>> = LazyLock::new(|| {
    let setting = |value: i128| {
        let (btr0, btr1) = (value / 256, value % 256);
        let (brp, tseg1, tseg2) = (btr0 % 64 + 1, btr1 % 16 + 1, btr1 / 16 % 8 + 1);
        let (text, cycles) = (format!("{btr0:02X} {btr1:02X}"), 2 * brp * (1 + tseg1 + tseg2));
        let (sjw, triple) = (btr0 / 64 + 1, btr1 >= 128);
        Setting { text, cycles, slow_mode: false, brp, prs: 0, tseg1, tseg2, sjw, triple }
    };
    (0..1 << 16).map(setting).collect()
});

/// Those with 2 ≤ PHS2 ≤ PHS1 and at least 8 quanta, in cycles of 20 MHz.
static I7530_SETTINGS: LazyLock<Vec<Setting>> = LazyLock::new(|| {
    let setting = |value: i128| {
        let field = |at: u32, width: u32| (value >> at) % (1 << width);
        let (brp, sjw, prs, mode) = (field(0, 6), field(6, 2), field(8, 3), field(18, 1));
        let (phs2, phs1, smp) = (field(11, 3), field(14, 3), field(17, 1));
        let [bt1, bt2, bt3] = [brp * 2, sjw * 32 + prs * 2, phs2 * 16 + phs1 * 2 + smp];
        let quanta = 4 + prs + phs1 + phs2;
        (1 <= phs2 && phs2 <= phs1 && quanta >= 8).then(|| Setting {
            text: format!("{mode} {bt1:02X} {bt2:02X} {bt3:02X}"),
            cycles: (2 - mode) * (brp + 1) * quanta,
            slow_mode: mode == 0,
            brp: brp + 1,
            prs: prs + 1,
            tseg1: prs + phs1 + 2,
            tseg2: phs2 + 1,
            sjw: sjw + 1,
            triple: smp == 1,
        })
    };
    (0..1 << 19).filter_map(setting).collect()
});

impl Setting {
    fn quanta(&self) -> i128 {
        1 + self.tseg1 + self.tseg2
    }

    fn rate_error(&self, hz: u32, target: Target) -> (i128, i128) {
        let ideal = self.cycles * i128::from(target.bitrate().bits_per_second());
        ((i128::from(hz) - ideal).abs(), ideal)
    }

    fn sample_error(&self, target: Target) -> (i128, i128) {
        let wanted = i128::from(target.sample_point_per_mille()) * self.quanta();
        ((1000 * (1 + self.tseg1) - wanted).abs(), self.quanta())
    }

    fn suits(&self, hz: u32, target: Target) -> bool {
        self.sjw == target.sjw().into()
            && self.triple == target.triple_sampling()
            && self.sjw <= self.tseg1.min(self.tseg2)
            && (target.short_bits() || self.quanta() >= 8 && self.tseg2 >= 2)
            && compare(self.rate_error(hz, target), (target.max_error_ppm().into(), 1_000_000))
                .is_le()
    }
}

fn compare(a: (i128, i128), b: (i128, i128)) -> Ordering {
    (a.0 * b.1).cmp(&(b.0 * a.1))
}

/// Every suitable setting, in the documented order.
fn brute_force(settings: &[Setting], hz: u32, target: Target) -> Vec<&str> {
    let mut suitable: Vec<_> =
        settings.iter().filter(|setting| setting.suits(hz, target)).collect();
    suitable.sort_by(|a, b| {
        compare(a.rate_error(hz, target), b.rate_error(hz, target))
            .then(compare(a.sample_error(target), b.sample_error(target)))
            .then(b.quanta().cmp(&a.quanta()))
            .then((a.tseg1, a.slow_mode, a.brp, b.prs).cmp(&(b.tseg1, b.slow_mode, b.brp, a.prs)))
    });
    suitable.iter().map(|setting| setting.text.as_str()).collect()
}

fn any_rate() -> impl Strategy<Value = u32> {
    // Round rates have many exact solutions, and so ties.
    let round =
        prop::sample::select(&[10_000, 20_000, 50_000, 83_333, 125_000, 250_000, 1_000_000][..]);
    prop_oneof![round, 4000..60_000u32, 60_000..=1_000_000u32]
}

fn any_target() -> impl Strategy<Value = Target> {
    let per_mille = prop_oneof![100..=999u16, Just(750), Just(875)];
    let sjw = prop_oneof![Just(1), 1..=4u8];
    (any_rate(), per_mille, sjw, 0..12_000u32, any::<[bool; 2]>()).prop_map(
        |(rate, per_mille, sjw, ppm, [triple, short])| {
            let target = target(rate, per_mille).with_sjw(sjw).unwrap().with_max_error_ppm(ppm);
            target.with_triple_sampling(triple).with_short_bits(short)
        },
    )
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn the_sja1000_solver_equals_brute_force(
        target in any_target(),
        hz in prop_oneof![Just(16_000_000), Just(24_000_000), 1_000_000..25_000_000u32],
    ) {
        let (chip, expected) = (Sja1000::new(hz).unwrap(), brute_force(&SJA1000_SETTINGS, hz, target));
        let found: Vec<_> = chip.solutions(target).take(expected.len() + 1).collect();
        prop_assert_eq!(found.iter().map(|s| s.registers().to_string()).collect::<Vec<_>>(), expected);
        prop_assert!(found.iter().all(|s| s.timing() == chip.timing(s.registers())));
        prop_assert_eq!(chip.solve(target).ok(), found.first().copied());
    }

    #[test]
    fn the_i7530_solver_equals_brute_force(target in any_target()) {
        let mut expected = brute_force(&I7530_SETTINGS, 20_000_000, target);
        expected.truncate(60);
        let found: Vec<_> = I7530.solutions(target).take(60).collect();
        prop_assert_eq!(found.iter().map(|s| s.registers().to_string()).collect::<Vec<_>>(), expected);
        prop_assert_eq!(I7530.solve(target).ok(), found.first().copied());
    }

    #[test]
    fn the_peer_rule_equals_brute_force(bits_per_second in any_rate()) {
        let (hz, target) = (16_000_000, Target::new(rate(bits_per_second)));
        let expected = SJA1000_SETTINGS.iter().filter(|s| s.suits(hz, target)).min_by(|a, b| {
            let by_rule = (a.tseg2, b.tseg1).cmp(&(b.tseg2, a.tseg1));
            compare(a.rate_error(hz, target), b.rate_error(hz, target)).then(by_rule)
        });
        let found = Sja1000::I7540D.solve_for_i7530a_mr_peer(target.bitrate()).ok();
        prop_assert_eq!(found.map(|s| s.registers().to_string()), expected.map(|s| s.text.clone()));
    }
}

#[test]
fn the_peer_rule_puts_tseg2_before_the_sample_point() {
    // 200k is 40 quanta: 4 × 10 samples at 80 %, and 2 × 20 at 85 % with a TSEG2 of 3.
    let peer = Sja1000::I7540D.solve_for_i7530a_mr_peer(rate(200_000)).unwrap();
    assert_eq!([peer.registers().to_string(), sja1000(rate(200_000))], ["03 16", "01 2F"]);
}
