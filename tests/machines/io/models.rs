//! The drivers on the device models.

use std::io::{self, ErrorKind, Read, Write};
use std::time::Duration;

use icpdas_can::ascii::config::{self, Reply, Request};
use icpdas_can::ascii::{Codec, Command, Message};
use icpdas_can::device::{
    EthernetConnection, EthernetDevice, EthernetPort, EthernetSettings, SerialDevice,
    SerialSettings,
};
use icpdas_can::filter::Sja1000Filter;
use icpdas_can::host::{ConfigChange, ConfigError, ConfigRequestError};
use icpdas_can::io::{ConfigDriver, ConfigDriverError, DevicePort, Driver, StdPort};
use icpdas_can::{Bitrate, ErrorState, Firmware, Instant, Model};

use crate::common::frame;

/// A connection whose reads bring three bytes, or time out.
struct Socket(EthernetDevice, EthernetConnection);

impl Read for Socket {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        Some(self.0.poll_bytes(self.1, &mut out[..3]))
            .filter(|&len| len > 0)
            .ok_or(ErrorKind::WouldBlock.into())
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.handle_bytes(Instant::ZERO, self.1, &mut &bytes[..]);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn connect(settings: EthernetSettings, port: EthernetPort) -> ConfigDriver<StdPort<Socket>> {
    let mut device = EthernetDevice::new(settings);
    let connection = device.connect(Instant::ZERO, port).unwrap();
    ConfigDriver::from_std(Socket(device, connection), config::Codec::default())
}

#[test]
fn an_i7540d_is_set_once_and_read_back() {
    let mut module = connect(EthernetSettings::default(), EthernetPort::Config);
    let rate = |reply: Option<Reply>| reply.unwrap().effective_bitrate();
    assert_eq!(rate(module.request(&Request::ReadTiming).unwrap()), Some(Bitrate::M1));

    let filter = Sja1000Filter::only(frame("123#").id());
    let change = ConfigChange::new().with_bitrate(Bitrate::K83_3).with_filter(filter);
    assert_eq!([module.apply(&change).unwrap(), module.apply(&change).unwrap()], [2, 0]);
    assert_eq!(rate(module.request(&Request::ReadTiming).unwrap()), Some(Bitrate::K83_3));
    assert_eq!(rate(module.request(&Request::ReadCan).unwrap()), None);

    assert_eq!(module.request(&Request::ClearErrors).unwrap(), None);
    let address = module.request(&Request::ReadPairAddress).unwrap();
    assert_eq!(address, Some(Reply::PairAddress([192, 168, 255, 2].into())));
    assert_eq!(module.into_port().0.0.settings().timing().to_string(), "05 1C");
}

#[test]
fn a_refusal_and_silence_are_typed_errors() {
    let old = EthernetSettings::default().with_firmware(Firmware::new(1, 3)).unwrap();
    let refused = connect(old, EthernetPort::Config).request(&Request::ReadTiming);
    assert!(matches!(refused, Err(ConfigDriverError::Failed(ConfigError::Refused { .. }))));

    let mut wrong_port = connect(EthernetSettings::default(), EthernetPort::Data);
    let mut ask = || wrong_port.request(&Request::ReadStatus);
    assert!(matches!(ask(), Err(ConfigDriverError::Failed(ConfigError::Timeout { .. }))));
    assert!(matches!(ask(), Err(ConfigDriverError::NotSent(ConfigRequestError::NeedsReset))));
}

#[test]
fn a_device_port_is_deaf_until_its_reboot_is_over() {
    let port = DevicePort::new(SerialDevice::new(SerialSettings::new(Model::I7530).unwrap()));
    let mut can = Driver::new(port, Codec::new(Model::I7530));
    can.write_command(&Command::SaveBitrate(Bitrate::K500.into())).unwrap();
    can.write_command(&Command::ReadStatus).unwrap();
    assert!(can.read_message().unwrap_err().is_timeout());
    assert_eq!(can.port().device().settings().bitrate(), Bitrate::K500.into());

    can.port_mut().advance(Duration::from_secs(1));
    can.port_mut().device_mut().set_error_state(ErrorState::BusOff);
    can.write_command(&Command::ReadStatus).unwrap();
    assert!(matches!(can.read_message(), Ok(Message::Status(status)) if status.is_bus_off()));
}
