//! What the firmware images share.
//!
//! [`black_box`] stands for the hardware: the optimiser knows nothing of what comes out of it, the
//! model and the settings included, and must compute all that goes into it.
#![no_std]

pub mod microbit;

use core::hint::black_box;
use core::mem::MaybeUninit;

use icpdas_can::device::{SerialDevice, SerialMode, SerialSettings};
use icpdas_can::{ErrorState, Frame, Instant, Model};

/// The frames that the serial devices hold for their UART, as many as an I-7530A-MR.
pub const FIFO: usize = 128;

type Place<M> = MaybeUninit<SerialDevice<M, FIFO>>;

/// Declares the entry point, and gives it a place in static RAM, where the linker counts it.
#[macro_export]
macro_rules! firmware {
    ($state:ty, $run:expr) => {
        #[cortex_m_rt::entry]
        fn main() -> ! {
            static mut STATE: core::mem::MaybeUninit<$state> = core::mem::MaybeUninit::uninit();
            let run: fn(&mut core::mem::MaybeUninit<$state>) = $run;
            run(core::hint::black_box(STATE));
            $crate::halt()
        }
    };
}

/// The image of a serial device in one mode.
#[macro_export]
macro_rules! serial_firmware {
    ($mode:ty, $value:expr) => {
        $crate::firmware!(icpdas_can::device::SerialDevice<$mode, { $crate::FIFO }>, |place| {
            $crate::run_serial_device(place, || $value)
        });
    };
}

/// Not inlined, so that the stack which building a device takes is given back.
#[inline(never)]
fn start<M: SerialMode>(
    place: &mut Place<M>,
    mode: fn() -> M,
) -> Option<&mut SerialDevice<M, FIFO>> {
    let mut settings = SerialSettings::in_mode(model(), black_box(mode())).ok()?;
    black_box(&mut settings);
    Some(place.write(SerialDevice::new_sized(settings)))
}

/// Checks the settings, and then calls all that drives a device, for ever.
pub fn run_serial_device<M: SerialMode>(place: &mut Place<M>, mode: fn() -> M) {
    let Some(device) = start(place, mode) else { return };
    loop {
        device.handle_bytes(now(), &mut received());
        if let Some(frame) = frame() {
            output(&device.handle_frame(now(), &frame));
        }
        device.set_error_state(black_box(ErrorState::Active));
        device.set_error_counters(black_box(0), black_box(0));
        device.handle_timeout(now());
        output(&device.poll_bytes(black_box(&mut [0; 16])));
        output(&device.poll_frame());
        output(&device.poll_event());
        output(&device.deadline());
    }
}

/// Any model.
#[must_use]
pub fn model() -> Model {
    black_box(Model::I7530)
}

/// The clock.
#[must_use]
pub fn now() -> Instant {
    black_box(Instant::ZERO)
}

/// What the UART has received.
#[must_use]
pub fn received() -> &'static [u8] {
    black_box(&[])
}

/// What the CAN controller has received.
#[must_use]
pub fn frame() -> Option<Frame> {
    black_box(None)
}

/// Uses all of `value`.
pub fn output<T>(value: &T) {
    black_box(value);
}

/// Stops.
pub fn halt() -> ! {
    loop {
        core::hint::spin_loop();
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    halt()
}
