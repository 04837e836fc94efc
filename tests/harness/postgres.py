import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.harness.waiting import free_port, needs


class Postgres:
    """A cluster of the test's own. PostgreSQL refuses to run as root, so root runs it as ``postgres``."""

    def __init__(self, *, fsync=True):
        self._fsync = fsync
        on_path = shutil.which("initdb")
        found = [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        self._bin = needs(found, "postgresql")[-1].resolve().parent
        self._user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="relmon-pg-")), free_port()
        self._names = itertools.count(1)
        if self._user:
            shutil.chown(self.folder, self._user)
        self._run("initdb", "-D", "data", "-U", "relmon", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync")

    def _run(self, program, *arguments, check=True):
        command = [self._bin / program, *arguments]
        subprocess.run(command, cwd=self.folder, user=self._user, check=check, stdout=subprocess.DEVNULL, timeout=90)

    def start(self):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -c fsync={self._fsync}"
        self._run("pg_ctl", "-D", "data", "-l", "log", "-o", options, "-w", "start")
        return self

    def stop(self, check=True):
        self._run("pg_ctl", "-D", "data", "-m", "immediate", "-w", "stop", check=check)

    def new_database(self):
        """The URL of an empty database."""
        name = f"relmon{next(self._names)}"
        self._run("createdb", "-h", "127.0.0.1", "-p", str(self.port), "-U", "relmon", name)
        return f"postgresql://relmon@127.0.0.1:{self.port}/{name}"

    def close(self):
        self.stop(check=False)
        shutil.rmtree(self.folder, ignore_errors=True)
