//! Keeps the converter at the bit rate that a client has named.
//!
//! Clients rarely check the answer to `S`, and would go on to disturb the bus at another rate. So
//! no frame is sent unless the converter is known to run at theirs.

use std::time::{Duration, Instant};

use icpdas_can::converter::{Change, Converter, ErrorKind, Pace};
use icpdas_can::{Bitrate, BitrateSetting, Model, Status};

use crate::conn;
use crate::process::{Fallible, note};

/// The pause between two tries to set a rate on a link that is up.
const RETRY: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Default)]
pub enum Rate {
    /// The client takes the converter as it is.
    #[default]
    Unnamed,
    /// Nothing is sent until the client names another.
    Refused,
    /// It is set when the converter is back, but not before this time.
    Pending(Bitrate, Instant),
    /// It has been set, and holds for as long as the link shows what it showed then.
    Set(Bitrate, Shown),
}

/// What changes when a converter may have lost its rate.
#[derive(Clone, Copy, PartialEq)]
pub struct Shown {
    outages: u64,
    bitrate: Option<BitrateSetting>,
}

impl Shown {
    fn by(can: &Converter) -> Self {
        let connection = can.connection();
        let bitrate = match (connection.model(), connection.pace()) {
            (Model::Ecan200Fd, Pace::Bitrate(rate)) => Some(rate.into()),
            (Model::Ecan200Fd, _) => None,
            (Model::I7565H1 | Model::I7565H2, _) => {
                conn::named_bitrate(&connection, conn::own_port(&connection)).map(Into::into)
            }
            _ => can.last_status().map(Status::bitrate),
        };
        Self { outages: can.counts().outages, bitrate }
    }
}

impl Rate {
    /// Sets a rate now or, if the converter is away, once it is back.
    pub fn set(&mut self, can: &Converter, rate: Bitrate) -> Fallible {
        let connection = can.connection();
        let known = Shown::by(can).bitrate;
        let can_be_read = known.is_some();
        let change = Change::SaveBitrate(rate.into());
        // An ECAN-200-FD cannot be set, but the key `pace` may name its rate.
        let is_named = connection.model() == Model::Ecan200Fd && known == Some(rate.into());
        let cause = match connection.check(change).and_then(|()| can.configure(change)) {
            Ok(changed) if changed.needs_reboot => {
                *self = Self::Refused;
                return Err("the converter takes on the new bit rate only after a reboot".into());
            }
            Err(cause) if !is_named => cause,
            _ => {
                *self = Self::Set(rate, Shown::by(can));
                return Ok(());
            }
        };
        let is_final = matches!(cause.kind(), ErrorKind::Refused | ErrorKind::Unsupported);
        let is_up = can.is_up();
        if connection.reconnect() && !is_final && (can_be_read || !is_up) {
            *self = Self::Pending(rate, Instant::now() + RETRY * u32::from(is_up));
            return Ok(());
        }
        // A rate that cannot even be read may well be right.
        *self = if can_be_read { Self::Refused } else { Self::Unnamed };
        Err(cause.into())
    }

    /// Takes `rate` as the client's if that changes nothing, and returns whether it has.
    pub fn accept_unchanged(&mut self, can: &Converter, rate: Bitrate) -> bool {
        *self = match (*self, Shown::by(can)) {
            (Self::Pending(named, _) | Self::Set(named, _), _) if named == rate => *self,
            (_, shown) if shown.bitrate == Some(rate.into()) => Self::Set(rate, shown),
            (_, Shown { bitrate: None, .. }) => Self::Unnamed,
            _ => return false,
        };
        true
    }

    /// Sets the rate if that is due, and fails unless frames may be sent now.
    pub fn ensure(&mut self, can: &Converter) -> Fallible {
        match *self {
            Self::Set(rate, shown) if shown != Shown::by(can) => self.set(can, rate)?,
            Self::Pending(rate, at) if at <= Instant::now() && can.is_up() => {
                self.set(can, rate)?;
            }
            _ => {}
        }
        match self {
            Self::Unnamed | Self::Set(..) => Ok(()),
            Self::Refused => Err("the bit rate was refused, so set another first".into()),
            Self::Pending(..) => {
                Err("the converter is away, so its bit rate is not set yet".into())
            }
        }
    }

    /// Ends bus-off, as opening the channel of a real adapter does.
    pub fn restart(&mut self, can: &Converter) -> Fallible {
        let Some(before) = Shown::by(can).bitrate.filter(|_| can.is_up()) else { return Ok(()) };
        if let Err(cause) = can.configure(Change::EndBusOff) {
            if can.last_status().is_some_and(Status::is_bus_off) {
                note!("warning: the converter is still bus-off: {cause}");
            }
        }
        // A reboot undoes what `config set --until-reboot` has set.
        match (*self, Shown::by(can).bitrate) {
            (Self::Unnamed, Some(now)) if now != before => {
                *self = Self::Refused;
                Err(format!("the bit rate has changed from {before} to {now}, so set one").into())
            }
            _ => Ok(()),
        }
    }
}
