//! Lines from a `Buf` and to a `BufMut`.

use bytes::{Buf, BufMut};

use crate::BufferTooSmall;
use crate::ascii::{Decoder, Line, LineItem, ParseError};

impl<T: LineItem> Decoder<T> {
    /// Decodes a [`Buf`] of any number of chunks, and advances it past each item that the iterator
    /// yields. An unfinished line is kept for the next call.
    ///
    /// ```
    /// use bytes::Buf;
    /// use icpdas_can::{Model, ascii::Codec};
    ///
    /// let mut decoder = Codec::new(Model::I7530).decoder();
    /// let mut input = b"t1232AA".chain(&b"BB\r"[..]);
    /// assert_eq!(decoder.feed_buf(&mut input).next().unwrap()?.to_string(), "123#AABB");
    /// # Ok::<(), icpdas_can::ascii::ParseError>(())
    /// ```
    pub fn feed_buf(
        &mut self,
        input: &mut impl Buf,
    ) -> impl Iterator<Item = Result<T, ParseError>> {
        core::iter::from_fn(move || {
            while input.has_remaining() {
                let mut chunk = input.chunk();
                let (len, item) = (chunk.len(), self.feed(&mut chunk).next());
                input.advance(len - chunk.len());
                if item.is_some() {
                    return item;
                }
            }
            None
        })
    }
}

impl Line {
    /// Appends the line to a [`BufMut`] and returns its length.
    ///
    /// # Errors
    ///
    /// Fails if `out` has no room for the whole line, and then leaves it unchanged.
    ///
    /// ```
    /// use icpdas_can::{Model, ascii::Codec};
    ///
    /// let mut out = bytes::BytesMut::new();
    /// Codec::new(Model::I7530).encode_frame(&"123#AA".parse()?).copy_to_buf(&mut out)?;
    /// assert_eq!(out, "t1231AA\r");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn copy_to_buf(&self, out: &mut impl BufMut) -> Result<usize, BufferTooSmall> {
        let (needed, available) = (self.len(), out.remaining_mut());
        if needed > available {
            return Err(BufferTooSmall { needed, available });
        }
        out.put_slice(self);
        Ok(needed)
    }
}
