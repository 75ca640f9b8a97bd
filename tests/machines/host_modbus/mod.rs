//! The Modbus session on the simulated line, against scripted bytes and the device model.

mod adaptive;
mod control;
mod echo;
mod invariants;
mod joined;
mod link;
mod operations;
mod recovery;
mod script;
mod slave;
mod timing;

use crate::line;
