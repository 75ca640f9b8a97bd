"""Prints the VIN and the trouble codes of the ECU that takes UDS on 7E0 and answers on 7E8."""

import argparse
import sys

import can
import isotp
import udsoncan
from udsoncan.client import Client
from udsoncan.connections import PythonIsoTpConnection

VIN, CONFIRMED = 0xF190, 0x08

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", help="the bridge, such as socket://127.0.0.1:5555")
url = parser.parse_args().url

with can.Bus(interface="slcan", channel=url, sleep_after_open=0) as bus:
    address = isotp.Address(txid=0x7E0, rxid=0x7E8)
    # A block size makes the ECU wait for us, so no answer is too long for a serial line.
    stack = isotp.CanStack(bus, address=address, params={"blocksize": 32})
    # This timeout is for a whole answer, and the default of 1 s is too short for a long one.
    config = {"p2_timeout": 5, "data_identifiers": {VIN: udsoncan.AsciiCodec(17)}}
    with Client(PythonIsoTpConnection(stack), config=config) as client:
        try:
            try:
                print("VIN", client.read_data_by_identifier_first(VIN))
            except udsoncan.NegativeResponseException as refusal:
                print("no VIN:", refusal, file=sys.stderr)
            for code in client.get_dtc_by_status_mask(CONFIRMED).service_data.dtcs:
                print(f"{code.id:06X}")
        except udsoncan.TimeoutException:
            sys.exit("the ECU does not answer")
        except udsoncan.NegativeResponseException as refusal:
            sys.exit(f"no trouble codes: {refusal}")
