"""Prints the VIN and the speed of the engine at address 0 of a J1939 bus."""

import argparse
import queue
import sys

import j1939

ENGINE, OUR_ADDRESS = 0x00, 0xF9
ENGINE_CONTROLLER_1, VEHICLE_ID = 61444, 65260

received: dict[int, queue.Queue[bytes]] = {
    ENGINE_CONTROLLER_1: queue.Queue(),
    VEHICLE_ID: queue.Queue(),
}


def keep(priority: int, pgn: int, source: int, time: float, data: list[int]) -> None:
    if source == ENGINE and pgn in received:
        received[pgn].put(bytes(data))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", help="the bridge, such as socket://127.0.0.1:5555")
url = parser.parse_args().url

ecu = j1939.ElectronicControlUnit()
ecu.connect(interface="slcan", channel=url, sleep_after_open=0)
try:
    # A service tool has an address of its own. Other devices must claim one.
    tool = j1939.ControllerApplication(
        j1939.Name(), OUR_ADDRESS, bypass_address_claim=True
    )
    ecu.add_ca(controller_application=tool)
    tool.subscribe(keep)

    # The answer has more than 8 bytes, so it comes by the transport protocol.
    tool.send_request(0, VEHICLE_ID, ENGINE)
    try:
        print("VIN", received[VEHICLE_ID].get(timeout=5).decode().rstrip("*"))
    except queue.Empty:
        print("no VIN", file=sys.stderr)
    data = received[ENGINE_CONTROLLER_1].get(timeout=5)
    print(int.from_bytes(data[3:5], "little") / 8, "rpm")
except queue.Empty:
    sys.exit("the engine does not answer")
finally:
    ecu.stop()
    ecu.disconnect()
