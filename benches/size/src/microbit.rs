//! The parts of the micro:bit's nRF51822 that the images use, as QEMU emulates them. The addresses
//! are those of its registers.

use cortex_m_semihosting::debug;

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
