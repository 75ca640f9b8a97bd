//! How long a frame is on the bus.

use super::Frame;

/// The CRC delimiter, acknowledgement, end of frame and intermission, which are never stuffed.
const TAIL_BITS: u32 = 13;
/// The generator of CAN's 15-bit CRC, without its highest term.
const CRC_GENERATOR: u32 = 0x4599;

impl Frame {
    /// Returns how many bit times the frame keeps a bus busy: 47 to 160, with its stuff bits and
    /// the three bits of intermission that follow it.
    ///
    /// ```
    /// use icpdas_can::Frame;
    ///
    /// // Its CRC is zero too, so 34 equal bits in a row need six stuff bits.
    /// assert_eq!(Frame::standard(0, &[])?.bits_on_bus(), 47 + 6);
    /// # Ok::<(), icpdas_can::FrameError>(())
    /// ```
    #[must_use]
    pub fn bits_on_bus(&self) -> u32 {
        let (id, remote) = (self.raw_id(), u32::from(self.is_remote()));
        let mut counter = Counter { bits: 0, crc: 0, level: true, run: 0 };
        // The start of frame.
        counter.push(0, 1);
        if self.is_extended() {
            counter.push(id >> 18, 11);
            // SRR and IDE.
            counter.push(0b11, 2);
            counter.push(id, 18);
        } else {
            counter.push(id, 11);
        }
        // Two dominant bits follow RTR in either format.
        counter.push(remote << 2, 3);
        counter.push(self.dlc() as u32, 4);
        self.data().iter().for_each(|&byte| counter.push(byte.into(), 8));
        counter.push(counter.crc, 15);
        counter.bits + TAIL_BITS
    }
}

struct Counter {
    bits: u32,
    crc: u32,
    /// The latest bit on the bus, and how many in a row have had its level.
    level: bool,
    run: u8,
}

impl Counter {
    /// Sends the lowest `width` bits of `field`, the highest of them first.
    fn push(&mut self, field: u32, width: u32) {
        for place in (0..width).rev() {
            let bit = field.wrapping_shr(place) & 1 == 1;
            let feeds_back = bit != (self.crc & 0x4000 != 0);
            self.crc = (self.crc << 1 ^ if feeds_back { CRC_GENERATOR } else { 0 }) & 0x7FFF;
            self.run = if bit == self.level { self.run + 1 } else { 1 };
            (self.level, self.bits) = (bit, self.bits + 1);
            if self.run == 5 {
                (self.level, self.run, self.bits) = (!bit, 1, self.bits + 1);
            }
        }
    }
}
