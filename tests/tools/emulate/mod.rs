//! `Emulator`, and `icpdas emulate` run as a program. `tests/interop` sets other people's programs on it.

#[cfg(feature = "converter")]
mod library;
mod paced;
#[cfg(unix)]
mod pty;
#[cfg(feature = "converter")]
#[path = "../../../src/bin/icpdas/emulate/route.rs"]
mod route;
#[cfg(feature = "converter")]
mod routes;
mod running;
mod settings;
