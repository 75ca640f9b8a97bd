"""An emulated converter on each kind of link, for the tests of `monitor` and `slcan_bridge`."""

import itertools
import subprocess
from dataclasses import dataclass

from conftest import TIMEOUT, Example, Start, programs, wait_for

# All four kinds of frame, and an extended ID that would fit a standard frame.
FRAMES = ["123#1122", "2E8#R8", "12345678#0102030405060708", "01015678#R6", "00000001#"]
LINKS = ["serial-pty", "serial-tcp", "modbus-pty", "modbus-tcp", "ethernet"]
# What `emulate` says for each write of its EEPROM.
SAVED = "settings saved"


@dataclass
class Converter:
    emulator: Example
    flags: list[str]

    def monitor(self, *args: str, stdin: str = "", status: int = 0) -> tuple[str, str]:
        """Runs `monitor` to its end, and returns stdout and stderr."""
        done = subprocess.run(
            [programs()["monitor"], *self.patient(), *args],
            input=stdin,
            capture_output=True,
            text=True,
            timeout=4 * TIMEOUT,
            check=False,
        )
        assert done.returncode == status, done.stderr
        return done.stdout, done.stderr

    def patient(self) -> list[str]:
        """The flags for a test in which a busy machine must not pass for a silent converter."""
        return [*self.flags, "--timeout", str(TIMEOUT)]

    def saves(self) -> int:
        """How often the EEPROM has been written."""
        # A bad line is reported at once, after all that the emulator had to say before.
        reported = sum(line.startswith("line ") for line in self.emulator.stderr)
        self.emulator.write("mark")
        wait_for(
            lambda: (
                sum(line.startswith("line ") for line in self.emulator.stderr)
                > reported
            ),
            "the mark",
        )
        return sum(SAVED in line for line in self.emulator.stderr)


def emulate(
    start: Start, link: str, *line_flags: str, model: str = "I-7530"
) -> Converter:
    """`line_flags` are given to both ends."""
    if link == "ethernet":
        flags = ["--model", "I-7540D", *line_flags]
        emulator = start("emulate", *flags, "--data-port", 0, "--config-port", 0)
        flags += ["--config-port", str(emulator.address("config")[1])]
        return Converter(emulator, ["--connect", emulator.endpoint("data"), *flags])
    port = ["--pty"] if link.endswith("pty") else ["--listen", "127.0.0.1:0"]
    if link.startswith("modbus"):
        mode = ["--model", "I-7530A-MR", "--mode", "modbus-slave"]
        emulator = start("emulate", *mode, *port)
        flags = ["--modbus", "1", *line_flags]
    else:
        flags = ["--model", model, *line_flags]
        emulator = start("emulate", *flags, *port)
    return Converter(emulator, ["--connect", emulator.endpoint("uart"), *flags])


def numbered(count: int) -> list[str]:
    """Frames that all differ."""
    ids = itertools.cycle(["123", "1FFFFFFF"])
    return [f"{next(ids)}#{number:08X}" for number in range(count)]
