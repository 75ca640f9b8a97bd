"""Runs the command that `icpdas` names for a log of another format, and reads its result."""

import gzip
import subprocess

import can
import pytest
from conftest import TIMEOUT, programs

MESSAGES = [
    can.Message(
        timestamp=1.0, arbitration_id=0x07B, is_extended_id=False, data=b"\x11\x22"
    ),
    can.Message(timestamp=1.5, arbitration_id=0x123, data=bytes(range(8))),
    can.Message(timestamp=2.0, arbitration_id=0x18FEF100),
]
LOG = (
    "(1.0) can0 07B#1122\n(1.5) can0 00000123#0001020304050607\n(2.0) can0 18FEF100#\n"
)
LINES = b"t07B21122\re0000012380001020304050607\re18FEF1000\r"
BUSMASTER = """***BUSMASTER Ver 3.2.2***
***PROTOCOL CAN***
***HEX***
***<Time><Tx/Rx><Channel><CAN ID><Type><DLC><DataBytes>***
17:25:33:0000 Rx 1 0x7B s 2 11 22\x20
17:25:33:5000 Tx 1 0x123 x 8 00 01 02 03 04 05 06 07\x20
17:25:34:0000 Rx 2 0x18FEF100 x 0\x20
17:25:34:0100 Rx 1 0x2E8 sr 8
***END DATE AND TIME 24:12:2026 17:25:35:000***
"""


def encode(path):
    command = [programs()["icpdas"], "encode", path]
    return subprocess.run(command, capture_output=True, timeout=TIMEOUT, check=False)


def convert_as_told(path, name):
    """Returns what `encode` makes of the converted file."""
    refusal = encode(path)
    [message] = refusal.stderr.decode().splitlines()
    assert (refusal.returncode, refusal.stdout) == (1, b"")
    assert name in message
    command = message.split(" with: ")[1]
    subprocess.run(command, shell=True, cwd=path.parent, timeout=TIMEOUT, check=True)
    converted = encode(path.parent / "OUT.log")
    assert (converted.returncode, converted.stderr) == (0, b"")
    return converted.stdout


@pytest.mark.parametrize(
    ("suffix", "name"),
    [("asc", "Vector ASC"), ("blf", "Vector BLF"), ("trc", "PEAK TRC"), ("csv", "CSV")],
)
def test_what_python_can_writes(tmp_path, suffix, name):
    path = tmp_path / f"IN.{suffix}"
    with can.Logger(path) as writer:
        for message in MESSAGES:
            writer(message)
    assert convert_as_told(path, name) == LINES


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_busmaster(tmp_path, end):
    path = tmp_path / "IN.log"
    path.write_text(BUSMASTER, newline=end)
    assert convert_as_told(path, "BusMaster") == LINES + b"T2E88\r"


def test_gzip(tmp_path):
    path = tmp_path / "IN.gz"
    path.write_bytes(gzip.compress(LOG.encode()))
    assert convert_as_told(path, "gzip") == LINES


@pytest.mark.parametrize(
    ("tool", "suffix"), [("xz", "xz"), ("zstd", "zst"), ("bzip2", "bz2")]
)
def test_other_compressors(tmp_path, tool, suffix):
    path = tmp_path / f"IN.{suffix}"
    path.write_bytes(subprocess.check_output([tool, "-c"], input=LOG.encode()))
    assert convert_as_told(path, tool) == LINES
