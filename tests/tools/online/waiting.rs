//! The keys `wait` and `restart`, as the command uses them.

use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use rustix::process::Signal;

use super::sending::log_file;
use super::{Faulty, frames, interrupt, run, signal};
use crate::converter::bench::{Bench, Link, PATIENT};
use crate::program::Program;

#[test]
fn a_signal_ends_the_wait_of_every_tool() {
    let play = format!("play {}", log_file("awaited", "001#\n"));
    for tool in ["dump", "watch", "send 123#", &play, "status", "config show", "bridge --listen 0"]
    {
        let (name, args) = tool.split_once(' ').unwrap_or((tool, ""));
        for cause in [Signal::INT, Signal::TERM] {
            // A script starts its background jobs with Ctrl-C ignored.
            let mut shell = Command::new("sh");
            shell.args([
                "-c",
                r#"trap '' INT; exec "$@""#,
                "sh",
                env!("CARGO_BIN_EXE_icpdas"),
                name,
            ]);
            shell.arg("I-7530@./missing,wait=on").args(args.split_whitespace());
            let mut waiting = Program::spawn(shell.stdin(Stdio::null()).stderr(Stdio::piped()));
            assert!(waiting.said("./missing").starts_with("warning: "), "{tool}");
            signal(&waiting, cause);
            assert_eq!(waiting.rest_of_stderr(), "");
            assert_eq!(waiting.child.wait().unwrap().signal(), Some(cause.as_raw()), "{tool}");
        }
    }
}

#[test]
fn a_tool_that_starts_before_its_converter_does_its_work_once_that_is_there() {
    let mut bench = Bench::new(Link::SerialPty);
    bench.kill();
    let args = format!("send {},wait=on 123#11", bench.connection(PATIENT));
    let mut send = Program::start("icpdas", &args);
    send.said(&bench.address());
    bench.restart();
    bench.expect_on_bus(&frames("123#11"));
    assert_eq!(send.end().0, 0);
}

#[test]
fn a_mistake_is_not_waited_for() {
    for args in
        ["dump I-7530@./missing,wait=on,buad=9600", "config I-7530@./missing,wait=on restart-can"]
    {
        assert_eq!(run("icpdas", args).0, 2, "{args}");
    }
}

#[test]
fn restart_ends_bus_off_while_a_tool_holds_the_port() {
    let converter = Faulty::new();
    let args = format!("dump I-7530@{},{PATIENT},restart=100ms", converter.address);
    let mut dump = Program::start("icpdas", &args);
    converter.wait_for("S");
    converter.show("!480FF070\r");
    dump.said("bus-off");
    dump.said("error active");
    interrupt(&mut dump);
    assert_eq!(converter.heard(), ["RA"]);
}

#[test]
fn with_restart_a_sender_starts_on_a_converter_that_it_finds_bus_off() {
    for (keys, status, heard) in [("", 1, &[][..]), ("restart=60s", 0, &["RA", "t1230"])] {
        let converter = Faulty::new();
        converter.show("!480FF070\r");
        let args = format!("send I-7530@{},{PATIENT},{keys} 123#", converter.address);
        assert_eq!(run("icpdas", &args).0, status);
        assert_eq!(converter.heard(), heard);
    }
}

#[test]
fn without_wait_a_signal_that_is_ignored_stays_so() {
    let (listener, port) = crate::converter::bench::listener();
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"trap '' INT TERM; exec "$@""#, "sh", env!("CARGO_BIN_EXE_icpdas")]);
    shell.args(["status", &format!("I-7530@127.0.0.1:{port},{PATIENT}")]);
    let status = Program::spawn(shell.stdout(Stdio::null()).stderr(Stdio::piped()));
    let converter = crate::program::Client(listener.accept().unwrap().0);
    signal(&status, Signal::INT);
    signal(&status, Signal::TERM);
    super::keep_answering(&converter);
    assert_eq!(status.end().0, 0);
}
