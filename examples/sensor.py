"""Send each line "T X Y AMPLITUDE" of the input as an event. It needs only `websockets`.

echo 0.25 412.5 90 61 | python sensor.py "ws://127.0.0.1:8000/ingest?stream=tank&producer=rig"
"""

import json
import sys
import time

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

socket = None
# The seq starts from the clock, so that it also rises when this program is started again.
for seq, line in enumerate(sys.stdin, time.time_ns()):
    event = dict(zip(["t", "x", "y", "amplitude"], line.split(), strict=False))
    reply = {"retryable": True}
    while reply.get("retryable"):  # sending again is safe: the service stores each seq once
        try:
            socket = socket or connect(sys.argv[1])
            socket.send(json.dumps({"seq": seq, **event}))
            reply = json.loads(socket.recv(timeout=30))
        except (OSError, WebSocketException) as error:
            print(f"{error}; trying again", file=sys.stderr)
            socket = None
            time.sleep(1)
    if "error" in reply:
        sys.exit(reply["error"])
    if reply["rejected"]:
        print(f"{line.strip()}: {reply['rejected'][0]['reason']}", file=sys.stderr)
if socket:
    socket.close()
