//! The examples `monitor` and `slcan_bridge`, run as programs against scripted converters.
//!
//! `tests/interop/` runs them against `emulate`. These are the cases that it cannot stage.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread;

const HEALTHY: &str = "!40000000\r";

struct Run {
    status: i32,
    stdout: String,
    stderr: String,
}

fn run(example: &str, args: &str) -> Run {
    let output = crate::common::programs::run(example, &args.split(' ').collect::<Vec<_>>(), b"");
    let text = |bytes| String::from_utf8(bytes).unwrap();
    let status = output.status.code().unwrap();
    Run { status, stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// Runs `monitor` on a converter that says `greeting`, and then gives each line the next of
/// `answers`. Also returns the lines that it got.
fn monitor(args: &str, greeting: &str, answers: &[&str]) -> (Run, Vec<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    thread::scope(|scope| {
        let converter = scope.spawn(|| {
            let (mut stream, _) = listener.accept().unwrap();
            let _ = stream.write_all(greeting.as_bytes());
            let lines = BufReader::new(&stream).split(b'\r').map_while(Result::ok);
            let mut answers = answers.iter();
            let answered = lines.inspect(|_| {
                let _ = (&stream).write_all(answers.next().unwrap_or(&"").as_bytes());
            });
            answered.map(|line| String::from_utf8(line).unwrap()).collect()
        });
        let run = run("monitor", &format!("--connect {address} {args}"));
        // Frees the converter if `monitor` never came.
        drop(std::net::TcpStream::connect(address));
        (run, converter.join().unwrap())
    })
}

#[track_caller]
fn assert_ends(run: &Run, status: i32, words: &str) {
    assert!(run.status == status && run.stderr.contains(words), "{}: {}", run.status, run.stderr);
}

#[test]
fn dump_unwraps_ticks_and_goes_on_after_a_bad_line() {
    let lines = "t1230FFFFFFFF\rt4560\rE00000001200000001\rt789000000002\r";
    let (run, _) = monitor("--timeout 60 --timestamps dump --count 2", lines, &[]);
    assert_eq!(run.stdout, "(0000004294.967295) can0 123#\n(0000004294.967297) can0 00000001#R2\n");
    assert_ends(&run, 0, "the line has no timestamp, but timestamps are on");
}

#[test]
fn send_ends_with_a_status_that_vouches_for_the_frames() {
    let (run, lines) = monitor("--timeout 60 send 123#11 2E8#R8", "", &[HEALTHY, "", "", HEALTHY]);
    assert_eq!((run.status, run.stderr.as_str()), (0, ""));
    assert_eq!(lines, ["S", "t123111", "T2E88", "S"]);
}

#[test]
fn send_fails_when_a_frame_may_be_lost() {
    for (answers, words) in [
        ([HEALTHY, "?4\r", HEALTHY], "transmit buffer overrun"),
        ([HEALTHY, "", "!480FF000\r"], "bus-off"),
        ([HEALTHY, "", "!40000002\r"], "UART overflow"),
        ([HEALTHY, "", "!40108000\r"], "acknowledgement error"),
        (["!480FF000\r", "", ""], "nothing was sent"),
    ] {
        let model = if answers[1].starts_with('?') { "i7530amr" } else { "i7530" };
        let args = format!("--timeout 60 --model {model} send 123#");
        assert_ends(&monitor(&args, "", &answers).0, 1, words);
    }
    // An overflow on the way in says nothing about frames on their way out.
    let (run, _) = monitor("--timeout 60 send 123#", "", &[HEALTHY, "", "!40000001\r"]);
    assert_ends(&run, 0, "CAN overflow");
    assert_ends(&monitor("--timeout 1 send 123#", "", &[HEALTHY]).0, 1, "no status came");
}

#[test]
fn one_bad_frame_keeps_all_from_being_sent() {
    let (run, lines) = monitor("send 123#11 123#1", "", &[]);
    assert_ends(&run, 1, "123#1: ");
    assert!(lines.is_empty());
}

#[test]
fn status_gives_advice_for_each_fault() {
    for (reply, fault, advice) in [
        ("!480FF000\r", "bus-off", "`config reboot`"),
        ("!44080000\r", "error passive", "120 ohms"),
        ("!40000600\r", "error warning", "same bit rate"),
        ("!40000001\r", "CAN overflow", "`config clear`"),
        ("!41000000\r", "CAN overflow", "narrow the filter"),
        ("!40000002\r", "UART overflow", "Send more slowly"),
        ("!40100000\r", "acknowledgement error", "another node"),
        ("!40200000\r", "form error", "120 ohms"),
        ("!40400000\r", "CRC error", "120 ohms"),
        ("!40800000\r", "stuff error", "120 ohms"),
    ] {
        let (run, _) = monitor("--timeout 60 status", "", &[reply]);
        let faults: Vec<_> = run.stdout.lines().filter_map(|l| l.strip_prefix("fault: ")).collect();
        assert!(
            matches!(faults[..], [only] if only.starts_with(fault) && only.contains(advice)),
            "{reply}: {faults:?}"
        );
    }
}

#[test]
fn a_setting_that_does_not_take_is_a_failure() {
    let args = "--timeout 60 config set --bitrate 250k --until-reboot";
    let (run, lines) = monitor(args, "", &[HEALTHY, HEALTHY, "", HEALTHY]);
    assert_eq!(lines[2], "P3050000000000000000");
    assert_ends(&run, 1, "still 125k");
    assert_ends(&monitor(args, "", &[HEALTHY, HEALTHY, "?1\r", HEALTHY]).0, 1, "unknown command");
}

#[test]
fn bad_usage_sends_nothing() {
    for (args, words) in [
        ("--model I-7530 --modbus 1 status", "Modbus slave mode"),
        ("--modbus 0 status", "1 to 247"),
        ("--modbus 1 --checksum status", "cannot be used with"),
        ("--modbus 1 config clear", "`config reboot`"),
        ("--modbus 1 config set --uart 9600,7E1", "8 data bits"),
        ("--config-port 1 status", "--model I-7540D"),
        ("--baud 12345 status", "115200"),
        ("--modbus 1 config set --bitrate 250", "is a k missing"),
        ("config set", "name a setting"),
        ("config set --filter 100:7FF", "--until-reboot"),
        ("config set --com1 9600", "no command for --com1"),
        ("config set --bitrate 250k --uart 921600", "921600"),
        ("--model I-7530A-MR config clear", "`config reboot`"),
    ] {
        let (run, lines) = monitor(args, "", &[]);
        assert_ends(&run, 2, words);
        assert!(lines.is_empty(), "{args}");
    }
}

#[test]
fn there_is_no_default_address() {
    assert_ends(&run("monitor", "status"), 2, "--connect");
    assert_ends(&run("slcan_bridge", "--pty"), 2, "--connect");
    assert_ends(&run("slcan_bridge", "--connect ./missing"), 2, "--listen");
    assert_ends(&run("monitor", "--connect ./missing --model I-7540D status"), 2, "HOST:PORT");
    assert_ends(&run("monitor", "--connect ./missing dump"), 1, "cannot connect to ./missing");
}
