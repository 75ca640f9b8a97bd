//! The line session.

mod joined;
mod scripted;
