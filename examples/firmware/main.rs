//! The main loop of a converter, run against parts that exist only in memory.
//!
//! The module `converter` is what runs on a microcontroller. This file stands in for a board.

mod converter;
#[allow(dead_code, reason = "the tools use the rest")]
#[path = "../../src/bin/icpdas/process/mod.rs"]
mod process;

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io::{self, Write as _};
use std::process::ExitCode;

use clap::Parser;
use icpdas_can::device::{NormalMode, SerialEvent, SerialSettings};
use icpdas_can::{Bitrate, Frame, Instant, Model, UartSettings};

/// Runs a converter's main loop on a board that exists only in memory.
///
/// A scripted host and bus talk to it, and all that happens at its ports is printed.
#[derive(Parser)]
#[command(name = "firmware")]
struct Args {
    /// The serial converter to stand in for
    #[arg(long, default_value = "I-7530")]
    model: Model,
}

enum Input {
    Host(&'static str),
    Bus(&'static str),
}

/// What happens to the board, by the millisecond.
const SCRIPT: [(u64, Input); 7] = [
    (10, Input::Host("t1232AABB\r")),
    (20, Input::Bus("18FEF100#0102")),
    // Ask for the status, and save 50k. The reply still leaves before the ports are set up anew.
    (30, Input::Host("S\rP12\r")),
    (50, Input::Host("S\r")),
    (200, Input::Host("S\r")),
    (210, Input::Host("t12\r")),
    (220, Input::Bus("7FF#R8")),
];

#[derive(Default)]
struct MemoryBoard {
    millis: u64,
    from_host: VecDeque<u8>,
    to_host: Vec<u8>,
    from_bus: VecDeque<Frame>,
    trace: Vec<String>,
}

impl MemoryBoard {
    fn trace(&mut self, place: &str, what: impl std::fmt::Display) {
        self.trace.push(format!("{:3} ms  {place:9} {what}", self.millis));
    }
}

impl converter::Board for MemoryBoard {
    fn now(&self) -> Instant {
        Instant::from_millis(self.millis)
    }

    fn configure_uart(&mut self, _: UartSettings) {}

    fn configure_can(&mut self, _: Bitrate, _: bool) {}

    /// At power-on, `postcard::from_bytes` gives the settings back.
    fn save(&mut self, settings: &SerialSettings<NormalMode>) {
        match postcard::to_slice(settings, &mut [0; 256]) {
            Ok(page) => self.trace("EEPROM", format_args!("{} bytes written", page.len())),
            Err(error) => self.trace("EEPROM", error),
        }
    }

    fn log(&mut self, event: &SerialEvent) {
        self.trace("event", event);
    }
}

impl embedded_io::ErrorType for MemoryBoard {
    type Error = Infallible;
}

impl embedded_io::ReadReady for MemoryBoard {
    fn read_ready(&mut self) -> Result<bool, Infallible> {
        Ok(!self.from_host.is_empty())
    }
}

impl embedded_io::Read for MemoryBoard {
    fn read(&mut self, out: &mut [u8]) -> Result<usize, Infallible> {
        let len = out.len().min(self.from_host.len());
        out.iter_mut().zip(self.from_host.drain(..len)).for_each(|(slot, byte)| *slot = byte);
        Ok(len)
    }
}

impl embedded_io::WriteReady for MemoryBoard {
    fn write_ready(&mut self) -> Result<bool, Infallible> {
        Ok(true)
    }
}

impl embedded_io::Write for MemoryBoard {
    /// One byte at a time, as a UART without a FIFO takes them.
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        self.to_host.extend(bytes.first());
        if self.to_host.ends_with(b"\r") {
            let line = std::mem::take(&mut self.to_host);
            self.trace("to host", line.escape_ascii());
        }
        Ok(bytes.len().min(1))
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

impl embedded_can::nb::Can for MemoryBoard {
    type Frame = Frame;
    type Error = Infallible;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Infallible> {
        self.trace("to bus", frame);
        Ok(None)
    }

    fn receive(&mut self) -> nb::Result<Frame, Infallible> {
        self.from_bus.pop_front().ok_or(nb::Error::WouldBlock)
    }
}

fn run() -> process::Outcome {
    let settings = SerialSettings::in_mode(Args::parse().model, NormalMode)?;
    let mut converter = converter::Converter::new(settings.with_error_replies(true));
    let mut board = MemoryBoard::default();
    for millis in 0..250 {
        board.millis = millis;
        match SCRIPT.iter().find(|(time, _)| *time == millis) {
            Some((_, Input::Host(text))) => {
                board.trace("from host", text.escape_default());
                board.from_host.extend(text.bytes());
            }
            Some((_, Input::Bus(text))) => {
                board.trace("from bus", text);
                board.from_bus.push_back(text.parse()?);
            }
            None => {}
        }
        for _ in 0..10 {
            converter.turn(&mut board)?;
        }
    }
    writeln!(io::stdout(), "{}", board.trace.join("\n"))?;
    Ok(ExitCode::SUCCESS)
}

fn main() -> ExitCode {
    process::exit(run())
}
