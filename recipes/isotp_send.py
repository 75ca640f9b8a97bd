"""Sends a file as one ISO-TP message from 7E0, and prints the answer from 7E8 in hex.

$ icpdas bridge I-7565@/dev/ttyUSB0 --listen 5555
$ python recipes/isotp_send.py socket://127.0.0.1:5555 request.bin
"""

import argparse
import sys
from pathlib import Path

import can
import isotp


def exchange(channel: str, request: bytes) -> bytearray | None:
    """Returns the answer, or nothing if none comes."""
    address = isotp.Address(txid=0x7E0, rxid=0x7E8)
    with can.Bus(channel, interface="slcan", sleep_after_open=0) as bus:
        stack = isotp.CanStack(bus, address=address, params={"blocking_send": True})
        stack.start()
        try:
            stack.send(request, send_timeout=10)
            # The frames may still wait in the bridge: 4,095 bytes take over a second at 115200 baud.
            return stack.recv(block=True, timeout=5)
        except (isotp.BlockingSendFailure, isotp.BlockingSendTimeout):
            return None
        finally:
            stack.stop()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("url", help="the bridge, such as socket://127.0.0.1:5555")
    parser.add_argument("file", type=Path)
    args = parser.parse_args()
    answer = exchange(args.url, args.file.read_bytes())
    if answer is None:
        sys.exit("no answer")
    print(answer.hex())
