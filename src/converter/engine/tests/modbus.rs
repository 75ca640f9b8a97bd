//! A Modbus slave: lost replies, refusals, the answers that its manual leaves open, and the rates.

#[path = "../../../../tests/machines/host_modbus/slave.rs"]
mod slave;

use super::*;
use crate::ErrorState;
use slave::{Refusal, Slave, TooMany};

#[test]
fn a_frame_whose_confirmation_is_lost_is_reported_and_not_sent_again() {
    let mut line = opened(true, "receive=off");
    line.delay_next(Side::Device, ms(1000));
    send(&mut line, 0);
    send(&mut line, 1);
    run(&mut line, Task::Flush).unwrap();
    assert_eq!(line.device.bus.sent, [numbered(0), numbered(1)]);
    assert!(matches!(line.host.events[..], [Event::Unsent { frames: 0, unconfirmed: 1, .. }]));
    let failures = [(); 2].map(|()| kind(line.host.engine.take_send_failure()));
    assert_eq!(failures, [Some(ErrorKind::NotSent), None]);
}

#[test]
fn a_frame_that_meets_busy_for_half_a_second_is_refused() {
    let mut line = opened(true, "receive=off");
    line.device.bus.is_stuck = true;
    let start = line.now();
    (0..2).for_each(|number| drop(send(&mut line, number)));
    run(&mut line, Task::Flush).unwrap();
    assert!((ms(500)..ms(1000)).contains(&(line.now() - start)));
    assert!(
        matches!(line.host.events[..], [Event::Refused { frame, .. }] if frame == Some(numbered(1)))
    );
    assert_eq!(kind(line.host.engine.take_send_failure()), Some(ErrorKind::Refused));
}

#[test]
fn a_read_without_a_reply_may_have_lost_its_frames() {
    let mut line = opened(true, "");
    line.power_cycle(Side::Device, ms(1000));
    line.run_for(ms(3000));
    assert!(matches!(
        &line.host.events[..],
        [Event::MaybeLost { frames: 1, cause }] if cause.kind() == ErrorKind::NoAnswer
    ));
}

#[test]
fn closing_at_any_moment_loses_no_frame_and_aborting_says_what_it_may_lose() {
    for (moment, is_abort) in
        (0..36).step_by(5).flat_map(|moment| [(moment, false), (moment, true)])
    {
        let mut line = opened(true, "");
        let now = line.now();
        for number in 0..26 {
            line.device.offer(now, &numbered(number));
        }
        line.run_for(ms(moment));
        if is_abort {
            let now = line.now();
            line.host.engine.abort(now);
        } else {
            run(&mut line, Task::Close).unwrap();
        }
        line.run_for(ms(30));
        let Host { events, .. } = &line.host;
        let (received, maybe_lost) = (line.host.frames().len(), line.host.counts().maybe_lost);
        assert!(is_abort || events.len() == received, "{events:?}");

        line.host = Host::new("I-7530A-MR@pty,modbus=1", false);
        line.run_for(ms(150));
        assert!((26 - received - line.host.frames().len()) as u64 <= maybe_lost, "{moment}");
    }
}

#[test]
fn bytes_that_are_no_replies_are_a_wrong_baud_rate_only_until_the_slave_has_answered() {
    let noisy = Trouble { noise: Some(ms(20)), ..Trouble::default() };
    let mut line = Line::new(1, Host::new("I-7530A-MR@pty,modbus=1", false), Script::default());
    line.trouble = noisy;
    assert_eq!(kind(open(&mut line)), Some(ErrorKind::WrongBaudRate));

    let mut line = opened(true, "receive=off").with_trouble(noisy);
    line.power_cycle(Side::Device, MINUTE);
    line.run_for(ms(5000));
    assert_eq!(kind(run(&mut line, Task::Status)), Some(ErrorKind::NoAnswer));
}

#[test]
fn only_a_flush_or_a_close_after_frames_asks_for_the_status() {
    for (task, frames) in
        [Task::Flush, Task::Close].into_iter().flat_map(|it| [(it.clone(), 0), (it, 1)])
    {
        let mut line = opened(true, "receive=off");
        let before = line.record.sent(Side::Host).len();
        (0..frames).for_each(|number| drop(send(&mut line, number)));
        run(&mut line, task).unwrap();
        // A frame's request has 23 bytes, and a read 8.
        assert_eq!(line.record.sent(Side::Host).len() - before, frames * (23 + 8));
    }
}

/// The exception "illegal data address" to a read of unit 1.
const REFUSAL: [u8; 5] = [0x01, 0x84, 0x02, 0xC2, 0xC1];

#[test]
fn a_unit_that_refuses_the_status_is_no_converter() {
    let mut line = Line::new(1, Host::new("I-7530A-MR@pty,modbus=1", false), Script::default());
    line.device.say(REFUSAL);
    line.run_for(ms(19));
    assert_eq!((line.record.sent(Side::Host).len(), line.host.log.len()), (0, 0));
    for _ in 0..3 {
        assert!(line.run_until(ms(100), |line| line.device.heard.len() == 8));
        line.device.take();
        line.device.say(REFUSAL);
    }
    let cause = open(&mut line).unwrap_err();
    assert!(cause.kind() == ErrorKind::Refused && cause.to_string().ends_with("check the unit"));
}

fn opened_to(slave: Slave, keys: &str) -> Line<Host, Slave> {
    let host = Host::new(&format!("I-7530A-MR@pty,modbus=1,{keys}"), false);
    let mut line = Line::new(1, host, slave);
    open(&mut line).unwrap();
    line
}

fn usual_slave() -> Slave {
    Slave::new(TooMany::FilledUp, None)
}

#[test]
fn every_slave_that_the_manual_allows_carries_every_frame_and_outlasts_a_lost_reply() {
    for slave in Slave::each() {
        let mut line = opened_to(slave, "timeout=400ms");
        for (number, burst) in [1, 2, 5, 13, 30].into_iter().enumerate() {
            if burst == 5 {
                (line.device.refusal, line.device.refusals) = (|_| Some(0), 1);
            }
            line.device.offer(burst);
            send(&mut line, number);
            assert!(line.run_until(ms(300), |line| line.host.frames() == line.device.accepted));
        }
        run(&mut line, Task::Close).unwrap();
        let Counts { unconfirmed, maybe_lost, .. } = line.host.counts();
        let not_sent = missing(&[0, 1, 2, 3, 4].map(numbered), &line.device.sent);
        assert_eq!((not_sent.len() as u64, unconfirmed + maybe_lost), (unconfirmed, 1));
    }
}

#[test]
fn a_status_is_asked_for_three_times() {
    for (refusals, failure) in [(2, None), (3, Some(ErrorKind::Refused))] {
        let mut line = opened_to(usual_slave(), "receive=off");
        (line.device.refusal, line.device.refusals) = (|_| Some(4), refusals);
        assert_eq!(kind(run(&mut line, Task::Status)), failure);
        assert!(line.host.engine.is_up());
    }
}

#[test]
fn a_few_refusals_of_any_read_lose_neither_the_link_nor_a_frame() {
    let refusals: [(Refusal, u64); 4] = [
        (|address| (address == 0).then_some(6), 0),
        (|address| (address == 0).then_some(4), 3),
        (|address| (address == 1920).then_some(6), 0),
        (|address| (address == 1920).then_some(4), 1),
    ];
    for (refusal, reported) in refusals {
        let mut line = opened_to(usual_slave(), "timeout=400ms");
        (line.device.refusal, line.device.refusals) = (refusal, 3);
        line.device.offer(1);
        line.run_for(ms(200));
        assert_eq!((line.device.refusals, line.host.frames()), (0, vec![numbered(0)]));
        assert_eq!((line.host.counts().bad_lines, line.host.dials.len()), (reported, 1));
    }
}

#[test]
fn a_slave_that_refuses_for_the_timeout_loses_the_link_until_it_answers_again() {
    let refusals: [Refusal; 3] = [|address| (address == 0).then_some(6), |_| Some(6), |_| Some(2)];
    for (refusal, exception) in refusals.into_iter().zip([6, 6, 2]) {
        let mut line = opened_to(usual_slave(), "reconnect=on,timeout=400ms,bitrate=125k");
        line.device.refusal = refusal;
        line.device.offer(3);
        line.run_for(ms(3000));
        let says_why = |event: &Event| matches!(event, Event::Down(cause) if cause.to_string().contains(&format!("exception {exception}")));
        assert!(line.host.events.iter().any(says_why), "{:?}", line.host.events);
        line.device.refusals = 0;
        assert!(line.run_until(ms(3000), |line| line.host.frames() == line.device.accepted));
    }
}

#[test]
fn a_slave_that_gives_no_frame_though_it_counts_some_is_reported() {
    let mut line = opened_to(usual_slave(), "timeout=400ms");
    line.device.refusal = |address| (address == 0).then_some(3);
    line.device.offer(3);
    line.run_for(ms(200));
    assert!(
        line.host.notes("reading the FIFO failed: the converter answered with exception 3") > 0
    );
}

#[test]
fn a_command_waits_while_the_slave_is_busy_and_fails_if_it_is_refused() {
    let mut line = opened_to(usual_slave(), "receive=off");
    let restart = Task::Change(Change::RestartCan);
    for (refusals, failure) in [(3, None), (usize::MAX, Some(ErrorKind::Stalled))] {
        line.device.refusal = |address| (address == 256).then_some(6);
        line.device.refusals = refusals;
        assert_eq!(kind(run(&mut line, restart.clone())), failure);
    }
    line.device.refusal = |address| (address == 256).then_some(3);
    assert_eq!(kind(run(&mut line, restart)), Some(ErrorKind::Refused));
}

#[test]
fn a_confirmed_frame_is_in_doubt_if_the_converter_is_bus_off_or_the_link_is_lost() {
    let mut line = opened(true, "receive=off");
    line.device.model.set_error_state(ErrorState::BusOff);
    send(&mut line, 0);
    run(&mut line, Task::Flush).unwrap();
    assert_eq!((line.device.bus.sent.len(), line.host.counts().unconfirmed), (0, 1));

    let mut line = opened(true, "receive=off");
    (0..5).for_each(|number| drop(send(&mut line, number)));
    line.run_until(MINUTE, |line| line.host.counts().sent == 3);
    line.power_cycle(Side::Device, MINUTE);
    line.run_for(ms(4000));
    let Counts { unconfirmed, unsent, .. } = line.host.counts();
    assert_eq!((line.device.bus.sent.len(), unconfirmed, unsent), (2, 2, 2));
}

#[test]
fn a_long_timeout_makes_a_lost_reply_no_dearer_and_still_suits_a_slow_network() {
    let mut line = opened_to(usual_slave(), "receive=off,timeout=60s");
    (line.device.refusal, line.device.refusals) = (|address| (address == 1920).then_some(0), 1);
    send(&mut line, 0);
    let start = line.now();
    run(&mut line, Task::Flush).unwrap();
    assert!(line.now() - start < ms(2100));

    for latency in [1500, 2500, 5000, 9000] {
        let host = Host::new("I-7530A-MR@pty,modbus=1,timeout=60s", false);
        let mut line = Line::new(1, host, usual_slave());
        line.trouble.host_latency = ms(latency);
        open(&mut line).unwrap();
        line.device.offer(1);
        send(&mut line, 0);
        line.run_for(2 * MINUTE);
        assert_eq!(line.host.counts(), Counts { sent: 1, received: 1, ..Counts::default() });
    }
}

/// A link at 115200 baud, with a bus that takes time.
fn paced(latency: Duration) -> Line<Host, Device> {
    let mut line = opened(true, "");
    line.device.pace_bus(8);
    line.trouble.host_latency = latency;
    line
}

/// The frames sent and received in one second, once the traffic has run for half a second.
fn rates(line: &mut Line<Host, Device>, sends: bool) -> [u64; 2] {
    let [before, after] = [ms(500), ms(1000)].map(|time| {
        line.run_until(time, |line| {
            if sends {
                send(line, 0);
            }
            false
        });
        [line.device.bus.sent.len() as u64, line.host.counts().received]
    });
    [after[0] - before[0], after[1] - before[1]]
}

#[test]
fn the_median_round_trip_is_at_most_13_ms() {
    // The first asks again at once, and the second at any moment between two polls.
    for longest_pause in [Duration::ZERO, ms(40)] {
        let mut line = paced(Duration::ZERO);
        let mut times = [(); 21].map(|()| {
            let (start, number) = (line.now(), line.device.bus.sent.len());
            send(&mut line, number);
            assert!(line.run_until(ms(50), |line| line.device.bus.sent.len() > number));
            let answers_at = line.now() + ms(1);
            line.device.bus.send_at(answers_at, numbered(number));
            assert!(line.run_until(ms(50), |line| line.host.events.len() > number));
            let (time, pause) = (line.now() - start, line.random.time_up_to(longest_pause));
            line.run_for(pause);
            time
        });
        times.sort();
        assert!(times[10] <= ms(13), "{times:?}");
    }
}

#[test]
fn a_sender_that_listens_to_a_quiet_bus_gets_140_of_the_161_frames_a_second() {
    let mut line = paced(Duration::ZERO);
    let [sent, _] = rates(&mut line, true);
    assert!((140..=161).contains(&sent), "{sent}");

    let now = line.now();
    line.device.offer(now, &numbered(0));
    let has_come = |line: &mut Line<Host, Device>| {
        send(line, 0) != Some(Ok(())) && !line.host.events.is_empty()
    };
    assert!(line.run_until(ms(80), has_come));
}

#[test]
fn a_busy_bus_gives_at_least_90_percent_of_what_reading_13_records_at_every_poll_does() {
    // Those rates were measured on this line, with and without a sender and a slow USB adapter.
    for (latency, sends, of_13) in
        [(0, false, 515), (0, true, 416), (16, false, 338), (16, true, 216)]
    {
        let mut line = paced(ms(latency));
        let now = line.now();
        line.device.bus.start_traffic(now, ms(1));
        let [sent, received] = rates(&mut line, sends);
        assert!(10 * received >= 9 * of_13 && (sent >= 14) == sends, "{sent} {received}");
    }
}

#[test]
fn a_bus_with_90_percent_of_that_rate_loses_no_frame() {
    let mut line = paced(Duration::ZERO);
    let now = line.now();
    line.device.bus.start_traffic(now, Duration::from_secs(1) / 470);
    line.run_for(ms(2000));
    let backlog = line.device.bus.accepted.len() - line.host.frames().len();
    assert!(line.device.bus.overflows == 0 && backlog < 60, "{backlog}");
}
