//! The I-7540D's `99` commands, on TCP port 10000.
//!
//! | [`Request`] | bytes | [`Reply`] | firmware |
//! |---|---|---|---|
//! | `ReadStatus` | `99S` | `!CFFTTRRO` and CR | |
//! | `ClearErrors` | `99C` | none | |
//! | `RestartCan` (observed, in no manual) | `99CRA` | none | |
//! | `Reboot` | `99RA` | none | |
//! | `ReadCom` | `99#P01`, `99#P02` | `061BBDSP`, `062BBDSP` | |
//! | `SaveCom` | `99$P0105BBDSP`, `99$P0205BBDSP` | `OK` | |
//! | `ReadCan` | `99#P1` | `14PBCCCCCCCCMMMMMMMMET` | |
//! | `SaveCan` | `99$P114PBCCCCCCCCMMMMMMMMET` | `OK` | |
//! | `ReadTiming` | `99#P1B` | `06PBTTRR` | 1.04 |
//! | `SaveTiming` | `99$P1B04TTRR` | `OK` | 1.04 |
//! | `ReadWebId`, `ReadWebPassword` | `99#PWID`, `99#PWPW` | `LL` and the text | 1.05 |
//! | `SaveWebId`, `SaveWebPassword` | `99$PWIDLL`, `99$PWPWLL` and the text | `OK` | 1.05 |
//! | `ReadPair` | `99#PPC` | `03ABC` | 1.06 |
//! | `SavePair` | `99$PPC03ABC` | `OK` | 1.06 |
//! | `ReadPairAddress` | `99#PPIP` | a dotted address | 1.06 |
//! | `SavePairAddress` | `99$PPIP` and 12 digits | `OK` | 1.06 |
//!
//! The source is chapter 4 of the *I-7540D CAN-Ethernet Gateway User's Manual*. Any request may
//! be answered with `ERROR`, and every `Save…` writes the EEPROM.
//!
//! Nothing here has a terminator, and a reply can only be read knowing its request, so send one
//! request at a time. [`ConfigSession`](crate::host::ConfigSession) does that for you.
//!
//! The port has no authentication and no encryption: whoever reaches it can read the web
//! password, which travels in clear text.
//!
//! ```
//! use icpdas_can::Model;
//! use icpdas_can::ascii::config::{Codec, ComPort, Reply, Request};
//!
//! let codec = Codec::new(Model::I7540D)?;
//! let request = Request::ReadCom(ComPort::Com1);
//! assert_eq!(codec.encode_request(&request)?, b"99#P01");
//!
//! let reply = codec.parse_reply(&request, b"0610B100")?;
//! assert_eq!(reply, Reply::Com(ComPort::Com1, "115200 8N1".parse()?));
//!
//! // The same bytes are another reply to another request.
//! let reply = codec.parse_reply(&Request::ReadTiming, b"0610B100")?;
//! assert_eq!(reply.to_string(), "29-bit (2.0B), bit rate 10k, BTR0 B1, BTR1 00");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod codec;
mod credentials;
mod decoder;
mod encode;
mod error;
mod grammar;
mod pair;
mod reply;
mod request;
mod settings;

pub use codec::Codec;
pub use credentials::{CredentialError, WebId, WebPassword};
pub use decoder::{ReplyDecoder, RequestDecoder};
pub use encode::Encoded;
pub use error::ParseError;
pub use pair::{PairAddress, PairAddressError, PairLinkSettings, PairRole, PairTransport};
pub use reply::Reply;
pub use request::Request;
pub use settings::{CanSettings, ComPort};

pub(crate) use encode::LONGEST_REPLY;

/// The TCP port of the `99` commands.
pub const CONFIG_PORT: u16 = 10000;

/// The TCP port of frame lines, and of a pair link over TCP.
pub const DATA_PORT: u16 = 10003;

/// The UDP port of a pair link, at both ends.
pub const PAIR_UDP_PORT: u16 = 57540;
