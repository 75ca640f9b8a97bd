//! What is counted and reported when a bus, a reply or the link fails.

use super::*;

#[test]
fn bus_off_is_its_ports_alone_and_puts_its_frames_in_doubt() {
    for kind in [Kind::Rts, Kind::Ethernet] {
        let mut line = opened(kind, Bitrate::K500, "");
        let first = line.host.engine.reports().subscribe_on(Can1, false);
        line.device.set_error_state(Can2, ErrorState::BusOff);
        for port in CanPort::BOTH {
            assert!((0..50).all(|number| send(&mut line, port, numbered(number))));
        }
        for port in CanPort::BOTH {
            run(&mut line, port, Task::Flush).unwrap();
            assert_eq!(line.host.engine.take_send_failure_on(port).is_err(), port == Can2);
        }
        line.run_for(ms(20));
        assert_eq!((line.host.counts().unconfirmed, line.device.bus(Can1).sent.len()), (50, 50));
        assert!(line.host.engine.status_on(Can2).unwrap().is_bus_off());
        assert!(line.host.engine.poll_event(first).is_none());
        assert_eq!(line.host.notes("port 2: the converter reports"), 1);
    }
}

#[test]
fn ending_bus_off_on_one_port_confirms_no_frame_that_the_other_drops() {
    for kind in USB {
        let mut line = opened(kind, Bitrate::K500, "");
        for port in CanPort::BOTH {
            line.device.set_error_state(port, ErrorState::BusOff);
        }
        assert!(send(&mut line, Can2, numbered(0)));
        run(&mut line, Can1, Task::Change(Change::EndBusOff)).unwrap();
        run(&mut line, Can2, Task::Flush).unwrap();
        let fate = (line.device.bus(Can2).sent.len(), line.host.counts().unconfirmed);
        assert_eq!(fate, (0, 1), "{kind:?}");
    }
}

#[test]
fn frames_are_in_doubt_once_a_status_shows_that_no_node_acknowledges() {
    for kind in ALL {
        let mut line = opened(kind, Bitrate::K500, "");
        for port in CanPort::BOTH {
            assert!(send(&mut line, port, numbered(0)));
        }
        line.device.set_error_counters(Can2, 128, 0);
        line.device.set_error_state(Can2, ErrorState::Passive);
        line.run_for(ms(10));
        for port in CanPort::BOTH {
            _ = run(&mut line, port, Task::Status);
            assert_eq!(line.host.engine.take_send_failure_on(port).is_err(), port == Can2);
        }
        for port in CanPort::BOTH {
            assert!(send(&mut line, port, numbered(1)));
            run(&mut line, port, Task::Flush).unwrap();
            assert_eq!(line.host.engine.take_send_failure_on(port).is_err(), port == Can2);
        }
    }
}

/// Keeps the next `command` from the converter, and answers it with `reply`.
fn answer(line: &mut Rig, command: &str, reply: &[u8]) {
    let before = written(line).len();
    line.trouble.lost_bytes = 1;
    assert!(line.run_until(ms(1000), |line| written(line).split_off(before).ends_with(command)));
    line.run_for(ms(5));
    line.trouble.lost_bytes = 0;
    line.noise(Side::Host, reply);
}

#[test]
fn a_status_that_is_not_understood_confirms_no_frame_that_bus_off_has_dropped() {
    for (port, is_known) in [(Can1, true), (Can2, false)] {
        let mut line = opened(Kind::Rts, Bitrate::K500, "");
        line.device.set_error_state(port, ErrorState::BusOff);
        if is_known {
            run(&mut line, port, Task::Status).unwrap();
        }
        assert!(send(&mut line, port, numbered(0)));
        line.run_for(ms(100));
        answer(&mut line, "D\r", b"!NO STATUS\r");
        line.run_for(ms(500));
        let counts = line.host.counts();
        assert_eq!((counts.bad_lines, counts.unconfirmed), (1, 1), "{port}");
    }
}

#[test]
fn a_link_that_is_lost_after_a_refused_reset_is_reported() {
    let mut line = opened(Kind::NoRts, Bitrate::K500, "");
    let now = line.now();
    let job = line.host.engine.submit_on(now, Can1, Task::Change(Change::Reboot)).unwrap();
    answer(&mut line, "7\r", b"?F\r");
    assert_eq!(kind(wait(&mut line, |engine| engine.poll_outcome(job))), Some(ErrorKind::Refused));
    let (now, ticket) = (line.now(), line.host.ticket.unwrap());
    line.host.engine.handle_closed(now, ticket, &Ok(()));
    assert!(line.host.engine.is_over());
}

#[test]
fn the_refusal_of_a_damaged_frame_puts_frames_in_doubt_and_other_noise_does_not() {
    for (noise, in_doubt) in [(b"?F\r".to_vec(), 1), (b"?F\r".repeat(9), 1), (vec![0xA5; 27], 0)] {
        let mut line = opened(Kind::NoRts, Bitrate::K500, "");
        assert!(send(&mut line, Can1, numbered(0)));
        line.noise(Side::Host, &noise);
        line.run_for(ms(500));
        let counts = line.host.counts();
        assert_eq!((counts.bad_lines, counts.unconfirmed), (1, in_doubt));
    }
}

#[test]
fn the_pauses_grow_while_a_forwarder_closes_each_connection_at_once() {
    let mut line = opened(Kind::Ethernet, Bitrate::K500, "reconnect=on");
    let hang_up = |line: &mut Rig| {
        assert!(line.run_until(ms(2100), |line| line.host.engine.is_up()));
        let (now, ticket) = (line.now(), line.host.ticket.unwrap());
        line.host.engine.handle_closed(now, ticket, &Ok(()));
    };
    (0..8).for_each(|_| hang_up(&mut line));
    line.run_for(ms(5000));
    hang_up(&mut line);
    line.run_for(ms(200));
    let pauses = line.host.dials.windows(2).skip(1).map(|pair| (pair[1] - pair[0]).as_millis());
    assert_eq!(pauses.collect::<Vec<_>>(), [200, 400, 800, 1600, 2000, 2000, 2000, 3100]);
}

/// The port vanishes at random times, as when it is unplugged. Each frame that was accepted reaches its
/// bus once and in order, or is counted. Each that is received was on that bus, in that order.
#[test]
fn every_frame_is_carried_or_counted_through_outages() {
    for_seeds(0..16, |seed| {
        let kind = ALL[seed as usize % 4];
        let mut line = rig(seed, kind, Bitrate::K125, "reconnect=on");
        line.trouble = Trouble { refused_writes: 500, ..Trouble::usb(&mut line.random) };
        open(&mut line).unwrap();
        start_traffic(&mut line, ms(7));
        let mut sent = [vec![], vec![]];
        for number in 0..1000 {
            let (port, frame) = (line.random.pick(&CanPort::BOTH), numbered(1_000_000 + number));
            if send(&mut line, port, frame) {
                port.of_mut(&mut sent).push(frame);
            }
            if let (true, Some(ticket)) = (line.random.one_in(300), line.host.ticket) {
                let now = line.now();
                line.power_cycle(Side::Device, ms(50));
                line.empty();
                line.host.engine.handle_closed(now, ticket, &Ok(()));
            }
            let pause = line.random.time_up_to(ms(4));
            line.run_for(pause);
        }
        line.run_for(ms(1000));
        stop_traffic(&mut line);
        assert!(line.host.engine.is_up());
        let lost: usize = CanPort::BOTH
            .map(|port| missing(&sent[port as usize], &line.device.bus(port).sent).len())
            .iter()
            .sum();
        let counts = line.host.counts();
        assert_eq!(counts.sent + counts.unsent, sent.concat().len() as u64);
        assert!(
            counts.unsent <= lost as u64 && lost as u64 <= counts.unsent + counts.unconfirmed,
            "{lost}: {counts:?}"
        );
        for port in CanPort::BOTH {
            let frames = received(&line, port);
            let gaps = missing(&line.device.bus(port).accepted, &frames);
            assert!(gaps.is_empty() || counts.outages > 0);
        }
    });
}

#[test]
fn a_flush_that_no_status_backs_leaves_its_frames_to_be_doubted() {
    for (kind, wait, in_doubt) in [
        (Kind::NoRts, 50, 1),
        (Kind::Ethernet, 50, 1),
        (Kind::Ethernet, 6100, 0),
        (Kind::Rts, 50, 0),
    ] {
        let mut line = opened(kind, Bitrate::K500, "");
        assert!(send(&mut line, Can1, numbered(0)));
        run(&mut line, Can1, Task::Flush).unwrap();
        assert_eq!(line.host.engine.take_send_failure_on(Can1), Ok(()));
        line.run_for(ms(wait));
        let (now, ticket) = (line.now(), line.host.ticket.unwrap());
        line.host.engine.handle_closed(now, ticket, &Ok(()));
        assert_eq!(line.host.counts().unconfirmed, in_doubt, "{kind:?} {wait}");
    }
}

#[test]
fn with_restart_a_flush_asks_for_the_status_without_modem_lines_too() {
    let mut line = opened(Kind::NoRts, Bitrate::K500, "restart=1s");
    line.device.set_error_state(Can1, ErrorState::BusOff);
    assert!(send(&mut line, Can1, numbered(0)));
    run(&mut line, Can1, Task::Flush).unwrap();
    assert_eq!(kind(line.host.engine.take_send_failure_on(Can1)), Some(ErrorKind::NotSent));
}

#[test]
fn a_converter_that_has_reset_behind_an_open_port_is_opened_anew() {
    for (kind, keys) in [(Kind::Rts, "reconnect=on"), (Kind::NoRts, "reconnect=on,restart=1s")] {
        let mut line = opened(kind, Bitrate::K500, keys);
        line.power_cycle(Side::Device, ms(100));
        line.run_for(ms(200));
        assert!(send(&mut line, Can1, numbered(0)));
        line.run_for(ms(2000));
        assert!(send(&mut line, Can1, numbered(1)));
        line.run_for(ms(100));
        let counts = line.host.counts();
        assert_eq!((counts.outages, counts.unconfirmed), (1, 1), "{kind:?}");
        assert_eq!(line.device.bus(Can1).sent, [numbered(1)]);
        assert_eq!(line.host.notes("has been reset"), 1);
    }
}
