//! What the fronts and the scan owe to the operating system, and to a caller's own port.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::pin::Pin;
use std::process::Command;
use std::task::{Context, Poll};
use std::thread;
use std::time::{Duration, Instant};

use icpdas_can::converter::{Connection, Converter, ErrorKind, Scan, TokioConverter};
use rustix::termios::{ControlModes, InputModes, OptionalActions, tcgetattr, tcsetattr};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::bench::{Bench, Link, PATIENT, closed_port, listener, numbered};
use super::fronts::{Front, Open};
use crate::common::frame;
use crate::program::{TIMEOUT, new_terminal};

const FRONTS: [Open; 2] = [Front::blocking, Front::tokio];

/// A raw pty: the converter's end, the other end, and the name of that.
fn pty() -> (std::fs::File, std::fs::File, String) {
    let (line, port) = new_terminal();
    let mut settings = tcgetattr(&port).unwrap();
    settings.make_raw();
    tcsetattr(&port, OptionalActions::Now, &settings).unwrap();
    let path = rustix::pty::ptsname(&line, Vec::new()).unwrap().into_string().unwrap();
    (line, port, path)
}

/// A pty has no parity, so this shows the flags, and then plays what termios(3) says that they do.
#[test]
fn a_damaged_character_spoils_its_line_and_the_carrier_is_ignored() {
    for open in FRONTS {
        let (mut line, port, path) = pty();
        let can = open(&format!("I-7530@{path},framing=8E1,read-only=on")).unwrap();
        let settings = tcgetattr(&port).unwrap();
        let marking = InputModes::INPCK | InputModes::IGNPAR | InputModes::PARMRK;
        assert_eq!(settings.input_modes & marking, InputModes::INPCK);
        assert!(settings.control_modes.contains(ControlModes::CLOCAL | ControlModes::CREAD));

        // Without its fourth character, the second line would be the good frame 120#11.
        line.write_all(b"t0010\rt12\x000111\rt4560\r").unwrap();
        assert_eq!([can.recv(), can.recv()], [Ok(frame("001#")), Ok(frame("456#"))]);
        assert_eq!(can.counts().bad_lines, 1);
    }
}

/// The test runs itself again, with the connection in this variable and `signals.c` preloaded.
const INTERRUPTED: &str = "INTERRUPTED_CONNECTION";

#[test]
fn signals_do_not_end_a_link() {
    if let Ok(connection) = std::env::var(INTERRUPTED) {
        for open in FRONTS {
            let can = open(&connection).unwrap();
            for frame in numbered(0..300) {
                can.send(&frame).and_then(|()| can.status()).unwrap();
            }
            can.close().unwrap();
        }
        return;
    }
    let library = concat!(env!("CARGO_TARGET_TMPDIR"), "/signals.so");
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/tools/converter/signals.c");
    let built = Command::new("cc").args(["-shared", "-fPIC", "-o", library, source]).status();
    assert!(built.unwrap().success());
    for link in [Link::SerialPty, Link::SerialTcp] {
        let mut bench = Bench::new(link);
        let mut again = Command::new(std::env::current_exe().unwrap());
        again.arg("signals_do_not_end_a_link").env("LD_PRELOAD", library);
        let output = again.env(INTERRUPTED, bench.connection(PATIENT)).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
        bench.expect_on_bus(&[numbered(0..300), numbered(0..300)].concat());
    }
}

/// A port whose reads, writes and flushes each fail in three harmless ways before they work.
struct Fitful<T>(T, [usize; 3]);

impl<T> Fitful<T> {
    fn fault(&mut self, call: usize) -> io::Result<()> {
        use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
        let turn = self.1[call];
        self.1[call] += 1;
        [TimedOut, WouldBlock, Interrupted].get(turn).map_or(Ok(()), |kind| Err((*kind).into()))
    }
}

impl Read for Fitful<TcpStream> {
    fn read(&mut self, block: &mut [u8]) -> io::Result<usize> {
        self.fault(0).and_then(|()| self.0.read(block))
    }
}

impl Write for Fitful<TcpStream> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.fault(1).and_then(|()| self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.fault(2)
    }
}

type Polled<T> = Poll<io::Result<T>>;

impl AsyncRead for Fitful<tokio::net::TcpStream> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context, block: &mut ReadBuf) -> Polled<()> {
        self.fault(0)?;
        Pin::new(&mut self.0).poll_read(cx, block)
    }
}

impl AsyncWrite for Fitful<tokio::net::TcpStream> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context, bytes: &[u8]) -> Polled<usize> {
        self.fault(1)?;
        Pin::new(&mut self.0).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, _: &mut Context) -> Polled<()> {
        Poll::Ready(self.fault(2))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Polled<()> {
        Pin::new(&mut self.0).poll_shutdown(cx)
    }
}

#[test]
fn a_callers_port_may_be_interrupted_or_time_out_in_any_call() {
    let mut bench = Bench::new(Link::SerialTcp);
    let stream = TcpStream::connect(bench.address()).unwrap();
    let [reader, writer] = [stream.try_clone().unwrap(), stream].map(|half| Fitful(half, [0; 3]));
    let can = Converter::open_on(format!("I-7530@own,{PATIENT}"), reader, writer).unwrap();
    can.send(&frame("123#")).and_then(|()| can.flush()).unwrap();
    bench.expect_on_bus(&[frame("123#")]);
}

#[test]
fn a_driver_repeats_a_flush_that_is_interrupted() {
    let mut bench = Bench::new(Link::SerialTcp);
    let port = Fitful(TcpStream::connect(bench.address()).unwrap(), [2; 3]);
    let codec = icpdas_can::ascii::Codec::new(icpdas_can::Model::I7530);
    icpdas_can::io::Driver::from_std(port, codec).write_frame(&frame("123#")).unwrap();
    bench.expect_on_bus(&[frame("123#")]);
}

#[tokio::test]
async fn a_callers_async_port_may_be_interrupted_or_time_out_in_any_call() {
    let mut bench = Bench::new(Link::SerialTcp);
    let port = Fitful(tokio::net::TcpStream::connect(bench.address()).await.unwrap(), [0; 3]);
    let can = TokioConverter::open_on(format!("I-7530@own,{PATIENT}"), port).await.unwrap();
    can.send(&frame("123#")).await.unwrap();
    can.flush().await.unwrap();
    bench.expect_on_bus(&[frame("123#")]);
}

#[test]
fn a_scan_does_not_trust_bytes_that_were_waiting() {
    let (mut line, port, path) = pty();
    line.write_all("t12381122334455667788\r".repeat(12).as_bytes()).unwrap();
    let scan = thread::spawn(move || Scan::new(&path).unwrap().run());
    while !scan.is_finished() {
        let is_right = tcgetattr(&port).unwrap().input_speed() == 9600;
        line.write_all(if is_right { b"t1234AABBCCDD\r" } else { &[0xF8; 60] }).unwrap();
        thread::sleep(Duration::from_millis(10));
    }
    assert_eq!(scan.join().unwrap().unwrap().connection.uart().baud(), 9600);
}

#[test]
fn the_names_of_windows_are_serial_ports() {
    let connection = |text: &str| text.parse::<Connection>().unwrap().to_string();
    for (typed, name) in [("COM3:", "COM3"), ("com256:", "com256"), (r"\\.\COM3:", r"\\.\COM3")] {
        assert_eq!(connection(&format!("I-7530@{typed}")), format!("I-7530@{name}"));
    }
    // Nothing else can be meant where there has to be a host.
    assert_eq!(connection("I-7540D@cnca0"), connection("I-7540D@cnca0:10003"));
    for name in ["COM3:", "COM256", "com1000", "CNCA0", "cncb12:"] {
        let scan = Scan::new(name).unwrap();
        // A scan of a host would go out to the network.
        assert!(format!("{scan:?}").contains("Serial("), "{scan:?}");
        assert_eq!(scan.run().unwrap_err().kind(), ErrorKind::NoSuchPort);
    }
}

/// The tests below change the machine, so they run only in that of `tests/vm/run`.
fn assert_own_machine() {
    assert!(std::fs::exists("/vcan.ko").unwrap(), "this is not the virtual machine");
}

#[test]
#[ignore = "needs a machine of its own"]
fn a_silent_address_leaves_time_for_the_next() {
    assert_own_machine();
    let (converter, port) = listener();
    let silent = SocketAddr::from((std::net::Ipv6Addr::LOCALHOST, port));
    // A listener whose queue is full drops a connection request without a word.
    let _full = std::net::TcpListener::bind(silent).unwrap();
    let fill = || TcpStream::connect_timeout(&silent, Duration::from_millis(500)).ok();
    let _queue: Vec<_> = std::iter::from_fn(fill).collect();
    std::fs::create_dir_all("/etc").unwrap();
    std::fs::write("/etc/hosts", "::1 twice\n127.0.0.1 twice\n").unwrap();
    std::fs::write("/etc/nsswitch.conf", "hosts: files\n").unwrap();
    std::fs::write("/etc/host.conf", "multi on\n").unwrap();
    let addresses = std::net::ToSocketAddrs::to_socket_addrs(&("twice", port)).unwrap();
    assert_eq!(addresses.collect::<Vec<_>>(), [silent, converter.local_addr().unwrap()]);
    for open in FRONTS {
        open(&format!("I-7530@twice:{port},read-only=on,timeout=2s")).unwrap();
    }
}

#[test]
#[ignore = "needs a machine of its own"]
fn a_peer_that_is_switched_off_is_missed_after_the_timeout() {
    assert_own_machine();
    let set = |state| Command::new("ip").args(["link", "set", "lo", state]).status().unwrap();
    for open in FRONTS {
        let ((_module, port), (_held, closed)) = (listener(), closed_port());
        let can = open(&format!("I-7540D@127.0.0.1:{port},config-port={closed},timeout=4s"));
        let (can, start) = (can.unwrap(), Instant::now());
        set("down");
        let end = can.recv_timeout(TIMEOUT);
        set("up");
        assert_eq!(end.unwrap_err().kind(), ErrorKind::Disconnected);
        // That machine's clock counts instructions, so no load can change this.
        assert!((2..6).contains(&start.elapsed().as_secs()), "{:?}", start.elapsed());
    }
}
