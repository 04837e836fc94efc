"""The shipped configuration, with only its paths and addresses rewritten; and certificates."""

import getpass
import ssl
import tomllib
from pathlib import Path

import trustme

from tests.harness.mosquitto import Mosquitto

ROOT = Path(__file__).parents[2]
CONFIG = ROOT / "config"


def rewritten(name, replacements, config=CONFIG):
    text = (config / name).read_text(encoding="utf-8")
    for old, new in replacements.items():
        assert old in text, f"{name} no longer has {old!r}"
        text = text.replace(old, str(new))
    return text


def rack_passwords(secrets):
    return tomllib.loads((secrets / "rack-passwords.toml").read_text(encoding="utf-8"))


def shipped_mosquitto(folder, secrets, acl=None, *, config=CONFIG):
    return configure(Mosquitto(folder), secrets, acl, config=config)


def configure(broker, secrets, acl=None, *, config=CONFIG):
    paths = {
        "/mosquitto/data": broker.folder,
        "/run/secrets": secrets,
        "/etc/mosquitto/mosquitto.acl": acl or config / "mosquitto.acl",
        "listener 1883": f"listener {broker.port} 127.0.0.1",
    }
    text = rewritten("mosquitto.conf", paths, config)
    (broker.folder / "mosquitto.conf").write_text(f"user {getpass.getuser()}\n{text}")
    return broker


class Authority:
    """A certificate authority whose files lie in a folder."""

    def __init__(self, folder, name="ca"):
        self._folder, self._ca = folder, trustme.CA()
        self.path = folder / f"{name}.crt"
        self._ca.cert_pem.write_to_path(self.path)

    def issue(self, host, *, intermediate=False):
        """The paths of a certificate for this host, and of its key."""
        issued = (self._ca.create_child_ca() if intermediate else self._ca).issue_cert(host)
        cert, key = (self._folder / f"{self.path.stem}-{host}.{suffix}" for suffix in ("crt", "key"))
        cert.write_bytes(b"".join(each.bytes() for each in issued.cert_chain_pems))
        issued.private_key_pem.write_to_path(key)
        return cert, key

    def context(self, *, check_hostname=True):
        context = ssl.create_default_context(cafile=self.path)
        context.check_hostname = check_hostname
        return context
