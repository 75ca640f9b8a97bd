//! A session, a clock, and a test that plays the converter.

use std::iter::from_fn;

use icpdas_can::Instant;
use icpdas_can::host::ModbusSession;
use icpdas_can::modbus::UnitId;

use crate::common::wire::rtu;

pub const READ_13: &str = "01 04 0000 0075";
pub const EMPTY: &str = "01 84 03";
pub const SEND: &str = "01 10 0000 0007 0E 0001 00000123 AA00000000000000";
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

pub struct Script {
    pub session: ModbusSession,
    pub now: Instant,
}

impl Script {
    pub fn new(set_up: impl FnOnce(ModbusSession) -> ModbusSession) -> Self {
        Self { session: set_up(ModbusSession::new(UnitId::FACTORY)), now: Instant::ZERO }
    }

    pub fn polling() -> Self {
        Self::new(|session| session)
    }

    pub fn quiet() -> Self {
        Self::new(|session| session.with_poll_interval(None))
    }

    pub fn written(&mut self) -> Vec<u8> {
        let (mut all, mut out) = (Vec::new(), [0; 5]);
        while let len @ 1.. = self.session.poll_bytes(&mut out) {
            all.extend(&out[..len]);
        }
        all
    }

    /// Moves to the deadline, having checked that nothing happens just before it.
    pub fn wait(&mut self) {
        let deadline = self.session.deadline().expect("the session waits for nothing");
        if deadline > self.now {
            self.session.handle_timeout(Instant::from_micros(deadline.as_micros() - 1));
            assert_eq!((self.session.deadline(), self.written()), (Some(deadline), vec![]));
            self.now = deadline;
        }
        self.session.handle_timeout(self.now);
    }

    /// Waits for the next request, and says how many microseconds that took.
    #[track_caller]
    pub fn expect(&mut self, body: &str) -> u64 {
        let start = self.now;
        let mut written = self.written();
        for _ in 0..4 {
            if written.is_empty() {
                self.wait();
                written = self.written();
            }
        }
        assert_eq!(written, rtu(body));
        self.now.as_micros() - start.as_micros()
    }

    pub fn feed(&mut self, mut bytes: &[u8]) {
        self.session.handle_bytes(self.now, &mut bytes);
        assert!(bytes.is_empty());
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
        self.session.send(self.now, &crate::common::frame("123#AA")).unwrap();
    }

    /// The data byte of each received frame.
    pub fn received(&mut self) -> Vec<u8> {
        from_fn(|| self.session.poll_frame()).map(|frame| frame.data()[0]).collect()
    }

    #[track_caller]
    pub fn expect_events(&mut self, expected: &[&str]) {
        let events: Vec<_> = from_fn(|| self.session.poll_event()).map(|e| e.to_string()).collect();
        assert_eq!(events, expected);
    }
}
