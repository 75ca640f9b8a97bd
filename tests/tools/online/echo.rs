//! `monitor` and `slcan_bridge` behind an RS-485 adapter that returns what is sent.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Mutex;
use std::thread;

use super::{frames, logged, run};
use crate::converter::bench::{Bench, Link, listener, numbered};
use crate::program::Program;

type Echo = fn(&[u8]) -> Vec<u8>;

const WHOLE: Echo = <[u8]>::to_vec;

/// Serves one client, and gives the address to connect to.
fn adapter(bench: &Bench, echo: Echo) -> String {
    let ((listener, port), converter) = (listener(), bench.address());
    thread::spawn(move || -> io::Result<()> {
        let (host, converter) = (listener.accept()?.0, TcpStream::connect(converter)?);
        host.set_nodelay(true).and(converter.set_nodelay(true))?;
        let to_host = Mutex::new(&host);
        let each_read = |mut from: &TcpStream, pass: &dyn Fn(&[u8]) -> io::Result<()>| {
            let mut block = [0; 4096];
            while from.read(&mut block).is_ok_and(|len| len > 0 && pass(&block[..len]).is_ok()) {}
            converter.shutdown(Shutdown::Both)
        };
        thread::scope(|scope| {
            scope
                .spawn(|| each_read(&converter, &|bytes| to_host.lock().unwrap().write_all(bytes)));
            each_read(&host, &|bytes| {
                to_host.lock().unwrap().write_all(&echo(bytes))?;
                (&converter).write_all(bytes)
            })
        })
    });
    format!("127.0.0.1:{port}")
}

fn dump_a_thousand_by_modbus(echo: Echo) {
    let mut bench = Bench::new(Link::ModbusTcp);
    let address = adapter(&bench, echo);
    let args = format!("--connect {address} --timeout 30 --modbus 1 dump --count 1000");
    let mut dump = Program::start("monitor", &args);
    // The FIFO holds 200 frames, and does not hold the bus back.
    for batch in numbered(0..1000).chunks(125) {
        bench.put_on_bus(batch);
        let lines: Vec<_> = batch.iter().map(|_| dump.next_on_bus()).collect();
        assert_eq!(logged(&lines.join("\n")), batch);
    }
    let (status, errors) = dump.end();
    assert!(status == 0 && errors.lines().count() <= 3, "{errors}");
}

#[test]
fn a_whole_echo_costs_no_modbus_frame() {
    dump_a_thousand_by_modbus(WHOLE);
}

#[test]
fn an_echo_without_its_first_byte_costs_no_modbus_frame() {
    dump_a_thousand_by_modbus(|sent| sent[1..].to_vec());
}

#[test]
fn an_echo_without_its_last_byte_costs_no_modbus_frame() {
    dump_a_thousand_by_modbus(|sent| sent[..sent.len() - 1].to_vec());
}

#[test]
fn a_stray_byte_before_the_echo_costs_no_modbus_frame() {
    dump_a_thousand_by_modbus(|sent| [&[0], sent].concat());
}

#[test]
fn a_stray_byte_after_the_echo_costs_no_modbus_frame() {
    dump_a_thousand_by_modbus(|sent| [sent, &[0xFF]].concat());
}

#[test]
fn monitor_needs_no_flag_for_an_echo_of_lines() {
    let mut bench = Bench::new(Link::SerialTcp);
    let args = format!("--connect {} --timeout 30 send 123#11 2E8#R8", adapter(&bench, WHOLE));
    assert_eq!(run("monitor", &args), (0, String::new(), String::new()));
    bench.expect_on_bus(&frames("123#11 2E8#R8"));
}

#[test]
fn slcan_bridge_returns_no_sent_frame_but_passes_an_equal_one_from_the_bus() {
    let mut bench = Bench::new(Link::SerialTcp);
    let args = format!("--connect {} --timeout 30 --listen 0", adapter(&bench, WHOLE));
    let mut bridge = Program::start("slcan_bridge", &args);
    let mut client = bridge.connect("slcan");
    client.send("O\rt123111\rt4560\r").expect("\rz\rz\r");
    bench.expect_on_bus(&frames("123#11 456#"));
    bench.put_on_bus(&frames("456# 789#"));
    client.expect("t4560\rt7890\r");
}
