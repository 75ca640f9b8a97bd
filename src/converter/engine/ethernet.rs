//! The two ports of an I-7540D as one link.
//!
//! The data port acknowledges nothing and cannot be asked anything. So a status on the
//! configuration port is the only *witness* that the module is there and has got the frames. Where
//! that port is out of reach, frames flow without a witness.

use std::boxed::Box;
use std::time::Duration;
use std::{format, mem};

use log::Level;

use super::config_port::ConfigPort;
use super::ledger::Mark;
use super::link::{Answer, Context, Link, Request};
use super::outflow::Outflow;
use super::pacer::{LONGEST_BITS, bit_time};
use super::timers::{Timer, Timers};
use super::wires::PortRole;
use crate::ascii::config::{self, DATA_PORT, Reply};
use crate::ascii::{Decoder, Message, ParseError};
use crate::converter::{Connection, Error, ErrorKind, Result};
use crate::{Bitrate, CanPort, Frame, Instant};

/// The most bytes of frames in one write.
const BATCH: usize = 4096;
/// The longest wait for the data port to show that it is a configuration port.
const PROBE_TIME: Duration = Duration::from_millis(300);

enum Config {
    /// The link is read-only, or runs on a port that the caller has opened.
    Unused,
    Dialed(Box<ConfigPort>),
    /// The port has failed for this reason, and the data port is being asked in its place, over a
    /// connection of its own.
    Probing(Box<ConfigPort>, Error),
    Lost {
        retry_at: Instant,
    },
}

/// The engine's request.
#[derive(Debug)]
struct Call {
    request: Request,
    /// The frames that had been written when it came.
    mark: Mark,
    /// Whether the configuration port is working on it.
    is_started: bool,
}

#[derive(Debug, Default)]
struct State {
    /// Whether the configuration port has answered, or been given up.
    has_tried_config: bool,
    has_warned: bool,
    frame_at: Option<Instant>,
    /// Why the witness was lost. A module that was switched off and on leaves the data connection
    /// open and deaf, so from then on only frames keep the link up.
    witness_lost: Option<Error>,
    call: Option<Call>,
    outflow: Outflow,
}

pub(super) struct EthernetLink {
    codec: config::Codec,
    decoder: Decoder,
    /// Whether settings were changed, so that lines may come with timestamps or without.
    follows_timestamps: bool,
    config: Config,
    state: State,
}

fn wrong_port(cx: &Context) -> Error {
    let text = format!(
        "this is taken for an I-7540D's configuration port. The address needs its data port, which is \
         {DATA_PORT} at the factory, and config-port names the other"
    );
    cx.error(ErrorKind::WrongPort, text)
}

impl EthernetLink {
    pub(super) fn new(cx: &Context) -> Result<Self> {
        let connection = &cx.connection;
        let is_same_port = connection.address.tcp_port() == Some(connection.config_port());
        if cx.is_borrowed && connection.config_only() {
            let text = "config-only=on needs a link that opens its own ports";
            return Err(ErrorKind::Unsupported.because(text));
        } else if is_same_port && !connection.config_only() && !cx.is_borrowed {
            return Err(wrong_port(cx));
        }
        Ok(Self {
            codec: config::Codec::new(connection.model())?.with_firmware(connection.firmware()),
            decoder: connection.codec.decoder(),
            follows_timestamps: false,
            config: Config::Unused,
            state: State::default(),
        })
    }

    fn dial_config(&mut self, cx: &mut Context) {
        let address = cx.connection.address.at_port(cx.connection.config_port());
        let port = ConfigPort::dial(cx, self.codec, address, 3 * cx.try_time());
        self.config = Config::Dialed(Box::new(port));
    }

    fn lose_config(&mut self, cx: &mut Context, cause: Error) -> Result<()> {
        cx.wires.close(PortRole::Config, true);
        if cx.connection.config_only() || cx.reboot_ends_by.is_some() {
            return Err(cause);
        }
        let lost = Config::Lost { retry_at: cx.now + cx.connection.timeout() };
        let is_unknown = !self.state.has_tried_config && self.state.frame_at.is_none();
        let cause = match mem::replace(&mut self.config, lost) {
            Config::Dialed(_) if is_unknown => {
                let (address, time) =
                    (cx.connection.address.clone(), cx.try_time().min(PROBE_TIME));
                self.config = Config::Probing(
                    Box::new(ConfigPort::dial(cx, self.codec, address, time)),
                    cause,
                );
                return Ok(());
            }
            // A module that takes connections and says nothing on either has hung.
            Config::Probing(_, cause) if is_unknown && cause.kind() == ErrorKind::NoAnswer => {
                return Err(cause);
            }
            Config::Probing(_, cause) => cause,
            Config::Dialed(port) if port.has_answered => {
                self.state.witness_lost.insert(cause).clone()
            }
            _ => cause,
        };
        if self.lost_at(cx).is_some_and(|end| end <= cx.now) {
            return Err(self.state.witness_lost.take().unwrap_or(cause));
        }
        self.state.has_tried_config = true;
        if !mem::replace(&mut self.state.has_warned, true) {
            let note = format!(
                "going on without the configuration port: {cause}. There is no status, and a \
                 module that gets no data for 300 s resets itself"
            );
            cx.reports.note(Level::Warn, note);
        }
        if self.state.call.as_ref().is_some_and(|call| call.is_started || !self.is_flushing()) {
            cx.answer = Some(Err(cause));
        }
        Ok(())
    }

    fn lost_at(&self, cx: &Context) -> Option<Instant> {
        let end = self.state.frame_at.map_or(Instant::ZERO, |at| at + cx.connection.timeout());
        self.state.witness_lost.is_some().then_some(end)
    }

    const fn is_flushing(&self) -> bool {
        matches!(self.state.call, Some(Call { request: Request::Confirm | Request::Finish, .. }))
    }

    fn stalls_at(&self, cx: &Context) -> Option<Instant> {
        self.state.outflow.drain.stalls_at(cx).filter(|_| self.is_flushing())
    }

    fn take_message(&mut self, cx: &mut Context, item: Result<Message, ParseError>) {
        let item = item.or_else(|error| match error.likely_codec() {
            Some(codec) if self.follows_timestamps => codec.parse_message(error.line()),
            _ => Err(error),
        });
        match item {
            Ok(Message::Frame { frame, timestamp }) => {
                self.state.frame_at = Some(cx.now);
                if matches!(&self.config, Config::Dialed(port) if port.has_answered) {
                    (self.state.witness_lost, self.state.has_warned) = (None, false);
                }
                cx.report_frame(frame, timestamp);
            }
            Ok(Message::Error(cause)) => {
                cx.refuse(None, format!("the converter refused a line: {cause}"));
            }
            Ok(other) => cx.report_bad_line(ErrorKind::Damaged, other),
            Err(cause) => cx.report_bad_line(ErrorKind::Damaged, cause),
        }
    }

    fn send_frames(&mut self, cx: &mut Context) {
        if !cx.wires[PortRole::Data].is_idle() {
            return;
        }
        let (codec, mut bytes) = (cx.connection.codec, std::vec::Vec::new());
        while bytes.len() < BATCH {
            let write = |frame: &Frame| {
                let line = codec.encode_frame(frame);
                bytes.extend_from_slice(&line);
                Some(line.len())
            };
            if cx.write_frame(write).is_none() {
                break;
            }
            self.state.outflow.drain.written_at = Some(cx.now);
        }
        cx.wires.get(PortRole::Data).output.bytes = bytes;
    }

    /// Starts the engine's request on the configuration port, or answers it without that.
    fn serve(&mut self, cx: &mut Context) {
        let (is_flushing, stalls_at) = (self.is_flushing(), self.stalls_at(cx));
        let Some(call) = &mut self.state.call else { return };
        if stalls_at.is_some_and(|end| end <= cx.now) {
            (self.state.call, cx.answer) = (None, Some(Err(cx.stalled())));
            return;
        } else if is_flushing && !self.state.outflow.drain.advance(cx, &call.request) {
            return;
        }
        let has_frames = cx.can1.ledger.unsettled(call.mark) > 0;
        match &mut self.config {
            // After frames, the trip to the other port leaves time for a refusal to come.
            Config::Dialed(port) if port.is_free() && (has_frames || !is_flushing) => {
                self.follows_timestamps |= matches!(call.request, Request::Apply(_));
                call.is_started = true;
                port.start(cx, &call.request);
            }
            _ if is_flushing => cx.answer = Some(Ok(Answer::Done)),
            Config::Unused => {
                let text = "a link on the caller's own port has no configuration port to ask";
                cx.answer = Some(Err(ErrorKind::Unsupported.because(text)));
            }
            Config::Lost { .. } => self.dial_config(cx),
            Config::Dialed(_) | Config::Probing(..) => {}
        }
    }

    fn advance_config(&mut self, cx: &mut Context) -> Result<()> {
        let is_probe = matches!(self.config, Config::Probing(..));
        match &mut self.config {
            Config::Dialed(port) | Config::Probing(port, _) => match port.advance(cx) {
                Err(cause) => self.lose_config(cx, cause)?,
                Ok(()) if port.has_answered && is_probe => return Err(wrong_port(cx)),
                Ok(()) => self.state.has_tried_config |= port.has_answered,
            },
            Config::Lost { retry_at } if *retry_at <= cx.now => self.dial_config(cx),
            _ => {}
        }
        Ok(())
    }

    /// Without a flush, a frame is confirmed once two statuses have followed it, since the first may
    /// have been asked for before it. Its age confirms it too, after one to two timeouts.
    fn settle_frames(&mut self, cx: &mut Context) {
        let has_status = match &mut self.config {
            Config::Dialed(port) => mem::take(&mut port.has_new_status),
            _ => false,
        };
        self.state.outflow.confirm_old(cx, has_status && self.state.witness_lost.is_none());
    }

    fn end_request(&mut self, cx: &mut Context) {
        if let Some(call) = self.state.call.as_ref().filter(|_| self.is_flushing()) {
            let has_status = call.is_started && matches!(cx.answer, Some(Ok(_)));
            // Once the witness is lost, only a later frame shows that the data port still works.
            match &self.state.witness_lost {
                Some(cause) if self.state.frame_at <= self.state.outflow.drain.written_at => {
                    cx.doubt(CanPort::Can1, call.mark, cause.kind(), cause);
                }
                _ if has_status => cx.confirm(CanPort::Can1, call.mark),
                _ => cx.end_unproven(CanPort::Can1, call.mark, &call.request),
            }
            cx.answer = Some(Ok(Answer::Done));
        } else if let (Some(Ok(Answer::Reply(Reply::Can(can)))), true) =
            (&cx.answer, self.follows_timestamps)
        {
            cx.connection.codec = cx.connection.codec.with_timestamps(can.timestamps());
            self.decoder.set_codec(cx.connection.codec);
        }
        self.state.call = None;
    }
}

impl Link for EthernetLink {
    fn connect(&mut self, cx: &mut Context) {
        self.decoder.reset();
        self.state = State::default();
        if !cx.connection.config_only() {
            cx.dial_data_port();
        }
        if cx.is_borrowed || cx.connection.read_only() {
            self.state.has_tried_config = true;
        } else {
            self.dial_config(cx);
        }
    }

    fn handle_opened(&mut self, cx: &mut Context, port: PortRole) {
        if let (PortRole::Config, Config::Dialed(config) | Config::Probing(config, _)) =
            (port, &mut self.config)
        {
            config.handle_opened(cx);
        }
    }

    fn handle_closed(
        &mut self,
        cx: &mut Context,
        port: PortRole,
        cause: Error,
        is_orderly: bool,
    ) -> Result<()> {
        match port {
            PortRole::Config => self.lose_config(cx, cause),
            PortRole::Data => self.state.outflow.drain.handle_closed(cx, cause, is_orderly),
        }
    }

    fn handle_bytes(&mut self, cx: &mut Context, port: PortRole, mut bytes: &[u8]) -> Result<()> {
        match (port, &mut self.config) {
            (PortRole::Config, Config::Dialed(config) | Config::Probing(config, _)) => {
                config.handle_bytes(cx, bytes);
            }
            (PortRole::Config, _) => {}
            (PortRole::Data, _) if self.state.frame_at.is_none() && bytes.starts_with(b"ERROR") => {
                return Err(wrong_port(cx));
            }
            (PortRole::Data, _) => {
                while let Some(item) = { self.decoder.feed(&mut bytes).next() } {
                    self.take_message(cx, item);
                }
            }
        }
        Ok(())
    }

    fn start(&mut self, cx: &Context, _: CanPort, request: Request) {
        self.state.call = Some(Call { request, mark: cx.can1.ledger.mark(), is_started: false });
    }

    fn advance(&mut self, cx: &mut Context) -> Result<()> {
        self.advance_config(cx)?;
        if self.state.call.as_ref().is_some_and(|call| !call.is_started) && cx.answer.is_none() {
            self.serve(cx);
            self.advance_config(cx)?;
        }
        if cx.answer.is_some() {
            self.end_request(cx);
        }
        self.settle_frames(cx);
        // This comes last, or a steady sender would never leave the port idle for the steps above.
        self.send_frames(cx);
        let is_lost = self.lost_at(cx).is_some_and(|end| end <= cx.now);
        self.state.witness_lost.take_if(|_| is_lost).map_or(Ok(()), Err)
    }

    fn set_timers(&self, cx: &Context, timers: &mut Timers) {
        match &self.config {
            Config::Dialed(port) | Config::Probing(port, _) => port.set_timers(cx, timers),
            Config::Lost { retry_at } => timers.set(Timer::Redial, *retry_at),
            Config::Unused => {}
        }
        timers.set(Timer::Silence, self.lost_at(cx));
        timers.set(Timer::Stall, self.stalls_at(cx));
        self.state.outflow.set_timers(cx, timers);
    }

    fn is_ready(&self, cx: &Context) -> bool {
        let is_open = cx.wires[PortRole::Data].is_open() || cx.connection.config_only();
        let has_frames = self.state.frame_at.is_some() && cx.reports.wants_frames();
        is_open && (self.state.has_tried_config || has_frames)
    }

    /// The longest frame on a bus at 1 Mbit/s.
    fn frame_time(&self, _: &Connection) -> Duration {
        bit_time(LONGEST_BITS, Bitrate::M1)
    }

    fn burst(&self, cx: &Context, frame: &Frame) -> usize {
        BATCH / cx.connection.codec.encode_frame(frame).len()
    }
}
