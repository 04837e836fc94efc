"""Connect a rack that runs Python. It needs only paho-mqtt and the standard library.

::

    with Rack("lot-4711", "rack-a", broker="mqtt://lab-server", spool="spool") as rack:
        rack.start()
        rack.failure("SN-17", t=25)
        rack.heartbeat(t=100)
        print(rack.wait().outcome)

docs/racks.md has the details. The names in ``__all__`` are public, and the modules are not.
"""

from relmon.errors import InputError, ServiceError
from relmon.rack.assignments import follow
from relmon.rack.client import Rack
from relmon.rack.decisions import Decision

__all__ = ["Decision", "InputError", "Rack", "ServiceError", "follow"]
