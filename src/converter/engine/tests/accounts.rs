//! Every accepted frame reaches the bus once and in order, or is counted.

use super::network::{Network, Path};
use super::program::{OnBus, Sender, bulk, flush, paced, paced_module, run_threads, send_all};
use super::*;
use crate::ErrorState;
use crate::ascii::CanSettings;

fn counted(counts: Counts) -> u64 {
    counts.unsent + counts.unconfirmed + counts.refused
}

/// Cuts the line in both directions, or joins it again.
fn cut<D>(line: &mut Line<Host, D>, is_cut: bool) {
    line.trouble.lost_bytes = is_cut.into();
}

fn hang_up<D: End>(line: &mut Line<Host, D>) {
    if let Some(ticket) = line.host.ticket {
        let now = line.now();
        line.host.engine.handle_closed(now, ticket, &Ok(()));
        line.empty();
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mishap {
    None,
    Cut,
    PowerCut,
    HangUp,
    BusOff,
    Noise,
    /// The converter is held up, and then has everything.
    Delay,
}

/// Sends through one mishap after the other, and takes stock after each.
fn check_accounts<D: OnBus>(line: &mut Line<Host, D>, mishaps: &[Mishap], seed: u64) {
    let is_tcp = line.wiring == Wiring::Tcp;
    for round in 0..3 {
        let (mishap, calm) = (line.random.pick(mishaps), line.trouble);
        let (before, on_bus) = (counted(line.host.counts()), line.device.bus().sent.len());
        let (written, mut threads) = (line.record.sent(Side::Host).len(), [Sender::default()]);
        let (burst, period) = line.random.pick(&[(1, ms(40)), (12, ms(200))]);
        let mut numbers = (round * 600..).map(numbered);
        let mut send_for = |line: &mut Line<Host, D>, time: Duration| {
            for _ in 0..time.as_millis().div_ceil(period.as_millis()) {
                threads[0].frames.extend(numbers.by_ref().take(burst));
                run_threads(line, &mut threads, period, |_, _| false);
            }
        };
        let (lead_in, long) = (
            line.random.time_up_to(ms(800)),
            ms(1200) + line.random.time_up_to(ms(if is_tcp { 1000 } else { 3000 })),
        );
        send_for(line, lead_in);
        // What the converter holds when it loses its power or its bus leaves no evidence.
        let held = line.host.counts().sent - line.host.counts().unconfirmed;
        let mut excused = held.saturating_sub(line.device.bus().sent.len() as u64).min(8);
        match mishap {
            Mishap::None => {}
            Mishap::Cut => cut(line, true),
            Mishap::PowerCut => line.power_cycle(Side::Device, long),
            Mishap::HangUp => hang_up(line),
            Mishap::BusOff => line.device.set_error_state(ErrorState::BusOff),
            Mishap::Noise => line.trouble.flipped_bytes = 300,
            Mishap::Delay => line.delay_next(Side::Device, ms(1200)),
        }
        send_for(line, long);
        line.trouble = calm;
        threads[0].frames.clear();
        if is_tcp && mishap == Mishap::PowerCut {
            hang_up(line);
        }
        assert!(run_threads(line, &mut threads, MINUTE, |line, [thread]| {
            thread.is_done() && line.host.engine.is_up()
        }));
        if mishap == Mishap::BusOff {
            run(line, Task::Change(Change::EndBusOff)).unwrap();
        }
        let flushed = flush(line);
        line.run_for(ms(100));

        if !matches!(mishap, Mishap::PowerCut | Mishap::BusOff) {
            // A line whose CR is damaged takes the next with it, and the two get one refusal.
            let bytes = &line.record.sent(Side::Host)[written..];
            let joined = bytes.iter().filter(|byte| byte.value == b'\r' && byte.heard.is_none());
            let is_lines = line.host.engine.connection().modbus().is_none();
            excused = if mishap == Mishap::Noise && is_lines { joined.count() as u64 } else { 0 };
        }
        let lost = missing(&threads[0].accepted, &line.device.bus().sent[on_bus..]).len() as u64;
        let counted = counted(line.host.counts()) - before;
        let story = format!("seed {seed}, {mishap:?}: {lost} lost, {counted} counted, {flushed:?}");
        assert!(lost <= counted + excused && flushed.is_ok() == (counted == 0), "{story}");
        let is_harmless = mishap == Mishap::None
            || mishap == Mishap::Delay && line.host.engine.connection().modbus().is_none();
        assert!(!is_harmless || (lost, counted) == (0, 0), "{story}");
    }
}

fn check_every_protocol(seed: u64) {
    use Mishap::{BusOff, Cut, Delay, HangUp, Noise, PowerCut};
    if seed % 3 == 2 {
        let mut line = paced_module("125k", "pace=125k,reconnect=on");
        line.random = Random::new(seed);
        return check_accounts(&mut line, &[Mishap::None, PowerCut, HangUp], seed);
    }
    let mut line = serial_line(seed, seed % 3 == 1, 115_200, "reconnect=on");
    line.device.pace_bus(8);
    line.trouble = Trouble::usb(&mut line.random);
    open(&mut line).unwrap();
    check_accounts(&mut line, &[Mishap::None, Cut, PowerCut, HangUp, BusOff, Noise, Delay], seed);
}

#[test]
fn each_accepted_frame_reaches_the_bus_once_and_in_order_or_is_counted() {
    for_seeds(0..6, check_every_protocol);
}

#[test]
#[ignore = "soak: `.ci/run soak` runs it in release mode"]
fn the_accounts_hold_over_many_seeds() {
    for_seeds(6..606, check_every_protocol);
}

#[test]
fn frames_around_a_lost_request_are_in_doubt_and_no_others() {
    let mut line = paced("I-7530", 115_200, "125k", 8, "");
    let mut sent = Vec::new();
    for (time, is_cut) in [(1000, false), (1700, true), (3000, false)] {
        cut(&mut line, is_cut);
        send_for(&mut line, ms(time), ms(10), &mut sent);
    }
    let cause = flush(&mut line).unwrap_err();
    assert!(cause.kind() == ErrorKind::NotSent && cause.to_string().contains("request was lost"));
    // From the request at 0.77 s to the one at 3.04 s.
    let (lost, counts) = (missing(&sent, &line.device.bus.sent).len(), line.host.counts());
    assert!(lost == 170 && (220..235).contains(&counts.unconfirmed), "{lost} {counts:?}");
    assert_eq!((counts.outages, counts.unsent), (0, 0));
}

#[test]
fn a_damaged_refusal_puts_a_frame_in_doubt_and_a_damaged_frame_does_not() {
    let lines: [(&[u8], u64); 5] =
        [(b"?R\r", 1), (b">2\r", 1), (b"?2M?2\r", 2), (b"t1231AAM?2\r", 1), (b"t1231AG\r", 0)];
    for (text, in_doubt) in lines {
        let mut line = paced("I-7530", 115_200, "125k", 8, "");
        for number in 0..3 {
            send(&mut line, number);
        }
        line.run_for(ms(10));
        line.noise(Side::Host, text);
        line.run_for(ms(10));
        assert_eq!(flush(&mut line).is_err(), in_doubt > 0);
        assert_eq!((line.host.counts().unconfirmed, line.host.counts().bad_lines), (in_doubt, 1));
    }
}

#[test]
fn a_lost_status_holds_a_flush_for_two_seconds_whatever_the_timeout() {
    for timeout in ["3s", "60s"] {
        let mut line = paced("I-7530", 115_200, "125k", 8, &format!("timeout={timeout}"));
        send(&mut line, 0);
        line.run_for(ms(10));
        cut(&mut line, true);
        let (start, job) = (line.now(), submit(&mut line, Task::Flush));
        line.run_for(ms(10));
        cut(&mut line, false);
        wait(&mut line, |engine| engine.poll_outcome(job)).unwrap();
        assert!(line.now() - start < ms(2000) && line.host.counts().unconfirmed == 1);
    }
}

#[test]
fn a_slow_network_puts_no_frame_in_doubt() {
    let mut line = paced("I-7530", 115_200, "125k", 8, "timeout=20s");
    line.trouble.host_latency = ms(1600);
    let mut sent = Vec::new();
    send_for(&mut line, ms(8000), ms(100), &mut sent);
    assert_eq!((flush(&mut line), &line.device.bus.sent), (Ok(()), &sent));
}

#[test]
fn a_command_that_is_refused_or_may_be_lost_fails() {
    let can =
        CanSettings::new(Model::I7530).with_filter(crate::filter::CodeMask::new(0x100, 0x7F0));
    for delay in [0, 200, 600] {
        let old = settings("model = 'I-7530'\nfirmware = '2.00'\nerror_replies = true");
        let mut line = Line::new(1, Host::new("I-7530@pty", false), Device::new(old));
        open(&mut line).unwrap();
        line.delay_next(Side::Device, ms(delay));
        assert_eq!(
            kind(run(&mut line, Task::Change(Change::SetCan(can)))),
            Some(ErrorKind::Refused)
        );
        assert_eq!((flush(&mut line), line.host.counts()), (Ok(()), Counts::default()));
    }
    for change in [Change::SetCan(can), Change::Clear] {
        let mut line = paced("I-7530", 115_200, "125k", 8, "");
        cut(&mut line, true);
        let job = submit(&mut line, Task::Change(change));
        line.run_for(ms(100));
        cut(&mut line, false);
        assert_eq!(
            kind(wait(&mut line, |engine| engine.poll_outcome(job))),
            Some(ErrorKind::NotSent)
        );
    }
}

#[test]
fn an_echo_that_never_comes_costs_no_frame_and_no_processor() {
    for keys in ["echo=on", "echo=on,pace=off"] {
        let mut line = paced("I-7530", 115_200, "125k", 8, keys);
        let start = line.now();
        send_all(&mut line, bulk(907));
        assert_eq!(flush(&mut line), Ok(()));
        assert!(line.now() - start < ms(2000) && line.host.timeouts < 2000);
        assert_eq!((line.host.counts().sent, line.host.notes("remove echo=on")), (907, 1));
    }
}

#[test]
fn a_flush_names_the_losses_of_every_outage_since_the_last() {
    let mut line = opened(false, "reconnect=on");
    for frames in [7, 34] {
        cut(&mut line, true);
        send_all(&mut line, bulk(frames));
        line.run_for(ms(100));
        hang_up(&mut line);
        cut(&mut line, false);
        assert!(line.run_until(MINUTE, |line| line.host.engine.is_up()));
    }
    let cause = flush(&mut line).unwrap_err().to_string();
    assert!(
        cause.starts_with("41 frames may not have reached the bus: lost the connection"),
        "{cause}"
    );
    assert_eq!(flush(&mut line), Ok(()));
}

#[test]
fn bad_lines_and_refusals_are_counted_as_they_come() {
    let mut line = paced("I-7530", 115_200, "125k", 8, "");
    send_all(&mut line, bulk(30));
    line.run_for(ms(50));
    let now = line.now();
    line.host
        .handle_bytes(now, &mut ["t12G0\r".repeat(100), "?2\r".repeat(20)].concat().as_bytes());
    line.run_for(ms(300));
    hang_up(&mut line);
    line.run_for(ms(1));
    let counts = line.host.counts();
    assert_eq!((counts.bad_lines, counts.refused, counts.unconfirmed), (100, 20, 10));
    assert!(line.host.warnings().len() <= 10);
}

#[test]
fn a_flush_fails_once_an_i7540d_that_has_answered_falls_silent() {
    for talks in [false, true] {
        let mut network = Network::opened("", Path::Clear);
        network.offer(0);
        network.pass(10);
        network.config = Path::Deaf;
        network.send(0);
        network.pass(10);
        if talks {
            network.offer(1);
        }
        network.run(Task::Flush).unwrap();
        assert_eq!(network.host.engine.take_send_failure().is_ok(), talks);
    }
}

#[test]
fn a_flush_without_the_configuration_port_leaves_its_frames_to_be_doubted() {
    let mut line = paced_module("125k", "pace=125k");
    send_all(&mut line, bulk(3));
    assert_eq!(flush(&mut line), Ok(()));
    let (now, ticket) = (line.now(), line.host.ticket.unwrap());
    line.host.engine.handle_closed(now, ticket, &Ok(()));
    assert_eq!(line.host.counts().unconfirmed, 3);
}

#[test]
fn sent_frames_are_reported_in_order_and_through_the_filter_to_a_handle_that_asks() {
    for is_modbus in [false, true] {
        let mut line = opened(is_modbus, "");
        let reports = line.host.engine.reports();
        let logger = reports.subscribe_on(crate::CanPort::Can1, false);
        reports.set_report_sent(logger, true);
        reports.set_filter(logger, Some(&["100-1FF".parse().unwrap()]));
        for (text, is_sent) in [("100#", true), ("101#", false), ("200#", true), ("102#", true)] {
            let (now, frame) = (line.now(), text.parse().unwrap());
            if is_sent {
                send_all(&mut line, [frame]);
            } else {
                line.device.offer(now, &frame);
            }
            line.run_for(ms(100));
        }
        let engine = &mut line.host.engine;
        assert_eq!(engine.counts(logger).unread, 1);
        let events = iter::from_fn(|| engine.poll_event(logger)).map(|it| it.unwrap().to_string());
        assert!(events.eq(["sent 100#", "101#", "sent 102#"]));
        assert_eq!((line.host.events.len(), line.host.log.len()), (1, 0));
    }
}

/// Alone on its bus, a controller counts 128 errors and tries its first frame for ever.
#[test]
fn a_slow_sender_on_a_bus_without_acknowledgement_has_no_dropped_frame_confirmed() {
    for has_overflowed_before in [false, true] {
        let mut line = paced("I-7530", 115_200, "125k", 8, "");
        line.device.bus.is_stuck = true;
        line.device.model.set_error_counters(128, 0);
        if has_overflowed_before {
            send_all(&mut line, bulk(20));
            flush(&mut line).unwrap_err();
            line.host = Host::new("I-7530@pty", false);
            open(&mut line).unwrap();
        }
        let mut sent = Vec::new();
        send_for(&mut line, ms(20_000), ms(200), &mut sent);
        flush(&mut line).unwrap_err();
        line.device.bus.is_stuck = false;
        line.run_for(ms(2000));
        let arrived = sent.iter().filter(|frame| line.device.bus.sent.contains(frame)).count();
        let in_doubt = line.host.counts().unconfirmed as usize;
        assert!(arrived <= 9 && arrived + in_doubt >= 100, "{arrived} {in_doubt}");

        // Each frame that is acknowledged takes one error off the counter.
        line.device.model.set_error_counters(119, 0);
        run(&mut line, Task::Status).unwrap();
        send_all(&mut line, bulk(1));
        assert_eq!(flush(&mut line), Ok(()));
    }
}
