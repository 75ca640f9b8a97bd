//! Writes a candump log, and goes on when the converter is unplugged and comes back.
//!
//! ```console
//! $ cargo run --example logger -- I-7565@/dev/ttyUSB0 > bus.log
//! ```

use std::error::Error;
use std::io::{self, Write};
use std::time::UNIX_EPOCH;

use icpdas_can::converter::{Connection, Converter, Event};

fn main() -> Result<(), Box<dyn Error>> {
    let text = std::env::args().nth(1).ok_or("usage: logger MODEL@ADDRESS")?;
    // The first opening still fails if nothing answers, so a mistyped address is noticed.
    let can = Converter::open(text.parse::<Connection>()?.with_reconnect(true))?;

    let mut log = io::stdout();
    loop {
        match can.recv_event()? {
            // This is when the frame came, however long it has waited in the queue since.
            Event::Frame { frame, time, .. } => {
                let time = time.duration_since(UNIX_EPOCH)?;
                writeln!(log, "({}.{:06}) can0 {frame}", time.as_secs(), time.subsec_micros())?;
            }
            // Outages and losses come in order with the frames, so the log shows where it has gaps.
            other => writeln!(log, "# {other}")?,
        }
    }
}
