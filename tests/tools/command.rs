//! What holds for every tool of the `icpdas` command.

use crate::common::programs;
use crate::program::texts;

fn icpdas(line: &str) -> (i32, String, String) {
    texts(programs::run("icpdas", &line.split_whitespace().collect::<Vec<_>>(), b"001#1122"))
}

/// The commands that `--help` lists.
fn tools() -> Vec<String> {
    let help = icpdas("--help").1;
    let lines = help.lines().skip_while(|&line| line != "Commands:").skip(1);
    let names = lines.map_while(|line| line.split_whitespace().next());
    let tools: Vec<_> = names.filter(|&name| name != "help").map(String::from).collect();
    assert!(tools.len() > 5, "{help}");
    tools
}

#[test]
fn it_tells_its_version() {
    assert_eq!(icpdas("--version").1, concat!("icpdas ", env!("CARGO_PKG_VERSION"), "\n"));
}

#[test]
fn every_help_has_an_example() {
    for tool in tools() {
        let (status, help, _) = icpdas(&format!("{tool} --help"));
        let (_, examples) = help.split_once("\nExample").unwrap_or_default();
        assert!(status == 0 && examples.contains(&format!("icpdas {tool}")), "{help}");
    }
}

#[test]
#[cfg(feature = "converter")]
fn every_key_of_the_library_is_in_the_help_and_is_suggested_for_its_flag() {
    let help = icpdas("dump --help").1;
    for (sample, meaning) in icpdas_can::converter::Connection::keys() {
        assert!(
            help.lines().any(|line| line.contains(sample) && line.ends_with(meaning)),
            "{help}"
        );
        let name = sample.split('=').next().unwrap();
        let errors = icpdas(&format!("status I-7530@./missing --{name} 1")).2;
        assert!(errors.contains(&format!("MODEL@ADDRESS,{name}=")), "{errors}");
    }
}

#[test]
#[cfg(feature = "converter")]
fn the_help_has_exactly_the_keys_of_the_manuals_table() {
    use std::collections::BTreeSet;
    let name = |text: &str| Some(text.split_once('=')?.0.to_owned());
    let page = include_str!("../../docs/converter.md");
    let tables = page.split("| key | meaning | default |").skip(1);
    let rows = tables.flat_map(|table| table.lines().skip(2).take_while(|row| !row.is_empty()));
    let in_manual: BTreeSet<_> =
        rows.flat_map(|row| row.split('|').nth(1).unwrap().split('`')).filter_map(name).collect();
    let help = icpdas("dump --help").1;
    let first_words = help.lines().filter_map(|line| line.split_whitespace().next());
    let in_help: BTreeSet<_> =
        first_words.filter(|word| word.starts_with(char::is_lowercase)).filter_map(name).collect();
    assert!(in_manual.contains("framing"));
    assert_eq!(in_help, in_manual);
}

#[test]
fn flags_go_anywhere() {
    for line in [
        "encode --checksum --model I-7565 -",
        "encode - --checksum --model I-7565",
        "--checksum encode - --model I-7565",
        "--model I-7565 --checksum encode",
        "--checksum --model=I-7565 encode -",
    ] {
        assert_eq!(icpdas(line), (0, "t00121122FD\r".into(), String::new()), "{line}");
    }
    let (status, _, errors) = icpdas("--config filter emulate");
    assert!(status == 1 && errors.contains("cannot read filter"), "{errors}");
}

#[test]
fn a_missing_or_misspelt_command_is_bad_usage() {
    for (line, words) in [("", "Commands:"), ("decod", "'decode'"), ("--checksum", "--checksum")] {
        let (status, out, errors) = icpdas(line);
        assert!(status == 2 && out.is_empty() && errors.contains(words), "{line}: {errors}");
    }
}

#[test]
fn completions_know_every_command_and_its_flags() {
    let tools = tools();
    for shell in ["bash", "zsh", "fish", "PowerShell", "elvish"] {
        let (status, script, _) = icpdas(&format!("completions {shell}"));
        assert!(status == 0 && script.contains("sample-point"), "{shell}");
        assert!(tools.iter().all(|tool| script.contains(tool)), "{shell}");
    }
}
