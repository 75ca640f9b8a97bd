//! Files that are cut, damaged or of another format. `tests/interop/` runs the commands that convert.

use crate::common::programs;
use crate::program::{run_tool as run, texts};

#[test]
fn a_last_line_that_may_be_cut_is_read_with_a_warning() {
    for (last, line) in [("300#1122", "t30021122"), ("300#", "t3000"), ("300#R", "T3000")] {
        for padding in ["", "\0\0\0"] {
            let log = format!("(1.00) can0 001#\n(1.01) can0 {last}{padding}");
            let (status, out, errors) = run("encode", &[], log);
            assert_eq!((status, out), (0, format!("t0010\r{line}\r")));
            assert!(errors.starts_with("warning: line 2: ") && errors.contains("cut"), "{errors}");
        }
    }
}

#[test]
fn a_last_line_that_is_sure_to_be_whole_gets_no_warning() {
    for log in [
        "(1.01) can0 300#1122\n",
        "(1.01) can0 300#1122334455667788",
        "(1.01) can0 300#1122 R",
        "(1.01) can0 300#R2",
        "(1.01) can0 300 [2] 11 22",
    ] {
        let (status, _, errors) = run("encode", &[], log);
        assert_eq!((status, errors.as_str()), (0, ""), "{log}");
    }
}

#[test]
fn another_format_gets_one_message_with_a_command() {
    let asc = "date Thu Dec 24 11:00:00.000 am 2026\r\nbase hex  timestamps absolute";
    let utf16: Vec<u8> =
        format!("\u{FEFF}{asc}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (start, name, command) in [
        (asc.as_bytes(), "Vector ASC", "can.logconvert IN.asc"),
        (&utf16, "Vector ASC", "can.logconvert IN.asc"),
        (b"LOGG\x90\0\0\0\x05\0\0\0", "Vector BLF", "can.logconvert IN.blf"),
        (b"\xEF\xBB\xBF;$FILEVERSION=2.1", "PEAK TRC", "can.logconvert IN.trc"),
        (b";##########\r\n;   C:\\TraceFile.trc", "PEAK TRC", "can.logconvert IN.trc"),
        (b"timestamp,arbitration_id,extended,remote,error,dlc,data", "CSV", "IN.csv"),
        (b"\"Time Stamp\";\"ID\";\"LEN\";\"D1\"", "CSV", "IN.csv"),
        (b"1.5,0x123,0,0,0,1,EQ==", "CSV", "IN.csv"),
        (b"***BUSMASTER Ver 3.2.2***", "BusMaster", "awk '"),
        (b"\x1F\x8B\x08\0\0\0\0\0", "gzip", "gzip -dc"),
    ] {
        let file = [start, &b"\nno frame".repeat(200)].concat();
        for tool in ["encode", "decode"] {
            let (status, out, errors) = texts(programs::run("icpdas", &[tool], &file));
            assert_eq!((status, out.as_str(), errors.lines().count()), (1, "", 1), "{errors}");
            assert!(errors.contains(name) && errors.contains(command), "{errors}");
        }
    }
}

#[test]
fn a_first_line_that_only_resembles_another_format_costs_no_frame() {
    for first in ["LOGGING started", "date", "# time, id, length, data", "1 2 3 4"] {
        assert_eq!(run("encode", &[], format!("{first}\n001#\n")).1, "t0010\r", "{first}");
    }
}

#[test]
fn bad_lines_after_the_first_hundred_are_summed_up() {
    for (tool, good) in [("encode", "001#"), ("decode", "t0010")] {
        let input = format!("{}{good}\n", "oops\n".repeat(13_000));
        let (status, out, errors) = texts(programs::run("icpdas", &[tool], input.as_bytes()));
        assert!(status == 1 && out.contains("001"), "{out}");
        let lines: Vec<_> = errors.lines().collect();
        let (named, sums) = lines.split_at(100);
        assert!(named.iter().zip(1..).all(|(line, n)| line.starts_with(&format!("line {n}: "))));
        // A slow machine gets a sum every few seconds.
        let count = |sum: &&str| match sum.split_once("(the latest of ") {
            Some((_, rest)) => rest.split(' ').next().unwrap().parse().unwrap(),
            None => 1,
        };
        assert!(sums.len() < 10 && sums.last().unwrap().starts_with("line 13000: "), "{sums:?}");
        assert_eq!(sums.iter().map(count).sum::<u32>(), 12_900);
    }
}

/// The seconds of the log that `decode` makes of these lines, and its stderr.
fn decoded_times(lines: &str) -> (Vec<f64>, String) {
    let (status, out, errors) = run("decode", &["--timestamps", "-"], lines);
    assert_eq!(status, 0);
    (out.lines().map(|line| line[1..18].parse().unwrap()).collect(), errors)
}

#[test]
fn a_timestamp_that_steps_back_is_reported_and_adds_no_overflow() {
    // These are 2.5, 0.5 and 1 s.
    let (times, errors) = decoded_times("t1230002625A0\nt12300007A120\nt1230000F4240\n");
    assert_eq!(times, [2.5, 2.5, 3.0]);
    assert!(errors.starts_with("warning: line 2: the timestamp steps back"), "{errors}");
    assert_eq!(errors.lines().count(), 1);
}

#[test]
fn a_terminal_programs_time_bridges_a_reboot_and_a_silence_of_hours() {
    // After the reboot come 0.5 s, and then 7,200.5 s less one overflow.
    let lines = "[03:00:00] t1230002625A0\n[03:00:08] t12300007A120\n[05:00:08] t1230AD2EE920\n";
    assert_eq!(decoded_times(lines), (vec![2.5, 10.5, 7210.5], String::new()));
}
