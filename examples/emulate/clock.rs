//! The time that the device models are given, since they read no clock.

use std::time::Duration;

use icpdas_can::Instant;

pub struct Clock(std::time::Instant);

impl Clock {
    pub fn start() -> Self {
        Self(std::time::Instant::now())
    }

    pub fn now(&self) -> Instant {
        Instant::from_micros(self.0.elapsed().as_micros() as u64)
    }

    /// Sleeps until there is input, room for output, or the device's deadline.
    pub fn wait(&self, deadline: Option<Instant>) {
        let left = deadline.map(|at| at.as_micros().saturating_sub(self.now().as_micros()));
        crate::endpoint::wait(left.map(Duration::from_micros));
    }
}
