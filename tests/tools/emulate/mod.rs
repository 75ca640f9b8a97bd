//! `icpdas emulate`, run as a program. `tests/interop` sets other people's programs on it.

mod paced;
#[cfg(unix)]
mod pty;
#[path = "../../../src/bin/icpdas/emulate/route.rs"]
mod route;
mod routes;
mod running;
mod settings;
