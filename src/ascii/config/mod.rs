//! The commands of the I-7540D’s configuration port.
