//! How long a frame is on the bus.

use super::{AnyFrame, Frame};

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
        let remote = u32::from(self.is_remote());
        let mut counter = Counter::after_id(self.raw_id(), self.is_extended());
        // Two dominant bits follow RTR in either format.
        counter.push(remote << 2, 3);
        counter.push(self.dlc() as u32, 4);
        self.data().iter().for_each(|&byte| counter.push(byte.into(), 8));
        counter.push(counter.crc, 15);
        counter.bits + TAIL_BITS
    }
}

impl AnyFrame {
    /// Returns the bits that the frame takes on the bus, as [`Frame::bits_on_bus`] does. Those that
    /// an FD frame sends at its faster data rate count like the others.
    ///
    /// ```
    /// use icpdas_can::AnyFrame;
    ///
    /// // 22 bits, 2 stuff bits, 64 of data, 27 for the stuff count and the CRC, and 13 at the end.
    /// let frame: AnyFrame = "000##05555555555555555".parse()?;
    /// assert_eq!(frame.bits_on_bus(), 128);
    /// # Ok::<(), icpdas_can::ParseFrameError>(())
    /// ```
    #[must_use]
    pub fn bits_on_bus(&self) -> u32 {
        let frame = match self {
            Self::Classic(frame) => return frame.bits_on_bus(),
            Self::Fd(frame) => frame,
        };
        let mut counter = Counter::after_id(frame.raw_id(), frame.is_extended());
        // RRS, IDE in a standard frame, FDF and the reserved bit.
        counter.push(0b10, if frame.is_extended() { 3 } else { 4 });
        counter.push(u32::from(frame.bitrate_switch()) << 1 | u32::from(frame.esi()), 2);
        counter.push(frame.dlc() as u32, 4);
        frame.data().iter().for_each(|&byte| counter.push(byte.into(), 8));
        // The stuff count and the CRC have stuff bits in fixed places. The first of those also serves
        // if the data has ended in five equal bits.
        let crc_field = if frame.data().len() > 16 { 4 + 21 + 7 } else { 4 + 17 + 6 };
        counter.bits - u32::from(counter.ends_stuffed) + crc_field + TAIL_BITS
    }
}

struct Counter {
    bits: u32,
    crc: u32,
    /// The latest bit on the bus, and how many in a row have had its level.
    level: bool,
    run: u8,
    ends_stuffed: bool,
}

impl Counter {
    fn after_id(id: u32, is_extended: bool) -> Self {
        let mut counter = Self { bits: 0, crc: 0, level: true, run: 0, ends_stuffed: false };
        // The start of frame.
        counter.push(0, 1);
        if is_extended {
            counter.push(id >> 18, 11);
            // SRR and IDE.
            counter.push(0b11, 2);
            counter.push(id, 18);
        } else {
            counter.push(id, 11);
        }
        counter
    }

    /// Sends the lowest `width` bits of `field`, the highest of them first.
    fn push(&mut self, field: u32, width: u32) {
        for place in (0..width).rev() {
            let bit = field.wrapping_shr(place) & 1 == 1;
            let feeds_back = bit != (self.crc & 0x4000 != 0);
            self.crc = (self.crc << 1 ^ if feeds_back { CRC_GENERATOR } else { 0 }) & 0x7FFF;
            self.run = if bit == self.level { self.run + 1 } else { 1 };
            (self.level, self.bits) = (bit, self.bits + 1);
            self.ends_stuffed = self.run == 5;
            if self.ends_stuffed {
                (self.level, self.run, self.bits) = (!bit, 1, self.bits + 1);
            }
        }
    }
}
