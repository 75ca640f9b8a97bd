//! What the bytes on a line say about a converter that is not understood.

use std::format;

use crate::Feature;
use crate::ascii::ParseError;
use crate::converter::engine::link::Context;
use crate::converter::{Error, ErrorKind};

/// Switching a converter off is taken to make at most so many stray bytes.
const FEW: usize = 32;

#[derive(Debug, Default)]
pub(super) struct Evidence {
    bytes: usize,
    /// How many printable bytes have come that occur in no valid line.
    foreign_text: usize,
    unprintable: usize,
    has_line_end: bool,
    /// The bytes that an adapter's echo of our requests may have made, a stray one included.
    echoed: usize,
    /// Whether a line would have been good with the other checksum setting.
    has_other_checksum: bool,
    /// Whether the program has been told of any of these bytes.
    is_reported: bool,
    /// A line that began as a status does, and could not be read.
    bad_status: Option<ParseError>,
}

impl Evidence {
    pub(super) fn note_bytes(&mut self, bytes: &[u8]) {
        self.bytes += bytes.len();
        for byte in bytes {
            match byte {
                b'\r' | b'\n' => self.has_line_end = true,
                b'0'..=b'9' | b'A'..=b'F' | b't' | b'T' | b'e' | b'!' | b'?' | b' ' => {}
                b'S' => self.echoed += b"S53\r\0".len(),
                b'!'..=b'~' => self.foreign_text += 1,
                _ => self.unprintable += 1,
            }
        }
    }

    /// Returns whether the line proves the checksum setting wrong. Only a status does, since noise
    /// can make the end of a frame look like a checksum.
    pub(super) fn note_bad_line(&mut self, error: &ParseError, checksum: bool) -> bool {
        let fits = error.likely_codec().is_some_and(|likely| likely.checksum() != checksum);
        (self.has_other_checksum, self.is_reported) = (self.has_other_checksum || fits, true);
        let is_status = error.line().starts_with(b"!");
        self.bad_status = is_status.then_some(*error).or(self.bad_status);
        fits && is_status
    }

    /// Whether a bad line is prose, as a serial device server's greeting is, and no damaged frame.
    pub(super) fn is_prose(&self, error: &ParseError) -> bool {
        let has_header =
            matches!(error.line(), [b't' | b'T' | b'e' | b'E' | b'!' | b'?', b'0'..=b'9', ..]);
        self.foreign_text >= 3 && !has_header
    }

    /// Whether the converter seems not to speak in lines. In pair mode it would then put a request
    /// on the bus. A few unprintable bytes are only what switching a device on makes, unless a
    /// request has already gone unanswered.
    pub(super) const fn forbids_asking(&self, has_asked: bool) -> bool {
        let foreign = self.foreign_text + self.unprintable;
        let is_mostly_foreign = 2 * foreign >= self.bytes;
        if has_asked {
            self.bytes > 1 + self.echoed && (is_mostly_foreign || !self.has_line_end)
        } else {
            is_mostly_foreign && (self.foreign_text >= 3 || foreign >= 8)
        }
    }

    /// Reports a run of bytes that are not text, once. They make no line, not even a bad one.
    pub(super) fn report_garbage(&mut self, cx: &mut Context) {
        if self.unprintable > FEW && !std::mem::replace(&mut self.is_reported, true) {
            let text = format!(
                "bytes keep coming that are not text. Check the baud rate, which may not be {}, and \
                 that the converter is in normal mode",
                cx.connection.uart
            );
            cx.report_bad_line(ErrorKind::WrongBaudRate, text);
        }
    }

    /// The likeliest reason why no good line has come. On a link that `has_worked`, a few bad
    /// bytes are more likely what switching the converter off has made.
    pub(super) fn verdict(&self, cx: &Context, has_worked: bool) -> Error {
        if self.has_other_checksum {
            let (theirs, key) = if cx.connection.checksum() {
                ("no checksums", "off")
            } else {
                ("checksums", "on")
            };
            let text = format!("the converter's lines have {theirs}; open it with checksum={key}");
            cx.error(ErrorKind::WrongChecksum, text)
        } else if self.forbids_asking(true) && (!has_worked || self.bytes > FEW) {
            let text = format!(
                "{} bytes came that are not lines. Check the baud rate, \
                 which may not be {}, and that the converter is in normal mode. In pair mode it \
                 puts every request on the bus; read-only=on sends none",
                self.bytes, cx.connection.uart
            );
            cx.error(ErrorKind::WrongBaudRate, text)
        } else if let Some(error) = self.bad_status {
            let text = format!("no status came that could be read; the last was: {error}");
            cx.error(ErrorKind::NoAnswer, text)
        } else {
            no_status(cx)
        }
    }
}

pub(super) fn no_status(cx: &Context) -> Error {
    let (model, uart) = (cx.connection.model(), cx.connection.uart);
    let modbus = if model.supports(Feature::ModbusSlave) {
        " (a Modbus slave needs modbus=UNIT)"
    } else {
        ""
    };
    let text = format!(
        "no status came from the converter; check its power, the cable, the baud rate ({uart}), and \
         that it is the {model} in normal mode{modbus}. `icpdas scan --active` finds settings that are not known"
    );
    cx.error(ErrorKind::NoAnswer, text)
}
