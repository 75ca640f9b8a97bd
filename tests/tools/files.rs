//! The tools `decode` and `encode`, run as programs.

use crate::common::programs;
use crate::program::{run_tool as run, texts};

const PUTTY: &str = "=~=~=~=~=~=~=~=~=~=~=~= PuTTY log 2024.01.02 03:04:05 =~=~=~=~=~=~=~=~=~=~=~=";

fn log(frames: &[&str]) -> String {
    frames.iter().flat_map(|frame| ["(0000000000.000000) can0 ", frame, "\n"]).collect()
}

/// Two lines in each way that they may have been saved.
fn savings(first: &str, second: &str) -> Vec<Vec<u8>> {
    let pad = " ".repeat(3000);
    let crlf = format!("\u{FEFF}{first}\r\n{second}\r\n");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        format!("{first}\r{second}\r").into(),
        format!("{first}\n{second}").into(),
        format!("\n\n {first}\t\n \n{pad}{second}{pad}\n\n").into(),
        format!("{first}<CR>{second}<cr>\n").into(),
        utf16(&crlf, u16::to_le_bytes),
        utf16(&crlf, u16::to_be_bytes),
        utf16(&crlf[3..], u16::to_le_bytes),
        crlf.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        crlf[3..].chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        crlf[3..].chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
        format!("{first}<CR><LF>{second}\u{2028}").into(),
        format!("{first}\u{A0}\r\r\n\u{FEFF}{second}\x1A\0\0").into(),
        utf16(&format!("\u{FEFF}\x1b[32m{first}\x1b[0m\n{second}\x1b[K"), u16::to_le_bytes),
        format!("{PUTTY}\r\n{first}\r{PUTTY}\r\n{second}\r").into(),
        crlf.into(),
    ]
}

#[test]
fn files_are_read_however_they_were_saved() {
    for input in savings("t1232AABB", "E000001238") {
        assert_eq!(
            run("decode", &["-"], input),
            (0, log(&["123#AABB", "00000123#R8"]), String::new())
        );
    }
    for input in savings("123#AABB", "(1.5) can0 00000123#R8") {
        assert_eq!(run("encode", &[], input), (0, "t1232AABB\rE000001238\r".into(), String::new()));
    }
}

#[test]
fn noise_that_looks_like_a_utf16_mark_is_noise() {
    assert_eq!(run("decode", &["-"], b"\xFF\xFEt1230\r").1, log(&["123#"]));
}

#[test]
fn the_sample_decodes_under_any_flags() {
    for flags in [&[][..], &["--checksum", "--from", "host"], &["--model", "i7540d"]] {
        let (status, out, _) = texts(programs::run("decode", flags, b""));
        assert_eq!(
            (status, out),
            (0, log(&["123#DEADBEEF", "2E8#R8", "12345678#1122334455", "01015678#R6"]))
        );
    }
}

#[test]
fn the_command_reads_a_pipe_and_the_example_says_that_it_does_not() {
    let piped = texts(programs::run("icpdas", &["decode"], b"t7770\r"));
    assert_eq!(piped, (0, log(&["777#"]), String::new()));
    let (status, out, errors) = texts(programs::run("decode", &[], b"t7770\r"));
    assert!(status == 0 && !out.contains("777#") && errors.contains("stdin is not read"));
}

#[test]
fn a_bad_line_is_reported_by_its_number_and_the_rest_is_decoded() {
    let input = format!("t1230<CR>\r\n\r\nt12\r\n?5\r\nt{}\r\nt4560\r\n", "0".repeat(100_000));
    let (status, out, errors) = run("decode", &["-"], input);
    assert_eq!((status, out), (1, log(&["123#", "456#"])));
    let starts = [
        "line 3: expected a hex digit",
        "the converter reports: receive timeout",
        "line 5: no line is longer",
    ];
    assert_eq!(errors.lines().count(), 3);
    assert!(errors.lines().zip(starts).all(|(line, start)| line.starts_with(start)), "{errors}");
}

/// The seconds since 1970 are those of `date -u -d … +%s`.
#[test]
fn a_terminal_programs_time_goes_into_the_log() {
    for (stamp, time) in [
        ("[2024-01-02 03:04:05.678] ", "1704164645.678000"),
        ("[Tue Jan 02 03:04:05.678 2024] ", "1704164645.678000"),
        ("[2024-01-02 03:04:05]", "1704164645.000000"),
        ("[2024/01/02 03:04:05,5] ", "1704164645.500000"),
        ("2024-01-02T04:34:05.000006+01:30 ", "1704164645.000006"),
        ("2024-01-02T03:04:05Z\t", "1704164645.000000"),
        ("2024-02-29 12:00:00 AM\t", "1709164800.000000"),
        ("[2100-03-01 00:00:00] ", "4107542400.000000"),
        ("[1 00:00:05.678] ", "0000086405.678000"),
        ("[12.5] ", "0000000012.500000"),
        ("03:04:05.678 -> ", "0000011045.678000"),
        ("03:04:05.678: ", "0000011045.678000"),
        ("Jan 02 03:04:05 ", "0000011045.000000"),
        ("[01/02/2024 3:04:05 PM] ", "0000054245.000000"),
    ] {
        // A converter ends its lines with CR alone, so one stamp may stand before several.
        let (status, out, errors) =
            run("decode", &["-"], format!("{stamp}t1230\rt4560\r\n{stamp}"));
        assert_eq!((status, errors.as_str()), (0, ""), "{stamp}");
        assert_eq!(out, format!("({time}) can0 123#\n({time}) can0 456#\n"), "{stamp}");
    }
}

#[test]
fn times_pass_midnight_and_yield_to_the_converters_own() {
    let (_, out, _) = run("decode", &["-"], "[23:59:59] t1230\n[00:00:01] t1230\n[00:00:00] t1230");
    let times: Vec<_> = out.lines().map(|line| &line[6..11]).collect();
    assert_eq!(times, ["86399", "86401", "86400"]);
    let (_, out, _) = run("decode", &["--timestamps", "-"], "[03:04:05] t1230000F4240");
    assert_eq!(out, "(0000000001.000000) can0 123#\n");
}

#[test]
fn what_only_looks_like_a_time_is_a_bad_line() {
    for stamp in ["[2023-02-29 03:04:05]", "[03:61:05]", "[note]", "[2]", "[0000-00-00 00:00:00]"] {
        let (status, out, errors) = run("decode", &["-"], format!("{stamp} t1230\nt4560"));
        assert!(status == 1 && errors.starts_with("line 1: "), "{stamp}: {errors}");
        assert_eq!(out, log(&["456#"]));
    }
}

#[test]
fn a_line_is_whole_wherever_the_buffer_is_cut() {
    let mut input = Vec::new();
    for len in (1015..1030).chain(2030..2055) {
        let pad = " ".repeat(len);
        input.extend(vec![0xFF; len]);
        input.extend(format!("t0010<CR>t0020{pad}<CR>t0030{pad}x\r").bytes());
    }
    let (status, out, errors) = run("decode", &["-"], input);
    assert_eq!((status, out, errors.lines().count()), (1, log(&["001#", "002#"]).repeat(40), 40));
}

#[test]
fn candumps_notes_are_no_frames() {
    let dropped = "DROPCOUNT: dropped 3 CAN frames on 'can0' socket (total drops 3)";
    let (status, out, errors) = run("encode", &[], format!("001#\n{dropped}\n002#"));
    assert_eq!((status, out.as_str()), (0, "t0010\rt0020\r"));
    assert!(errors.starts_with("line 2: the log is incomplete: candump dropped 3 "), "{errors}");

    let error_frame = "can0  20000044   [8]  00 04 00 00 00 00 00 00   ERRORFRAME
\tcontroller-problem{rx-error-warning}\n\tbus-off\n001#\nbus-off";
    let (status, out, errors) = run("encode", &[], error_frame);
    let lines: Vec<_> = errors.lines().map(|line| &line[..6]).collect();
    assert_eq!((status, out.as_str(), lines), (1, "t0010\r", vec!["line 1", "line 5"]));
}

#[test]
fn a_long_conversion_is_silent_when_piped() {
    let input = format!("{}\n", " ".repeat(1000)).repeat(1100);
    assert_eq!(run("encode", &[], input), (0, String::new(), String::new()));
}

#[test]
#[cfg(unix)]
fn a_long_conversion_shows_progress_on_a_terminal() {
    use std::io::Read;

    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("long.log");
    std::fs::write(&path, format!("{}\n", " ".repeat(1023)).repeat(1280) + "bad\n001#").unwrap();
    let (mut screen, terminal) = crate::program::new_terminal();

    let mut command = programs::command("icpdas");
    command.arg("encode").arg(path).env("TERM", "xterm").env_remove("NO_COLOR").stderr(terminal);
    let child = command.spawn().unwrap();
    drop(command);
    let mut shown = Vec::new();
    // Linux ends a pty with an error.
    let _ = screen.read_to_end(&mut shown);
    let shown = String::from_utf8(shown).unwrap();
    assert!(shown.contains("% [==") && shown.contains("of 1.25 MiB"), "{shown:?}");
    assert!(shown.contains("\x1b[2Kline 1281: ") && shown.ends_with("\x1b[2K"), "{shown:?}");
    assert_eq!(child.wait_with_output().unwrap().stdout, b"t0010\r");
}

#[test]
fn timestamps_are_unwrapped() {
    let (_, out, _) = run(
        "decode",
        &["--model", "I-7540D", "--timestamps", "-"],
        "t1230 FFFFFFFF\rt123000000001\r",
    );
    assert_eq!(out, "(0000004294.967295) can0 123#\n(0000004294.967297) can0 123#\n");
}

#[test]
fn every_candump_and_cansend_form_is_encoded() {
    for (line, expected) in [
        ("123#11.22", "t12321122"),
        ("123#1122  # a remark", "t12321122"),
        ("cansend can0 123#R2", "T1232"),
        ("(1745600961.335462) can0 123#1122 R", "t12321122"),
        ("  can0  123   [2]  11 22", "t12321122"),
        ("<0x18fef100> [2] 0a 0b ", "e18FEF10020A0B"),
        ("<0x00000123> [0] ", "e000001230"),
        ("interface = can0, family = 29, type = 3, proto = 1\n<0x07b> [1] ff", "t07B1FF"),
        ("<0x123> [2] 00 00 remote request", "T1232"),
        ("  can0   7B  [1] 11", "t07B111"),
        ("  can0   CF00400  [1] 11", "e0CF00400111"),
        ("[2024-01-02 03:04:05.678]   can0  123   [2]  11 22", "t12321122"),
        ("[03:04:05] (1745600961.335462) can0 123#1122", "t12321122"),
        ("  can0  00000123   [0] ", "e000001230"),
        (" (2026-01-02 03:04:05.000006)  can0  123   [2]  remote request", "T1232"),
        ("  can0  RX - -  123   [3]  23 20 27                   '# ''", "t1233232027"),
        ("  can0  123   [2]  00010001 00100010", "t12321122"),
        ("  can0  123   [2]  22`11   `\".`", "t12321122"),
        ("  can0  123   {C}  11 22 33 44 55 66 77 88", "t12381122334455667788"),
        ("\x1b[1m\x1b[34m  can0\x1b[0m  123   [1]  11\x1b[0m", "t123111"),
    ] {
        let input = format!("# a comment\n{line}\n");
        assert_eq!(
            run("encode", &[], input),
            (0, format!("{expected}\r"), String::new()),
            "{line}"
        );
    }
    assert_eq!(run("encode", &["--checksum"], "001#1122").1, "t00121122FD\r");
}

#[test]
fn what_is_no_classic_frame_is_named() {
    for (line, cause) in [
        ("(1.0) can0 123##1AABB", "CAN FD"),
        ("  can0  123  [08]  11 22 33 44 55 66 77 88", "CAN FD"),
        ("(1.0) can0 20000004#0004000000000000", "error frame"),
        ("  can0  20000004   [8]  00 04 00 00 00 00 00 00   ERRORFRAME", "error frame"),
        ("  can0  123   [3]  11 22", "the length is 3, but 2"),
        ("123#11 22", "found \"22\" too"),
        ("123#11 456#22", "found \"456#22\" too"),
        ("t1230", "no '#'"),
        (&"1".repeat(100_000), "over 1024 bytes"),
    ] {
        let (status, out, errors) = run("encode", &[], format!("001#\n{line}\n002#\n"));
        assert_eq!((status, out.as_str()), (1, "t0010\rt0020\r"));
        assert!(errors.starts_with("line 2: ") && errors.contains(cause), "{errors}");
    }
}

#[test]
fn bad_usage_is_2_and_a_missing_file_is_1() {
    for example in ["decode", "encode"] {
        assert_eq!(run(example, &["--model", "I-7540D", "--checksum", "-"], "").0, 2);
        assert_eq!(run(example, &["--model", "I-7531"], "").0, 2);
        let (status, _, errors) = run(example, &["no-such-file"], "");
        assert!(status == 1 && errors.contains("no-such-file"), "{errors}");
    }
}
