//! The serial models.
