//! `icpdas emulate`, run as a program. `tests/interop` sets other people's programs on it.

mod paced;
#[cfg(unix)]
mod pty;
#[path = "../../../src/bin/icpdas/emulate/route.rs"]
mod route;
mod routes;
mod running;
mod settings;
#[allow(dead_code, reason = "the pace is tested through the program")]
#[path = "../../../src/bin/icpdas/emulate/wire.rs"]
mod wire;
