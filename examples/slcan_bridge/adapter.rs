//! What an SLCAN adapter does with each command, done with a converter.

use icpdas_can::{Bitrate, Model};

use crate::common::note;
use crate::converter::{self, Error, Link};
use crate::slcan::{self, Command};

#[derive(Clone, Copy, Default, PartialEq)]
enum Channel {
    #[default]
    Closed,
    /// Closed, and the converter lacks the bit rate that was asked for. Clients rarely check for a
    /// refusal, and would go on to disturb the bus at another rate.
    WrongBitrate,
    Listening,
    Open,
}

/// The state that belongs to one client.
pub struct Adapter {
    model: Model,
    channel: Channel,
    timestamps: bool,
    /// The latest reason for a refusal, which is not repeated on stderr.
    complaint: String,
}

impl Adapter {
    pub fn new(model: Model) -> Self {
        Self { model, channel: Channel::default(), timestamps: false, complaint: String::new() }
    }

    pub fn is_open(&self) -> bool {
        matches!(self.channel, Channel::Open | Channel::Listening)
    }

    /// Carries out a line and returns the answer. It fails only if the converter is lost.
    ///
    /// This waits for a reboot if the line causes one, so the lines after it wait too.
    pub fn answer(&mut self, text: &[u8], link: &mut dyn Link) -> converter::Result<String> {
        match slcan::parse(text).map_err(refused).and_then(|command| self.obey(command, link)) {
            Ok(answer) => Ok(answer + "\r"),
            Err(Error::Refused(cause) | Error::Unsupported(cause)) => {
                if cause != self.complaint {
                    note!("refused \"{}\": {cause}", text.escape_ascii());
                    self.complaint = cause;
                }
                Ok(slcan::BELL.into())
            }
            Err(lost) => Err(lost),
        }
    }

    /// The next received frame as a line.
    pub fn next_frame(&self, link: &mut dyn Link) -> Option<String> {
        let (frame, _) = link.heard().next_frame()?;
        let millis = self.timestamps.then(|| converter::now().as_micros() / 1000);
        Some(slcan::encode_frame(&frame, millis))
    }

    fn obey(&mut self, command: Command, link: &mut dyn Link) -> converter::Result<String> {
        match command {
            Command::Nothing => {}
            Command::Open | Command::Listen if self.channel == Channel::WrongBitrate => {
                return Err(refused("the bit rate was refused; set another, or close first"));
            }
            Command::Open => self.channel = Channel::Open,
            Command::Listen if self.channel == Channel::Listening => {}
            Command::Listen => {
                note!("listen-only: nothing is sent, but the converter may still acknowledge");
                self.channel = Channel::Listening;
            }
            Command::Close => {
                forget_frames(link);
                self.channel = Channel::Closed;
            }
            Command::Bitrate(_) if self.is_open() => {
                return Err(refused("close the channel first"));
            }
            Command::Bitrate(rate) => self.set_bitrate(rate, link)?,
            Command::Send(frame) if self.channel == Channel::Open => {
                link.send(&frame)?;
                return Ok(if frame.is_extended() { "Z" } else { "z" }.into());
            }
            Command::Send(_) => return Err(refused("the channel has not been opened with O")),
            Command::Flags => {
                let flags = link.status()?.map(slcan::encode_flags);
                return flags.ok_or_else(|| refused("the status needs the configuration port"));
            }
            Command::Timestamps(is_on) => self.timestamps = is_on,
            Command::Version => return Ok("V0101".into()),
            Command::MinorVersion => return Ok("v0100".into()),
            // No converter tells its serial number, so the four digits of its name stand in.
            Command::SerialNumber => {
                return Ok(format!(
                    "N{}",
                    self.model.name().replace(|c: char| !c.is_numeric(), "")
                ));
            }
        }
        Ok(String::new())
    }

    fn set_bitrate(&mut self, rate: Bitrate, link: &mut dyn Link) -> converter::Result<()> {
        let outcome = link.save_bitrate(rate.into());
        // A rate that cannot even be read may well be right.
        let is_wrong = outcome.is_err() && link.status()?.is_some();
        self.channel = if is_wrong { Channel::WrongBitrate } else { Channel::Closed };
        outcome
    }
}

pub fn forget_frames(link: &mut dyn Link) {
    while link.heard().next_frame().is_some() {}
}

fn refused(cause: &str) -> Error {
    Error::Refused(cause.into())
}
