//! The models that send records instead of lines.

use std::time::Duration;

use icpdas_can::ErrorState::{Active, BusOff, Passive, Warning};
use icpdas_can::ascii::{self, Codec, Command, Message};
use icpdas_can::capacity::Capacity;
use icpdas_can::device::{EthernetSettings, SerialSettings};
use icpdas_can::ecan200fd::ErrorEvent;
use icpdas_can::{Bitrate, BitrateSetting, DeviceError, Feature, Link, Model, Status};

use crate::common::frame;

const MODELS: [Model; 3] = [Model::I7565H1, Model::I7565H2, Model::Ecan200Fd];

#[test]
fn figures() {
    assert!(
        Model::iter().filter(|model| model.supports(Feature::Lines)).eq(Model::ALL.iter().copied())
    );
    assert!(Model::iter().skip(10).eq(MODELS));
    let rows = [
        ("I-7565-H1", Link::UsbSerial, 100, 15, [true, false, false]),
        ("I-7565-H2", Link::UsbSerial, 100, 15, [true, true, false]),
        ("ECAN-200-FD", Link::Ethernet, 1, 0, [false, true, true]),
    ];
    for (m, (name, link, tick, rates, features)) in MODELS.into_iter().zip(rows) {
        assert_eq!((m.name(), m.link(), m.tick()), (name, link, Some(Duration::from_micros(tick))));
        let has =
            [Feature::ListenOnly, Feature::SecondCanPort, Feature::CanFd].map(|f| m.supports(f));
        assert_eq!((m.bitrates().len(), has), (rates, features));
        assert_eq!(name.to_lowercase().replace('-', "").parse(), Ok(m));
        assert!(m.baud_rates(m.newest_firmware()).is_empty() && m.fifo_frames().is_none());
        assert_eq!(Capacity::new(m).link_frames_per_second(), None);
    }
}

#[test]
fn whatever_needs_lines_refuses_them_by_name() {
    fn text<T>(result: Result<T, impl ToString>) -> String {
        result.err().expect("it is refused").to_string()
    }
    for model in MODELS {
        let (codec, frame) = (Codec::new(model), frame("123#"));
        let no_lines = format!("the {model} does not support frame lines; it sends binary records");
        for error in [
            text(codec.with_checksum(false)),
            text(codec.encode_command(&Command::Frame(frame))),
            text(codec.encode_command(&Command::ReadStatus)),
            text(codec.encode_message(&Message::Frame { frame, timestamp: None })),
            text(codec.parse_message(b"t1230")),
            text(codec.parse_command(b"t1230")),
            text(DeviceError::Unknown(3).code(model)),
            text(Capacity::new(model).with_uart(model.factory_uart())),
            text(SerialSettings::new(model)),
            text(serde_json::from_str::<Codec>(&format!(r#"{{"model":"{model}"}}"#))),
        ] {
            assert!(error.contains(&no_lines), "{error}");
        }
        assert!(text(EthernetSettings::new(model)).contains(model.name()));
        assert!(text(ascii::config::Codec::new(model)).contains(model.name()));
        assert_eq!(codec.detect(b"t1230"), None);
    }
}

#[test]
fn their_status_has_the_view_of_all_models() {
    let rate = |text: &str| text.parse::<Bitrate>().unwrap();
    let status = Status::new(Model::I7565H2, rate("40k")).unwrap().with_registers(0x42, 0);
    let words =
        "bit rate 40k, error warning, TX errors 0, RX errors 0, overflow (controller overrun)";
    assert_eq!(status.to_string(), words);
    assert!(Status::new(Model::I7565H1, rate("83.333k")).is_err());
    assert!(Status::new(Model::I7565H1, BitrateSetting::UserDefined).is_ok());
    assert!(Status::new(Model::Ecan200Fd, Bitrate::K125).is_err());

    for (word, state) in [(0x1F, Active), (0x40, Warning), (0x60, Passive), (0xE0, BusOff)] {
        let status = ErrorEvent::new(word, 0).to_status();
        assert_eq!((status.error_state(), status.has_overflow()), (state, false));
        assert_eq!(
            serde_json::from_str::<Status>(&serde_json::to_string(&status).unwrap()).unwrap(),
            status
        );
    }
    assert_eq!(
        ErrorEvent::new(0, 3).to_status().to_string(),
        "error active, TX errors 3, RX errors 0"
    );
}
