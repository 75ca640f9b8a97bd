"""Clients that come, go, dawdle or stall, on sockets and through pyserial."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import BinaryIO

import pytest
from conftest import TIMEOUT, Example, Start
from serial import Serial

LINKS = {
    "pty": ["--pty"],
    "tcp": ["--listen", 0],
    "ethernet": ["--model", "I-7540D", "--data-port", 0, "--config-port", 0],
}


def emulate(start: Start, link: str) -> Example:
    return start("emulate", *LINKS[link])


def connect(emulator: Example, link: str) -> BinaryIO | Serial:
    if link == "pty":
        return Serial(emulator.endpoint("uart"), timeout=TIMEOUT)
    address = emulator.address("uart" if link == "tcp" else "data")
    with socket.create_connection(address, TIMEOUT) as connection:
        return connection.makefile("rwb")


def send(client: BinaryIO | Serial, data: bytes) -> None:
    client.write(data)
    client.flush()


def burst(count: int) -> tuple[list[str], bytes]:
    """Frames, and the lines that they become."""
    frames = [f"12345678#{n:016X}" for n in range(count)]
    return frames, b"".join(b"e123456788%016X\r" % n for n in range(count))


@pytest.mark.parametrize("link", LINKS)
def test_a_burst_reaches_a_reader_whole(start, link):
    emulator = emulate(start, link)
    frames, lines = burst(100_000)
    with connect(emulator, link) as client, ThreadPoolExecutor() as pool:
        pool.submit(emulator.write, *frames)
        assert client.read(len(lines)) == lines
    assert not [line for line in emulator.stderr if "lost" in line]


@pytest.mark.parametrize("link", LINKS)
def test_a_burst_reaches_the_bus_whole(start, link):
    emulator = emulate(start, link)
    frames, lines = burst(30_000)
    with connect(emulator, link) as client:
        send(client, lines)
        assert [emulator.read() for _ in frames] == frames


@pytest.mark.parametrize("link", LINKS)
def test_clients_that_leave_at_once_are_heard(start, link):
    emulator = emulate(start, link)
    for n in range(60):
        with connect(emulator, link) as client:
            send(client, b"t%03X0\r" % n)
    assert sorted(emulator.read() for _ in range(60)) == [
        f"{n:03X}#" for n in range(60)
    ]


@pytest.mark.parametrize("link", LINKS)
def test_a_stalled_client_holds_nothing_up(start, link):
    emulator = emulate(start, link)
    frames = burst(20_000)[0]
    with connect(emulator, link), ExitStack() as others:
        # The system's buffers fill first, and their size is not known.
        for _ in range(100):
            if any("overflow" in line for line in emulator.stderr):
                break
            emulator.write(*frames)
        emulator.said("FIFO overflow")
        send(others.enter_context(connect(emulator, link)), b"t7FF0\r")
        assert emulator.read() == "7FF#"
    assert len(emulator.stderr) < 50


def test_24_clients_hear_every_frame_and_one_more_is_refused(start):
    emulator = emulate(start, "ethernet")
    frames, lines = burst(100)
    with ExitStack() as stack:
        *clients, extra = [
            stack.enter_context(connect(emulator, "ethernet")) for _ in range(25)
        ]
        emulator.write(*frames)
        assert [client.read(len(lines)) for client in clients] == [lines] * 24
        assert extra.read() == b""
    emulator.said("all 24 sockets")
