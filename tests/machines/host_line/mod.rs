//! The line session.

mod changes;
mod echo;
mod host;
mod invariants;
mod joined;
mod reports;
mod script;
mod scripted;
mod timing;
mod trial;
