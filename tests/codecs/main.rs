//! Codecs, calculators, vocabulary and stored forms: all that needs no clock.

#[path = "../common/mod.rs"]
mod common;

mod ascii;
mod assumptions;
mod config;
mod ecan200fd;
mod i7565h;
mod math;
mod modbus;
mod pair;
mod stored_forms;
mod vocabulary;
