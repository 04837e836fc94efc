import itertools
import os
import socket
import time
from contextlib import suppress

import pytest


def eventually(check, timeout=40, what=None):
    """Poll until ``check`` gives something true, and return it."""
    deadline = time.monotonic() + timeout
    while not (result := check()):
        assert time.monotonic() < deadline, f"timed out waiting for {what() if callable(what) else what or check}"
        time.sleep(0.03)
    return result


# A port is taken only seconds after it is chosen. So each worker has a block of its own, below those that the
# system hands out.
_WORKER = os.environ.get("PYTEST_XDIST_WORKER")
_FIRST_PORT = 20_000 + 1_000 * (int(_WORKER[2:]) % 8 if _WORKER else 8 + os.getpid() % 4)
_ports = itertools.cycle(range(_FIRST_PORT, _FIRST_PORT + 1_000))


def free_port():
    for port in itertools.islice(_ports, 1_000):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")


def is_listening(port):
    try:
        socket.create_connection(("127.0.0.1", port), timeout=1).close()
    except OSError:
        return False
    return True


def needs(found, package):
    """Skip a test whose program is missing, except in CI, which must run them all."""
    if not found:
        (pytest.fail if os.environ.get("RELMON_TESTS_NEED_ALL") else pytest.skip)(f"install Debian's {package}")
    return found
