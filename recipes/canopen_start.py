"""Names a CANopen node and starts it: canopen_start.py socket://127.0.0.1:5555 NODE"""

import sys

import canopen

DEVICE_NAME, HEARTBEAT_TIME = 0x1008, 0x1017

with canopen.Network().connect(
    interface="slcan", channel=sys.argv[1], sleep_after_open=0
) as network:
    # With the node's EDS file as a second argument, its objects have names and types.
    node = network.add_node(int(sys.argv[2]), canopen.ObjectDictionary())
    try:
        print(node.sdo.upload(DEVICE_NAME, 0).decode())

        node.nmt.state = "OPERATIONAL"
        node.sdo.download(HEARTBEAT_TIME, 0, (100).to_bytes(2, "little"))
        print(node.nmt.wait_for_heartbeat(timeout=5))
    except (canopen.SdoCommunicationError, canopen.nmt.NmtError):
        sys.exit(f"node {node.id} does not answer")
