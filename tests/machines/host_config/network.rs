//! A configuration session and an I-7540D as the ends of the simulated line.
//!
//! The fuzz target `sessions` includes this file too.

use std::collections::VecDeque;

use icpdas_can::Instant;
use icpdas_can::ascii::config::{Codec, Request};
use icpdas_can::device::{EthernetEvent, EthernetPort, EthernetSettings};
use icpdas_can::host::{ConfigChange, ConfigEvent, ConfigSession};

use crate::line::{End, Line, Module, Side, Trouble, Wiring, ms};

pub struct Host {
    pub session: ConfigSession,
    pub events: VecDeque<ConfigEvent>,
}

impl End for Host {
    fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        self.session.receive(now, std::mem::take(bytes), |event| self.events.push_back(event));
    }

    fn poll_bytes(&mut self, _: Instant, out: &mut [u8]) -> usize {
        let len = self.session.poll_bytes(out);
        self.events.extend(self.session.poll_event());
        len
    }

    fn deadline(&self) -> Option<Instant> {
        self.session.deadline()
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.session.handle_timeout(now);
        self.events.extend(std::iter::from_fn(|| self.session.poll_event()));
    }
}

pub struct Network {
    pub line: Line<Host, Module>,
}

impl Network {
    pub fn new(seed: u64) -> Self {
        let session = ConfigSession::new(Codec::default(), Instant::ZERO);
        let module = Module::new(EthernetSettings::default(), EthernetPort::Config);
        let mut line = Line::new(seed, Host { session, events: VecDeque::new() }, module);
        // A host writes a request whole, since `99#P1B` cannot be told from its start.
        line.trouble = Trouble { short_writes: false, ..Trouble::usb(&mut line.random) };
        Self { line: line.with_wiring(Wiring::Tcp) }
    }

    /// Replies come up to 5 s late, and the module loses its power now and then.
    pub fn with_delays(mut self) -> Self {
        let (longest_delay, device_power_cuts) = (ms(5000), Some(ms(10_000)));
        self.line.trouble =
            Trouble { late_replies: 10, longest_delay, device_power_cuts, ..self.line.trouble };
        self
    }

    pub fn reconnect(&mut self) {
        self.line.empty();
        self.line.run_for(ms(1000));
        let now = self.line.now();
        assert!(self.line.device.reconnect(now));
        self.line.host.session.reset(now);
        self.line.host.events.clear();
    }

    pub fn saves(&self) -> usize {
        self.line.device.events.iter().filter(|event| **event == EthernetEvent::Save).count()
    }

    /// The event that ends what has been started, which must come.
    fn outcome(&mut self) -> ConfigEvent {
        if self.line.random.one_in(self.line.trouble.late_replies) {
            let delay = self.line.random.time_up_to(self.line.trouble.longest_delay);
            self.line.delay_next(Side::Host, delay);
        }
        self.line.run_until(ms(60_000), |line| {
            line.host.events.retain(|event| !matches!(event, ConfigEvent::KeepAlive(_)));
            !line.host.events.is_empty()
        });
        self.line.host.events.pop_front().unwrap()
    }

    pub fn request(&mut self, request: Request) -> ConfigEvent {
        let now = self.line.now();
        self.line.host.session.request(now, &request).unwrap();
        self.outcome()
    }

    /// If the change has succeeded, the writes that it has taken and whether it needs a reboot.
    pub fn apply(&mut self, change: &ConfigChange) -> Option<(u8, bool)> {
        let now = self.line.now();
        self.line.host.session.apply(now, change).unwrap();
        match self.outcome() {
            ConfigEvent::Applied { writes, needs_reboot, .. } => Some((writes, needs_reboot)),
            _ => None,
        }
    }
}
