//! The tools and examples that open a converter, against `emulate` and scripted converters.
#![cfg(all(feature = "cli", feature = "tokio", target_os = "linux"))]

mod delays;
mod dump;
mod echo;
mod examples;
mod records;
mod replays;
mod sending;
mod settings;
mod signals;
mod slcan;
mod slcan_recovery;
mod socketcan;
mod trace;
mod waiting;
mod watch;

use std::io::{Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::sync::{Arc, Mutex, mpsc};
use std::thread::JoinHandle;

use icpdas_can::Frame;
use rustix::process::{Pid, Signal, kill_process};

use crate::common::programs;
use crate::converter::bench::{Bench, HEALTHY, PATIENT, listener, scripted};
use crate::program::{Client, Program, TIMEOUT, new_terminal, texts};

/// Runs `icpdas` or an example to its end, and gives its exit status, stdout and stderr.
fn run(name: &str, args: &str) -> (i32, String, String) {
    texts(programs::run(name, &args.split_whitespace().collect::<Vec<_>>(), b""))
}

/// Runs a tool of `icpdas` that has to succeed, and gives its stdout and stderr.
#[track_caller]
fn succeed(tool: &str, bench: &Bench, args: &str) -> (String, String) {
    let (status, out, errors) =
        run("icpdas", &format!("{tool} {} {args}", bench.connection(PATIENT)));
    assert_eq!(status, 0, "{errors}");
    (out, errors)
}

fn start(tool: &str, bench: &Bench, args: &str) -> Program {
    Program::start("icpdas", &format!("{tool} {} {args}", bench.connection(PATIENT)))
}

fn frames(texts: &str) -> Vec<Frame> {
    texts.split_whitespace().map(crate::common::frame).collect()
}

/// The frames of a candump log.
fn logged(log: &str) -> Vec<Frame> {
    log.lines().map(|line| crate::common::frame(line.rsplit(' ').next().unwrap())).collect()
}

fn signal(program: &Program, signal: Signal) {
    kill_process(Pid::from_child(&program.child), signal).unwrap();
}

/// Presses Ctrl-C, and gives the line that counts the frames.
fn interrupt(program: &mut Program) -> String {
    signal(program, Signal::INT);
    let tally = program.said(" carried (");
    assert_eq!(program.child.wait().unwrap().signal(), Some(Signal::INT.as_raw()));
    tally
}

/// Puts a frame on the bus until `program` prints it, so that it is sure to hear what follows.
fn wait_until_it_hears(program: &mut Program, bench: &mut Bench, frame: &str) {
    let has_heard = std::sync::atomic::AtomicBool::new(false);
    std::thread::scope(|scope| {
        let pinger = scope.spawn(|| {
            for _ in 0..600 {
                if has_heard.load(std::sync::atomic::Ordering::Relaxed) {
                    break;
                }
                bench.emulator.put_on_bus(frame);
                std::thread::sleep(std::time::Duration::from_millis(50));
            }
        });
        while !program.next_on_bus().ends_with(frame) {}
        has_heard.store(true, std::sync::atomic::Ordering::Relaxed);
        pinger.join().unwrap();
    });
}

/// Starts a tool on an I-7530 that the test plays itself, and answers its first status request.
fn opened_by(tool: &str) -> (Program, Client) {
    let (listener, port) = listener();
    let program = Program::start("icpdas", &format!("{tool} I-7530@127.0.0.1:{port},{PATIENT}"));
    let mut converter = Client(listener.accept().unwrap().0);
    converter.0.set_nodelay(true).unwrap();
    converter.expect("S\r");
    converter.send(HEALTHY);
    (program, converter)
}

/// Answers the further status requests of a tool that sends nothing else.
fn keep_answering(converter: &Client) {
    let mut stream = converter.0.try_clone().unwrap();
    std::thread::spawn(move || {
        while stream.read_exact(&mut [0; 2]).is_ok() {
            let _ = stream.write_all(HEALTHY.as_bytes());
        }
    });
}

/// What `icpdas` shows when its stderr is a terminal.
fn on_a_terminal(args: &str) -> String {
    let (mut screen, terminal) = new_terminal();
    let mut command = programs::command("icpdas");
    command.args(args.split_whitespace()).env("TERM", "xterm").env_remove("NO_COLOR");
    let mut child = command.stderr(terminal).spawn().unwrap();
    drop(command);
    let mut shown = Vec::new();
    // Linux ends a pty with an error.
    let _ = screen.read_to_end(&mut shown);
    child.wait().unwrap();
    String::from_utf8(shown).unwrap()
}

/// An I-7530 whose status the test sets, since `emulate` has no bus that could fail.
struct Faulty {
    address: String,
    status: Arc<Mutex<&'static str>>,
    lines: JoinHandle<Vec<String>>,
    news: mpsc::Receiver<String>,
}

impl Faulty {
    fn new() -> Self {
        let status = Arc::new(Mutex::new(HEALTHY));
        let shown = Arc::clone(&status);
        let (heard, news) = mpsc::channel();
        let (address, lines) = scripted(b"", move |line| {
            let _ = heard.send(line.into());
            if matches!(line, "C" | "RA") {
                *shown.lock().unwrap() = HEALTHY;
            }
            if line == "S" { *shown.lock().unwrap() } else { "" }
        });
        Self { address, status, lines, news }
    }

    fn wait_for(&self, line: &str) {
        while self.news.recv_timeout(TIMEOUT).unwrap() != line {}
    }

    fn show(&self, status: &'static str) {
        *self.status.lock().unwrap() = status;
    }

    /// All that it was sent but status requests, once its client has gone.
    fn heard(self) -> Vec<String> {
        self.lines.join().unwrap().into_iter().filter(|line| line != "S").collect()
    }
}
