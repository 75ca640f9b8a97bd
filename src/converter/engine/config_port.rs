//! One connection to an I-7540D's configuration port.

use std::format;
use std::time::Duration;

use super::link::{Answer, Context, Request};
use super::timers::{Timer, Timers};
use super::wires::PortRole;
use crate::ascii::config::{self, Reply};
use crate::converter::connection::Address;
use crate::converter::event::Many;
use crate::converter::{Changed, Error, ErrorKind, Event, Result};
use crate::host::{ConfigError, ConfigEvent, ConfigSession};
use crate::{CanPort, Instant};

/// Assumed: how much longer than the timeout a module may take to reboot.
const REBOOT_TIME: Duration = Duration::from_secs(15);

/// An error from any method means that this connection is of no more use.
pub(super) struct ConfigPort {
    session: ConfigSession,
    address: Address,
    pub has_answered: bool,
    /// Whether a status has come since the link last looked.
    pub has_new_status: bool,
    /// Whether the session works on the engine's request, and not on the first status.
    is_serving: bool,
    /// The module is rebooting, and should have closed the connection by then.
    closes_by: Option<Instant>,
}

impl ConfigPort {
    /// `patience` is the wait for the connection, and then for each reply.
    pub(super) fn dial(
        cx: &mut Context,
        codec: config::Codec,
        address: Address,
        patience: Duration,
    ) -> Self {
        cx.dial(PortRole::Config, address.clone(), patience);
        // Far more often than the module needs, because it is also how its loss is noticed.
        let session = ConfigSession::new(codec, cx.now)
            .with_timeout(patience)
            .with_keep_alive(Some(cx.heartbeat()));
        Self {
            session,
            address,
            has_answered: false,
            has_new_status: false,
            is_serving: false,
            closes_by: None,
        }
    }

    pub(super) fn handle_opened(&mut self, cx: &Context) {
        self.session.reset(cx.now);
        // A fresh session takes any request that the model has.
        let _ = self.session.request(cx.now, &config::Request::ReadStatus);
    }

    pub(super) fn handle_bytes(&mut self, cx: &Context, mut bytes: &[u8]) {
        self.session.handle_bytes(cx.now, &mut bytes);
    }

    pub(super) const fn is_free(&self) -> bool {
        self.has_answered && !self.is_serving
    }

    pub(super) fn start(&mut self, cx: &mut Context, request: &Request) {
        let started = match request {
            Request::Apply(change) => self.session.apply(cx.now, change),
            Request::Config(request) => self.session.request(cx.now, request),
            _ => self.session.request(cx.now, &config::Request::ReadStatus),
        };
        match started {
            Ok(()) => self.is_serving = true,
            Err(cause) => cx.answer = Some(Err(ErrorKind::Unsupported.because(cause))),
        }
    }

    pub(super) fn advance(&mut self, cx: &mut Context) -> Result<()> {
        if !cx.wires[PortRole::Config].is_open() {
            return Ok(());
        }
        if self.closes_by.is_some_and(|end| end <= cx.now) {
            // The engine knows of the reboot, so it opens the ports again and reports nothing.
            return Err(self.error(ErrorKind::NoAnswer, "it has not rebooted"));
        }
        self.session.handle_timeout(cx.now);
        cx.wires.get(PortRole::Config).fill(|out| self.session.poll_bytes(out));
        while let Some(event) = self.session.poll_event() {
            self.take(cx, &event)?;
        }
        Ok(())
    }

    pub(super) fn set_timers(&self, cx: &Context, timers: &mut Timers) {
        match self.closes_by {
            _ if !cx.wires[PortRole::Config].is_open() => {}
            Some(end) => timers.set(Timer::Hangup, end),
            None => timers.set(Timer::Session, self.session.deadline()),
        }
    }

    fn take(&mut self, cx: &mut Context, event: &ConfigEvent) -> Result<()> {
        if let ConfigEvent::KeepAlive(status) | ConfigEvent::Reply(Reply::Status(status)) = *event {
            (self.has_answered, self.has_new_status) = (true, true);
            cx.note_status(CanPort::Can1, status, cx.can1.ledger.mark());
        }
        let answer = match *event {
            ConfigEvent::KeepAlive(_) => return Ok(()),
            ConfigEvent::Reply(reply) => Ok(Answer::Reply(reply)),
            ConfigEvent::Applied { writes, needs_reboot, nearest_bitrate: bitrate, .. } => {
                if writes > 0 {
                    cx.note_eeprom(format!("saved {} of settings", Many(writes.into(), "group")));
                }
                Ok(Answer::Applied(Changed { eeprom_writes: writes, needs_reboot, bitrate }))
            }
            ConfigEvent::Rebooting => {
                // Until it has dropped this connection, an answer could come from before the reboot.
                let closes_by = cx.now + cx.connection.timeout();
                (self.closes_by, cx.reboot_ends_by) =
                    (Some(closes_by), Some(closes_by + REBOOT_TIME));
                cx.report(Event::Rebooting);
                return Ok(());
            }
            ConfigEvent::Failed(ConfigError::Timeout { .. }) => {
                return Err(self.error(ErrorKind::NoAnswer, "the module does not answer"));
            }
            ConfigEvent::Failed(cause) if cause.needs_reset() || !self.has_answered => {
                return Err(self.error(ErrorKind::Damaged, cause));
            }
            ConfigEvent::Failed(cause) => Err(ErrorKind::Refused.because(cause)),
            _ => Ok(Answer::Done),
        };
        if std::mem::take(&mut self.is_serving) {
            cx.answer = Some(answer);
        }
        Ok(())
    }

    fn error(&self, kind: ErrorKind, what: impl std::fmt::Display) -> Error {
        kind.because(format!(
            "{}: {what}; check that this is the configuration port of an I-7540D, with power and \
             a network",
            self.address
        ))
    }
}
