//! The command's one way to keep steady trouble from flooding stderr.

use std::fmt::Display;
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::note;

/// A topic that is being throttled gets one line in this time.
const PERIOD: Duration = Duration::from_secs(2);
/// The most topics that are kept apart. Further ones count as one.
const TOPICS: usize = 20;

static KNOWN: Mutex<Vec<Topic>> = Mutex::new(Vec::new());

struct Topic {
    name: String,
    /// How many of its messages have been written at once.
    told: u64,
    told_at: Instant,
    /// The latest message that was held back, and how many were.
    held: Option<(String, u64)>,
}

/// Writes `message` to stderr, or sums it up with others if `topic` has just had one.
pub fn tell(topic: &str, message: impl Display) {
    tell_first(1, topic, message);
}

/// Writes the first `count` messages of `topic` however fast they come, and the rest as [`tell`].
pub fn tell_first(count: u64, topic: &str, message: impl Display) {
    let mut known = known();
    let topic = find_or_add(&mut known, topic);
    if topic.told < count || topic.is_quiet() {
        note!("{message}");
        (topic.told, topic.told_at) = (topic.told + 1, Instant::now());
    } else {
        let earlier = topic.held.take().map_or(0, |(_, count)| count);
        topic.held = Some((message.to_string(), earlier + 1));
        start_timer();
    }
}

/// Sums up all that is held back, as is due before a program's last words.
pub fn flush() {
    known().iter_mut().for_each(Topic::sum_up);
}

fn known() -> MutexGuard<'static, Vec<Topic>> {
    KNOWN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn find_or_add<'a>(known: &'a mut Vec<Topic>, name: &str) -> &'a mut Topic {
    if known.len() >= TOPICS {
        known.retain(|topic| !topic.is_quiet());
    }
    let at = known.iter().position(|topic| topic.name == name).unwrap_or_else(|| {
        if known.len() < TOPICS {
            known.push(Topic { name: name.into(), told: 0, told_at: Instant::now(), held: None });
        }
        known.len() - 1
    });
    &mut known[at]
}

/// A sum has to come even if no further message does.
fn start_timer() {
    static TIMER: Once = Once::new();
    let sum_up_what_is_due = || loop {
        thread::sleep(PERIOD / 4);
        let is_due = |topic: &&mut Topic| topic.told_at.elapsed() >= PERIOD;
        known().iter_mut().filter(is_due).for_each(Topic::sum_up);
    };
    TIMER.call_once(|| drop(thread::spawn(sum_up_what_is_due)));
}

impl Topic {
    fn is_quiet(&self) -> bool {
        self.held.is_none() && self.told_at.elapsed() >= PERIOD
    }

    fn sum_up(&mut self) {
        match self.held.take() {
            None => return,
            Some((message, 1)) => note!("{message}"),
            Some((message, count)) => note!("{message} (the latest of {count} such reports)"),
        }
        self.told_at = Instant::now();
    }
}
