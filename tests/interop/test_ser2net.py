"""A converter behind Debian's ser2net, which listens on loopback and does not announce itself."""

import socket
import subprocess
from pathlib import Path

import pytest
from conftest import TIMEOUT, programs, wait_for

# The banner is the one that Debian's configuration has.
CONFIG = r"""%YAML 1.1
---
connection: &converter
  accepter: {mode}tcp,127.0.0.1,{port}
  connector: serialdev,{pty},115200n81,local
  options:
    mdns: false
    kickolduser: true
    banner: {banner}
"""
BANNER = r"\r\nser2net port \p device \d [\B] (Debian GNU/Linux)\r\n\r\n"
PROTOCOLS = {
    "lines": ([], "I-7530@{}"),
    "modbus": (
        ["--model", "I-7530A-MR", "--mode", "modbus-slave"],
        "I-7530A-MR@{},modbus=1",
    ),
}
every_protocol = pytest.mark.parametrize("protocol", PROTOCOLS)


@pytest.fixture
def serve(start, tmp_path):
    """Gives an emulator behind ser2net, and the connection that reaches it."""
    servers = []

    def run(protocol, mode, banner):
        flags, connection = PROTOCOLS[protocol]
        emulator = start("emulate", "--pty", *flags)
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        text = CONFIG.format(
            mode=mode, port=port, pty=emulator.endpoint("uart"), banner=banner
        )
        config = tmp_path / "ser2net.yaml"
        config.write_text(text if banner else text.replace("    banner: \n", ""))
        servers.append(subprocess.Popen(["ser2net", "-n", "-u", "-c", config]))
        # Connecting to find out would take the port from the first client.
        listening = f"0100007F:{port:04X} 00000000:0000 0A"
        wait_for(lambda: listening in Path("/proc/net/tcp").read_text(), "ser2net")
        return emulator, connection.format(f"127.0.0.1:{port}") + ",timeout=10s"

    yield run
    for server in servers:
        server.kill()
        server.wait()


def icpdas(*args):
    command = [programs()["icpdas"], *args]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=TIMEOUT, check=False
    )


@every_protocol
def test_a_greeting_on_a_quiet_bus_is_waited_out(serve, protocol):
    emulator, connection = serve(protocol, "", BANNER)
    sent = icpdas("send", connection, "123#FF00FF")
    assert sent.returncode == 0, sent.stderr
    assert emulator.read() == "123#FF00FF"


@every_protocol
def test_frames_come_after_a_greeting_and_none_counts_as_lost(start, serve, protocol):
    emulator, connection = serve(protocol, "", BANNER)
    dump = start("icpdas", "dump", connection, "--trace")
    dump.said("the link is up")
    emulator.write("456#FFFF")
    assert dump.read().endswith(" 456#FFFF")
    dump.process.terminate()
    assert dump.said("frames: ") == "frames: 1 carried (1 received, 0 sent), 0 lost"


@every_protocol
@pytest.mark.parametrize("banner", ["", BANNER], ids=["silent", "greeting"])
@pytest.mark.parametrize("mode", ["telnet,", "telnet(rfc2217),"])
def test_a_server_that_is_not_raw_is_named(serve, protocol, mode, banner):
    _, connection = serve(protocol, mode, banner)
    status = icpdas("status", connection)
    assert status.returncode == 1
    assert "raw" in status.stderr.splitlines()[-1], status.stderr
    assert "baud" not in status.stderr
