//! Pair connection and UART switch mode.

use icpdas_can::device::{AnyMode, Reception, SerialSettings};
use icpdas_can::filter::CodeMask;
use icpdas_can::pair::{Direction, EndCharacters, PairSettings, SwitchSettings};
use icpdas_can::{ErrorState, Model, StandardId};

use super::rig::{MR, Rig, factory};

fn lines(model: Model) -> Rig {
    let mode = AnyMode::Pair(PairSettings::default().with_end(EndCharacters::Cr));
    Rig::new(SerialSettings::in_mode(model, mode).unwrap())
}

#[test]
fn application_3_runs_on_three_devices() {
    let device = |mode: PairSettings, code, mask| {
        let settings = factory(Model::I7530).with_filter(CodeMask::new(code, mask)).unwrap();
        Rig::new(settings.with_mode(mode).unwrap())
    };
    let fixed = |id| PairSettings::default().with_fixed_id(StandardId::new(id).unwrap());
    let mut first = device(fixed(1).with_leading_id().with_response_with_id(true), 0, 0);
    let (mut second, mut third) = (device(fixed(2), 2, 0x7FF), device(fixed(3), 3, 0x7FF));

    assert_eq!(first.write("0021234567").wait(2999).bus().len(), 0);
    assert_eq!(first.wait(1).bus(), ["002#31323334353637"]);
    assert_eq!(third.hear("002#31323334353637"), Reception::Filtered);
    assert_eq!(second.hear("002#31323334353637"), Reception::Accepted);
    assert_eq!(second.wait(500).text(), "1234567");

    first.hear(&second.write("456789").wait(3000).bus()[0]);
    assert_eq!(first.wait(500).text(), "002456789");
}

#[test]
fn commands_are_data() {
    let mut rig = lines(Model::I7530);
    assert_eq!(rig.write("RA\rS\r").bus(), ["001#52410D", "001#530D"]);
    assert_eq!((rig.text().as_str(), rig.events().len()), ("", 0));
}

#[test]
fn a_burst_far_beyond_every_buffer_arrives_whole() {
    let text = ["a\r".repeat(300), "x".repeat(5000), "\r".into()].concat();
    let (mut near, mut far) = (lines(Model::I7530), lines(Model::I7530));
    for frame in near.write(&text).bus() {
        assert_eq!(far.poll().hear(&frame), Reception::Accepted);
    }
    assert_eq!(far.text(), text);
    assert_eq!((near.events(), far.events()), (vec![], vec![]));
}

#[test]
fn a_stuck_bus_pushes_back() {
    let mut rig = lines(MR);
    rig.device.model.set_error_state(ErrorState::BusOff);
    assert_eq!(rig.offer("a\r".repeat(40)), 16);
    assert_eq!(rig.offer("a\r".repeat(8)), 14);
    assert_eq!(rig.offer("a\r".repeat(7)), 14);
    rig.device.model.set_error_state(ErrorState::Active);
    assert_eq!(rig.bus(), ["001#610D"; 33]);
}

#[test]
fn an_overflow_resets_the_i_7530_family_after_300_ms() {
    let mut rig = lines(Model::Tm7530);
    rig.write("lost");
    while rig.hear("002#0D") == Reception::Accepted {}
    assert_eq!(
        (rig.events()[0].as_str(), rig.text().as_str()),
        ("rebooting after an overflow in pair mode", "")
    );
    assert_eq!(rig.wait(399_999).hear("002#0D"), Reception::Offline);
    assert_eq!(rig.wait(1).hear("002#410D"), Reception::Accepted);
    assert_eq!(rig.write("B\r").bus(), ["001#420D"]);
    assert_eq!(rig.text(), "A\r");
}

#[test]
fn an_overflow_only_sets_the_flag_of_the_mr() {
    let mut rig = lines(MR);
    while rig.hear("002#0D") == Reception::Accepted {}
    assert_eq!(rig.device.model.status().registers(), (0, 1));
    assert_eq!((rig.events().len(), rig.text().len()), (0, 129));
}

#[test]
fn uart_switch_passes_both_ways_and_reports_what_it_cannot() {
    let mode = SwitchSettings::default().with_id_field(0, 1).unwrap().with_response_with_id(true);
    let mut rig = Rig::new(SerialSettings::in_mode(MR, AnyMode::UartSwitch(mode)).unwrap());
    assert_eq!(rig.write([0x7F, 1, 2]).wait(3000).bus(), ["07F#0102"]);
    assert_eq!([rig.hear("100#01"), rig.hear("001#R1")], [Reception::Filtered; 2]);
    rig.hear("0FF#03");
    assert_eq!(rig.wait(500).uart(), [0xFF, 3]);
    assert_eq!(
        rig.events(),
        ["bad frame: ID 100 is too large for the response, whose IDs end at FF"]
    );

    let mut rig =
        Rig::new(SerialSettings::in_mode(MR, mode.with_direction(Direction::CanToUart)).unwrap());
    assert_eq!(
        rig.write([1, 2]).wait(3000).events(),
        ["bad message: a message came from the UART, but the direction is CAN to UART only"],
    );
}

#[test]
fn a_timeout_that_cannot_be_set_bears_with_a_slow_uart() {
    let settings = factory(Model::I7530).with_uart("1200".parse().unwrap()).unwrap();
    let mut rig = Rig::new(settings.with_mode(PairSettings::default().with_leading_id()).unwrap());
    for character in ["0", "0", "2", "A", "B"] {
        assert_eq!(rig.write(character).wait(8334).bus().len(), 0);
    }
    assert_eq!(rig.wait(25_000 - 8334).bus(), ["002#4142"]);
}
