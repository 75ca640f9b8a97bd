//! The example `emulate`, run as a program. `tests/interop` sets other people's programs on it.
#![cfg(feature = "serde")]

mod emulator;
#[path = "../../../examples/emulate/route.rs"]
mod route;
mod routes;
mod running;
mod settings;
