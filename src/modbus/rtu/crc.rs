//! CRC-16/MODBUS.

use crc::{CRC_16_MODBUS, Crc};

/// Sixteen bytes a step, from 8 KiB of tables.
#[cfg(all(target_pointer_width = "64", not(target_os = "none")))]
type Method = crc::Table<16>;
/// Bit by bit, which outruns any UART and takes no flash for tables.
#[cfg(not(all(target_pointer_width = "64", not(target_os = "none"))))]
type Method = crc::NoTable;

static CRC: Crc<u16, Method> = Crc::<u16, Method>::new(&CRC_16_MODBUS);

/// The CRC of no bytes.
pub(super) const EMPTY: u16 = CRC_16_MODBUS.init;

/// The CRC of the bytes that gave `crc`, followed by `bytes`.
pub(super) fn extend(crc: u16, bytes: &[u8]) -> u16 {
    // The crate takes its initial value unreflected.
    let mut digest = CRC.digest_with_initial(crc.reverse_bits());
    digest.update(bytes);
    digest.finalize()
}

#[inline]
pub(super) fn of(bytes: &[u8]) -> u16 {
    extend(EMPTY, bytes)
}

/// What precedes the CRC of `frame`, if the CRC is right.
#[inline]
pub(super) fn verified(frame: &[u8]) -> Option<&[u8]> {
    let (body, &sent) = frame.split_last_chunk()?;
    (of(body) == u16::from_le_bytes(sent)).then_some(body)
}
