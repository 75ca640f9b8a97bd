//! The drivers on the device models.

use std::io::ErrorKind;
use std::time::Duration;

use icpdas_can::ascii::config::{self, Reply, Request};
use icpdas_can::ascii::{Codec, Command, Message};
use icpdas_can::device::{EthernetPort, EthernetSettings, SerialDevice, SerialSettings};
use icpdas_can::filter::Sja1000Filter;
use icpdas_can::host::{ConfigChange, ConfigError, ConfigRequestError};
use icpdas_can::io::{ConfigDriver, ConfigDriverError, DevicePort, Driver, StdPort};
use icpdas_can::{Bitrate, ErrorState, Firmware, Model};

use super::port::{Bare, Scripted};
use crate::common::frame;
use crate::line::{Line, Module, Port, Random, Script, Wiring, for_seeds};

/// A connection whose reads bring any part of a reply, or time out.
fn socket(seed: u64, settings: EthernetSettings, port: EthernetPort) -> Scripted<Module> {
    let mut line =
        Line::new(seed, Script::default(), Module::new(settings, port)).with_wiring(Wiring::Tcp);
    line.trouble.cut_reads = true;
    Scripted::on(Port::new(line), &[])
}

fn connect(
    settings: EthernetSettings,
    port: EthernetPort,
) -> ConfigDriver<StdPort<Scripted<Module>>> {
    ConfigDriver::from_std(socket(0, settings, port), config::Codec::default())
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
    assert_eq!(
        module.into_port().0.port.line().device.model.settings().timing().to_string(),
        "05 1C"
    );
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
fn a_request_that_was_broken_off_goes_on_and_bars_others() {
    let mut port = socket(0, EthernetSettings::default(), EthernetPort::Config);
    port.answers.extend([Ok(2), Ok(0)]);
    let mut module = ConfigDriver::new(Bare(port), config::Codec::default());
    assert_eq!(module.request(&Request::ReadStatus), Err(ConfigDriverError::WriteTimeout));
    assert_eq!(module.request(&Request::ReadCan), Err(ConfigRequestError::Busy.into()));
    assert!(matches!(module.request(&Request::ReadStatus), Ok(Some(Reply::Status(_)))));
    assert!(matches!(module.request(&Request::ReadCan), Ok(Some(Reply::Can(_)))));
    assert_eq!(module.into_port().0.written, b"99S99#P1");
}

/// However often the connection stalls or ends for a moment, a repeated change is made once.
fn repeat_a_change(seeds: std::ops::Range<u64>) {
    let change = ConfigChange::new().with_bitrate(Bitrate::K83_3);
    let apply = |port| {
        let mut module = ConfigDriver::from_std(port, config::Codec::default());
        let writes = (0..100).find_map(|_| match module.apply(&change) {
            Err(ConfigDriverError::Port(error)) if error.kind() == ErrorKind::TimedOut => None,
            Err(ConfigDriverError::Closed) => None,
            result => Some(result.unwrap()),
        });
        let StdPort::<Scripted<Module>>(port) = module.into_port();
        let timing = port.port.line().device.model.settings().timing().to_string();
        (writes, timing, port.written)
    };
    let connect = |seed| socket(seed, EthernetSettings::default(), EthernetPort::Config);
    let undisturbed = apply(connect(0));
    assert_eq!((undisturbed.0, &*undisturbed.1), (Some(2), "05 1C"));
    for_seeds(seeds, |seed| {
        let (mut port, mut random) = (connect(seed), Random::new(seed));
        port.port.line().trouble.refused_writes = 3;
        port.answers.extend((0..60).map(|_| random.pick(&[Ok(0), Ok(usize::MAX), Ok(usize::MAX)])));
        assert_eq!(apply(port), undisturbed);
    });
}

#[test]
fn a_repeated_change_is_made_once() {
    repeat_a_change(0..100);
}

#[test]
#[ignore = "for the soak step"]
fn a_repeated_change_is_made_once_for_10_000_seeds() {
    repeat_a_change(0..10_000);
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
