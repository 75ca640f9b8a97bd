//! The session and the device model, with each kind of trouble alone.

use icpdas_can::host::ModbusEvent;
use icpdas_can::modbus::Command;
use icpdas_can::{Bitrate, BitrateSetting};

use super::link::{Link, assert_recovers, exchange, fill_fifo, link, losses};
use crate::common::frame;
use crate::line::{Side, Trouble, Wiring, ms};

fn impatient() -> Link {
    link(0, 115_200, |session| session.with_timeout(ms(20)))
}

#[test]
#[ignore = "soak: `.ci/run soak` runs it in release mode"]
fn a_million_frames_each_way_arrive_in_order() {
    let mut link = impatient().with_wiring(Wiring::Tcp);
    link.trouble = Trouble { host_latency: ms(1), ..Trouble::usb(&mut link.random) };
    link.record.keeps_no_bytes = true;
    exchange(&mut link, 1_000_000, ms(1000));
    assert_eq!((&link.host.events, losses(&link)), (&vec![], [vec![], vec![]]));
    assert_eq!((link.host.received.len(), link.device.bus.sent.len()), (1_000_000, 1_000_000));
}

/// One frame in 200 to one in 4 must meet with each kind of trouble.
fn check_that_every_loss_is_reported(frames: usize) {
    let calm = Trouble { host_latency: ms(1), cut_reads: true, ..Trouble::default() };
    let late = Trouble { longest_delay: ms(100), ..calm };
    for trouble in [
        Trouble { flipped_bytes: 400, ..calm },
        Trouble { lost_bytes: 400, ..calm },
        Trouble { late_replies: 10, ..late },
        Trouble { flipped_bytes: 1000, lost_bytes: 1000, late_replies: 30, ..late },
    ] {
        let mut link = impatient().with_wiring(Wiring::FullDuplex).with_trouble(trouble);
        exchange(&mut link, frames, ms(0));
        link.trouble = calm;
        link.run_for(ms(1000));

        let (host, [unsent, unreceived]) = (&link.host, losses(&link));
        let (unsure, never_sent) = (host.failed(true), host.failed(false));
        let unsent: Vec<_> = unsent.into_iter().map(|n| host.offered[n]).collect();
        assert!(unsent.iter().all(|frame| unsure.contains(frame) || never_sent.contains(frame)));
        assert!(never_sent.iter().all(|frame| unsent.contains(frame)));
        assert!((frames / 200..frames / 4).contains(&unsure.len()), "{}", unsure.len());
        assert!(host.possibly_lost() > 0 && unreceived.len() <= host.possibly_lost());
        assert_recovers(&mut link);
    }
}

#[test]
fn faults_invent_no_frame_and_every_loss_is_reported() {
    check_that_every_loss_is_reported(200);
}

#[test]
#[ignore = "soak: `.ci/run soak` runs it in release mode"]
fn faults_invent_no_frame_among_20_000() {
    check_that_every_loss_is_reported(20_000);
}

#[test]
fn the_link_recovers_from_a_power_cut_at_any_moment() {
    for moment in 0..200 {
        let mut link = impatient().with_wiring(Wiring::Tcp);
        link.trouble = Trouble { host_latency: ms(1), ..Trouble::usb(&mut link.random) };
        assert!((0..5).all(|_| link.host.send_next(link.now())));
        fill_fifo(&mut link, 5);
        link.run_for(ms(moment) / 4);
        link.power_cycle(Side::Device, ms(moment * 4));
        assert_recovers(&mut link);
    }
}

#[test]
fn every_command_takes_effect_and_traffic_goes_on() {
    let (mut link, uart) = (impatient(), "57600 8E1".parse().unwrap());
    for (command, bitrate) in [
        (Command::Reboot, Bitrate::K125.into()),
        (Command::RestartCan, Bitrate::K125.into()),
        (Command::SaveBitrate(Bitrate::K500.into()), Bitrate::K500.into()),
        (Command::SaveUart(uart), Bitrate::K500.into()),
        (Command::SaveUserBitrate(Bitrate::K83_3), BitrateSetting::UserDefined),
    ] {
        link.host.session.request(link.now(), &command).unwrap();
        link.host.session.request_status(link.now()).unwrap();
        link.run_for(ms(1000));
        let events = &link.host.events;
        assert_eq!(events[0], ModbusEvent::Confirmed(command));
        assert_eq!(events.contains(&ModbusEvent::LinkUp), command != Command::RestartCan);
        let Some(ModbusEvent::Status(block)) = events.last() else { panic!("{events:?}") };
        assert_eq!((block.status().bitrate(), block.name()), (bitrate, "I-7530A-MR"));
        assert_recovers(&mut link);
    }
    let saved = link.device.model.settings();
    assert_eq!((saved.uart(), link.host.session.uart()), (uart, uart));
    assert_eq!(saved.user_bitrate(), Bitrate::K83_3);
}

#[test]
fn a_slot_holds_the_newest_frame_of_its_id() {
    let mut link = impatient();
    link.device.offer(link.now(), &frame("1FFFFFFF#01"));
    link.device.offer(link.now(), &frame("1FFFFFFF#02"));
    link.host.session.request_slots(link.now(), 0, 2).unwrap();
    link.run_for(ms(50));
    let events: Vec<_> = link.host.events.iter().map(ToString::to_string).collect();
    assert_eq!(events, ["slot 0: 1FFFFFFF#02", "slot 1: empty"]);
}

#[test]
fn a_bus_that_is_stuck_for_a_moment_loses_nothing() {
    let mut link = impatient();
    link.device.bus.is_stuck = true;
    assert!((0..3).all(|_| link.host.send_next(link.now())));
    link.run_for(ms(50));
    assert_eq!(link.host.session.pending(), 2);
    link.device.bus.is_stuck = false;
    link.run_for(ms(50));
    assert_eq!((link.device.bus.sent, link.host.events), (link.host.offered, vec![]));
}

#[test]
fn a_host_that_starts_during_an_old_reply_gets_back_in_step() {
    for wait in [1, 3, 5, 8, 13, 20, 30] {
        let mut link = link(0, 115_200, |session| session).with_wiring(Wiring::FullDuplex);
        fill_fifo(&mut link, 60);
        link.delay_next(Side::Device, ms(wait));
        link.run_for(ms(2));
        link.power_cycle(Side::Host, ms(0));
        link.run_for(ms(2000));
        // The old read had 13, and only its reply can have been cut.
        let [_, unreceived] = losses(&link);
        let unreported = unreceived.iter().filter(|&&n| n >= 13).count();
        assert!(unreported <= link.host.possibly_lost(), "{wait}: {:?}", link.host.events);
        assert_recovers(&mut link);
    }
}
