//! What settings can be built and read.

use std::time::Duration;

use icpdas_can::pair::{Direction, EndCharacters, PairSettings, Receiver, Sender, SwitchSettings};
use icpdas_can::{ExtendedId, IdFormat, Model};

#[test]
fn factory_values_are_those_of_the_manual_s_screens() {
    let pair = PairSettings::default();
    assert_eq!((pair.id_format(), pair.fixed_id()), (IdFormat::Standard, IdFormat::Standard.id(1)));
    assert_eq!((pair.end(), pair.response_with_id()), (EndCharacters::None, false));
    assert_eq!((pair.uart_timeout().as_micros(), pair.can_timeout().as_micros()), (3000, 500));
    let switch = SwitchSettings::default();
    assert_eq!((switch.id_offset(), switch.id_length()), (0, 0));
    assert_eq!(switch.direction(), Direction::Both);
}

#[test]
fn what_is_set_is_read_back() {
    let pair = PairSettings::default().with_fixed_id(ExtendedId::MAX).with_end(EndCharacters::Lf);
    assert_eq!((pair.id_format(), pair.end()), (IdFormat::Extended, EndCharacters::Lf));
    assert_eq!(pair.with_leading_id().fixed_id(), None);
    assert!(pair.with_response_with_id(true).response_with_id());
    let longest = Duration::from_micros(u32::MAX.into());
    assert_eq!(pair.with_can_timeout(longest + Duration::from_micros(1)).can_timeout(), longest);

    let switch = SwitchSettings::default().with_id_field(7, 2).unwrap();
    assert_eq!((switch.id_offset(), switch.id_length(), switch.fixed_id()), (7, 2, None));
    assert_eq!(switch.with_id_field(0, 0), Ok(SwitchSettings::default()));
    assert_eq!(switch.with_fixed_id(ExtendedId::MAX).id_length(), 0);
    assert_eq!(switch.with_direction(Direction::CanToUart).direction(), Direction::CanToUart);
}

#[test]
fn an_id_field_out_of_range_is_refused() {
    let error = |format, offset, length| {
        SwitchSettings::new(format).with_id_field(offset, length).unwrap_err().to_string()
    };
    assert_eq!(error(IdFormat::Standard, 8, 1), "id_offset: 8 is out of range, 0 to 7");
    assert_eq!(
        error(IdFormat::Standard, 0, 3),
        "id_length: 3 is out of range, 0 to 2 for 11-bit (2.0A) IDs",
    );
    assert_eq!(
        error(IdFormat::Extended, 0, 5),
        "id_length: 5 is out of range, 0 to 4 for 29-bit (2.0B) IDs",
    );
}

#[test]
fn each_model_has_what_its_manual_gives_it() {
    let (pair, instantly) = (PairSettings::default(), Duration::ZERO);
    for &model in Model::ALL {
        let (is_tm, is_mr) = (model.name().starts_with("tM"), model == Model::I7530AMr);
        for (settings, expected) in [
            (pair.with_end(EndCharacters::LfCr), model != Model::I7540D),
            (pair.with_end(EndCharacters::One(0)), is_tm),
            (pair.with_end(EndCharacters::Two(0, 1)), is_tm),
            (pair.with_uart_timeout(instantly), is_tm || is_mr),
            (pair.with_can_timeout(instantly), is_tm || is_mr),
        ] {
            assert_eq!(Sender::new(model, settings).is_ok(), expected, "{model} {settings:?}");
            assert_eq!(Receiver::new(model, settings).is_ok(), expected, "{model} {settings:?}");
        }
        assert_eq!(Sender::new(model, SwitchSettings::default()).is_ok(), is_mr, "{model}");
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;

    #[test]
    fn keys_that_are_left_out_have_their_factory_values() {
        assert_eq!(toml::from_str(""), Ok(PairSettings::default()));
        assert_eq!(toml::from_str(""), Ok(SwitchSettings::default()));
        let extended = PairSettings::new(IdFormat::Extended);
        assert_eq!(toml::from_str("id_format = '2.0B'"), Ok(extended));
        assert_eq!(toml::from_str("fixed_id = '00000001'"), Ok(extended));
        assert_eq!(toml::from_str("id_format = 'extended'\nfixed_id = 1"), Ok(extended));
    }

    #[test]
    fn every_key_is_read_and_survives_each_format() {
        macro_rules! check {
            ($text:expr, $settings:expr) => {
                let settings = $settings
                    .with_response_with_id(true)
                    .with_uart_timeout(Duration::from_micros(1))
                    .with_can_timeout(Duration::from_micros(2));
                let rest = "response_with_id = true\nuart_timeout_us = 1\ncan_timeout_us = 2";
                assert_eq!(toml::from_str(&format!("{}\n{rest}", $text)), Ok(settings));
                assert_eq!(toml::from_str(&toml::to_string(&settings).unwrap()), Ok(settings));
                let json = serde_json::to_string(&settings).unwrap();
                assert_eq!(serde_json::from_str(&json).ok(), Some(settings));
                let mut buffer = [0; 64];
                let bytes = postcard::to_slice(&settings, &mut buffer).unwrap();
                assert_eq!(postcard::from_bytes(bytes), Ok(settings));
            };
        }
        let (pair, switch) = (PairSettings::default(), SwitchSettings::default());
        check!(
            "leading_id = true\nend = { two = [16, 3] }",
            pair.with_leading_id().with_end(EndCharacters::Two(16, 3))
        );
        check!(
            "fixed_id = '1FFFFFFF'\nend = 'cr-lf'",
            pair.with_fixed_id(ExtendedId::MAX).with_end(EndCharacters::CrLf)
        );
        check!(
            "id_offset = 3\nid_length = 2\ndirection = 'uart-to-can'",
            switch.with_id_field(3, 2).unwrap().with_direction(Direction::UartToCan)
        );
        check!("fixed_id = '1FFFFFFF'", switch.with_fixed_id(ExtendedId::MAX));
    }

    #[test]
    fn a_bad_key_is_named() {
        let pair = |text| toml::from_str::<PairSettings>(text).unwrap_err().to_string();
        let switch = |text| toml::from_str::<SwitchSettings>(text).unwrap_err().to_string();
        for (error, expected) in [
            (pair("ends = 'cr'"), "unknown field `ends`"),
            (pair("leading_id = true\nfixed_id = 2"), "fixed_id: leave it out, since leading_id"),
            (pair("id_format = 'standard'\nfixed_id = 0x800"), "fixed_id: 00000800 is a 29-bit ID"),
            (switch("id_length = 1\nfixed_id = 2"), "fixed_id: leave it out, since an id_length"),
            (switch("id_length = 3"), "id_length: 3 is out of range"),
            (switch("end = 'cr'"), "unknown field `end`"),
        ] {
            assert!(error.contains(expected), "{error}");
        }
    }
}
