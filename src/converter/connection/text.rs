//! A connection as text.

use std::str::FromStr;
use std::string::{String, ToString};
use std::time::Duration;
use std::vec::Vec;
use std::{fmt, format};

use super::{Connection, invalid};
use crate::converter::{Error, ErrorKind, Result};
use crate::host::Echo;
use crate::modbus::UnitId;
use crate::support::text::{Listed, decimal, on_off};
use crate::{CanPort, Model, UartSettings};

struct Key {
    /// The key with a sample of its value.
    sample: &'static str,
    meaning: &'static str,
    read: fn(Connection, Value<'_>) -> Result<Connection>,
    write: fn(&Connection) -> String,
}

impl Key {
    fn name(&self) -> &'static str {
        self.sample.split_once('=').map_or(self.sample, |(name, _)| name)
    }
}

impl Connection {
    /// Lists the keys for a program's help, each as a sample and its meaning. The wording and the
    /// order may change.
    ///
    /// ```
    /// use icpdas_can::converter::Connection;
    ///
    /// assert!(Connection::keys().any(|(sample, _)| sample.starts_with("baud=")));
    /// ```
    pub fn keys() -> impl Iterator<Item = (&'static str, &'static str)> {
        KEYS.iter().map(|key| (key.sample, key.meaning))
    }
}

/// Every key, in the order in which they are written and applied.
const KEYS: &[Key] = &[
    Key {
        sample: "baud=9600",
        meaning: "the speed of the converter's UART",
        read: |to, value| {
            let uart = decimal(value.text).and_then(UartSettings::new);
            to.with_uart(uart.ok_or_else(|| value.bad("expected a number such as 9600"))?)
        },
        write: |of| of.uart.baud().to_string(),
    },
    Key {
        sample: "framing=7E1",
        meaning: "its data bits, parity and stop bits",
        read: |to, value| {
            let uart = format!("{} {}", to.uart.baud(), value.text).parse();
            to.with_uart(uart.map_err(|_| value.bad("expected a form such as 8N1 or 7E2"))?)
        },
        write: |of| of.uart.to_string().rsplit(' ').take(1).collect(),
    },
    Key {
        sample: "checksum=on",
        meaning: "its lines end in a checksum",
        read: |to, value| to.with_checksum(value.switch()?),
        write: |of| on_off(of.checksum()).into(),
    },
    Key {
        sample: "timestamps=on",
        meaning: "its frames carry a timestamp",
        read: |to, value| Ok(to.with_timestamps(value.switch()?)),
        write: |of| on_off(of.timestamps()).into(),
    },
    Key {
        sample: "modbus=1",
        meaning: "it is an I-7530A-MR in Modbus slave mode, with this unit",
        read: |to, value| {
            let unit = value.text.parse().ok().and_then(UnitId::new);
            to.with_modbus(Some(unit.ok_or_else(|| value.bad("expected a unit of 1 to 247"))?))
        },
        write: |of| of.modbus.map(|unit| unit.to_string()).unwrap_or_default(),
    },
    Key {
        sample: "config-port=10000",
        meaning: "the port at which an I-7540D takes commands",
        read: |to, value| to.with_config_port(value.text.parse().unwrap_or(0)),
        write: |of| of.config_port.to_string(),
    },
    Key {
        sample: "config-only=on",
        meaning: "open only that port, so that no frames pass",
        read: |to, value| to.with_config_only(value.switch()?),
        write: |of| on_off(of.config_only).into(),
    },
    Key {
        sample: "firmware=2.00",
        meaning: "its firmware, so that a command which it lacks is refused",
        read: |to, value| to.with_firmware(value.parse()?),
        write: |of| of.firmware().to_string(),
    },
    Key {
        sample: "bitrate=500k",
        meaning: "set this bit rate on opening, and save it if it differs",
        read: |to, value| to.with_bitrate(Some(value.parse()?)),
        write: |of| of.bitrate.map(|rate| rate.to_string()).unwrap_or_default(),
    },
    Key {
        sample: "bitrate2=125k",
        meaning: "the bit rate of port 2 of an I-7565-H2, which is off without one",
        read: |to, value| to.with_bitrate2(Some(value.parse()?)),
        write: |of| of.bitrate2().map(|rate| rate.to_string()).unwrap_or_default(),
    },
    Key {
        sample: "can-port=2",
        meaning: "the CAN port to use, of a model that has two",
        read: |to, value| {
            to.with_can_port(Some(value.one_of(&[("1", CanPort::Can1), ("2", CanPort::Can2)])?))
        },
        write: |of| of.can_port().map(|port| port.number().to_string()).unwrap_or_default(),
    },
    Key {
        sample: "both-ports=on",
        meaning: "receive from the other CAN port too",
        read: |to, value| Ok(to.with_both_ports(value.switch()?)),
        write: |of| on_off(of.both_ports()).into(),
    },
    Key {
        sample: "listen-only=on",
        meaning: "an I-7565-H1 or H2 neither sends nor acknowledges",
        read: |to, value| to.with_listen_only(value.switch()?),
        write: |of| on_off(of.listen_only()).into(),
    },
    Key {
        sample: "modem-lines=off",
        meaning: "leave the DTR and RTS of an I-7565-H1 or H2 alone",
        read: |to, value| to.with_modem_lines(value.switch()?),
        write: |of| on_off(of.modem_lines()).into(),
    },
    Key {
        sample: "timeout=500ms",
        meaning: "how long it may stay silent until it counts as gone",
        read: |to, value| to.with_timeout(value.duration()?),
        write: |of| time_text(of.timeout),
    },
    Key {
        sample: "reconnect=on",
        meaning: "open a lost link again",
        read: |to, value| Ok(to.with_reconnect(value.switch()?)),
        write: |of| on_off(of.reconnect).into(),
    },
    Key {
        sample: "echo=on",
        meaning: "whether the serial adapter returns what is sent: on, off or auto",
        read: |to, value| Ok(to.with_echo(value.one_of(&ECHOES)?)),
        write: |of| {
            ECHOES.iter().filter(|(_, echo)| *echo == of.echo).map(|named| named.0).collect()
        },
    },
    Key {
        sample: "receive=off",
        meaning: "take no frames, and leave a Modbus FIFO alone",
        read: |to, value| Ok(to.with_receive(value.switch()?)),
        write: |of| on_off(of.receive).into(),
    },
    Key {
        sample: "read-only=on",
        meaning: "never write a byte",
        read: |to, value| to.with_read_only(value.switch()?),
        write: |of| on_off(of.read_only).into(),
    },
    Key {
        sample: "pace=250k",
        meaning: "what holds a sender back: auto, off or the rate of the bus",
        read: |to, value| Ok(to.with_pace(value.parse()?)),
        write: |of| of.pace.to_string(),
    },
    Key {
        sample: "wait=on",
        meaning: "wait on opening until the converter is there",
        read: |to, value| Ok(to.with_wait(value.switch()?)),
        write: |of| on_off(of.wait).into(),
    },
    Key {
        sample: "restart=1s",
        meaning: "end bus-off after this time",
        read: |to, value| match value.switch() {
            Ok(false) => to.with_restart(None),
            _ => to.with_restart(Some(value.duration()?)),
        },
        write: |of| of.restart.map(time_text).unwrap_or_default(),
    },
];

fn time_text(time: Duration) -> String {
    match time.subsec_millis() {
        0 => format!("{}s", time.as_secs()),
        _ => format!("{}ms", time.as_millis()),
    }
}

const ECHOES: [(&str, Echo); 3] = [("on", Echo::On), ("off", Echo::Off), ("auto", Echo::Auto)];

#[derive(Clone, Copy)]
struct Value<'a> {
    key: &'static str,
    text: &'a str,
}

impl Value<'_> {
    fn bad(self, why: impl fmt::Display) -> Error {
        ErrorKind::InvalidInput.because(format!("{}={}: {why}", self.key, self.text))
    }

    fn parse<T: FromStr<Err: fmt::Display>>(self) -> Result<T> {
        self.text.parse().map_err(|cause| self.bad(cause))
    }

    fn one_of<T: Copy>(self, choices: &[(&str, T)]) -> Result<T> {
        let chosen = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(self.text));
        let names = Listed(choices.iter().map(|(name, _)| name));
        Ok(chosen.ok_or_else(|| self.bad(format!("expected one of {names}")))?.1)
    }

    fn switch(self) -> Result<bool> {
        self.one_of(&[("on", true), ("off", false)])
    }

    fn duration(self) -> Result<Duration> {
        let text = self.text.to_ascii_lowercase();
        let time = [("ms", 1000), ("s", 1)].iter().find_map(|(unit, in_a_second)| {
            let number = text.strip_suffix(unit)?.trim().parse().ok()?;
            Some(Duration::try_from_secs_f64(number).ok()? / *in_a_second)
        });
        time.ok_or_else(|| self.bad("expected a time with its unit, such as 3s or 500ms"))
    }
}

fn model(text: &str) -> Result<Model> {
    text.parse().or_else(|cause| invalid(format!("model \"{}\": {cause}", text.trim())))
}

impl FromStr for Connection {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let Some((name, rest)) = text.trim_start_matches('\u{FEFF}').split_once('@') else {
            let form = "expected MODEL@ADDRESS, such as I-7565@/dev/ttyUSB0 or I-7530@COM3";
            return invalid(format!("connection \"{text}\": {form}"));
        };
        let mut parts = rest.split(',').map(str::trim);
        let mut connection = Self::new(model(name)?, parts.next().unwrap_or_default())?;

        let mut values: Vec<Value<'_>> = Vec::new();
        for part in parts.filter(|part| !part.is_empty()) {
            let (name, text) = part.split_once('=').unwrap_or((part, ""));
            let (name, text) = (name.trim(), text.trim());
            let Some(key) = KEYS.iter().find(|key| key.name().eq_ignore_ascii_case(name)) else {
                let names = Listed(KEYS.iter().map(Key::name));
                return invalid(format!("there is no key \"{name}\"; the keys are {names}"));
            };
            if values.iter().any(|value| value.key == key.name()) {
                return invalid(format!("the key \"{}\" is given twice", key.name()));
            }
            values.push(Value { key: key.name(), text });
        }
        for key in KEYS {
            if let Some(value) = values.iter().find(|value| value.key == key.name()) {
                connection = (key.read)(connection, *value)?;
            }
        }
        Ok(connection)
    }
}

/// Writes only the keys that differ from their defaults.
impl fmt::Display for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}@{}", self.model(), self.address)?;
        let factory = Self::factory(self.model(), self.address.clone());
        for key in KEYS {
            let value = (key.write)(self);
            if value != (key.write)(&factory) {
                write!(f, ",{}={value}", key.name())?;
            }
        }
        Ok(())
    }
}

#[cfg(feature = "serde")]
crate::support::serde::serde_as_text!(Connection, "a connection such as \"I-7565@/dev/ttyUSB0\"");
