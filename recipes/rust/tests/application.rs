//! A test of an application, with an emulator in place of its converter and its bus.

use std::thread;
use std::time::Duration;

use icpdas_can::converter::{Converter, Result};
use icpdas_can::{Model, emulator::Emulator};

/// The application: it asks a car for its speed in km/h, with OBD-II.
fn speed(can: &Converter) -> Result<Option<u8>> {
    can.set_filter(&["7E8-7EF".parse()?]);
    can.send(&"7DF#02010D".parse()?)?;
    let reply = can.recv_timeout(Duration::from_secs(10))?;
    Ok(reply.and_then(|reply| reply.data().get(3).copied()))
}

#[test]
fn the_speed_is_read_among_other_frames() -> Result<()> {
    let car = Emulator::start(Model::I7565)?;
    let can = Converter::open(car.connection())?;
    let application = thread::spawn(move || speed(&can));

    assert_eq!(car.recv_timeout(Duration::from_secs(10))?, Some("7DF#02010D".parse()?));
    car.send(&"100#FFFFFFFF".parse()?)?;
    car.send(&"7E8#03410D58".parse()?)?;
    assert_eq!(application.join().unwrap(), Ok(Some(88)));
    Ok(())
}

#[test]
fn a_converter_without_power_is_an_error() -> Result<()> {
    let car = Emulator::start(Model::I7565)?;
    let can = Converter::open(car.connection())?;
    car.power_off();
    assert!(speed(&can).is_err());
    Ok(())
}
