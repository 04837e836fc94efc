import os
import ssl
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from tests.harness.forked import Forked
from tests.harness.waiting import eventually, free_port

RELMON = [sys.executable, "-m", "relmon"]
_NO_AUTHORITIES = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
"""Loading them would take longer than the requests do."""


def http_client(url, timeout=60, **options):
    return httpx.Client(base_url=url, timeout=timeout, trust_env=False, verify=_NO_AUTHORITIES, **options)


def clean_environment(**more):
    """Without the developer's own settings, and with bytecode, which makes each start quicker."""
    unwanted = ("RELMON_", "PYTHONDONTWRITEBYTECODE")
    return {key: value for key, value in os.environ.items() if not key.startswith(unwanted)} | more


def _start(command, folder, settings, outputs, main=None):
    """Within a test it is forked, unless it needs another Python. A benchmark measures a process of its own."""
    environment = clean_environment(**settings)
    is_plain = command[: len(RELMON)] == RELMON and not any(key.startswith("PYTHON") for key in settings)
    with outputs[0].open("ab") as out, outputs[1].open("ab") as err:
        if is_plain and "PYTEST_CURRENT_TEST" in environment:
            return Forked(command[len(RELMON) :], folder, environment, outputs, main)
        return subprocess.Popen(command, cwd=folder, env=environment, stdout=out, stderr=err)


def relmon(*arguments, cwd=None, env=None, timeout=120):
    """Run a command in a process of its own, as a user would."""
    command = [*RELMON, *map(str, arguments)]
    # A command that finds no data asks the default port, which is not the test's.
    settings = {"RELMON_HTTP_PORT": str(free_port()), **(env or {})}
    with TemporaryDirectory() as scratch:
        outputs = [Path(scratch, name) for name in ("out", "err")]
        process = _start(command, cwd or Path.cwd(), settings, outputs)
        try:
            code = process.wait(timeout)
        finally:
            process.kill()
        return subprocess.CompletedProcess(command, code, *(each.read_text("utf-8") for each in outputs))


class Service:
    """``relmon serve`` in a folder of its own, on free ports. It can be stopped, killed and started again."""

    def __init__(self, folder, *flags, broker=None, config="", env=None, command=RELMON, main=None):
        folder.mkdir(exist_ok=True)
        self.folder, self.data_dir, self.process = folder, folder / "relmon-data", None
        self.http_port, self.mqtt_port = free_port(), broker.port if broker else free_port()
        self.url = f"http://127.0.0.1:{self.http_port}"
        self.http = http_client(self.url)
        self.environment, self._main = env or {}, main
        mqtt = ["--broker", broker.url] if broker else ["--mqtt-port", self.mqtt_port]
        self._command = [*command, "serve", *map(str, ["--http-port", self.http_port, *mqtt, *flags])]
        (folder / "relmon.toml").write_text(config, encoding="utf-8")

    def launch(self):
        self.process = _start(self._command, self.folder, self.environment, [self.folder / "serve.log"] * 2, self._main)

    def start(self, *, ready=True):
        self.launch()
        eventually(lambda: self._answers("/readyz" if ready else "/healthz"), 90, lambda: self.log)
        return self

    def as_fixture(self):
        """For ``yield from`` in a fixture of any scope."""
        try:
            yield self.start()
        finally:
            self.stop()
            self.http.close()

    def _answers(self, path):
        assert self.process.poll() is None, self.log
        try:
            return self.http.get(path).status_code == 200
        except httpx.TransportError:
            return False

    @property
    def ready(self):
        return self._answers("/readyz")

    @property
    def log(self):
        return (self.folder / "serve.log").read_text(encoding="utf-8")

    def define(self, campaign):
        response = self.http.post("/api/v1/campaigns", json=campaign)
        assert response.is_success, response.text
        return response.json()

    def amend(self, campaign, action, **keys):
        body = {"action": action, "author": "quality", "reason": "checked at the rack", **keys}
        response = self.http.post(f"/api/v1/campaigns/{campaign}/amendments", json=body)
        assert response.is_success, response.text
        return response.json()

    def status(self, campaign):
        return self.http.get(f"/api/v1/campaigns/{campaign}").json()

    def wait(self, campaign, timeout=40, **fields):
        """The campaign's status over HTTP, once it has these fields."""

        def matching():
            status = self.status(campaign)
            return status if fields.items() <= status.items() else None

        return eventually(matching, timeout, lambda: f"{fields} in {self.status(campaign)}\n{self.log}")

    def run(self, *arguments):
        """Another relmon command, in the daemon's folder."""
        return relmon(*arguments, cwd=self.folder, env={"RELMON_HTTP_PORT": str(self.http_port), **self.environment})

    def stop(self):
        if self.process and self.process.poll() is None:
            self.process.terminate()
            try:
                return self.process.wait(30)
            finally:
                self.process.kill()
        return None

    def kill(self):
        self.process.kill()
        self.process.wait(30)
