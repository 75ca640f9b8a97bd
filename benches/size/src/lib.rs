//! What the firmware images share.
//!
//! A device's image plays a [`script`] in place of its hardware. The script, the model and the
//! settings pass through [`black_box`], so the optimiser can leave out no code because of them.
#![no_std]

pub mod microbit;
pub mod script;

use core::hint::black_box;
use core::mem::MaybeUninit;

use icpdas_can::device::{SerialDevice, SerialMode, SerialSettings};
use icpdas_can::{ErrorState, Frame, Instant, Model};

use crate::script::{Device, Step};

/// The frames that the serial devices hold for their UART, as many as an I-7530A-MR.
pub const FIFO: usize = 128;

/// Declares the entry point, and gives `$run` a place in static RAM, where the linker counts it.
/// `$run` returns whether the image has done its job, which becomes QEMU's exit status.
#[macro_export]
macro_rules! firmware {
    ($state:ty, $run:expr) => {
        #[cortex_m_rt::entry]
        fn main() -> ! {
            static mut STATE: core::mem::MaybeUninit<$state> = core::mem::MaybeUninit::uninit();
            let run: fn(&mut core::mem::MaybeUninit<$state>) -> bool = $run;
            $crate::microbit::exit(run(core::hint::black_box(STATE)))
        }
    };
}

/// The image of a serial device in one mode. `$value` is an `Option` of the mode's settings.
#[macro_export]
macro_rules! serial_firmware {
    ($model:ident, $mode:ty, $value:expr, $script:expr) => {
        $crate::firmware!(icpdas_can::device::SerialDevice<$mode, { $crate::FIFO }>, |place| {
            $crate::run_serial_device(place, icpdas_can::Model::$model, || $value, $script)
        });
    };
}

/// Builds a device in `place`, and returns whether it does what `script` says.
pub fn run_serial_device<M: SerialMode>(
    place: &mut MaybeUninit<SerialDevice<M, FIFO>>,
    model: Model,
    mode: impl Fn() -> Option<M>,
    script: &[Step],
) -> bool {
    start(place, model, mode).is_some_and(|device| script::play(device, script))
}

/// Not inlined, so that the stack which building a device takes is given back.
#[inline(never)]
fn start<M: SerialMode>(
    place: &mut MaybeUninit<SerialDevice<M, FIFO>>,
    model: Model,
    mode: impl Fn() -> Option<M>,
) -> Option<&mut SerialDevice<M, FIFO>> {
    let mut mode = mode()?;
    black_box(&mut mode);
    let settings = SerialSettings::in_mode(black_box(model), mode).ok()?;
    Some(black_box(place.write(SerialDevice::new_sized(settings))))
}

impl<M: SerialMode> Device for SerialDevice<M, FIFO> {
    fn turn(&mut self, now: Instant, from_host: &mut &[u8], from_bus: Option<&Frame>) {
        self.handle_bytes(now, from_host);
        if let Some(frame) = from_bus {
            output(&self.handle_frame(now, frame));
        }
        self.set_error_state(black_box(ErrorState::Active));
        self.set_error_counters(black_box(0), black_box(0));
        self.handle_timeout(now);
        output(&self.poll_event());
        output(&self.deadline());
    }

    fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        Self::poll_bytes(self, out)
    }

    fn poll_frame(&mut self) -> Option<Frame> {
        Self::poll_frame(self)
    }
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
