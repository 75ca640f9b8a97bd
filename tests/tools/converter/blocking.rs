//! Handles, queues and filters, and what dropping a `Converter` does.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::thread;
use std::time::Duration;

use embedded_can::blocking::Can;
use icpdas_can::converter::{Converter, ErrorKind, Event, QUEUE_LIMIT};
use icpdas_can::{Model, emulator::Emulator};

use super::bench::{
    HEALTHY, Link, PATIENT, closed_port, listener, numbered, on_every_link, scripted,
};
use super::rig::Rig;
use crate::common::frame;
use crate::program::TIMEOUT;

fn wait_until(is_true: impl Fn() -> bool) {
    let start = std::time::Instant::now();
    while !is_true() {
        assert!(start.elapsed() < TIMEOUT);
        thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn the_program_of_the_readme_runs() -> Result<(), Box<dyn std::error::Error>> {
    let rig = Rig::of(Emulator::builder(Model::I7565).with_pty(true));
    let can = Converter::open(format!("I-7565@{}", rig.address()))?;
    can.send(&"123#DEADBEEF".parse()?)?;
    rig.expect_on_bus(&[frame("123#DEADBEEF")]);
    rig.put_on_bus(&[frame("456#01")]);
    assert_eq!(format!("{}", can.recv()?), "456#01");
    Ok(())
}

#[test]
fn dropping_the_last_handle_sends_what_is_queued() {
    on_every_link(|link| {
        let rig = Rig::new(link);
        let can = Converter::open(rig.connection(PATIENT)).unwrap();
        let last = can.subscribe();
        numbered(0..200).iter().try_for_each(|frame| can.send(frame)).unwrap();
        drop(can);
        last.send(&numbered(200..201)[0]).unwrap();
        drop(last);
        rig.expect_on_bus(&numbered(0..201));
    });
}

#[test]
fn clones_share_a_queue_and_subscribers_have_their_own() {
    let rig = Rig::new(Link::SerialTcp);
    let can = Converter::open(rig.connection(PATIENT)).unwrap();
    let (clone, logger, deaf) = (can.clone(), can.subscribe(), can.subscribe());
    deaf.set_filter(&[]);
    rig.put_on_bus(&["100#", "200#", "00000100#", "101#"].map(frame));
    wait_until(|| can.counts().received == 4);

    clone.set_filter(&["100-1FF".parse().unwrap()]);
    assert_eq!([&can, &logger, &deaf].map(|can| can.counts().unread), [2, 4, 0]);
    assert_eq!((can.recv(), clone.recv()), (Ok(frame("100#")), Ok(frame("101#"))));
    let all: Vec<_> = (0..4).map(|_| logger.recv().unwrap().to_string()).collect();
    assert_eq!(all, ["100#", "200#", "00000100#", "101#"]);
    assert_eq!(deaf.recv_timeout(Duration::ZERO), Ok(None));

    assert_eq!(logger.counts().unread, 0);

    can.clear_filter();
    rig.put_on_bus(&[frame("200#")]);
    assert_eq!(clone.recv(), Ok(frame("200#")));
}

#[test]
fn closing_wakes_a_handle_that_waits() {
    let rig = Rig::new(Link::SerialPty);
    let can = Converter::open(rig.connection(PATIENT)).unwrap();
    let other = can.subscribe();
    let waiter = thread::spawn(move || other.recv_timeout(Duration::MAX));
    can.close().unwrap();
    assert_eq!(waiter.join().unwrap().unwrap_err().kind(), ErrorKind::Closed);
}

#[test]
fn past_the_bound_the_loss_stands_in_its_place() {
    let (listener, port) = listener();
    let can = Converter::open(format!("I-7530@127.0.0.1:{port},read-only=on")).unwrap();
    let mut converter = listener.accept().unwrap().0;
    converter.write_all("t1230\r".repeat(QUEUE_LIMIT + 7).as_bytes()).unwrap();
    wait_until(|| can.counts().received == QUEUE_LIMIT as u64 + 7);
    assert_eq!(can.counts().dropped, 7);
    assert!((0..QUEUE_LIMIT).all(|_| can.recv_event().unwrap().frame() == Some(frame("123#"))));

    converter.write_all(b"t4560\r").unwrap();
    assert!(matches!(can.recv_event(), Ok(Event::Dropped { frames: 7, .. })));
    assert_eq!(can.recv(), Ok(frame("456#")));

    assert_eq!(can.send(&frame("123#")).unwrap_err().kind(), ErrorKind::Unsupported);
    assert_eq!(can.status().unwrap_err().kind(), ErrorKind::Unsupported);
    drop(can);
    assert_eq!(converter.read(&mut [0; 8]).unwrap(), 0, "a read-only link has written");
}

#[test]
fn a_modbus_fifo_keeps_what_is_not_wanted() {
    let rig = Rig::new(Link::ModbusPty);
    let can = Converter::open(rig.connection(&format!("{PATIENT},receive=off"))).unwrap();
    let unread = |can: &Converter| can.status().map(|_| can.last_status_block().unwrap().unread());
    rig.put_on_bus(&numbered(0..40));
    wait_until(|| unread(&can) == Ok(40));

    // Every other frame passes, so the fifteenth is the 29th in the FIFO.
    can.set_filter(&["123".parse().unwrap()]);
    can.set_receive_limit(Some(15));
    let wanted = numbered(0..29).into_iter().step_by(2);
    wanted.for_each(|frame| assert_eq!(can.recv(), Ok(frame)));
    assert_eq!((unread(&can), can.recv_timeout(Duration::ZERO)), (Ok(11), Ok(None)));
}

#[test]
fn a_flush_reports_a_refusal_once() {
    let (address, _) = scripted(b"", |line| match line {
        "S" => HEALTHY,
        "t1230" => "?2\r",
        _ => "",
    });
    let can = Converter::open(format!("I-7530@{address},{PATIENT}")).unwrap();
    can.send(&frame("123#")).unwrap();
    assert_eq!(can.flush().unwrap_err().kind(), ErrorKind::Refused);
    assert!(matches!(can.recv_event(), Ok(Event::Refused { .. })));
    can.send(&frame("456#")).unwrap();
    assert_eq!((can.flush(), can.counts().refused), (Ok(()), 1));
}

#[test]
fn a_converter_that_takes_nothing_fills_the_queue() {
    let mut is_first = true;
    let (address, _) =
        scripted(b"", move |_| if std::mem::take(&mut is_first) { HEALTHY } else { "" });
    let can = Converter::open(format!("I-7530@{address},timeout=2s")).unwrap();
    let accepted = (0..10_000).take_while(|_| can.try_send(&frame("123#")).is_ok()).count();
    assert!((1..10_000).contains(&accepted));
    let refused = (0..10_000).find_map(|_| can.try_send(&frame("123#")).err());
    assert_eq!(refused.unwrap().kind(), ErrorKind::QueueFull);
    assert_eq!(can.close().unwrap_err().kind(), ErrorKind::NotSent);
    assert!(can.counts().unsent + can.counts().unconfirmed >= accepted as u64);
    assert_eq!(can.counts().unconfirmed, can.counts().sent);
}

#[test]
fn frames_flow_without_the_configuration_port() {
    let (rig, (_held, closed)) = (Rig::new(Link::Ethernet), closed_port());
    let can = Converter::open(format!("I-7540D@{},config-port={closed},{PATIENT}", rig.address()));
    let mut can = can.unwrap();
    can.transmit(&frame("123#11")).unwrap();
    rig.expect_on_bus(&[frame("123#11")]);
    rig.put_on_bus(&[frame("456#22")]);
    assert_eq!(can.receive(), Ok(frame("456#22")));
    assert_eq!(can.status().unwrap_err().kind(), ErrorKind::Unreachable);
    assert_eq!(can.close(), Ok(()));
}

/// After a power cycle, only a socket that is written to is found reset.
#[test]
fn a_data_connection_that_outlives_its_module_is_not_trusted() {
    let ((data, data_port), (config, config_port)) = (listener(), listener());
    let module = thread::spawn(move || {
        let mut stream = config.accept().unwrap().0;
        stream.read_exact(&mut [0; 3]).unwrap();
        stream.write_all(b"!80C00000\r").unwrap();
        stream.read_exact(&mut [0; 3]).unwrap();
    });
    let can = Converter::open(format!(
        "I-7540D@127.0.0.1:{data_port},config-port={config_port},{PATIENT}"
    ));
    let _deaf = data.accept().unwrap();
    module.join().unwrap();
    assert_eq!(can.unwrap().recv_timeout(TIMEOUT).unwrap_err().kind(), ErrorKind::Disconnected);
}

#[test]
fn a_blocked_data_port_does_not_starve_the_other() {
    let (rig, (_unread, data_port)) = (Rig::new(Link::Ethernet), listener());
    let connection = format!("I-7540D@127.0.0.1:{data_port},config-port={}", rig.config_port());
    let can = Converter::open(format!("{connection},timeout=2s")).unwrap();
    let longest = frame("1FFFFFFF#0102030405060708");
    let refused =
        std::iter::repeat_with(|| can.send(&longest)).take(1_000_000).find_map(Result::err);
    assert_eq!(refused.unwrap().kind(), ErrorKind::Stalled);
    assert!(can.status().is_ok());
}

#[test]
fn it_runs_on_the_callers_own_port() {
    let rig = Rig::new(Link::SerialTcp);
    let stream = TcpStream::connect(rig.address()).unwrap();
    stream.set_read_timeout(Some(Duration::from_millis(10))).unwrap();
    let can =
        Converter::open_on(format!("I-7530@tunnel,{PATIENT}"), stream.try_clone().unwrap(), stream)
            .unwrap();
    rig.put_on_bus(&numbered(0..1));
    can.send(&can.recv().unwrap()).unwrap();
    rig.expect_on_bus(&numbered(0..1));
    drop(rig);
    assert!(can.recv().unwrap_err().to_string().contains("lost the connection to tunnel"));
}
