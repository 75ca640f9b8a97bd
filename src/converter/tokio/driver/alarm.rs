//! A wait that is more exact than tokio's timer, which counts whole milliseconds.

use std::future::pending;
use std::thread;
use std::time::{Duration, Instant};

use tokio::task::{JoinHandle, spawn_blocking};
use tokio::time::sleep;

use super::first;
use crate::converter::os;

/// How late tokio's timer may be, since it rounds up both the deadline and its wait for it.
const LATENESS: Duration = Duration::from_millis(2).saturating_add(os::TICK);
/// A thread that is already asleep is kept if it will wake at most this late.
const SLACK: Duration = Duration::from_micros(200);

/// Leaves the end of each wait to a sleeping thread of the runtime's pool.
#[derive(Default)]
pub(super) struct Alarm {
    /// The sleeping thread, and when it wakes. The next wait uses it again if this one is cancelled, so
    /// that many short waits do not fill the pool.
    sleeper: Option<(Instant, JoinHandle<()>)>,
}

impl Alarm {
    /// Returns after `time`, or earlier.
    pub(super) async fn wait(&mut self, time: Option<Duration>) {
        let Some(time) = time else { return pending().await };
        if time > LATENESS {
            return sleep(time.saturating_sub(LATENESS)).await;
        }
        let end = Instant::now() + time;
        self.sleeper.take_if(|(wakes_at, _)| *wakes_at > end + SLACK);
        let nap = move || thread::sleep(end.saturating_duration_since(Instant::now()));
        let (_, sleeper) = self.sleeper.get_or_insert_with(|| (end, spawn_blocking(nap)));
        // The pool may be full, or be shutting down.
        let has_slept = first(async { Some(sleeper.await.is_ok()) }, async {
            sleep(time).await;
            None
        });
        if let Some(is_well) = has_slept.await {
            self.sleeper = None;
            if !is_well {
                sleep(time).await;
            }
        }
    }
}
