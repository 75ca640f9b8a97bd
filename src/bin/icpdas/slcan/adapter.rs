//! What an SLCAN adapter does with each command, done with a converter.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use icpdas_can::converter::{self, Converter, QUEUE_LIMIT};
use icpdas_can::{Bitrate, ErrorState, Frame};

use super::wire::{self, Command};
use crate::common::{Fallible, note};
use crate::conn::tally::Tally;
use crate::conn::trouble::{self, Complaints, Trouble};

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
    /// The latest bit rate was refused. Clients rarely check for that, and would go on to disturb
    /// the bus at another rate.
    is_rate_wrong: bool,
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
    /// Whether frames are shut out until half of the reports have gone.
    is_full: bool,
    /// The frames that were not shut out.
    collected: u64,
    /// The flags that have been set since `F` last read them.
    flags: u8,
    start: Instant,
    complaints: Complaints,
    tally: Tally,
}

impl<'a> Adapter<'a> {
    pub fn new(can: &'a Converter) -> Self {
        Self {
            can,
            client: Client::default(),
            reports: VecDeque::new(),
            is_full: false,
            collected: 0,
            flags: 0,
            start: Instant::now(),
            complaints: Complaints::default(),
            tally: Tally::default(),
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
            self.complaints.tell("frames from the bus", "the client does not read them in time");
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
                self.complaints.tell(format_args!("\"{}\"", line.escape_ascii()), cause);
                wire::BELL.into()
            }
        }
    }

    fn obey(&mut self, command: Command) -> Fallible<String> {
        match command {
            Command::Nothing => {}
            Command::Unknown(cause) => return Err(cause.into()),
            Command::Open | Command::Listen if self.client.is_rate_wrong => {
                self.client.channel = Channel::Closed;
                return Err("the bit rate was refused, so set another first".into());
            }
            Command::Open => self.client.channel = Channel::Open,
            Command::Listen if self.client.channel == Channel::Listening => {}
            Command::Listen => {
                note_listening();
                self.client.channel = Channel::Listening;
            }
            Command::Silent(is_silent) => {
                // A client that asks for an unknown mode cannot be taken to want the normal one.
                self.client.is_silent = is_silent.unwrap_or(true);
                is_silent?.then(note_listening);
            }
            Command::Close => {
                // A lost converter is noticed at the next turn.
                let _ = self.collect(QUEUE_LIMIT);
                self.forget_frames();
                (self.client.channel, self.client.state) = Default::default();
            }
            Command::Bitrate(rate) => self.set_bitrate(rate)?,
            Command::Send(frame) => {
                self.send(&frame).inspect_err(|_| self.tally.lost += 1)?;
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

    fn send(&self, frame: &Frame) -> Fallible {
        match self.client {
            Client { is_silent: true, .. } => Err("silent mode is on, until M0".into()),
            Client { channel: Channel::Open, .. } => Ok(self.can.send(frame)?),
            _ => Err("the channel has not been opened with O".into()),
        }
    }

    fn set_bitrate(&mut self, rate: Result<Bitrate, &'static str>) -> Fallible {
        self.client.is_rate_wrong = true;
        let (rate, present) = (rate?, self.can.last_status().map(icpdas_can::Status::bitrate));
        if self.is_open() {
            self.client.is_rate_wrong = present.is_some_and(|present| present != rate.into());
            return Err("close the channel first".into());
        }
        let outcome = self.can.set_bitrate(rate);
        // A rate that cannot even be read may well be right.
        self.client.is_rate_wrong = outcome.is_err() && present.is_some();
        Ok(outcome.map(drop)?)
    }

    /// Reading clears the flags, but for those of an error state that lasts.
    fn take_flags(&mut self) -> Fallible<u8> {
        let status = self.can.status()?;
        self.collect(QUEUE_LIMIT)?;
        // The answer tells of these losses.
        self.reports.retain(|report| {
            !matches!(report, Report::Trouble(Trouble::LostInput | Trouble::LostOutput))
        });
        trouble::clear_overflow(self.can);
        Ok(std::mem::take(&mut self.flags) | wire::flags(Trouble::State(status)))
    }
}

fn note_listening() {
    note!("listen-only: nothing is sent, but the converter may still acknowledge");
}
