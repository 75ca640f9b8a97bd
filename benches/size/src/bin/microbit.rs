//! The loop of the example `firmware` as an I-7530, on the UART of QEMU's micro:bit.
//!
//! The board is a Cortex-M0 with 16 KiB of RAM, and has no CAN controller. Each frame that it is asked
//! to send comes back as received. QEMU ignores the baud rate, nothing is saved to flash, and the image
//! has not been run on a real board.
//!
//! ```sh
//! images=$(benches/size/build thumbv6m-none-eabi --bin microbit)
//! qemu-system-arm -machine microbit -display none -kernel "$images/microbit" -serial pty
//! ```
//!
//! The first command uses rustup's `thumbv6m-none-eabi` target if you have it, and otherwise unpacks
//! Debian's Rust under `target/`. QEMU prints the path of its serial port. Use that in another
//! terminal, as in `icpdas status I-7530@/dev/pts/3`.
#![no_std]
#![no_main]

#[path = "../../../../examples/firmware/converter.rs"]
mod converter;

use core::cell::Cell;
use core::convert::Infallible;
use core::mem::MaybeUninit;

use converter::{Board, Converter};
use icpdas_can::device::{NormalMode, SerialEvent, SerialSettings};
use icpdas_can::{Bitrate, Frame, Instant, Model, Timestamp, TimestampUnwrapper, UartSettings};
use icpdas_can_size::firmware;
use icpdas_can_size::microbit::{Timer, Uart};

/// The timer's prescaler for a tick each microsecond.
const ONE_MHZ: u32 = 4;

firmware!(Converter, run);

fn run(place: &mut MaybeUninit<Converter>) -> bool {
    let Ok(settings) = SerialSettings::in_mode(Model::I7530, NormalMode) else { return false };
    let converter = place.write(Converter::new(settings.with_error_replies(true)));
    let mut board = Microbit {
        uart: Uart::start(),
        timer: Timer::start(ONE_MHZ),
        clock: Cell::new(TimestampUnwrapper::new()),
        looped_back: None,
    };
    loop {
        let Ok(()) = converter.turn(&mut board);
    }
}

struct Microbit {
    uart: Uart,
    timer: Timer,
    /// Counts the timer's wraps.
    clock: Cell<TimestampUnwrapper>,
    /// The whole CAN bus.
    looped_back: Option<Frame>,
}

impl Board for Microbit {
    fn now(&self) -> Instant {
        let mut clock = self.clock.take();
        let micros = clock.extend(Timestamp::from_ticks(self.timer.ticks()));
        self.clock.set(clock);
        Instant::from_micros(micros)
    }

    fn configure_uart(&mut self, uart: UartSettings) {
        self.uart.configure(uart);
    }

    /// The loopback works at any bit rate.
    fn configure_can(&mut self, _: Bitrate, _: bool) {}

    /// Nothing is written to flash, so saved settings outlast `RA` but not the power.
    fn save(&mut self, _: &SerialSettings<NormalMode>) {}

    /// The only UART belongs to the host.
    fn log(&mut self, _: &SerialEvent) {}
}

impl embedded_io::ErrorType for Microbit {
    type Error = Infallible;
}

impl embedded_io::ReadReady for Microbit {
    fn read_ready(&mut self) -> Result<bool, Infallible> {
        Ok(self.uart.has_byte())
    }
}

impl embedded_io::Read for Microbit {
    fn read(&mut self, out: &mut [u8]) -> Result<usize, Infallible> {
        let Some(first) = out.first_mut() else { return Ok(0) };
        *first = self.uart.receive();
        Ok(1)
    }
}

impl embedded_io::WriteReady for Microbit {
    fn write_ready(&mut self) -> Result<bool, Infallible> {
        Ok(self.uart.is_idle())
    }
}

impl embedded_io::Write for Microbit {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        let Some(&first) = bytes.first() else { return Ok(0) };
        self.uart.send(first);
        Ok(1)
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        while !self.uart.is_idle() {}
        Ok(())
    }
}

impl embedded_can::nb::Can for Microbit {
    type Frame = Frame;
    type Error = Infallible;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Infallible> {
        if self.looped_back.is_some() {
            return Err(nb::Error::WouldBlock);
        }
        self.looped_back = Some(*frame);
        Ok(None)
    }

    fn receive(&mut self) -> nb::Result<Frame, Infallible> {
        self.looped_back.take().ok_or(nb::Error::WouldBlock)
    }
}
