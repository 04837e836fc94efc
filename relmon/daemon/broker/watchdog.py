"""Runs the embedded broker, and ends it when the daemon is gone, however that came about.

Run as a script. The daemon holds the other end of standard input, which the system closes when it dies.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading

_PR_SET_PDEATHSIG = 1


def _die_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _watch(broker: "subprocess.Popen[bytes]") -> None:
    os.read(0, 1)
    broker.terminate()
    try:
        broker.wait(3)
    except subprocess.TimeoutExpired:
        broker.kill()


if __name__ == "__main__":
    # A service manager signals every process at once, but the daemon needs its broker to stop cleanly.
    signal.signal(signal.SIGTERM, lambda *_: None)
    child = subprocess.Popen(
        sys.argv[1:], stdin=subprocess.DEVNULL, preexec_fn=_die_with_parent if sys.platform == "linux" else None
    )
    threading.Thread(target=_watch, args=[child], daemon=True).start()
    os._exit(1 if child.wait() else 0)
