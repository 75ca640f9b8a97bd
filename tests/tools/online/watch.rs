//! `icpdas watch`, on an emulated terminal and without one.

use std::io::{Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, ExitStatus};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle, sleep};
use std::time::{Duration, Instant};

use icpdas_can::Frame;
use pty_process::blocking::{Command, Pty};
use rustix::process::{Pid, Signal, kill_process};
use rustix::termios::tcgetattr;

use super::{Faulty, frames, keep_answering, opened_by, run, signal, succeed};
use crate::converter::bench::{Bench, Link, PATIENT, on_every_link, scripted};
use crate::program::TIMEOUT;

const PROMPT: &str = "$ icpdas watch";

/// `icpdas watch` on a terminal of its own, which showed [`PROMPT`] before.
struct Terminal {
    child: Child,
    pty: Arc<Pty>,
    shown: Arc<Mutex<vt100::Parser>>,
    reader: Option<JoinHandle<()>>,
    modes_before: String,
}

impl Terminal {
    /// Waits until the first screen is drawn.
    fn watch(args: &str, rows: u16, columns: u16) -> Self {
        let (pty, pts) = pty_process::blocking::open().unwrap();
        pty.resize(pty_process::Size::new(rows, columns)).unwrap();
        let modes_before = format!("{:?}", tcgetattr(&pty).unwrap());
        let command = Command::new(env!("CARGO_BIN_EXE_icpdas")).env("TERM", "xterm");
        let child = command.arg("watch").args(args.split_whitespace()).spawn(pts).unwrap();
        let mut parser =
            vt100::Parser::new(rows.try_into().unwrap(), columns.try_into().unwrap(), 0);
        parser.process(PROMPT.as_bytes());
        let (pty, shown) = (Arc::new(pty), Arc::new(Mutex::new(parser)));
        let (output, screen) = (Arc::clone(&pty), Arc::clone(&shown));
        let reader = thread::spawn(move || {
            let mut bytes = [0; 4096];
            // Linux ends a pty with an error.
            while let Ok(len @ 1..) = (&*output).read(&mut bytes) {
                screen.lock().unwrap().process(&bytes[..len]);
            }
        });
        let terminal = Self { child, pty, shown, reader: Some(reader), modes_before };
        terminal.until(|screen| screen.alternate_screen() && !screen.contents().is_empty());
        terminal
    }

    #[track_caller]
    fn until(&self, is_right: impl Fn(&vt100::Screen) -> bool) -> vt100::Screen {
        let began = Instant::now();
        loop {
            let screen = self.shown.lock().unwrap().screen().clone();
            if is_right(&screen) {
                return screen;
            }
            assert!(began.elapsed() < TIMEOUT, "the screen is:\n{}", screen.contents());
            sleep(Duration::from_millis(20));
        }
    }

    /// Waits for `words`, however they are spaced or wrapped.
    #[track_caller]
    fn shows(&self, words: &str) -> vt100::Screen {
        self.until(|screen| squeezed(&screen.contents()).contains(words))
    }

    fn press(&self, key: u8) {
        (&*self.pty).write_all(&[key]).unwrap();
    }

    fn resize(&self, rows: u16, columns: u16) {
        let mut shown = self.shown.lock().unwrap();
        shown.screen_mut().set_size(rows.try_into().unwrap(), columns.try_into().unwrap());
        self.pty.resize(pty_process::Size::new(rows, columns)).unwrap();
    }

    /// Checks that the terminal is as it was, and gives the exit status and what follows the prompt.
    #[track_caller]
    fn end(mut self) -> (ExitStatus, String) {
        let screen = self.until(|screen| !screen.alternate_screen());
        assert!(!screen.hide_cursor());
        let status = self.child.wait().unwrap();
        self.reader.take().unwrap().join().unwrap();
        assert_eq!(format!("{:?}", tcgetattr(&*self.pty).unwrap()), self.modes_before);
        (status, self.until(|_| true).contents().strip_prefix(PROMPT).unwrap().into())
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn squeezed(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The words of the row of `id`.
fn row<'a>(table: &'a str, id: &str) -> Vec<&'a str> {
    let mut rows = table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    rows.find(|words| words.first() == Some(&id)).unwrap_or_else(|| panic!("{table}"))
}

/// The number that follows `label`.
fn figure(table: &str, label: &str) -> f64 {
    table.split_once(label).unwrap().1.split(' ').next().unwrap().parse().unwrap()
}

#[test]
fn each_accepted_id_has_a_row_with_its_changes_marked_on_every_link() {
    on_every_link(|link| {
        let mut bench = Bench::new(link);
        let args = format!("{} --accept 100-1FF,00000123", bench.connection(PATIENT));
        let terminal = Terminal::watch(&args, 24, 80);
        bench.put_on_bus(&frames("123#112233 200#00 00000123#R2 100# 123#11FF3344"));
        terminal.shows("frames: 5 received, 0 lost");
        let screen = terminal.shows("ms 11 FF* 33 44* 00000123 1 - remote, length 2");
        let text = screen.contents();
        assert!(squeezed(&text).contains("data 100 1 - 123 2 "), "{text}");
        assert!(text.contains("error active") && !text.contains(" 200 "), "{text}");
        assert_eq!(text.contains("serial link: "), link != Link::Ethernet, "{text}");
        let cells = (0..24).flat_map(|row| (0..80).map(move |column| (row, column)));
        let cells = cells.map(|(row, column)| screen.cell(row, column).unwrap());
        let marked: String =
            cells.filter(|cell| cell.inverse()).map(vt100::Cell::contents).collect();
        assert_eq!(marked, "FF44");
    });
}

#[test]
fn every_way_to_end_leaves_the_terminal_as_it_was() {
    super::signals::let_children_hear_hangups();
    let watch = |args| {
        let bench = Bench::new(Link::SerialTcp);
        (Terminal::watch(&format!("{} {args}", bench.connection(PATIENT)), 24, 80), bench)
    };
    for (key, code, signal) in [(b'q', Some(0), None), (3, None, Some(Signal::INT.as_raw()))] {
        let (terminal, _bench) = watch("");
        terminal.press(key);
        let (status, after) = terminal.end();
        assert_eq!((status.code(), status.signal(), after.as_str()), (code, signal, ""));
    }
    for signal in [Signal::TERM, Signal::HUP] {
        let (terminal, _bench) = watch("");
        // So does `timeout`.
        (0..2).for_each(|_| kill_process(Pid::from_child(&terminal.child), signal).unwrap());
        assert_eq!(terminal.end().0.signal(), Some(signal.as_raw()));
    }
    let (terminal, _bench) = watch("--for 1.5");
    assert!(terminal.end().0.success());
    let (terminal, mut bench) = watch("");
    bench.kill();
    let (status, after) = terminal.end();
    assert!(status.code() == Some(1) && after.starts_with("error: "), "{after}");
}

#[test]
fn it_fits_any_size_and_pages_through_the_rows() {
    let mut bench = Bench::new(Link::SerialTcp);
    let terminal = Terminal::watch(&bench.connection(PATIENT), 24, 80);
    let ids = (0x100..0x11E).map(|id| Frame::standard(id, &[0xAB; 8]).unwrap());
    bench.put_on_bus(&ids.collect::<Vec<_>>());
    terminal.shows("110 1 - AB AB AB AB AB AB AB AB page 1 of 2");
    terminal.press(b' ');
    terminal.shows("data 111 1 - AB");
    terminal.press(b' ');
    terminal.shows("page 1 of 2");
    for (rows, columns, words) in [
        (1, 200, "100 1 - AB AB AB AB AB AB AB AB"),
        (2, 2, ">"),
        (3, 12, "100"),
        (8, 40, "100 1 - AB AB A> 101"),
        (100, 300, "11D 1 - AB"),
    ] {
        terminal.resize(rows, columns);
        terminal.until(|screen| {
            squeezed(&screen.contents()).contains(words)
                && !(0..rows).any(|row| screen.row_wrapped(row))
        });
    }
}

#[test]
fn trouble_is_shown_above_the_table() {
    let converter = Faulty::new();
    let terminal = Terminal::watch(&format!("I-7530@{},{PATIENT}", converter.address), 24, 80);
    converter.show("!480FF071\r");
    terminal.shows("bus-off, 255 TX and 7 RX errors");
    terminal.shows("0 lost; overflows of the converter: 1");
    terminal.shows("warning: the converter");
}

#[test]
fn it_keeps_up_with_a_flood_and_bounds_its_rows() {
    let mut bench = Bench::new(Link::Ethernet);
    let terminal = Terminal::watch(&bench.connection(PATIENT), 24, 80);
    // More frames than the link's queue would hold.
    let flood = (0..120_000).map(|number| Frame::extended(number % 5000, &[]).unwrap());
    bench.put_on_bus(&flood.collect::<Vec<_>>());
    terminal.shows("frames: 120000 received, 0 lost");
    terminal.shows(&format!("full at 4096 IDs, and leaves out {} frames", 24 * (5000 - 4096)));
    terminal.shows("00000000 24 ");
}

#[test]
fn without_a_terminal_the_table_comes_once_with_the_loads_and_what_would_help() {
    // 80 lines of 22 characters take 1.83 s at 9600 baud. Each frame has 111 to 135 bits.
    let lines = "t12381122334455667788\r".repeat(80).leak();
    let (address, _converter) = scripted(lines.as_bytes(), |_| "");
    let args = format!("watch I-7530@{address},baud=9600,read-only=on,pace=10k --for 2");
    let began = Instant::now();
    let (status, table, errors) = run("icpdas", &args);
    assert_eq!((status, errors.as_str()), (0, ""));
    assert!(!table.contains('\x1b') && row(&table, "123")[1] == "80", "{table}");
    let (link, bus) = (figure(&table, "serial link: "), figure(&table, "bus load: "));
    assert!((183.0 / began.elapsed().as_secs_f64() - 1.0..=92.0).contains(&link), "{table}");
    assert!((0.47..0.52).contains(&(bus / link)), "{table}");
    assert!(table.contains("--uart 115200") && table.contains("--until-reboot"), "{table}");
}

#[test]
fn a_quiet_link_gets_no_advice() {
    let (table, _) = succeed("watch", &Bench::new(Link::ModbusTcp), "--for 0.1");
    assert!(table.contains("bus load: 0 % of 125k") && !table.contains("relieve"), "{table}");
}

#[test]
fn ctrl_c_prints_the_table_with_the_period() {
    let (mut watch, mut converter) = opened_by("watch");
    keep_answering(&converter);
    let began = Instant::now();
    for _ in 0..31 {
        converter.send("t701105\r");
        sleep(Duration::from_millis(50));
    }
    let period = began.elapsed().as_secs_f64() * 1000.0 / 31.0;
    sleep(Duration::from_millis(500));
    signal(&watch, Signal::INT);
    let table = std::io::read_to_string(watch.child.stdout.take().unwrap()).unwrap();
    let row = row(&table, "701");
    assert_eq!((row[1], &row[3..]), ("31", &["ms", "05"][..]), "{table}");
    assert!((0.7..1.3).contains(&(row[2].parse::<f64>().unwrap() / period)), "{table}");
    assert_eq!(watch.child.wait().unwrap().signal(), Some(Signal::INT.as_raw()));
}
