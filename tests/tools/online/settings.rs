//! `icpdas status`, `config` and `scan`.

use rustix::termios;
use serde_json::{Value, json};

use super::{Faulty, frames, logged, on_a_terminal, run, start, succeed, wait_until_it_hears};
use crate::converter::bench::{Bench, Link, PATIENT, on_every_link};

#[test]
fn status_is_one_json_object_on_every_link() {
    on_every_link(|link| {
        let (out, _) = succeed("status", &Bench::new(link), "--json");
        let (model, rate, bits, unread) = match link {
            Link::Ethernet => ("I-7540D", "1M", 1_000_000, None),
            Link::ModbusPty | Link::ModbusTcp => ("I-7530A-MR", "125k", 125_000, Some(0)),
            Link::SerialPty | Link::SerialTcp => ("I-7530", "125k", 125_000, None),
        };
        let expected = json!({
            "model": model, "bitrate": rate, "bits_per_second": bits, "state": "error active",
            "tx_errors": 0, "rx_errors": 0, "overflow": false, "unread_frames": unread, "faults": [],
        });
        assert_eq!(serde_json::from_str::<Value>(&out).unwrap(), expected);
    });
}

#[test]
fn json_names_each_fault_with_its_advice() {
    let converter = Faulty::new();
    converter.show("!480FF071\r");
    let (code, out, _) =
        run("icpdas", &format!("--json status I-7530@{},{PATIENT}", converter.address));
    let status: Value = serde_json::from_str(&out).unwrap();
    assert_eq!((code, &status["tx_errors"], &status["rx_errors"]), (0, &json!(255), &json!(7)));
    assert_eq!((&status["state"], &status["overflow"]), (&json!("bus-off"), &json!(true)));
    assert_eq!(status["faults"][1]["fault"], "CAN overflow: frames from the bus were lost");
    assert!(status["faults"][0]["advice"].as_str().unwrap().contains("120 ohms"));
}

#[test]
fn the_flags_of_config_go_anywhere() {
    let bench = Bench::new(Link::Ethernet);
    let conn = bench.connection(PATIENT);
    for (id, args) in [
        ("one", format!("config {conn} set --web-id one")),
        ("show", format!("config {conn} --web-id show set")),
        ("two", format!("config --web-id=two {conn} set")),
        ("three", format!("--web-id three config {conn} set")),
    ] {
        assert_eq!(run("icpdas", &args).0, 0, "{args}");
        assert!(succeed("config", &bench, "").0.contains(&format!("web-id: {id}\n")));
    }
}

#[test]
fn accept_fits_the_converters_own_filter_and_says_what_passes() {
    for (link, extra) in [(Link::Ethernet, ""), (Link::SerialTcp, "--until-reboot")] {
        let mut bench = Bench::new(link);
        let (_, notes) = succeed("config", &bench, &format!("set --accept 100-13F {extra}"));
        assert!(notes.contains("passes 64 of the 11-bit (2.0A) IDs: 100-13F"), "{notes}");
        let mut dump = start("dump", &bench, "");
        wait_until_it_hears(&mut dump, &mut bench, "100#");
        bench.put_on_bus(&frames("0FF# 140# 500# 13F#"));
        let next =
            std::iter::repeat_with(|| dump.next_on_bus()).find(|line| !line.ends_with("100#"));
        assert_eq!(logged(&next.unwrap()), frames("13F#"));
    }
}

#[test]
fn a_mask_of_the_wrong_sense_is_explained_before_it_is_saved() {
    let bench = Bench::new(Link::Ethernet);
    let flags = format!("--connect {} --config-port {}", bench.address(), bench.config_port());
    let args = format!("{flags} --model I-7540D --timeout 30 config set --filter 100:7C0");
    let (status, _, notes) = run("monitor", &args);
    let (before, _) = notes.split_once("EEPROM").unwrap();
    assert!(status == 0 && before.contains("passes 1 of the 11-bit (2.0A) IDs: 000"), "{notes}");
    assert!(before.contains("--accept"), "{notes}");
    assert!(succeed("config", &bench, "show").0.contains("filter: 00000100:000007C0"));
}

#[test]
fn accept_refuses_flags_that_contradict_it() {
    for (args, words) in [
        ("--accept 100 --filter all --until-reboot", "cannot be used with"),
        ("--accept 18FEF100 --id-format standard --until-reboot", "--id-format extended"),
        ("--accept 100", "add --until-reboot"),
    ] {
        let (status, _, errors) = run("icpdas", &format!("config I-7530@./missing set {args}"));
        assert!(status == 2 && errors.contains(words), "{args}: {errors}");
    }
}

#[test]
fn what_a_converter_cannot_do_is_refused_before_it_is_opened() {
    for (args, words) in [
        ("I-7530@./missing restart-can", "use `config reboot`"),
        ("I-7530A-MR@./missing clear", "use `config reboot`"),
        ("I-7530A-MR@./missing,modbus=1 clear", "use `config reboot`"),
        ("I-7530@./missing,read-only=on reboot", "read-only=on\n"),
        ("I-7530@./missing set --bitrate 500k --uart 921600", "921600"),
        ("I-7530A-MR@./missing,modbus=1 set --bitrate 500k --uart 9600,7E1", "8 data bits"),
    ] {
        let (status, _, errors) = run("icpdas", &format!("config {args}"));
        assert!(status == 2 && errors.contains(words), "{args}: {errors}");
    }
}

#[test]
fn an_active_scan_prints_a_connection_that_works() {
    for (link, flags, keys) in [
        (Link::SerialPty, "--baud 9600 --paced --checksum", "baud=9600,checksum=on"),
        (Link::ModbusPty, "--baud 19200 --paced", "baud=19200,modbus=1"),
    ] {
        let bench = Bench::with_flags(link, flags);
        let (status, out, errors) =
            run("icpdas", &format!("scan {} --active --wait 0.1", bench.address()));
        assert!(
            status == 0 && out.ends_with(&format!("@{},{keys}\n", bench.address())),
            "{out}{errors}"
        );
        assert!(!errors.contains('\x1b'), "{errors:?}");
        assert_eq!(run("icpdas", &format!("status {},{PATIENT}", out.trim())).0, 0);
    }
}

/// Runs `test` beside a converter at 9600 baud whose bus has traffic.
fn with_traffic_at_9600(test: impl FnOnce(&str) + Send) {
    let mut bench = Bench::with_flags(Link::SerialPty, "--baud 9600 --paced");
    let address = bench.address();
    // The port starts at another speed, so that it holds no readable lines from before the test.
    let port = crate::program::open_pty(&address);
    let mut settings = termios::tcgetattr(&port).unwrap();
    settings.set_speed(115_200).unwrap();
    termios::tcsetattr(&port, termios::OptionalActions::Now, &settings).unwrap();
    std::thread::scope(|scope| {
        let test = scope.spawn(|| test(&address));
        while !test.is_finished() {
            bench.put_on_bus(&frames("123#1122334455667788"));
            std::thread::sleep(std::time::Duration::from_millis(30));
        }
    });
}

#[test]
fn listening_finds_the_speed_of_a_busy_converter() {
    with_traffic_at_9600(|address| {
        let (status, out, errors) = run("icpdas", &format!("scan {address}"));
        assert_eq!((status, out), (0, format!("I-7530@{address},baud=9600\n")), "{errors}");
        assert!(errors.contains("does not tell these apart"), "{errors}");
    });
}

#[test]
fn a_wrong_speed_is_named_as_the_likely_cause() {
    with_traffic_at_9600(|address| {
        for (name, args) in [("icpdas", "dump I-7530@{}"), ("monitor", "--connect {} status")] {
            let (status, _, errors) = run(name, &args.replace("{}", address));
            assert!(status == 1 && errors.contains("not lines"), "{errors}");
            assert!(errors.contains("baud rate") && errors.lines().count() < 8, "{errors}");
        }
    });
}

#[test]
fn a_scan_of_a_quiet_bus_shows_progress_and_points_to_active() {
    let bench = Bench::with_flags(Link::SerialPty, "--paced");
    let shown = on_a_terminal(&format!("scan {} --wait 0.2", bench.address()));
    assert!(shown.contains("listening at 115200") && shown.contains("--active"), "{shown:?}");
}

#[test]
fn a_change_of_the_serial_settings_names_the_next_connection() {
    let bench = Bench::new(Link::SerialTcp);
    let errors = succeed("config", &bench, "set --checksum on --until-reboot").1;
    let next = errors.rsplit("the converter is now ").next().unwrap().trim();
    assert_eq!(next, format!("I-7530@{},checksum=on,{PATIENT}", bench.address()));
}

#[test]
fn a_bit_rate_that_the_model_lacks_casts_doubt_on_the_model() {
    let bench = Bench::new(Link::SerialTcp);
    succeed("config", &bench, "set --bitrate 500k --until-reboot");
    let (status, _, errors) =
        run("icpdas", &format!("status I-7530-FT@{},{PATIENT}", bench.address()));
    assert!(status == 0 && errors.contains("is it another model?"), "{errors}");
}
