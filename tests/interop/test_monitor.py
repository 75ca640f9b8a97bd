"""`monitor` against `emulate`."""

import re
import signal
import socket
import subprocess
import time
from collections.abc import Iterator

import pytest
from conftest import TIMEOUT, Example, Start, wait_for
from converters import FRAMES, LINKS, Converter, emulate, numbered

LOG_LINE = re.compile(r"\((\d{10}\.\d{6})\) can0 (\S+)")
every_link = pytest.mark.parametrize("link", LINKS)


@pytest.fixture
def closed_port() -> Iterator[int]:
    """A port that is ours, and refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def start_dump(
    start: Start, converter: Converter, flags: list[str], *args: object
) -> Example:
    """A `dump` that is sure to hear the next frame."""
    dump = start("monitor", *flags, "dump", *args)
    if "I-7540D" in flags:
        # The module has no frames for a client that is yet to connect.
        port = converter.emulator.address("data")[1]
        wait_for(lambda: is_connected(port), "the connection")
    return dump


def is_connected(port: int) -> bool:
    with open("/proc/net/tcp") as table:
        return any(row.split()[2:4] == [f"0100007F:{port:04X}", "01"] for row in table)


def logged(dump: Example) -> tuple[float, str]:
    match = LOG_LINE.fullmatch(dump.read())
    assert match
    return float(match[1]), match[2]


def settings(converter: Converter, *args: str) -> dict[str, str]:
    lines = converter.monitor("config", *args)[0].splitlines()
    return dict(line.split(": ", 1) for line in lines)


@every_link
def test_dump_prints_each_frame_at_once_and_stops_at_the_count(start, link):
    converter = emulate(start, link)
    dump = start_dump(start, converter, converter.patient(), "--count", len(FRAMES))
    for frame in FRAMES:
        before = time.time()
        converter.emulator.write(frame)
        when, heard = logged(dump)
        assert heard == frame
        assert before - 1 < when < time.time() + 1
    assert dump.process.wait(TIMEOUT) == 0
    assert dump.stderr == []


@pytest.mark.parametrize("link", ["serial-pty", "modbus-tcp", "ethernet"])
def test_dump_prints_the_converters_time(start, link):
    converter = emulate(start, link, "--timestamps", model="I-7530A-MR")
    dump = start_dump(start, converter, converter.patient())
    converter.emulator.write(*FRAMES)
    times, frames = zip(*(logged(dump) for _ in FRAMES), strict=True)
    assert list(frames) == FRAMES
    assert 0 < times[0] <= times[-1] < 3600


@pytest.mark.parametrize("link", ["serial-pty", "serial-tcp", "ethernet"])
def test_dump_keeps_up_with_a_burst(start, link):
    converter, frames = emulate(start, link), numbered(20_000)
    dump = start_dump(start, converter, converter.patient())
    converter.emulator.write(frames[0])
    assert logged(dump)[1] == frames[0]
    converter.emulator.write(*frames)
    assert [logged(dump)[1] for _ in frames] == frames


def test_dump_leaves_the_rest_in_the_modbus_fifo(start):
    converter, frames = emulate(start, "modbus-pty"), numbered(20)
    converter.emulator.write(*frames)
    wait_for(
        lambda: "unread frames: 20" in converter.monitor("status")[0], "a full FIFO"
    )
    for part in frames[:15], frames[15:]:
        log = converter.monitor("dump", "--count", str(len(part)))[0]
        assert [line.split()[-1] for line in log.splitlines()] == part


def test_dump_gives_the_hint_of_a_bad_line(start):
    converter = emulate(start, "serial-tcp", "--timestamps")
    dump = start(
        "monitor",
        *(flag for flag in converter.patient() if flag != "--timestamps"),
        "dump",
    )
    converter.emulator.write("123#11")
    dump.said("looks like a timestamp")


def test_dump_ends_quietly_on_a_closed_pipe(start):
    converter = emulate(start, "serial-tcp")
    reader = subprocess.Popen(["true"], stdin=subprocess.PIPE)
    reader.wait()
    with reader.stdin:
        dump = start(
            "monitor", *converter.patient(), "dump", stdout=reader.stdin.fileno()
        )
    converter.emulator.write("123#11")
    assert dump.process.wait(TIMEOUT) == 0
    assert dump.stderr == []


@every_link
def test_send_delivers_every_frame_in_order(start, link):
    converter, frames = emulate(start, link), FRAMES + numbered(300)
    assert converter.monitor("send", *frames) == ("", "")
    assert [converter.emulator.read() for _ in frames] == frames


@every_link
def test_status_of_a_healthy_converter(start, link):
    status = emulate(start, link).monitor("status")[0].splitlines()
    assert status[:2] == [
        f"bit rate: {'1M' if link == 'ethernet' else '125k'}",
        "state: error active",
    ]
    assert status[-1] == "no faults"


@pytest.mark.parametrize(
    ("link", "cure"), [("serial-tcp", "clear"), ("modbus-pty", "reboot")]
)
def test_the_advice_for_an_overflow_cures_it(start, link, cure):
    converter = emulate(start, link)
    converter.emulator.write(*numbered(1100))
    converter.saves()
    converter.emulator.said("FIFO")
    status = converter.monitor("status")[0]
    assert "CAN overflow" in status
    assert f"`config {cure}`" in status
    converter.monitor("config", cure)
    assert "no faults" in converter.monitor("status")[0]


@every_link
def test_a_bit_rate_is_saved_only_if_it_differs(start, link):
    converter = emulate(start, link)
    assert "EEPROM" in converter.monitor("config", "set", "--bitrate", "500k")[1]
    assert "EEPROM" not in converter.monitor("config", "set", "--bitrate", "500000")[1]
    assert settings(converter)["bitrate"] == "500k"
    assert converter.saves() == 1


@pytest.mark.parametrize("link", ["serial-tcp", "modbus-tcp", "ethernet"])
def test_an_unlisted_bit_rate_becomes_the_user_defined_one(start, link):
    converter = emulate(start, link, model="I-7530A-MR")
    converter.monitor("config", "set", "--bitrate", "40k")
    shown = settings(converter, "show")
    assert shown["bitrate"] == "user-defined"
    assert shown.get("user-defined bitrate") == (
        None if link == "serial-tcp" else "40k"
    )


@every_link
def test_reboot_waits_for_the_converter(start, link):
    converter = emulate(start, link)
    converter.monitor("config", "reboot")
    converter.emulator.said("reboot")
    converter.monitor("send", "123#")
    assert (converter.emulator.read(), converter.saves()) == ("123#", 0)


@pytest.mark.parametrize(
    ("link", "action"),
    [("ethernet", "clear"), ("ethernet", "restart-can"), ("modbus-tcp", "restart-can")],
)
def test_other_actions_spare_the_eeprom(start, link, action):
    converter = emulate(start, link)
    assert "done" in converter.monitor("config", action)[1]
    assert converter.saves() == 0


@pytest.mark.parametrize(
    ("extra", "command", "saves"), [([], "P0", 1), (["--until-reboot"], "P2", 0)]
)
def test_serial_settings_are_followed(start, extra, command, saves):
    converter = emulate(start, "serial-pty")
    change = ["--uart", "57600,7E2", "--checksum", "on", *extra]
    notes = converter.monitor("config", "set", *change)[1]
    assert f"warning: {command} overwrites" in notes
    assert "error replies off" in notes
    assert ("EEPROM" in notes, converter.saves()) == (saves == 1, saves)
    converter.emulator.said("57600 7E2")
    converter.monitor("--baud", "57600,7E2", "--checksum", "send", "123#11")
    assert converter.emulator.read() == "123#11"


def test_modbus_uart_settings_are_saved(start):
    converter = emulate(start, "modbus-pty")
    assert "EEPROM" in converter.monitor("config", "set", "--uart", "57600,8E1")[1]
    converter.emulator.said("57600 8E1")


def test_a_serial_filter_lasts_until_the_reboot(start):
    converter = emulate(start, "serial-tcp")
    notes = converter.monitor("config", "set", "--filter", "100:7F0", "--until-reboot")[
        1
    ]
    assert "warning: P3 overwrites" in notes
    converter.emulator.write("200#", "10F#")
    assert converter.monitor("dump", "--count", "1")[0].endswith(" 10F#\n")
    converter.monitor("config", "reboot")
    converter.emulator.write("200#")
    assert converter.monitor("dump", "--count", "1")[0].endswith(" 200#\n")
    assert converter.saves() == 0


def test_every_ethernet_setting_reads_back_as_it_was_typed(start):
    converter = emulate(start, "ethernet")
    wanted = {
        "id-format": "standard",
        "filter": "20000000:00FFFFFF",
        "error-replies": "on",
        "timestamps": "on",
        "timing": "03:1C",
        "com1": "9600 7E2",
        "com2": "19200 8O1",
        "web-id": "plant",
        "pair": "tcp-server",
        "pair-address": "127.0.0.2",
    }
    flags = [f"--{name}={value}" for name, value in wanted.items()] + [
        "--web-password-stdin"
    ]
    said = converter.monitor("config", "set", *flags, stdin="open sesame\n")
    assert "config reboot" in said[1]
    saves = converter.saves()
    said += converter.monitor("config", "set", *flags, stdin="open sesame\r\n")
    assert converter.saves() == saves > 0

    assert settings(converter) == wanted | {
        "bitrate": "user-defined",
        "user-defined bitrate": "125k",
    }
    assert "sesame" not in "".join(said + converter.monitor("config"))
    assert (
        settings(converter, "show", "--show-password")["web-password"] == "open sesame"
    )


def test_old_ethernet_firmware_shows_what_it_has(start, tmp_path):
    (tmp_path / "old.toml").write_text('model = "I-7540D"\nfirmware = "1.03"\n')
    ports = ["--data-port", 0, "--config-port", 0]
    emulator = start("emulate", "--config", tmp_path / "old.toml", *ports)
    flags = ["--model", "I-7540D", "--config-port", str(emulator.address("config")[1])]
    converter = Converter(emulator, ["--connect", emulator.endpoint("data"), *flags])
    assert list(settings(converter))[-1] == "com2"
    assert "ERROR" in converter.monitor("config", "set", "--web-id", "x", status=1)[1]


def test_frames_flow_without_the_configuration_port(start, closed_port):
    converter = emulate(start, "ethernet")
    converter.flags[-1] = str(closed_port)
    dump = start_dump(start, converter, converter.patient(), "--count", 1)
    dump.said("warning: going on without the configuration port")
    converter.emulator.write("123#11")
    assert (logged(dump)[1], dump.process.wait(TIMEOUT)) == ("123#11", 0)
    assert "warning" in converter.monitor("send", "456#22")[1]
    assert converter.emulator.read() == "456#22"
    assert "refused" in converter.monitor("status", status=1)[1]


@every_link
def test_a_silent_converter_fails_every_command(start, link):
    converter = emulate(start, link)
    converter.emulator.process.send_signal(signal.SIGSTOP)
    commands = [
        "dump",
        "send 123#",
        "status",
        "config",
        "config reboot",
        "config set --bitrate 10k",
    ]
    running = [
        start("monitor", *converter.flags, *command.split()) for command in commands
    ]
    for monitor in running:
        assert monitor.process.wait(TIMEOUT) == 1
        assert "check" in monitor.said("error: ")


@every_link
@pytest.mark.parametrize(
    ("fate", "words"), [(signal.SIGKILL, "lost"), (signal.SIGSTOP, "check")]
)
def test_dump_notices_a_converter_that_goes_away(start, link, fate, words):
    converter = emulate(start, link)
    dump = start_dump(start, converter, converter.flags)
    converter.emulator.write("123#11")
    assert logged(dump)[1] == "123#11"
    converter.emulator.process.send_signal(fate)
    assert dump.process.wait(TIMEOUT) == 1
    assert words in dump.said("error: ")


@pytest.mark.parametrize("link", ["serial-pty", "modbus-pty", "ethernet"])
def test_dump_outlasts_its_timeout_on_a_quiet_bus(start, link):
    converter = emulate(start, link)
    dump = start_dump(start, converter, converter.flags)
    with pytest.raises(subprocess.TimeoutExpired):
        dump.process.wait(5)
    converter.emulator.write("123#11")
    assert logged(dump)[1] == "123#11"


def test_dump_keeps_an_idle_module_from_resetting(start, tmp_path):
    (tmp_path / "idle.toml").write_text(
        'model = "I-7540D"\nidle_reset_us = 4_000_000\n'
    )
    ports = ["--data-port", 0, "--config-port", 0]
    emulator = start("emulate", "--config", tmp_path / "idle.toml", *ports)
    flags = ["--model", "I-7540D", "--config-port", emulator.address("config")[1]]
    dump = start("monitor", "--connect", emulator.endpoint("data"), *flags, "dump")
    with pytest.raises(subprocess.TimeoutExpired):
        dump.process.wait(6)


@pytest.mark.parametrize(
    ("digit", "fault"),
    [
        (1, "did not start"),
        (2, "CAN overflow"),
        (4, "not be received"),
        (8, "not be sent"),
    ],
)
def test_status_names_the_faults_of_an_ethernet_module(start, digit, fault):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(TIMEOUT)
        port = server.getsockname()[1]
        where = ["--connect", f"127.0.0.1:{port}", "--config-port", port]
        monitor = start(
            "monitor", *where, "--model", "I-7540D", "--timeout", TIMEOUT, "status"
        )
        with server.accept()[0] as module:
            assert module.recv(16) == b"99S"
            module.sendall(f"!80C0000{digit}\r".encode())
            assert re.fullmatch(
                f"fault: .*{fault}.*`config .*", [monitor.read() for _ in range(5)][-1]
            )
