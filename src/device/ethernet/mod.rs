//! The I-7540D.
