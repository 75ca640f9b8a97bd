//! The loop around a [`LineSession`].

use std::time::Duration;

use icpdas_can::ascii::{Command, Message, ParseErrorKind};
use icpdas_can::host::{LineError, LineEvent, LineRequestError, LineSession};
use icpdas_can::{Bitrate, BitrateSetting, Feature, Frame, Instant, Model, Status};

use super::wire::Wire;
use super::{Error, HEARTBEAT, Heard, Link, Result, Target};
use super::{as_user_bitrate, check_bitrate, earliest, note_eeprom, now, run_until, sleep_until};
use crate::common::note;

/// A status request can be lost to a reboot, or to half a line that somebody left behind.
const TRIES: u32 = 2;
/// Nothing else holds a sender back, so a status is awaited after so many frames. That is no more
/// than the smallest FIFO of any model holds.
const FRAMES_UNDER_WAY: u32 = 128;
/// How long after the answer to one try the answer to the next may follow.
const SECOND_ANSWER: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, PartialEq)]
enum State {
    Idle,
    /// For a heartbeat, any frame is as good as an answer.
    Asking {
        tries: u32,
        is_heartbeat: bool,
    },
    Changing,
}

/// A serial converter in normal mode, or an I-7540D's data port.
pub struct LineLink {
    pub(super) wire: Wire,
    session: LineSession,
    heard: Heard,
    state: State,
    status: Option<Status>,
    asked_at: Instant,
    /// When the latest frame or status came.
    pub(super) alive_at: Instant,
    was_asked_twice: bool,
    frames_under_way: u32,
    /// No line reads the user-defined bit rate, so it is known only once it has been saved.
    user_bitrate: Option<Bitrate>,
}

impl LineLink {
    pub fn open(target: &Target, frames: u64) -> Result<Self> {
        let wire = Wire::open(target.address.clone(), target, frames == 0)?;
        let session = LineSession::new(target.codec, now());
        Ok(Self {
            wire,
            session: session.with_uart(target.uart).with_timeout(target.timeout / TRIES),
            heard: Heard::new(frames),
            state: State::Idle,
            status: None,
            asked_at: Instant::ZERO,
            alive_at: now(),
            was_asked_twice: false,
            frames_under_way: 0,
            user_bitrate: None,
        })
    }

    pub fn read_status(&mut self) -> Result<Status> {
        // The answer to a heartbeat would not vouch for the frames that were sent after it.
        run_until(self, |link| link.state == State::Idle)?;
        if std::mem::take(&mut self.was_asked_twice) {
            self.linger(now() + SECOND_ANSWER)?;
        }
        (self.status, self.frames_under_way) = (None, 0);
        self.ask(1, false)?;
        run_until(self, |link| link.status.is_some())?;
        Ok(self.status.expect("the wait has ended"))
    }

    /// Gives a command, waits for any reboot, and returns the status after it.
    pub fn command(&mut self, command: &Command) -> Result<Status> {
        self.session.codec().encode_command(command)?;
        self.read_status()?;
        let refusals = self.heard.refusals();
        if command.writes_eeprom() {
            note_eeprom(self.model(), command);
        }
        self.request(command)?;
        if command.reboots() || matches!(command, Command::SetSerial(_)) {
            self.state = State::Changing;
        }
        let status = self.read_status();
        if self.heard.refusals() > refusals {
            return Err(Error::Refused(format!("\"{command}\" was not carried out")));
        }
        status.map_err(|cause| {
            let hint =
                if command.reboots() { "; a reboot restores the saved settings" } else { "" };
            Error::Lost(format!("\"{command}\" was sent, but then: {cause}{hint}"))
        })
    }

    /// Goes on listening until `end`.
    pub(super) fn linger(&mut self, end: Instant) -> Result<()> {
        while now() < end {
            sleep_until(earliest(self.pump()?, Some(end)));
        }
        run_until(self, |link| link.state == State::Idle)
    }

    fn model(&self) -> Model {
        self.session.codec().model()
    }

    fn request(&mut self, command: &Command) -> Result<()> {
        self.session.request(now(), command).map_err(|cause| match cause {
            LineRequestError::Unsupported(cause) => cause.into(),
            _ => Error::Refused(cause.to_string()),
        })?;
        self.wire.write(|out| self.session.poll_bytes(out))
    }

    fn ask(&mut self, tries: u32, is_heartbeat: bool) -> Result<()> {
        if self.session.needs_reset() {
            self.session.reset(now());
            self.was_asked_twice = true;
        }
        (self.state, self.asked_at) = (State::Asking { tries, is_heartbeat }, now());
        self.request(&Command::ReadStatus)
    }

    /// Only a silent converter is asked, since on RS-485 the request would collide with frames.
    fn heartbeat_at(&self) -> Option<Instant> {
        let can_ask = self.state == State::Idle && self.model().supports(Feature::ReadStatus);
        can_ask.then(|| self.alive_at + HEARTBEAT)
    }

    fn take_events(&mut self) -> Result<()> {
        while let Some(event) = self.session.poll_event() {
            match event {
                LineEvent::Frame { frame, timestamp, .. } => {
                    self.alive_at = now();
                    self.heard.frame(frame, timestamp);
                }
                LineEvent::Status(status) => {
                    (self.state, self.status, self.alive_at) = (State::Idle, Some(status), now());
                    self.heard.status(status);
                }
                LineEvent::Failed(
                    cause @ (LineError::Timeout
                    | LineError::Refused { command: Command::ReadStatus, .. }),
                ) => self.no_status(cause)?,
                LineEvent::Failed(cause) => self.heard.refusal(cause),
                LineEvent::Unmatched(Message::Error(cause)) => {
                    self.heard.refusal(format_args!("the converter refused a line: {cause}"));
                }
                // Half a frame is no loss to a user who wants none.
                LineEvent::BadLine(cause)
                    if self.heard.wanted() == 0 && cause.kind() == ParseErrorKind::Partial => {}
                LineEvent::BadLine(cause) => note!("bad line: {cause}"),
                LineEvent::ChangeUart(uart) => self.wire.set_uart(uart)?,
                LineEvent::Ready => (self.state, self.alive_at) = (State::Idle, now()),
                _ => {}
            }
        }
        Ok(())
    }

    fn no_status(&mut self, cause: LineError) -> Result<()> {
        match self.state {
            State::Asking { is_heartbeat: true, .. } if self.alive_at > self.asked_at => {
                self.state = State::Idle;
                Ok(())
            }
            State::Asking { tries: tries @ ..TRIES, is_heartbeat } => {
                self.ask(tries + 1, is_heartbeat)
            }
            _ => Err(Error::Lost(format!("{}: {cause}", self.wire.address()))),
        }
    }
}

impl Link for LineLink {
    fn pump(&mut self) -> Result<Option<Instant>> {
        let (time, bytes) = (now(), self.wire.read()?);
        let mut unread = &bytes[..];
        while !unread.is_empty() {
            self.session.handle_bytes(time, &mut unread);
            self.take_events()?;
        }
        self.session.handle_timeout(time);
        self.take_events()?;
        if self.heartbeat_at().is_some_and(|due| due <= time) {
            self.ask(1, true)?;
        }
        Ok(earliest(self.session.deadline(), self.heartbeat_at()))
    }

    fn heard(&mut self) -> &mut Heard {
        &mut self.heard
    }

    fn send(&mut self, frame: &Frame) -> Result<()> {
        if self.model().supports(Feature::ReadStatus) {
            if self.frames_under_way == FRAMES_UNDER_WAY {
                self.read_status()?;
            }
            self.frames_under_way += 1;
        }
        self.request(&Command::Frame(*frame))
    }

    fn status(&mut self) -> Result<Option<Status>> {
        self.read_status().map(Some)
    }

    fn save_bitrate(&mut self, mut wanted: BitrateSetting) -> Result<()> {
        let mut status = self.read_status()?;
        if let Some(rate) = as_user_bitrate(self.model(), wanted) {
            if self.user_bitrate != Some(rate) {
                status = self.command(&Command::SaveUserBitrate(rate))?;
                self.user_bitrate = Some(rate);
            }
            wanted = BitrateSetting::UserDefined;
        }
        if status.bitrate() != wanted {
            status = self.command(&Command::SaveBitrate(wanted))?;
        }
        check_bitrate(status, wanted)
    }
}
