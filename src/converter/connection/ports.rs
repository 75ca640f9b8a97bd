//! The keys of the models that send records, and the CAN ports that a connection has.

use std::format;

use super::{Connection, Protocol, invalid};
use crate::converter::{ErrorKind, Result};
use crate::i7565h::{OpenSettings, PortSettings, Variant};
use crate::{Bitrate, CanPort, Feature};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct PortKeys {
    bitrate2: Option<Bitrate>,
    listen_only: bool,
    modem_lines: bool,
    can_port: Option<CanPort>,
    both_ports: bool,
}

impl PortKeys {
    pub(super) const DEFAULT: Self = Self {
        bitrate2: None,
        listen_only: false,
        modem_lines: true,
        can_port: None,
        both_ports: false,
    };
}

impl Connection {
    /// Names the bit rate of port 2 of an I-7565-H2, or none to leave that port off.
    /// [`with_bitrate`](Self::with_bitrate) names that of port 1.
    ///
    /// ```
    /// use icpdas_can::converter::Connection;
    /// use icpdas_can::{Bitrate, CanPort, Model};
    ///
    /// let connection = Connection::new(Model::I7565H2, "COM4")?
    ///     .with_bitrate(Some(Bitrate::K500))?
    ///     .with_bitrate2(Some(Bitrate::K125))?
    ///     .with_can_port(Some(CanPort::Can2))?;
    /// assert_eq!(connection.to_string(), "I-7565-H2@COM4,bitrate=500k,bitrate2=125k,can-port=2");
    /// # Ok::<(), icpdas_can::converter::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if a rate is given for any other model.
    pub fn with_bitrate2(self, bitrate2: Option<Bitrate>) -> Result<Self> {
        Self { ports: PortKeys { bitrate2, ..self.ports }, ..self }.checked()
    }

    /// Says whether an I-7565-H1 or H2 only listens, and neither sends nor acknowledges.
    ///
    /// # Errors
    ///
    /// Fails if it is turned on for any other model.
    pub fn with_listen_only(self, listen_only: bool) -> Result<Self> {
        Self { ports: PortKeys { listen_only, ..self.ports }, ..self }.checked()
    }

    /// Says whether the link turns an I-7565-H1's or H2's RTS on for each command, and off for frames.
    /// Without that it leaves DTR and RTS alone, and does not watch the status unless `restart` is set.
    ///
    /// # Errors
    ///
    /// Fails if it is turned off for any other model.
    pub fn with_modem_lines(self, modem_lines: bool) -> Result<Self> {
        Self { ports: PortKeys { modem_lines, ..self.ports }, ..self }.checked()
    }

    /// Names the CAN port of the handle that `open` gives, or none for the first that is on.
    ///
    /// # Errors
    ///
    /// Fails if the model does not have the port.
    pub fn with_can_port(self, can_port: Option<CanPort>) -> Result<Self> {
        Self { ports: PortKeys { can_port, ..self.ports }, ..self }.checked()
    }

    /// Says whether the handle that `open` gives also receives from the other CAN port, if there is
    /// one, as a logger of both buses needs. Its events name their port. It still sends on its own port only.
    #[must_use]
    pub fn with_both_ports(self, both_ports: bool) -> Self {
        Self { ports: PortKeys { both_ports, ..self.ports }, ..self }
    }

    /// Returns the bit rate of port 2 of an I-7565-H2.
    #[must_use]
    pub const fn bitrate2(&self) -> Option<Bitrate> {
        self.ports.bitrate2
    }

    /// Returns whether an I-7565-H1 or H2 only listens.
    #[must_use]
    pub const fn listen_only(&self) -> bool {
        self.ports.listen_only
    }

    /// Returns whether the link may set DTR and RTS.
    #[must_use]
    pub const fn modem_lines(&self) -> bool {
        self.ports.modem_lines
    }

    /// Returns the CAN port that is named for the handle that `open` gives.
    #[must_use]
    pub const fn can_port(&self) -> Option<CanPort> {
        self.ports.can_port
    }

    /// Returns whether the handle that `open` gives receives from both CAN ports.
    #[must_use]
    pub const fn both_ports(&self) -> bool {
        self.ports.both_ports
    }

    /// Returns the CAN ports that are on. A port of an I-7565-H1 or H2 is off unless it has a rate.
    #[must_use]
    pub const fn can_ports(&self) -> &'static [CanPort] {
        match (self.protocol(), self.bitrate.is_some(), self.bitrate2().is_some()) {
            (Protocol::I7565H(_), true, true) | (Protocol::Ecan200Fd, ..) => &CanPort::BOTH,
            (Protocol::I7565H(_), false, true) => &[CanPort::Can2],
            (Protocol::I7565H(_), false, false) => &[],
            _ => &[CanPort::Can1],
        }
    }

    /// The port of the handle that `open` gives. The keys can be set in any order, so only opening
    /// finds that it has no rate.
    pub(in crate::converter) fn first_handles_port(&self) -> Result<CanPort> {
        let first = self.can_ports().first().copied().unwrap_or(CanPort::Can1);
        let port = self.can_port().unwrap_or(first);
        self.check_port(port).map(|()| port)
    }

    pub(in crate::converter) fn check_port(&self, port: CanPort) -> Result<()> {
        self.check_model_has(port)?;
        if self.can_ports().contains(&port) {
            return Ok(());
        }
        invalid(format!(
            "{port} of the {} needs the rate of its bus, as in {}=500k; the converter keeps none \
             that can be read, and a wrong one disturbs a bus",
            self.model(),
            port.of(&["bitrate", "bitrate2"]),
        ))
    }

    /// The rate that a change has to set after opening. An I-7565-H1 or H2 is opened with its own.
    pub(in crate::converter) fn bitrate_to_save(&self) -> Option<Bitrate> {
        self.bitrate.filter(|_| self.model().has_lines())
    }

    pub(in crate::converter) const fn bitrate_of(&self, port: CanPort) -> Option<Bitrate> {
        *port.of(&[self.bitrate, self.ports.bitrate2])
    }

    /// What opens an I-7565-H1 or H2 with these rates.
    pub(in crate::converter) fn open_settings(
        &self,
        rates: [Option<Bitrate>; 2],
    ) -> Option<OpenSettings> {
        let port = |rate| PortSettings::new(rate).with_listen_only(self.listen_only());
        Some(match (Variant::of(self.model())?, rates.map(|rate| rate.map(port))) {
            (Variant::H1, [first, _]) => OpenSettings::h1(first?),
            (_, [Some(first), Some(second)]) => OpenSettings::h2(first, second),
            (_, [Some(first), None]) => OpenSettings::h2_only(CanPort::Can1, first),
            (_, [None, second]) => OpenSettings::h2_only(CanPort::Can2, second?),
        })
    }

    /// Takes on the rates with which the converter has been opened.
    pub(in crate::converter) fn follow_open(&mut self, settings: OpenSettings) {
        [self.bitrate, self.ports.bitrate2] =
            CanPort::BOTH.map(|port| settings.port(port).map(PortSettings::bitrate));
    }

    fn check_model_has(&self, port: CanPort) -> Result<()> {
        if port == CanPort::Can2 {
            self.model().require(Feature::SecondCanPort, self.firmware())?;
        }
        Ok(())
    }

    /// Checks the keys that depend on whether the model sends records.
    pub(super) fn check_port_keys(&self) -> Result<()> {
        self.can_port().map_or(Ok(()), |port| self.check_model_has(port))?;
        let (model, variant) = (self.model(), Variant::of(self.model()));
        let is_ecan = self.protocol() == Protocol::Ecan200Fd;
        let refusals = [
            (
                is_ecan && (self.bitrate.is_some() || self.bitrate2().is_some()),
                "has no known command that sets a bit rate; a key such as pace=500k tells the link the rate that it has",
            ),
            (
                is_ecan && self.restart.is_some(),
                "has no known command that ends bus-off, which the key restart needs",
            ),
            (
                variant.is_some() && self.read_only,
                "takes a command to open, which read-only=on forbids; listen-only=on keeps it from driving the bus",
            ),
            (
                variant != Some(Variant::H2) && self.bitrate2().is_some(),
                "has no key bitrate2, which is for the I-7565-H2",
            ),
            (
                variant.is_none() && self.listen_only(),
                "has no key listen-only, which is for the I-7565-H1 and H2",
            ),
            (
                variant.is_none() && !self.modem_lines(),
                "has no key modem-lines, which is for the I-7565-H1 and H2",
            ),
        ];
        match refusals.iter().find(|(applies, _)| *applies) {
            Some((_, why)) => Err(ErrorKind::Unsupported.because(format!("the {model} {why}"))),
            None => Ok(()),
        }
    }
}
