//! A session on the line, and a test that plays the converter.

use std::iter::from_fn;
use std::time::Duration;

use icpdas_can::Instant;
use icpdas_can::host::{ModbusEvent, ModbusSession};
use icpdas_can::modbus::UnitId;

use crate::common::frame;
use crate::common::wire::rtu;
use crate::line::{self, End, Line, Wiring};

pub const READ_13: &str = "01 04 0000 0075";
pub const EMPTY: &str = "01 84 03";
pub const SEND: &str = "01 10 0000 0007 0E 0001 00000123 AA00000000000000";
pub const BUSY: &str = "01 90 06";
pub const SENT: &str = "01 10 0000 0007";
pub const VACANT: &str = "8000 00000000 0000000000000000 00000000";

/// The record of `123#xx`, whose timestamp is that byte too.
pub fn record(byte: u8) -> String {
    format!("0001 00000123 {byte:02X}00000000000000 000000{byte:02X}")
}

/// The reply to a read of 13 records.
pub fn fifo_reply(bytes: std::ops::Range<u8>) -> String {
    let records = bytes.map(record).chain(std::iter::repeat(VACANT.to_owned()));
    format!("01 04 EA {}", records.take(13).collect::<String>())
}

/// A session whose frames and events stay in it until the test asks for them.
pub struct Unpolled(ModbusSession);

impl End for Unpolled {
    fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        self.0.handle_bytes(now, bytes);
        assert!(bytes.is_empty());
    }

    fn poll_bytes(&mut self, _: Instant, out: &mut [u8]) -> usize {
        let len = out.len().min(5);
        self.0.poll_bytes(&mut out[..len])
    }

    fn deadline(&self) -> Option<Instant> {
        self.0.deadline()
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.0.handle_timeout(now);
    }
}

/// The bytes take no time, so every wait that a test measures is the session's own.
pub struct Script {
    pub line: Line<Unpolled, line::Script>,
}

impl Script {
    pub fn new(set_up: impl FnOnce(ModbusSession) -> ModbusSession) -> Self {
        let host = Unpolled(set_up(ModbusSession::new(UnitId::FACTORY)));
        Self { line: Line::new(0, host, line::Script::default()).with_wiring(Wiring::Tcp) }
    }

    pub fn polling() -> Self {
        Self::new(|session| session)
    }

    pub fn quiet() -> Self {
        Self::new(|session| session.with_poll_interval(None))
    }

    pub const fn session(&mut self) -> &mut ModbusSession {
        &mut self.line.host.0
    }

    /// Calls a method of the session that takes the time.
    pub fn call<T>(&mut self, call: impl FnOnce(&mut ModbusSession, Instant) -> T) -> T {
        let now = self.line.now();
        call(self.session(), now)
    }

    pub fn pause(&mut self, time: Duration) {
        self.line.run_for(time);
    }

    pub fn written(&mut self) -> Vec<u8> {
        self.pause(Duration::ZERO);
        self.line.device.take()
    }

    /// Moves to the deadline, having checked that nothing happens just before it.
    pub fn wait(&mut self) {
        let (deadline, tick) = (self.session().deadline(), Duration::from_micros(1));
        let left = deadline.expect("the session waits for nothing") - self.line.now();
        if let Some(nearly) = left.checked_sub(tick) {
            self.pause(nearly);
            self.call(ModbusSession::handle_timeout);
            assert_eq!((self.session().deadline(), self.written()), (deadline, vec![]));
        }
        self.pause(left.min(tick));
    }

    /// Waits for the next request, and says how many microseconds that took.
    #[track_caller]
    pub fn expect(&mut self, body: &str) -> u64 {
        let start = self.line.now();
        let mut written = self.written();
        for _ in 0..4 {
            if written.is_empty() {
                self.wait();
                written = self.written();
            }
        }
        assert_eq!(written, rtu(body));
        self.line.now().as_micros() - start.as_micros()
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        self.line.device.say(bytes);
        self.pause(Duration::ZERO);
    }

    pub fn reply(&mut self, body: &str) {
        self.feed(&rtu(body));
    }

    #[track_caller]
    pub fn exchange(&mut self, request: &str, reply: &str) -> u64 {
        let waited = self.expect(request);
        self.reply(reply);
        waited
    }

    #[track_caller]
    pub fn expect_probe(&mut self, registers: usize) -> u64 {
        self.expect(&format!("01 04 0780 {registers:04X}"))
    }

    pub fn answer_probe(&mut self, registers: usize) {
        self.reply(&format!("01 04 {:02X} {}", 2 * registers, "0000".repeat(registers)));
    }

    pub fn send(&mut self) {
        self.call(|session, now| session.send(now, &frame("123#AA"))).unwrap();
    }

    /// The data byte of each received frame.
    pub fn received(&mut self) -> Vec<u8> {
        from_fn(|| self.session().poll_frame()).map(|frame| frame.data()[0]).collect()
    }

    pub fn events(&mut self) -> Vec<ModbusEvent> {
        from_fn(|| self.session().poll_event()).collect()
    }

    #[track_caller]
    pub fn expect_events(&mut self, expected: &[&str]) {
        assert_eq!(self.events().iter().map(ToString::to_string).collect::<Vec<_>>(), expected);
    }
}
