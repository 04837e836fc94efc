"""A daemon in this process, with a user of each role."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from argon2 import PasswordHasher

from relmon.settings.model import Settings
from relmon.store import users
from relmon.web.server import serving
from tests.harness.daemon import http_client

PASSWORD = "grüne Äpfel: zwölf"
TOKEN = "twelve-characters"
ROLES = {"day-shift": "technician", "test-bay": "engineer", "Quality": "approver"}


class Lab:
    def __init__(self, daemon, stack):
        self.daemon, self.database, self.url, self._stack = daemon, daemon.database, daemon.base_url, stack

    def add(self, *names):
        # A hash names its own cost, so these are as quick to check as to make.
        with patch.object(users, "_HASHER", PasswordHasher(1, 64, 1)):
            for name in names:
                users.add(self.database, name, ROLES[name], PASSWORD)

    def client(self, **options):
        return self._stack.enter_context(http_client(self.url, **options))

    def script(self, name):
        return self.client(auth=(name, PASSWORD))

    def browser(self, name, **more):
        client = self.client()
        assert client.post("/login", data={"name": name, "password": PASSWORD, **more}).status_code == 303
        return client


@contextmanager
def lab_of(folder, *names, **settings):
    with serving(Settings(data_dir=folder, mqtt_port=0, http_port=0, **settings)) as daemon, ExitStack() as stack:
        lab = Lab(daemon, stack)
        lab.add(*names)
        yield lab
