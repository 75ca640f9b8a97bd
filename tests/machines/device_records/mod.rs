//! The device models of the I-7565-H1, I-7565-H2 and ECAN-200-FD.

mod ecan200fd;
mod i7565h;

/// All that a device's `poll_bytes` gives, taken `size` bytes at a time.
fn drain(size: usize, mut poll_bytes: impl FnMut(&mut [u8]) -> usize) -> Vec<u8> {
    let (mut bytes, mut block) = (Vec::new(), vec![0; size]);
    while let len @ 1.. = poll_bytes(&mut block) {
        bytes.extend(&block[..len]);
    }
    bytes
}
