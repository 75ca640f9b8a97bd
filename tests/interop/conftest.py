"""Builds, starts and stops the command and the examples."""

import functools
import json
import queue
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TypeVar

import pytest

ROOT = Path(__file__).resolve().parents[2]
# Only a failing test waits this long.
TIMEOUT = 30.0

T = TypeVar("T")


@functools.cache
def build(flags: str) -> dict[str, str]:
    """The paths of the programs that Cargo builds with these flags."""
    command = f"cargo build {flags} --message-format=json-render-diagnostics"
    output = subprocess.check_output(command.split(), cwd=ROOT, text=True)
    return {
        message["target"]["name"]: message["executable"]
        for message in map(json.loads, output.splitlines())
        if message.get("executable")
    }


def programs() -> dict[str, str]:
    """The paths of `icpdas` and the examples, built from today's source."""
    return build("--all-features --bins --examples")


def rust_recipe(name: str) -> str:
    """The path of a program in `recipes/rust`, built from today's source."""
    return build("--manifest-path recipes/rust/Cargo.toml")[name]


def wait_for(condition: Callable[[], T | None], what: object) -> T:
    """The first true value of `condition`."""
    deadline = time.monotonic() + TIMEOUT
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.01)
    return value


class Example:
    """`icpdas` or an example, running. For `emulate`, stdin and stdout are the CAN bus."""

    def __init__(self, name: str, *args: object, stdin: int, stdout: int) -> None:
        self.process = subprocess.Popen(
            [programs().get(name, name), *map(str, args)],
            stdin=stdin,
            stdout=stdout,
            stderr=subprocess.PIPE,
            text=True,
        )
        self.stderr: list[str] = []
        self._stdout: queue.Queue[str] = queue.Queue()
        self._follow(self.process.stderr, self.stderr.append)
        self._follow(self.process.stdout, self._stdout.put)

    @staticmethod
    def _follow(stream: IO[str] | None, keep: Callable[[str], None]) -> None:
        def copy(lines: IO[str]) -> None:
            with lines:
                for line in lines:
                    keep(line.rstrip("\n"))

        if stream:
            threading.Thread(target=copy, args=[stream], daemon=True).start()

    def said(self, text: str) -> str:
        """Waits for a line of stderr that contains `text`."""
        return wait_for(
            lambda: next((line for line in self.stderr if text in line), None),
            (text, "in", self.stderr),
        )

    def endpoint(self, name: str) -> str:
        """Waits for `listening NAME ...`, and returns the address or path."""
        return self.said(f"listening {name} ").split()[-1]

    def address(self, name: str) -> tuple[str, int]:
        """Waits for `listening NAME HOST:PORT`, and returns the host and the port."""
        host, port = self.endpoint(name).rsplit(":", 1)
        return host, int(port)

    def write(self, *lines: str) -> None:
        """Writes lines to stdin."""
        assert self.process.stdin
        self.process.stdin.write("".join(f"{line}\n" for line in lines))
        self.process.stdin.flush()

    def poll(self, seconds: float) -> str | None:
        """The next line of stdout, if it comes in time."""
        try:
            return self._stdout.get(timeout=seconds)
        except queue.Empty:
            return None

    def read(self) -> str:
        """Waits for the next line of stdout."""
        line = self.poll(TIMEOUT)
        assert line is not None, f"nothing on stdout; stderr has {self.stderr}"
        return line

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()


Start = Callable[..., Example]


@pytest.fixture
def start() -> Iterator[Start]:
    """`start("emulate", "--pty")` runs an example until the test ends."""
    running: list[Example] = []

    def run(
        name: str,
        *args: object,
        stdin: int = subprocess.PIPE,
        stdout: int = subprocess.PIPE,
    ) -> Example:
        running.append(Example(name, *args, stdin=stdin, stdout=stdout))
        return running[-1]

    yield run
    for example in reversed(running):
        example.stop()
        print(*example.stderr, sep="\n")
