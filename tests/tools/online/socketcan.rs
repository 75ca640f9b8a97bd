//! The bridges and our filters on a real kernel, with can-utils at the other end.
//!
//! These make interfaces, so they are ignored but in the virtual machine of `.ci/steps/socketcan`.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use icpdas_can::filter::{CodeMask, IdList, IdRange, Sja1000Filter, SocketCanFilter};
use icpdas_can::{Frame, IdFormat};
use rustix::process::Signal;
use socketcan::{CanFrame, CanSocket, Socket, SocketOptions};

use super::{Faulty, frames, interrupt, logged, run, signal, start};
use crate::converter::bench::{Bench, HEALTHY, Link, PATIENT, numbered};
use crate::program::{Program, TIMEOUT, new_terminal};

fn command(line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    command.args(words).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

#[track_caller]
fn shell(line: &str) {
    let output = command(line).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
}

fn add_interface(name: &str) {
    shell(&format!("ip link add dev {name} type vcan"));
    shell(&format!("ip link set {name} up"));
}

#[track_caller]
fn wait_until(mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < TIMEOUT);
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Starts a program, and waits until the kernel lists another receiver.
fn listen(line: &str) -> Program {
    let receivers = || {
        let lists = ["all", "eff", "err", "fil", "inv", "sff"];
        let lists =
            lists.map(|list| std::fs::read_to_string(format!("/proc/net/can/rcvlist_{list}")));
        let text = lists.map(Result::unwrap).concat();
        text.lines().filter(|line| line.ends_with("raw") || line.ends_with("isotp")).count()
    };
    let (before, program) = (receivers(), Program::spawn(&mut command(line)));
    wait_until(|| receivers() > before);
    program
}

/// Takes an interface with its filters, as in `vrecipe,123:7FF`.
fn candump(interface: &str) -> Program {
    listen(&format!("candump -L -r 8000000 {interface}"))
}

fn dumped(candump: &mut Program, count: usize) -> Vec<Frame> {
    logged(&(0..count).map(|_| candump.next_on_bus()).collect::<Vec<_>>().join("\n"))
}

fn join(connection: &str, interface: &str) -> Program {
    add_interface(interface);
    join_existing(connection, interface)
}

fn join_existing(connection: &str, interface: &str) -> Program {
    let mut bridge =
        Program::start("icpdas", &format!("bridge {connection} --socketcan {interface}"));
    bridge.endpoint("socketcan");
    bridge
}

/// `cangen` makes `count` frames of all kinds, and as many come from the bus. None may come back.
fn exchange(interface: &str, bench: &mut Bench, count: usize) {
    let mut dump = candump(interface);
    for kind in ["", "-e", "-R", "-R -e"] {
        shell(&format!("cangen {interface} -g 1 -p 10 -n {} {kind}", count / 4));
    }
    bench.expect_on_bus(&dumped(&mut dump, count));
    let incoming = [numbered(0..count as u32 - 2), frames("2E8#R8 00000001#R")].concat();
    bench.put_on_bus(&incoming);
    assert_eq!(dumped(&mut dump, count), incoming);

    shell(&format!("cansend {interface} 7FF#"));
    bench.expect_on_bus(&frames("7FF#"));
    bench.put_on_bus(&frames("7FE#"));
    assert_eq!(dumped(&mut dump, 2), frames("7FF# 7FE#"));
}

#[test]
#[ignore = "needs SocketCAN"]
fn frames_pass_both_ways_for_each_protocol_and_none_loops_back() {
    for (link, interface, count) in [
        (Link::SerialPty, "lines", 400),
        (Link::ModbusTcp, "modbus", 100),
        (Link::Ethernet, "ethernet", 400),
    ] {
        let mut bench = Bench::new(link);
        let mut bridge = join(&bench.connection(PATIENT), interface);
        exchange(interface, &mut bench, count);
        let (each, both) = (count + 1, 2 * count + 2);
        let expected = format!("frames: {both} carried ({each} received, {each} sent), 0 lost");
        assert_eq!(interrupt(&mut bridge), expected);
    }
}

#[test]
#[ignore = "needs SocketCAN"]
fn the_longest_iso_tp_message_crosses_two_bridges_at_115200_baud() {
    let mut benches = [(); 2].map(|()| Bench::with_flags(Link::SerialPty, "--paced"));
    for (from, to) in [(0, 1), (1, 0)] {
        let mut bus = benches[from].emulator.child.stdout.take().unwrap();
        let mut other = benches[to].emulator.child.stdin.take().unwrap();
        std::thread::spawn(move || std::io::copy(&mut bus, &mut other));
    }
    let _tester = join(&benches[0].connection(PATIENT), "tester");
    let _ecu = join(&benches[1].connection(PATIENT), "ecu");

    let message: String =
        (0..4095).map(|at| format!("{:02X} ", at % 251)).collect::<Vec<_>>().concat();
    let mut receiver = listen("isotprecv -s 7E8 -d 7E0 ecu");
    let mut sender = command("isotpsend -s 7E0 -d 7E8 tester").spawn().unwrap();
    sender.stdin.take().unwrap().write_all(message.as_bytes()).unwrap();
    assert_eq!(receiver.next_on_bus(), message);
    assert!(sender.wait().unwrap().success());
}

#[test]
#[ignore = "needs SocketCAN"]
fn an_fd_frame_is_refused_by_name_and_the_bridge_goes_on() {
    let mut bench = Bench::new(Link::SerialTcp);
    let mut bridge = join(&bench.connection(PATIENT), "fd");
    shell("cansend fd 123##1AABB");
    shell("cansend fd 456#CC");
    assert!(bridge.said("CAN FD").contains("123##"));
    bench.expect_on_bus(&frames("456#CC"));
    assert_eq!(interrupt(&mut bridge), "frames: 1 carried (0 received, 1 sent), 1 lost");
}

#[test]
#[ignore = "needs SocketCAN"]
fn fd_frames_pass_where_the_interface_has_them() {
    let (mut emulator, connection) = super::records::emulate("ECAN-200-FD");
    let mut bridge = join(&format!("{connection},can-port=2"), "wide");
    let mut dump = listen("candump -L -n 1 wide");
    emulator.put_on_bus("can1 123##1AABB");
    assert!(dump.next_on_bus().ends_with("AABB"));
    shell("cansend wide 456##1CCDD");
    assert_eq!(emulator.next_on_bus(), "can1 456##1CCDD");
    assert_eq!(interrupt(&mut bridge), "frames: 2 carried (1 received, 1 sent), 0 lost");

    shell("ip link add dev narrow type vcan");
    shell("ip link set narrow mtu 16");
    shell("ip link set narrow up");
    let mut bridge = Program::start("icpdas", &format!("bridge {connection} --socketcan narrow"));
    bridge.endpoint("socketcan");
    let mut dump = listen("candump -L -n 1 narrow");
    emulator.put_on_bus("123##1AABB\n124#");
    assert!(bridge.said("narrow has no CAN FD").contains("123##1AABB"));
    assert!(dump.next_on_bus().ends_with("124#"));
}

#[test]
#[ignore = "needs SocketCAN"]
fn frames_that_overflow_the_socket_are_counted() {
    let bench = Bench::new(Link::SerialTcp);
    // What the socket does hold is refused, which is quicker than sending it.
    let mut bridge = join(&bench.connection("read-only=on"), "flood");
    signal(&bridge, Signal::STOP);
    shell("cangen flood -g 0 -n 30000 -I 123 -L 0");
    signal(&bridge, Signal::CONT);
    bridge.said("the socket was full");
    assert_eq!(interrupt(&mut bridge), "frames: 0 carried (0 received, 0 sent), 30000 lost");
}

/// Shows each status in turn, and waits for `candump` to print its words of an error frame.
fn expect_errors(interface: &str, converter: &Faulty, steps: &[(&'static str, &str)]) {
    let mut dump = listen(&format!("candump -e {interface},0~0,#FFFFFFFF"));
    for &(status, words) in steps {
        converter.show(status);
        while !dump.next_on_bus().contains(words) {}
    }
}

#[test]
#[ignore = "needs SocketCAN"]
fn states_and_overflows_become_error_frames() {
    let converter = Faulty::new();
    let mut bridge = join(&format!("I-7530@{},{PATIENT}", converter.address), "faults");
    let steps = [
        ("!40000600\r", "controller-problem{rx-error-warning}"),
        ("!44080000\r", "controller-problem{tx-error-passive}"),
        ("!480FF070\r", "bus-off"),
        (HEALTHY, "restarted-after-bus-off"),
        ("!40000001\r", "controller-problem{rx-overflow}"),
    ];
    expect_errors("faults", &converter, &steps);
    // The bridge clears the flag, so that it can see another overflow.
    wait_until(|| *converter.status.lock().unwrap() == HEALTHY);
    expect_errors("faults", &converter, &[("!40000002\r", "controller-problem{tx-overflow}")]);
    wait_until(|| *converter.status.lock().unwrap() == HEALTHY);
    interrupt(&mut bridge);
    assert_eq!(converter.heard(), ["C", "C"]);
}

#[test]
#[ignore = "needs SocketCAN"]
fn a_missing_or_downed_interface_and_a_lost_converter_end_the_bridge() {
    shell("ip link add dev asleep type vcan");
    for (interface, words) in [("absent", "type vcan"), ("asleep", "ip link set asleep up")] {
        let (status, _, errors) =
            run("icpdas", &format!("bridge I-7530@./missing --socketcan {interface}"));
        assert!(status == 1 && errors.contains(words), "{errors}");
    }
    let mut bench = Bench::new(Link::SerialTcp);
    let bridge = join(&bench.connection(PATIENT), "downed");
    shell("ip link set downed down");
    let (status, errors) = bridge.end();
    assert!(status == 1 && errors.contains("ip link set downed up"), "{errors}");

    let bridge = join(&bench.connection(PATIENT), "orphan");
    bench.kill();
    let (status, errors) = bridge.end();
    assert!(status == 1 && errors.contains("error: lost the connection"), "{errors}");
}

/// The recipe of docs/bridge.md, with `-F` to keep `slcand` a child of the test.
fn slcand(pty: &str, interface: &str) -> Program {
    let line = format!("slcand -F -o -c -s4 {pty} {interface}");
    let slcand = Program::spawn(&mut command(&line));
    // The interface gets its name a moment after it is made.
    let up = format!("ip link set {interface} up");
    wait_until(|| command(&up).output().unwrap().status.success());
    slcand
}

#[test]
#[ignore = "needs SocketCAN"]
fn the_slcand_recipe_carries_frames() {
    let mut bench = Bench::new(Link::Ethernet);
    let mut bridge = start("bridge", &bench, "--pty");
    let _slcand = slcand(&bridge.endpoint("slcan"), "recipe");
    // The first frame that arrives shows that the channel is open at the new rate.
    shell("cansend recipe 001#");
    bench.expect_on_bus(&frames("001#"));
    exchange("recipe", &mut bench, 200);
    assert!(super::succeed("status", &bench, "").0.starts_with("bit rate: 125k"));
}

#[test]
#[ignore = "needs SocketCAN"]
fn the_slcan_driver_understands_our_states_and_overflows() {
    let converter = Faulty::new();
    let args = format!("bridge I-7530@{},{PATIENT} --pty", converter.address);
    let mut bridge = Program::start("icpdas", &args);
    let _slcand = slcand(&bridge.endpoint("slcan"), "driver");
    // These are the bytes of linux/can/error.h, since older can-utils cannot explain them all.
    let steps = [
        ("!40000600\r", "00 04 00 00 00 00 00 60   ERRORFRAME"),
        ("!44080000\r", "00 20 00 00 00 00 80 00   ERRORFRAME"),
        ("!40000001\r", "00 01 00 00 00 00 00 00   ERRORFRAME"),
        ("!480FF071\r", "20000040 "),
    ];
    expect_errors("driver", &converter, &steps);
}

/// An interface with a bus behind it, and the serial line that leads there.
fn adapter(interface: &str) -> (Program, File) {
    let (line, _terminal) = new_terminal();
    let pty = rustix::pty::ptsname(&line, Vec::new()).unwrap();
    (slcand(pty.to_str().unwrap(), interface), line)
}

#[test]
#[ignore = "needs SocketCAN"]
fn no_error_frame_goes_to_an_interface_with_a_bus_behind_it() {
    let (converter, (_slcand, line)) = (Faulty::new(), adapter("wired"));
    let mut bridge = join_existing(&format!("I-7530@{},{PATIENT}", converter.address), "wired");
    converter.show("!40000600\r");
    bridge.said("warning");
    converter.show("t1230\r!40000600\r");
    let lines = BufReader::new(line).split(b'\r').map(Result::unwrap);
    let first_frame = lines.into_iter().find(|line| line.starts_with(b"t")).unwrap();
    assert_eq!(String::from_utf8(first_frame).unwrap(), "t1230");
}

#[test]
#[ignore = "needs SocketCAN"]
fn an_interface_that_takes_nothing_is_reported_and_does_not_hold_up_the_end() {
    // A short queue refuses frames, and a long one fills the socket's buffer first.
    for (interface, queue) in [("shallow", "10"), ("deep", "10000")] {
        let (_slcand, _unread) = adapter(interface);
        std::fs::write(format!("/sys/class/net/{interface}/tx_queue_len"), queue).unwrap();
        let mut bench = Bench::new(Link::Ethernet);
        let mut bridge = join_existing(&bench.connection(PATIENT), interface);
        bench.put_on_bus(&frames(&"1FFFFFFF#0102030405060708 ".repeat(3000)));
        bridge.said("takes no more frames");
        signal(&bridge, Signal::TERM);
        assert!(!bridge.said(" carried (").contains(" 0 lost"));
        wait_until(|| bridge.child.try_wait().unwrap().is_some());
    }
}

/// Filters with every mix of flags, and those that the conversions give.
fn filters() -> Vec<SocketCanFilter> {
    let mut filters = Vec::new();
    for (id, mask) in [(0x123, 0x7FF), (0x100, 0x1FFF_FFC0), (0x1234_5123, 0x1FFF_FFFF), (0, 0)] {
        for (id_flags, mask_flags) in (0..8).flat_map(|id| (0..8).map(move |mask| (id, mask))) {
            filters.push(SocketCanFilter::new(id | id_flags << 29, mask | mask_flags << 29));
        }
    }
    for (format, first) in [(IdFormat::Standard, 0x100), (IdFormat::Extended, 0x1234_5100)] {
        let wanted = [IdRange::new(format, first + 1, first + 0x23).unwrap()];
        let sja1000 = Sja1000Filter::fit(format, &wanted).unwrap().filter();
        filters.push(sja1000.data_frames_only(format).to_socketcan(format).filter());
        filters.push(
            CodeMask::fit(format, &wanted).unwrap().filter().to_socketcan(format).unwrap().filter(),
        );
        filters
            .extend(IdList::<4>::fit_within(4, format, &wanted).unwrap().filter().to_socketcan());
    }
    filters
}

/// Data and remote frames of both widths, in and around the filters.
fn probes() -> Vec<Frame> {
    let ids =
        "000 100 101 123 124 13F 140 523 00000000 00000123 00000923 12345101 12345123 02345123";
    ids.split(' ').flat_map(|id| frames(&format!("{id}#11 {id}#R1"))).collect()
}

fn promised(filter: SocketCanFilter) -> Vec<Frame> {
    probes().into_iter().filter(|probe| filter.accepts(probe)).collect()
}

fn send_probes(interface: &str) {
    let socket = CanSocket::open(interface).unwrap();
    for probe in probes() {
        socket.write_frame(&CanFrame::from(probe)).unwrap();
    }
}

#[test]
#[ignore = "needs SocketCAN"]
fn our_filters_pass_what_we_say_as_values() {
    add_interface("values");
    for filter in filters() {
        let socket = CanSocket::open("values").unwrap();
        socket.set_filters(&[(filter.can_id(), filter.can_mask())]).unwrap();
        socket.set_nonblocking(true).unwrap();
        send_probes("values");
        let heard = std::iter::from_fn(|| socket.read_frame().ok());
        let heard: Vec<Frame> = heard.map(|frame| frame.try_into().unwrap()).collect();
        assert_eq!(heard, promised(filter), "{filter:08X?}");
    }
}

#[test]
#[ignore = "needs SocketCAN"]
fn our_filters_pass_what_we_say_as_candump_text() {
    let names: Vec<_> = (0..15).map(|number| format!("text{number}")).collect();
    names.iter().map(String::as_str).chain(["marks"]).for_each(add_interface);
    // One `candump` takes 16 sockets. It opens them in order, so it is ready when the last one is.
    for round in filters().chunks(names.len()) {
        let sockets = names.iter().zip(round).map(|(name, filter)| format!("{name},{filter} "));
        let line = format!("candump -L {} marks", sockets.collect::<Vec<_>>().concat());
        let mut dump = Program::spawn(&mut command(&line));
        wait_until(|| {
            std::fs::read_to_string("/proc/net/can/rcvlist_all").unwrap().contains("   marks ")
        });
        names.iter().map(String::as_str).for_each(send_probes);
        // It reads its sockets in turns, so twice the probes are enough for the marks to end last.
        (0..2).for_each(|_| send_probes("marks"));
        let (mut lines, mut marks) = (Vec::new(), 0);
        while marks < 2 * probes().len() {
            lines.push(dump.next_on_bus());
            marks += usize::from(lines.last().unwrap().contains(" marks "));
        }
        for (name, filter) in names.iter().zip(round) {
            let own = lines.iter().filter(|line| line.contains(&format!(" {name} ")));
            let heard = logged(&own.cloned().collect::<Vec<_>>().join("\n"));
            assert_eq!(heard, promised(*filter), "{filter}");
        }
    }
}

#[test]
#[ignore = "needs SocketCAN"]
fn frames_that_have_waited_too_long_are_dropped_and_reported() {
    let emulator = super::delays::slow_bus();
    let mut bridge = join(&format!("{},{PATIENT} --max-delay 300", emulator.connection()), "late");
    let mut errors = candump("late,0~0,#FFFFFFFF");
    // The bus needs 11 s for these.
    shell("cangen late -g 0 -p 10 -n 1000 -I 123 -L 8");
    bridge.said("it has waited longer than --max-delay 300");
    assert!(errors.next_on_bus().ends_with("20000004#0002000000000000"));
    let tally = interrupt(&mut bridge);
    let sent = emulator.counts().to_bus;
    assert!(tally.contains(" lost") && !tally.contains(" 0 lost") && sent < 500, "{tally}");
}

#[test]
#[ignore = "needs SocketCAN"]
fn the_frames_that_wait_when_the_converter_is_lost_are_counted() {
    let emulator = super::delays::slow_bus();
    let mut bridge = join(&format!("{},{PATIENT}", emulator.connection()), "stranded");
    // The bus needs 11 s for these.
    shell("cangen stranded -g 0 -p 10 -n 1000 -I 123 -L 8");
    bridge.said("warning: frames wait");
    drop(emulator);

    let (status, errors) = bridge.end();
    let (sent, lost) = super::delays::sent_and_lost(&errors);
    assert!(status == 1 && sent + lost == 1000 && lost > 0, "{errors}");
}
