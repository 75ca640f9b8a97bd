//! Acceptance filters.

mod code_mask;

pub use code_mask::CodeMask;
