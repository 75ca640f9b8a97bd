//! `icpdas emulate` as a converter that can be stopped, killed and restarted, and scripted ones.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;

use icpdas_can::Frame;
use rustix::process::{Pid, Signal, kill_process};

use crate::program::Program;

/// So that a busy machine does not pass for a silent converter.
pub const PATIENT: &str = "timeout=30s";
pub const HEALTHY: &str = "!40000000\r";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    SerialPty,
    SerialTcp,
    ModbusPty,
    ModbusTcp,
    Ethernet,
}

impl Link {
    pub const ALL: [Self; 5] =
        [Self::SerialPty, Self::SerialTcp, Self::ModbusPty, Self::ModbusTcp, Self::Ethernet];
}

/// Runs `test` on every link at once, since most of its time is spent waiting.
pub fn on_every_link(test: impl Fn(Link) + Sync) {
    thread::scope(|scope| {
        for link in Link::ALL {
            let named = thread::Builder::new().name(format!("{link:?}"));
            named
                .spawn_scoped(scope, {
                    let test = &test;
                    move || test(link)
                })
                .unwrap();
        }
    });
}

pub struct Bench {
    pub emulator: Program,
    link: Link,
    flags: String,
    /// A pty gets a new name with each emulator, so the connection has this link to it.
    path: PathBuf,
    host: String,
    ports: (u16, u16),
}

impl Bench {
    pub fn new(link: Link) -> Self {
        Self::with_flags(link, "")
    }

    pub fn with_flags(link: Link, flags: &str) -> Self {
        static BENCHES: AtomicU32 = AtomicU32::new(0);
        let name =
            format!("pty-{}-{}", std::process::id(), BENCHES.fetch_add(1, Ordering::Relaxed));
        let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
        let emulator = Self::emulator(link, flags, (0, 0));
        let mut bench =
            Self { emulator, link, flags: flags.into(), path, host: String::new(), ports: (0, 0) };
        bench.find_endpoints();
        bench
    }

    fn emulator(link: Link, flags: &str, (data, config): (u16, u16)) -> Program {
        let slave = "--model I-7530A-MR --mode modbus-slave";
        let args = match link {
            Link::SerialPty => "--pty".into(),
            Link::SerialTcp => format!("--listen {data}"),
            Link::ModbusPty => format!("{slave} --pty"),
            Link::ModbusTcp => format!("{slave} --listen {data}"),
            Link::Ethernet => format!("--model I-7540D --data-port {data} --config-port {config}"),
        };
        Program::emulator(&format!("{args} {flags}"), None)
    }

    fn find_endpoints(&mut self) {
        let mut port = |name| {
            let endpoint = self.emulator.endpoint(name);
            let (host, port) = endpoint.rsplit_once(':').unwrap();
            self.host = host.into();
            port.parse().unwrap()
        };
        match self.link {
            Link::Ethernet => self.ports = (port("data"), port("config")),
            Link::SerialTcp | Link::ModbusTcp => self.ports.0 = port("uart"),
            Link::SerialPty | Link::ModbusPty => {
                std::os::unix::fs::symlink(self.emulator.endpoint("uart"), &self.path).unwrap();
            }
        }
    }

    pub fn address(&self) -> String {
        match self.link {
            Link::SerialPty | Link::ModbusPty => self.path.display().to_string(),
            _ => format!("{}:{}", self.host, self.ports.0),
        }
    }

    pub const fn config_port(&self) -> u16 {
        self.ports.1
    }

    pub fn connection(&self, keys: &str) -> String {
        let (address, named) = (self.address(), self.flags.split_once("--model "));
        let model = named.map_or("I-7530", |(_, rest)| rest.split(' ').next().unwrap());
        match self.link {
            Link::SerialPty | Link::SerialTcp => format!("{model}@{address},{keys}"),
            Link::ModbusPty | Link::ModbusTcp => format!("I-7530A-MR@{address},modbus=1,{keys}"),
            Link::Ethernet => format!("I-7540D@{address},config-port={},{keys}", self.ports.1),
        }
    }

    pub fn put_on_bus(&mut self, frames: &[Frame]) {
        let lines: Vec<String> = frames.iter().map(Frame::to_string).collect();
        self.emulator.put_on_bus(&lines.join("\n"));
    }

    #[track_caller]
    pub fn expect_on_bus(&mut self, frames: &[Frame]) {
        for frame in frames {
            assert_eq!(self.emulator.next_on_bus(), frame.to_string());
        }
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.emulator.child), signal).unwrap();
    }

    pub fn kill(&mut self) {
        // The pty's name may at once go to another test's emulator.
        let _ = std::fs::remove_file(&self.path);
        self.emulator.child.kill().unwrap();
        self.emulator.child.wait().unwrap();
    }

    /// Starts a new emulator at the address of the one that was killed.
    pub fn restart(&mut self) {
        self.emulator = Self::emulator(self.link, &self.flags, self.ports);
        self.find_endpoints();
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}

/// Frames that all differ, of both widths.
pub fn numbered(numbers: std::ops::Range<u32>) -> Vec<Frame> {
    let frame = |number: u32| match number % 2 {
        0 => Frame::standard(0x123, &number.to_be_bytes()),
        _ => Frame::extended(0x1FFF_FFFF, &number.to_be_bytes()),
    };
    numbers.map(|number| frame(number).unwrap()).collect()
}

pub fn listener() -> (TcpListener, u16) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}

/// A port that is ours for as long as the value lives, and refuses connections.
pub fn closed_port() -> ([TcpStream; 2], u16) {
    let (listener, _) = listener();
    let stream = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let other_end = listener.accept().unwrap().0;
    let port = stream.local_addr().unwrap().port();
    ([stream, other_end], port)
}

/// Serves one client: says `greeting`, and gives each line to `answer`. Joining it gives the lines.
pub fn scripted(
    greeting: &'static [u8],
    mut answer: impl FnMut(&str) -> &'static str + Send + 'static,
) -> (String, thread::JoinHandle<Vec<String>>) {
    let (listener, port) = listener();
    let converter = thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        let _ = stream.write_all(greeting);
        let lines = BufReader::new(&stream).split(b'\r').map_while(Result::ok);
        let lines = lines.map(|line| String::from_utf8_lossy(&line).into_owned());
        lines.inspect(|line| drop((&stream).write_all(answer(line).as_bytes()))).collect()
    });
    (format!("127.0.0.1:{port}"), converter)
}
