"""The emulated Modbus master polls a pymodbus server over a pty."""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import pytest
from conftest import ROOT, TIMEOUT, Example, Start, wait_for
from pymodbus.datastore import (
    ModbusDeviceContext,
    ModbusSequentialDataBlock,
    ModbusServerContext,
)
from pymodbus.server import ModbusSerialServer

SAMPLE = ROOT / "examples/emulate/modbus-master.toml"
NO_REPLY = "666#0200000000000000"


@pytest.fixture
def master(start: Start) -> Example:
    return start("emulate", "--config", SAMPLE, "--pty")


@contextmanager
def server(master: Example, inputs: list[int]) -> Iterator[ModbusDeviceContext]:
    """Serves unit 1. The blocks of pymodbus count from 1."""
    unit = ModbusDeviceContext(
        ir=ModbusSequentialDataBlock(1, inputs), hr=ModbusSequentialDataBlock(1, [0, 0])
    )

    async def serve() -> ModbusSerialServer:
        context = ModbusServerContext({1: unit}, single=False)
        running = ModbusSerialServer(
            context, port=master.endpoint("uart"), baudrate=115200
        )
        await running.serve_forever(background=True)
        return running

    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    running = asyncio.run_coroutine_threadsafe(serve(), loop).result(TIMEOUT)
    try:
        yield unit
    finally:
        asyncio.run_coroutine_threadsafe(running.shutdown(), loop).result(TIMEOUT)
        loop.call_soon_threadsafe(loop.stop)
        thread.join(TIMEOUT)
        loop.close()


def ask(master: Example, can_id: str) -> str:
    """The answer to a remote frame. Error frames are skipped, as a busy machine may cause some."""
    master.write(f"{can_id}#R8")
    return wait_for(
        lambda: (frame := master.read()).startswith(can_id) and frame, can_id
    )


def expect(master: Example, frame: str) -> None:
    wait_for(lambda: master.read() == frame, frame)


def test_remote_frames_get_what_was_polled(master):
    with server(master, [1, 2, 3, 4, 5, 6, 7, 8]) as unit:
        wait_for(lambda: ask(master, "1B0") == "1B0#0001000200030004", "the first poll")
        assert ask(master, "1B1") == "1B1#0005000600070008"
        unit.setValues(4, 7, [0x0D0A])
        wait_for(lambda: ask(master, "1B1") == "1B1#0005000600070D0A", "a later poll")


def test_a_frame_is_written_to_the_server(master):
    with server(master, [1] * 8) as unit:
        wait_for(lambda: ask(master, "1B0") == "1B0#0001000100010001", "the first poll")
        master.write("123#DEADBEEF")
        wait_for(lambda: unit.getValues(3, 0, 2) == [0xDEAD, 0xBEEF], "the write")


def test_an_exception_becomes_an_error_frame(master):
    with server(master, [1]):
        expect(master, "666#0300000001840200")


def test_polling_outlasts_an_absent_server(master):
    assert master.read() == NO_REPLY
    for value in (1, 2):
        with server(master, [value] * 8):
            frame = "1B0#" + f"{value:04X}" * 4
            wait_for(lambda frame=frame: ask(master, "1B0") == frame, frame)
        expect(master, NO_REPLY)


def test_responses_can_come_unasked(start, tmp_path):
    config = tmp_path / "periodic.toml"
    config.write_text(
        SAMPLE.read_text().replace("# response_interval_ms", "response_interval_ms")
    )
    master = start("emulate", "--config", config, "--pty")
    with server(master, [1, 2, 3, 4, 5, 6, 7, 8]):
        expect(master, "1B0#0001000200030004")
        expect(master, "1B1#0005000600070008")
