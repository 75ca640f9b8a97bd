//! The loop around a [`ModbusSession`].

use std::time::Duration;

use icpdas_can::host::{
    ModbusError, ModbusEvent, ModbusOperation, ModbusRequestError, ModbusSession,
};
use icpdas_can::modbus::{Command, RegisterMap, StatusBlock, UnitId};
use icpdas_can::{BitrateSetting, Frame, Instant, Model, Status};

use super::wire::Wire;
use super::{Error, HEARTBEAT, Heard, Link, Result, Target};
use super::{as_user_bitrate, check_bitrate, earliest, note_eeprom, now, run_until};
use crate::common::note;

const MODEL: Model = Model::I7530AMr;
/// The session gives up after a request and three probes.
const TIMEOUTS: u32 = 4;
const QUEUE: usize = 8;

/// An I-7530A-MR in Modbus slave mode.
pub struct ModbusLink {
    wire: Wire,
    session: ModbusSession<QUEUE>,
    heard: Heard,
    timestamps: bool,
    /// How the latest status request has ended.
    status: Option<std::result::Result<StatusBlock, ModbusError>>,
    status_at: Instant,
}

impl ModbusLink {
    pub fn open(target: &Target, unit: UnitId, frames: u64) -> Result<Self> {
        let session = ModbusSession::new_sized(unit)
            .with_uart(target.uart)
            .with_timeout(target.timeout / TIMEOUTS)
            .with_busy_retries(50, Duration::from_millis(10));
        let mut link = Self {
            wire: Wire::open(target.address.clone(), target, true)?,
            session,
            heard: Heard::new(frames),
            timestamps: target.codec.timestamps(),
            status: None,
            status_at: now(),
        };
        link.read_only_what_is_wanted();
        Ok(link)
    }

    pub fn read_status(&mut self) -> Result<StatusBlock> {
        let outcome = match self.try_status()? {
            // Even an exception may be the answer to a program that had the port before.
            Err(_) => self.try_status()?,
            outcome => outcome,
        };
        outcome.map_err(|cause| {
            Error::Lost(format!("{}: reading the status failed: {cause}", self.wire.address()))
        })
    }

    /// Gives a command, waits for any reboot, and returns the status after it.
    pub fn command(&mut self, command: &Command) -> Result<StatusBlock> {
        run_until(self, |link| link.session.pending() == 0)?;
        let refusals = self.heard.refusals();
        self.session.request(now(), command).map_err(not_taken)?;
        if command.writes_eeprom() {
            note_eeprom(MODEL, command);
        }
        let status = self.read_status()?;
        if self.heard.refusals() > refusals {
            return Err(Error::Refused(format!("the command to {command} was not confirmed")));
        }
        Ok(status)
    }

    fn try_status(&mut self) -> Result<std::result::Result<StatusBlock, ModbusError>> {
        run_until(self, |link| link.session.pending() == 0)?;
        self.status = None;
        self.session.request_status(now()).map_err(not_taken)?;
        run_until(self, |link| link.status.is_some())?;
        Ok(self.status.expect("the wait has ended"))
    }

    /// A read removes frames from the converter, and the next program may want them.
    fn read_only_what_is_wanted(&mut self) {
        let wanted = self.heard.wanted();
        let records = wanted.min(RegisterMap::MAX_RECORDS_PER_READ as u64);
        if self.session.set_records_per_read(records as usize).is_err() {
            self.session.set_poll_interval(None);
        }
    }

    /// Only the status shows an overflow of the FIFO.
    fn heartbeat_at(&self) -> Option<Instant> {
        (self.session.pending() == 0).then(|| self.status_at + HEARTBEAT)
    }

    fn take_events(&mut self) -> Result<()> {
        while let Some(record) = self.session.poll_record() {
            self.heard.frame(record.frame(), self.timestamps.then(|| record.timestamp()));
            self.read_only_what_is_wanted();
        }
        while let Some(event) = self.session.poll_event() {
            match event {
                ModbusEvent::Status(block) => {
                    (self.status, self.status_at) = (Some(Ok(block)), now());
                    self.heard.status(block.status());
                }
                ModbusEvent::Failed { operation: ModbusOperation::Status, error, .. } => {
                    (self.status, self.status_at) = (Some(Err(error)), now());
                }
                ModbusEvent::Failed {
                    operation: ModbusOperation::Receive,
                    error: ModbusError::Refused(_),
                    ..
                }
                | ModbusEvent::LinkDown => {
                    let (address, unit) = (self.wire.address(), self.session.unit());
                    return Err(Error::Lost(format!("{address}, unit {unit}: {event}")));
                }
                ModbusEvent::Failed {
                    operation: ModbusOperation::Send(_) | ModbusOperation::Command(_),
                    ..
                } => self.heard.refusal(event),
                ModbusEvent::ChangeUart(uart) => self.wire.set_uart(uart)?,
                ModbusEvent::Confirmed(_) | ModbusEvent::LinkUp => {}
                _ => note!("warning: {event}"),
            }
        }
        Ok(())
    }
}

impl Link for ModbusLink {
    fn pump(&mut self) -> Result<Option<Instant>> {
        let (time, bytes) = (now(), self.wire.read()?);
        self.session.handle_bytes(time, &mut &bytes[..]);
        self.take_events()?;
        self.session.handle_timeout(time);
        self.take_events()?;
        if self.heartbeat_at().is_some_and(|due| due <= time) {
            self.session.request_status(time).map_err(not_taken)?;
        }
        self.wire.write(|out| self.session.poll_bytes(out))?;
        Ok(earliest(self.session.deadline(), self.heartbeat_at()))
    }

    fn heard(&mut self) -> &mut Heard {
        &mut self.heard
    }

    fn send(&mut self, frame: &Frame) -> Result<()> {
        run_until(self, |link| link.session.pending() < QUEUE)?;
        self.session.send(now(), frame).map_err(not_taken)?;
        self.wire.write(|out| self.session.poll_bytes(out))
    }

    fn status(&mut self) -> Result<Option<Status>> {
        Ok(Some(self.read_status()?.status()))
    }

    fn save_bitrate(&mut self, mut wanted: BitrateSetting) -> Result<()> {
        let mut block = self.read_status()?;
        if let Some(rate) = as_user_bitrate(MODEL, wanted) {
            if block.user_bitrate() != Some(rate) {
                block = self.command(&Command::SaveUserBitrate(rate))?;
            }
            wanted = BitrateSetting::UserDefined;
        }
        if block.status().bitrate() != wanted {
            block = self.command(&Command::SaveBitrate(wanted))?;
        }
        check_bitrate(block.status(), wanted)
    }
}

fn not_taken(cause: ModbusRequestError) -> Error {
    Error::Unsupported(cause.to_string())
}
