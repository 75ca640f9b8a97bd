//! Runs the command and the examples, and stops them when the test ends.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command, Output};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use crate::common::programs;

/// Only a failing test waits this long.
pub const TIMEOUT: Duration = Duration::from_secs(30);

pub const ETHERNET: &str = "--model I-7540D --data-port 0 --config-port 0";

pub struct Program {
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

/// The exit status, stdout and stderr of a tool, which must be the same under both of its names.
#[track_caller]
pub fn run_tool(name: &str, args: &[&str], input: impl AsRef<[u8]>) -> (i32, String, String) {
    let example = texts(programs::run(name, args, input.as_ref()));
    let command = texts(programs::run("icpdas", &[&[name], args].concat(), input.as_ref()));
    // A usage line names the program.
    let stderr = command.2.replace("Usage: icpdas ", "Usage: ");
    assert_eq!(example, (command.0, command.1, stderr), "{name} {args:?}");
    example
}

/// The exit status, stdout and stderr.
pub fn texts(output: Output) -> (i32, String, String) {
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

impl Program {
    /// Starts `icpdas` or an example, with the words of `args`.
    pub fn start(name: &str, args: &str) -> Self {
        Self::spawn(programs::command(name).args(args.split_whitespace()))
    }

    /// Starts `icpdas emulate`, whose stdin and stdout are the CAN bus.
    pub fn emulator(args: &str, config: Option<PathBuf>) -> Self {
        let mut command = programs::command("icpdas");
        command.arg("emulate").args(args.split_whitespace());
        Self::spawn(command.args(config.into_iter().flat_map(|path| ["--config".into(), path])))
    }

    pub fn spawn(command: &mut Command) -> Self {
        let mut child = command.spawn().unwrap();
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

    /// Waits for a line of stderr that contains `text`, and is later than all that were waited for.
    pub fn next_said(&mut self, text: &str) -> String {
        self.said.clear();
        self.said(text)
    }

    /// Waits until stderr closes, and returns the lines that have not been waited for.
    pub fn rest_of_stderr(&self) -> String {
        let lines = std::iter::from_fn(|| self.stderr.recv_timeout(TIMEOUT).ok());
        lines.collect::<Vec<_>>().join("\n")
    }

    /// Waits for the end, and returns the exit status and the rest of stderr.
    pub fn end(mut self) -> (i32, String) {
        let rest = self.rest_of_stderr();
        // Stderr closes as it exits, so this changes only the status of one that hangs.
        let _ = self.child.kill();
        (self.child.wait().unwrap().code().expect("it ran on"), rest)
    }

    /// Waits for `listening NAME …`, and returns the address or the path.
    pub fn endpoint(&mut self, name: &str) -> String {
        self.said(&format!("listening {name} ")).rsplit(' ').next().unwrap().into()
    }

    pub fn connect(&mut self, name: &str) -> Client {
        let address = self.endpoint(name);
        assert!(address.starts_with("127.0.0.1:"), "{address}");
        let stream = TcpStream::connect(address).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        Client(stream)
    }

    /// Writes lines to stdin.
    pub fn put_on_bus(&mut self, lines: &str) {
        writeln!(self.child.stdin.as_ref().unwrap(), "{lines}").unwrap();
    }

    /// Waits for the next line of stdout.
    pub fn next_on_bus(&mut self) -> String {
        let stdout = self.stdout.get_or_insert_with(|| follow(self.child.stdout.take().unwrap()));
        stdout.recv_timeout(TIMEOUT).unwrap()
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Opens the clients' end of a pty, which does not become the test's own terminal.
#[cfg(unix)]
pub fn open_pty(path: &str) -> std::fs::File {
    use rustix::fs::{Mode, OFlags, open};
    open(path, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty()).unwrap().into()
}

/// A new pty: the end that shows what is written, and the end that a program takes as a terminal.
#[cfg(unix)]
pub fn new_terminal() -> (std::fs::File, std::fs::File) {
    use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
    let screen = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
    grantpt(&screen).and_then(|()| unlockpt(&screen)).unwrap();
    let terminal = open_pty(ptsname(&screen, Vec::new()).unwrap().to_str().unwrap());
    (screen.into(), terminal)
}

pub struct Client<S = TcpStream>(pub S);

impl<S: Read + Write> Client<S> {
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
        std::io::read_to_string(&mut self.0).unwrap()
    }
}
