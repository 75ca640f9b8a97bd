use icpdas_can::ascii::{Codec, Command, Message, config};
use icpdas_can::modbus::{self, Record, RegisterMap, TransmitRecord, UnitId};
use icpdas_can::pair::{PairSettings, Receiver, Sender};
use icpdas_can::{IdFormat, Instant, Model, Timestamp};

use crate::{frame, noise, show, without_allocation};

#[test]
fn lines() {
    without_allocation(|| {
        for &model in Model::ALL {
            let plain = Codec::new(model);
            for codec in [plain, plain.with_checksum(true).unwrap_or(plain).with_timestamps(true)] {
                let timestamp = codec.timestamps().then_some(Timestamp::from_ticks(7));
                let message = Message::Frame { frame: frame(), timestamp };
                let line = codec.encode_message(&message).unwrap();
                assert_eq!(codec.decoder().feed(&mut &line[..]).next(), Some(Ok(message)));
                assert_eq!(plain.detect(&line), Some(codec));

                let mut out = [0; 64];
                let len = codec.encode_frame_into(&frame(), &mut out).unwrap();
                assert_eq!(codec.parse_command(&out[..len]), Ok(Command::Frame(frame())));
                match codec.encode_command(&Command::ClearOverflow) {
                    Ok(line) => show(&line),
                    Err(unsupported) => show(&unsupported),
                }

                let (mut decoder, noise) = (codec.decoder(), noise());
                let errors =
                    decoder.feed(&mut &noise[..]).filter_map(Result::err).inspect(show).count();
                assert!(errors > 0);
            }
        }
    });
}

#[test]
fn configuration_commands() {
    without_allocation(|| {
        let codec = config::Codec::default();
        let request = codec.request_decoder().feed(&mut &b"99S"[..]).next().unwrap().unwrap();
        assert_eq!(codec.encode_request(&request).unwrap(), b"99S");

        let mut decoder = codec.reply_decoder();
        decoder.expect(&request);
        let reply = decoder.feed(&mut &b"!80C00000\r"[..]).next().unwrap().unwrap();
        assert_eq!(codec.encode_reply(&reply).unwrap(), b"!80C00000\r");
        show(&codec.parse_request(&noise()).unwrap_err());
    });
}

#[test]
fn modbus() {
    without_allocation(|| {
        let write = TransmitRecord::new(frame()).request(UnitId::FACTORY);
        let mut requests = modbus::RequestDecoder::new();
        let heard = requests.feed(&mut &write.encode()[..]).next().unwrap().unwrap();
        assert_eq!(TransmitRecord::from_registers(&heard.registers()).unwrap().frame(), frame());

        let read = RegisterMap::new().fifo(1).unwrap().read_request(UnitId::FACTORY).unwrap();
        let record = Record::new(frame(), Timestamp::from_ticks(7));
        let reply = modbus::Reply::answer_registers(&read, &record.to_registers()).unwrap();
        let mut replies = modbus::ReplyDecoder::new();
        let heard = replies.feed(&mut &reply.encode()[..]).next().unwrap().unwrap();
        assert_eq!(Record::from_registers(&heard.registers()), Ok(Some(record)));

        let errors = replies.feed(&mut &noise()[..]).filter_map(Result::err).inspect(show).count();
        assert!(errors + replies.finish().count() > 0);
    });
}

#[test]
fn pair_connection() {
    without_allocation(|| {
        let settings = PairSettings::new(IdFormat::Standard);
        let mut sender = Sender::new(Model::I7530, settings).unwrap();
        let mut receiver = Receiver::new(Model::I7530, settings).unwrap();
        sender.handle_bytes(Instant::ZERO, &mut &b"more than one frame"[..]);
        sender.finish();
        while let Some(frame) = sender.poll_frame() {
            receiver.handle_frame(Instant::ZERO, &frame.unwrap()).unwrap();
        }
        receiver.handle_timeout(Instant::from_millis(1000));
        let mut out = [0; 64];
        let len = receiver.poll_bytes(&mut out);
        assert_eq!(&out[..len], b"more than one frame");
    });
}
