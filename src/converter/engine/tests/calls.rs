//! What the handles are told: room to send, their queues, cancelled jobs and the end of the link.

use super::*;
use crate::converter::QUEUE_LIMIT;

#[test]
fn the_queue_holds_what_the_link_carries_in_a_third_of_the_timeout() {
    // A line of 29 characters takes 2,523 µs, and a frame on the fastest bus 160. A paced link also
    // finds room for the 4,000 or 4,096 bytes that another writes at once, in lines of 22.
    for (connection, room) in [
        ("I-7530@pty,pace=off", 396),
        ("I-7530@pty", 396 + 181),
        ("I-7530@pty,baud=110,timeout=1s,pace=off", 1),
        ("I-7540D@localhost,timeout=480ms,pace=off", 1000),
        ("I-7540D@localhost,pace=off", 4096),
        ("I-7540D@localhost", 4096 + 186),
    ] {
        let (mut host, frame) =
            (Host::new(connection, false), Frame::standard(1, &[0; 8]).unwrap());
        host.engine.handle_timeout(Instant::ZERO);
        let sends = iter::from_fn(|| host.engine.try_send(Instant::ZERO, &frame));
        assert_eq!(sends.take(5000).count(), room, "{connection}");
    }
}

#[test]
fn a_call_says_why_the_link_cannot_serve_it() {
    for unconfirmed in [0, 1] {
        let mut line = opened(false, "");
        (0..unconfirmed).for_each(|number| drop(send(&mut line, number)));
        submit(&mut line, Task::Close);
        assert_eq!(send(&mut line, 0).and_then(kind), Some(ErrorKind::Closed));
    }

    for (keys, cause) in
        [("reconnect=off", ErrorKind::NoAnswer), ("reconnect=on", ErrorKind::Disconnected)]
    {
        let mut line = opened(false, keys);
        line.power_cycle(Side::Device, MINUTE);
        line.run_for(ms(4000));
        assert_eq!(send(&mut line, 0).and_then(kind), Some(cause));
        assert_eq!(kind(run(&mut line, Task::Status)), Some(cause));
        let Host { engine, inbox, .. } = &mut line.host;
        assert_eq!(engine.poll_frame(*inbox).is_some(), cause == ErrorKind::NoAnswer);

        assert!(run(&mut line, Task::Close).is_err() && line.host.engine.is_over());
    }
    for connection in ["I-7530@pty,read-only=on", "I-7540D@localhost,config-only=on"] {
        let sent = Host::new(connection, false).engine.try_send(Instant::ZERO, &numbered(0));
        assert_eq!(sent.and_then(kind), Some(ErrorKind::Unsupported));
    }
}

#[test]
fn a_cancelled_job_that_has_begun_is_completed_and_no_other_is_touched() {
    let mut line = opened(false, "");
    let change = |rate: Bitrate| Task::Change(Change::SaveBitrate(rate.into()));
    let jobs = [change(Bitrate::K250), change(Bitrate::K500), Task::Status, Task::Close];
    let [begun, waiting, status, close] = jobs.map(|task| submit(&mut line, task));
    let now = line.now();
    for job in [begun, waiting, close] {
        line.host.engine.abandon(now, job);
    }

    wait(&mut line, |engine| engine.poll_outcome(status)).unwrap();
    assert_eq!((saves(&line), line.device.model.status().bitrate()), (1, Bitrate::K250.into()));
    assert!(line.host.engine.is_over());
    assert!(
        [begun, waiting, close].iter().all(|job| line.host.engine.poll_outcome(*job).is_none())
    );
}

#[test]
fn a_status_does_not_wait_for_the_frames_before_it_and_a_flush_does() {
    let mut line = opened(true, "");
    (0..10).for_each(|number| assert_eq!(send(&mut line, number), Some(Ok(()))));
    let flush = submit(&mut line, Task::Flush);
    run(&mut line, Task::Status).unwrap();
    assert!(line.device.bus.sent.len() <= 1);
    wait(&mut line, |engine| engine.poll_outcome(flush)).unwrap();
    assert_eq!((line.device.bus.sent.len(), line.host.counts().sent), (10, 10));
}

#[test]
fn a_full_queue_counts_what_it_drops_and_keeps_room_for_a_thousand_reports() {
    let mut host = Host::new("I-7530@pty,read-only=on", false);
    host.serve(Instant::ZERO);
    let (idle, reports) = (host.engine.subscribe_first(), host.engine.reports());
    reports.unsubscribe(host.inbox);
    (0..QUEUE_LIMIT + 7).for_each(|_| {
        reports.frame(Instant::ZERO, crate::CanPort::Can1, &numbered(0).into(), None);
    });
    (0..2000).for_each(|_| reports.event(Instant::ZERO, Event::Up));
    let counts = reports.counts(idle);
    assert_eq!((counts.received, counts.unread, counts.dropped), (100_007, 100_000, 7));

    let rest: Vec<_> = iter::from_fn(|| reports.pop(idle)).skip(QUEUE_LIMIT).collect();
    assert_eq!((&rest[0], rest.len()), (&Event::Dropped { frames: 7 }, 1000));
    assert_eq!(reports.counts(idle).unread, 0);
    host.engine.handle_timeout(Instant::from_millis(5000));
    host.serve(Instant::from_millis(5000));
    assert_eq!((host.notes("1 frame dropped"), host.notes("4 frames dropped")), (3, 1));
    assert_eq!(host.notes("such reports"), 1);
    assert_eq!(host.notes("the link is up again (the latest of 1997 such reports)"), 1);
}

#[test]
fn the_receive_limit_counts_only_frames_that_a_filter_passes() {
    for is_modbus in [false, true] {
        let mut line = opened(is_modbus, "receive=off");
        let (now, Host { engine, inbox, .. }) = (line.now(), &mut line.host);
        engine.reports().set_filter(*inbox, Some(&["100-1FF".parse().unwrap()]));
        engine.set_receive_limit(now, Some(2));
        let frames = ["100#", "200#", "101#", "102#"].map(|text| text.parse().unwrap());
        for frame in &frames {
            line.device.offer(now, frame);
        }
        line.run_for(ms(500));
        assert_eq!(line.host.frames(), [frames[0], frames[2]]);

        let now = line.now();
        line.host.engine.set_receive_limit(now, None);
        line.run_for(ms(500));
        assert_eq!(line.host.frames().contains(&frames[3]), is_modbus);
    }
}

#[test]
fn the_last_handle_logs_what_it_leaves_unread_and_warns_if_a_fifo_would_have_kept_it() {
    for (is_modbus, frames, notes, warnings) in [(false, 2, 1, 0), (true, 2, 1, 1), (true, 0, 0, 0)]
    {
        let mut line = opened(is_modbus, "");
        let (now, idle) = (line.now(), line.host.engine.subscribe_first());
        for number in 0..frames {
            line.device.offer(now, &numbered(number));
        }
        line.run_for(ms(100));
        assert!(
            line.host.engine.unsubscribe(line.host.inbox) && !line.host.engine.unsubscribe(idle)
        );
        line.host.engine.remove_last(idle);
        line.run_for(Duration::ZERO);
        assert_eq!(line.host.notes("2 frames from the bus left unread"), notes);
        assert_eq!((line.host.log.len(), line.host.warnings().len()), (notes, warnings));
    }
}

#[test]
fn frames_that_wait_for_the_link_are_bounded_and_keep_to_the_receive_limit() {
    let mut host = Host::new("I-7530@pty", false);
    host.engine.set_receive_limit(Instant::ZERO, Some(2));
    let reports = host.engine.reports();
    reports.hold_frames();
    for (frames, unread) in [(QUEUE_LIMIT - 1, 0), (1, 2)] {
        (0..frames).for_each(|_| {
            reports.frame(Instant::ZERO, crate::CanPort::Can1, &numbered(0).into(), None);
        });
        assert_eq!(reports.counts(host.inbox).unread, unread);
    }
}

#[test]
fn a_flush_gives_up_on_a_converter_that_talks_and_takes_no_frame() {
    let mut line = Line::new(1, Host::new("I-7530@pty", false), Script::default());
    line.device.say(b"t1230\r");
    open(&mut line).unwrap();
    send(&mut line, 0);
    let job = submit(&mut line, Task::Flush);
    for has_ended in [false, false, false, true] {
        line.device.say(b"t1230\r");
        line.run_for(ms(1000));
        let outcome = line.host.engine.poll_outcome(job).and_then(kind);
        assert_eq!(outcome, has_ended.then_some(ErrorKind::Stalled));
    }
}

#[test]
fn a_call_that_changes_nothing_wakes_nobody() {
    let mut line = opened(false, "");
    line.run_for(ms(100));
    let (now, engine) = (line.now(), &mut line.host.engine);
    engine.set_receive_limit(now, None);
    let news = engine.take_news();
    assert!(!(news.for_receivers || news.for_callers || news.for_writers || news.for_driver));
}

#[test]
fn a_flush_does_not_wait_for_frames_that_are_sent_after_it() {
    let mut line = opened(false, "");
    send(&mut line, 0);
    let flush = submit(&mut line, Task::Flush);
    send_for(&mut line, ms(100), ms(1), &mut Vec::new());
    assert!(matches!(line.host.engine.poll_outcome(flush), Some(Ok(_))));
}
