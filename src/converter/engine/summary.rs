//! Keeps steady trouble from flooding the log.

use std::mem::{self, Discriminant};
use std::vec::Vec;

use crate::converter::Event;
use crate::support::throttle::Throttle;
use crate::{CanPort, Instant};

/// Three events pass singly, and then a summary every five seconds, until none has come for two.
type Topic = Throttle<Event, 3, 5_000_000, 2_000_000>;

/// The latest of some events of one kind, with the numbers of all added up, and how many they were.
/// Last comes the CAN port that they are about.
pub(super) type Summary = (Event, u32, Option<CanPort>);

type Kind = (Discriminant<Event>, Option<CanPort>);

/// It holds at most one event of each kind for each CAN port.
#[derive(Debug, Default)]
pub(super) struct Summaries(Vec<(Kind, Topic)>);

impl Summaries {
    /// Gives the event back if it is to be told now.
    pub(super) fn admit(
        &mut self,
        now: Instant,
        port: Option<CanPort>,
        mut event: Event,
    ) -> Option<Event> {
        let kind = (mem::discriminant(&event), port);
        if self.0.iter().all(|(known, _)| *known != kind) {
            self.0.push((kind, Topic::new()));
        }
        let (_, topic) = self.0.iter_mut().find(|(known, _)| *known == kind)?;
        if let Some(held) = topic.held_mut() {
            numbers(&mut event).zip(numbers(held)).for_each(|(sum, earlier)| *sum += *earlier);
            mem::swap(held, &mut event);
        }
        topic.admit(now, event)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.0.iter().filter_map(|(_, topic)| topic.deadline()).min()
    }

    /// Takes a summary that is due at `now`.
    pub(super) fn take_due(&mut self, now: Instant) -> Option<Summary> {
        self.0.iter_mut().find_map(|(kind, topic)| {
            topic.take_due(now).map(|(event, count)| (event, count, kind.1))
        })
    }

    /// Takes a summary, due or not.
    pub(super) fn take(&mut self) -> Option<Summary> {
        self.0
            .iter_mut()
            .find_map(|(kind, topic)| topic.take().map(|(event, count)| (event, count, kind.1)))
    }
}

/// The numbers in an event that can be added up.
pub(super) fn numbers(event: &mut Event) -> impl Iterator<Item = &mut u64> {
    let numbers = match event {
        Event::Dropped { frames: number }
        | Event::MaybeLost { frames: number, .. }
        | Event::BadLines { count: number, .. } => [Some(number), None],
        Event::Unsent { frames, unconfirmed, .. } => [Some(frames), Some(unconfirmed)],
        _ => [None, None],
    };
    numbers.into_iter().flatten()
}
