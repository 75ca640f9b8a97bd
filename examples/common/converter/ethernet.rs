//! The loop around a [`ConfigSession`], and the two ports of an I-7540D as one link.

use std::{thread, time::Duration};

use icpdas_can::ascii::config::{Codec, Reply, Request};
use icpdas_can::host::{ConfigChange, ConfigError, ConfigEvent, ConfigRequestError, ConfigSession};
use icpdas_can::{BitrateSetting, Frame, Instant, Status};

use super::wire::Wire;
use super::{Error, HEARTBEAT, Heard, LineLink, Link, Result, Target};
use super::{earliest, now, sleep_until};
use crate::common::note;

/// How much longer than for a reply to wait for a reboot. The manual gives no figure.
const REBOOT_TIME: Duration = Duration::from_secs(15);

/// An I-7540D's configuration port.
pub struct ConfigLink {
    wire: Wire,
    session: ConfigSession,
    /// How the latest request or change has ended.
    outcome: Option<ConfigEvent>,
    keep_alive: Option<Status>,
    /// The connection is open, but nothing came in time.
    is_silent: bool,
}

impl ConfigLink {
    pub fn open(target: &Target) -> Result<Self> {
        let wire = Wire::open(target.config_address(), target, true)?;
        // Far more often than the module needs, because it is also how its loss is noticed.
        let session = ConfigSession::new(Codec::new(target.model())?, now())
            .with_timeout(target.timeout)
            .with_keep_alive(Some(HEARTBEAT));
        Ok(Self { wire, session, outcome: None, keep_alive: None, is_silent: false })
    }

    /// The reply, if the request is one that gets any.
    pub fn request(&mut self, request: &Request) -> Result<Option<Reply>> {
        self.session.request(now(), request).map_err(not_taken)?;
        Ok(if let ConfigEvent::Reply(reply) = self.wait()? { Some(reply) } else { None })
    }

    pub fn read_status(&mut self) -> Result<Status> {
        match self.request(&Request::ReadStatus)? {
            Some(Reply::Status(status)) => Ok(status),
            _ => Err(Error::Refused("the module sent no status".into())),
        }
    }

    /// Saves what differs, and returns whether some of it waits for a reboot.
    pub fn apply(&mut self, change: &ConfigChange) -> Result<bool> {
        self.session.apply(now(), change).map_err(not_taken)?;
        let ConfigEvent::Applied { writes: writes @ 1.., needs_reboot, .. } = self.wait()? else {
            return Ok(false);
        };
        let cycles = self.session.codec().model().eeprom_cycles();
        note!(
            "wrote the EEPROM, which lasts for {cycles} writes; groups of settings saved: {writes}"
        );
        Ok(needs_reboot)
    }

    /// Reboots the module, and waits until it answers again.
    pub fn reboot(mut self, target: &Target) -> Result<Status> {
        self.read_status()?;
        self.request(&Request::Reboot)?;
        // Until it has dropped this connection, an answer could come from before the reboot.
        let dropped_by = now() + target.timeout;
        while self.wire.read().is_ok() && now() < dropped_by {
            sleep_until(Some(dropped_by));
        }
        let back_by = dropped_by + REBOOT_TIME;
        loop {
            thread::sleep(Duration::from_millis(250));
            match Self::open(target).and_then(|mut link| link.read_status()) {
                Err(_) if now() < back_by => {}
                Err(cause) => return Err(Error::Lost(format!("after the reboot: {cause}"))),
                status => return status,
            }
        }
    }

    fn wait(&mut self) -> Result<ConfigEvent> {
        loop {
            let deadline = self.pump()?;
            match self.outcome.take() {
                Some(ConfigEvent::Failed(cause)) => return Err(Error::Refused(cause.to_string())),
                Some(event) => return Ok(event),
                None => sleep_until(deadline),
            }
        }
    }

    fn pump(&mut self) -> Result<Option<Instant>> {
        let (time, bytes) = (now(), self.wire.read()?);
        if !bytes.is_empty() {
            self.session.handle_bytes(time, &mut &bytes[..]);
        }
        self.session.handle_timeout(time);
        self.wire.write(|out| self.session.poll_bytes(out))?;
        while let Some(event) = self.session.poll_event() {
            match event {
                ConfigEvent::KeepAlive(status) => self.keep_alive = Some(status),
                ConfigEvent::Failed(cause) if cause.needs_reset() => {
                    self.is_silent = matches!(cause, ConfigError::Timeout { .. });
                    let hint = "check that this is the configuration port of an I-7540D";
                    let address = self.wire.address();
                    return Err(Error::Lost(if self.is_silent {
                        format!("{address} does not answer; {hint}, with power and a network")
                    } else {
                        format!("{address}: {cause}, and {hint}")
                    }));
                }
                _ => self.outcome = Some(event),
            }
        }
        Ok(self.session.deadline())
    }
}

/// An I-7540D's data port and, if that can be reached, its configuration port.
pub struct EthernetLink {
    data: LineLink,
    config: Option<ConfigLink>,
    opened_at: Instant,
    timeout: Duration,
}

impl EthernetLink {
    pub fn open(target: &Target, frames: u64) -> Result<Self> {
        let data = LineLink::open(target, frames)?;
        let opened_at = now();
        let config = ConfigLink::open(target).inspect_err(warn_of_no_config).ok();
        Ok(Self { data, config, opened_at, timeout: target.timeout })
    }

    /// Losing the configuration port ends the link only if the whole module has gone silent.
    fn with_config<T>(
        &mut self,
        act: impl FnOnce(&mut ConfigLink) -> Result<T>,
    ) -> Result<Option<T>> {
        let Some(config) = &mut self.config else { return Ok(None) };
        match act(config) {
            Err(cause @ Error::Lost(_)) => {
                let is_silent = config.is_silent;
                self.data.pump()?;
                let alive_at = self.data.alive_at;
                if is_silent && (alive_at <= self.opened_at || alive_at + self.timeout < now()) {
                    return Err(cause);
                }
                warn_of_no_config(&cause);
                self.config = None;
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}

impl Link for EthernetLink {
    fn pump(&mut self) -> Result<Option<Instant>> {
        let data_deadline = self.data.pump()?;
        let config_deadline = self.with_config(ConfigLink::pump)?.flatten();
        if let Some(status) = self.config.as_mut().and_then(|config| config.keep_alive.take()) {
            self.heard().status(status);
        }
        Ok(earliest(data_deadline, config_deadline))
    }

    fn heard(&mut self) -> &mut Heard {
        self.data.heard()
    }

    fn send(&mut self, frame: &Frame) -> Result<()> {
        self.data.send(frame)
    }

    fn status(&mut self) -> Result<Option<Status>> {
        self.with_config(ConfigLink::read_status)
    }

    /// Nothing on the data port is acknowledged. But a module that closes its end after ours has
    /// read all that came before, and one that does not gets the whole timeout to refuse it.
    fn finish(&mut self) -> Result<Option<Status>> {
        self.data.pump()?;
        self.data.wire.end_output()?;
        match self.data.linger(now() + self.timeout) {
            Err(cause) if !self.data.wire.has_ended() => return Err(cause),
            Ok(()) if self.config.is_none() => note!("warning: nothing confirms the frames"),
            _ => {}
        }
        match &mut self.config {
            Some(config) => config.read_status().map(Some),
            None => Ok(None),
        }
    }

    fn save_bitrate(&mut self, wanted: BitrateSetting) -> Result<()> {
        let change = ConfigChange::new().with_bitrate(wanted);
        let saved = self.with_config(|config| {
            Ok(config.read_status()?.bitrate() == wanted || config.apply(&change)?)
        })?;
        let cause = "without the configuration port, the bit rate can be neither read nor set";
        saved.map(drop).ok_or_else(|| Error::Refused(cause.into()))
    }
}

fn warn_of_no_config(cause: &Error) {
    note!("warning: going on without the configuration port: {cause}");
    note!("  There is no status, and a module that gets no data for 300 s resets itself.");
}

fn not_taken(cause: ConfigRequestError) -> Error {
    Error::Unsupported(cause.to_string())
}
