//! Sends a request and waits for its answer, on any converter.
//!
//! ```console
//! $ cargo run --example send_and_receive -- I-7565@/dev/ttyUSB0
//! ```
//!
//! The request is an SDO upload that asks node 1 for its device type, and changes nothing.

use std::error::Error;
use std::time::Duration;

use icpdas_can::converter::Converter;

fn main() -> Result<(), Box<dyn Error>> {
    let connection = std::env::args().nth(1).ok_or("usage: send_and_receive MODEL@ADDRESS")?;
    let can = Converter::open(connection)?;

    // With a filter, the timeout is for the answer and not for whichever frame comes next.
    can.set_filter(&["581".parse()?]);
    can.send(&"601#4000100000000000".parse()?)?;

    let answer = can.recv_timeout(Duration::from_secs(5))?.ok_or("node 1 does not answer")?;
    println!("node 1 answers {answer}");
    Ok(())
}
