//! No history wedges a device, and chunking changes nothing.

use std::time::Duration;

use icpdas_can::device::{AnyMode, Reception, SerialSettings, SlaveSettings};
use icpdas_can::pair::{EndCharacters, PairSettings, SwitchSettings};
use icpdas_can::{ErrorState, Frame, Instant, Model};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::master::example;
use super::rig::{MR, Rig, rtu};
use crate::common::{any_chunking, any_frame, chunks, seeded};

#[derive(Clone, Debug)]
enum Step {
    /// One call, whose rest is never offered again.
    Offer(Vec<u8>),
    Hear(Frame, usize),
    /// Time passes, and the device is not woken.
    Sleep(u64),
    PollBytes(usize),
    PollFrame,
    PollEvent,
    Enter(ErrorState),
}

fn any_bytes() -> impl Strategy<Value = Vec<u8>> + Clone {
    let lines = [
        "t1232AABB\r",
        "E010156786\r",
        "S\r",
        "C\r",
        "RA\r",
        "RA93\r",
        "P12\r",
        "P00730011\r",
        "P20B30010\r",
        "P214585\r",
        "P30400000100000007C0\r",
        "t12",
        "\r",
        "7FFdata\r\n",
    ];
    let modbus = [
        "01 04 0000 0075",
        "01 04 0780 0010",
        "01 06 0007 0001",
        "01 11",
        "01 84 02",
        "02 04 02 0000",
        "01 10 0000 0007 0E 0002 0000 0123 1122 0000 0000 0000",
        "01 10 0100 0002 04 0001 0001",
        "01 10 0100 0005 0A 0003 0002 0003 0001 0002",
        "01 10 0000 0064 C8",
    ];
    let valid: Vec<_> = lines.map(Vec::from).into_iter().chain(modbus.map(rtu)).collect();
    prop_oneof![
        4 => select(valid.clone()),
        1 => (select(valid), 2..50usize).prop_map(|(message, times)| message.repeat(times)),
        2 => vec(any::<u8>(), 0..12),
        1 => vec(any::<u8>(), 0..400),
    ]
}

fn any_step() -> impl Strategy<Value = Step> {
    prop_oneof![
        8 => any_bytes().prop_map(Step::Offer),
        3 => (any_frame(), select(vec![1, 1, 1, 300, 1100])).prop_map(|(f, n)| Step::Hear(f, n)),
        4 => select(vec![1, 500, 3000, 20_000, 100_000, 2_000_000]).prop_map(Step::Sleep),
        3 => (0..300usize).prop_map(Step::PollBytes),
        1 => Just(Step::PollFrame),
        1 => Just(Step::PollEvent),
        1 => select(vec![ErrorState::Active, ErrorState::BusOff]).prop_map(Step::Enter),
    ]
}

/// Every serial model in each of its modes.
fn all_settings() -> Vec<SerialSettings> {
    let pair = PairSettings::default().with_leading_id().with_response_with_id(true);
    let switch = SwitchSettings::default().with_id_field(0, 2).unwrap().with_response_with_id(true);
    let modes = [
        AnyMode::Normal,
        AnyMode::ListenOnly,
        AnyMode::Pair(pair),
        AnyMode::Pair(pair.with_end(EndCharacters::CrLf)),
        AnyMode::UartSwitch(switch),
        AnyMode::ModbusSlave(SlaveSettings::new()),
        AnyMode::ModbusMaster(example()),
        AnyMode::ModbusMaster(
            example().with_response_interval(Some(Duration::from_secs(1))).unwrap(),
        ),
    ];
    let modes_of = |&model: &Model| {
        modes.iter().filter_map(move |mode| SerialSettings::in_mode(model, mode.clone()).ok())
    };
    Model::ALL.iter().flat_map(modes_of).map(|settings| settings.with_error_replies(true)).collect()
}

/// The steps go past the line, since they are those of a caller that does not poll as it should.
fn live_through(rig: &mut Rig, steps: &[Step]) {
    let (mut device, mut now) = (rig.device.model.clone(), Instant::ZERO);
    for step in steps {
        match step {
            Step::Offer(bytes) => device.handle_bytes(now, &mut &bytes[..]),
            Step::Hear(frame, times) => {
                (0..*times).for_each(|_| _ = device.handle_frame(now, frame));
            }
            Step::Sleep(micros) => now += Duration::from_micros(*micros),
            Step::PollBytes(room) => _ = device.poll_bytes(&mut vec![0; *room]),
            Step::PollFrame => _ = device.poll_frame(),
            Step::PollEvent => _ = device.poll_event(),
            Step::Enter(state) => device.set_error_state(*state),
        }
    }
    device.set_error_state(ErrorState::Active);
    rig.wait(now.as_micros()).device.model = device;
}

/// Ends whatever was begun with `end` and a silence, and forgets the output so far.
fn settle(rig: &mut Rig, end: &str) {
    rig.wait(500_000).write(end).wait(500_000);
    let _ = (rig.uart(), rig.bus());
}

fn check_lines(rig: &mut Rig, sends: bool) {
    settle(rig, "\r");
    // Whichever of the two agrees with the checksum setting in force undoes any P2 and P3.
    settle(rig, "RA\rRA93\r");
    let (sent, heard) = if rig.device.model.settings().checksum() {
        ("t00121122FD\r", "t13F04E\r")
    } else {
        ("t00121122\r", "t13F0\r")
    };
    assert_eq!(rig.write(sent).bus(), ["001#1122"][..sends.into()]);
    assert_eq!(rig.hear("13F#"), Reception::Accepted);
    assert_eq!(rig.text(), heard);
}

fn check_recovery(rig: &mut Rig) {
    match rig.device.model.settings().mode().clone() {
        mode @ (AnyMode::Normal | AnyMode::ListenOnly) => check_lines(rig, mode == AnyMode::Normal),
        AnyMode::Pair(pair) => {
            // The byte stands in for those that were pushed back and never offered again.
            settle(rig, if pair.end() == EndCharacters::None { "." } else { "\r\n" });
            assert_eq!(rig.write("123A\r\n").wait(3000).bus(), ["123#410D0A"]);
            rig.hear("321#0D0A");
            settle(rig, "");
            rig.hear("321#420D0A");
            assert_eq!(rig.wait(500).text(), "321B\r\n");
        }
        AnyMode::UartSwitch(_) => {
            settle(rig, ".");
            assert_eq!(rig.write([1, 0x23, 0xAA]).wait(3000).bus(), ["123#AA"]);
            rig.hear("321#BB");
            assert_eq!(rig.wait(500).uart(), [3, 0x21, 0xBB]);
        }
        AnyMode::ModbusSlave(_) => {
            settle(rig, "");
            rig.write(rtu("01 10 0000 0007 0E 0001 0000 0123 AA00 0000 0000 0000")).wait(200_000);
            assert_eq!((rig.uart(), rig.bus()), (rtu("01 10 0000 0007"), vec!["123#AA".into()]));
        }
        _ => {
            settle(rig, "");
            let request = (0..600).map(|_| rig.wait(1000).uart()).find(|bytes| !bytes.is_empty());
            assert_eq!(request, Some(rtu("01 04 0000 0008")));
            rig.write(rtu(&format!("01 04 10 {}", "AB".repeat(16)))).hear("1B1#R8");
            assert!(rig.wait(1_000_000).bus().contains(&"1B1#ABABABABABABABAB".into()));
        }
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn after_any_history_every_model_and_mode_handles_a_valid_message(steps in vec(any_step(), 0..40)) {
        let all = all_settings();
        prop_assert_eq!(all.len(), 9 * 3 + 3 + 4);
        for settings in all {
            let mut rig = Rig::new(settings);
            live_through(&mut rig, &steps);
            check_recovery(&mut rig);
        }
    }

    #[test]
    fn chunking_changes_no_output(pieces in vec(any_bytes(), 0..12), sizes in any_chunking()) {
        let bytes = pieces.concat();
        for settings in all_settings().into_iter().filter(|s| [MR, Model::Tm7530].contains(&s.model())) {
            let (mut whole, mut cut) = (Rig::new(settings.clone()), Rig::new(settings));
            whole.wait(0).write(&bytes).wait(2_000_000);
            cut.wait(0);
            chunks(&bytes, &sizes).for_each(|chunk| _ = cut.write(chunk));
            prop_assert_eq!((cut.wait(2_000_000).uart(), cut.bus()), (whole.uart(), whole.bus()));
            prop_assert_eq!(cut.device.model.settings(), whole.device.model.settings());
        }
    }

    #[test]
    fn after_garbage_one_cr_is_enough(garbage in vec(any::<u8>(), 0..200)) {
        for settings in all_settings().into_iter().filter(|s| *s.mode() == AnyMode::Normal) {
            let mut rig = Rig::new(settings);
            let bus = rig.write(&garbage).write("\rt00121122\r").bus();
            prop_assert_eq!(bus.last().map(String::as_str), Some("001#1122"));
        }
    }

    #[test]
    fn every_frame_is_sent_or_counted_as_dropped(
        bursts in vec((0..80usize, 0..40usize, select(vec!["", "RA\r", "P3040000000000000000\r"])), 0..12),
    ) {
        let settings = super::rig::factory(Model::I7530).with_reboot_time(Duration::ZERO);
        let (mut rig, mut offered, mut accounted) = (Rig::new(settings), 0, 0);
        for (frames, polls, command) in bursts {
            let text = "t1230\r".repeat(frames) + command;
            let mut rest = text.as_bytes();
            while !rest.is_empty() {
                rig.device.model.handle_bytes(Instant::ZERO, &mut rest);
            }
            offered += frames;
            accounted += (0..polls).filter_map(|_| rig.device.model.poll_frame()).count();
        }
        let dropped = |event: &String| event.strip_prefix("frames dropped, not sent: ")?.parse::<usize>().ok();
        accounted += rig.bus().len() + rig.events().iter().filter_map(dropped).sum::<usize>();
        prop_assert_eq!(accounted, offered);
    }
}
