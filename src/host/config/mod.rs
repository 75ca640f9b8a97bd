//! A session on the configuration port.
