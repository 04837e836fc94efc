"""A rack's program, run on an earlier release. It calls what its input says, and prints each decision."""

import json
import sys

import relmon
from relmon.rack import Rack

assert relmon.__version__ == sys.argv[1]
age = 0


def announce(decision):
    print(decision.outcome, decision.revision, flush=True)


options = json.loads(sys.argv[2])
if options["clock"] == "rack":
    options["age"] = lambda: age
with Rack(**options, heartbeat_interval=0.5, on_decision=announce) as rack:
    for line in sys.stdin:
        method, *arguments = json.loads(line)
        getattr(rack, method)(*arguments)
        if arguments and options["clock"] == "rack":
            age = arguments[-1]
        print("reported", flush=True)
