"""Listening sockets, with errors that say what to do."""

import errno
import os
import socket
from contextlib import closing

from relmon.errors import ServiceError


def listen(host: str, port: int, *, purpose: str, remedy: str) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise ServiceError(f"port {port} for {purpose} is in use; {remedy}") from None
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "the name is unknown"
        raise ServiceError(f"{purpose} cannot listen on {host}, port {port}: {cause}; {remedy}") from None


def claim(host: str, port: int, *, purpose: str, remedy: str) -> int:
    """Check that a port is free, or for 0 find one, for another process to listen on."""
    with closing(listen(host, port, purpose=purpose, remedy=remedy)) as sock:
        number: int = sock.getsockname()[1]
    return number
