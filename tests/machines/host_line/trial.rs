//! One run of a session and a serial converter through trouble, and the five invariants after it:
//!
//! 1. No frame arrives twice or out of order, none that came whole is lost, and losses are reported.
//! 2. No frame is invented, unless damage has made a valid line.
//! 3. Both ends agree on the settings, or the host is told that it cannot know.
//! 4. Once the trouble stops, traffic flows again within a stated time.
//! 5. Reports are bounded.
//!
//! The fuzz target `sessions` includes this file too.

use std::time::Duration;

use icpdas_can::ascii::{Codec, Command, Message, PortSettings};
use icpdas_can::device::SerialSettings;
use icpdas_can::host::{self, LineError, LineEvent};
use icpdas_can::{Bitrate, Feature, Firmware, Frame, Instant, Model};

use super::host::{Link, link, session_for};
use crate::line::{
    Echo, Harm, Heard, Origin, Random, Side, Trouble, Wiring, missing, ms, numbered,
};

const TIMEOUT: Duration = ms(200);
const REBOOT: Duration = ms(50);
/// The host numbers its frames from here, and the bus from 0.
const HOST_FRAMES: usize = 1900;

pub struct Trial {
    pub line: Link,
    /// The time of a long line, and at least 8 ms.
    beat: Duration,
    /// The longest that the session waits for a reply, at the slowest rate of this trial.
    reply_time: Duration,
    has_changed: bool,
    may_remove_echo: bool,
}

fn any_converter(random: &mut Random) -> SerialSettings {
    let serial: Vec<_> =
        Model::ALL.iter().filter_map(|&model| SerialSettings::new(model).ok()).collect();
    let settings = serial[random.below(serial.len())].clone();
    let baud = random.pick(&["300", "2400", "9600 7E1", "38400 8O2", "115200", "230400", "921600"]);
    let settings = settings.clone().with_uart(baud.parse().unwrap()).unwrap_or(settings);
    let old = settings.clone().with_firmware(Firmware::new(2, 0)).ok().filter(|_| random.one_in(3));
    (old.unwrap_or(settings).with_line_timeout(TIMEOUT).with_reboot_time(REBOOT))
        .with_checksum(random.one_in(2))
        .with_error_replies(random.one_in(2))
        .with_timestamps(random.one_in(2))
}

impl Trial {
    /// Any converter behind any adapter. The first status has come, and the bus may be busy.
    pub fn new(seed: u64) -> Self {
        let mut random = Random::new(seed);
        let settings = any_converter(&mut random);
        let host_echo = if random.one_in(2) { random.pick(&Echo::KINDS) } else { Echo::None };
        let told = if host_echo == Echo::None { host::Echo::Off } else { host::Echo::On };
        let told = random.pick(&[told, host::Echo::Auto]);
        let session = (session_for(&settings).with_timeout(TIMEOUT).with_reboot_time(REBOOT))
            .with_echo(told)
            .with_recovery(true);
        let mut line = link(random.bits(), session, settings);
        line.trouble = Trouble { host_echo, ..Trouble::usb(&mut random) };
        line.wiring =
            if host_echo == Echo::None { Wiring::FullDuplex } else { Wiring::TakingTurns };
        line.host_buffer = random.pick(&[16, 4096]);

        let (beat, reply_time) = ((30 * line.character_time()).max(ms(8)), Duration::ZERO);
        let may_remove_echo = told != host::Echo::Off;
        let mut trial = Self { line, beat, reply_time, has_changed: false, may_remove_echo };
        assert!(trial.gets_status_within(5 * beat + TIMEOUT));
        assert_eq!(trial.line.host.session.hears_echo(), host_echo != Echo::None);
        trial.reply_time = TIMEOUT + 74 * trial.line.character_time();
        if let Some(interval) = random.pick(&[None, Some(beat / 2), Some(beat), Some(4 * beat)]) {
            let now = trial.line.now();
            trial.line.device.bus.start_traffic(now, interval);
        }
        trial
    }

    /// Starts each kind of trouble whose bit is set in `kinds`.
    pub fn start_trouble(&mut self, kinds: u8) {
        let (beat, trouble) = (self.beat, &mut self.line.trouble);
        let has = |bit: u8| kinds >> bit & 1 == 1;
        trouble.refused_writes = if has(0) { 8 } else { 0 };
        (trouble.late_replies, trouble.longest_delay) = (if has(1) { 4 } else { 0 }, 2 * TIMEOUT);
        trouble.lost_bytes = if has(2) { 150 } else { 0 };
        trouble.flipped_bytes = if has(3) { 150 } else { 0 };
        trouble.noise = has(4).then_some(6 * beat);
        trouble.device_power_cuts = has(5).then_some(60 * beat);
        trouble.host_power_cuts = has(6).then_some(60 * beat);
    }

    /// Does what `action` stands for, and lets up to a beat pass.
    pub fn act(&mut self, action: u8) {
        let (line, now) = (&self.line, self.line.now());
        let next_frame = |line: &Link| numbered(HOST_FRAMES + line.host.sent.len() % 100).into();
        let command = match action % 64 {
            0..28 if line.host.sent.len() < 100 => Some(next_frame(line)),
            28..34 => Some(Command::ReadStatus),
            34 => Some(Command::ClearOverflow),
            60 => Some(Command::Reboot),
            61 => Some(Command::SaveBitrate(Bitrate::K50.into())),
            62 => Some(Command::SaveSerial(self.other_port())),
            63 => Some(Command::SetSerial(self.other_port())),
            _ => None,
        };
        if command.is_some_and(|command| self.line.host.request(now, command)) {
            self.has_changed |= action % 64 >= 60;
        }
        let time = self.line.random.time_up_to(self.beat);
        self.line.run_for(time);
    }

    /// Settings that differ from those in force, and are no slower than those at the start.
    fn other_port(&mut self) -> PortSettings {
        let (session, random) = (&self.line.host.session, &mut self.line.random);
        let (codec, fast) = (session.codec(), "115200".parse().unwrap());
        let is_faster = session.uart().baud() < 115200 && random.one_in(3);
        let has_switch = codec.model().supports(Feature::TimestampSwitch);
        (PortSettings::new(codec.model()).with_uart(if is_faster { fast } else { session.uart() }))
            .with_checksum(codec.checksum() == (is_faster && random.one_in(2)))
            .with_error_replies(random.one_in(2))
            .with_timestamps(has_switch && random.one_in(2))
    }

    /// Asks whenever the session allows it.
    fn gets_status_within(&mut self, limit: Duration) -> bool {
        let before = self.line.host.statuses();
        self.line.run_until(limit, |line| {
            let (now, has_status) = (line.now(), line.host.statuses() > before);
            if !has_status {
                line.host.request(now, Command::ReadStatus);
            }
            has_status
        })
    }

    fn drain(&mut self) {
        self.line.device.bus.stop_traffic();
        self.line.run_for(2 * self.reply_time + REBOOT);
        assert!(self.line.run_until(2000 * self.beat, |line| line.is_quiet()));
        self.line.run_for(2 * self.reply_time + ms(1100));
    }

    /// Whether a frame gets through each way, once.
    fn carries_frames(&mut self) -> bool {
        let line = &mut self.line;
        let (now, host_had, bus_had) =
            (line.now(), line.host.frames.len(), line.device.bus.sent.len());
        let (out, back) = (numbered(2040), [2041, 2042, 2043].map(numbered));
        assert!(line.host.request(now, out));
        for frame in &back {
            line.device.offer(now, frame);
        }
        self.drain();
        self.line.host.frames[host_had..] == back && self.line.device.bus.sent[bus_had..] == [out]
    }

    /// Stops the trouble, and checks the invariants.
    pub fn check(mut self) {
        self.check_recovery();
        self.check_nothing_is_invented();
        if !self.has_changed {
            self.check_nothing_whole_is_lost();
            self.check_losses_are_reported();
        }
        self.check_reports_are_bounded();
    }

    /// Stops the trouble, and checks invariants 3 and 4.
    pub fn check_recovery(&mut self) {
        self.line.trouble = self.line.trouble.calmed();
        // The last power cut and the last late reply end, and the host's port empties.
        self.line.run_for(ms(500));
        let mut written = 0;
        while written < self.line.record.sent(Side::Host).len() {
            written = self.line.record.sent(Side::Host).len();
            self.line.run_for(2 * self.beat);
        }

        // The times are those of docs/lines.md.
        let change_time = if self.has_changed { self.reply_time + REBOOT } else { Duration::ZERO };
        let answers = self.gets_status_within(3 * self.reply_time + change_time);
        self.drain();
        let agrees = self.carries_frames() && answers;

        let is_told =
            self.line.host.count(|event| matches!(event, LineEvent::SettingsUnknown { .. })) > 0;
        assert!(agrees || self.has_changed && is_told, "no traffic, and no word why");
    }

    /// What `side` has heard, cut into lines, each with whether the line has harmed any of it.
    fn heard_lines(&self, side: Side) -> Vec<(&[Heard], bool)> {
        let clips = matches!(self.line.trouble.host_echo, Echo::WithoutFirst | Echo::WithoutLast);
        let harmful = self.line.record.damage.iter().filter(|damage| match damage.harm {
            Harm::Late => false,
            // A pause within a line makes an adapter clip its echo there too.
            Harm::RefusedWrite => clips && side == Side::Host,
            Harm::PowerCut => true,
            _ => damage.to == side,
        });
        let lasting = harmful.flat_map(|damage| {
            let millis = if damage.harm == Harm::RefusedWrite { 21 } else { 0 };
            (0..=millis).map(|millis| damage.at + ms(millis))
        });
        let mut times: Vec<_> = lasting.collect();
        times.sort();
        let mut start = Instant::ZERO;
        let lines = self.line.record.heard(side).split_inclusive(|byte| byte.value == b'\r');
        let harmed = lines.map(|line| {
            let end = line[line.len() - 1].at;
            let since = std::mem::replace(&mut start, end);
            let first = times.partition_point(|&at| at < since);
            (line, times.get(first).is_some_and(|&at| at <= end))
        });
        harmed.collect()
    }

    /// Invariant 2, and of invariant 1 the order.
    fn check_nothing_is_invented(&self) {
        let (host, bus) = (&self.line.host, &self.line.device.bus);
        let needs_checksum = host.session.codec().checksum() && !self.has_changed;
        for (side, sent, arrived) in
            [(Side::Host, &bus.accepted, &host.frames), (Side::Device, &host.sent, &bus.sent)]
        {
            // Garbled lines hold the shared pair for so long that an echo comes after the timeout.
            let is_jammed = self.line.record.count(Harm::WrongUart) > 0;
            let is_late_echo = |frame| {
                side == Side::Host
                    && is_jammed
                    && self.line.wiring == Wiring::TakingTurns
                    && host.sent.contains(frame)
            };
            let harmed = self.heard_lines(side).into_iter().filter(|(_, is_harmed)| *is_harmed);
            let harmed: Vec<_> = harmed.map(|(line, _)| text(line)).collect();
            let has_excuse = |frame| harmed.iter().any(|line| spells(line, frame, needs_checksum));
            let rest: Vec<_> = arrived
                .iter()
                .filter(|frame| !has_excuse(frame) && !is_late_echo(frame))
                .copied()
                .collect();
            missing(sent, &rest);
        }
    }

    /// Invariant 1: a line is whole if it and the line end before it have come unharmed.
    fn check_nothing_whole_is_lost(&self) {
        let (codec, echoes) =
            (self.line.host.session.codec(), self.line.trouble.host_echo != Echo::None);
        let (mut is_clean, mut follows_harm) = (vec![], false);
        for (line, is_harmed) in self.heard_lines(Side::Host) {
            is_clean.extend(line.iter().map(|_| !is_harmed && !follows_harm));
            // An echo's CR does not end what is left of a line of the converter.
            let is_echo = line[line.len() - 1].origin == Origin::Echo;
            follows_harm = echoes && is_echo && (is_harmed || follows_harm);
        }
        for line in self.line.record.lines(Side::Device) {
            if let (Some(at), Ok(Message::Frame { frame, .. })) =
                (line.whole_at, codec.parse_message(&line.bytes))
            {
                assert!(!is_clean[at] || self.line.host.frames.contains(&frame), "{frame} is lost");
            }
        }
        if self
            .line
            .record
            .damage
            .iter()
            .all(|damage| matches!(damage.harm, Harm::Late | Harm::RefusedWrite))
        {
            assert_eq!(self.line.device.bus.sent, self.line.host.sent);
        }
    }

    /// Invariant 1: every bad line and every `?n` is counted, and nothing else.
    fn check_losses_are_reported(&self) {
        let (mut bad, mut refusals) = (0, 0);
        for (_, event) in &self.line.host.events {
            match *event {
                LineEvent::BadLine(_) => bad += 1,
                LineEvent::BadLines { count, .. } => bad += count,
                LineEvent::Failed(LineError::Refused { .. })
                | LineEvent::Unmatched(Message::Error(_)) => refusals += 1,
                LineEvent::Refusals { count, .. } => refusals += count,
                _ => {}
            }
        }
        let record = &self.line.record;
        if record.damage.iter().all(|damage| damage.harm == Harm::Late) {
            assert_eq!((bad, refusals), (0, 0));
        }
        // A reset forgets events, and noise may or may not be told from a damaged echo.
        if self.may_remove_echo || record.count(Harm::PowerCut) > 0 {
            return;
        }
        let (heard, codec) = (record.heard_bytes(Side::Host), self.line.host.session.codec());
        let lines = heard.split(|byte| b"\r\n".contains(byte));
        let lines = lines.filter(|line| line.iter().any(u8::is_ascii_graphic));
        let lines: Vec<_> = lines.map(|line| codec.parse_message(line)).collect();
        assert!(bad as usize >= lines.iter().filter(|line| line.is_err()).count());
        assert!(
            refusals as usize
                >= lines.iter().filter(|line| matches!(line, Ok(Message::Error(_)))).count()
        );
    }

    /// Invariant 5: no second has more than eight reports of a kind and a summary.
    fn check_reports_are_bounded(&self) {
        let is_bad_line: fn(&LineEvent) -> bool =
            |event| matches!(event, LineEvent::BadLine(_) | LineEvent::BadLines { .. });
        for is_of_kind in
            [is_bad_line, |event| matches!(event, LineEvent::Unmatched(Message::Error(_)))]
        {
            let reports = self.line.host.events.iter().filter(|(_, event)| is_of_kind(event));
            let times: Vec<_> = reports.map(|&(at, _)| at).collect();
            let was_reset = || self.line.record.count(Harm::PowerCut) > 0;
            assert!(times.windows(10).all(|ten| ten[9] - ten[0] >= ms(1000)) || was_reset());
        }
    }
}

fn text(line: &[Heard]) -> Vec<u8> {
    line.iter().map(|byte| byte.value).collect()
}

/// Whether `line` holds `frame`, with a checksum that is right if it needs one.
fn spells(line: &[u8], frame: &Frame, needs_checksum: bool) -> bool {
    let body = Codec::new(Model::I7530).encode_frame(frame);
    let body = &body[..body.len() - 1];
    let starts = (0..line.len()).filter(|&at| line[at] == body[0]).map(|at| &line[at..]);
    starts
        .filter(|rest| rest.get(..body.len()).is_some_and(|it| it.eq_ignore_ascii_case(body)))
        .any(|rest| {
            // A timestamp may stand before the checksum, with or without a space.
            let has_checksum_at = |at: usize| {
                let sum = rest.iter().take(at).fold(0u8, |sum, &byte| sum.wrapping_add(byte));
                rest.get(at..at + 2)
                    .is_some_and(|it| it.eq_ignore_ascii_case(format!("{sum:02X}").as_bytes()))
            };
            !needs_checksum || [0, 8, 9].into_iter().any(|gap| has_checksum_at(body.len() + gap))
        })
}

/// With `SEED` set, a trial that fails shows what the host has heard and reported.
impl Drop for Trial {
    fn drop(&mut self) {
        if std::thread::panicking() && std::env::var("SEED").is_ok() {
            let Link { host, trouble, .. } = &self.line;
            println!("{:?} at {}, {trouble:?}", host.session.codec(), host.session.uart());
            for (line, is_harmed) in self.heard_lines(Side::Host) {
                let (Heard { at, origin, .. }, text) = (line[line.len() - 1], text(line));
                println!("{at:?} {} {origin:?} harmed={is_harmed}", text.escape_ascii());
            }
            host.events.iter().for_each(|(at, event)| println!("{at:?} {event}"));
        }
    }
}
