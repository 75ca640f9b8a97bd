//! A program that links only if none of the entry points listed in its modules can panic.
//!
//! It hands the address of each function to [`black_box`](core::hint::black_box). So the optimiser
//! must keep the function whole, for any bytes, any values and any state of `self`. If a path to a
//! panic is left in one, the panic handler is kept too, and that calls a function which does not
//! exist. `tests/proofs/find-panics` then shows where, and `tests/proofs/check-coverage` lists what
//! is missing here.
//!
//! Not covered:
//! - `Debug`, and the `Display` of `ParseFrameError` and of the drivers' errors, which use it. The
//!   Unicode tables that `core` reads for `Debug` keep their bounds checks.
//! - The methods that `bitflags` writes, serde, defmt, and all that needs `std` or `bytes`: the
//!   `converter` module, the `icpdas` command and the adapters for those features.
//! - Overflow checks, which are off as in any release build. The tests and fuzz targets run with
//!   them on.
//! - Queue sizes other than the defaults.
#![no_std]
#![no_main]

/// Keeps functions of a type: `keep!(Type: one, another)`.
macro_rules! keep {
    ($type:ty: $($function:ident),+ $(,)?) => {
        $(core::hint::black_box(<$type>::$function as *const ());)+
    };
}

/// Keeps calls that have no address of their own, being generic or lazy.
macro_rules! keep_calls {
    ($(|$($argument:ident: $type:ty),+| $call:expr),+ $(,)?) => {
        $({
            fn call($($argument: $type),+) {
                $crate::output($call);
            }
            core::hint::black_box(call as *const ());
        })+
    };
}

mod ascii;
mod device;
mod families;
mod host;
#[cfg(feature = "embedded-io-async")]
mod io;
mod math;
mod modbus;
mod pair;
mod text;
mod vocabulary;

// For the start-up code and `memcpy`.
#[link(name = "c")]
unsafe extern "C" {
    safe fn a_panic_is_reachable() -> !;
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    a_panic_is_reachable()
}

fn output<T>(value: T) {
    core::hint::black_box(value);
}

#[unsafe(no_mangle)]
extern "C" fn main() -> core::ffi::c_int {
    ascii::keep();
    device::keep();
    families::keep();
    host::keep();
    #[cfg(feature = "embedded-io-async")]
    io::keep();
    math::keep();
    modbus::keep();
    pair::keep();
    text::keep();
    vocabulary::keep();
    #[cfg(feature = "planted-panic")]
    keep_calls!(|frame: &icpdas_can::Frame| frame.data()[0]);
    0
}
