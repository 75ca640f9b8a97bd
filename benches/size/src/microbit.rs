//! The parts of the micro:bit's nRF51822 that the images use, as QEMU emulates them. The addresses
//! are those of its registers.

use cortex_m_semihosting::debug;
use icpdas_can::{Parity, UartSettings};

/// Ends QEMU, with exit status 0 if `has_passed` and otherwise 1.
pub fn exit(has_passed: bool) -> ! {
    debug::exit(if has_passed { debug::EXIT_SUCCESS } else { debug::EXIT_FAILURE });
    crate::halt()
}

/// A peripheral's register, by its address.
#[derive(Clone, Copy)]
struct Register(usize);

impl Register {
    fn read(self) -> u32 {
        // SAFETY: the type is private, and each value is the address of a register of this chip.
        unsafe { (self.0 as *const u32).read_volatile() }
    }

    fn write(self, value: u32) {
        // SAFETY: as in `read`. None of these peripherals can reach memory.
        unsafe { (self.0 as *mut u32).write_volatile(value) }
    }
}

/// TIMER0, running as a counter of 32 bits.
pub struct Timer(());

impl Timer {
    const START: Register = Register(0x4000_8000);
    const CAPTURE: Register = Register(0x4000_8040);
    const BIT_MODE: Register = Register(0x4000_8508);
    const PRESCALER: Register = Register(0x4000_8510);
    const CAPTURED: Register = Register(0x4000_8540);

    /// Starts the timer at 16 MHz divided by 2 to the power of `prescaler`.
    ///
    /// With `-icount shift=N`, QEMU takes 2 to the power of N nanoseconds for each instruction. So
    /// with a prescaler of 0 a tick is 62.5 instructions at `shift=0`, and an instruction is 16.384
    /// ticks at `shift=10`.
    #[must_use]
    pub fn start(prescaler: u32) -> Self {
        Self::BIT_MODE.write(3);
        Self::PRESCALER.write(prescaler);
        Self::START.write(1);
        Self(())
    }

    /// The ticks since the start, wrapping.
    #[must_use]
    pub fn ticks(&self) -> u32 {
        Self::CAPTURE.write(1);
        Self::CAPTURED.read()
    }
}

/// UART0, on the pins of the micro:bit's USB serial port.
pub struct Uart {
    is_sending: bool,
}

impl Uart {
    const START_RX: Register = Register(0x4000_2000);
    const START_TX: Register = Register(0x4000_2008);
    const HAS_RECEIVED: Register = Register(0x4000_2108);
    const HAS_SENT: Register = Register(0x4000_211C);
    const ENABLE: Register = Register(0x4000_2500);
    const TX_PIN: Register = Register(0x4000_250C);
    const RX_PIN: Register = Register(0x4000_2514);
    const RX_DATA: Register = Register(0x4000_2518);
    const TX_DATA: Register = Register(0x4000_251C);
    const BAUD_RATE: Register = Register(0x4000_2524);
    const CONFIG: Register = Register(0x4000_256C);

    /// Starts the receiver and the transmitter.
    #[must_use]
    pub fn start() -> Self {
        Self::TX_PIN.write(24);
        Self::RX_PIN.write(25);
        Self::ENABLE.write(4);
        Self::START_RX.write(1);
        Self::START_TX.write(1);
        Self { is_sending: false }
    }

    /// Sets the speed and the parity. The chip has only 8N1 and 8E1, and QEMU ignores all of it.
    pub fn configure(&mut self, uart: UartSettings) {
        // The register counts in steps of 16 MHz / 2^20, from bit 12 up.
        let steps = (uart.baud() * 1024 + 15_625 / 2) / 15_625;
        Self::BAUD_RATE.write(steps << 12);
        Self::CONFIG.write(if uart.parity() == Parity::Even { 0x0E } else { 0 });
    }

    /// Whether [`receive`](Self::receive) would return at once.
    #[must_use]
    pub fn has_byte(&self) -> bool {
        Self::HAS_RECEIVED.read() != 0
    }

    /// Waits for a byte.
    pub fn receive(&mut self) -> u8 {
        while !self.has_byte() {}
        Self::HAS_RECEIVED.write(0);
        Self::RX_DATA.read().to_le_bytes()[0]
    }

    /// Whether every byte has left.
    #[must_use]
    pub fn is_idle(&self) -> bool {
        !self.is_sending || Self::HAS_SENT.read() != 0
    }

    /// Waits until the byte before has left, and starts to send `byte`.
    pub fn send(&mut self, byte: u8) {
        while !self.is_idle() {}
        Self::HAS_SENT.write(0);
        Self::TX_DATA.write(byte.into());
        self.is_sending = true;
    }
}
