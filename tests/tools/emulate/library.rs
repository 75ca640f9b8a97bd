//! `Emulator`, as a user's tests use it.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use icpdas_can::converter::{Change, Converter, ErrorKind, Event, Pace, QUEUE_LIMIT};
use icpdas_can::device::{AnyMode, EthernetSettings, SerialSettings, SlaveSettings};
use icpdas_can::emulator::{Builder, Emulator};
use icpdas_can::modbus::UnitId;
use icpdas_can::{Bitrate, Frame, Model};

use crate::common::frame;
use crate::program::{Client, TIMEOUT};

fn open(emulator: &Emulator) -> Converter {
    Converter::open(emulator.connection().with_timeout(TIMEOUT).unwrap()).unwrap()
}

fn connect(emulator: &Emulator) -> Client {
    let stream = TcpStream::connect(emulator.address()).unwrap();
    stream.set_read_timeout(Some(TIMEOUT)).unwrap();
    Client(stream)
}

#[track_caller]
fn assert_carries(can: &Converter, emulator: &Emulator) {
    can.send(&frame("123#11")).unwrap();
    assert_eq!(emulator.recv_timeout(TIMEOUT), Ok(Some(frame("123#11"))));
    emulator.send(&frame("456#22")).unwrap();
    assert_eq!(can.recv_timeout(TIMEOUT), Ok(Some(frame("456#22"))));
}

fn slave() -> SerialSettings<SlaveSettings> {
    let unit = SlaveSettings::new().with_unit(UnitId::new(7).unwrap());
    SerialSettings::in_mode(Model::I7530AMr, unit).unwrap()
}

fn each_protocol() -> [Builder; 3] {
    [Model::I7530.into(), slave().into(), Model::I7540D.into()]
}

#[test]
fn the_connection_has_the_keys_that_the_settings_need() {
    let serial = SerialSettings::new(Model::Tm7530).unwrap();
    let serial = serial.with_uart("57600 7E1".parse().unwrap()).unwrap();
    let module = EthernetSettings::new(Model::I7540D).unwrap();
    for (builder, keys) in [
        (Builder::from(serial.with_checksum(true)), "baud=57600,framing=7E1,checksum=on"),
        (slave().into(), "modbus=7"),
        (module.with_can(module.can().with_timestamps(true)).unwrap().into(), "timestamps=on"),
    ] {
        let emulator = Emulator::start(builder).unwrap();
        let connection = emulator.connection();
        assert!(connection.to_string().contains(keys), "{connection}");
        assert_eq!(connection.pace(), Pace::Off);
        assert_carries(&open(&emulator), &emulator);
    }
}

#[test]
fn what_cannot_start_is_named() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = taken.local_addr().unwrap();
    let (serial, module) =
        (|| Emulator::builder(Model::I7530), || Emulator::builder(Model::I7540D));
    for (builder, kind, text) in [
        (serial().with_address(taken), ErrorKind::PortInUse, taken.to_string()),
        (module().with_config_port(taken.port()), ErrorKind::PortInUse, taken.to_string()),
        (module().with_pty(true), ErrorKind::Unsupported, "the I-7540D has no UART".into()),
        (serial().with_config_port(0), ErrorKind::Unsupported, "no configuration port".into()),
        (serial().with_pty(true).with_address(taken), ErrorKind::InvalidInput, "not both".into()),
    ] {
        let error = builder.start().unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(&text), "{error:?}");
    }
}

#[test]
fn after_a_power_cut_it_is_back_with_what_it_has_saved() {
    std::thread::scope(|scope| {
        for builder in each_protocol() {
            scope.spawn(|| {
                let emulator = builder.start().unwrap();
                let can = Converter::open(emulator.connection().with_reconnect(true)).unwrap();
                can.set_bitrate(Bitrate::K250).unwrap();
                let mut events = std::iter::from_fn(|| can.recv_event_timeout(TIMEOUT).unwrap());

                emulator.power_off();
                emulator.bus_off();
                emulator.send(&frame("001#")).unwrap();
                can.send(&frame("002#")).unwrap();
                assert!(events.any(|event| matches!(event, Event::Down(_))));
                assert_eq!((emulator.counts().lost, emulator.counts().to_bus), (1, 0));

                emulator.power_on();
                assert!(events.any(|event| event == Event::Up));
                let status = can.status().unwrap();
                assert_eq!((status.bitrate(), status.is_bus_off()), (Bitrate::K250.into(), false));
                assert_carries(&can, &emulator);
            });
        }
    });
}

#[test]
fn nothing_from_a_power_cut_comes_after_it_and_the_clock_starts_again() {
    let serial = SerialSettings::new(Model::I7530).unwrap().with_bitrate(Bitrate::K10).unwrap();
    let module = EthernetSettings::new(Model::I7540D).unwrap();
    let can = module.can().with_timestamps(true).with_bitrate(Bitrate::K10);
    for builder in [
        Builder::from(serial.with_timestamps(true)),
        module.with_can(can).unwrap().into(),
        Model::I7565H1.into(),
        Model::Ecan200Fd.into(),
    ] {
        let emulator = builder.with_paced_bus(true).start().unwrap();
        std::thread::sleep(Duration::from_millis(100));
        emulator.power_off();
        connect(&emulator).send("t0020\r".repeat(300));
        (0..300).try_for_each(|_| emulator.send(&frame("001#"))).unwrap();
        let start = Instant::now();
        emulator.power_on();
        assert_eq!(emulator.counts().lost, 300, "{}", emulator.connection());

        let can = open(&emulator);
        assert_carries(&can, &emulator);
        emulator.send(&frame("003#")).unwrap();
        let Some(Event::Frame { timestamp: Some(timestamp), .. }) =
            can.recv_event_timeout(TIMEOUT).unwrap()
        else {
            panic!("no frame from {}", emulator.connection());
        };
        let tick = can.connection().model().tick().unwrap_or(Duration::from_micros(1));
        assert!(tick * timestamp.ticks() <= start.elapsed(), "{}", emulator.connection());
    }
}

/// The frame `123#` for port 1 of an I-7565-H1.
const H1_FRAME: &[u8; 21] = b"0\x23\x01\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

#[test]
fn a_reset_of_an_h1_drops_no_frame_that_has_come_before_it() {
    let emulator = Emulator::start(Model::I7565H1).unwrap();
    let mut client = connect(&emulator);
    client.send("8500000_0_0_0\r").expect(">S\r");
    client.0.write_all(&[&H1_FRAME.repeat(3)[..], b"7\r"].concat()).unwrap();
    for _ in 0..3 {
        assert_eq!(emulator.recv_timeout(TIMEOUT), Ok(Some(frame("123#"))));
    }
}

#[test]
fn an_h1_whose_bus_waits_keeps_its_place_in_the_commands() {
    let emulator = Emulator::builder(Model::I7565H1).with_waiting_bus(true).start().unwrap();
    let mut client = connect(&emulator);
    client.send("8500000_0_0_0\r").expect(">S\r");
    // The frame that makes the bus wait comes together with the first byte of the next.
    let (frames, len) = (H1_FRAME.repeat(1030), H1_FRAME.len());
    for (piece, carried) in [(0..1023 * len, 1023), (1023 * len..1024 * len + 1, 1024)] {
        client.send(&frames[piece]);
        while emulator.counts().to_bus < carried {
            std::thread::yield_now();
        }
    }
    client.send(&frames[1024 * len + 1..]);
    // That is longer than the converter waits for the rest of a command.
    std::thread::sleep(Duration::from_millis(1200));
    for _ in 0..1030 {
        assert_eq!(emulator.recv_timeout(TIMEOUT), Ok(Some(frame("123#"))));
    }
}

#[test]
fn bus_off_lasts_until_the_controller_restarts() {
    for builder in each_protocol() {
        let emulator = builder.start().unwrap();
        let can = open(&emulator);
        emulator.bus_off();
        emulator.send(&frame("001#")).unwrap();
        assert!(can.status().unwrap().is_bus_off());
        can.configure(Change::Reboot).unwrap();
        assert_eq!(emulator.counts().lost, 1);
        assert_carries(&can, &emulator);
    }
}

#[test]
fn frames_that_nobody_takes_are_bounded_and_counted() {
    let emulator = Emulator::start(Model::I7530).unwrap();
    let flood = "t1230\r".repeat(QUEUE_LIMIT) + "t4560\rt4560\rS\r";
    connect(&emulator).send(flood).expect("!40000000\r");
    assert_eq!((emulator.counts().dropped, emulator.counts().unsent), (2, 0));
    let frames = std::iter::from_fn(|| emulator.recv_timeout(Duration::ZERO).unwrap());
    assert!(frames.eq(std::iter::repeat_n(frame("123#"), QUEUE_LIMIT)));
}

#[test]
fn a_frame_that_a_stalled_client_of_an_i7540d_misses_is_counted_once() {
    let emulator = Emulator::start(Model::I7540D).unwrap();
    let mut client = connect(&emulator);
    client.send("t1230\r");
    assert!(emulator.recv_timeout(TIMEOUT).unwrap().is_some());
    let (frame, mut sent) = (frame("12345678#0011223344556677"), 0);
    while emulator.counts().lost == 0 {
        emulator.send(&frame).unwrap();
        sent += 1;
    }
    while emulator.counts().from_bus < sent {
        std::thread::yield_now();
    }
    // Once the client has read what the converter has kept, the connection ends.
    let lost = emulator.counts().lost;
    client.0.shutdown(std::net::Shutdown::Write).unwrap();
    assert_eq!(client.rest().matches('\r').count() as u64 + lost, sent);
}

#[test]
fn a_mode_without_a_link_is_reached_at_its_address() {
    let pair = icpdas_can::pair::PairSettings::new(icpdas_can::IdFormat::Standard);
    let settings = SerialSettings::in_mode(Model::I7530, AnyMode::Pair(pair)).unwrap();
    let emulator = Emulator::start(settings).unwrap();
    connect(&emulator).send("AB\r");
    assert!(emulator.recv_timeout(TIMEOUT).unwrap().unwrap().data().starts_with(b"AB"));
}

/// A busy machine can only be slower, so the time is checked from below.
#[test]
fn a_paced_bus_takes_its_time_in_both_directions() {
    let module = EthernetSettings::new(Model::I7540D).unwrap();
    let module = module.with_can(module.can().with_bitrate(Bitrate::K20)).unwrap();
    let serial = SerialSettings::new(Model::I7565).unwrap().with_bitrate(Bitrate::K20).unwrap();
    for builder in [Builder::from(module), serial.into()] {
        let emulator = builder.with_paced_bus(true).start().unwrap();
        let frames: Vec<_> = (0..20).map(|id| Frame::standard(id, &[0; 4]).unwrap()).collect();
        let (can, start) = (open(&emulator), Instant::now());
        frames.iter().try_for_each(|it| emulator.send(it).and_then(|()| can.send(it))).unwrap();
        for &frame in &frames {
            assert_eq!(emulator.recv_timeout(TIMEOUT), Ok(Some(frame)));
            assert_eq!(can.recv_timeout(TIMEOUT), Ok(Some(frame)));
        }
        let bits: u32 = frames.iter().map(Frame::bits_on_bus).sum();
        assert!(start.elapsed() >= Duration::from_micros(50) * 2 * bits);
    }
}

#[test]
fn a_host_that_outruns_a_paced_bus_overflows_the_converter() {
    let settings = SerialSettings::new(Model::I7565).unwrap().with_bitrate(Bitrate::K10).unwrap();
    let emulator = Emulator::builder(settings).with_paced_bus(true).start().unwrap();
    let mut client = connect(&emulator);
    // The bus needs 11 s for these, and the UART a quarter of one.
    client.0.write_all(("t12380011223344556677\r".repeat(1000) + "S\r").as_bytes()).unwrap();
    let mut status = [0; 10];
    client.0.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"!00000002\r");
    assert!(emulator.counts().unsent > 500);
}

/// The count is made in a process of its own, since other tests open and close things meanwhile.
#[test]
#[cfg(target_os = "linux")]
fn a_hundred_run_side_by_side_and_leave_nothing_behind() {
    if std::env::var_os("ALONE").is_none() {
        let name = "emulate::library::a_hundred_run_side_by_side_and_leave_nothing_behind";
        let mut alone = std::process::Command::new(std::env::current_exe().unwrap());
        let output = alone.args(["--exact", name]).env("ALONE", "").output().unwrap();
        let said = String::from_utf8_lossy(&output.stdout);
        return assert!(said.contains(" 1 passed"), "{said}");
    }
    let held =
        || ["task", "fd"].map(|it| std::fs::read_dir(format!("/proc/self/{it}")).unwrap().count());
    let before = held();
    let models = Model::ALL.iter().copied().cycle().take(100);
    let emulators: Vec<_> = models.map(|model| Emulator::start(model).unwrap()).collect();
    for emulator in &emulators {
        assert_carries(&open(emulator), emulator);
    }
    drop(emulators);
    // The kernel lists a thread for a moment after it has been joined.
    let start = Instant::now();
    while held() != before {
        assert!(start.elapsed() < Duration::from_secs(2), "{:?} after {before:?}", held());
    }
}
