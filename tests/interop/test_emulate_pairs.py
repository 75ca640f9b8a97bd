"""Emulators in pairs: serial ones joined by their buses, and I-7540Ds by a pair link."""

import os
import random
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from conftest import ROOT, TIMEOUT, Example, Start
from serial import Serial

SAMPLES = ROOT / "examples/emulate"
FRAMES = ["123#112233", "2E8#R8", "12345678#0D0A1113037F00FF", "01015678#R6"]


def joined(start: Start, *args: object) -> list[Serial]:
    """The UARTs of two emulators, each of which reads the other's stdout."""
    (from_a, to_b), (from_b, to_a) = os.pipe(), os.pipe()
    a = start("emulate", *args, "--pty", stdin=from_b, stdout=to_b)
    b = start("emulate", *args, "--pty", stdin=from_a, stdout=to_a)
    for end in (from_a, to_b, from_b, to_a):
        os.close(end)
    return [
        Serial(one.endpoint("uart"), timeout=TIMEOUT, write_timeout=TIMEOUT)
        for one in (a, b)
    ]


def ethernet(start: Start, host: str, *args: object) -> Example:
    return start(
        "emulate", "--model", "I-7540D", "--host", host, "--config-port", 0, *args
    )


def udp_ends(start: Start, peers: dict[str, list[str]]) -> list[Example]:
    # Held on an address of its own, so that no other run of this test gets the same number.
    with socket.socket(type=socket.SOCK_DGRAM) as held:
        held.bind(("127.0.0.1", 0))
        link = [
            "--data-port",
            0,
            "--pair-link",
            "udp",
            "--pair-port",
            held.getsockname()[1],
        ]
        ends = [
            ethernet(start, host, *link, *(f"--pair-to={peer}" for peer in others))
            for host, others in peers.items()
        ]
        for end in ends:
            end.said("pair link open")
    return ends


def carries(frames: list[str], source: Example, *sinks: Example) -> None:
    source.write(*frames)
    for sink in sinks:
        assert [sink.read() for _ in frames] == frames


@pytest.mark.parametrize("model", ["I-7530", "I-7565", "tM-7530", "I-7530A-MR"])
def test_a_silence_ends_a_message(start, model):
    a, b = joined(start, "--model", model, "--mode", "pair")
    with a, b:
        for source, sink, message in [(a, b, bytes(range(256))), (b, a, b"123456789")]:
            source.write(message)
            assert sink.read(len(message)) == message


def test_end_characters_end_a_message(start):
    a, b = joined(start, "--config", SAMPLES / "pair.toml")
    with a, b:
        a.write(b"123456789\r")
        assert b.read(10) == b"123456789\r"


def test_floods_in_both_directions_lose_nothing(start):
    a, b = joined(start, "--mode", "pair")
    there, back = (random.Random(seed).randbytes(300_000) for seed in (1, 2))
    with a, b, ThreadPoolExecutor(4) as pool:
        reads = [pool.submit(port.read, len(there)) for port in (b, a)]
        list(pool.map(Serial.write, (a, b), (there, back)))
        assert [read.result() for read in reads] == [there, back]


def test_uart_switch_carries_the_id(start):
    a, b = joined(start, "--config", SAMPLES / "uart-switch.toml")
    with a, b:
        a.write(bytes.fromhex("AA 01 23 BB"))
        assert b.read(4) == bytes.fromhex("AA 01 23 BB")


def test_a_tcp_link_carries_frames_and_comes_back(start):
    server = ethernet(start, "127.0.0.2", "--mode", "pair", "--data-port", 0)
    port = server.address("data")[1]
    sample = ["--config", SAMPLES / "ethernet-pair.toml"]
    client = ethernet(
        start, "127.0.0.3", *sample, "--data-port", 0, "--pair-port", port
    )
    client.said("pair link open")
    carries(FRAMES, client, server)
    carries([f"100#{n:08X}" for n in range(20_000)], server, client)

    client.stderr.clear()
    with socket.create_connection(server.address("config"), TIMEOUT) as config:
        config.sendall(b"99RA")
        client.said("pair link open")
    server.said("ready, with a pair link")
    carries(FRAMES, client, server)
    carries(FRAMES, server, client)


def test_a_udp_link_carries_frames(start):
    a, b = udp_ends(start, {"127.0.0.2": ["127.0.0.3"], "127.0.0.3": ["127.0.0.2"]})
    carries(FRAMES * 200, a, b)
    carries(FRAMES, b, a)


def test_a_udp_link_goes_from_one_to_many(start):
    hub, left, right = "127.0.0.2", "127.0.0.3", "127.0.0.4"
    # Like a broadcast, the hub's datagrams come back to it too.
    one, *many = udp_ends(start, {hub: [hub, left, right], left: [hub], right: [hub]})
    carries(FRAMES, one, *many)
    carries(["003#"], many[0], one)
    carries(["004#"], many[1], one)
    carries(["002#"], one, *many)
