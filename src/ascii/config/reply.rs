//! What a module answers.

use core::{fmt, net::Ipv4Addr};

use super::pair::Dotted;
use super::{CanSettings, ComPort, PairLinkSettings, WebId, WebPassword};
use crate::bittiming::Sja1000Registers;
use crate::{Bitrate, BitrateSetting, Feature, IdFormat, Status, UartSettings};

/// What an I-7540D answers to a [`Request`](super::Request). The variants of `Request` show the
/// bytes of each reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case", deny_unknown_fields))]
#[non_exhaustive]
pub enum Reply {
    /// `OK`: the setting is saved.
    Ok,
    /// `ERROR`: the module does not know the request, or refuses a value in it.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// assert_eq!(codec.parse_reply(&Request::ReadWebId, b"ERROR")?, Reply::Error);
    /// assert_eq!(codec.parse_reply(&Request::ReadWebId, b"05ERROR")?, Reply::WebId("ERROR".parse()?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Error,
    /// The module's status, in answer to `99S`.
    Status(Status),
    /// The settings of a serial port, in answer to `99#P01` or `99#P02`.
    Com(ComPort, UartSettings),
    /// The settings of the CAN port, in answer to `99#P1`.
    Can(CanSettings),
    /// The timing registers and the selected bit rate, in answer to `99#P1B`.
    Timing {
        /// The ID width, which the manual calls the "CAN specification".
        id_format: IdFormat,
        /// The bit rate that is selected.
        bitrate: BitrateSetting,
        /// The registers of the user-defined bit rate, whether or not it is selected.
        registers: Sja1000Registers,
    },
    /// The user name of the web page, in answer to `99#PWID`.
    WebId(WebId),
    /// The password of the web page, in answer to `99#PWPW`.
    WebPassword(WebPassword),
    /// The settings of the pair link, in answer to `99#PPC`.
    Pair(PairLinkSettings),
    /// The pair address, in answer to `99#PPIP`. It is whatever the module holds, even an address
    /// that could not be saved.
    PairAddress(#[cfg_attr(feature = "defmt", defmt(Display2Format))] Ipv4Addr),
}

impl Reply {
    /// Returns the bit rate in force, if this reply tells it. A user-defined rate shows only in
    /// [`Timing`](Self::Timing), and is worked out from its registers.
    #[must_use]
    pub fn effective_bitrate(&self) -> Option<Bitrate> {
        let setting = match *self {
            Self::Timing { bitrate: BitrateSetting::UserDefined, registers, .. } => {
                return Bitrate::new(registers.timing().bits_per_second());
            }
            Self::Timing { bitrate, .. } => bitrate,
            Self::Can(can) => can.bitrate(),
            Self::Status(status) => status.bitrate(),
            _ => return None,
        };
        if let BitrateSetting::Fixed(rate) = setting { Some(rate) } else { None }
    }

    /// What a model and its firmware must have to send it.
    pub(super) const fn feature(&self) -> Feature {
        match self {
            Self::Timing { .. } => Feature::Sja1000Timing,
            Self::WebId(_) | Self::WebPassword(_) => Feature::WebCredentials,
            Self::Pair(_) | Self::PairAddress(_) => Feature::NetworkPair,
            _ => Feature::ConfigPort,
        }
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ok => f.write_str("OK"),
            Self::Error => f.write_str("ERROR"),
            Self::Status(status) => status.fmt(f),
            Self::Com(port, uart) => write!(f, "{port} {uart}"),
            Self::Can(can) => can.fmt(f),
            Self::Timing { id_format, bitrate, registers } => {
                write!(f, "{id_format}, bit rate {bitrate}, ")?;
                write!(f, "BTR0 {:02X}, BTR1 {:02X}", registers.btr0(), registers.btr1())
            }
            Self::WebId(id) => write!(f, "web ID {id}"),
            Self::WebPassword(password) => write!(f, "web password {password}"),
            Self::Pair(pair) => write!(f, "pair link {pair}"),
            Self::PairAddress(ip) => write!(f, "pair address {}", Dotted(ip.octets())),
        }
    }
}
