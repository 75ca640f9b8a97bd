"""pymodbus, mbpoll and tokio-modbus as masters of the emulated Modbus slave."""

import re
import subprocess
from collections.abc import Iterator

import pytest
from conftest import ROOT, TIMEOUT, Example, Start, wait_for
from pymodbus.client import ModbusSerialClient

SAMPLE = ROOT / "examples/emulate/modbus-slave.toml"
FIFO, STATUS, SLOTS, COMMAND = 0, 1920, 2048, 256
# Each kind of frame, and its first seven registers as the manual lays them out.
FRAMES = {
    "123#112233": [0x03, 0, 0x123, 0x1122, 0x3300, 0, 0],
    "2E8#R8": [0x18, 0, 0x2E8, 0, 0, 0, 0],
    "12345678#0D0A1113037F00FF": [0x28, 0x1234, 0x5678, 0x0D0A, 0x1113, 0x037F, 0x00FF],
    "01015678#R6": [0x36, 0x0101, 0x5678, 0, 0, 0, 0],
}


@pytest.fixture
def slave(start: Start) -> Example:
    return start("emulate", "--config", SAMPLE, "--pty")


@pytest.fixture
def master(slave: Example) -> Iterator[ModbusSerialClient]:
    port = slave.endpoint("uart")
    with ModbusSerialClient(
        port, baudrate=115200, timeout=TIMEOUT, retries=0
    ) as client:
        yield client


def inputs(master: ModbusSerialClient, address: int, count: int) -> list[int]:
    reply = master.read_input_registers(address, count=count)
    assert not reply.isError(), reply
    return reply.registers


def mbpoll(
    slave: Example, *options: object, values: list[int] | None = None
) -> list[int]:
    line = ["-m", "rtu", "-b", 115200, "-P", "none", "-o", 10, "-0", "-1"]
    command = ["mbpoll", *line, *options, slave.endpoint("uart"), *(values or [])]
    done = subprocess.run(
        list(map(str, command)),
        check=False,
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return [
        int(word, 16)
        for word in re.findall(r"^\[\d+\]:\s+0x(\w+)", done.stdout, re.MULTILINE)
    ]


def test_pymodbus_drains_the_fifo(slave, master):
    slave.write(*FRAMES)
    wait_for(lambda: inputs(master, STATUS, 1) == [4], "four unread frames")
    registers = inputs(master, FIFO, 4 * 9)
    assert [registers[at : at + 7] for at in range(0, 36, 9)] == list(FRAMES.values())
    assert master.read_input_registers(FIFO, count=9).exception_code == 3


def test_pymodbus_sends_with_function_16(slave, master):
    for frame, registers in FRAMES.items():
        assert not master.write_registers(0, registers).isError()
        assert slave.read() == frame


def test_pymodbus_sends_with_function_06(slave, master):
    for trigger, (frame, registers) in enumerate(FRAMES.items(), 1):
        for address, value in enumerate([*registers, trigger]):
            assert not master.write_register(address, value).isError()
        assert slave.read() == frame


def test_a_slot_keeps_the_newest_frame(slave, master):
    slave.write("181#01", "181#02", "18FEF100#03", "7FF#")
    wait_for(lambda: inputs(master, STATUS, 1) == [1], "the last frame")
    registers = inputs(master, SLOTS, 18)
    assert registers[:4] == [0x01, 0, 0x181, 0x0200]
    assert registers[9:13] == [0x21, 0x18FE, 0xF100, 0x0300]


def test_the_fifo_holds_200_frames(slave, master):
    slave.write(*(f"100#{n:04X}" for n in range(201)))
    slave.said("FIFO overflow")
    assert inputs(master, STATUS, 1) == [200]
    assert [n for _ in range(20) for n in inputs(master, FIFO, 90)[3::9]] == list(
        range(200)
    )


def test_pymodbus_understands_the_refusals(master):
    assert master.read_coils(0).exception_code == 1
    assert master.read_input_registers(9, count=9).exception_code == 2


def test_a_saved_bit_rate_is_confirmed_before_the_reboot(slave, master):
    assert not master.write_registers(COMMAND, [4, 8]).isError()
    slave.said("settings saved")
    slave.said("reboot")
    slave.said("set the CAN controller to 1M")


def test_a_gap_ends_a_damaged_request(slave, master):
    master.socket.write(bytes.fromhex("01 10 00 00 00 07 0E 00"))
    slave.said("bad Modbus message")
    assert inputs(master, STATUS, 1) == [0]


def test_mbpoll_reads_frames(slave):
    slave.write(*FRAMES)
    wait_for(
        lambda: mbpoll(slave, "-t", "3:hex", "-r", STATUS) == [4], "four unread frames"
    )
    for registers in FRAMES.values():
        assert mbpoll(slave, "-t", "3:hex", "-r", FIFO, "-c", 9)[:7] == registers


def test_mbpoll_sends_frames(slave):
    for frame, registers in FRAMES.items():
        mbpoll(slave, "-t", 4, "-r", 0, values=registers)
        assert slave.read() == frame


def test_tokio_modbus_needs_only_the_register_map():
    manifest = ROOT / "tests/interop/tokio_modbus/Cargo.toml"
    subprocess.run(
        ["cargo", "test", "--quiet", "--manifest-path", manifest], check=True, cwd=ROOT
    )
