//! The link to an I-7565-H1 or H2.
//!
//! Where RTS can be set, it is on from a command until its reply, which holds the records back in the
//! converter. The link then asks for each port's status every second, and that confirms the frames
//! before it. Where RTS cannot be set, replies come among the records, and the link sends a command of
//! its own only for the key `restart`, or when the [`reader`] has lost its *place*, which is where the
//! next record starts. The reader copes with either, so a line that is set but has no effect does no harm.

mod commands;
mod reader;

use std::collections::VecDeque;
use std::time::Duration;

use log::Level;

use super::link::{Context, LISTEN, Link, Request};
use super::outflow::{BATCH, Outflow};
use super::pacer::{LONGEST_BITS, bit_time};
use super::timers::{Timer, Timers};
use super::trace::trace;
use super::wires::{Output, PortRole};
use crate::converter::{Connection, Error, ErrorKind, Result};
use crate::i7565h::{Command, Variant};
use crate::{Bitrate, BitrateSetting, CanPort, Frame, Instant, Timestamp};
use commands::{Ask, Exchange, Purpose};
use reader::{Due, Item, Reader, Silence};

/// Assumed: the bytes of a record that are sent together come within this time.
const SHORT_SILENCE: Duration = Duration::from_millis(25);
/// After this time the vendor's Linux library drops a part of a record, and expects a new one.
const LONG_SILENCE: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Dialing,
    /// What an earlier program has left unread is dropped until then.
    Listening {
        until: Instant,
    },
    /// Until the first success, records may be old or from another bit rate, and are dropped.
    Opening,
    Serving,
    /// The converter has been reset, and is left alone until then.
    Resetting {
        until: Instant,
    },
}

#[derive(Debug)]
pub(super) struct I7565HLink {
    variant: Variant,
    stage: Stage,
    reader: Reader,
    heard_at: Option<Instant>,
    /// The silence that the reader was last told of.
    silence: Silence,
    /// Since when the reader has not known where the next record starts.
    place_lost_at: Option<Instant>,
    /// The commands that wait for their turn: at most one call's, and a status for each port.
    plan: VecDeque<Ask>,
    exchange: Option<Exchange>,
    /// Since when the first command of the plan has been waiting for the port.
    moved_at: Instant,
    /// No command starts before this, so that the records that were held back can flow.
    rests_until: Instant,
    watched_at: Instant,
    /// Until then, a repeated open command may still get a second reply.
    spare_until: Option<Instant>,
    /// The rate in each port's latest status since the open command.
    shown_rates: [Option<BitrateSetting>; 2],
    outflow: Outflow,
}

impl I7565HLink {
    pub(super) fn new(variant: Variant) -> Self {
        Self {
            variant,
            stage: Stage::Dialing,
            reader: Reader::default(),
            heard_at: None,
            silence: Silence::None,
            place_lost_at: None,
            plan: VecDeque::new(),
            exchange: None,
            moved_at: Instant::ZERO,
            rests_until: Instant::ZERO,
            watched_at: Instant::ZERO,
            spare_until: None,
            shown_rates: [None; 2],
            outflow: Outflow::default(),
        }
    }

    /// Takes all that the reader can make of its bytes.
    fn read(&mut self, cx: &mut Context) -> Result<()> {
        loop {
            let due = Due {
                command: self.exchange.as_ref().map(|exchange| &*exchange.ask.command),
                has_spare_success: self.spare_until.is_some_and(|until| cx.now < until),
                is_held: self.exchange.is_some() && has_modem_lines(cx),
            };
            match self.reader.next(due, self.silence) {
                Some(Item::Reply(reply)) => self.take_reply(cx, reply)?,
                Some(Item::OtherText(text)) => self.take_other_text(cx, &text)?,
                Some(_) if self.stage != Stage::Serving => {}
                Some(Item::Record(record)) => {
                    let timestamp = Timestamp::from_ticks(record.ticks() as u32);
                    if cx.connection.can_ports().contains(&record.port()) {
                        cx.report_frame_on(record.port(), &record.frame().into(), Some(timestamp));
                    } else {
                        let cause =
                            std::format!("a record has come from a port that is off ({record})");
                        cx.report_bad_line(ErrorKind::Damaged, cause);
                    }
                }
                Some(Item::Damage { cause, has_refusal }) => {
                    cx.report_bad_line(ErrorKind::Damaged, cause);
                    for port in CanPort::BOTH.into_iter().filter(|_| has_refusal) {
                        let cause = "the converter seems to have refused what it was sent";
                        cx.doubt(port, cx.can(port).ledger.mark(), ErrorKind::Damaged, cause);
                    }
                }
                None => break,
            }
        }
        self.place_lost_at =
            (!self.reader.has_place()).then(|| self.place_lost_at.unwrap_or(cx.now));
        Ok(())
    }

    /// The next silence that the reader has to be told of, and when it is reached.
    fn next_silence(&self) -> Option<(Silence, Instant)> {
        let heard_at = self.heard_at.filter(|_| !self.reader.is_idle())?;
        match self.silence {
            Silence::None => Some((Silence::Short, heard_at + SHORT_SILENCE)),
            Silence::Short => Some((Silence::Long, heard_at + LONG_SILENCE)),
            Silence::Long => None,
        }
    }

    /// Whether no command is under way or waiting, so that the link may start one of its own.
    fn is_free(&self) -> bool {
        let has_call =
            self.exchange.is_some() || !self.plan.is_empty() || self.outflow.flush.is_some();
        self.stage == Stage::Serving && !has_call
    }

    /// When to ask for the status. With RTS, its reply also shows where a record starts.
    fn watches_at(&self, cx: &Context) -> Option<Instant> {
        let pause = if self.place_lost_at.is_some() { LISTEN } else { cx.heartbeat() };
        (is_watched(cx) && cx.is_serving && self.is_free()).then(|| self.watched_at + pause)
    }

    /// When to open anew, since the bus is never silent and only a reply can show where a record starts.
    fn reopens_at(&self, cx: &Context) -> Option<Instant> {
        Some(
            self.place_lost_at.filter(|_| cx.is_serving && self.is_free())?
                + cx.heartbeat().max(2 * LONG_SILENCE),
        )
    }

    fn advance_stage(&mut self, cx: &mut Context) -> Result<()> {
        match self.stage {
            Stage::Listening { until } if until <= cx.now => {
                if self.heard_at.is_none() {
                    self.reader.restart();
                }
                self.stage = Stage::Opening;
                self.plan_open(cx, Purpose::Opening);
            }
            Stage::Resetting { until } if until <= cx.now && cx.is_borrowed => {
                self.reader.restart();
                self.stage = Stage::Opening;
                self.plan_open(cx, Purpose::Call);
            }
            // The engine opens the port again, since it knows of the reboot.
            Stage::Resetting { until } if until <= cx.now => {
                return Err(cx.error(ErrorKind::Disconnected, "the converter has been reset"));
            }
            _ if self.watches_at(cx).is_some_and(|at| at <= cx.now) => {
                self.plan_statuses(cx, Purpose::Watch, |_| true);
            }
            _ if self.reopens_at(cx).is_some_and(|at| at <= cx.now) => {
                cx.reports.note(Level::Warn, "opening anew, to find where a record starts");
                self.plan_open(cx, Purpose::Watch);
            }
            _ => {}
        }
        Ok(())
    }

    fn write_frames(&mut self, cx: &mut Context) {
        let (variant, mut output) = (self.variant, Output::default());
        self.outflow.write(cx, |port, frame| {
            // The engine takes no FD frame for these models, and none for a port that is off.
            let command = Frame::try_from(*frame).map(|frame| Command::Frame { port, frame });
            if let Ok(Ok(bytes)) = command.map(|command| command.encode(variant)) {
                put(&mut output, &bytes, true);
            }
        });
        if cx.connection.address.tcp_port().is_some() {
            output.cuts.clear();
        }
        if !output.bytes.is_empty() {
            cx.wires.get(PortRole::Data).output = output;
        }
    }
}

/// Whether RTS is in use: the connection allows it, and the port has not refused it.
fn has_modem_lines(cx: &Context) -> bool {
    cx.connection.modem_lines() && !cx.wires[PortRole::Data].lacks_modem_lines
}

/// Whether the link asks for the status by itself. Without RTS, only the key `restart` has it do so.
fn is_watched(cx: &Context) -> bool {
    has_modem_lines(cx) || cx.connection.restart().is_some()
}

fn set_rts(cx: &mut Context, is_on: bool) {
    if has_modem_lines(cx) {
        trace!(cx, "turning RTS {}", crate::support::text::on_off(is_on));
        cx.wires.get(PortRole::Data).output.rts = Some(is_on);
    }
}

/// Adds one command as a write of its own. The vendor's libraries write the first byte of a frame or
/// a filter list `apart`, and whether the firmware needs that is not known.
fn put(output: &mut Output, command: &[u8], apart: bool) {
    output.cuts.extend(apart.then_some(output.bytes.len() + 1));
    output.bytes.extend_from_slice(command);
    output.cuts.push(output.bytes.len());
}

impl Link for I7565HLink {
    fn connect(&mut self, cx: &mut Context) {
        *self = Self::new(self.variant);
        cx.dial_data_port();
    }

    fn handle_opened(&mut self, cx: &mut Context, _: PortRole) {
        set_rts(cx, true);
        self.stage = Stage::Listening { until: cx.now + LISTEN };
    }

    fn handle_closed(
        &mut self,
        cx: &mut Context,
        _: PortRole,
        cause: Error,
        is_orderly: bool,
    ) -> Result<()> {
        self.outflow.drain.handle_closed(cx, cause, is_orderly)
    }

    fn handle_bytes(&mut self, cx: &mut Context, _: PortRole, bytes: &[u8]) -> Result<()> {
        (self.heard_at, self.silence) = (Some(cx.now), Silence::None);
        self.reader.push(bytes);
        self.read(cx)
    }

    fn start(&mut self, cx: &Context, port: CanPort, request: Request) {
        self.plan_call(cx, port, request);
    }

    fn advance(&mut self, cx: &mut Context) -> Result<()> {
        while let Some((silence, _)) = self.next_silence().filter(|(_, at)| *at <= cx.now) {
            self.silence = silence;
            self.read(cx)?;
        }
        self.advance_stage(cx)?;
        self.advance_commands(cx)?;
        // Only a status settles frames where the link asks for one by itself.
        if !is_watched(cx) || self.outflow.flush.is_some() {
            self.outflow.settle(cx);
        }
        if self.stage == Stage::Serving && self.outflow.flush.is_none() && !self.holds_frames(cx) {
            self.write_frames(cx);
        }
        Ok(())
    }

    fn set_timers(&self, cx: &Context, timers: &mut Timers) {
        if let Stage::Listening { until } | Stage::Resetting { until } = self.stage {
            timers.set(Timer::Session, until);
        }
        timers.set(Timer::Session, self.next_silence().map(|(_, at)| at));
        timers.set(Timer::Session, self.reopens_at(cx));
        timers.set(Timer::Heartbeat, self.watches_at(cx));
        self.set_command_timers(cx, timers);
        if !is_watched(cx) || self.outflow.flush.is_some() {
            self.outflow.set_timers(cx, timers);
        }
    }

    fn is_ready(&self, _: &Context) -> bool {
        self.is_free()
    }

    /// The longest frame on the slower bus.
    fn frame_time(&self, connection: &Connection) -> Duration {
        let rates = connection.bitrate().into_iter().chain(connection.bitrate2());
        let slowest = rates.min_by_key(|rate| rate.bits_per_second());
        bit_time(LONGEST_BITS, slowest.unwrap_or(Bitrate::M1))
    }

    fn burst(&self, _: &Context, _: &Frame) -> usize {
        BATCH
    }
}
