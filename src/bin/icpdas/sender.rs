//! Sends frames, each at its time, and judges at the end whether all have gone out.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use icpdas_can::converter::{Change, Connection, Converter, Error, ErrorKind};
use icpdas_can::{AnyFrame, CanPort, Status};

use crate::conn;
use crate::conn::tally::{Deadline, Tally};
use crate::process::interrupt::{GLANCE, Interrupt};
use crate::process::{Fallible, Outcome, note};
use crate::status;

/// The user is told if frames go out later than this.
const LATE: Duration = Duration::from_secs(1);

pub struct Sender {
    can: Converter,
    /// The handle for port 2, if the frames of a log may go to both ports.
    second: Option<Converter>,
    interrupt: Interrupt,
    /// The status at opening, so that a fault from before is not blamed on these frames.
    before: Option<Status>,
    /// Every time is counted from the first frame, so that no delay adds to the next.
    start: Option<Instant>,
    is_late: bool,
    tally: Tally,
    deadline: Deadline,
}

impl Sender {
    pub fn open(connection: Connection) -> Fallible<Self> {
        let uses_both = conn::uses_both_ports(&connection);
        let can = conn::open_to_write(connection)?;
        let second = uses_both.then(|| can.can_port(CanPort::Can2)).transpose()?;
        if can.connection().restart().is_some() && can.last_status().is_some_and(Status::is_bus_off)
        {
            can.configure(Change::EndBusOff)?;
        }
        let before = can.last_status();
        if before.is_some_and(Status::is_bus_off) {
            return Err("the converter is bus-off, so nothing was sent; see `status`".into());
        }
        let (interrupt, tally) = (Interrupt::catch()?, Tally::default());
        let deadline = Deadline::new(interrupt, &can);
        Ok(Self { can, second, interrupt, before, start: None, is_late: false, tally, deadline })
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupt.has_come()
    }

    pub fn has_refusals(&self) -> bool {
        self.can.counts().refused > 0
    }

    /// How long ago the first frame was sent.
    pub fn elapsed(&self) -> Duration {
        self.start.map_or(Duration::ZERO, |start| start.elapsed())
    }

    /// Waits until `time` after the first frame, or until Ctrl-C. Returns by how much it is later.
    pub fn wait_until(&self, time: Duration) -> Fallible<Duration> {
        while self.elapsed() < time && !self.is_interrupted() {
            self.wait(time.saturating_sub(self.elapsed()))?;
        }
        Ok(self.elapsed().saturating_sub(time))
    }

    /// Sends a frame `time` after the first one or, without a time, as soon as it can.
    ///
    /// With `reconnect=on`, a frame whose time falls in an outage is lost, and one with no time
    /// waits. After Ctrl-C it sends nothing. `port` counts only where both are in use.
    pub fn send(&mut self, port: CanPort, frame: &AnyFrame, time: Option<Duration>) -> Fallible {
        self.start.get_or_insert_with(Instant::now);
        let lateness = time.map(|time| self.wait_until(time)).transpose()?;
        if lateness > Some(LATE) && !std::mem::replace(&mut self.is_late, true) {
            note!(
                "warning: frames are going out more than {LATE:?} late, and in a burst until that \
                 is made up; --skip-missed keeps their pace instead"
            );
        }
        while !self.is_interrupted() {
            let second = self.second.as_ref().filter(|_| port == CanPort::Can2);
            match second.unwrap_or(&self.can).send_any(frame) {
                Ok(()) => break,
                Err(cause) if !conn::is_outage(&self.can, &cause) => return self.fail(cause),
                Err(_) if time.is_none() => self.wait(GLANCE)?,
                Err(_) => {
                    self.tally.lost += 1;
                    self.deadline.update(self.tally);
                    break;
                }
            }
        }
        Ok(())
    }

    /// Waits for at most `time`, and fails if the link is lost for good.
    pub fn wait(&self, time: Duration) -> Fallible {
        // An event needs no handling here, since the library has logged it.
        self.can.recv_event_timeout(time.min(GLANCE)).map(drop).or_else(|cause| self.fail(cause))
    }

    /// Reports how many frames were sent, and fails with `cause`.
    fn fail<T>(&self, cause: Error) -> Fallible<T> {
        // Only the end of the link settles the last frames.
        let _ = self.can.close();
        self.tally.report(&self.can);
        Err(cause.into())
    }

    /// Waits until the converter has taken or refused every frame.
    pub fn finish(self) -> Outcome {
        let closed = self.can.close();
        if self.is_interrupted() {
            self.tally.report(&self.can);
            return Ok(self.interrupt.obey());
        }
        let mut is_lost = match closed {
            Err(cause) if cause.kind() != ErrorKind::Refused => return self.fail(cause),
            closed => closed.is_err() || self.tally.lost > 0,
        };
        if let Some((before, after)) = self.before.zip(self.can.last_status()) {
            for fault in status::faults(after, &self.can.connection()) {
                note!("warning: {fault}");
            }
            is_lost |= status::shows_lost_output(after) && !status::shows_lost_output(before)
                || after.is_bus_off();
        }
        if self.tally.lost > 0 {
            self.tally.report(&self.can);
        }
        if is_lost {
            return Err("not every frame is sure to have reached the bus".into());
        }
        Ok(ExitCode::SUCCESS)
    }
}
