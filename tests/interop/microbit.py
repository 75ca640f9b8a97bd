"""`icpdas` talks to the example firmware on QEMU's micro:bit, whose CAN side is looped back.

The file's name keeps it out of `pytest tests/interop`, since it needs QEMU and a cross build.
"""

import fcntl
import functools
import json
import os
import re
import socket
import subprocess
import termios
import tty
from collections.abc import Iterator
from dataclasses import dataclass

import pytest
from conftest import ROOT, TIMEOUT, Start, programs, wait_for


@functools.cache
def image() -> str:
    """The path of the image, built from today's source."""
    build = [ROOT / "benches/size/build", "thumbv6m-none-eabi", "--bin", "microbit"]
    return subprocess.check_output(build, text=True).strip() + "/microbit"


@dataclass
class Board:
    """The board's UART. It is held open, because QEMU takes a second to notice an opening."""

    path: str
    uart: int

    def connection(self) -> str:
        # The lock of the command before outlasts it while the port is held open.
        fcntl.ioctl(self.uart, termios.TIOCNXCL)
        return f"I-7530@{self.path},timeout={TIMEOUT:.0f}s"

    def icpdas(self, command: str, *args: str) -> str:
        call = [programs()["icpdas"], command, self.connection(), *args]
        return subprocess.check_output(call, text=True, timeout=2 * TIMEOUT)

    def status(self) -> dict[str, object]:
        return json.loads(self.icpdas("status", "--json"))


@pytest.fixture
def board() -> Iterator[Board]:
    programs()
    call = [ROOT / "benches/size/qemu", image(), "-serial", "pty"]
    with subprocess.Popen(call, stdout=subprocess.PIPE, text=True) as qemu:
        try:
            assert qemu.stdout
            path = re.findall(r"/dev/pts/\d+", qemu.stdout.readline())[0]
            uart = os.open(path, os.O_RDWR | os.O_NOCTTY)
            tty.setraw(uart)
            yield Board(path, uart)
            os.close(uart)
        finally:
            qemu.terminate()


def test_the_status_shows_a_change_of_bit_rate(board: Board) -> None:
    status = board.status()
    assert (status["bitrate"], status["faults"]) == ("125k", [])
    board.icpdas("config", "set", "--bitrate", "500k")
    board.icpdas("send", "123#AABB", "18FEF100#R8")
    status = board.status()
    assert (status["bitrate"], status["faults"]) == ("500k", [])


def test_dump_shows_what_the_board_receives(board: Board, start: Start) -> None:
    dump = start("icpdas", "dump", board.connection(), "--count", 1)

    def has_heard() -> bool:
        os.write(board.uart, b"e18FEF10020102\r")
        return dump.process.poll() is not None

    wait_for(has_heard, "a frame")
    assert (dump.read().split()[-1], dump.process.poll()) == ("18FEF100#0102", 0)


def test_every_frame_goes_out_and_comes_back(board: Board, start: Start) -> None:
    bridge = start("icpdas", "bridge", board.connection(), "--listen", "127.0.0.1:0")
    kinds = ["t{:03X}2AABB", "T{:08X}81122334455667788", "r{:03X}3", "R{:08X}0"]
    frames = [kinds[n % 4].format(n) for n in range(200)]
    with socket.create_connection(bridge.address("slcan"), TIMEOUT) as client:
        client.sendall("".join(f"{line}\r" for line in ["O", *frames]).encode())
        lines = (line.strip() for line in client.makefile(newline="\r"))
        received = (line for line in lines if line not in ("", "z", "Z"))
        assert [next(received) for _ in frames] == frames
