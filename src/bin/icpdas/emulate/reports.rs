//! Tells of trouble on stderr without flooding it.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use icpdas_can::device::Reception;

use crate::common::note;

/// Repeats are summed up this often.
const PERIOD: Duration = Duration::from_secs(2);
/// The most different reports in a period.
const KINDS: usize = 20;

pub struct Reports {
    /// What was said lately, and how often it has happened since.
    repeats: BTreeMap<String, u64>,
    left_out: u64,
    lost: u64,
    since: Instant,
}

impl Reports {
    pub fn new() -> Self {
        Self { repeats: BTreeMap::new(), left_out: 0, lost: 0, since: Instant::now() }
    }

    /// Says `text` at once if it is news.
    pub fn say(&mut self, text: &str) {
        if let Some(count) = self.repeats.get_mut(text) {
            *count += 1;
        } else if self.repeats.len() < KINDS {
            note!("{text}");
            self.repeats.insert(text.into(), 0);
        } else {
            self.left_out += 1;
        }
    }

    /// Says that a frame from the bus was lost, and counts it.
    pub fn loss(&mut self, cause: &str) {
        self.lost += 1;
        self.say(&format!("frame lost: {cause}"));
    }

    pub fn lost(&self) -> u64 {
        self.lost
    }

    /// Says so if a frame from the bus was lost.
    pub fn reception(&mut self, reception: Reception) {
        match reception {
            Reception::Overflow => self.loss("FIFO overflow"),
            Reception::Offline => self.loss("rebooting, or no client to hear it"),
            _ => {}
        }
    }

    /// Sums up the period, if it is over.
    pub fn tick(&mut self) {
        if self.since.elapsed() < PERIOD {
            return;
        }
        self.since = Instant::now();
        self.repeats.retain(|_, count| *count > 0);
        for (text, count) in &mut self.repeats {
            note!("{text} (and {} more)", std::mem::take(count));
        }
        if self.left_out > 0 {
            note!("reports left out: {}", std::mem::take(&mut self.left_out));
        }
    }
}
