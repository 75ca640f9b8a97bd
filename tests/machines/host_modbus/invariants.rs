//! What holds on a line with any mix of trouble, and a busy bus.

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use icpdas_can::host::{ModbusEvent, ModbusOperation};
use icpdas_can::modbus::Command;
use icpdas_can::{Bitrate, BitrateSetting, Frame, Instant};

use super::link::{Link, REBOOT_TIME, fill_fifo, link, losses};
use super::slave::frame_in;
use crate::common::wire::with_crc;
use crate::line::{Echo, Harm, Random, Sent, Side, Trouble, Wiring, for_seeds, ms, numbered};

/// How many characters the trouble lasts for, besides a few timeouts.
const CHARACTERS: u32 = 2000;

struct Run {
    link: Link,
    timeout: Duration,
    is_adaptive: bool,
    command: Option<Command>,
    /// How many records its reads may ask for.
    records: RangeInclusive<usize>,
}

/// Each kind is there in one run of three, and then strikes a few times.
fn any_trouble(random: &mut Random, span: Duration, timeout: Duration) -> Trouble {
    let mut is_there = [0; 9].map(|_| random.one_in(3)).into_iter();
    let mut rate = |rate| if is_there.next().unwrap() { rate } else { 0 };
    let mut every = |parts| Some(rate(parts)).filter(|&parts| parts > 0).map(|parts| span / parts);
    let (noise, other_units) = (every(8), every(8));
    let (host_power_cuts, device_power_cuts) = (every(1), every(1));
    let echoes = [[Echo::None; 5], Echo::KINDS].concat();
    Trouble {
        noise,
        other_units,
        host_power_cuts,
        device_power_cuts,
        lost_bytes: rate(500),
        flipped_bytes: rate(500),
        refused_writes: rate(20),
        late_replies: rate(5),
        longest_delay: 3 * timeout,
        host_echo: random.pick(&echoes),
        device_echo: random.pick(&echoes),
        device_latency: ms(random.pick(&[0, 0, 1, 16])),
        ..Trouble::usb(random)
    }
}

/// Where the CRC is right in `bytes` for a frame that starts with `head` and is `len` long.
fn frames(bytes: &[u8], head: [u8; 3], len: usize) -> impl Iterator<Item = &[u8]> {
    bytes
        .windows(len)
        .filter(move |it| it.starts_with(&head) && with_crc(it[..len - 2].to_vec()) == *it)
}

impl Run {
    fn in_trouble(seed: u64) -> Self {
        let mut random = Random::new(!seed);
        let baud = random.pick(&[300, 1200, 2400, 9600, 19_200, 57_600, 115_200]);
        let (records, timeout) = (random.pick(&[1, 2, 5, 13]), ms(random.pick(&[60, 200, 500])));
        let is_adaptive = seed % 2 == 1;
        let mut link = link(seed, baud, |session| {
            let session = session.with_adaptive_reads(is_adaptive);
            session.with_timeout(timeout).with_records_per_read(records).unwrap()
        });
        let (character, span) =
            (link.character_time(), CHARACTERS * link.character_time() + 4 * timeout);
        link.wiring = random.pick(&[Wiring::HalfDuplex, Wiring::FullDuplex]);
        link.trouble = any_trouble(&mut random, span, timeout);
        link.device.bus.start_traffic(link.now(), 60 * character + ms(10));

        let uart = format!("{baud} 8E1").parse().unwrap();
        let commands = [Command::SaveUart(uart), Command::SaveBitrate(Bitrate::K500.into())];
        let command = random.one_in(4).then(|| random.pick(&commands));
        let mut to_give =
            command.map(|command| (command, link.now() + random.time_up_to(span / 2)));
        let mut next_send = link.now();
        link.run_until(span, |link| {
            let now = link.now();
            to_give.take_if(|(command, at)| {
                *at <= now && link.host.session.request(now, command).is_ok()
            });
            if next_send <= now && link.host.session.pending() < 3 && link.host.send_next(now) {
                next_send = now + random.time_up_to(300 * character + ms(50));
            }
            false
        });
        let records = if is_adaptive { 1 } else { records }..=records;
        Self { link, timeout, is_adaptive, command: command.filter(|_| to_give.is_none()), records }
    }

    /// The head and the length of each reply that a read of the FIFO may get.
    fn fifo_replies(&self) -> impl Iterator<Item = ([u8; 3], usize)> {
        self.records.clone().map(|records| ([1, 4, 18 * records as u8], 5 + 18 * records))
    }

    fn has_lost_power(&self, side: Side) -> bool {
        self.link.record.damage.iter().any(|it| (it.to, it.harm) == (side, Harm::PowerCut))
    }

    /// Waits for the last delay, power cut or message of another unit to pass.
    fn end_trouble(&mut self) {
        let trouble = self.link.trouble;
        self.link.trouble = trouble.calmed();
        self.link.device.bus.stop_traffic();
        let cut = trouble.host_power_cuts.or(trouble.device_power_cuts).map(|_| ms(500));
        let delay = (trouble.late_replies > 0).then_some(trouble.longest_delay);
        self.link.run_for(cut.max(delay).unwrap_or_default());
        if trouble.other_units.is_some() {
            // They wait for a longer silence than the session leaves.
            self.link.host.session.set_poll_interval(None);
            assert!(self.link.run_until(100 * self.recovery_time(), |link| link.is_quiet()));
            self.link.host.session.set_poll_interval(Some(ms(10)));
        }
    }

    /// Both ends agree, or the host has been told that it cannot know, and then finds out.
    fn check_settings(&mut self) {
        let Some(command) = self.command else { return };
        let is_about_it = |event: &&ModbusEvent| match **event {
            ModbusEvent::Failed { operation, .. } => operation == ModbusOperation::Command(command),
            event => event == ModbusEvent::Confirmed(command),
        };
        let limit = 8 * self.recovery_time();
        let was_cut = self.has_lost_power(Side::Host);
        self.link.run_until(limit, |link| link.host.session.pending() == 0 && link.is_quiet());
        self.link.run_for(REBOOT_TIME);
        let (host, saved) = (&mut self.link.host, self.link.device.model.settings());
        let has_acted = command == Command::SaveUart(saved.uart())
            || saved.bitrate() == BitrateSetting::from(Bitrate::K500);
        match host.events.iter().find(is_about_it) {
            Some(ModbusEvent::Failed { error, .. }) => {
                assert!(error.may_have_acted() || !has_acted);
            }
            Some(_) => assert!(has_acted && host.port == saved.uart()),
            None => assert!(was_cut && host.forgotten.0 > 0),
        }
        host.port = saved.uart();
        host.session = host.session.clone().with_uart(host.port);
    }

    /// The time that `docs/lines.md` states.
    fn recovery_time(&self) -> Duration {
        let owed_statuses = if self.is_adaptive { 14 * 53 } else { 0 };
        3 * self.timeout + (600 + owed_statuses) * self.link.character_time() + ms(100)
    }

    fn check_recovery(&mut self) {
        let (limit, link) = (self.recovery_time(), &mut self.link);
        let before = link.host.received.len();
        fill_fifo(link, 1);
        let flows = link.run_until(limit, |link| {
            // The frame may be in a reply that the trouble has spoilt.
            if link.is_quiet() && link.random.one_in(2) {
                fill_fifo(link, 1);
            }
            link.host.received.len() > before
        });
        assert!(flows, "no frame within {limit:?}");

        // From here on nothing is lost.
        let marker = numbered(link.device.bus.next);
        assert!(link.host.send_next(link.now()));
        let has_ended = link.run_until(100 * limit, |link| {
            if link.device.bus.accepted.last() != Some(&marker) {
                link.device.offer(link.now(), &marker);
            }
            link.host.received.last() == Some(&marker) && link.host.session.pending() == 0
        });
        assert!(has_ended);
        assert_eq!(link.device.bus.sent.last(), link.host.offered.last());
    }

    /// Whether damage has made a frame with a right CRC, which happens once in 65,536 times.
    fn has_forgery(&self) -> bool {
        let record = &self.link.record;
        let replies = self.fifo_replies().map(|kind| (Side::Host, kind));
        replies.chain([(Side::Device, ([1, 16, 0], 23))]).any(|(side, (head, len))| {
            let (heard, sent) = (record.heard_bytes(side), record.sent_bytes(side.other()));
            frames(&heard, head, len).any(|frame| !sent.windows(len).any(|it| it == frame))
        })
    }

    fn check_sent_frames(&self, unsent: &[usize]) {
        let host = &self.link.host;
        let (unsure, never_sent) = (host.failed(true), host.failed(false));
        let unsent: Vec<_> = unsent.iter().map(|&n| host.offered[n]).collect();
        let is_unreported = |frame: &&Frame| !unsure.contains(frame) && !never_sent.contains(frame);
        assert!(unsent.iter().filter(is_unreported).count() <= host.forgotten.0);
        assert!(never_sent.iter().all(|frame| unsent.contains(frame)));
    }

    /// A reply that came whole has given its frames, and the frames of any other are reported.
    fn check_received_frames(&self, unreceived: &[usize]) {
        let (host, record) = (&self.link.host, &self.link.record);
        let (sent, bytes) = (record.sent(Side::Device), record.sent_bytes(Side::Device));
        let mut lost = 0;
        for reply in self.fifo_replies().flat_map(|(head, len)| frames(&bytes, head, len)) {
            let len = reply.len();
            let start = reply.as_ptr().addr() - bytes.as_ptr().addr();
            // With no silence behind an exception, a reply is no frame of its own. It may be lost, if
            // that is reported.
            let is_joined = bytes[..start].ends_with(&with_crc(vec![1, 0x84, 3]))
                && sent[start].start - sent[start - 1].end < self.link.character_time();
            let sent = &sent[start..][..len];
            let frames = reply[3..].chunks_exact(18).filter_map(frame_in);
            let missing = frames.filter(|frame| !host.received.contains(frame)).count();
            if !self.was_host_cut_near(sent[0].start, sent[len - 1].end) {
                let follows =
                    |pair: &[Sent]| pair[0].heard.is_some_and(|at| pair[1].heard == Some(at + 1));
                let is_whole = !is_joined && sent.windows(2).all(follows);
                assert!(missing == 0 || !is_whole, "at {:?}", sent[0].start);
                lost += missing;
            }
        }
        assert!(lost <= host.possibly_lost() + host.forgotten.1);
        let has_rebooted =
            self.command.is_some() || Side::BOTH.iter().any(|&side| self.has_lost_power(side));
        assert!(has_rebooted || unreceived.len() <= host.possibly_lost());
    }

    /// Whether the reply may have been asked for before the host lost its power.
    fn was_host_cut_near(&self, start: Instant, end: Instant) -> bool {
        let reach = ms(600) + 6 * self.timeout + 600 * self.link.character_time();
        let mut cuts = self
            .link
            .record
            .damage
            .iter()
            .filter(|it| (it.to, it.harm) == (Side::Host, Harm::PowerCut));
        cuts.any(|cut| cut.at <= end + ms(20) && start <= cut.at + reach)
    }

    /// The host starts to talk into no reply that it has had the time to hear.
    fn check_turns(&self) {
        let (record, character) = (&self.link.record, self.link.character_time());
        if self.has_lost_power(Side::Host)
            || record.count(Harm::RefusedWrite) + record.count(Harm::WrongUart) > 0
        {
            return;
        }
        let replies = record.transmissions(Side::Device, character);
        for request in record.transmissions(Side::Host, character) {
            let is_over = |heard_at, end| (heard_at..end).contains(&request.start);
            let time_to_hear = 3 * character + self.link.trouble.host_latency + ms(2);
            let cut = replies
                .iter()
                .find(|it| it.bytes.len() > 8 && is_over(it.start + time_to_hear, it.end));
            assert!(cut.is_none(), "at {:?}", request.start);
        }
    }

    fn check_reports(&self) {
        let (events, time) = (&self.link.host.events, self.link.now() - Instant::ZERO);
        let is_stray = |event: &&ModbusEvent| {
            matches!(
                event,
                ModbusEvent::Noise(_)
                    | ModbusEvent::Unmatched { .. }
                    | ModbusEvent::Suppressed { .. }
            )
        };
        let is_loss =
            |event: &&ModbusEvent| matches!(event, ModbusEvent::FramesPossiblyLost { .. });
        let starts = 1 + self.link.host.restarts;
        let most_strays =
            7 * (starts + time.as_secs() as usize / 10) + (time.as_millis() / 700) as usize;
        assert!(events.iter().filter(is_stray).count() <= most_strays);
        assert!(
            events.iter().filter(is_loss).count()
                <= starts + (time.as_millis() / self.timeout.as_millis()) as usize
        );
        assert!(!events.iter().any(|event| matches!(event, ModbusEvent::Missed { .. })));
    }
}

/// Returns how many frames arrived, and how many did not.
fn check(seed: u64) -> [usize; 2] {
    let mut run = Run::in_trouble(seed);
    run.end_trouble();
    run.check_settings();
    run.check_recovery();
    run.check_turns();
    run.check_reports();
    if run.has_forgery() {
        return [0, 0];
    }
    let [unsent, unreceived] = losses(&run.link);
    run.check_sent_frames(&unsent);
    run.check_received_frames(&unreceived);
    [run.link.host.received.len() + run.link.device.bus.sent.len(), unsent.len() + unreceived.len()]
}

fn check_all(seeds: std::ops::Range<u64>) {
    let totals = [0; 2].map(AtomicUsize::new);
    for_seeds(seeds.clone(), |seed| {
        totals.iter().zip(check(seed)).for_each(|(total, more)| _ = total.fetch_add(more, Relaxed));
    });
    let [arrived, lost] = totals.map(AtomicUsize::into_inner);
    // The runs have had both traffic and trouble.
    assert!(arrived > 20 * seeds.count() && lost > arrived / 50, "{arrived} {lost}");
}

#[test]
fn the_invariants_hold() {
    check_all(0..60);
}

#[test]
fn the_session_does_not_talk_into_a_reply_that_follows_another() {
    for seed in [127, 353, 441, 855, 3201, 5205] {
        check(seed);
    }
}

#[test]
#[ignore = "soak: `.ci/run soak` runs it in release mode"]
fn the_invariants_hold_over_10_000_seeds() {
    check_all(0..10_000);
}
