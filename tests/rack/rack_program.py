"""A rack's program for the tests: it reports each line that it reads, and at the end prints its verdict."""

import json
import sys

from relmon.rack import Rack

broker, campaign, spool = sys.argv[1:]
with Rack(campaign, "rack-a", broker=broker, spool=spool, heartbeat_interval=0.2) as rack:
    rack.start()
    for line in sys.stdin:
        event = json.loads(line)
        getattr(rack, event.pop("type"))(**event)
        print("recorded", flush=True)
    print(json.dumps(rack.wait(90).status))
