//! The example `firmware`.

use crate::common::programs::run;

#[test]
fn the_loop_converts_saves_and_sets_up_the_uart_after_the_last_reply() {
    let output = run("firmware", &["--model", "tm7530"], b"");
    assert!(output.status.success());
    let trace = String::from_utf8(output.stdout).unwrap();
    let mut lines = trace.lines();
    for expected in [
        "to bus    123#AABB",
        "to host   e18FEF10020102\\r",
        "EEPROM",
        "to host   !40000000\\r",
        "bytes dropped, not read: 2",
        "to host   !20000000\\r",
        "to host   ?2\\r",
        "to host   T7FF8\\r",
    ] {
        assert!(lines.any(|line| line.contains(expected)), "no {expected:?} in order in\n{trace}");
    }
    assert!(trace.find("!40000000") < trace.rfind("set the UART"), "{trace}");
}

#[test]
fn a_model_without_a_uart_is_refused() {
    let output = run("firmware", &["--model", "I-7540D"], b"");
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8(output.stderr).unwrap().contains("not a serial converter"));
}
