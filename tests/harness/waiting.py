import os
import socket
import time

import pytest


def eventually(check, timeout=40, what=None):
    """Poll until ``check`` gives something true, and return it."""
    deadline = time.monotonic() + timeout
    while not (result := check()):
        assert time.monotonic() < deadline, f"timed out waiting for {what() if callable(what) else what or check}"
        time.sleep(0.03)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as sock:
        return sock.getsockname()[1]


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
