"""python-can, and a client that checks each byte, through `slcan_bridge` to `emulate`."""

import os
import re
import signal
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import can
import pytest
from conftest import TIMEOUT, Example, Start
from converters import FRAMES, LINKS, Converter, emulate, numbered

BELL = "\a"


def start_bridge(start: Start, converter: Converter, *port: str) -> Example:
    bridge = start(
        "slcan_bridge", *converter.patient(), *(port or ["--listen", "127.0.0.1:0"])
    )
    bridge.endpoint("slcan")
    return bridge


def open_bus(bridge: Example, **options: int) -> can.BusABC:
    where = bridge.endpoint("slcan")
    channel = where if where.startswith("/") else f"socket://{where}"
    return can.Bus(
        channel, interface="slcan", sleep_after_open=0, ignore_config=True, **options
    )


def message(frame: str) -> can.Message:
    digits, data = frame.split("#")
    body = {"dlc": int(data[1:])} if "R" in data else {"data": bytes.fromhex(data)}
    return can.Message(
        arbitration_id=int(digits, 16),
        is_extended_id=len(digits) == 8,
        is_remote_frame="R" in data,
        **body,
    )


def expect(bus: can.BusABC, frames: list[str]) -> None:
    for frame in frames:
        received = bus.recv(TIMEOUT)
        assert received, frame
        assert received.equals(
            message(frame), timestamp_delta=None, check_channel=False
        ), frame


class Client:
    def __init__(self, stream: socket.socket) -> None:
        self.stream = stream

    def read(self) -> str:
        """Up to the next CR or BEL."""
        answer = ""
        while not answer.endswith(("\r", BELL)):
            byte = self.stream.recv(1)
            assert byte, "the bridge has hung up"
            answer += byte.decode()
        return answer

    def ask(self, *lines: str) -> list[str]:
        self.stream.sendall("".join(f"{line}\r" for line in lines).encode("latin-1"))
        return [self.read() for _ in lines]


@contextmanager
def connect(bridge: Example) -> Iterator[Client]:
    with socket.create_connection(bridge.address("slcan"), TIMEOUT) as stream:
        yield Client(stream)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    "port", [["--pty"], ["--listen", "127.0.0.1:0"]], ids=["pty", "tcp"]
)
def test_python_can_sends_and_receives_all_four_kinds(start, link, port):
    converter = emulate(start, link)
    bridge = start_bridge(start, converter, *port)
    # The first client's frames come during a reboot. The second finds the rate in force.
    for _ in range(2):
        with open_bus(bridge, bitrate=500_000) as bus:
            for frame in FRAMES:
                bus.send(message(frame))
            assert [converter.emulator.read() for _ in FRAMES] == FRAMES
            converter.emulator.write(*FRAMES)
            expect(bus, FRAMES)
            assert bus.get_version(TIMEOUT) == (1, 1)
    bridge.said("EEPROM")
    assert converter.saves() == sum("EEPROM" in line for line in bridge.stderr) == 1
    bridge.stop()
    assert "bit rate: 500k" in converter.monitor("status")[0]


@pytest.mark.parametrize(
    ("link", "count"), [("serial-pty", 5000), ("ethernet", 5000), ("modbus-tcp", 150)]
)
def test_bursts_arrive_in_order(start, link, count):
    converter, frames = emulate(start, link), numbered(count)
    with open_bus(start_bridge(start, converter, "--pty"), bitrate=250_000) as bus:
        for frame in frames:
            bus.send(message(frame))
        assert [converter.emulator.read() for _ in frames] == frames
        converter.emulator.write(*frames)
        expect(bus, frames)


def test_each_command_gets_its_answer(start):
    converter = emulate(start, "serial-tcp", "--checksum")
    script = [
        ("", "\r"),
        ("V", "V0101\r"),
        ("v", "v0100\r"),
        ("N", "N7530\r"),
        ("t1230", BELL),
        ("C", "\r"),
        ("S4", "\r"),
        ("s031C", "\r"),
        ("M00000000", "\r"),
        ("mFFFFFFFF", "\r"),
        ("m00000000", BELL),
        ("L", "\r"),
        ("t1230", BELL),
        ("C", "\r"),
        ("O", "\r"),
        ("O", "\r"),
        ("S6", BELL),
        ("F", "F00\r"),
        ("t7ff1ab", "z\r"),
        ("T1FFFFFFF0", "Z\r"),
        ("r0018", "z\r"),
        ("R000000012", "Z\r"),
    ]
    with connect(start_bridge(start, converter)) as client:
        assert [(line, *client.ask(line)) for line, _ in script] == script
    sent = ["7FF#AB", "1FFFFFFF#", "001#R8", "00000001#R2"]
    assert [converter.emulator.read() for _ in sent] == sent
    assert converter.saves() == 0


def test_nothing_else_reaches_the_converter(start):
    converter = emulate(start, "serial-tcp")
    bad = [
        "P16",
        "RA",
        "S",
        "e000001230",
        "T1238",
        "t8000",
        "t1239",
        "t12321",
        "t+120",
        "r123111",
    ]
    bad += [
        "T200000000",
        "d1230",
        "Z2",
        "SA",
        "s03",
        "\xff",
        "T123456788" + "0" * 100_000,
    ]
    with connect(start_bridge(start, converter)) as client:
        assert client.ask("O", *bad, "t1230") == ["\r", *[BELL] * len(bad), "z\r"]
    assert (converter.emulator.read(), converter.saves()) == ("123#", 0)
    assert not any(
        "bad line" in line or "reboot" in line for line in converter.emulator.stderr
    )


def test_timestamps_and_the_open_channel_belong_to_one_client(start):
    converter = emulate(start, "ethernet")
    bridge = start_bridge(start, converter)
    with connect(bridge) as client:
        client.ask("Z1", "O")
        converter.emulator.write("123#11")
        assert re.fullmatch("t123111[0-9A-E][0-9A-F]{3}\r", client.read())
        client.stream.sendall(b"t12")
    with connect(bridge) as client:
        assert client.ask("V", "t1230", "O") == ["V0101\r", BELL, "\r"]
        converter.emulator.write("00000123#R1")
        assert client.read() == "R000001231\r"


def test_a_closed_channel_gets_no_frames(start):
    converter = emulate(start, "serial-tcp")
    with connect(start_bridge(start, converter)) as client:
        converter.emulator.write("111#")
        converter.saves()
        # The frame is ahead of the second status at the latest, and closing drops what has come.
        assert client.ask("F", "F", "C", "O") == ["F00\r", "F00\r", "\r", "\r"]
        converter.emulator.write("222#")
        assert client.read() == "t2220\r"


def test_a_rate_that_the_model_lacks_keeps_the_channel_closed(start):
    bridge = start_bridge(start, emulate(start, "serial-tcp", model="I-7530-FT"))
    with connect(bridge) as client:
        assert client.ask("S6", "O", "t1230", "S4", "O") == [
            BELL,
            BELL,
            BELL,
            "\r",
            "\r",
        ]
    bridge.said("I-7530-FT")


def test_a_new_bit_rate_keeps_the_saved_filter(start, tmp_path):
    (tmp_path / "filter.toml").write_text(
        'model = "I-7530"\nfilter = { code = 0x100, mask = 0x7FF }\n'
    )
    emulator = start("emulate", "--config", tmp_path / "filter.toml", "--pty")
    bridge = start_bridge(
        start, Converter(emulator, ["--connect", emulator.endpoint("uart")])
    )
    with connect(bridge) as client:
        assert client.ask("S5", "O") == ["\r", "\r"]
        emulator.write("200#", "100#")
        assert client.read() == "t1000\r"


def test_a_client_that_stops_reading_costs_bounded_memory_and_no_time(start):
    converter = emulate(start, "serial-tcp")
    bridge = start_bridge(start, converter, "--pty")
    process = Path(f"/proc/{bridge.process.pid}")

    def used() -> tuple[float, int]:
        fields = (process / "stat").read_text().split()
        seconds = (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")
        return seconds, int(fields[23]) * os.sysconf("SC_PAGE_SIZE")

    with open_bus(bridge) as bus:
        bus.get_version(TIMEOUT)
        memory = used()[1]
        converter.emulator.write(*numbered(300_000))
        bus.send(message("123#11"))
        assert converter.emulator.read() == "123#11"
        time.sleep(1)
        seconds = used()[0]
        time.sleep(2)
        assert used()[0] - seconds < 1
        assert used()[1] - memory < 3_000_000


@pytest.mark.parametrize("link", ["serial-pty", "modbus-tcp", "ethernet"])
@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_the_bridge_ends_with_its_converter(start, link, fate):
    converter = emulate(start, link)
    bridge = start("slcan_bridge", *converter.flags, "--pty")
    bridge.endpoint("slcan")
    converter.emulator.process.send_signal(fate)
    assert bridge.process.wait(TIMEOUT) == 1
    bridge.said("error: ")
