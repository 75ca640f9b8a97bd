"""Prints an ECU's VIN and trouble codes with UDS: uds_identify.py socket://127.0.0.1:5555"""

import sys

import can
import isotp
import udsoncan
from udsoncan.client import Client
from udsoncan.connections import PythonIsoTpConnection

VIN, CONFIRMED = 0xF190, 0x08

with can.Bus(interface="slcan", channel=sys.argv[1], sleep_after_open=0) as bus:
    address = isotp.Address(txid=0x7E0, rxid=0x7E8)
    # A block size makes the ECU wait for us, so no answer is too long for a serial line.
    stack = isotp.CanStack(bus, address=address, params={"blocksize": 32})
    config = {"data_identifiers": {VIN: udsoncan.AsciiCodec(17)}}
    with Client(PythonIsoTpConnection(stack), config=config) as client:
        try:
            print("VIN", client.read_data_by_identifier_first(VIN))
            for code in client.get_dtc_by_status_mask(CONFIRMED).service_data.dtcs:
                print(f"{code.id:06X}")
        except udsoncan.TimeoutException:
            sys.exit("the ECU does not answer")
