"""relmon in a process that is forked with its imports done, which saves seconds at each start."""

import multiprocessing
import os
import subprocess
import sys

import relmon.cli

_FORKS = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
_PRELOADED = ["relmon.cli.app", "relmon.web.server", "alembic.command", "psycopg", "apprise"]


def _run(main, arguments, folder, environment, outputs):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for stream, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT), stream)
    sys.argv = ["relmon", *arguments]
    (main or relmon.cli.main)()


class Forked(_FORKS.Process):
    """With as much of ``Popen`` as the tests use. ``outputs`` are the files for standard output and error."""

    def __init__(self, arguments, folder, environment, outputs, main=None):
        super().__init__(target=_run, args=(main, arguments, folder, environment, outputs))
        _FORKS.set_forkserver_preload(_PRELOADED)
        self.start()

    def poll(self):
        return self.exitcode

    def wait(self, timeout):
        self.join(timeout)
        if self.exitcode is None:
            raise subprocess.TimeoutExpired("relmon", timeout)
        return self.exitcode
