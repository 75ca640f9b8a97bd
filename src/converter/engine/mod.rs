//! The core that both fronts share. It decides everything, and does no I/O and reads no clock.
//!
//! A *front* is `Converter` or `TokioConverter`, with the threads or the task that move its bytes. It
//! carries out [`Order`]s, writes each [`Output`](wires::Output), and tells the engine what it has read.
//! After every call it takes the [`News`], to wake whoever waits for that.
//!
//! A *link* is one protocol's way to serve a converter, and a *job* is a call that waits for an answer.
//! A sent frame is in the [`ledger`] until it is settled. The [`pacer`] says when it may go, and
//! [`settling`] what it counts as.
//!
//! A method whose name ends in `_on` acts on the CAN port that it is given.

mod calls;
mod config_port;
mod context;
mod drain;
mod ecan200fd;
mod ethernet;
#[cfg(any(test, fuzzing))]
pub(super) mod fuzz;
mod i7565h;
mod inbox;
mod job;
mod jobs;
mod ledger;
mod lines;
mod link;
mod modbus;
mod outflow;
mod pacer;
mod phases;
mod plan;
mod reports;
mod sending;
mod settling;
mod summary;
mod telnet;
#[cfg(test)]
mod tests;
mod timers;
pub(super) mod trace;
mod wires;

use std::boxed::Box;
use std::collections::HashSet;
use std::time::{Duration, SystemTime};
use std::{fmt, format, io, mem};

pub(super) use inbox::INBOX_EVENTS;
pub(super) use job::{Job, Outcome, Task};
pub(super) use jobs::JobId;
pub(super) use ledger::Place;
pub(super) use reports::InboxId;
pub(super) use wires::{Dial, Order, Ticket};

use super::connection::{Address, Protocol};
use super::{Connection, Error, ErrorKind, Event, Result};
use crate::{CanPort, Instant};
use jobs::{Caller, Jobs};
use link::{Context, Link};
use telnet::TelnetCheck;
use timers::{Timer, Timers};
use trace::{Direction, trace};

const SHORTEST_PAUSE: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    Connecting,
    /// The converter is there, and this job sets the connection's bit rate.
    SettingRate(JobId),
    Up,
    Pausing {
        until: Instant,
    },
    Over,
}

/// Which of a front's waiting threads or futures to wake.
#[derive(Clone, Copy, Debug)]
pub(super) struct News {
    pub for_receivers: bool,
    /// A `send` may return, a job has ended, or the link has come or gone.
    pub for_callers: bool,
    pub for_writers: bool,
    /// There are orders, or the deadline has moved closer.
    pub for_driver: bool,
}

pub(super) struct Engine {
    cx: Context,
    link: Box<dyn Link>,
    jobs: Jobs,
    phase: Phase,
    /// Why the link is down or over.
    trouble: Option<Error>,
    has_opened: bool,
    /// Whether the link is to end, so that it is not opened again whatever happens.
    is_closing: bool,
    pause: Duration,
    /// From when the latest opening counts as a success, so that the pauses begin anew.
    proven_at: Option<Instant>,
    /// Set while a serial device server may still turn out to speak telnet.
    telnet: Option<TelnetCheck>,
    /// The kinds of cause that the log has had in this outage.
    told_causes: HashSet<ErrorKind>,
    /// What the fronts' waiters were last told.
    told_phase: Phase,
    told_deadline: Option<Instant>,
    /// Whether anything has happened since the last news that can move the deadline.
    has_advanced: bool,
}

impl Engine {
    /// With `is_borrowed`, the caller has opened the one port, and the front cannot open another.
    pub(super) fn new(connection: Connection, is_borrowed: bool, now: Instant) -> Result<Self> {
        connection.first_handles_port()?;
        let mut cx = Context::new(connection, is_borrowed, now);
        let mut link: Box<dyn Link> = match cx.connection.protocol() {
            Protocol::Lines => Box::new(lines::LineLink::new(&cx)),
            Protocol::Modbus(unit) => Box::new(modbus::ModbusLink::new(&cx, unit)),
            Protocol::Ethernet => Box::new(ethernet::EthernetLink::new(&cx)?),
            Protocol::I7565H(variant) => Box::new(i7565h::I7565HLink::new(variant)),
            Protocol::Ecan200Fd => Box::<ecan200fd::Ecan200FdLink>::default(),
        };
        link.connect(&mut cx);
        Ok(Self {
            cx,
            link,
            jobs: Jobs::default(),
            phase: Phase::Connecting,
            trouble: None,
            has_opened: false,
            is_closing: false,
            pause: SHORTEST_PAUSE,
            proven_at: None,
            telnet: None,
            told_causes: HashSet::new(),
            told_phase: Phase::Connecting,
            told_deadline: None,
            has_advanced: true,
        })
    }

    pub(super) const fn wires(&mut self) -> &mut wires::Wires {
        &mut self.cx.wires
    }

    pub(super) fn handle_opened(&mut self, now: Instant, ticket: Ticket, result: Result<()>) {
        if self.cx.wires.is_current(ticket) {
            self.telnet = self.cx.may_be_behind_server().then(TelnetCheck::default);
        }
        self.on_port(now, ticket, |link, cx| match result {
            Ok(()) => {
                cx.wires.note_opened(ticket.port);
                link.handle_opened(cx, ticket.port);
                Ok(())
            }
            Err(cause) => link.handle_closed(cx, ticket.port, cause, false),
        });
    }

    pub(super) fn handle_bytes(
        &mut self,
        now: Instant,
        time: SystemTime,
        ticket: Ticket,
        bytes: &[u8],
    ) {
        self.cx.reports.time = time;
        if bytes.is_empty() || !self.cx.wires.is_current(ticket) {
            return;
        }
        self.proven_at = Some(now);
        let is_telnet = self.telnet.as_mut().is_some_and(|check| check.finds_telnet(bytes));
        self.on_port(now, ticket, |link, cx| {
            cx.trace_transfer(ticket.port, Direction::Read, bytes);
            if is_telnet {
                let text = "the serial device server speaks telnet or RFC 2217; set it to raw mode";
                return Err(cx.error(ErrorKind::WrongServerMode, text));
            }
            link.handle_bytes(cx, ticket.port, bytes)
        });
    }

    pub(super) fn handle_written(&mut self, now: Instant, ticket: Ticket) {
        self.on_port(now, ticket, |_, cx| {
            cx.wires.note_written(ticket.port);
            Ok(())
        });
    }

    /// Reading has come to the end of the stream, or reading or writing has failed.
    pub(super) fn handle_closed(&mut self, now: Instant, ticket: Ticket, end: &io::Result<()>) {
        self.on_port(now, ticket, |link, cx| {
            let address = cx.address_of(ticket.port);
            let why: &dyn fmt::Display = match (end, &address) {
                (Err(cause), _) => cause,
                (Ok(()), _) if cx.is_borrowed => {
                    &"its reader has come to the end; one that has only timed out must return an \
                      error of the kind TimedOut, and not Ok(0)"
                }
                (Ok(()), Address::Tcp { .. }) => &"closed by the other end",
                (Ok(()), Address::Serial(_)) => &"unplugged, or closed by the other end",
            };
            let cause = format!("lost the connection to {address}: {why}");
            link.handle_closed(cx, ticket.port, ErrorKind::Disconnected.because(cause), end.is_ok())
        });
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.timers().next().map(|(at, _)| at)
    }

    fn timers(&self) -> Timers {
        let mut timers = Timers::default();
        match self.phase {
            Phase::Over => return timers,
            Phase::Pausing { until } => timers.set(Timer::Pause, until),
            _ => {
                self.link.set_timers(&self.cx, &mut timers);
                self.cx.set_send_timers(&mut timers);
                self.jobs.set_timers(&self.cx, self.patience(), &mut timers);
                for &port in self.cx.connection.can_ports() {
                    timers.set(
                        Timer::Stall,
                        self.first_waiting_send(port).and_then(|(_, stalls_at)| stalls_at),
                    );
                }
                timers.set(Timer::Restart, self.next_restart().map(|(at, _)| at));
            }
        }
        timers.set(Timer::Dial, self.cx.wires.first_dial().map(|(.., end)| end));
        timers.set(Timer::Summary, self.cx.reports.deadline());
        timers
    }

    /// When the link ends bus-off by itself, and on which CAN port.
    fn next_restart(&self) -> Option<(Instant, CanPort)> {
        let after = self
            .cx
            .connection
            .restart()
            .filter(|_| self.cx.is_serving && !self.jobs.has_change())?;
        let of = |port| Some((self.cx.can(port).bus_off_since? + after, port));
        CanPort::BOTH.into_iter().filter_map(of).min()
    }

    /// Does what is due, and returns when to call again. A call too many is harmless.
    pub(super) fn handle_timeout(&mut self, now: Instant) -> Option<Instant> {
        let due = trace::is_on().then(|| self.timers().next()).flatten();
        if let Some((_, timer)) = due.filter(|(at, timer)| *at <= now && *timer != Timer::Pace) {
            trace!(self.cx, "timer: {timer:?}");
        }
        self.cx.now = now;
        self.cx.reports.handle_timeout(now);
        if matches!(self.phase, Phase::Pausing { until } if until <= now) {
            self.phase = Phase::Connecting;
            if self.trouble.is_some() {
                self.cx.reports.hold_frames();
            }
            self.link.connect(&mut self.cx);
        }
        let overdue = self.cx.wires.first_dial().filter(|(.., end)| *end <= now);
        let result = overdue.map(|(port, address, _)| (port, no_response(address)));
        let result = result.map_or(Ok(()), |(port, cause)| {
            self.link.handle_closed(&mut self.cx, port, cause, false)
        });
        self.advance(result);
        self.told_deadline = self.deadline();
        self.told_deadline
    }

    /// The time by which the driver is due to call [`handle_timeout`](Self::handle_timeout).
    pub(super) const fn told_deadline(&self) -> Option<Instant> {
        self.told_deadline
    }

    pub(super) fn take_news(&mut self) -> News {
        let is_new_phase = mem::replace(&mut self.told_phase, self.phase) != self.phase;
        let may_send_return = mem::take(&mut self.cx.can1.ledger.has_news)
            | mem::take(&mut self.cx.can2.ledger.has_news);
        let deadline = mem::take(&mut self.has_advanced).then(|| self.deadline()).flatten();
        let is_sooner = deadline.is_some_and(|new| self.told_deadline.is_none_or(|old| new < old));
        if is_sooner {
            self.told_deadline = deadline;
        }
        News {
            for_receivers: mem::take(&mut self.cx.reports.has_news) || is_new_phase,
            for_callers: mem::take(&mut self.jobs.has_news) || may_send_return || is_new_phase,
            for_writers: self.cx.wires.take_news(),
            for_driver: is_sooner || self.cx.wires.has_orders() || is_new_phase,
        }
    }

    pub(super) fn is_over(&self) -> bool {
        self.phase == Phase::Over
    }

    /// Ends the link without waiting for anything.
    pub(super) fn abort(&mut self, now: Instant) {
        self.cx.now = now;
        if !self.is_over() {
            self.cx.reports.release_frames(now);
            self.tear_down(&closed(), false, &closed());
            self.end(closed());
        }
    }

    fn on_port(
        &mut self,
        now: Instant,
        ticket: Ticket,
        act: impl FnOnce(&mut dyn Link, &mut Context) -> Result<()>,
    ) {
        self.cx.now = now;
        if self.cx.wires.is_current(ticket) {
            let result = act(&mut *self.link, &mut self.cx);
            self.advance(result);
        }
    }

    fn advance_at(&mut self, now: Instant) {
        self.cx.now = now;
        self.advance(Ok(()));
    }

    fn advance(&mut self, mut result: Result<()>) {
        self.has_advanced = true;
        while !matches!(self.phase, Phase::Pausing { .. } | Phase::Over) {
            self.cx.follow_rates();
            let advanced = result.and_then(|()| self.link.advance(&mut self.cx));
            self.cx.trace_writes();
            match advanced.and_then(|()| self.turn()) {
                Ok(true) => result = Ok(()),
                Ok(false) => return,
                Err(cause) => return self.lose(cause),
            }
        }
    }
}

fn closed() -> Error {
    ErrorKind::Closed.because("the link has been closed")
}

/// What a call gets while the link is being opened again.
fn outage(cause: &Error) -> Error {
    ErrorKind::Disconnected.because(Event::Down(cause.clone()))
}

fn no_response(address: &Address) -> Error {
    ErrorKind::Unreachable.because(format!(
        "cannot connect to {address}: no response; check the address, the power and any firewall"
    ))
}
