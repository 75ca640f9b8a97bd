//! The tools `bittiming` and `filter`, as scripts see them.

use crate::common::programs;
use crate::program::{run_tool, texts};

/// The exit code, stdout and stderr of a command line.
fn run(line: &str) -> (i32, String, String) {
    let words: Vec<_> = line.split(' ').collect();
    run_tool(words[0], &words[1..], "")
}

#[track_caller]
fn output(line: &str) -> String {
    let (code, stdout, stderr) = run(line);
    assert_eq!(code, 0, "{line}: {stderr}");
    stdout
}

#[test]
fn bittiming_prints_the_best_and_draws_it() {
    let expected = "\
03 1C  125000 bit/s, sample point 87.5 %, 16 quanta (1+13+2), BRP 4, SJW 1, rate error 0 ppm, \
oscillator tolerance 3125 ppm

  |S|1 1 1 1 1 1 1 1 1 1 1 1 1|2 2|
                              ^ sample point
  each mark is a quantum of 500ns: S sync, 1 TSEG1, 2 TSEG2
";
    assert_eq!(output("bittiming --controller sja1000 125k"), expected);
    let all = output("bittiming --controller sja1000 --all 1M");
    let registers: Vec<_> = all.lines().map_while(|line| line.get(..5)).collect();
    assert_eq!(registers, ["00 14", "00 23", "00 32", "00 41", "00 50"]);
}

#[test]
fn first_lines() {
    let cases = [
        ("bittiming --controller i7530 --sample-point 60 40k", "1 30 04 7E  40000 bit/s"),
        ("bittiming --sample-point 60% 40000", "1 30 04 7E "),
        ("bittiming --sample-point 0.6 40K", "1 30 04 7E "),
        ("bittiming --model i7540d --sample-point 87,5% 83.333k", "05 1C "),
        ("bittiming --model I-7530A-MR 200k", "03 16 "),
        ("bittiming --controller SJA1000 --crystal 24MHz --sjw 2 125k", "45 1C "),
        ("bittiming --controller sja1000 --max-error 25% 4k", "3F 7F "),
        ("bittiming --registers 03 1C", "03 1C  125000 bit/s"),
        ("bittiming --controller sja1000 --registers 0x03,0x1c", "03 1C  125000 bit/s"),
        ("bittiming --registers 031c", "03 1C  125000 bit/s"),
        ("bittiming --controller i7530 --registers 0 30 4 7e", "0 30 04 7E  20000 bit/s"),
        ("filter 100-13F", "code 00000100 mask 000007C0\n"),
        ("filter 0x100 - 0x11f, 13Fh,120", "code 00000100 mask 000007C0\n"),
        ("filter --model tm7565 --extended 123", "code 00000123 mask 1FFFFFFF\n"),
        ("filter --model i-7540d 123", "code 24600000 mask 001FFFFF\n"),
        ("filter --model i7530amr 7f 10-15 4-12", "004-015, 07F\n"),
        ("filter --model i7530amr --max-entries 2 1 5 700", "001-005, 700\n"),
    ];
    for (line, start) in cases {
        let stdout = output(line);
        assert!(stdout.starts_with(start), "{line}: {stdout}");
    }
}

#[test]
fn filter_tells_what_else_passes_and_what_its_command_sets() {
    let expected = "\
code 00000100 mask 000007C0
wanted 11-bit (2.0A) IDs: 48
other 11-bit (2.0A) IDs that get through: 16
IDs of the other width that get through: 16777216
all 11-bit (2.0A) IDs that pass: 100-13F
command: P30400000100000007C0
  It also sets 11-bit (2.0A) IDs and bit rate 125k (the factory rate; see --bitrate).
  End it with CR. It holds until the converter reboots.
";
    assert_eq!(output("filter 100-12F"), expected);
    assert!(output("filter --checksum --bitrate 500k 0-7FF").contains("P3060000000000000000E9\n"));
    let gateway = output("filter --model I-7540D --extended --bitrate 250k 12345678");
    assert!(gateway.contains("command: 99$P1141591A2B3C00000000700\n"), "{gateway}");
    assert!(gateway.contains("bit rate 250k.\n"));
}

#[test]
fn failures_print_only_to_stderr() {
    let cases = [
        ("bittiming --controller sja1000 4k", 1, "the nearest rate is 5000 bit/s"),
        ("bittiming fast", 1, "expected a bit rate"),
        ("bittiming --model tM-7530 40k", 1, "tM-7530 does not support"),
        ("bittiming --model I-7530-FT 250k", 1, "up to 125k"),
        ("bittiming --registers 2 30 04 7E", 1, "clock mode is 0 or 1"),
        ("bittiming --controller i7530 --registers 03 1C", 1, "found 2"),
        ("bittiming --registers 03 zz", 1, "hex digits"),
        ("bittiming", 2, "RATE"),
        ("bittiming 125k --registers 03 1C", 2, "cannot be used with"),
        ("bittiming --sample-point 120 125k", 2, "percentage"),
        ("bittiming --crystal 8M 125k", 2, "--controller sja1000"),
        ("bittiming --model i7530amr --all 125k", 2, "no options"),
        ("filter 800", 1, "is --extended missing?"),
        ("filter --extended 20000000", 1, "too large"),
        ("filter 200-100", 1, "backwards"),
        ("filter 100 xyz", 1, "xyz"),
        ("filter ,", 1, "at least one"),
        ("filter --model I-7530-FT --bitrate 1M 100", 1, "does not support bit rate 1M"),
        ("filter", 2, "ID|FROM-TO"),
        ("filter --model I-9999 100", 2, "unknown model"),
        ("filter --max-entries 2 100", 2, "no filter list"),
    ];
    for (line, expected, cause) in cases {
        let (code, stdout, stderr) = run(line);
        assert_eq!((code, stdout.as_str()), (expected, ""), "{line}");
        assert!(stderr.contains(cause), "{line}: {stderr}");
    }
}

#[test]
fn both_have_help() {
    for (example, flag) in [("bittiming", "--controller"), ("filter", "--extended")] {
        let (status, help, _) = texts(programs::run(example, &["--help"], b""));
        assert!(status == 0 && help.contains(flag), "{help}");
    }
}

#[test]
fn a_rate_without_a_code_gets_its_timing_command_too() {
    let args = ["--model", "I-7540D", "--bitrate", "83.333k", "100-107"];
    let out = run_tool("filter", &args, "").1;
    assert!(out.contains("99$P114092000000000FFFFFF00") && out.contains("99$P1B04051C"), "{out}");
}
