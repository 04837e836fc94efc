"""The embedded broker's generated configuration, on the real server."""

import os
import re
import socket
import ssl

import pytest

from relmon.daemon.broker.embedded import EmbeddedBroker
from relmon.settings.model import Settings
from tests.harness.site import Authority
from tests.harness.waiting import eventually

AWKWARD = [
    'say "hi"',
    "back\\slash\\",
    "$HOME",
    "pässwörd 密码 🔑",
    " it's # } // ",
    "true",
    "12345",
    "\\n\\x41\\u0041",
]


@pytest.fixture
def start(tmp_path, cleanup):
    def make(data_dir=tmp_path, **settings):
        broker = EmbeddedBroker(Settings(data_dir=data_dir, mqtt_port=0, **settings))
        cleanup(broker.stop)
        broker.ensure_running()
        return broker

    return make


def test_awkward_passwords_and_folders_survive(tmp_path, start, connect):
    folder = tmp_path / ("Prüf labor $HOME 'a' #1" + (' "b" \\n' if os.name == "posix" else ""))
    folder.mkdir()
    passwords = {f"{number}": password for number, password in enumerate(AWKWARD)}
    port = start(folder, rack_passwords=passwords).address.port
    for rack, password in passwords.items():
        assert connect(port, user=rack, password=password, listen=False).refusal is None, password
    assert (folder / "broker/jetstream").is_dir()
    log = (folder / "broker/nats.log").read_text(encoding="utf-8")
    assert not [password for password in AWKWARD[:2] + AWKWARD[3:5] if password in log]


@pytest.mark.skipif(os.name != "posix", reason="file modes")
def test_other_users_cannot_read_the_brokers_folder(tmp_path, start):
    start()
    assert (tmp_path / "broker").stat().st_mode & 0o077 == (tmp_path / "broker/nats.conf").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("passwords", [{}, {"rack-a": "its-password"}])
def test_the_native_port_is_on_loopback_and_admits_nobody(tmp_path, start, passwords):
    broker = start(rack_passwords=passwords)
    log = tmp_path / "broker/nats.log"
    found = eventually(lambda: re.search(r"for client connections on ([\d.]+):(\d+)", log.read_text(encoding="utf-8")))
    assert found[1] == "127.0.0.1"
    accounts = {"relmon-daemon": broker.address.password.get_secret_value(), "anonymous": "", **passwords}
    for login in ["", *(f'"user":"{user}","pass":"{password}"' for user, password in accounts.items())]:
        with socket.create_connection((found[1], int(found[2])), timeout=30) as sock, sock.makefile("rb") as lines:
            lines.readline()
            sock.sendall(f"CONNECT {{{login}}}\r\nPING\r\n".encode())
            assert b"Authorization Violation" in lines.readline()


def test_a_mapped_topic_is_open_to_its_own_rack_alone(start, connect):
    mappings = [{"topic": "burn.in/{rack}/log", "campaign": "a"}, {"topic": "/oven//log", "campaign": "a", "rack": "b"}]
    broker = start(rack_passwords={"a": "a", "b": "b"}, mappings=mappings).address
    daemon = connect(broker.port, user=broker.username, password=broker.password.get_secret_value(), listen=False)
    daemon._ready.clear()
    daemon.client.subscribe("#", 1)
    assert daemon._ready.wait(30)
    for rack in "ab":
        peer = connect(broker.port, user=rack, password=rack, listen=False)
        for topic in ("burn.in/a/log", "burn.in/b/log", "/oven//log"):
            peer.publish(topic, rack)
    eventually(lambda: ("/oven//log", b"b") in daemon.heard)
    assert daemon.heard == [("burn.in/a/log", b"a"), ("burn.in/b/log", b"b"), ("/oven//log", b"b")]


def test_the_daemon_trusts_the_brokers_certificate_alone_and_still_after_a_renewal(tmp_path, start):
    authority = Authority(tmp_path)
    cert, key = authority.issue("lab.test", intermediate=True)
    first = start(mqtt_cert=cert, mqtt_key=key)
    assert authority.issue("lab.test") == (cert, key)
    (tmp_path / "second").mkdir()
    second = start(tmp_path / "second", mqtt_cert=cert, mqtt_key=key)

    def shake_hands(broker):
        with socket.create_connection(broker.address[:2], timeout=30) as sock:
            first.tls_context().wrap_socket(sock).close()

    shake_hands(first)
    with pytest.raises(ssl.SSLCertVerificationError):
        shake_hands(second)


def test_the_daemons_client_id_is_kept_and_differs_between_installations(tmp_path):
    (tmp_path / "other").mkdir()
    first, again, other = (Settings(data_dir=each).mqtt_client_id for each in (tmp_path, tmp_path, tmp_path / "other"))
    assert first == again != other
