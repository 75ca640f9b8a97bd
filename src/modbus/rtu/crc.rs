//! CRC-16/MODBUS.

use crc::{CRC_16_MODBUS, Crc, Table};

/// Sixteen bytes a step, from 8 KiB of tables.
static CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_MODBUS);

/// The CRC of no bytes.
pub(super) const EMPTY: u16 = CRC_16_MODBUS.init;

/// The CRC of the bytes that gave `crc`, followed by `bytes`.
pub(super) fn extend(crc: u16, mut bytes: &[u8]) -> u16 {
    if cfg!(any(target_os = "none", not(target_pointer_width = "64"))) {
        return bit_by_bit(crc, bytes);
    }
    // The crate takes its initial value unreflected.
    let mut digest = CRC.digest_with_initial(crc.reverse_bits());
    // Only for pieces of a fixed length can the optimiser remove the crate's bounds checks.
    while let Some((block, rest)) = bytes.split_first_chunk::<16>() {
        digest.update(block);
        bytes = rest;
    }
    for &byte in bytes {
        digest.update(&[byte]);
    }
    digest.finalize()
}

/// It outruns any UART, in far less flash than the crate takes even without tables.
fn bit_by_bit(crc: u16, bytes: &[u8]) -> u16 {
    const REFLECTED: u16 = CRC_16_MODBUS.poly.reverse_bits();
    let shift = |crc: u16, _| (crc >> 1) ^ ((crc & 1) * REFLECTED);
    bytes.iter().fold(crc, |crc, &byte| (0..8).fold(crc ^ u16::from(byte), shift))
}

#[inline]
pub(super) fn of(bytes: &[u8]) -> u16 {
    match folded(bytes) {
        Some(block) => extend(0, &block.to_le_bytes()),
        None => extend(EMPTY, bytes),
    }
}

/// Sixteen bytes whose CRC from zero is that of `bytes`, for a few shifts a block.
///
/// The polynomial is (x + 1)·g with g = x¹⁵ + x + 1, so a CRC depends only on the parity and on the
/// remainder by g. Modulo g, moving a block on by x¹²⁸ is multiplying it by x¹⁶ + x⁸. The first bit
/// on the wire is the highest power and the word's lowest bit, so multiplying shifts right.
#[inline]
fn folded(bytes: &[u8]) -> Option<u128> {
    const G: u128 = 1 << 112 | 0b11 << 126;
    // The first block is the short one, and must hold the two bytes of the initial value.
    let first_len = bytes.len().wrapping_sub(1) % 16 + 1;
    if cfg!(not(target_pointer_width = "64")) || first_len < 2 {
        return None;
    }
    let first = u128::from_le_bytes(*bytes.first_chunk()?) ^ u128::from(EMPTY);
    let mut remainder = first << (8 * (16 - first_len));
    let (mut sum, mut rest) = (remainder, bytes.get(first_len..)?);
    while let Some((&block, later)) = rest.split_first_chunk() {
        let block = u128::from_le_bytes(block);
        // The two bytes that the shifts push out come round once more.
        let moved = remainder ^ remainder << 112 ^ remainder << 120;
        (remainder, sum, rest) = (block ^ moved >> 8 ^ moved >> 16, sum ^ block, later);
    }
    Some(remainder ^ (G * u128::from((sum ^ remainder).count_ones() % 2)))
}

/// What precedes the CRC of `frame`, if the CRC is right.
#[inline]
pub(super) fn verified(frame: &[u8]) -> Option<&[u8]> {
    let (body, &sent) = frame.split_last_chunk()?;
    (of(body) == u16::from_le_bytes(sent)).then_some(body)
}

#[cfg(test)]
mod tests {
    #[test]
    #[cfg(target_pointer_width = "64")]
    fn a_full_fifo_read_is_folded() {
        assert!(super::folded(&[0; 237]).is_some());
    }

    #[test]
    fn the_method_of_small_targets_agrees_with_the_crate() {
        for pair in (0..=u16::MAX).map(u16::to_be_bytes) {
            assert_eq!(super::bit_by_bit(super::EMPTY, &pair), super::CRC.checksum(&pair));
        }
    }

    #[test]
    fn folding_agrees_with_the_crate_for_every_bit_of_every_length() {
        for len in 0..=256 {
            // A CRC is affine, so these span all messages of the length.
            for bit in 0..=8 * len {
                let mut bytes = [0; 257];
                bytes[bit / 8] = 1 << (bit % 8);
                assert_eq!(super::of(&bytes[..len]), super::CRC.checksum(&bytes[..len]));
            }
        }
    }
}
