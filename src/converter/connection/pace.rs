//! How fast a link may send.

use std::fmt;
use std::str::FromStr;

use crate::Bitrate;
use crate::converter::{Error, ErrorKind};

/// What holds a sender back, which is the key `pace` of a [`Connection`](super::Connection).
///
/// ```
/// use icpdas_can::Bitrate;
/// use icpdas_can::converter::{Connection, Pace};
///
/// let connection: Connection = "I-7565@COM3,pace=250k".parse()?;
/// assert_eq!(connection.pace(), Pace::Bitrate(Bitrate::K250));
/// assert_eq!(connection.with_pace(Pace::Off).to_string(), "I-7565@COM3,pace=off");
/// # Ok::<(), icpdas_can::converter::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Pace {
    /// Frames go no faster than the serial line and the bus carry them. The converter's status
    /// gives the rate of the bus.
    #[default]
    Auto,
    /// Frames go as fast as the port takes them, and `send` fills the long queue that `try_send`
    /// has. A link that is faster than its bus can then overrun the converter.
    Off,
    /// Frames are paced, and the bus has this rate. That sets nothing in the converter. If the
    /// status shows a rate too, the slower one counts.
    Bitrate(Bitrate),
}

impl FromStr for Pace {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.trim().to_ascii_lowercase().as_str() {
            "auto" => Ok(Self::Auto),
            "off" => Ok(Self::Off),
            rate => rate.parse().map(Self::Bitrate).map_err(|_| {
                ErrorKind::InvalidInput.because("expected auto, off or a bit rate such as 250k")
            }),
        }
    }
}

impl fmt::Display for Pace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.pad("auto"),
            Self::Off => f.pad("off"),
            Self::Bitrate(rate) => rate.fmt(f),
        }
    }
}
