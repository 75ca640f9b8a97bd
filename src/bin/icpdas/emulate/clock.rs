//! The time that the device models are given, since they read no clock.

use icpdas_can::Instant;

pub struct Clock(std::time::Instant);

impl Clock {
    pub fn start() -> Self {
        Self(std::time::Instant::now())
    }

    pub fn now(&self) -> Instant {
        self.0.elapsed().into()
    }

    /// Sleeps until there is input, room for output, or the device's deadline.
    pub fn wait(&self, deadline: Option<Instant>) {
        crate::common::link::wait(deadline.map(|at| at - self.now()));
    }
}
