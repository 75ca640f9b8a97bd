//! The engine on the simulated line, against the device models, in virtual time.
//!
//! This file is the rig for one port, and `network` that for two. The other modules are the tests.

mod accounts;
mod calls;
mod changes;
mod first_port;
mod invariants;
#[path = "../../../../tests/common/line/mod.rs"]
#[allow(clippy::string_slice, clippy::needless_for_each, reason = "it is test code")]
mod line;
mod modbus;
mod network;
mod opening;
mod outages;
mod pace;
mod program;
mod records;
mod traffic;
mod two_ports;
mod unattended;

use std::collections::VecDeque;
use std::io::Read;
use std::prelude::rust_2024::*;
use std::time::{Duration, SystemTime};
use std::{format, iter, vec};

use super::wires::PortRole;
use super::{Engine, InboxId, JobId, Order, Outcome, Task, Ticket};
use crate::ascii::PortSettings;
use crate::converter::{Change, Counts, ErrorKind, Event, Result};
use crate::device::{
    AnyMode, EthernetDevice, EthernetPort, EthernetSettings, SerialEvent, SerialSettings,
};
use crate::{Bitrate, Frame, Instant, Model, UartSettings};
use line::{Device, Echo, End, Heard, Line, Module, Origin, Random, Script, Side, Trouble, Wiring};
use line::{for_seeds, missing, ms, numbered};

/// A front for the one port that the line is.
struct Host {
    engine: Engine,
    inbox: InboxId,
    ticket: Option<Ticket>,
    uart: UartSettings,
    unwritten: VecDeque<u8>,
    events: Vec<Event>,
    log: Vec<(log::Level, String)>,
    dials: Vec<Instant>,
    is_unplugged: bool,
    rts: bool,
    lacks_modem_lines: bool,
    timeouts: usize,
    may_write: bool,
    has_news_for_callers: bool,
}

impl Host {
    fn new(connection: &str, is_borrowed: bool) -> Self {
        let mut engine =
            Engine::new(connection.parse().unwrap(), is_borrowed, Instant::ZERO).unwrap();
        let (inbox, uart) = (engine.subscribe_first(), engine.connection().uart());
        let (ticket, unwritten, events, log, dials, timeouts) = Default::default();
        let (is_unplugged, may_write, has_news_for_callers) = Default::default();
        Self {
            engine,
            inbox,
            ticket,
            uart,
            unwritten,
            events,
            log,
            dials,
            is_unplugged,
            rts: false,
            lacks_modem_lines: false,
            timeouts,
            may_write,
            has_news_for_callers,
        }
    }

    /// Takes the news as a front does, and checks that nothing has happened without any.
    fn next_order(&mut self) -> Option<Order> {
        let (told, news) = (self.engine.told_deadline(), self.engine.take_news());
        let wakes_at = self.engine.told_deadline();
        assert!(self.engine.deadline().is_none_or(|due| wakes_at.is_some_and(|at| at <= due)));
        self.may_write |= news.for_writers;
        self.has_news_for_callers |= news.for_callers;

        let received = self.events.len();
        self.events.extend(iter::from_fn(|| self.engine.poll_event(self.inbox)?.ok()));
        assert!(news.for_receivers || self.events.len() == received);
        self.log.extend(self.engine.reports().take_notes());
        let order = self.engine.wires().poll_order();
        let is_needed = order.is_some() || wakes_at != told;
        // A new phase is news for all.
        assert!(news.for_driver == is_needed || news.for_driver && news.for_callers);
        order
    }

    fn serve(&mut self, now: Instant) {
        while let Some(order) = self.next_order() {
            // The line is one port, so an I-7540D's other port refuses.
            match order {
                _ if self.engine.connection().config_only() => {}
                Order::Open(ticket, _) if ticket.port == PortRole::Config => {
                    self.engine.handle_opened(
                        now,
                        ticket,
                        Err(ErrorKind::Unreachable.because("refused")),
                    );
                    continue;
                }
                Order::Close { port: PortRole::Config, .. } => continue,
                _ => {}
            }
            self.unwritten.clear();
            self.ticket = None;
            if let Order::Open(ticket, dial) = order {
                (self.ticket, self.uart) = (Some(ticket), dial.uart);
                self.dials.push(now);
                let refusal = self.is_unplugged.then(|| ErrorKind::NoSuchPort.because("unplugged"));
                self.engine.handle_opened(now, ticket, refusal.map_or(Ok(()), Err));
            }
        }
    }

    fn warnings(&self) -> Vec<&str> {
        let warnings = self.log.iter().filter(|(level, _)| *level <= log::Level::Warn);
        warnings.map(|(_, note)| note.as_str()).collect()
    }

    /// How many notes in the log have these words.
    fn notes(&self, words: &str) -> usize {
        self.log.iter().filter(|(_, note)| note.contains(words)).count()
    }

    fn frames(&self) -> Vec<Frame> {
        self.events.iter().filter_map(Event::frame).collect()
    }

    fn counts(&self) -> Counts {
        self.engine.counts(self.inbox)
    }
}

impl End for Host {
    fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        let bytes = std::mem::take(bytes);
        if let Some(ticket) = self.ticket {
            self.engine.handle_bytes(now, SystemTime::UNIX_EPOCH, ticket, bytes);
        }
        self.serve(now);
    }

    fn poll_bytes(&mut self, now: Instant, out: &mut [u8]) -> usize {
        self.serve(now);
        let Some(ticket) = self.ticket else { return 0 };
        let output = self.engine.wires().poll_output(ticket);
        assert!(std::mem::take(&mut self.may_write) || output.is_none());
        let was_writing = output.is_some() || !self.unwritten.is_empty();
        if let Some(output) = output {
            self.uart = output.uart.unwrap_or(self.uart);
            self.rts = output.rts.filter(|_| !self.lacks_modem_lines).unwrap_or(self.rts);
            if output.rts.is_some() && self.lacks_modem_lines {
                self.engine.wires().note_no_modem_lines(ticket);
            }
            self.unwritten = output.bytes.into();
        }
        let len = self.unwritten.read(out).unwrap();
        if was_writing && self.unwritten.is_empty() {
            self.engine.handle_written(now, ticket);
        }
        len
    }

    fn deadline(&self) -> Option<Instant> {
        self.engine.deadline()
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.timeouts += 1;
        self.engine.handle_timeout(now);
        self.serve(now);
    }

    fn rts(&self) -> bool {
        self.rts
    }

    fn uart(&self) -> Option<UartSettings> {
        Some(self.uart)
    }
}

const MINUTE: Duration = Duration::from_secs(60);

/// Waits as a call does, which looks again only when there is news for it.
fn wait<D: End, T>(line: &mut Line<Host, D>, poll: impl Fn(&mut Engine) -> Option<T>) -> T {
    let mut result = poll(&mut line.host.engine);
    line.run_until(MINUTE, |line| {
        if result.is_none() && std::mem::take(&mut line.host.has_news_for_callers) {
            result = poll(&mut line.host.engine);
        }
        result.is_some()
    });
    result.expect("the call has not returned within a minute")
}

fn open<D: End>(line: &mut Line<Host, D>) -> Result<()> {
    wait(line, |engine| engine.poll_opened())
}

fn run<D: End>(line: &mut Line<Host, D>, task: Task) -> Result<Outcome> {
    let now = line.now();
    let job = line.host.engine.submit(now, task)?;
    wait(line, |engine| engine.poll_outcome(job))
}

fn submit<D: End>(line: &mut Line<Host, D>, task: Task) -> JobId {
    let now = line.now();
    line.host.engine.submit(now, task).unwrap()
}

fn send<D: End>(line: &mut Line<Host, D>, number: usize) -> Option<Result<()>> {
    let now = line.now();
    line.host.engine.try_send(now, &numbered(number))
}

fn kind<T>(result: Result<T>) -> Option<ErrorKind> {
    result.err().map(|cause| cause.kind())
}

/// An open link at 115200 baud.
fn opened(is_modbus: bool, keys: &str) -> Line<Host, Device> {
    let mut line = serial_line(1, is_modbus, 115_200, keys);
    open(&mut line).unwrap();
    line
}

fn saves(line: &Line<Host, Device>) -> usize {
    line.device.events.iter().filter(|event| **event == SerialEvent::Save).count()
}

fn settings(text: &str) -> SerialSettings<AnyMode> {
    toml::from_str(text).unwrap()
}

/// A converter whose damaged lines can be told from good ones, and a host that matches it.
fn serial_line(seed: u64, is_modbus: bool, baud: u32, keys: &str) -> Line<Host, Device> {
    let (key, setting) = if is_modbus {
        ("modbus=1", "[modbus_slave]")
    } else {
        ("checksum=on", "checksum = true\nerror_replies = true")
    };
    let host = Host::new(&format!("I-7530A-MR@pty,baud={baud},{key},{keys}"), false);
    let device =
        Device::new(settings(&format!("model = 'I-7530A-MR'\nuart = '{baud}'\n{setting}")));
    Line::new(seed, host, device).with_wiring(if is_modbus {
        Wiring::HalfDuplex
    } else {
        Wiring::FullDuplex
    })
}

/// Runs for `time` while the program sends a frame at each `interval`, and adds those accepted.
fn send_for<D: End>(
    line: &mut Line<Host, D>,
    time: Duration,
    interval: Duration,
    sent: &mut Vec<Frame>,
) {
    let end = line.now() + time;
    while line.now() < end {
        let (now, frame) = (line.now(), numbered(1_000_000 + sent.len()));
        if line.host.engine.try_send(now, &frame) == Some(Ok(())) {
            sent.push(frame);
        }
        line.run_for(interval);
    }
}
