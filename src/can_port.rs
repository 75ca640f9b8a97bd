//! The CAN ports of a converter that has two.

use core::fmt;

/// One of the two CAN ports of an ECAN-200-FD or an I-7565-H2.
///
/// ```
/// use icpdas_can::CanPort;
///
/// assert_eq!(CanPort::new(2), Some(CanPort::Can2));
/// assert_eq!(CanPort::Can2.to_string(), "port 2");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum CanPort {
    /// Port 1, which is the only one of an I-7565-H1.
    Can1,
    /// Port 2, which an I-7565-H1 lacks.
    Can2,
}

impl CanPort {
    pub(crate) const BOTH: [Self; 2] = [Self::Can1, Self::Can2];

    /// Returns the port with this number, or `None` unless it is 1 or 2.
    #[must_use]
    pub const fn new(number: u8) -> Option<Self> {
        match number {
            1 => Some(Self::Can1),
            2 => Some(Self::Can2),
            _ => None,
        }
    }

    /// Returns the port's number, which is 1 or 2.
    #[must_use]
    pub const fn number(self) -> u8 {
        self as u8 + 1
    }

    /// Picks this port's value from a pair that has one for each port.
    pub(crate) const fn of<T>(self, [first, second]: &[T; 2]) -> &T {
        if matches!(self, Self::Can1) { first } else { second }
    }

    pub(crate) const fn of_mut<T>(self, [first, second]: &mut [T; 2]) -> &mut T {
        if matches!(self, Self::Can1) { first } else { second }
    }
}

impl fmt::Display for CanPort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "port {}", self.number())
    }
}
