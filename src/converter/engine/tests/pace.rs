//! How soon frames reach a bus that takes time, and how far ahead of it the link is.

use super::network::{Network, Path};
use super::program::{OnBus, Sender, bulk, flush, paced, paced_module, run_threads, send_all};
use super::*;

/// Runs a generic test on an I-7530, an I-7565 and an I-7540D, each on a bus of 125 kbit/s.
macro_rules! on_each_model {
    ($test:ident) => {
        $test(paced("I-7530", 115_200, "125k", 8, ""));
        $test(paced("I-7565", 921_600, "125k", 8, ""));
        $test(paced_module("125k", "pace=125k"));
    };
}

#[test]
fn a_request_right_after_a_block_is_answered_within_30_ms() {
    fn check<D: OnBus>(mut line: Line<Host, D>) {
        let [request, answer] = ["602#4000100000000000", "582#4300100000000000"];
        send_all(&mut line, bulk(586));
        let start = line.now();
        send_all(&mut line, [request.parse().unwrap()]);
        assert!(line.run_until(MINUTE, |line| line.device.bus().sent.len() == 587));
        let now = line.now();
        line.device.bus().send_at(now, answer.parse().unwrap());
        assert!(line.run_until(MINUTE, |line| line.host.frames().len() == 1));
        assert!(line.now() - start <= ms(30), "{:?}", line.now() - start);
        assert!(line.device.bus().sent[..586].iter().copied().eq(bulk(586)));
        assert_eq!((flush(&mut line), line.host.warnings()), (Ok(()), vec![]));
    }
    on_each_model!(check);
}

#[test]
fn a_block_delays_another_threads_heartbeat_by_less_than_25_ms() {
    fn check<D: OnBus>(mut line: Line<Host, D>) {
        let (beat, mut threads): (Frame, _) =
            ("701#05".parse().unwrap(), [(); 2].map(|()| Sender::default()));
        for period in 0..15 {
            threads[0].frames.push_back(beat);
            threads[1].frames.extend(bulk(if period == 1 { 586 } else { 0 }));
            run_threads(&mut line, &mut threads, ms(100), |_, _| false);
        }
        let bus = line.device.bus();
        let beats = bus.sent.iter().zip(&bus.sent_at).filter(|(frame, _)| **frame == beat);
        let times: Vec<Instant> = beats.map(|(_, at)| *at).collect();
        let longest = times.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap();
        assert!(bus.sent.len() == 601 && longest <= ms(125), "{longest:?}");
    }
    on_each_model!(check);
}

/// Sends steadily, and returns the percentage of the time for which the slower of the two was busy,
/// and the most frames that were written and had not left the bus.
fn share<D: OnBus>(line: &mut Line<Host, D>, frames: &[Frame], baud: u32, rate: u64) -> (u64, u64) {
    let (start, mut threads, mut most) = (line.now(), [Sender::new(frames.iter().copied())], 0);
    assert!(run_threads(line, &mut threads, MINUTE, |line, _| {
        most = most.max(line.host.counts().sent - line.device.bus().sent.len() as u64);
        line.device.bus().sent.len() == frames.len()
    }));
    assert_eq!(line.device.bus().sent, frames);
    let characters =
        |frame: &Frame| if frame.is_extended() { 11 } else { 6 } + 2 * frame.data().len() as u64;
    let on_line = frames.iter().map(characters).sum::<u64>() * 10_000_000 / u64::from(baud);
    let on_bus =
        frames.iter().map(|it| u64::from(it.bits_on_bus())).sum::<u64>() * 1_000_000 / rate;
    (100 * on_line.max(on_bus) / (line.now() - start).as_micros() as u64, most)
}

#[test]
fn a_steady_sender_gets_95_percent_and_keeps_within_the_converters_buffer() {
    let (long, mixed): (Vec<_>, Vec<_>) = (bulk(500).collect(), (0..500).map(numbered).collect());
    let short = [Frame::standard(0x555, &[]).unwrap(); 500];
    for (model, baud, rate, frames, most_ahead) in [
        ("I-7530", 115_200, 125, &long[..], 8),
        ("I-7530", 115_200, 125, &mixed, 8),
        ("I-7530", 9600, 125, &long[..100], 8),
        ("I-7530", 115_200, 10, &mixed[..100], 8),
        ("I-7565", 921_600, 125, &long, 8),
        ("I-7565", 921_600, 500, &short, 24),
        ("I-7565", 921_600, 1000, &long, 17),
    ] {
        // A USB adapter takes 1 ms to start a write, which shows in so short a run.
        for (latency, least, most_ahead) in [(0, 95, most_ahead), (16, 88, most_ahead * 4 / 3)] {
            let mut line = paced(model, baud, &format!("{rate}k"), most_ahead as usize - 1, "");
            line.trouble.host_latency = ms(latency);
            let (percent, most) = share(&mut line, frames, baud, rate * 1000);
            assert!(
                percent >= least && most <= most_ahead,
                "{model} {rate}k {latency}: {percent} {most}"
            );
        }
    }
    // A frame of 8 bytes takes at least 111 bits, so 4 ms hold 36 at 1 Mbit/s.
    for (rate, most_ahead) in [(125, 8), (1000, 36)] {
        let mut line = paced_module(&format!("{rate}k"), &format!("pace={rate}k"));
        let (percent, most) = share(&mut line, &long, u32::MAX, rate * 1000);
        assert!(percent >= 95 && most <= most_ahead, "{rate}k: {percent} {most}");
    }
}

#[test]
fn on_two_wires_no_frame_collides_with_a_status_and_the_sender_keeps_its_share() {
    for (model, echo) in [("I-7530A", Echo::None), ("I-7530", Echo::Whole)] {
        let mut device = Device::new(settings(&format!("model = '{model}'")));
        device.pace_bus(8);
        let mut line = Line::new(1, Host::new(&format!("{model}@pty"), false), device)
            .with_wiring(Wiring::HalfDuplex)
            .with_trouble(Trouble { host_latency: ms(16), host_echo: echo, ..Trouble::default() });
        open(&mut line).unwrap();
        let (percent, _) = share(&mut line, &bulk(600).collect::<Vec<_>>(), 115_200, 125_000);
        assert!(percent >= 90 && line.record.damage.is_empty(), "{model}: {percent}");
    }
}

#[test]
fn frames_wait_for_a_reply_on_two_wires_only_until_it_is_clearly_late() {
    for (model, delay, waits) in
        [("I-7530A", 100, 100..105), ("I-7530A", 300, 150..165), ("I-7530", 300, 0..5)]
    {
        let mut line = paced(model, 115_200, "125k", 8, "");
        line.delay_next(Side::Device, ms(delay));
        let start = line.now();
        submit(&mut line, Task::Status);
        send_all(&mut line, bulk(1));
        assert_eq!(flush(&mut line), Ok(()));
        let waited = (line.device.bus.sent_at[0] - start).as_millis();
        assert!(waits.contains(&waited), "{model} {delay}: {waited}");
    }
}

#[test]
fn send_returns_within_20_ms_of_the_bus_and_try_send_cannot_overtake_it() {
    let mut line = paced("I-7565", 921_600, "125k", 8, "");
    let thread = send_all(&mut line, bulk(100));
    let now = line.now();
    let places: Vec<_> =
        (0..10).map(|n| line.host.engine.send(now, &numbered(n)).unwrap()).collect();
    assert_eq!(send(&mut line, 10), Some(Ok(())));
    line.host.engine.withdraw(now, places[8].unwrap());
    // The other calls never come back, and their frames go without them.
    assert_eq!(flush(&mut line), Ok(()));
    line.run_for(ms(20));
    let expected = bulk(100).chain((0..=10).filter(|n| *n != 8).map(numbered));
    assert!(line.device.bus.sent.iter().copied().eq(expected));
    let delays =
        line.device.bus.sent_at.iter().zip(thread.returned_at).map(|(sent, at)| *sent - at);
    assert!((ms(15)..=ms(21)).contains(&delays.max().unwrap()));
}

#[test]
fn a_frame_is_not_written_before_its_send_has_returned() {
    let mut line = paced("I-7565", 921_600, "125k", 8, "");
    let now = line.now();
    let place = bulk(30).find_map(|frame| line.host.engine.send(now, &frame).unwrap()).unwrap();
    line.run_for(ms(90));
    let (now, sent) = (line.now(), line.host.counts().sent);
    line.host.engine.withdraw(now, place);
    assert_eq!((flush(&mut line), line.device.bus.sent.len() as u64), (Ok(()), sent));
}

#[test]
fn with_pace_off_send_has_the_long_queue_and_the_overrun_is_counted() {
    let mut line = paced("I-7565", 921_600, "125k", 32, "pace=off");
    let start = line.now();
    send_all(&mut line, bulk(586));
    assert_eq!((line.now(), kind(flush(&mut line))), (start, Some(ErrorKind::NotSent)));
    line.run_for(ms(100));
    let lost = 586 - line.device.bus.sent.len() as u64;
    assert!(lost > 300 && lost <= line.host.counts().unconfirmed, "{lost}");
}

#[test]
fn a_line_that_is_faster_than_its_baud_rate_is_held_only_to_a_bus_that_it_could_outrun() {
    for (model, takes) in [("I-7530", 0..300), ("I-7565", 2000..2200)] {
        let device = Device::new(settings(&format!("model = '{model}'")));
        let mut line = Line::new(1, Host::new(&format!("{model}@pty"), false), device)
            .with_wiring(Wiring::Tcp)
            .with_trouble(Trouble { host_latency: ms(2), ..Trouble::default() });
        open(&mut line).unwrap();
        let start = line.now();
        send_all(&mut line, bulk(2200));
        assert_eq!((flush(&mut line), line.device.bus.sent.len()), (Ok(()), 2200));
        assert!(takes.contains(&(line.now() - start).as_millis()), "{:?}", line.now() - start);
    }
}

#[test]
fn a_line_that_has_seemed_fast_is_paced_again_once_it_keeps_to_its_baud_rate() {
    let mut line =
        Line::new(1, Host::new("I-7530@pty", false), Device::new(settings("model = 'I-7530'")))
            .with_wiring(Wiring::Tcp);
    open(&mut line).unwrap();
    line.wiring = Wiring::FullDuplex;
    send_all(&mut line, bulk(1000));
    let accepted_at = line.now();
    flush(&mut line).unwrap();
    assert!(line.now() - accepted_at < ms(30), "{:?}", line.now() - accepted_at);
}

#[test]
fn frames_of_other_nodes_slow_the_sender_and_never_starve_it() {
    // Frames that win every arbitration take 80 % of the bus.
    let mut line = paced("I-7565", 921_600, "125k", 12, "");
    let (start, other) = (line.now(), Frame::standard(1, &[0x55; 8]).unwrap());
    let period = Duration::from_micros(u64::from(other.bits_on_bus()) * 10);
    (0..1500).for_each(|n| line.device.bus.send_at(start + n * period, other));
    send_all(&mut line, bulk(200));
    assert_eq!(flush(&mut line), Ok(()));
    line.run_for(ms(100));
    assert_eq!(line.device.bus.sent.len(), 200);

    // More frames come than the bus could carry, as from an emulator whose bus takes no time.
    let mut line =
        Line::new(1, Host::new("I-7565@pty", false), Device::new(settings("model = 'I-7565'")));
    open(&mut line).unwrap();
    let start = line.now();
    line.device.bus.start_traffic(start, Duration::from_micros(400));
    send_all(&mut line, bulk(60));
    assert!(line.now() - start < ms(600), "{:?}", line.now() - start);
}

#[test]
fn the_rate_comes_from_the_status_the_key_or_the_link_and_else_the_log_says_so() {
    for (keys, millis) in [
        ("", 10..30),
        ("bitrate=125k", 90..120),
        ("pace=125k", 90..120),
        ("bitrate=125k,pace=1M", 90..120),
        ("bitrate=40k", 280..320),
    ] {
        // The rig's steps of 10 ms would slow a fast bus, so time is counted in the link's own terms.
        let mut network = Network::opened(keys, Path::Clear);
        bulk(100).for_each(|frame| drop(network.host.engine.try_send(network.now, &frame)));
        let queued = network.host.engine.cx.can1.ledger.queued_time().as_millis();
        assert!(millis.contains(&(queued + 5)), "{keys}: {queued}");
        assert_eq!(network.host.warnings(), [""; 0]);
    }
    let mut line = paced_module("1M", "");
    send_all(&mut line, bulk(500));
    assert!(matches!(line.host.warnings()[..], [note] if note.contains("pace=250k")));
}

#[test]
fn a_send_stalls_when_no_frame_is_taken_but_not_during_a_reboot() {
    let mut line = paced("I-7530", 115_200, "125k", 8, "timeout=500ms");
    submit(&mut line, Task::Change(Change::Reboot));
    let thread = send_all(&mut line, bulk(3));
    assert!(thread.errors.is_empty() && line.now() > Instant::from_millis(1000));

    let mut line = paced_module("125k", "pace=125k");
    line.refuse_writes(Side::Host, ms(3500));
    let (start, thread) = (line.now(), send_all(&mut line, bulk(30)));
    assert!(matches!(&thread.errors[..], [cause] if cause.kind() == ErrorKind::Stalled));
    assert!(line.now() - start > ms(3500) && flush(&mut line).is_ok());
    line.run_for(ms(20));
    assert_eq!((thread.accepted.len(), &line.device.bus.sent), (29, &thread.accepted));
}

#[test]
fn a_change_waits_until_the_frames_before_it_have_left_the_bus() {
    let mut line = paced("I-7565", 921_600, "10k", 8, "");
    send_all(&mut line, bulk(5));
    let can = crate::ascii::CanSettings::new(Model::I7565).with_bitrate(Bitrate::K500);
    run(&mut line, Task::Change(Change::SetCan(can))).unwrap();
    assert!(line.device.bus.sent.iter().copied().eq(bulk(5)));
}

/// Has other nodes take so many percent of a bus for three seconds, with frames that lose every arbitration.
fn load_bus(line: &mut Line<Host, Device>, kbits: u64, percent: u64) {
    let (start, other) = (line.now(), Frame::standard(0x7FF, &[0x55; 8]).unwrap());
    let period = u64::from(other.bits_on_bus()) * 100_000 / kbits / percent;
    for micros in (0..3_000_000).step_by(period as usize) {
        line.device.bus.send_at(start + Duration::from_micros(micros), other);
    }
}

#[test]
fn a_bus_that_is_never_free_does_not_hold_a_change_up() {
    for frames in [1, 20] {
        let mut line = paced("I-7565", 921_600, "125k", 12, "");
        load_bus(&mut line, 125, 100);
        line.run_for(ms(10));
        send_all(&mut line, bulk(frames));
        let start = line.now();
        run(&mut line, Task::Change(Change::Clear)).unwrap();
        assert!(line.now() - start < ms(1500), "{frames}: {:?}", line.now() - start);
        assert!(line.device.bus.sent.iter().copied().eq(bulk(frames)));
    }
}

#[test]
fn a_pace_below_the_buss_rate_leaves_other_nodes_only_the_time_that_they_take() {
    // The others would need twice the time that there is, if they too ran at 50k.
    let mut line = paced("I-7565", 921_600, "250k", 12, "pace=50k");
    load_bus(&mut line, 250, 40);
    let (percent, _) = share(&mut line, &bulk(200).collect::<Vec<_>>(), 921_600, 50_000);
    assert!((55..=62).contains(&percent), "{percent}");
}
