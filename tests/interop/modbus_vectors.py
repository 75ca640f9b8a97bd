"""Write the Modbus vectors with pymodbus, so that none comes from our encoder.

With --check, compare instead, and exit 1 if the file differs.
"""

import argparse
import random
import sys
from collections.abc import Iterator
from pathlib import Path

import pymodbus
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu import bit_message as bits
from pymodbus.pdu import register_message as registers
from pymodbus.pdu.diag_message import ReturnQueryDataRequest
from pymodbus.pdu.mei_message import ReadDeviceInformationRequest
from pymodbus.pdu.other_message import ReadExceptionStatusRequest, ReportDeviceIdRequest

VECTORS = Path(__file__).resolve().parents[1] / "codecs" / "modbus" / "vectors.txt"
FRAMER = FramerRTU(DecodePDU(is_server=False))

READS = {
    1: (bits.ReadCoilsRequest, bits.ReadCoilsResponse),
    2: (bits.ReadDiscreteInputsRequest, bits.ReadDiscreteInputsResponse),
    3: (registers.ReadHoldingRegistersRequest, registers.ReadHoldingRegistersResponse),
    4: (registers.ReadInputRegistersRequest, registers.ReadInputRegistersResponse),
}
QUANTITIES = {
    1: [1, 7, 8, 9, 16, 17, 2000],
    2: [1, 8, 9, 24, 1999],
    3: [1, 2, 7, 125],
    4: [1, 8, 9, 16, 117, 125],
    5: [1, 1, 1, 1],
    6: [1, 1, 1, 1],
    15: [1, 7, 8, 9, 16, 17, 1968],
    16: [1, 2, 7, 123],
}


def framed(pdu: ModbusPDU) -> str:
    """The RTU frame in hex."""
    return FRAMER.buildFrame(pdu).hex().upper()


def exchange(
    unit: int, function: int, address: int, values: list[int]
) -> tuple[ModbusPDU, ModbusPDU]:
    """The request that reads or writes the values, and its reply."""
    target = {"dev_id": unit, "address": address}
    counted = {**target, "count": len(values)}
    if function in (1, 2, 5, 15):
        data = {"bits": [bool(value) for value in values]}
    else:
        data = {"registers": values}
    match function:
        case 5:
            return (
                bits.WriteSingleCoilRequest(**target, **data),
                bits.WriteSingleCoilResponse(**target, **data),
            )
        case 6:
            return (
                registers.WriteSingleRegisterRequest(**target, **data),
                registers.WriteSingleRegisterResponse(**target, **data),
            )
        case 15:
            return (
                bits.WriteMultipleCoilsRequest(**counted, **data),
                bits.WriteMultipleCoilsResponse(**counted),
            )
        case 16:
            return (
                registers.WriteMultipleRegistersRequest(**counted, **data),
                registers.WriteMultipleRegistersResponse(**counted),
            )
    request, reply = READS[function]
    return request(**counted), reply(dev_id=unit, **data)


def lines() -> Iterator[str]:
    """The lines of the file."""
    yield f"# Written by tests/interop/modbus_vectors.py with pymodbus {pymodbus.__version__}."
    yield "# exchange UNIT FUNCTION ADDRESS VALUES REQUEST REPLY"
    yield "# exception UNIT FUNCTION CODE REPLY"
    yield "# foreign UNIT FUNCTION REQUEST"
    rng = random.Random(7530)
    for function, quantities in QUANTITIES.items():
        limit = 2 if function in (1, 2, 5, 15) else 0x10000
        for index, quantity in enumerate(quantities):
            unit = [1, 247, rng.randrange(2, 247)][index % 3]
            last = 0x10000 - quantity
            address = [0, last, rng.randrange(last)][index % 3]
            values = [rng.randrange(limit) for _ in range(quantity)]
            if function == 5:
                values = [index % 2]
            listed = ",".join(map(str, values))
            request, reply = exchange(unit, function, address, values)
            yield f"exchange {unit} {function} {address} {listed} {framed(request)} {framed(reply)}"
    for function, code in zip(QUANTITIES, [1, 2, 4, 3, 11, 255, 0, 6], strict=True):
        reply = ExceptionResponse(function, code, device_id=function + 1)
        yield f"exception {function + 1} {function} {code} {framed(reply)}"
    for request in [
        ReadExceptionStatusRequest(dev_id=1),
        ReturnQueryDataRequest(b"\xa5\x37", dev_id=2),
        ReportDeviceIdRequest(dev_id=3),
        registers.MaskWriteRegisterRequest(4, 0xF2, 0x25, dev_id=4),
        registers.ReadWriteMultipleRegistersRequest(3, 6, 14, [255] * 40, dev_id=5),
        ReadDeviceInformationRequest(dev_id=6),
    ]:
        yield f"foreign {request.dev_id} {request.function_code} {framed(request)}"


def main() -> int:
    """Write or check the file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--check", action="store_true", help="compare, and write nothing"
    )
    text = "".join(f"{line}\n" for line in lines())
    if not parser.parse_args().check:
        VECTORS.write_text(text, encoding="ascii")
    elif VECTORS.read_text(encoding="ascii") != text:
        print(f"{VECTORS} differs from what pymodbus gives", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
