"""What a client that is killed leaves behind on the emulator's pty."""

import fcntl
import os
import termios

from conftest import wait_for

# Linux's, which `termios` lacks. Root may open an exclusive terminal, so the flag is read.
TIOCGEXCL = 0x80045440


def test_a_client_that_never_unlocks_does_not_lock_out_the_next(start):
    path = start("icpdas", "emulate", "--pty").endpoint("uart")
    witness, client = (os.open(path, os.O_RDWR | os.O_NOCTTY) for _ in range(2))
    fcntl.flock(client, fcntl.LOCK_EX | fcntl.LOCK_NB)
    fcntl.ioctl(client, termios.TIOCEXCL)
    os.close(client)

    wait_for(lambda: not any(fcntl.ioctl(witness, TIOCGEXCL, bytes(4))), "the unlock")
    fcntl.flock(witness, fcntl.LOCK_EX | fcntl.LOCK_NB)
    os.close(witness)
