//! What the keys of a connection are set to.

use std::string::{String, ToString};
use std::time::Duration;

use super::{Connection, Pace};
use crate::host::Echo;
use crate::modbus::UnitId;
use crate::{Bitrate, Firmware, Model, UartSettings};

impl Connection {
    /// Returns the converter's model.
    #[must_use]
    pub const fn model(&self) -> Model {
        self.codec.model()
    }

    /// Returns the name of the serial port, or `HOST:PORT`.
    #[must_use]
    pub fn address(&self) -> String {
        self.address.to_string()
    }

    /// Returns the converter's UART settings.
    #[must_use]
    pub const fn uart(&self) -> UartSettings {
        self.uart
    }

    /// Returns whether the converter's lines end in a checksum.
    #[must_use]
    pub const fn checksum(&self) -> bool {
        self.codec.checksum()
    }

    /// Returns whether the converter adds a timestamp to each frame.
    #[must_use]
    pub const fn timestamps(&self) -> bool {
        self.codec.timestamps()
    }

    /// Returns the unit, if the converter is a Modbus slave.
    #[must_use]
    pub const fn modbus(&self) -> Option<UnitId> {
        self.modbus
    }

    /// Returns the TCP port at which an I-7540D takes commands.
    #[must_use]
    pub const fn config_port(&self) -> u16 {
        self.config_port
    }

    /// Returns whether only an I-7540D's configuration port is opened.
    #[must_use]
    pub const fn config_only(&self) -> bool {
        self.config_only
    }

    /// Returns the converter's firmware.
    #[must_use]
    pub const fn firmware(&self) -> Firmware {
        self.codec.firmware()
    }

    /// Returns the bit rate that is set on opening.
    #[must_use]
    pub const fn bitrate(&self) -> Option<Bitrate> {
        self.bitrate
    }

    /// Returns how long a converter may stay silent until it counts as gone.
    #[must_use]
    pub const fn timeout(&self) -> Duration {
        self.timeout
    }

    /// Returns whether a lost link is opened again.
    #[must_use]
    pub const fn reconnect(&self) -> bool {
        self.reconnect
    }

    /// Returns whether the serial adapter returns what is sent.
    #[must_use]
    pub const fn echo(&self) -> Echo {
        self.echo
    }

    /// Returns whether frames from the bus are queued.
    #[must_use]
    pub const fn receive(&self) -> bool {
        self.receive
    }

    /// Returns whether the link never writes a byte.
    #[must_use]
    pub const fn read_only(&self) -> bool {
        self.read_only
    }

    /// Returns what holds a sender back.
    #[must_use]
    pub const fn pace(&self) -> Pace {
        self.pace
    }

    /// Returns whether the first opening waits until the converter is there.
    #[must_use]
    pub const fn wait(&self) -> bool {
        self.wait
    }

    /// Returns how long bus-off lasts until the link ends it.
    #[must_use]
    pub const fn restart(&self) -> Option<Duration> {
        self.restart
    }
}
