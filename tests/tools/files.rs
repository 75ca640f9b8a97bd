//! The tools `decode` and `encode`, run as programs.

use crate::common::programs;
use crate::program::{run_tool as run, texts};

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
