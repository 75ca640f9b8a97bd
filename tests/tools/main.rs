//! The programs, run as a user runs them.

#[path = "../common/mod.rs"]
mod common;

mod calculators;
mod emulate;
mod file_examples;
mod host_examples;
