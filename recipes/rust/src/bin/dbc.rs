//! Prints the signals of `engine.dbc` as they come: `dbc I-7565@/dev/ttyUSB0`

use std::error::Error;

use icpdas_can::converter::Converter;

#[allow(warnings, clippy::all, reason = "it is generated")]
mod messages {
    include!(concat!(env!("OUT_DIR"), "/messages.rs"));
}
use messages::Messages;

fn main() -> Result<(), Box<dyn Error>> {
    let can = Converter::open(std::env::args().nth(1).ok_or("usage: dbc MODEL@ADDRESS")?)?;
    loop {
        let frame = can.recv()?;
        // A frame that the file does not describe is an error, and is passed over.
        if let Ok(Messages::EngineState(state)) =
            Messages::from_can_message(frame.id(), frame.data())
        {
            println!("{} rpm, {} °C", state.speed(), state.coolant());
        }
    }
}
