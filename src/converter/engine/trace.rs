//! The bytes on each port and the engine's decisions, for the log at trace level.

use std::fmt;

use super::wires::PortRole;
use crate::converter::Connection;
use crate::converter::connection::Protocol;

/// Every request that sets or reads an I-7540D's web password has these letters.
const PASSWORD: &[u8] = b"PWPW";

pub(crate) fn is_on() -> bool {
    log::Level::Trace <= log::max_level()
}

/// Takes a context and the arguments of `format!`, which are not evaluated while the trace is off.
macro_rules! trace {
    ($cx:expr, $($argument:tt)*) => {
        if $crate::converter::engine::trace::is_on() {
            let text = std::format!($($argument)*);
            $cx.reports.note(log::Level::Trace, text);
        }
    };
}
pub(super) use trace;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Direction {
    Read,
    Write,
}

/// Shows one read or write.
pub(crate) struct Transfer<'a> {
    pub address: &'a dyn fmt::Display,
    pub direction: Direction,
    pub bytes: &'a [u8],
    pub form: Form,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    Text,
    Hex,
    Secret,
}

impl fmt::Display for Transfer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = if self.direction == Direction::Read { "read " } else { "write" };
        write!(f, "{} {verb}", self.address)?;
        match self.form {
            Form::Text => write!(f, " {}", self.bytes.escape_ascii()),
            Form::Hex => self.bytes.iter().try_for_each(|byte| write!(f, " {byte:02X}")),
            Form::Secret => f.write_str(" (hidden, since it is about the password)"),
        }
    }
}

/// Knows which bytes must not be shown. It sees every write, since the trace may be turned on
/// between a request and its reply.
#[derive(Debug, Default)]
pub(super) struct Tracer {
    /// Whether the latest request on the configuration port was about the password.
    is_secret: bool,
}

impl Tracer {
    pub(super) fn note_write(&mut self, port: PortRole, bytes: &[u8]) {
        if port == PortRole::Config {
            self.is_secret = bytes.windows(PASSWORD.len()).any(|letters| letters == PASSWORD);
        }
    }

    pub(super) fn form(&self, connection: &Connection, port: PortRole) -> Form {
        match connection.protocol() {
            _ if self.is_secret && port == PortRole::Config => Form::Secret,
            Protocol::Lines | Protocol::Ethernet => Form::Text,
            Protocol::Modbus(_) | Protocol::I7565H(_) | Protocol::Ecan200Fd => Form::Hex,
        }
    }
}
