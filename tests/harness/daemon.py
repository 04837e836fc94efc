import os
import subprocess
import sys

import httpx

from tests.harness.waiting import eventually, free_port

RELMON = [sys.executable, "-m", "relmon"]


def clean_environment(**more):
    """Without the developer's own settings, and with bytecode, which makes each start quicker."""
    unwanted = ("RELMON_", "PYTHONDONTWRITEBYTECODE")
    return {key: value for key, value in os.environ.items() if not key.startswith(unwanted)} | more


def relmon(*arguments, cwd=None, env=None, timeout=120):
    """Run a command in a process of its own, as a user would."""
    command = [*RELMON, *map(str, arguments)]
    # A command that finds no data asks the default port, which is not the test's.
    environment = clean_environment(**{"RELMON_HTTP_PORT": str(free_port()), **(env or {})})
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8", timeout=timeout)


class Service:
    """``relmon serve`` in a folder of its own, on free ports. It can be stopped, killed and started again."""

    def __init__(self, folder, *flags, broker=None, config="", env=None, command=RELMON):
        folder.mkdir(exist_ok=True)
        self.folder, self.data_dir, self.process = folder, folder / "relmon-data", None
        self.http_port, self.mqtt_port = free_port(), broker.port if broker else free_port()
        self.url = f"http://127.0.0.1:{self.http_port}"
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)
        self.environment = env or {}
        mqtt = ["--broker", broker.url] if broker else ["--mqtt-port", self.mqtt_port]
        self._command = [*command, "serve", *map(str, ["--http-port", self.http_port, *mqtt, *flags])]
        (folder / "relmon.toml").write_text(config, encoding="utf-8")

    def launch(self):
        with (self.folder / "serve.log").open("ab") as log:
            environment = clean_environment(**self.environment)
            self.process = subprocess.Popen(self._command, cwd=self.folder, env=environment, stdout=log, stderr=log)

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
