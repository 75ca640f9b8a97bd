//! What an SLCAN adapter does with each command, done with a converter.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use icpdas_can::converter::{self, Converter, QUEUE_LIMIT};
use icpdas_can::{Bitrate, ErrorState, Frame};

use super::rate::Rate;
use super::wire::{self, Command};
use crate::conn;
use crate::conn::tally::{Deadline, Tally};
use crate::conn::trouble::{self, Trouble};
use crate::process::{Fallible, interrupt::Interrupt, note};

/// So many reports wait for a slow client. That is over a second of a full bus at 1M.
const REPORTS: usize = 32 * 1024;

#[derive(Clone, Copy, Default, PartialEq)]
enum Channel {
    #[default]
    Closed,
    Listening,
    Open,
}

/// The state that belongs to one client.
#[derive(Default)]
struct Client {
    channel: Channel,
    rate: Rate,
    /// The latest `S` came while the channel was open, and did not name the rate in force. The
    /// channel stays as it is, but does not open again at that rate.
    wants_another_rate: bool,
    is_silent: bool,
    timestamps: bool,
    /// The error state that it was last told of.
    state: ErrorState,
}

/// A line that the client has not asked for.
#[derive(Clone, Copy, PartialEq)]
enum Report {
    /// With its timestamp, which counts milliseconds and wraps after a minute.
    Frame(Frame, u16),
    Trouble(Trouble),
}

pub struct Adapter<'a> {
    can: &'a Converter,
    client: Client,
    reports: VecDeque<Report>,
    /// Whether `reports` has filled up, so that no frames are taken until half of it has gone.
    is_full: bool,
    /// The frames that were taken from the link. The others were lost while `reports` was full.
    collected: u64,
    /// The flags that have been set since `F` last read them.
    flags: u8,
    has_met_fd: bool,
    start: Instant,
    tally: Tally,
    deadline: Deadline,
}

impl<'a> Adapter<'a> {
    pub fn new(can: &'a Converter, interrupt: Interrupt) -> Self {
        Self {
            can,
            client: Client::default(),
            reports: VecDeque::new(),
            is_full: false,
            collected: 0,
            flags: 0,
            has_met_fd: false,
            start: Instant::now(),
            tally: Tally::default(),
            deadline: Deadline::new(interrupt, can),
        }
    }

    pub fn change_client(&mut self) {
        self.client = Client::default();
        self.forget_frames();
    }

    pub fn is_open(&self) -> bool {
        self.client.channel != Channel::Closed
    }

    pub fn forget_frames(&mut self) {
        self.reports.clear();
    }

    /// The counts, once the link is closed and all is collected. Frames that an open channel has
    /// not been given are lost.
    pub fn tally(&self) -> Tally {
        let waiting = self.reports.iter().filter(|report| matches!(report, Report::Frame(..)));
        let waiting = if self.is_open() { waiting.count() as u64 } else { 0 };
        let counts = self.can.counts();
        let shut_out = counts.received.saturating_sub(counts.dropped + self.collected);
        Tally { lost: self.tally.lost + waiting + shut_out, ..self.tally }
    }

    /// Takes at most `limit` events of the converter, and returns how many there were. It fails
    /// once the converter is lost for good.
    pub fn collect(&mut self, limit: usize) -> converter::Result<usize> {
        if self.is_full && self.reports.len() < REPORTS / 2 {
            self.is_full = false;
            self.can.clear_filter();
        }
        for taken in 0..limit {
            let Some(event) = self.can.recv_event_timeout(Duration::ZERO)? else {
                return Ok(taken);
            };
            if let Some(frame) = event.frame() {
                self.note_frame(frame);
            } else if event.any_frame().is_some() {
                if !std::mem::replace(&mut self.has_met_fd, true) {
                    note!("warning: SLCAN has no CAN FD, so such frames are counted as lost");
                }
            } else if let Some(trouble) = Trouble::of(&event) {
                self.note_trouble(trouble);
            }
        }
        Ok(limit)
    }

    fn note_frame(&mut self, frame: Frame) {
        // The last place is kept for the report of a loss.
        if self.reports.len() + 1 < REPORTS {
            let millis = self.start.elapsed().as_millis() % 60_000;
            self.reports.push_back(Report::Frame(frame, millis as u16));
        } else if self.is_open() {
            // The link goes on counting frames, but spends no memory on them.
            self.is_full = true;
            self.can.set_filter(&[]);
            trouble::refuse("frames from the bus", "the client does not read them in time");
            return self.note_trouble(Trouble::LostInput);
        }
        self.collected += 1;
    }

    fn note_trouble(&mut self, trouble: Trouble) {
        self.flags |= wire::flags(trouble);
        if self.reports.len() < REPORTS && self.reports.back() != Some(&Report::Trouble(trouble)) {
            self.reports.push_back(Report::Trouble(trouble));
        }
    }

    /// The next line for an open channel: a frame, a loss or a new error state.
    pub fn next_report(&mut self) -> Option<String> {
        while self.is_open() {
            // The latest status tells of a change that came while the channel was closed.
            let latest = || self.can.last_status().map(Trouble::State).map(Report::Trouble);
            let (report, is_last) = (self.reports.pop_front(), self.reports.is_empty());
            match report.or_else(latest)? {
                Report::Frame(frame, millis) => {
                    self.tally.received += 1;
                    self.deadline.update(self.tally);
                    return Some(wire::encode_frame(
                        &frame,
                        self.client.timestamps.then_some(millis),
                    ));
                }
                Report::Trouble(Trouble::State(status))
                    if status.error_state() == self.client.state =>
                {
                    if is_last {
                        break;
                    }
                }
                Report::Trouble(trouble) => {
                    if let Trouble::State(status) = trouble {
                        self.client.state = status.error_state();
                    }
                    return Some(wire::encode_trouble(trouble));
                }
            }
        }
        None
    }

    /// Carries out a line and returns the answer.
    ///
    /// This waits for a reboot if the line causes one, so the lines after it wait too.
    pub fn answer(&mut self, line: &[u8]) -> String {
        match self.obey(wire::parse(line)) {
            Ok(answer) => answer + "\r",
            Err(cause) => {
                trouble::refuse(format_args!("\"{}\"", line.escape_ascii()), cause);
                wire::BELL.into()
            }
        }
    }

    /// Counts and reports a frame that is not to be sent, and returns the answer to its line.
    pub fn drop_frame(&mut self) -> String {
        self.tally.lost += 1;
        self.note_trouble(Trouble::LostOutput);
        wire::BELL.into()
    }

    fn obey(&mut self, command: Command) -> Fallible<String> {
        match command {
            Command::Nothing => {}
            Command::Unknown(cause) => return Err(cause.into()),
            Command::Open => self.open(Channel::Open)?,
            Command::Listen => self.open(Channel::Listening)?,
            Command::Silent(is_silent) => {
                // A client that asks for an unknown mode cannot be taken to want the normal one.
                self.client.is_silent = is_silent.unwrap_or(true);
                is_silent?.then(note_listening);
            }
            Command::Close => {
                // If the converter is lost, the main loop's own call fails next.
                let _ = self.collect(QUEUE_LIMIT);
                self.forget_frames();
                (self.client.channel, self.client.state) = Default::default();
            }
            Command::Bitrate(rate) => self.set_bitrate(rate)?,
            Command::Send(frame) => {
                self.send(&frame).inspect_err(|_| {
                    self.tally.lost += 1;
                    self.deadline.update(self.tally);
                })?;
                return Ok(if frame.is_extended() { "Z" } else { "z" }.into());
            }
            Command::Flags => return Ok(format!("F{:02X}", self.take_flags()?)),
            Command::Timestamps(is_on) => self.client.timestamps = is_on,
            Command::Version => return Ok("V0101".into()),
            Command::MinorVersion => return Ok("v0100".into()),
            // No converter tells its serial number, so the four digits of its name stand in.
            Command::SerialNumber => {
                let name = self.can.connection().model().name();
                return Ok(format!("N{}", name.replace(|c: char| !c.is_numeric(), "")));
            }
        }
        Ok(String::new())
    }

    fn open(&mut self, channel: Channel) -> Fallible {
        if self.client.wants_another_rate || matches!(self.client.rate, Rate::Refused) {
            (self.client.channel, self.client.rate) = (Channel::Closed, Rate::Refused);
            return self.client.rate.ensure(self.can);
        }
        if !self.is_open() {
            self.client.rate.restart(self.can)?;
            // Linux would take the news of a bus-off that has just ended for another one.
            self.collect(QUEUE_LIMIT)?;
            self.reports.retain(|report| !matches!(report, Report::Trouble(Trouble::State(_))));
        }
        if std::mem::replace(&mut self.client.channel, channel) != channel
            && channel == Channel::Listening
        {
            note_listening();
        }
        Ok(())
    }

    /// Gives a converter that has come back the client's bit rate, so that it hears the bus again.
    pub fn keep_rate(&mut self) {
        if self.is_open() && !matches!(self.client.rate, Rate::Refused) {
            let outcome = self.client.rate.ensure(self.can);
            if let (Err(cause), Rate::Refused) = (outcome, self.client.rate) {
                trouble::refuse("the client's bit rate", cause);
            }
        }
    }

    fn send(&mut self, frame: &Frame) -> Fallible {
        match self.client {
            Client { is_silent: true, .. } => Err("silent mode is on, until M0".into()),
            Client { channel: Channel::Open, .. } => {
                let sent =
                    self.client.rate.ensure(self.can).and_then(|()| Ok(self.can.send(frame)?));
                sent.inspect_err(|_| self.flags |= wire::flags(Trouble::LostOutput))
            }
            _ => Err("the channel has not been opened with O".into()),
        }
    }

    fn set_bitrate(&mut self, rate: Result<Bitrate, &'static str>) -> Fallible {
        self.client.wants_another_rate = self.is_open()
            && !rate.is_ok_and(|rate| self.client.rate.accept_unchanged(self.can, rate));
        if self.is_open() {
            return Err(rate.err().unwrap_or("close the channel first").into());
        }
        let rate = rate.inspect_err(|_| self.client.rate = Rate::Refused)?;
        self.client.rate.set(self.can, rate)
    }

    /// The flags for the answer to `F`. This clears them, except those of an error state that lasts.
    fn take_flags(&mut self) -> Fallible<u8> {
        let can_ask = conn::check_has_commands(&self.can.connection()).is_ok();
        let status = if can_ask { Some(self.can.status()?) } else { self.can.last_status() };
        self.collect(QUEUE_LIMIT)?;
        // The flags in the answer tell of these losses, so they need no lines of their own.
        self.reports.retain(|report| {
            !matches!(report, Report::Trouble(Trouble::LostInput | Trouble::LostOutput))
        });
        trouble::clear_overflow(self.can);
        Ok(std::mem::take(&mut self.flags) | status.map(Trouble::State).map_or(0, wire::flags))
    }
}

fn note_listening() {
    note!("listen-only: nothing is sent, but the converter may still acknowledge");
}
