//! Sessions, drivers and device models, in virtual time.

#[path = "../common/mod.rs"]
mod common;
#[path = "../common/line/mod.rs"]
mod line;

mod device_ethernet;
mod device_records;
mod device_serial;
mod host_config;
mod host_line;
mod host_modbus;
mod io;
mod paced_bus;
mod simulated_line;
