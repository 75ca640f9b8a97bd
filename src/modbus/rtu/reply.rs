//! From slave to master.

use super::grammar::Direction;
use super::message::{Body, bits};
use super::{EXCEPTION_BIT, Encoded, ParseError, Request};
use crate::modbus::{Exception, Function, Registers};

/// A valid reply, which may be an exception. Serde stores the frame as hex text.
///
/// A master tests it with [`Request::check_reply`]. A slave makes it from the request.
///
/// ```
/// use icpdas_can::modbus::{Exception, Function, Reply, Request};
///
/// let request = Request::read(1, Function::ReadInputRegisters, 1920, 1)?;
/// let reply = Reply::parse(&[0x01, 0x04, 0x02, 0x00, 0x05, 0x79, 0x33])?;
/// request.check_reply(&reply)?;
/// assert_eq!(reply.registers(), [5]);
///
/// assert_eq!(Reply::answer_registers(&request, &[5]), Some(reply));
/// let refusal = Reply::refuse(&request, Exception::ILLEGAL_DATA_VALUE);
/// assert_eq!(refusal.encode(), [0x01, 0x84, 0x03, 0x03, 0x01]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Reply(pub(super) Body);

impl Reply {
    /// Reads one whole frame.
    ///
    /// # Errors
    ///
    /// Fails if `frame` is anything but one valid reply.
    #[inline]
    pub fn parse(frame: &[u8]) -> Result<Self, ParseError> {
        Direction::Reply.body(frame).map(|body| Self(Body::new(body)))
    }

    /// Encodes the reply as an RTU frame, with its CRC.
    #[must_use]
    pub fn encode(&self) -> Encoded {
        self.0.encode()
    }

    /// Makes the answer to function 03 or 04, or returns `None` unless `request` reads that many
    /// registers.
    #[must_use]
    pub fn answer_registers(request: &Request, values: &[u16]) -> Option<Self> {
        let mut body = Self::read_head(request, false, values.len())?;
        body.push_words(values);
        Some(Self(body))
    }

    /// Makes the answer to function 01 or 02, or returns `None` unless `request` reads that many
    /// bits.
    #[must_use]
    pub fn answer_coils(request: &Request, values: &[bool]) -> Option<Self> {
        let mut body = Self::read_head(request, true, values.len())?;
        body.push_bits(values);
        Some(Self(body))
    }

    fn read_head(request: &Request, bits: bool, count: usize) -> Option<Body> {
        let (function, quantity) = (request.function(), request.quantity());
        let fits = function.is_read() && function.is_for_bits() == bits && count == quantity.into();
        let byte_count = function.data_len(quantity) as u8;
        fits.then(|| Body::new(&[request.unit(), function.code(), byte_count]))
    }

    /// Makes the confirmation of a write, or returns `None` if `request` is a read.
    #[must_use]
    pub fn confirm(request: &Request) -> Option<Self> {
        let mut body = Body::new(&[request.unit(), request.function().code()]);
        body.push_words(&request.0.target());
        (!request.function().is_read()).then_some(Self(body))
    }

    /// Makes the reply that refuses `request` with an exception.
    #[must_use]
    pub fn refuse(request: &Request, exception: Exception) -> Self {
        Self::from_exception(request.unit(), request.function().code(), exception)
    }

    pub(in crate::modbus) fn from_exception(unit: u8, function: u8, exception: Exception) -> Self {
        Self(Body::new(&[unit, function | EXCEPTION_BIT, exception.code()]))
    }

    /// Returns the slave that answers.
    #[must_use]
    #[inline]
    pub fn unit(&self) -> u8 {
        self.0.byte(0)
    }

    /// Returns the code of the function that is answered, without the exception bit. Only an
    /// exception can have a code that is no [`Function`].
    #[must_use]
    #[inline]
    pub fn function_code(&self) -> u8 {
        self.0.byte(1) & !EXCEPTION_BIT
    }

    /// Returns the exception with which the slave refused the request, if it did.
    #[must_use]
    #[inline]
    pub fn exception(&self) -> Option<Exception> {
        (self.0.byte(1) >= EXCEPTION_BIT).then(|| Exception::from_code(self.0.byte(2)))
    }

    /// Returns the bytes that were read, as on the wire; empty for a write or an exception.
    #[must_use]
    #[inline]
    pub fn data(&self) -> &[u8] {
        self.data_if(|_| true)
    }

    /// Returns the values that function 03 or 04 read; empty for any other reply.
    #[must_use]
    #[inline]
    pub fn registers(&self) -> Registers {
        Registers::from_be_bytes(self.data_if(|function| !function.is_for_bits()))
    }

    /// Returns the values that function 01 or 02 read, filled up to whole bytes; empty for any
    /// other reply.
    pub fn coils(&self) -> impl Iterator<Item = bool> {
        bits(self.data_if(Function::is_for_bits))
    }

    #[inline]
    fn data_if(&self, wanted: impl Fn(Function) -> bool) -> &[u8] {
        match Function::from_code(self.0.byte(1)) {
            Some(function) if function.is_read() && wanted(function) => self.0.after(3),
            _ => &[],
        }
    }
}
