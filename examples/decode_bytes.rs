//! Turns a converter's bytes into frames and a frame into bytes, with no port and no allocation.
//!
//! ```console
//! $ cargo run --no-default-features --example decode_bytes
//! ```

use icpdas_can::ascii::{Codec, Message};
use icpdas_can::{Frame, FrameError, Model};

/// A read may end anywhere, and one of these lines is damaged.
const READS: [&[u8]; 3] = [b"t12321122\re12345", b"6784DEADBEEF\rt12G0\r!4000", b"0000\rT2E88\r"];

fn main() -> Result<(), FrameError> {
    let codec = Codec::new(Model::I7530);

    // The decoder keeps the start of a line until its end comes.
    let mut decoder = codec.decoder();
    for mut bytes in READS {
        for item in decoder.feed(&mut bytes) {
            match item {
                Ok(Message::Frame { frame, .. }) => println!("frame {frame}"),
                Ok(Message::Status(status)) => println!("status: {status}"),
                Ok(other) => println!("{other}"),
                // A bad line costs only itself.
                Err(cause) => println!("bad line: {cause}"),
            }
        }
    }

    let frame = Frame::standard(0x001, &[0x11, 0x22])?;
    println!("to send {frame}, write {}", codec.encode_frame(&frame).escape_ascii());
    Ok(())
}
