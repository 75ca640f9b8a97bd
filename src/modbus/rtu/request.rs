//! From master to slave.

use super::grammar::{COIL_ON, Direction, check_range};
use super::message::{Body, bits};
use super::{Encoded, ParseError, PduError, Reply, ReplyError};
use crate::modbus::{Function, Registers};

/// A valid Modbus RTU request. Unit 0 is a broadcast. Serde stores the frame as hex text.
///
/// ```
/// use icpdas_can::modbus::{Function, Request};
///
/// let request = Request::read(1, Function::ReadInputRegisters, 0, 8)?;
/// assert_eq!(request.encode(), [0x01, 0x04, 0x00, 0x00, 0x00, 0x08, 0xF1, 0xCC]);
/// assert_eq!(Request::parse(&request.encode()), Ok(request));
/// # Ok::<(), icpdas_can::modbus::PduError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Request(pub(super) Body);

impl Request {
    /// Reads one whole frame.
    ///
    /// # Errors
    ///
    /// Fails if `frame` is anything but one valid request. [`ParseError::refusal`] has the slave's
    /// answer.
    pub fn parse(frame: &[u8]) -> Result<Self, ParseError> {
        Direction::Request.body(frame).map(|body| Self(Body::new(body)))
    }

    /// Encodes the request as an RTU frame, with its CRC.
    #[must_use]
    pub fn encode(&self) -> Encoded {
        self.0.encode()
    }

    /// Makes a request that reads bits or registers, with one of the functions 01 to 04.
    ///
    /// # Errors
    ///
    /// Fails if `function` writes, or the quantity is out of range.
    pub fn read(
        unit: u8,
        function: Function,
        address: u16,
        quantity: u16,
    ) -> Result<Self, PduError> {
        if !function.is_read() {
            return Err(PduError::NotARead(function));
        }
        check_range(function, address, quantity.into())?;
        Ok(Self::head(unit, function, address, quantity))
    }

    /// Makes a request that writes one coil, with function 05.
    ///
    /// ```
    /// # use icpdas_can::modbus::Request;
    /// assert_eq!(Request::write_coil(1, 2, true).encode().to_string(), "01 05 00 02 FF 00 2D FA");
    /// ```
    #[must_use]
    pub fn write_coil(unit: u8, address: u16, on: bool) -> Self {
        Self::head(unit, Function::WriteSingleCoil, address, if on { COIL_ON } else { 0 })
    }

    /// Makes a request that writes one register, with function 06.
    ///
    /// ```
    /// # use icpdas_can::modbus::Request;
    /// let request = Request::write_register(1, 7, 1);
    /// assert_eq!(request.encode().to_string(), "01 06 00 07 00 01 F9 CB");
    /// ```
    #[must_use]
    pub fn write_register(unit: u8, address: u16, value: u16) -> Self {
        Self::head(unit, Function::WriteSingleRegister, address, value)
    }

    /// Makes a request that writes several coils, with function 15.
    ///
    /// ```
    /// # use icpdas_can::modbus::Request;
    /// let request = Request::write_coils(1, 0, &[true, false, true, true])?;
    /// assert_eq!(request.encode().to_string(), "01 0F 00 00 00 04 01 0D FF 53");
    /// # Ok::<(), icpdas_can::modbus::PduError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails unless there are 1 to 1968 values, all at addresses up to 65535.
    pub fn write_coils(unit: u8, address: u16, values: &[bool]) -> Result<Self, PduError> {
        let function = Function::WriteMultipleCoils;
        let quantity = check_range(function, address, values.len())?;
        let mut request = Self::head(unit, function, address, quantity);
        request.0.push_bits(values);
        Ok(request)
    }

    /// Makes a request that writes several registers, with function 16.
    ///
    /// ```
    /// # use icpdas_can::modbus::Request;
    /// let request = Request::write_registers(1, 256, &[1, 1])?;
    /// assert_eq!(request.encode().to_string(), "01 10 01 00 00 02 04 00 01 00 01 6E 3F");
    /// # Ok::<(), icpdas_can::modbus::PduError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails unless there are 1 to 123 values, all at addresses up to 65535.
    pub fn write_registers(unit: u8, address: u16, values: &[u16]) -> Result<Self, PduError> {
        check_range(Function::WriteMultipleRegisters, address, values.len())?;
        Ok(Self::with_registers(unit, address, values))
    }

    /// Function 16, where the caller has checked the range.
    pub(crate) fn with_registers(unit: u8, address: u16, values: &[u16]) -> Self {
        let function = Function::WriteMultipleRegisters;
        let mut request = Self::head(unit, function, address, values.len() as u16);
        request.0.push_words(values);
        request
    }

    /// Function 15 or 16, where the caller has checked the range and the length of `data`.
    pub(in crate::modbus) fn with_data(mut self, data: &[u8]) -> Self {
        self.0.push_bytes(data);
        self
    }

    /// All but the data of functions 15 and 16. `field` is a checked quantity, or a single value.
    pub(crate) fn head(unit: u8, function: Function, address: u16, field: u16) -> Self {
        let mut body = Body::new(&[unit, function.code()]);
        body.push_words(&[address, field]);
        if !function.is_read() && !function.is_single_write() {
            body.push_bytes(&[function.data_len(field) as u8]);
        }
        Self(body)
    }

    /// Returns the slave that is addressed.
    #[must_use]
    pub fn unit(&self) -> u8 {
        self.0.byte(0)
    }

    /// Returns the request's Modbus function.
    #[must_use]
    pub fn function(&self) -> Function {
        // Every constructor checks the code, so the default only stands in for a panic.
        Function::from_code(self.0.byte(1)).unwrap_or(Function::ReadCoils)
    }

    /// Returns the first address that the request names, counted from 0.
    #[must_use]
    pub fn address(&self) -> u16 {
        let [address, _] = self.0.target();
        address
    }

    /// Returns how many bits or registers are read or written.
    #[must_use]
    pub fn quantity(&self) -> u16 {
        let [_, field] = self.0.target();
        if self.function().is_single_write() { 1 } else { field }
    }

    /// Returns the bytes that are written, as on the wire; empty for a read.
    #[must_use]
    pub fn data(&self) -> &[u8] {
        self.0.after(if self.function().is_single_write() { 4 } else { 7 })
    }

    /// Returns the values that function 06 or 16 writes; empty for the others.
    #[must_use]
    pub fn registers(&self) -> Registers {
        Registers::from_be_bytes(if self.function().is_for_bits() { &[] } else { self.data() })
    }

    /// Returns the values that function 05 or 15 writes; empty for the others.
    pub fn coils(&self) -> impl Iterator<Item = bool> {
        let count = if self.function().is_for_bits() { self.quantity() } else { 0 };
        bits(self.data()).take(count.into())
    }

    /// Checks that `reply` is the answer to this request, and no exception.
    ///
    /// # Errors
    ///
    /// [`ReplyError::Exception`] if the slave refused. Any other error means that the reply belongs
    /// to another request.
    pub fn check_reply(&self, reply: &Reply) -> Result<(), ReplyError> {
        let function = self.function();
        if reply.unit() != self.unit() {
            return Err(ReplyError::Unit { expected: self.unit(), found: reply.unit() });
        }
        if reply.function_code() != function.code() {
            return Err(ReplyError::Function { expected: function, found: reply.function_code() });
        }
        if let Some(exception) = reply.exception() {
            return Err(ReplyError::Exception(exception));
        }
        if function.is_read() {
            let (expected, found) = (function.data_len(self.quantity()), reply.data().len());
            if expected == found { Ok(()) } else { Err(ReplyError::Length { expected, found }) }
        } else {
            let (expected, found) = (self.0.target(), reply.0.target());
            if expected == found { Ok(()) } else { Err(ReplyError::Echo { expected, found }) }
        }
    }

    /// The length of a reply that is no exception, CRC included.
    pub(crate) fn reply_len(&self) -> usize {
        let function = self.function();
        if function.is_read() { 5 + function.data_len(self.quantity()) } else { 8 }
    }
}

#[cfg(test)]
mod tests {
    use super::{Function, Request};

    #[test]
    fn replies_are_as_long_as_the_standard_says() {
        let read =
            |function, quantity| Request::read(1, function, 0, quantity).unwrap().reply_len();
        assert_eq!(
            [read(Function::ReadInputRegisters, 117), read(Function::ReadCoils, 9)],
            [239, 7]
        );
        assert_eq!(Request::write_register(1, 7, 1).reply_len(), 8);
    }
}
