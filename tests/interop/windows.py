"""The command and both fronts, built for Windows, under Wine and against the Linux emulator.

The file's name keeps it out of `pytest tests/interop`, since `.ci/steps/windows` has to set it up.
Lines of stderr that start with `probe:` come from tests/windows/probes.c.
"""

import os
import signal
import socket
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest
from conftest import TIMEOUT, Example, Start, programs, wait_for

PREFIX = Path(os.environ["WINEPREFIX"])
# WINDOWS_PROGRAMS names a folder with another build, such as that of a release.
BUILT = Path(
    os.environ.get("WINDOWS_PROGRAMS", PREFIX.parent / "x86_64-pc-windows-gnu/debug")
)
PATIENT = "timeout=30s"
SLAVE = "--model I-7530A-MR --mode modbus-slave"
LINKS = {
    "lines-com": ("--pty", "I-7530@{}"),
    "lines-tcp": ("--listen {}", "I-7530@{}"),
    "usb-com": ("--model I-7565 --checksum --pty", "I-7565@{},checksum=on"),
    "modbus-com": (SLAVE + " --pty", "I-7530A-MR@{},modbus=1"),
    "modbus-tcp": (SLAVE + " --listen {}", "I-7530A-MR@{},modbus=1"),
    "ethernet": (
        "--model I-7540D --data-port {} --config-port {}",
        "I-7540D@{},config-port={}",
    ),
    "records-com": ("--model I-7565-H1 --pty", "I-7565-H1@{},bitrate=1M"),
    "records-tcp": ("--model ECAN-200-FD --listen {}", "ECAN-200-FD@{},pace=1M"),
}
PORT_NAMES = {"ethernet": ["data", "config"], "records-tcp": ["data", "data"]}
FRAMES = [
    f"{n:03X}#{n:04X}" if n % 2 else f"1FFFFF{n:02X}#0A0D1A00FF" for n in range(60)
]

on_both_fronts = pytest.mark.parametrize("front", ["blocking", "tokio"])
Ports = Callable[[str], str]


@pytest.fixture
def wine(start: Start) -> Iterator[Start]:
    """`wine("icpdas", "scan")` runs a Windows program until the test ends."""
    programs()["wine"] = "wine"
    running: list[Example] = []

    def run(name: str, *args: object) -> Example:
        running.append(start("wine", BUILT / f"{name}.exe", *args))
        return running[-1]

    yield run
    # Windows calls a socket indeterminate once such a timeout has run out.
    assert not any("probe: socket timeout" in program.stderr for program in running)


@pytest.fixture
def com() -> Iterator[Ports]:
    """Gives the test's own COM port, which from then on leads to a pty."""
    for number in range(101, 201):
        link = PREFIX / f"ptys/COM{number}"
        try:
            link.symlink_to("none")
            break
        except FileExistsError:
            continue

    def lead_to(pty: str) -> str:
        link.unlink()
        link.symlink_to(pty)
        return link.name

    yield lead_to
    # The pty's name may go to another test.
    lead_to("none")


class Bench:
    """An emulator, and the connection by which a Windows program reaches it."""

    def __init__(self, start: Start, com: Ports, link: str, flags: str = "") -> None:
        self._start, self._com, self._link, self._flags = start, com, link, flags
        self._ports = [0, 0]
        self.restart()

    def restart(self) -> None:
        args, connection = LINKS[self._link]
        self.bus = self._start(
            "icpdas",
            "emulate",
            *args.format(*self._ports).split(),
            *self._flags.split(),
        )
        if "--pty" in args:
            self.address = self._com(self.bus.endpoint("uart"))
        else:
            names = PORT_NAMES.get(self._link, ["uart", "uart"])
            self._ports = [self.bus.address(name)[1] for name in names]
            self.address = f"127.0.0.1:{self._ports[0]}"
        self.connection = connection.format(self.address, self._ports[1])

    def kill(self) -> None:
        self._com("none")
        self.bus.stop()

    def expect(self, frames: list[str]) -> None:
        assert [self.bus.read().removeprefix("can0 ") for _ in frames] == frames


def ask(program: Example, call: str) -> str:
    program.write(call)
    return program.read()


def opened(wine: Start, front: str, bench: Bench, keys: str = PATIENT) -> Example:
    program = wine("fronts", front)
    assert ask(program, f"open {bench.connection},{keys}") == "ok"
    return program


def carries(program: Example, bench: Bench, frames: list[str]) -> None:
    assert ask(program, "send " + " ".join(frames)) == "ok"
    bench.bus.write(*frames)
    assert ask(program, f"recv {len(frames)}").split() == frames
    bench.expect(frames)


def probed(program: Example, what: str) -> list[str]:
    start = f"probe: {what} "
    return [
        line.removeprefix(start) for line in program.stderr if line.startswith(start)
    ]


def ends(program: Example) -> int:
    return program.process.wait(TIMEOUT)


@on_both_fronts
@pytest.mark.parametrize("link", LINKS)
def test_frames_go_both_ways_and_closing_frees_the_port(start, wine, com, front, link):
    bench = Bench(start, com, link)
    program = opened(wine, front, bench)
    # A wait that runs out must leave the port as good as it was.
    assert ask(program, "idle") == "ok"
    carries(program, bench, FRAMES)
    assert ask(program, "close") == "ok"
    assert ask(program, f"open {bench.connection},{PATIENT}") == "ok"
    carries(program, bench, FRAMES[:2])


@pytest.mark.parametrize("link", LINKS)
def test_the_command_sends_and_dumps(start, wine, com, link):
    bench = Bench(start, com, link)
    connection = f"{bench.connection},{PATIENT}"
    assert ends(wine("icpdas", "send", connection, *FRAMES)) == 0
    bench.expect(FRAMES)
    dump = wine("icpdas", "dump", connection, "--count", 1)
    wait_for(
        lambda: bench.bus.write("123#11") or dump.process.poll() is not None, "the dump"
    )
    assert ends(dump) == 0 and dump.read().endswith(" can0 123#11")


def test_a_silent_peer_holds_up_no_failure_close_or_drop(wine):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        connection = f"I-7530@127.0.0.1:{silent.getsockname()[1]},timeout=1s"
        status = wine("icpdas", "status", connection)
        for front in ["blocking", "tokio"]:
            program = wine("fronts", front)
            assert ask(program, f"open {connection}").startswith("NoAnswer")
            for end in ["close", "drop"]:
                assert ask(program, f"open {connection},read-only=on") == "ok"
                assert ask(program, end) == "ok"
        assert ends(status) == 1


@on_both_fronts
@pytest.mark.parametrize("link", ["lines-com", "lines-tcp", "ethernet"])
def test_frames_flow_again_after_a_restart(start, wine, com, front, link):
    bench = Bench(start, com, link)
    program = opened(wine, front, bench, "timeout=5s,reconnect=on")
    bench.kill()
    assert ask(program, "down") == "ok"
    bench.restart()
    assert ask(program, "up") == "ok"
    carries(program, bench, FRAMES[:3])


@on_both_fronts
def test_a_peer_that_falls_silent_is_dialled_again(wine, front):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(TIMEOUT)
        program = wine("fronts", front)
        program.write(f"open I-7530@127.0.0.1:{server.getsockname()[1]},reconnect=on")
        with server.accept()[0] as first:
            assert first.recv(10)
            first.sendall(b"!40000000\r")
            assert program.read() == "ok"
            server.accept()[0].close()


@on_both_fronts
def test_a_port_has_its_lines_raised_and_outlives_a_bad_character(
    start, wine, com, front
):
    program = opened(wine, front, Bench(start, com, "lines-com"))
    program.said("probe: state")
    assert set(probed(program, "state")) == {
        "baud=115200 dtr=1 rts=1 abort=0 replace=1 with=0"
    }


@on_both_fronts
def test_with_modem_lines_off_both_lines_stay_as_they_were(start, wine, com, front):
    bench = Bench(start, com, "records-com")
    program = opened(wine, front, bench, f"{PATIENT},modem-lines=off")
    program.said("probe: state")
    assert {state.split(" abort")[0] for state in probed(program, "state")} == {
        "baud=9600 dtr=1 rts=0"
    }


@on_both_fronts
def test_an_aborted_read_loses_the_link_at_once(start, wine, com, front):
    bench = Bench(start, com, "lines-com")
    program = opened(wine, front, bench, "timeout=3600s,reconnect=on")
    bench.bus.write("7A0#")
    assert [ask(program, call) for call in ["down", "up"]] == ["ok", "ok"]
    carries(program, bench, FRAMES[:3])


@on_both_fronts
def test_a_write_that_times_out_is_not_repeated(start, wine, com, front):
    bench = Bench(start, com, "lines-com")
    program = opened(wine, front, bench, f"{PATIENT},reconnect=on")
    assert [ask(program, call) for call in ["send 7A1#", "down", "up"]] == ["ok"] * 3
    assert ask(program, "send 123#") == "ok"
    bench.expect(["7A1#", "123#"])


@on_both_fronts
def test_a_write_gets_its_time_on_the_wire_and_the_timeout(start, wine, com, front):
    bench = Bench(start, com, "lines-com", "--baud 9600")
    program = opened(wine, front, bench, f"{PATIENT},baud=9600")
    carries(program, bench, ["7A3#0102030405060708"] * 100)
    program.said("probe: write")
    for size, millis in (map(int, write.split()) for write in probed(program, "write")):
        assert millis >= 30_000 + size * 10 / 9.6


@on_both_fronts
def test_a_write_that_hangs_does_not_hold_up_closing(start, wine, com, front):
    bench = Bench(start, com, "lines-com")
    program = opened(wine, front, bench, "timeout=3600s")
    assert ask(program, "send 7A2#") == "ok"
    program.said("probe: hangs")
    # A flush would wait for the whole timeout, so the link is lost first.
    bench.bus.write("7A0#")
    assert ask(program, "down") == "ok"
    assert ask(program, "close").startswith("NotSent")


def test_listing_the_ports_opens_none(wine):
    listing = wine("icpdas", "scan")
    assert ends(listing) == 0
    while listing.read() != "COM200":
        pass
    assert probed(listing, "open") == []


@pytest.mark.parametrize("name", ["{}:", "\\\\.\\{}", "COM256", "CNCA0"])
def test_scan_opens_a_port_by_each_of_its_names(start, wine, com, name):
    bench = Bench(start, com, "lines-com", "--paced --baud 9600")
    port = bench.address if "{}" in name else name
    if port == name:
        alias = PREFIX / "dosdevices" / name.lower()
        alias.unlink(missing_ok=True)
        alias.symlink_to(PREFIX / "ptys" / bench.address)
    scan = wine("icpdas", "scan", name.format(port), "--active", "--wait", "0.1")
    assert scan.read().endswith(f"{port},baud=9600")
    assert probed(scan, "open") == [port]
    assert all("dtr=1 rts=1" in state for state in probed(scan, "state"))


@pytest.mark.parametrize("link", ["modbus-com", "modbus-tcp"])
def test_scan_finds_a_modbus_unit_with_short_waits(start, wine, com, link, tmp_path):
    (tmp_path / "unit.toml").write_text("[modbus_slave]\nunit = 5")
    bench = Bench(start, com, link, f"--paced --config {tmp_path}/unit.toml")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        flags = ["--active", "--wait", "0.1", "--config-port", closed.getsockname()[1]]
        scan = wine("icpdas", "scan", bench.address, *flags)
        assert scan.read() == f"I-7530A-MR@{bench.address},modbus=5"
    # A unit gets 6 ms, and 17 characters' time.
    waits = map(int, probed(scan, "read timeout"))
    assert link == "modbus-tcp" or min(waits) <= 8


def connect(program: Example, name: str) -> socket.socket:
    return socket.create_connection(program.address(name), TIMEOUT)


def expect(client: socket.socket, expected: bytes) -> None:
    heard = b""
    while len(heard) < len(expected) and (
        more := client.recv(len(expected) - len(heard))
    ):
        heard += more
    assert heard == expected


def test_the_bridge_serves_one_client_after_another(start, wine, com):
    bench = Bench(start, com, "lines-com")
    bridge = wine("icpdas", "bridge", f"{bench.connection},{PATIENT}", "--listen", 0)
    # The first stays connected and silent, and must not keep the second waiting.
    clients = []
    for _ in range(2):
        clients.append(connect(bridge, "slcan"))
        clients[-1].sendall(b"O\rt1231AA\r")
        expect(clients[-1], b"\rz\r")
        bench.expect(["123#AA"])
        bench.bus.write("456#BB")
        expect(clients[-1], b"t4561BB\r")


@pytest.mark.parametrize("link", ["lines-tcp", "modbus-tcp", "ethernet"])
def test_the_emulator_serves_the_linux_command(start, wine, com, link):
    bench = Bench(wine, com, link)
    host, port = bench.address.split(":")
    with socket.create_connection((host, int(port))):
        for frames in FRAMES[:30], FRAMES[30:]:
            assert (
                ends(start("icpdas", "send", f"{bench.connection},{PATIENT}", *frames))
                == 0
            )
            bench.expect(frames)
    dump = start("icpdas", "dump", f"{bench.connection},{PATIENT}", "--count", 1)
    wait_for(
        lambda: bench.bus.write("123#11") or dump.process.poll() is not None, "the dump"
    )
    assert dump.read().endswith(" can0 123#11")


def test_binary_stdin_and_stdout_are_not_taken_for_text():
    def run(program: list[object], tool: str, given: bytes) -> bytes:
        args = [*program, *tool.split(), "--model", "ECAN-200-FD"]
        return subprocess.check_output(args, input=given, timeout=TIMEOUT)

    windows, linux = ["wine", BUILT / "icpdas.exe"], [programs()["icpdas"]]
    # In text mode, Windows changes LF and CR, and ends the input at 1A.
    packets = run(windows, "encode", b"123#0A0D0A1A00FF\r\n456#1A\r\n")
    assert b"\x0a\x0d\x0a\x1a\x00\xff" in packets
    assert packets == run(linux, "encode", b"123#0A0D0A1A00FF\n456#1A\n")
    log = run(windows, "decode --from host", packets).decode()
    assert [line.split()[-1] for line in log.splitlines()] == [
        "123#0A0D0A1A00FF",
        "456#1A",
    ]


def test_ctrl_c_counts_the_frames_and_exits_with_3(start, wine, com):
    bench = Bench(start, com, "lines-tcp")
    bridge = wine("icpdas", "bridge", f"{bench.connection},{PATIENT}", "--listen", 0)
    bridge.said("listening")
    bridge.process.send_signal(signal.SIGINT)
    bridge.said(" carried (")
    assert ends(bridge) == 3
