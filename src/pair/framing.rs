//! What the two modes have in common.

use super::{Direction, EndCharacters};
use crate::id::PackedId;
use crate::{Firmware, IdFormat, Instant, Model, UartSettings, Unsupported};

/// The largest buffer of any model, in bytes.
pub(super) const MAX_BUFFER: usize = 256;

/// The settings of either mode: [`PairSettings`](super::PairSettings) or
/// [`SwitchSettings`](super::SwitchSettings).
#[expect(private_bounds, reason = "the trait is sealed")]
pub trait Framing: Copy + Sealed {}

pub(crate) trait Sealed {
    /// Checks that `model` has these settings with `firmware`.
    fn check(&self, model: Model, firmware: Firmware) -> Result<(), Unsupported>;

    fn rules(&self) -> Rules;
}

/// Where the UART side has the ID of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) enum IdField {
    /// Pair connection: hex digits at the start.
    Hex,
    /// UART switch: big-endian bytes.
    Binary { offset: u8, length: u8 },
}

/// The settings of both modes in one form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Rules {
    pub(super) id_format: IdFormat,
    /// `None` if each message from the UART has its ID in `id_field`.
    pub(super) fixed_id: Option<PackedId>,
    pub(super) id_field: IdField,
    pub(super) response_with_id: bool,
    pub(super) end: EndCharacters,
    pub(super) direction: Direction,
    pub(super) uart_timeout_us: u32,
    pub(super) can_timeout_us: u32,
}

impl Rules {
    /// The ID and the timeouts are those of the screens in the I-7530A-MR's manual, and assumed to
    /// be the factory values of every model.
    pub(super) const fn factory(id_format: IdFormat, id_field: IdField) -> Self {
        Self {
            id_format,
            fixed_id: PackedId::new(id_format, 1),
            id_field,
            response_with_id: false,
            end: EndCharacters::None,
            direction: Direction::Both,
            uart_timeout_us: 3000,
            can_timeout_us: 500,
        }
    }

    /// Adapts the rules to a model whose timeouts cannot be set. It is assumed to wait for at least
    /// three characters, or at a low speed every byte would end a message.
    pub(crate) fn at_speed(self, uart: UartSettings) -> Self {
        Self { uart_timeout_us: self.uart_timeout_us.max(uart.half_characters_micros(6)), ..self }
    }

    /// The offset and the length of the ID field, in bytes.
    pub(super) const fn id_span(&self) -> (usize, usize) {
        match self.id_field {
            IdField::Hex => (0, self.id_format.hex_digits() as usize),
            IdField::Binary { offset, length } => (offset as usize, length as usize),
        }
    }

    /// When silence since `latest` ends a message. It never does if there are end characters.
    pub(super) fn silence_ends(&self, latest: Instant, timeout_us: u32) -> Option<Instant> {
        (self.end == EndCharacters::None).then(|| latest.plus_micros(timeout_us.into()))
    }
}

/// The size of the model's buffer, in bytes.
pub(super) fn buffer_bytes(model: Model) -> usize {
    model.pair_buffer_bytes().unwrap_or(MAX_BUFFER).min(MAX_BUFFER)
}

/// Gives a newtype of [`Rules`] the settings that both modes have.
macro_rules! impl_shared_settings {
    ($name:ident) => {
        impl $name {
            /// Sets whether the sender's ID is passed on to the UART.
            #[must_use]
            pub const fn with_response_with_id(self, response_with_id: bool) -> Self {
                Self(Rules { response_with_id, ..self.0 })
            }

            /// Sets the silence on the UART that ends a message. It is kept in whole
            /// microseconds, up to `u32::MAX`.
            #[must_use]
            pub const fn with_uart_timeout(self, timeout: Duration) -> Self {
                Self(Rules { uart_timeout_us: super::framing::short_micros(timeout), ..self.0 })
            }

            /// Sets the silence on the bus after which bytes go to the UART. It is
            /// kept in whole microseconds, up to `u32::MAX`. Zero passes each frame on at once,
            /// unless there are end characters to wait for.
            #[must_use]
            pub const fn with_can_timeout(self, timeout: Duration) -> Self {
                Self(Rules { can_timeout_us: super::framing::short_micros(timeout), ..self.0 })
            }

            /// Returns the width of the IDs that are sent.
            #[must_use]
            pub const fn id_format(self) -> IdFormat {
                self.0.id_format
            }

            /// Returns the ID of all frames that are sent, or `None` if each message brings its
            /// own.
            #[must_use]
            pub fn fixed_id(self) -> Option<Id> {
                self.0.fixed_id.map(PackedId::unpack)
            }

            /// Returns whether the sender's ID is passed on to the UART.
            #[must_use]
            pub const fn response_with_id(self) -> bool {
                self.0.response_with_id
            }

            /// Returns the silence on the UART that ends a message.
            #[must_use]
            pub const fn uart_timeout(self) -> Duration {
                Duration::from_micros(self.0.uart_timeout_us as u64)
            }

            /// Returns the silence on the bus after which bytes go to the UART.
            #[must_use]
            pub const fn can_timeout(self) -> Duration {
                Duration::from_micros(self.0.can_timeout_us as u64)
            }
        }

        /// The factory settings, with 11-bit IDs.
        impl Default for $name {
            fn default() -> Self {
                Self::new(IdFormat::Standard)
            }
        }

        impl super::Framing for $name {}
    };
}
pub(super) use impl_shared_settings;

/// A duration in whole microseconds, saturating.
pub(super) const fn short_micros(duration: core::time::Duration) -> u32 {
    let micros = crate::time::micros(duration);
    if micros > u32::MAX as u64 { u32::MAX } else { micros as u32 }
}
