//! Starts the example, and stops it when the test ends.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

/// Only a failing test waits this long.
const TIMEOUT: Duration = Duration::from_secs(30);

pub const ETHERNET: &str = "--model I-7540D --data-port 0 --config-port 0";

pub struct Emulator {
    pub child: Child,
    stdout: Option<Receiver<String>>,
    stderr: Receiver<String>,
    said: Vec<String>,
}

fn follow(stream: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, receiver) = mpsc::channel();
    let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
    std::thread::spawn(move || lines.try_for_each(|line| sender.send(line)));
    receiver
}

/// Writes a file of settings. Each test has a name of its own.
pub fn config(name: &str, content: impl AsRef<[u8]>) -> PathBuf {
    let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("emulate-{name}.toml"));
    std::fs::write(&path, content).unwrap();
    path
}

impl Emulator {
    pub fn start(args: &str, config: Option<PathBuf>) -> Self {
        let tests = std::env::current_exe().unwrap();
        let mut command = Command::new(tests.ancestors().nth(2).unwrap().join("examples/emulate"));
        command.args(args.split_whitespace());
        command.args(config.into_iter().flat_map(|path| ["--config".into(), path]));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().expect("run `cargo build --examples`");
        let stderr = follow(child.stderr.take().unwrap());
        Self { child, stdout: None, stderr, said: Vec::new() }
    }

    /// Waits for a line of stderr that contains `text`.
    pub fn said(&mut self, text: &str) -> String {
        loop {
            if let Some(line) = self.said.iter().find(|line| line.contains(text)) {
                return line.clone();
            }
            let line = self.stderr.recv_timeout(TIMEOUT);
            self.said.push(line.unwrap_or_else(|_| panic!("no {text:?} in {:?}", self.said)));
        }
    }

    /// Waits for the end, and returns the exit status and the rest of stderr.
    pub fn end(mut self) -> (i32, String) {
        let rest: Vec<String> =
            std::iter::from_fn(|| self.stderr.recv_timeout(TIMEOUT).ok()).collect();
        // Stderr closes as it exits, so this changes only the status of one that hangs.
        let _ = self.child.kill();
        (self.child.wait().unwrap().code().expect("it ran on"), rest.join("\n"))
    }

    pub fn connect(&mut self, name: &str) -> Client {
        let line = self.said(&format!("listening {name} 127.0.0.1:"));
        let stream = TcpStream::connect(line.rsplit(' ').next().unwrap()).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        Client(stream)
    }

    pub fn put_on_bus(&mut self, lines: &str) {
        writeln!(self.child.stdin.as_ref().unwrap(), "{lines}").unwrap();
    }

    pub fn next_on_bus(&mut self) -> String {
        let stdout = self.stdout.get_or_insert_with(|| follow(self.child.stdout.take().unwrap()));
        stdout.recv_timeout(TIMEOUT).unwrap()
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct Client(pub TcpStream);

impl Client {
    pub fn send(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.0.write_all(bytes.as_ref()).unwrap();
        self
    }

    #[track_caller]
    pub fn expect(&mut self, expected: impl AsRef<[u8]>) {
        let mut bytes = vec![0; expected.as_ref().len()];
        self.0.read_exact(&mut bytes).unwrap();
        assert_eq!(bytes.escape_ascii().to_string(), expected.as_ref().escape_ascii().to_string());
    }

    /// All that comes before the emulator closes the connection.
    pub fn rest(&mut self) -> String {
        std::io::read_to_string(&self.0).unwrap()
    }
}
