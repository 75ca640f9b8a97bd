"""Real protocols, with their default timeouts, on a paced UART and a bus of 125k."""

import binascii
import random
import subprocess
import sys

import pytest
from conftest import ROOT, TIMEOUT, Example, Start, rust_recipe

MODELS = ["I-7530", "I-7565", "I-7540D"]


def emulate(start: Start, model: str) -> tuple[Example, str]:
    """A paced converter, and its connection."""
    flags = ["emulate", "--model", model, "--paced-bus"]
    if model != "I-7540D":
        emulator = start("icpdas", *flags, "--pty")
        return emulator, f"{model}@{emulator.endpoint('uart')}"
    emulator = start("icpdas", *flags, "--data-port", 0, "--config-port", 0)
    keys = f"config-port={emulator.address('config')[1]},bitrate=125k"
    return emulator, f"{model}@{emulator.endpoint('data')},{keys}"


def read(emulator: Example, can_id: str) -> bytes:
    sender, data = emulator.read().split("#")
    assert sender == can_id
    return bytes.fromhex(data)


def take_block_download(emulator: Example) -> bytes:
    """Is the SDO server of node 5, as CiA 301 describes it, with blocks of 127 segments."""

    def reply(*start: int) -> None:
        emulator.write("585#" + bytes(start).ljust(8, b"\0").hex())

    request, data = read(emulator, "605"), b""
    assert request[:4] == b"\xc6\x50\x1f\x01"
    size = int.from_bytes(request[4:], "little")
    reply(0xA4, *request[1:4], 127)
    while len(data) < size:
        for number in range(1, 128):
            segment = read(emulator, "605")
            data += segment[1:]
            assert segment[0] == number | (0x80 if len(data) >= size else 0)
        reply(0xA2, 127, 127)
    end = read(emulator, "605")
    assert end[:3] == b"\xc1" + binascii.crc_hqx(data, 0).to_bytes(2, "little")
    reply(0xA1)
    return data


def take_iso_tp_message(emulator: Example) -> bytes:
    """Is a receiver of ISO 15765-2 that asks for all frames at once, with no gap."""
    first = read(emulator, "7E0")
    size, data, number = int.from_bytes(first[:2], "big") - 0x1000, first[2:], 1
    emulator.write("7E8#300000")
    while len(data) < size:
        frame = read(emulator, "7E0")
        assert frame[0] == 0x20 + number % 16
        data, number = data + frame[1:], number + 1
    return data


@pytest.mark.parametrize("model", MODELS)
def test_zencan_makes_a_block_download(start, tmp_path, model):
    program, data = rust_recipe("canopen"), random.Random(1).randbytes(4445)
    (tmp_path / "data").write_bytes(data)
    emulator, connection = emulate(start, model)
    command = [program, connection, "5", "1F50", "1", tmp_path / "data"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as client:
        assert take_block_download(emulator) == data
        assert client.communicate(timeout=TIMEOUT)[0] == "4445 bytes written\n"
    assert client.returncode == 0


@pytest.mark.parametrize("model", MODELS)
def test_can_isotp_sends_the_longest_message_through_the_bridge(start, tmp_path, model):
    data = random.Random(2).randbytes(4095)
    (tmp_path / "data").write_bytes(data)
    emulator, connection = emulate(start, model)
    bridge = start("icpdas", "bridge", connection, "--listen", 0)
    channel = f"socket://{bridge.endpoint('slcan')}"
    command = [sys.executable, ROOT / "recipes/isotp_send.py", channel]
    with subprocess.Popen(
        [*command, tmp_path / "data"], stdout=subprocess.PIPE, text=True
    ) as client:
        assert take_iso_tp_message(emulator) == data
        emulator.write("7E8#027601")
        assert client.communicate(timeout=TIMEOUT)[0] == "7601\n"
