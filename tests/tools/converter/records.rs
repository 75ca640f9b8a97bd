//! Two CAN ports and CAN FD on both fronts, against the emulator.

use std::io::{self, Write};
use std::net::TcpStream;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use icpdas_can::CanPort::{Can1, Can2};
use icpdas_can::converter::{Change, Connection, Converter, ErrorKind, Event, TokioConverter};
use icpdas_can::emulator::Emulator;
use icpdas_can::i7565h::{AnyReply, Command, Reply};
use icpdas_can::{AnyFrame, Bitrate, Feature, Model};

use crate::common::frame;
use crate::common::wire::hex;
use crate::program::TIMEOUT;

fn any(text: &str) -> AnyFrame {
    text.parse().unwrap()
}

fn patient(emulator: &Emulator) -> Connection {
    emulator.connection().with_timeout(TIMEOUT).unwrap()
}

#[test]
fn one_program_runs_on_every_model() {
    let on_pty = Emulator::builder(Model::I7565H2).with_pty(true).start();
    for emulator in Model::iter().map(Emulator::start).chain([on_pty]).map(Result::unwrap) {
        let can = Converter::open(patient(&emulator)).unwrap();
        can.send(&frame("123#DEADBEEF")).unwrap();
        assert_eq!(emulator.recv_timeout(TIMEOUT), Ok(Some(frame("123#DEADBEEF"))));
        emulator.send(&frame("000D533E#")).unwrap();
        assert_eq!(can.recv_timeout(TIMEOUT), Ok(Some(frame("000D533E#"))));

        let model = can.connection().model();
        let (fd, second) = (can.send_any(&any("123##1AA")), can.can_port(Can2).map(drop));
        for (result, feature) in [(fd, Feature::CanFd), (second, Feature::SecondCanPort)] {
            let refusal = (!model.supports(feature))
                .then(|| format!("the {model} does not support {feature}"));
            assert_eq!(result.err().map(|cause| cause.to_string()), refusal);
        }
        can.close().unwrap();
    }
}

#[test]
fn each_handle_has_its_own_port() {
    for model in [Model::I7565H2, Model::Ecan200Fd] {
        let emulator = Emulator::start(model).unwrap();
        let second =
            Converter::open(patient(&emulator).with_can_port(Some(Can2)).unwrap()).unwrap();
        let first = second.can_port(Can1).unwrap();
        for (can, port, text) in [(&first, Can1, "001#"), (&second, Can2, "002#")] {
            can.send(&frame(text)).unwrap();
            assert_eq!(emulator.recv_any_timeout(TIMEOUT), Ok(Some((port, any(text)))));
            emulator.send_on(port, &any(text)).unwrap();
        }
        for (can, of, text) in [(&first, Can1, "001#"), (&second, Can2, "002#")] {
            let Ok(Some(Event::Frame { frame: got, port, timestamp: Some(_), .. })) =
                can.recv_event_timeout(TIMEOUT)
            else {
                panic!()
            };
            assert_eq!((got, port, can.try_recv()), (frame(text), of, Ok(None)));
        }
    }
}

#[test]
fn fd_frames_pass_and_recv_counts_those_that_it_passes_over() {
    let emulator = Emulator::start(Model::Ecan200Fd).unwrap();
    let can = Converter::open(patient(&emulator)).unwrap();
    let (classic, long) = (can.subscribe(), any(&format!("12345678##3{}", "55".repeat(64))));
    can.send_any(&long).unwrap();
    assert_eq!(emulator.recv_any_timeout(TIMEOUT), Ok(Some((Can1, long))));
    emulator.send_on(Can1, &long).unwrap();
    emulator.send(&frame("123#")).unwrap();
    assert_eq!((can.recv_any(), can.recv_any_timeout(TIMEOUT)), (Ok(long), Ok(Some(any("123#")))));
    assert_eq!((classic.recv(), classic.counts().passed_over), (Ok(frame("123#")), 1));

    for refused in [
        can.status().map(drop),
        can.set_bitrate(Bitrate::K500).map(drop),
        can.configure(Change::Reboot).map(drop),
    ] {
        assert!(refused.unwrap_err().to_string().contains("ECAN-200-FD has no known command"));
    }
    emulator.bus_off();
    assert!(matches!(can.recv_event(), Ok(Event::BusState(status)) if status.is_bus_off()));
    can.send(&frame("123#")).unwrap();
    assert_eq!(can.flush().unwrap_err().kind(), ErrorKind::NotSent);
}

#[test]
fn a_link_comes_back_after_a_power_cut() {
    for model in [Model::I7565H1, Model::Ecan200Fd] {
        let emulator = Emulator::start(model).unwrap();
        let can = Converter::open(patient(&emulator).with_reconnect(true)).unwrap();
        can.send(&frame("001#")).unwrap();
        assert_eq!(emulator.recv_timeout(TIMEOUT), Ok(Some(frame("001#"))));
        emulator.power_off();
        emulator.power_on();
        while can.recv_event_timeout(TIMEOUT).unwrap().unwrap() != Event::Up {}
        can.send(&frame("002#")).unwrap();
        assert_eq!(emulator.recv_timeout(TIMEOUT), Ok(Some(frame("002#"))));
    }
}

#[test]
fn the_first_byte_of_each_frame_is_a_write_of_its_own() {
    struct Recorder(TcpStream, Arc<Mutex<Vec<Vec<u8>>>>);
    impl Write for Recorder {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.1.lock().unwrap().push(bytes.into());
            self.0.write_all(bytes).map(|()| bytes.len())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let emulator = Emulator::start(Model::I7565H1).unwrap();
    let (socket, writes) = (TcpStream::connect(emulator.address()).unwrap(), Arc::default());
    socket.set_read_timeout(Some(Duration::from_millis(20))).unwrap();
    let recorder = Recorder(socket.try_clone().unwrap(), Arc::clone(&writes));
    let can =
        Converter::open_on("I-7565-H1@usb,bitrate=125k,timeout=30s", socket, recorder).unwrap();
    (0..2).for_each(|_| can.try_send(&frame("123#112233")).unwrap());
    can.flush().unwrap();
    let record = hex("23010000 00000030 00000000 1122330000000000");
    assert_eq!(*writes.lock().unwrap(), [&b"8125000_0_0_0\r"[..], b"0", &record, b"0", &record]);
}

#[tokio::test]
async fn the_tokio_front_has_the_same_calls() {
    let emulator = Emulator::builder(Model::I7565H2).with_pty(true).start().unwrap();
    let can = TokioConverter::open(patient(&emulator)).await.unwrap().can_port(Can2).unwrap();
    assert_eq!(can.set_bitrate(Bitrate::K250).await, Ok(Bitrate::K250));
    assert_eq!(can.status().await.unwrap().bitrate(), Bitrate::K250.into());
    let info = can.exchange(&Command::ReadInfo.into()).await;
    assert!(matches!(info, Ok(AnyReply::Short(Reply::Info(info))) if info.name() == "I-7565-H2"));
    can.send(&frame("123#")).await.unwrap();
    can.close().await.unwrap();
    assert_eq!(emulator.recv_any_timeout(TIMEOUT), Ok(Some((Can2, any("123#")))));

    let emulator = Emulator::start(Model::Ecan200Fd).unwrap();
    let can = TokioConverter::open(patient(&emulator)).await.unwrap();
    (0..2).for_each(|_| emulator.send_on(Can1, &any("123##1AA")).unwrap());
    assert_eq!(can.recv_any().await, Ok(any("123##1AA")));
    assert_eq!(can.recv_any_timeout(TIMEOUT).await, Ok(Some(any("123##1AA"))));
    can.send_any(&any("124##0BB")).await.unwrap();
    can.close().await.unwrap();
    assert_eq!(emulator.recv_any_timeout(TIMEOUT), Ok(Some((Can1, any("124##0BB")))));
}

#[test]
fn the_stored_forms_open_whole() -> Result<(), Box<dyn std::error::Error>> {
    type Forms = (Vec<Model>, Vec<Connection>, Vec<icpdas_can::Status>);
    let h2 = Connection::new(Model::I7565H2, "COM4")?.with_bitrate(Some(Bitrate::K500))?;
    let h2 =
        h2.with_bitrate2(Some(Bitrate::K125))?.with_can_port(Some(Can2))?.with_both_ports(true);
    let h2 = h2.with_listen_only(true)?.with_modem_lines(false)?;
    let ecan = Connection::new(Model::Ecan200Fd, "127.0.0.1:4001")?.with_pace("250k".parse()?);
    let h1 = Connection::new(Model::I7565H1, "/dev/ttyACM0")?.with_bitrate(Some(Bitrate::M1))?;
    let h1 = h1.with_wait(true).with_restart(Some(Duration::from_secs(1)))?;
    let statuses = vec![
        icpdas_can::Status::new(Model::I7565H1, "40k".parse::<Bitrate>()?)?.with_registers(0x80, 3),
        icpdas_can::ecan200fd::ErrorEvent::new(0x60, 0x0580).to_status(),
    ];
    let built: Forms = (Model::iter().skip(10).collect(), vec![h2, ecan, h1], statuses);
    assert_eq!(
        serde_json::from_str::<Forms>(include_str!("../../stored_forms/record_models/forms.json"))?,
        built
    );
    let table: std::collections::BTreeMap<String, Forms> =
        toml::from_str(include_str!("../../stored_forms/record_models/forms.toml"))?;
    assert_eq!(table["forms"], built);
    let binary = include_bytes!("../../stored_forms/record_models/forms.postcard");
    assert_eq!(postcard::from_bytes::<Forms>(binary).unwrap(), built);
    Ok(())
}
