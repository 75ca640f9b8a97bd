//! Pair connection and UART switch: the modes that carry a serial line over CAN.
//!
//! Neither has commands. A [`Sender`] turns UART bytes into frames and a [`Receiver`] turns frames
//! into UART bytes; both run on [`PairSettings`] or on [`SwitchSettings`].
//!
//! | settings | on the UART | on the bus | out of the other UART |
//! |---|---|---|---|
//! | pair, fixed ID 001 | `123456789` | `001#3132333435363738`, `001#39` | `123456789` |
//! | pair, leading ID | `002AB` | `002#4142` | `AB` |
//! | pair, leading ID, response with ID | `002AB` | `002#4142` | `002AB` |
//! | switch, ID length 2, offset 1 | hex `AA 01 23 BB` | `123#AABB` | hex `AA BB` |
//! | switch, ID length 2, offset 1, response with ID | hex `AA 01 23 BB` | `123#AABB` | hex `AA 01 23 BB` |
//!
//! ```
//! use icpdas_can::pair::{EndCharacters, PairSettings, Receiver, Sender};
//! use icpdas_can::{IdFormat, Instant, Model};
//!
//! let settings = PairSettings::new(IdFormat::Standard).with_end(EndCharacters::Cr);
//! let mut sender = Sender::new(Model::I7530, settings)?;
//! let mut receiver = Receiver::new(Model::I7530, settings)?;
//!
//! sender.handle_bytes(Instant::ZERO, &mut &b"123456789\r"[..]);
//! for expected in ["001#3132333435363738", "001#390D"] {
//!     let frame = sender.poll_frame().unwrap()?;
//!     assert_eq!(frame.to_string(), expected);
//!     receiver.handle_frame(Instant::ZERO, &frame)?;
//! }
//!
//! let mut uart = [0; 16];
//! let len = receiver.poll_bytes(&mut uart);
//! assert_eq!(&uart[..len], b"123456789\r");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Where a message ends
//!
//! A message ends at its end characters, and while those are set, no silence ends it. With none
//! set, and always in UART switch mode, it ends when the UART or the bus has been silent for its
//! timeout.
//!
//! # Assumed
//!
//! Appendix E of the *I-7530, I-7530-FT, I-7530A, I-7565, tM-7530, tM-7530A, tM-7565 User Manual*
//! and chapters 5 and 8 of the *I-7530A-MR User's Manual* leave these open:
//!
//! - End characters travel as data and are not stripped. That none are added is documented.
//! - With end characters set, the CAN timeout ends no message. That the UART timeout ends none is
//!   documented.
//! - A 29-bit ID is written with 8 hex digits.
//! - A message longer than [`Model::pair_buffer_bytes`](crate::Model::pair_buffer_bytes) is passed
//!   on in pieces, all under the same ID.
//! - The factory ID and timeouts are those of the manuals' screenshots: 1, 3000 µs and 500 µs.
//!   Models whose timeouts cannot be set use them too, but their device models wait for at least
//!   three characters.
//! - In UART switch mode, an ID length of 0 means the fixed ID, and "response with ID" puts the ID
//!   into the data of every frame.
//!
//! Only the vendor's utility can put these settings into a real converter.

mod end;
mod error;
mod framing;
mod receiver;
mod sender;
mod settings;
#[cfg(feature = "serde")]
pub(crate) mod stored;
mod switch;

pub use end::EndCharacters;
pub use error::{IdFieldError, ReceiveError, SendError};
pub use framing::Framing;
pub(crate) use framing::Sealed as SealedFraming;
pub use receiver::Receiver;
pub use sender::Sender;
pub use settings::PairSettings;
pub use switch::{Direction, SwitchSettings};
