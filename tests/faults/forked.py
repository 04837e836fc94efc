"""The daemon in a process that is forked with its imports done. These tests start it some forty times."""

import multiprocessing
import os
import subprocess
import sys

import relmon.cli
from tests.harness.daemon import Service, clean_environment

_FORKS = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
_PRELOADED = ["relmon.cli.app", "relmon.web.server", "alembic.command", "psycopg", "httpx", "pytest"]


def _run(main, arguments, folder, environment):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    log = os.open("serve.log", os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(log, stream)
    sys.argv = ["relmon", *arguments]
    main()


class _Process(_FORKS.Process):
    """With as much of ``Popen`` as ``Service`` uses."""

    def poll(self):
        return self.exitcode

    def wait(self, timeout):
        self.join(timeout)
        if self.exitcode is None:
            raise subprocess.TimeoutExpired("relmon serve", timeout)
        return self.exitcode


class ForkedService(Service):
    def __init__(self, folder, *flags, main=relmon.cli.main, **options):
        super().__init__(folder, *flags, command=[], **options)
        self._main = main

    def launch(self):
        (self.folder / "serve.log").touch()
        _FORKS.set_forkserver_preload(_PRELOADED)
        environment = clean_environment(**self.environment)
        self.process = _Process(target=_run, args=(self._main, self._command, self.folder, environment))
        self.process.start()
