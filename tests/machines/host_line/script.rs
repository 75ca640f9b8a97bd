//! A session whose every call the test makes itself, with lines that are written out as text.

use std::time::Duration;

use icpdas_can::ascii::{Codec, Command, Message};
use icpdas_can::host::{LineError, LineEvent, LineRequestError, LineSession};
use icpdas_can::{DeviceError, Instant, Model};

use crate::common::frame;

pub struct Script {
    pub session: LineSession,
    pub now: Instant,
}

impl Script {
    pub fn new(model: Model) -> Self {
        Self::with(LineSession::new(Codec::new(model), Instant::ZERO))
    }

    /// Waits until the port has been silent for a while.
    pub fn with(session: LineSession) -> Self {
        let mut script = Self { session, now: Instant::ZERO };
        assert_eq!(script.wait(), []);
        script
    }

    /// What goes on the wire for `command`.
    pub fn request(&mut self, command: impl Into<Command>) -> Result<String, LineRequestError> {
        self.session.request(self.now, &command.into())?;
        Ok(self.written())
    }

    pub fn written(&mut self) -> String {
        let mut out = [0; 256];
        let len = self.session.poll_bytes(&mut out);
        self.session.handle_timeout(self.now);
        String::from_utf8(out[..len].to_vec()).unwrap()
    }

    pub fn hear(&mut self, text: &str) -> Vec<LineEvent> {
        let (mut input, mut events) = (text.as_bytes(), vec![]);
        while !input.is_empty() {
            self.session.handle_bytes(self.now, &mut input);
            events.extend(self.events());
        }
        events
    }

    /// Goes on to the next deadline, and checks that nothing happens before it.
    pub fn wait(&mut self) -> Vec<LineEvent> {
        if let Some(deadline) = self.session.deadline() {
            self.session.handle_timeout(Instant::from_micros(deadline.as_micros() - 1));
            assert_eq!((self.events(), self.session.deadline()), (vec![], Some(deadline)));
            self.now = deadline;
            self.session.handle_timeout(deadline);
        }
        self.events()
    }

    /// Lets time pass, and wakes the session at each deadline.
    pub fn pass(&mut self, millis: u64) -> Vec<LineEvent> {
        let (end, mut events) = (self.now + Duration::from_millis(millis), vec![]);
        while let Some(deadline) = self.session.deadline().filter(|&deadline| deadline <= end) {
            self.now = self.now.max(deadline);
            self.session.handle_timeout(self.now);
            events.extend(self.events());
        }
        self.now = end;
        events
    }

    pub fn events(&mut self) -> Vec<LineEvent> {
        std::iter::from_fn(|| self.session.poll_event()).collect()
    }
}

/// The event for the line that an I-7540D, which needs no waiting, sends for `text`.
pub fn received(text: &str) -> LineEvent {
    let line = Codec::new(Model::I7540D).encode_frame(&frame(text));
    let event = Script::new(Model::I7540D).hear(&format!("{line}\r"))[0];
    assert!(
        matches!(event, LineEvent::Frame { frame: got, timestamp: None, .. } if got == frame(text))
    );
    event
}

pub fn refused(events: &[LineEvent]) -> Option<Command> {
    match events {
        [LineEvent::Failed(LineError::Refused { command, .. }), ..] => Some(*command),
        _ => None,
    }
}

pub const UNMATCHED: [LineEvent; 1] =
    [LineEvent::Unmatched(Message::Error(DeviceError::BadLength))];
