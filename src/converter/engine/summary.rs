//! Keeps steady trouble from flooding the log.

use std::mem::{Discriminant, discriminant};
use std::time::Duration;
use std::vec::Vec;

use crate::Instant;
use crate::converter::Event;

const PERIOD: Duration = Duration::from_secs(5);
/// So many events of one kind pass singly, when none has come for a whole period.
const BURST: u8 = 3;

#[derive(Debug)]
struct Topic {
    kind: Discriminant<Event>,
    ends: Instant,
    passed: u8,
    held: Option<Summary>,
}

/// The events of one kind that were held back.
#[derive(Debug)]
pub(super) struct Summary {
    /// The latest, with the numbers of all added up.
    pub event: Event,
    pub events: u64,
}

/// It holds at most one event of each kind.
#[derive(Debug, Default)]
pub(super) struct Summaries(Vec<Topic>);

impl Summaries {
    /// Gives the event back if it is to be told now.
    pub(super) fn admit(&mut self, now: Instant, mut event: Event) -> Option<Summary> {
        let kind = discriminant(&event);
        match self.0.iter_mut().find(|topic| topic.kind == kind) {
            None => self.0.push(Topic { kind, ends: now + PERIOD, passed: 1, held: None }),
            Some(topic) if topic.passed < BURST => topic.passed += 1,
            Some(topic) => {
                let mut events = 1;
                if let Some(mut earlier) = topic.held.take() {
                    events += earlier.events;
                    if let (Some(sum), Some(more)) =
                        (number(&mut event), number(&mut earlier.event))
                    {
                        *sum += *more;
                    }
                }
                topic.held = Some(Summary { event, events });
                return None;
            }
        }
        Some(Summary { event, events: 1 })
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.0.iter().filter(|topic| topic.held.is_some()).map(|topic| topic.ends).min()
    }

    /// Takes a summary that is due at `now`.
    pub(super) fn poll(&mut self, now: Instant) -> Option<Summary> {
        self.0.retain(|topic| now < topic.ends || topic.held.is_some());
        let topic = self.0.iter_mut().find(|topic| topic.ends <= now)?;
        topic.ends = now + PERIOD;
        topic.held.take()
    }

    /// Takes a summary, due or not.
    pub(super) fn pop(&mut self) -> Option<Summary> {
        self.0.iter_mut().find_map(|topic| topic.held.take())
    }
}

/// The number in an event that can be added up.
pub(super) const fn number(event: &mut Event) -> Option<&mut u64> {
    match event {
        Event::Dropped { frames: number }
        | Event::MaybeLost { frames: number, .. }
        | Event::BadLines { count: number, .. } => Some(number),
        _ => None,
    }
}
