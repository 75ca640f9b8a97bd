//! Counts what the emulator carries and loses, and logs trouble without flooding the log.

use std::string::{String, ToString};

use crate::Instant;
use crate::device::Reception;
use crate::support::throttle::Throttle;
use crate::time::earliest;

/// Repeats are summed up this often.
const PERIOD_US: u64 = 2_000_000;

/// The running totals of an [`Emulator`](super::Emulator), in frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Those that the converter has put on the bus.
    pub to_bus: u64,
    /// Those that other nodes have put on the bus.
    pub from_bus: u64,
    /// Those of other nodes that the converter has lost. Its FIFO was full, or it was off,
    /// rebooting or bus-off, or it is an I-7540D that had no client.
    pub lost: u64,
    /// Those that the converter has taken from its host and then dropped. Its buffer was full, its
    /// controller was restarted, or it is listen-only. A power cut keeps no count.
    pub unsent: u64,
    /// Those of `to_bus` that found the queue of [`recv_timeout`](super::Emulator::recv_timeout)
    /// full.
    pub dropped: u64,
}

pub(super) struct Reports {
    pub counts: Counts,
    /// Whether settings have been saved since the program was last told.
    pub has_saved: bool,
    overflows: Throttle<String, 1, PERIOD_US>,
    unheard: Throttle<String, 1, PERIOD_US>,
    others: Throttle<String, 8, PERIOD_US>,
    now: Instant,
}

impl Reports {
    pub(super) fn new() -> Self {
        Self {
            counts: Counts::default(),
            has_saved: false,
            overflows: Throttle::new(),
            unheard: Throttle::new(),
            others: Throttle::new(),
            now: Instant::ZERO,
        }
    }

    pub(super) fn warn(&mut self, trouble: &impl ToString) {
        log_now(self.others.admit(self.now, trouble.to_string()));
    }

    pub(super) fn saved(&mut self) {
        self.has_saved = true;
        log::info!("settings saved, as if to the EEPROM");
    }

    /// Counts the frames that `event` says the converter has not sent.
    pub(super) fn unsent(&mut self, frames: u32, event: &impl ToString) {
        self.counts.unsent += u64::from(frames);
        self.warn(event);
    }

    /// Counts frames from the bus that a full FIFO has cost.
    pub(super) fn overflow(&mut self, frames: u32, whose: &str) {
        self.counts.lost += u64::from(frames);
        for _ in 0..frames {
            log_now(self.overflows.admit(self.now, ["frame lost: FIFO overflow", whose].concat()));
        }
    }

    /// Counts a frame from the bus if it was lost.
    pub(super) fn reception(&mut self, reception: Reception) {
        match reception {
            Reception::Overflow => self.overflow(1, ""),
            Reception::Offline => {
                self.counts.lost += 1;
                let text = "frame lost: off, rebooting, bus-off, or no client to hear it";
                log_now(self.unheard.admit(self.now, text.into()));
            }
            _ => {}
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        earliest(
            earliest(self.overflows.deadline(), self.unheard.deadline()),
            self.others.deadline(),
        )
    }

    /// Logs the summaries that are due.
    pub(super) fn handle_timeout(&mut self, now: Instant) {
        self.now = now;
        let due =
            [self.overflows.take_due(now), self.unheard.take_due(now), self.others.take_due(now)];
        for (first, count) in due.into_iter().flatten() {
            match count - 1 {
                0 => log::warn!("{first}"),
                more => log::warn!("{first} (and {more} more)"),
            }
        }
    }
}

fn log_now(text: Option<String>) {
    if let Some(text) = text {
        log::warn!("{text}");
    }
}
