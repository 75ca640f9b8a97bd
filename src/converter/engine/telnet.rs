//! Recognises a serial device server that speaks telnet, of which RFC 2217 is an option.
//!
//! Such a server adds bytes of its own and doubles every FF, so no protocol of ours survives it.

use std::vec::Vec;

/// A server negotiates as soon as a client connects, or right after its greeting.
const FIRST_BYTES: usize = 512;

/// The first bytes of one connection.
#[derive(Debug, Default)]
pub(super) struct TelnetCheck(Vec<u8>);

/// "Interpret as command", one of WILL, WONT, DO and DONT, and an option up to that of RFC 2217.
const fn negotiates(bytes: &[u8]) -> bool {
    matches!(bytes, [0xFF, 0xFB..=0xFE, 1..=44, ..])
}

impl TelnetCheck {
    /// Returns whether the bytes so far are a negotiation. Noise can look like one command, so
    /// anywhere but at the very start it takes two in a row.
    pub(super) fn finds_telnet(&mut self, bytes: &[u8]) -> bool {
        let room = FIRST_BYTES - self.0.len();
        self.0.extend(bytes.iter().take(room));
        let is_pair = |six: &[u8]| {
            matches!(six, [0xFF, 0xFB..=0xFE, _, 0xFF, 0xFB..=0xFE, _])
                && six.chunks(3).any(negotiates)
        };
        room > 0 && (negotiates(&self.0) || self.0.windows(6).any(is_pair))
    }
}
