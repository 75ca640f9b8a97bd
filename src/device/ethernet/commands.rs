//! What lines and requests do.

use super::client::{Carrier, Client, Role};
use super::event::Events;
use super::{EthernetConnection, EthernetEvent, EthernetSettings, EthernetSettingsError};
use crate::ascii::config::{self, Reply, Request};
use crate::ascii::{self, Command, Message};
use crate::support::queue::Queue;
use crate::{ErrorState, Frame, I7540DErrorFlags, Sja1000Flags, Status};

/// The part of the device that all connections share.
#[derive(Clone, Debug)]
pub(super) struct Core<const TX: usize> {
    pub settings: EthernetSettings,
    pub events: Events,
    pub to_bus: Queue<Frame, TX>,
    /// How many frames may wait in it, from 1 to `TX`.
    pub transmit_limit: usize,
    pub error_state: ErrorState,
    pub tx_errors: u8,
    pub rx_errors: u8,
    pub faults: I7540DErrorFlags,
}

/// What a request does to connections other than its own.
pub(super) enum Effect {
    ClearFifo,
    Reboot,
}

impl<const TX: usize> Core<TX> {
    pub(super) const fn new(settings: EthernetSettings) -> Self {
        Self {
            settings,
            events: Events::at_power_on(),
            to_bus: Queue::new(),
            transmit_limit: TX,
            error_state: ErrorState::Active,
            tx_errors: 0,
            rx_errors: 0,
            faults: I7540DErrorFlags::empty(),
        }
    }

    pub(super) fn status(&self) -> Status {
        let mut controller = Sja1000Flags::TRANSMIT_COMPLETE | Sja1000Flags::TRANSMIT_BUFFER_FREE;
        if !self.to_bus.is_empty() {
            controller = Sja1000Flags::empty();
        }
        Status::from_bitrate_code(self.settings.model(), self.settings.bitrate_code())
            .with_registers(controller.bits(), self.faults.bits())
            .with_error_counters(self.tx_errors, self.rx_errors)
            .with_error_state(self.error_state)
    }

    /// Assumed: only a restart of the controller ends bus-off.
    fn clear_errors(&mut self) {
        if !self.to_bus.is_empty() {
            self.events.report(EthernetEvent::FramesDropped(self.to_bus.len() as u32));
        }
        self.to_bus.clear();
        (self.tx_errors, self.rx_errors, self.faults) = (0, 0, I7540DErrorFlags::empty());
        if self.error_state != ErrorState::BusOff {
            self.error_state = ErrorState::Active;
        }
    }

    pub(super) fn restart_can(&mut self) {
        self.error_state = ErrorState::Active;
        self.clear_errors();
    }

    /// Takes input until it ends, a queue is full, or a request has an [`Effect`].
    pub(super) fn read(&mut self, client: &mut Client, input: &mut &[u8]) -> Option<Effect> {
        while !input.is_empty() && client.output.has_room_for_reply() {
            match &mut client.role {
                Role::Ignored => self.ignore(client.connection, input),
                Role::Lines(..) if self.to_bus.len() >= self.transmit_limit => break,
                Role::Lines(decoder, _) => match decoder.feed(input).next() {
                    Some(Ok(Command::Frame(frame))) => drop(self.to_bus.push(frame)),
                    Some(Err(error)) => self.refuse_line(client, error),
                    // The model's codec knows no other command.
                    Some(Ok(_)) | None => {}
                },
                Role::Config(decoder) => {
                    let before = (decoder.clone(), *input);
                    let item = decoder.feed(input).next();
                    match item {
                        // The replies before it would go down with the connection.
                        Some(Ok(Request::Reboot)) if !client.output.is_empty() => {
                            (*decoder, *input) = before;
                            break;
                        }
                        Some(Ok(request)) => match self.execute(client, &request) {
                            None => {}
                            effect => return effect,
                        },
                        Some(Err(error)) => self.refuse_request(client, error),
                        None => {}
                    }
                }
            }
        }
        None
    }

    pub(super) fn ignore(&mut self, connection: EthernetConnection, input: &mut &[u8]) {
        let bytes = core::mem::take(input).len();
        if bytes > 0 {
            self.events.report(EthernetEvent::Ignored { connection, bytes });
        }
    }

    /// Refuses the client's partial line or request, if it has one.
    pub(super) fn finish(&mut self, client: &mut Client) {
        client.partial_until = None;
        match &mut client.role {
            Role::Lines(decoder, _) => {
                if let Some(error) = decoder.finish() {
                    self.refuse_line(client, error);
                }
            }
            Role::Config(decoder) => {
                if let Some(error) = decoder.finish() {
                    self.refuse_request(client, error);
                }
            }
            Role::Ignored => {}
        }
    }

    /// Assumed: only the client that sent a bad line hears the error reply.
    fn refuse_line(&mut self, client: &mut Client, error: ascii::ParseError) {
        let connection = client.connection;
        self.events.report(if error.line().trim_ascii_start().starts_with(b"99") {
            // A bad line is quoted, and this one may hold the password.
            let expected = "a frame line (the 99 commands have a port of their own)";
            let error = config::ParseError::Unexpected { offset: 0, expected, found: None };
            EthernetEvent::BadRequest { connection, error }
        } else {
            EthernetEvent::BadLine { connection, error }
        });
        if self.settings.can().error_replies() && client.carrier() == Some(Carrier::Client) {
            let reply = Message::Error(error.refusal());
            if let Ok(line) = self.settings.line_codec().encode_message(&reply) {
                client.output.push(&line);
            }
        }
    }

    fn refuse_request(&mut self, client: &mut Client, error: config::ParseError) {
        self.events.report(EthernetEvent::BadRequest { connection: client.connection, error });
        self.reply(client, &Reply::Error);
    }

    fn reply(&self, client: &mut Client, reply: &Reply) {
        // The settings hold only what the model has codes for.
        if let Ok(bytes) = self.settings.config_codec().encode_reply(reply) {
            client.output.push(&bytes);
        }
    }

    fn execute(&mut self, client: &mut Client, request: &Request) -> Option<Effect> {
        let settings = &self.settings;
        let reply = match *request {
            Request::Reboot => return Some(Effect::Reboot),
            Request::ClearErrors => {
                self.clear_errors();
                return Some(Effect::ClearFifo);
            }
            // Assumed: it does all that `99C` does.
            Request::RestartCan => {
                self.restart_can();
                self.events.configure_can = true;
                return Some(Effect::ClearFifo);
            }
            Request::ReadStatus => Ok(Reply::Status(self.status())),
            Request::ReadCom(port) => Ok(Reply::Com(port, settings.com(port))),
            Request::ReadCan => Ok(Reply::Can(settings.can())),
            Request::ReadTiming => Ok(Reply::Timing {
                id_format: settings.can().id_format(),
                bitrate: settings.can().bitrate(),
                registers: settings.timing(),
            }),
            Request::ReadWebId => Ok(Reply::WebId(settings.web_id())),
            Request::ReadWebPassword => Ok(Reply::WebPassword(settings.web_password())),
            Request::ReadPair => Ok(Reply::Pair(settings.pair())),
            Request::ReadPairAddress => Ok(Reply::PairAddress(settings.pair_address().ip())),
            Request::SaveCom(port, uart) => self.save(settings.with_com(port, uart)),
            Request::SaveCan(can) => self.save(settings.with_can(can)),
            Request::SaveTiming(timing) => self.save(Ok(settings.with_timing(timing))),
            Request::SaveWebId(id) => self.save(Ok(settings.with_web_id(id))),
            Request::SaveWebPassword(text) => self.save(Ok(settings.with_web_password(text))),
            Request::SavePair(pair) => self.save(settings.with_pair(pair)),
            // Assumed: the address is checked for the transport that is saved, in use or not.
            Request::SavePairAddress(address) => self.save(
                config::PairAddress::new(address.ip(), settings.pair().transport())
                    .map_err(Into::into)
                    .and_then(|address| settings.with_pair_address(address)),
            ),
        };
        match reply {
            Ok(reply) => self.reply(client, &reply),
            Err(error) => self.refuse_request(client, error),
        }
        None
    }

    fn save(
        &mut self,
        settings: Result<EthernetSettings, EthernetSettingsError>,
    ) -> Result<Reply, config::ParseError> {
        let settings = settings.map_err(|error| match error {
            EthernetSettingsError::Unsupported(error) => config::ParseError::from(error),
            EthernetSettingsError::PairAddress(error) => error.into(),
        })?;
        let timing = |settings: &EthernetSettings| (settings.can().bitrate(), settings.timing());
        if timing(&settings) != timing(&self.settings) {
            // Assumed: new timing restarts the controller, and leaves the FIFOs alone.
            (self.error_state, self.tx_errors, self.rx_errors) = (ErrorState::Active, 0, 0);
            self.events.configure_can = true;
        }
        self.settings = settings;
        self.events.save = true;
        Ok(Reply::Ok)
    }
}
