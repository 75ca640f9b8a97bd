//! Adapters to other crates.
