//! Asks an engine control unit for the vehicle's speed, through a converter in software.
//!
//! ```console
//! $ cargo run --example demo
//! ```

use std::error::Error;
use std::thread;
use std::time::Duration;

use icpdas_can::converter::{self, Converter};
use icpdas_can::{Frame, Model, emulator::Emulator};

const PATIENCE: Duration = Duration::from_secs(5);

fn main() -> Result<(), Box<dyn Error>> {
    let emulator = Emulator::start(Model::I7530)?;
    let connection = emulator.connection();
    println!("An I-7530 is emulated, with an engine control unit on its bus. No hardware is used.");

    thread::scope(|scope| {
        scope.spawn(|| answer_once(&emulator));

        // For a real converter, pass text such as "I-7530@/dev/ttyUSB0,bitrate=500k".
        let can = Converter::open(&connection)?;
        println!("opened   {connection}");

        let request = Frame::standard(0x7DF, &[0x02, 0x01, 0x0D])?;
        can.send(&request)?;
        println!("sent     {request}    OBD-II: what is the vehicle's speed?");

        let answer = can.recv_timeout(PATIENCE)?.ok_or("nothing answers")?;
        let speed = answer.data().get(3).ok_or("the answer is too short")?;
        println!("received {answer}  {speed} km/h");
        Ok(())
    })
}

/// The engine control unit, which is the other node on the emulator's bus.
fn answer_once(bus: &Emulator) -> converter::Result<()> {
    if bus.recv_timeout(PATIENCE)? == Some("7DF#02010D".parse()?) {
        bus.send(&"7E8#03410D58".parse()?)?;
    }
    Ok(())
}
