//! Normal and listen-only mode.

use std::time::Duration;

use icpdas_can::device::{
    AnyMode, ListenOnlyMode, NormalMode, Reception, SerialDevice, SerialEvent, SerialSettings,
};
use icpdas_can::filter::{CodeMask, IdList};
use icpdas_can::{Bitrate, BitrateSetting, ErrorState, Firmware, Instant, Model};

use super::rig::{MR, Rig, factory};
use crate::common::frame;

const NONE: [&str; 0] = [];
const REBOOT: u64 = 100_000;

fn replying(model: Model) -> Rig {
    Rig::new(factory(model).with_error_replies(true))
}

#[test]
fn the_manual_s_frames_pass_both_ways() {
    let lines = "t03F6112233445566\rT2E88\re1234567851122334455\rE010156786\r";
    let frames = ["03F#112233445566", "2E8#R8", "12345678#1122334455", "01015678#R6"];
    let mut rig = replying(Model::I7530);
    assert_eq!(rig.write(lines).bus(), frames);
    assert_eq!(frames.map(|text| rig.hear(text)), [Reception::Accepted; 4]);
    assert_eq!((rig.text().as_str(), rig.events()), (lines, vec![]));
}

#[test]
fn power_on_asks_for_both_ports() {
    let settings = SerialSettings::in_mode(Model::Tm7565, ListenOnlyMode).unwrap();
    let mut device = SerialDevice::new(settings);
    let events: Vec<_> =
        std::iter::from_fn(|| device.poll_event()).map(|e| e.to_string()).collect();
    assert_eq!(
        events,
        ["set the UART to 115200 8N1", "set the CAN controller to 125k, listen-only"]
    );
    assert_eq!(device.deadline(), None);
}

#[test]
fn each_model_refuses_with_its_own_codes_and_only_when_asked_to() {
    let lines = "X\rt001512345\rC\rP3040000000000000000\rP15\r";
    assert_eq!(replying(Model::I7530Ft).write(lines).text(), "?1\r?2\r?2\r");
    assert_eq!(replying(MR).write(lines).text(), "?1\r?2\r?1\r?1\r");
    let old = factory(Model::I7530).with_firmware(Firmware::new(2, 0)).unwrap();
    assert_eq!(Rig::new(old.with_error_replies(true)).write("P20B30000\r").text(), "?1\r");

    let mut silent = Rig::new(factory(Model::I7530));
    assert_eq!(silent.write("X\r").text(), "");
    assert_eq!(silent.events(), ["bad line: unknown line (\"X\", column 1)"]);
}

#[test]
fn only_cr_ends_a_line() {
    assert_eq!(replying(Model::I7530).write("S\r\nS\r").text(), "!40000000\r?1\r");
}

#[test]
fn checksums_are_demanded_and_given() {
    let mut rig = Rig::new(factory(Model::I7530).with_checksum(true).with_error_replies(true));
    assert_eq!(rig.write("t0012112209\rt00121122FD\rS53\r").text(), "?372\r!40000000A5\r");
    assert_eq!(rig.bus(), ["001#1122"]);
}

#[test]
fn a_line_without_its_cr_times_out_after_its_latest_byte() {
    let mut rig = replying(Model::I7530);
    rig.write("T00").wait(999_999).write("18");
    assert_eq!(rig.wait(999_999).text(), "");
    assert_eq!(rig.wait(1).text(), "?5\r");
    assert_eq!(rig.device.model.deadline(), None);
    assert_eq!(rig.write("\rT0018\r").bus(), ["001#R8"]);
    assert_eq!((rig.text().as_str(), rig.device.model.deadline()), ("", None));
}

#[test]
fn p0_saves_and_reboots_and_the_device_is_deaf_meanwhile() {
    let mut rig = replying(Model::I7530);
    rig.hear("001#");
    assert_eq!(rig.offer("P00721211\rS\r"), 2);
    assert_eq!(rig.write("S\r").text(), "");
    assert_eq!(
        rig.events(),
        [
            "save the settings",
            "rebooting on command",
            "set the UART to 9600 7E2",
            "set the CAN controller to 125k",
            "bytes dropped, not read: 2",
        ],
    );
    let saved = rig.device.model.settings();
    assert_eq!((saved.uart().to_string().as_str(), saved.checksum()), ("9600 7E2", true));
    assert_eq!(rig.device.model.deadline(), Some(Instant::from_micros(REBOOT)));
    assert_eq!(rig.wait(REBOOT - 1).hear("001#"), Reception::Offline);
    assert_eq!(rig.wait(1).write("S53\r").text(), "!40000000A5\r");
}

#[test]
fn p2_and_p3_last_until_the_next_reboot() {
    let saved = factory(Model::I7530).with_filter(CodeMask::new(0x200, 0x700)).unwrap();
    let mut rig = Rig::new(saved.clone());
    rig.write("P30600000100000007C0\rP20730010\r");
    assert_eq!(rig.events(), ["set the CAN controller to 500k", "set the UART to 9600 8N1"]);
    assert_eq!([rig.hear("140#"), rig.hear("200#")], [Reception::Filtered; 2]);
    assert_eq!(rig.hear("13F#"), Reception::Accepted);
    assert_eq!(rig.poll().write("S53\r").text(), "t13F04E\r!60000000A7\r");
    assert_eq!(rig.device.model.settings(), &saved);

    let events = rig.write("RA93\r").events();
    assert_eq!(
        events,
        ["rebooting on command", "set the UART to 115200 8N1", "set the CAN controller to 125k"]
    );
    assert_eq!(rig.wait(REBOOT).write("S\r").text(), "!40000000\r");
    assert_eq!([rig.hear("13F#"), rig.hear("200#")], [Reception::Filtered, Reception::Accepted]);
}

#[test]
fn p1_saves_the_bit_rate_and_nothing_that_p2_has_set() {
    let mut rig = replying(Model::Tm7530);
    assert_eq!(rig.write("P20730000\rP19\r").wait(REBOOT).write("S\r").text(), "!90000000\r");
    let expected = factory(Model::Tm7530).with_error_replies(true).with_bitrate(Bitrate::K83_3);
    assert_eq!(Ok(rig.device.model.settings()), expected.as_ref());
}

#[test]
fn p2_of_the_mr_saves_a_user_bit_rate() {
    let mut rig = replying(MR);
    assert_eq!(rig.write("P214585\r").events()[3], "set the CAN controller to 83.333k");
    assert_eq!(rig.wait(REBOOT).write("S\r").text(), "!F0000000\r");
    assert_eq!(rig.write("P14\r").events()[3], "set the CAN controller to 125k");
    assert_eq!(rig.wait(REBOOT).write("P1F\r").events()[3], "set the CAN controller to 83.333k");
    assert_eq!(rig.device.model.settings().bitrate(), BitrateSetting::UserDefined);
}

#[test]
fn timestamps_are_those_of_reception_and_count_from_the_reboot() {
    let mut rig = replying(MR);
    rig.wait(5).write("P00B30002\r").wait(REBOOT + 0x1234).hear("123#AA");
    rig.device.model.handle_timeout(Instant::from_millis(900));
    rig.hear("123#BB");
    assert_eq!(rig.text(), "t1231AA00001234\rt1231BB000C34FB\r", "time never runs backwards");

    // On the other models P0 has no digit for them.
    let mut rig = Rig::new(factory(Model::Tm7530).with_timestamps(true));
    rig.write("P00B30000\r").wait(REBOOT + 1).hear("123#");
    assert_eq!(rig.text(), "t123000000001\r");
}

#[test]
fn the_mr_filters_by_its_list() {
    let list = IdList::new(&["004-015".parse().unwrap(), "0000007F".parse().unwrap()]).unwrap();
    let mut rig = Rig::new(factory(MR).with_filter_list(&list).unwrap());
    for text in ["003#", "004#", "016#", "07F#", "0000007F#"] {
        rig.hear(text);
    }
    assert_eq!(rig.text(), "t0040\re0000007F0\r");
}

#[test]
fn a_full_fifo_drops_the_newest_and_says_so_until_cleared() {
    for (model, size, clear) in
        [(Model::I7530, 1000, "C\r"), (Model::Tm7530, 256, "C\r"), (MR, 128, "RA\r")]
    {
        let mut rig = replying(model);
        for id in 0..size {
            assert_eq!(rig.hear(&format!("{id:03X}#")), Reception::Accepted);
        }
        assert_eq!(rig.hear("7FF#"), Reception::Overflow);
        let lines: Vec<_> = (0..size).map(|id| format!("t{id:03X}0\r")).collect();
        assert_eq!(rig.text(), lines.concat());
        assert_eq!(rig.write("S\rS\r").text(), "!40000001\r!40000001\r");
        assert_eq!(rig.write(clear).wait(REBOOT).write("S\r").text(), "!40000000\r");
    }
}

#[test]
fn the_fifo_can_be_smaller_than_the_model_s() {
    let settings = SerialSettings::in_mode(Model::I7530, NormalMode).unwrap();
    let mut device = SerialDevice::<_, 2>::new_sized(settings);
    let receptions = [(); 3].map(|()| device.handle_frame(Instant::ZERO, &frame("001#")));
    assert_eq!(receptions, [Reception::Accepted, Reception::Accepted, Reception::Overflow]);
}

#[test]
fn a_reply_never_cuts_into_a_frame_s_line() {
    let mut rig = replying(Model::I7530);
    rig.hear("123#AA");
    rig.hear("456#BB");
    assert_eq!(rig.device.model.poll_bytes(&mut [0; 3]), 3);
    assert_eq!(rig.device.model.poll_bytes(&mut []), 0);
    assert_eq!(rig.offer("S\r"), 0);
    assert_eq!(rig.text(), "31AA\r!40000000\rt4561BB\r");
}

#[test]
fn a_burst_loses_nothing_if_the_caller_polls_between_calls() {
    let mut rig = replying(MR);
    let burst = ["t1230\r".repeat(500), "S\r".repeat(500), "X\r".repeat(500), "T0011\rRA\r".into()];
    rig.write(burst.concat()).wait(REBOOT);
    assert_eq!(rig.bus(), [vec!["123#"; 500], vec!["001#R1"]].concat());
    assert_eq!(rig.text(), "!40000000\r".repeat(500) + &"?1\r".repeat(500));
    assert_eq!(rig.events().len(), 500 + 3);
}

#[test]
fn a_stuck_bus_overruns_and_commands_still_get_through() {
    for (model, replies) in [(MR, "?4\r?4\r!40000002\r"), (Model::I7530, "!40000002\r")] {
        let mut rig = replying(model);
        assert_eq!(rig.offer("t1230\r".repeat(34)), 12);
        assert_eq!(rig.offer("t1230\rt1230\rS\r"), 0);
        assert_eq!(rig.text(), replies);
        assert_eq!(rig.bus().len(), 32);
        assert_eq!(rig.events(), ["frames dropped, not sent: 2"]);
    }
}

#[test]
fn replies_that_nobody_polls_push_back() {
    let mut rig = replying(Model::I7530);
    let left = rig.offer("S\r".repeat(100));
    assert!(left > 0);
    assert_eq!(rig.offer("S\r"), 2);
    assert_eq!(rig.text(), "!40000000\r".repeat(100 - left / 2));
}

#[test]
fn events_that_nobody_polls_are_counted_and_hold_nothing_up() {
    let mut rig = Rig::new(factory(Model::I7530).with_reboot_time(Duration::ZERO));
    for line in ["X\r"; 7].into_iter().chain(["P15\r", "P16\r", "T0011\r"]) {
        assert_eq!(rig.offer(line), 0);
    }
    assert_eq!(rig.bus(), ["001#R1"]);
    assert_eq!(
        rig.events()[4..],
        [
            "reports missed: 3",
            "save the settings",
            "rebooting on command",
            "set the UART to 115200 8N1",
            "set the CAN controller to 500k",
        ],
    );
}

#[test]
fn the_uart_is_set_up_between_the_old_output_and_the_new() {
    let mut rig = replying(Model::I7530);
    rig.hear("001#");
    assert_eq!(rig.offer("S\rP20730000\rS\r"), 2);
    assert_eq!(rig.offer("S\r"), 2);
    assert_eq!(rig.device.model.poll_bytes(&mut [0; 9]), 9);
    assert_eq!(rig.device.model.poll_event(), None);
    assert_eq!(rig.device.model.poll_bytes(&mut [0; 64]), 1);
    assert_eq!(
        rig.device.model.poll_event(),
        Some(SerialEvent::ConfigureUart("9600".parse().unwrap()))
    );
    assert_eq!(rig.text(), "t0010\r");
}

#[test]
fn the_controller_is_restarted_after_the_frames_before_or_without_them() {
    let mut rig = replying(Model::I7530);
    assert_eq!(rig.offer("T0011\rT0022\rP3050000000000000000\rT0033\r"), 6);
    assert_eq!(rig.offer(""), 0);
    for text in ["001#R1", "002#R2"] {
        assert_eq!(
            (rig.device.model.poll_event(), rig.device.model.poll_frame()),
            (None, Some(frame(text)))
        );
    }
    assert_eq!(rig.events(), ["set the CAN controller to 250k"]);

    rig.offer("T0011\rP3060000000000000000\r");
    rig.offer("T0022\r");
    assert_eq!(rig.bus(), ["002#R2"]);
    assert_eq!(rig.events(), ["frames dropped, not sent: 1", "set the CAN controller to 500k"]);

    rig.offer("T0011\rRA\r");
    rig.device.model.handle_timeout(Instant::from_micros(REBOOT));
    assert_eq!(rig.bus(), NONE);
    assert_eq!(rig.events()[1], "frames dropped, not sent: 1");
}

#[test]
fn bus_off_shows_in_the_status_stops_all_frames_and_ends_with_a_reboot() {
    let mut rig = replying(Model::I7530);
    rig.device.model.set_error_state(ErrorState::BusOff);
    rig.device.model.set_error_counters(0xFF, 0x12);
    assert_eq!(rig.hear("001#"), Reception::Offline);
    assert_eq!(rig.write("T0011\rS\r").text(), "!4C0FF120\r");
    assert!(rig.device.model.status().is_bus_off());
    assert_eq!(rig.write("RA\r").wait(REBOOT).write("T0022\rS\r").text(), "!40000000\r");
    assert_eq!(rig.bus(), ["002#R2"]);

    rig.device.model.set_error_state(ErrorState::BusOff);
    assert_eq!(rig.write("T0033\r").bus(), NONE);
    rig.device.model.set_error_state(ErrorState::Passive);
    assert_eq!(rig.bus(), ["003#R3"]);
}

#[test]
fn listen_only_receives_and_never_sends() {
    let settings = factory(Model::Tm7530).with_error_replies(true);
    let mut rig = Rig::new(settings.with_mode(AnyMode::ListenOnly).unwrap());
    rig.hear("001#");
    assert_eq!(rig.poll().write("t1230\rS\r").text(), "t0010\r!40000000\r");
    assert_eq!((rig.bus().len(), rig.events()), (0, vec!["frames dropped, not sent: 1".into()]));
}
