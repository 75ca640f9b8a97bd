"""Names a CANopen node, starts it and awaits its heartbeat."""

import argparse
import sys

import canopen

DEVICE_NAME, HEARTBEAT_TIME = 0x1008, 0x1017

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", help="the bridge, such as socket://127.0.0.1:5555")
parser.add_argument("node", type=int, help="its ID, in decimal")
args = parser.parse_args()

with canopen.Network().connect(
    interface="slcan", channel=args.url, sleep_after_open=0
) as network:
    # With the node's EDS file as a second argument, its objects have names and types.
    node = network.add_node(args.node, canopen.ObjectDictionary())
    try:
        try:
            print(node.sdo.upload(DEVICE_NAME, 0).decode())
        except canopen.SdoAbortedError as refusal:
            print("no name:", refusal, file=sys.stderr)

        node.nmt.state = "OPERATIONAL"
        node.sdo.download(HEARTBEAT_TIME, 0, (100).to_bytes(2, "little"))
        print(node.nmt.wait_for_heartbeat(timeout=5))
    except (canopen.SdoCommunicationError, canopen.nmt.NmtError):
        sys.exit(f"node {node.id} does not answer")
    except canopen.SdoAbortedError as refusal:
        sys.exit(f"no heartbeat: {refusal}")
