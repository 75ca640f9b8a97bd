//! A line session as an end of the simulated line.

use icpdas_can::ascii::{Codec, Command};
use icpdas_can::device::SerialSettings;
use icpdas_can::host::{LineEvent, LineSession};
use icpdas_can::{Frame, Instant, UartSettings};

use crate::line::{Device, End, Line, ms};

pub type Link = Line<Host, Device>;

pub struct Host {
    pub session: LineSession,
    pub sent: Vec<Frame>,
    pub frames: Vec<Frame>,
    /// All but the frames.
    pub events: Vec<(Instant, LineEvent)>,
}

impl Host {
    pub fn new(session: LineSession) -> Self {
        Self { session, sent: vec![], frames: vec![], events: vec![] }
    }

    /// Says whether the session has taken it.
    pub fn request(&mut self, now: Instant, command: impl Into<Command>) -> bool {
        let command = command.into();
        let is_taken = self.session.request(now, &command).is_ok();
        if let (true, Command::Frame(frame)) = (is_taken, command) {
            self.sent.push(frame);
        }
        is_taken
    }

    pub fn count(&self, is_wanted: impl Fn(&LineEvent) -> bool) -> usize {
        self.events.iter().filter(|(_, event)| is_wanted(event)).count()
    }

    pub fn statuses(&self) -> usize {
        self.count(|event| matches!(event, LineEvent::Status(_)))
    }
}

impl End for Host {
    fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        self.session.receive(now, std::mem::take(bytes), |event| match event {
            LineEvent::Frame { frame, .. } => self.frames.push(frame),
            event => self.events.push((now, event)),
        });
    }

    fn poll_bytes(&mut self, _: Instant, out: &mut [u8]) -> usize {
        self.session.poll_bytes(out)
    }

    fn deadline(&self) -> Option<Instant> {
        self.session.deadline()
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.session.handle_timeout(now);
        self.handle_bytes(now, &mut &[][..]);
    }

    fn uart(&self) -> Option<UartSettings> {
        Some(self.session.uart())
    }

    fn power_on(&mut self, now: Instant) {
        self.session.reset(now);
        self.handle_timeout(now);
    }
}

/// A session for a converter with `settings`, which takes its firmware for the newest.
pub fn session_for(settings: &SerialSettings) -> LineSession {
    let codec = Codec::new(settings.model()).with_timestamps(settings.timestamps());
    let codec = codec.with_checksum(settings.checksum()).unwrap();
    LineSession::new(codec, Instant::ZERO).with_uart(settings.uart())
}

/// A line that has been silent for a while.
pub fn link(seed: u64, session: LineSession, settings: SerialSettings) -> Link {
    let mut line = Line::new(seed, Host::new(session), Device::new(settings));
    line.run_for(ms(300));
    line
}
