"""Runs each file of `recipes/` as the manual says, against a paced converter with a node behind it."""

import os
import shlex
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import can
import canopen
import isotp
import j1939
import pytest
from conftest import ROOT, TIMEOUT, Example, Start, programs, rust_recipe, wait_for
from converters import numbered

RECIPES = ROOT / "recipes"
VIN = "1M8GDM9AXKP042788"


class EmulatedBus(can.BusABC):
    """The bus behind an emulator, for the node that a recipe talks to."""

    def __init__(self, emulator: Example) -> None:
        super().__init__(channel="emulator")
        self.emulator = emulator
        self.lock = threading.Lock()

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        digits = 8 if msg.is_extended_id else 3
        with self.lock:
            self.emulator.write(f"{msg.arbitration_id:0{digits}X}#{msg.data.hex()}")

    def _recv_internal(self, timeout: float | None) -> tuple[can.Message | None, bool]:
        line = self.emulator.poll(0.05)
        if not line:
            return None, False
        digits, data = line.split("#")
        message = can.Message(
            arbitration_id=int(digits, 16),
            is_extended_id=len(digits) == 8,
            data=bytes.fromhex(data),
        )
        return message, False


def emulate(start: Start, link: str) -> tuple[Example, str]:
    """An emulator with a paced bus, and its connection."""
    if link == "I-7540D":
        flags = ["--model", link, "--data-port", 0, "--config-port", 0]
        emulator = start("icpdas", "emulate", "--paced-bus", *flags)
        port = emulator.address("config")[1]
        return emulator, f"{link}@{emulator.endpoint('data')},config-port={port}"
    model, _, key = link.partition(",")
    mode = ["--mode", "modbus-slave"] if key else []
    emulator = start(
        "icpdas", "emulate", "--paced-bus", "--pty", "--model", model, *mode
    )
    return emulator, f"{model}@{emulator.endpoint('uart')},{key}"


@pytest.fixture(params=["I-7530", "I-7530A-MR,modbus=1", "I-7540D"])
def bridged(
    start: Start, request: pytest.FixtureRequest
) -> Iterator[tuple[EmulatedBus, str]]:
    """The bus, and the URL of a bridge to it."""
    emulator, connection = emulate(start, request.param)
    bridge = start(
        "icpdas", "bridge", f"{connection},timeout=30s", "--listen", "127.0.0.1:0"
    )
    with EmulatedBus(emulator) as bus:
        yield bus, f"socket://{bridge.endpoint('slcan')}"


def run(recipe: str, *args: str) -> list[str]:
    command = [sys.executable, RECIPES / recipe, *args]
    return subprocess.check_output(command, text=True, timeout=TIMEOUT).splitlines()


def test_j1939(bridged):
    bus, url = bridged
    ecu = j1939.ElectronicControlUnit(
        send_message=lambda can_id, _, data, **__: bus.send(
            can.Message(arbitration_id=can_id, data=data)
        )
    )
    engine = j1939.ControllerApplication(j1939.Name(), 0x00)
    ecu.add_ca(controller_application=engine)

    def answer(source, destination, pgn):
        engine.send_pgn(0, pgn >> 8, pgn & 0xFF, 6, list(f"{VIN}*".encode()))
        # 12,000 eighths of a revolution a minute.
        engine.send_pgn(
            0, 0xF0, 0x04, 3, [0xFF, 0xFF, 0xFF, 0xE0, 0x2E, 0xFF, 0xFF, 0xFF]
        )

    engine.subscribe_request(answer)
    engine.start()
    wait_for(lambda: engine.state == engine.State.NORMAL, "the claim of its address")
    notifier = can.Notifier(bus, [lambda it: ecu.notify(it.arbitration_id, it.data, 0)])
    try:
        assert run("j1939_engine.py", url) == [f"VIN {VIN}", "1500.0 rpm"]
    finally:
        notifier.stop()
        ecu.stop()


def test_canopen(bridged):
    bus, url = bridged
    objects = canopen.ObjectDictionary()
    for index, kind, value in [
        (0x1008, canopen.objectdictionary.VISIBLE_STRING, "A drive with a long name"),
        (0x1017, canopen.objectdictionary.UNSIGNED16, 0),
    ]:
        entry = canopen.objectdictionary.ODVariable(f"object {index}", index)
        entry.data_type, entry.default = kind, value
        objects.add_object(entry)
    with canopen.Network(bus).connect() as network:
        node = network.create_node(5, objects)
        assert run("canopen_start.py", url, "5") == [
            "A drive with a long name",
            "OPERATIONAL",
        ]
        node.nmt.stop_heartbeat()


def test_uds(bridged):
    bus, url = bridged
    # These fill the longest classic ISO-TP message.
    codes = range(0x010000, 0x010000 + 1023)
    answers = {
        b"\x22\xf1\x90": b"\x62\xf1\x90" + VIN.encode(),
        b"\x19\x02\x08": b"\x59\x02\xff"
        + b"".join(code.to_bytes(3) + b"\x08" for code in codes),
    }
    stack = isotp.CanStack(bus, address=isotp.Address(txid=0x7E8, rxid=0x7E0))

    def serve():
        for _ in answers:
            stack.send(answers[bytes(stack.recv(block=True, timeout=TIMEOUT))])

    stack.start()
    threading.Thread(target=serve, daemon=True).start()
    try:
        assert run("uds_identify.py", url) == [
            f"VIN {VIN}",
            *(f"{code:06X}" for code in codes),
        ]
    finally:
        stack.stop()


@pytest.mark.parametrize(
    "recipe", ["j1939_engine.py", "canopen_start.py 5", "uds_identify.py"]
)
@pytest.mark.parametrize("bridged", ["I-7530"], indirect=True)
def test_a_recipe_says_that_nobody_answers(bridged, recipe):
    script, *args = recipe.split()
    command = [sys.executable, RECIPES / script, bridged[1], *args]
    ended = subprocess.run(
        command, capture_output=True, text=True, timeout=TIMEOUT, check=False
    )
    assert ended.returncode == 1 and "Traceback" not in ended.stderr
    assert ended.stderr.endswith("does not answer\n")


@pytest.mark.parametrize(
    ("recipe", "script", "output"),
    [
        (
            "j1939_engine.py",
            {"18EA00F9#ECFE00": "0CF00400#FFFFFFE02EFFFFFF"},
            ["1500.0 rpm"],
        ),
        (
            "canopen_start.py 5",
            {
                "605#4008100000000000": "585#8008100000000206",
                "605#2B17100064000000": "585#6017100000000000",
                "": "705#05",
            },
            ["OPERATIONAL"],
        ),
        (
            "uds_identify.py",
            {"7E0#0322F190": "7E8#037F2231", "7E0#03190208": "7E8#075902FF01020308"},
            ["010203"],
        ),
    ],
)
@pytest.mark.parametrize("bridged", ["I-7530"], indirect=True)
def test_a_recipe_goes_on_if_the_node_does_not_name_itself(
    bridged, recipe, script, output
):
    """The node answers each frame in `script`, and says what "" has while the bus is idle."""
    (bus, url), (file, *args) = bridged, recipe.split()
    with ThreadPoolExecutor() as pool:
        printed = pool.submit(run, file, url, *args)
        while not printed.done():
            if answer := script.get(bus.emulator.poll(0.1) or ""):
                bus.emulator.write(answer)
    assert printed.result() == output


def first_line(program: Example, engine: Example) -> str:
    """Has the engine tell its state until the program has opened the converter and printed it."""

    def line() -> str | None:
        engine.write("100#E02E820000000000")
        return program.poll(0.2)

    return wait_for(line, program.stderr)


def test_cantools_decodes_a_dump(start):
    emulator, connection = emulate(start, "I-7530")
    dump = start("icpdas", "dump", f"{connection},timeout=30s", "--count", 1)
    line = first_line(dump, emulator)
    command = [
        sys.executable,
        "-m",
        "cantools",
        "decode",
        "--single-line",
        RECIPES / "engine.dbc",
    ]
    decoded = subprocess.check_output(command, input=line, text=True)
    assert "EngineState(Speed: 1500.0 rpm, Coolant: 90 degC)" in decoded


def with_icpdas() -> dict[str, str]:
    return {"PATH": f"{Path(programs()['icpdas']).parent}:{os.environ['PATH']}"}


# systemd signals every process of a service, and `kill` only the first.
@pytest.mark.parametrize("kill", [os.killpg, os.kill])
def test_the_service_waits_reconnects_and_rotates_without_losing_a_frame(
    start, tmp_path, kill
):
    port, logs = tmp_path / "converter", tmp_path / "logs"
    logs.mkdir()
    old = logs / "can-old.log"
    old.touch()
    os.utime(old, (0, 0))
    unit = (RECIPES / "log-can.service").read_text()
    command = next(line for line in unit.splitlines() if line.startswith("ExecStart="))
    for theirs, ours in [
        ("ExecStart=/usr/local/bin", RECIPES),
        ("/dev/ttyUSB0", port),
        ("${LOGS_DIRECTORY}", f"{logs} 40"),
    ]:
        assert theirs in command
        command = command.replace(theirs, str(ours))
    with (tmp_path / "journal").open("w") as journal:
        service = subprocess.Popen(
            shlex.split(command),
            env=with_icpdas(),
            stderr=journal,
            start_new_session=True,
        )

    def said(words, times):
        wait_for(
            lambda: (tmp_path / "journal").read_text().count(words) >= times, words
        )

    def logged():
        return [
            message
            for file in sorted(logs.glob("can-2*"))
            for message in can.LogReader(file)
        ]

    frames = numbered(200)
    try:
        said("waiting for the converter", 1)
        for outage in range(2):
            emulator = start("icpdas", "emulate", "--pty", "--model", "I-7565")
            port.symlink_to(emulator.endpoint("uart"))
            said("the link is up", outage + 1)
            emulator.write(*frames[100 * outage :][:100])
            wait_for(
                lambda outage=outage: len(logged()) == 100 * (outage + 1), "the frames"
            )
            port.unlink()
            emulator.stop()
    finally:
        kill(service.pid, signal.SIGTERM)
        service.wait(TIMEOUT)
    assert [int.from_bytes(message.data) for message in logged()] == list(range(200))
    assert len(list(logs.iterdir())) == 5 and not old.exists()


def test_the_service_fails_if_the_command_does(tmp_path):
    command = [RECIPES / "log-can", "I-9999@./missing", tmp_path]
    ended = subprocess.run(command, env=with_icpdas(), capture_output=True, check=False)
    assert ended.returncode == 2 and b"unknown model" in ended.stderr


def test_the_service_fails_if_it_cannot_write(start, tmp_path):
    emulator, connection = emulate(start, "I-7530")
    # A limit of 0 on the size of files stands for a full disk.
    limited = ["bash", "-c", 'ulimit -f 0 && exec "$@"', "-"]
    command = [*limited, RECIPES / "log-can", f"{connection},timeout=30s", tmp_path]
    with subprocess.Popen(
        command, env=with_icpdas(), stderr=subprocess.PIPE
    ) as service:
        try:
            wait_for(lambda: emulator.write("123#") or service.poll(), "a failure")
        finally:
            service.terminate()
    assert service.returncode == -signal.SIGKILL


def test_generated_code_decodes_the_same_file(start):
    emulator, connection = emulate(start, "I-7530")
    program = start(rust_recipe("dbc"), f"{connection},timeout=30s")
    assert first_line(program, emulator) == "1500 rpm, 90 °C"
