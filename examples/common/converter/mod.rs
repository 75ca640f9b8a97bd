//! A converter at the end of a serial port or a TCP connection, whichever protocol it speaks.
//!
//! The library's sessions do no I/O, so each gets a loop here: [`Link::pump`] passes on what has
//! been read, does what is due and writes what the session has to say. Between two turns the thread
//! sleeps until the session's deadline, or until a thread that reads a port wakes it.

mod ethernet;
mod flags;
mod heard;
mod lines;
mod modbus;
mod wire;

use std::sync::LazyLock;
use std::time::Duration;
use std::{fmt, thread};

use icpdas_can::{Bitrate, BitrateSetting, Feature, Frame, Instant, Model, Status, Unsupported};

use crate::common::note;
pub use ethernet::{ConfigLink, EthernetLink};
pub use flags::{LinkFlags, Protocol, Target};
pub use heard::Heard;
pub use lines::LineLink;
pub use modbus::ModbusLink;

/// How often a converter with nothing to say is asked for its status, to see that it is there.
const HEARTBEAT: Duration = Duration::from_secs(1);

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The link is of no more use.
    #[error("{0}")]
    Lost(String),
    /// The converter is there, but has not done what was asked.
    #[error("{0}")]
    Refused(String),
    /// The model cannot do it, so nothing was sent.
    #[error("{0}")]
    Unsupported(String),
}

impl From<Unsupported> for Error {
    fn from(cause: Unsupported) -> Self {
        Self::Unsupported(cause.to_string())
    }
}

/// What every kind of link can do. A call that waits goes on collecting frames meanwhile.
pub trait Link {
    /// Does what can be done without waiting, and says by when to call again.
    fn pump(&mut self) -> Result<Option<Instant>>;

    /// What has come from the converter.
    fn heard(&mut self) -> &mut Heard;

    /// Starts a frame on its way, waiting for room if need be.
    fn send(&mut self, frame: &Frame) -> Result<()>;

    /// A fresh status, or `None` from an I-7540D whose configuration port is out of reach.
    fn status(&mut self) -> Result<Option<Status>>;

    /// Waits until the converter has taken or refused every frame, and returns its status after
    /// that. Nothing can be sent afterwards.
    fn finish(&mut self) -> Result<Option<Status>> {
        // A serial converter takes its requests in order.
        self.status()
    }

    /// Saves the bit rate unless it is in force, and waits until it is. The filter stays as saved.
    fn save_bitrate(&mut self, wanted: BitrateSetting) -> Result<()>;
}

/// Opens the link, to receive at most `frames` frames.
pub fn open(target: &Target, frames: u64) -> Result<Box<dyn Link>> {
    Ok(match target.protocol {
        Protocol::Lines => Box::new(LineLink::open(target, frames)?),
        Protocol::Modbus(unit) => Box::new(ModbusLink::open(target, unit, frames)?),
        Protocol::Ethernet => Box::new(EthernetLink::open(target, frames)?),
    })
}

/// The time for the sessions.
pub fn now() -> Instant {
    static ORIGIN: LazyLock<std::time::Instant> = LazyLock::new(std::time::Instant::now);
    ORIGIN.elapsed().into()
}

/// Sleeps until `deadline`, or until a port that this thread opened has news.
pub fn sleep_until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => thread::park_timeout(deadline - now()),
        None => thread::park(),
    }
}

/// Pumps `link` until `done`.
fn run_until<L: Link>(link: &mut L, done: impl Fn(&L) -> bool) -> Result<()> {
    while !done(link) {
        let deadline = link.pump()?;
        if !done(link) {
            sleep_until(deadline);
        }
    }
    Ok(())
}

fn earliest(a: Option<Instant>, b: Option<Instant>) -> Option<Instant> {
    a.into_iter().chain(b).min()
}

/// The rate, if `model` has no code for it but can save it as its user-defined one.
fn as_user_bitrate(model: Model, setting: BitrateSetting) -> Option<Bitrate> {
    let BitrateSetting::Fixed(rate) = setting else { return None };
    (model.supports(Feature::SaveUserBitrate) && !model.bitrates().contains(&rate)).then_some(rate)
}

/// A converter accepts some commands in silence, so only its status shows that it has.
pub fn check_bitrate(status: Status, wanted: BitrateSetting) -> Result<()> {
    match status.bitrate() {
        shown if shown == wanted => Ok(()),
        shown => Err(Error::Refused(format!("the bit rate is still {shown}, not {wanted}"))),
    }
}

fn note_eeprom(model: Model, what: impl fmt::Display) {
    note!("writing the EEPROM, which lasts for {} writes: {what}", model.eeprom_cycles());
}
