//! Acceptance filters: what they pass, and the tightest one for the identifiers that you want.
//!
//! The three kinds are three types, so that a mask of one polarity cannot reach a model with the
//! other. [`Model::filter_kind`](crate::Model::filter_kind) says which a model has.
//!
//! | type | models | compares | must match | set by |
//! |---|---|---|---|---|
//! | [`CodeMask`] | I-7530 family, I-7565, tM | ID | mask 1 | `P3`, until the next reboot |
//! | [`Sja1000Filter`] | I-7540D | ID, RTR, two data bytes | mask 0 | `99$P114` |
//! | [`IdList`] | I-7530A-MR | ID and its format | a listed range | the vendor's tool |
//!
//! Each has `accepts`, `fit`, and conversions to the others and to [`SocketCanFilter`]. A fit or a
//! conversion never loses a wanted frame, and its [`Fit`] counts what else gets through.
//!
//! ```
//! use icpdas_can::{IdFormat, filter::CodeMask};
//!
//! let fit = CodeMask::fit(IdFormat::Standard, &[0x181, 0x182, 0x183, 0x184, 0x185])?;
//! assert_eq!(fit.filter().to_string(), "code 00000180 mask 000007F8");
//! assert_eq!(fit.extra_ids(), 3); // 180, 186 and 187
//!
//! let for_i7540d = fit.filter().to_sja1000(IdFormat::Standard)?;
//! assert_eq!(for_i7540d.filter().to_string(), "code 30000000 mask 00FFFFFF");
//! assert!(for_i7540d.is_exact());
//! # Ok::<(), icpdas_can::filter::FitError>(())
//! ```
//!
//! Fitting needs no memory beyond its result. Its time grows with the square of the number of
//! wanted entries, and not with their width.

mod code_mask;
mod convert;
mod fit;
mod list;
mod pattern;
mod range;
mod sja1000;
mod socketcan;

pub use code_mask::CodeMask;
pub(crate) use fit::disjoint;
pub use fit::{Fit, FitError};
pub use list::{IdList, IdListFull};
pub use range::{IdRange, IdRangeError, ToIdRange};
pub use sja1000::Sja1000Filter;
pub use socketcan::SocketCanFilter;
