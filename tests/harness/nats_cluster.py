import json
import os
import subprocess

from relmon.daemon.broker.embedded import _binary
from tests.harness.site import rewritten
from tests.harness.waiting import eventually, free_port, is_listening

PASSWORD = "a-password-for-tests"


class Node:
    """The shipped configuration, with only its folder and its addresses rewritten."""

    def __init__(self, folder, route_port, routes):
        folder.mkdir()
        self.folder, self.port, self.process = folder, free_port(), None
        self.url = f"mqtt://127.0.0.1:{self.port}"
        addresses = {"0.0.0.0:6222": f"127.0.0.1:{route_port}", "0.0.0.0:1883": f"127.0.0.1:{self.port}"}
        (folder / "nats.conf").write_text(rewritten("nats-cluster.conf", {"/var/lib/nats": folder, **addresses}))
        self._environment = {"NODE_NAME": folder.name, "ROUTES": json.dumps(routes)}
        self._environment |= {f"{name}_PASSWORD": PASSWORD for name in ("ROUTE", "DAEMON", "RACK_A")}

    def start(self):
        with (self.folder / "nats.log").open("ab") as log:
            command = [_binary(), "-c", self.folder / "nats.conf"]
            self.process = subprocess.Popen(command, env=os.environ | self._environment, stdout=log, stderr=log)
        eventually(lambda: is_listening(self.port), 20, (self.folder / "nats.log").read_text)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait(30)


def three_nodes(folder, cleanup):
    ports = [free_port() for _ in range(3)]
    routes = [f"nats://route:{PASSWORD}@127.0.0.1:{port}" for port in ports]
    nodes = [Node(folder / f"nats-{k}", port, routes) for k, port in enumerate(ports, 1)]
    for node in nodes:
        cleanup(node.kill)
        node.start()
    return nodes
