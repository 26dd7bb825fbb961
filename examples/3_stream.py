"""Send events and the load to a running service, and read its answer.

python examples/3_stream.py http://127.0.0.1:8000
"""

import json
import sys
from urllib.request import Request, urlopen

import numpy as np

from flawmap_service import Client

url, stream = sys.argv[1], "example-3"
rng = np.random.default_rng(0)

with Client(url, stream=stream) as client:
    client.create_stream({"bounds": [0, 0, 6000, 3000], "unit": "mm", "load_unit": "bar"})
    for second in range(1200):
        client.send_load(t=second, load=min(second / 30, 20))  # a rise, then a hold at 20 bar
        if second < 600:  # the whole shell emits under new load
            client.send(*rng.uniform(0, (6000, 3000)), t=second)
        if second > 500 and second % 3 == 0:  # a crack goes on through the hold
            client.send(*rng.normal((4200, 2100), 25), t=second)

# The service reclusters by itself every few seconds. This asks it to do so now.
with urlopen(Request(f"{url}/recluster?stream={stream}", method="POST")) as response:
    answer = json.load(response)
for zone in answer["clusters"]:
    print(f"Zone {zone['id']} is {zone['grade']}. {zone['grade_reason']}")
