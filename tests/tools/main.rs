//! The programs, run as a user runs them.

#[path = "../common/mod.rs"]
mod common;

mod accept;
mod calculators;
mod command;
mod converter;
mod emulate;
mod files;
mod foreign_files;
mod host_examples;
mod online;
mod program;
mod records;
