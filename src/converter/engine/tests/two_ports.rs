//! How an I-7540D's two ports vouch for each other. The simulated line has only one, so these
//! tests play the module themselves.

use std::prelude::rust_2024::*;
use std::time::SystemTime;

use super::line::{ms, numbered};
use crate::Instant;
use crate::converter::engine::{Engine, InboxId, Order, Port, Task, Ticket};

struct Module {
    engine: Engine,
    inbox: InboxId,
    now: Instant,
    tickets: [Option<Ticket>; 2],
    /// Whether the configuration port answers, and how often it has been asked.
    answers: bool,
    asked: usize,
}

impl Module {
    fn new(answers: bool) -> Self {
        let connection = "I-7540D@localhost".parse().unwrap();
        let mut engine = Engine::new(connection, false, Instant::ZERO).unwrap();
        let inbox = engine.reports().subscribe();
        let mut module =
            Self { engine, inbox, now: Instant::ZERO, tickets: [None; 2], answers, asked: 0 };
        module.pass(10);
        module
    }

    fn say(&mut self, port: Port, bytes: &[u8]) {
        let ticket = port.of(&mut self.tickets).unwrap();
        self.engine.handle_bytes(self.now, SystemTime::UNIX_EPOCH, ticket, bytes);
    }

    fn pass(&mut self, millis: u64) {
        for _ in 0..millis / 10 {
            self.now += ms(10);
            self.engine.handle_timeout(self.now);
            while let Some(order) = self.engine.wires().poll_order() {
                if let Order::Open(ticket, _) = order {
                    *ticket.port.of(&mut self.tickets) = Some(ticket);
                    self.engine.handle_opened(self.now, ticket, Ok(()));
                }
            }
            for ticket in self.tickets.into_iter().flatten() {
                let Some(output) = self.engine.wires().poll_output(ticket) else { continue };
                self.engine.handle_written(self.now, ticket);
                self.asked += usize::from(output.bytes == b"99S");
                if output.bytes == b"99S" && self.answers {
                    self.say(Port::Config, b"!80C00000\r");
                }
            }
        }
    }

    fn send(&mut self) {
        assert_eq!(self.engine.poll_send(self.now, &numbered(0)), Some(Ok(())));
    }
}

#[test]
fn a_port_that_has_never_answered_is_not_missed_on_a_quiet_bus() {
    let mut module = Module::new(false);
    module.say(Port::Data, b"t1230\r");
    module.pass(60_000);
    assert!(module.engine.is_up());
}

#[test]
fn once_the_witness_is_lost_only_frames_keep_the_link_up() {
    let mut module = Module::new(true);
    module.answers = false;
    for _ in 0..10 {
        module.say(Port::Data, b"t1230\r");
        module.pass(2900);
    }
    assert!(module.engine.is_up());
    module.pass(200);
    assert!(module.engine.is_over());
}

#[test]
fn a_witness_that_is_back_ends_the_doubt() {
    let mut module = Module::new(true);
    for answers in [false, true] {
        module.answers = answers;
        for _ in 0..10 {
            module.say(Port::Data, b"t1230\r");
            module.pass(1000);
        }
    }
    module.pass(60_000);
    assert!(module.engine.is_up());
}

#[test]
fn a_flush_asks_for_the_status_only_after_frames() {
    let mut module = Module::new(true);
    for requests in [0, 1] {
        (0..requests).for_each(|_| module.send());
        let asked = module.asked;
        let job = module.engine.submit(module.now, Task::Flush).unwrap();
        module.pass(50);
        assert!(module.engine.poll_outcome(job).unwrap().is_ok());
        assert_eq!(module.asked - asked, requests);
    }
}

#[test]
fn only_recent_frames_are_in_doubt_when_the_module_goes() {
    let mut module = Module::new(true);
    module.send();
    module.pass(7000);
    module.send();
    module.send();
    module.pass(100);
    let data = Port::Data.of(&mut module.tickets).unwrap();
    module.engine.handle_closed(module.now, data, &Ok(()));
    let counts = module.engine.counts(module.inbox);
    assert_eq!((counts.sent, counts.unconfirmed, counts.unsent), (3, 2, 0));
}
