//! What a host asks.

use core::fmt;

use super::{CanSettings, ComPort, PairAddress, PairLinkSettings, WebId, WebPassword};
use crate::bittiming::Sja1000Registers;
use crate::{Feature, UartSettings};

/// A command for an I-7540D's configuration port. On the wire, each starts with `99`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Request {
    /// `99S`: reads the bit rate, the error counters and the flags.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::ReadStatus;
    /// assert_eq!(codec.encode_request(&request)?, b"99S");
    /// let reply = codec.parse_reply(&request, b"!40C00000\r")?;
    /// assert_eq!(reply.to_string(), "bit rate 125k, error active, TX errors 0, RX errors 0");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ReadStatus,
    /// `99C`: clears the error flags and counters, and empties both FIFOs.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::ClearErrors;
    /// assert_eq!(codec.encode_request(&request)?, b"99C");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ClearErrors,
    /// `99CRA`: clears errors and restarts the CAN controller. Observed in one public client; it
    /// is in no manual.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::RestartCan;
    /// assert_eq!(codec.encode_request(&request)?, b"99CRA");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    RestartCan,
    /// `99RA`: reboots the module, which drops every connection.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::Reboot;
    /// assert_eq!(codec.encode_request(&request)?, b"99RA");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Reboot,
    /// `99#P01`, `99#P02`: reads the settings of a serial port.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::ReadCom(ComPort::Com2);
    /// assert_eq!(codec.encode_request(&request)?, b"99#P02");
    /// let reply = codec.parse_reply(&request, b"06207111")?;
    /// assert_eq!(reply, Reply::Com(ComPort::Com2, "9600 8E2".parse()?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ReadCom(ComPort),
    /// `99$P01`, `99$P02`: saves the settings of a serial port.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::SaveCom(ComPort::Com1, "115200 8N1".parse()?);
    /// assert_eq!(codec.encode_request(&request)?, b"99$P01050B100");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    SaveCom(ComPort, UartSettings),
    /// `99#P1`: reads the settings of the CAN port.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::ReadCan;
    /// assert_eq!(codec.encode_request(&request)?, b"99#P1");
    /// let reply = codec.parse_reply(&request, b"141800000000FFFFFFFF00")?;
    /// assert_eq!(reply, Reply::Can(CanSettings::new(Model::I7540D)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ReadCan,
    /// `99$P1`: saves the settings of the CAN port.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let can = CanSettings::new(Model::I7540D).with_id_format(IdFormat::Standard);
    /// let request = Request::SaveCan(can.with_bitrate(Bitrate::K125));
    /// assert_eq!(codec.encode_request(&request)?, b"99$P1140400000000FFFFFFFF00");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    SaveCan(CanSettings),
    /// `99#P1B`: reads the timing registers of the user-defined bit rate.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::ReadTiming;
    /// assert_eq!(codec.encode_request(&request)?, b"99#P1B");
    /// let reply = codec.parse_reply(&request, b"06090014")?;
    /// assert_eq!(reply.to_string(), "11-bit (2.0A), bit rate user-defined, BTR0 00, BTR1 14");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ReadTiming,
    /// `99$P1B`: saves the timing registers. Assumed not to select the user-defined bit rate,
    /// which [`SaveCan`](Self::SaveCan) does.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::SaveTiming(bittiming::Sja1000Registers::new(0x03, 0x1C));
    /// assert_eq!(codec.encode_request(&request)?, b"99$P1B04031C");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    SaveTiming(Sja1000Registers),
    /// `99#PWID`: reads the web ID.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::ReadWebId;
    /// assert_eq!(codec.encode_request(&request)?, b"99#PWID");
    /// let reply = codec.parse_reply(&request, b"057540D")?;
    /// assert_eq!(reply, Reply::WebId("7540D".parse()?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ReadWebId,
    /// `99$PWID`: saves the web ID.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::SaveWebId("7540".parse()?);
    /// assert_eq!(codec.encode_request(&request)?, b"99$PWID047540");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    SaveWebId(WebId),
    /// `99#PWPW`: reads the web password, in clear text.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::ReadWebPassword;
    /// assert_eq!(codec.encode_request(&request)?, b"99#PWPW");
    /// let reply = codec.parse_reply(&request, b"0Bicpdas7540D")?;
    /// assert_eq!(reply, Reply::WebPassword(WebPassword::FACTORY));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ReadWebPassword,
    /// `99$PWPW`: saves the web password, in clear text.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::SaveWebPassword("12345".parse()?);
    /// assert_eq!(codec.encode_request(&request)?, b"99$PWPW0512345");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    SaveWebPassword(WebPassword),
    /// `99#PPC`: reads the switches of the pair link.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::ReadPair;
    /// assert_eq!(codec.encode_request(&request)?, b"99#PPC");
    /// let reply = codec.parse_reply(&request, b"03100")?;
    /// assert_eq!(reply, Reply::Pair(PairLinkSettings::TCP_SERVER));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ReadPair,
    /// `99$PPC`: saves the switches of the pair link, for after the next reboot.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::SavePair(PairLinkSettings::TCP_CLIENT);
    /// assert_eq!(codec.encode_request(&request)?, b"99$PPC03101");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    SavePair(PairLinkSettings),
    /// `99#PPIP`: reads the pair address.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::ReadPairAddress;
    /// assert_eq!(codec.encode_request(&request)?, b"99#PPIP");
    /// let reply = codec.parse_reply(&request, b"192.168.255.2")?;
    /// assert_eq!(reply, Reply::PairAddress([192, 168, 255, 2].into()));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ReadPairAddress,
    /// `99$PPIP`: saves the pair address, for after the next reboot.
    ///
    /// ```
    /// # use icpdas_can::{ascii::config::*, *};
    /// # let codec = Codec::new(Model::I7540D)?;
    /// let request = Request::SavePairAddress("192.168.255.2".parse()?);
    /// assert_eq!(codec.encode_request(&request)?, b"99$PPIP192168255002");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    SavePairAddress(PairAddress),
}

impl Request {
    /// Returns whether the request writes the EEPROM, which lasts for a limited number of
    /// [cycles](crate::Model::eeprom_cycles).
    #[must_use]
    pub const fn writes_eeprom(&self) -> bool {
        matches!(
            self,
            Self::SaveCom(..)
                | Self::SaveCan(_)
                | Self::SaveTiming(_)
                | Self::SaveWebId(_)
                | Self::SaveWebPassword(_)
                | Self::SavePair(_)
                | Self::SavePairAddress(_)
        )
    }

    /// Returns whether the request makes the module reboot, which drops every connection.
    #[must_use]
    pub const fn reboots(&self) -> bool {
        matches!(self, Self::Reboot)
    }

    /// Returns whether a module replies when it accepts the request. It always replies when it
    /// refuses one.
    #[must_use]
    pub const fn is_answered(&self) -> bool {
        !matches!(self, Self::ClearErrors | Self::RestartCan | Self::Reboot)
    }

    /// What a model and its firmware must have to know it.
    pub(crate) const fn feature(&self) -> Feature {
        match self {
            Self::ReadTiming | Self::SaveTiming(_) => Feature::Sja1000Timing,
            Self::ReadWebId
            | Self::SaveWebId(_)
            | Self::ReadWebPassword
            | Self::SaveWebPassword(_) => Feature::WebCredentials,
            Self::ReadPair
            | Self::SavePair(_)
            | Self::ReadPairAddress
            | Self::SavePairAddress(_) => Feature::NetworkPair,
            _ => Feature::ConfigPort,
        }
    }
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ReadStatus => f.write_str("read status"),
            Self::ClearErrors => f.write_str("clear errors"),
            Self::RestartCan => f.write_str("restart the CAN controller"),
            Self::Reboot => f.write_str("reboot"),
            Self::ReadCom(port) => write!(f, "read {port}"),
            Self::SaveCom(port, uart) => write!(f, "save {port}: {uart}"),
            Self::ReadCan => f.write_str("read CAN settings"),
            Self::SaveCan(can) => write!(f, "save CAN settings: {can}"),
            Self::ReadTiming => f.write_str("read timing"),
            Self::SaveTiming(timing) => {
                write!(f, "save timing: BTR0 {:02X}, BTR1 {:02X}", timing.btr0(), timing.btr1())
            }
            Self::ReadWebId => f.write_str("read web ID"),
            Self::SaveWebId(id) => write!(f, "save web ID: {id}"),
            Self::ReadWebPassword => f.write_str("read web password"),
            Self::SaveWebPassword(password) => write!(f, "save web password: {password}"),
            Self::ReadPair => f.write_str("read pair link"),
            Self::SavePair(pair) => write!(f, "save pair link: {pair}"),
            Self::ReadPairAddress => f.write_str("read pair address"),
            Self::SavePairAddress(address) => write!(f, "save pair address: {address}"),
        }
    }
}
