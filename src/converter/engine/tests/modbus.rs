//! What only a Modbus slave can tell: a reply that is lost, a busy bus, a refused status.

use super::*;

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
        [Event::MaybeLost { frames: 13, cause }] if cause.kind() == ErrorKind::NoAnswer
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
fn a_status_is_asked_for_three_times() {
    for (lost, failure) in [(2, None), (3, Some(ErrorKind::Damaged))] {
        let mut line = opened(true, "receive=off");
        let (job, mut delayed) = (submit(&mut line, Task::Status), 0);
        // The session's probes are answered, so the link stays up.
        let requests = |line: &Line<Host, Device>| {
            let sent: Vec<_> = line.record.sent(Side::Host).iter().map(|it| it.value).collect();
            sent.chunks(8)
                .filter(|request| request.get(..6) == Some(&[1, 4, 7, 0x80, 0, 16]))
                .count()
        };
        line.run_until(ms(4000), |line| {
            if delayed < lost && requests(line) > delayed + 1 {
                line.delay_next(Side::Device, ms(1000));
                delayed += 1;
            }
            false
        });
        assert_eq!(kind(line.host.engine.poll_outcome(job).unwrap()), failure);
        assert!(line.host.engine.is_up());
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
    for (task, frames) in [Task::Flush, Task::Close].into_iter().flat_map(|it| [(it, 0), (it, 1)]) {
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

#[test]
fn a_refused_read_of_the_fifo_ends_the_link() {
    let mut line = opened(true, "");
    line.power_cycle(Side::Device, MINUTE);
    line.run_for(ms(50));
    let now = line.now();
    line.host.handle_bytes(now, &mut &REFUSAL[..]);
    assert_eq!(kind(run(&mut line, Task::Status)), Some(ErrorKind::Refused));
}
