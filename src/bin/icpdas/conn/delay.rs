//! What a bridge does about frames that wait for the converter, since it cannot hold their sender back.

use std::fmt::Display;
use std::time::{Duration, Instant};

use crate::process::throttle;

/// A frame that has waited longer gets a warning.
const LONG: Duration = Duration::from_secs(1);

#[derive(clap::Args, Clone, Copy)]
pub struct DelayFlags {
    /// Drop a frame that has waited longer than this for the converter, and report it as lost
    /// [default: send every frame]
    #[arg(long, value_name = "MS", value_parser = clap::value_parser!(u32).range(1..))]
    max_delay: Option<u32>,
}

impl DelayFlags {
    pub fn has_limit(self) -> bool {
        self.max_delay.is_some()
    }

    /// Whether a frame that came at `arrival` is still to be sent. Stderr hears of one that is late.
    pub fn admits(self, frame: &impl Display, arrival: Instant) -> bool {
        let waited = arrival.elapsed();
        match self.max_delay {
            Some(limit) if waited > Duration::from_millis(limit.into()) => {
                let text =
                    format_args!("dropped {frame}: it has waited longer than --max-delay {limit}");
                throttle::tell("dropped for its delay", text);
                return false;
            }
            _ if waited > LONG => throttle::tell(
                "long delay",
                format_args!(
                    "warning: frames wait {:.1} s for the converter. If they are not one long \
                     transfer, send fewer, or drop late ones with --max-delay",
                    waited.as_secs_f32()
                ),
            ),
            _ => {}
        }
        true
    }
}
