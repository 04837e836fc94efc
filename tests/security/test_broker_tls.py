"""The daemon towards a Mosquitto that demands TLS, a client certificate and a password."""

import subprocess
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from relmon.errors import InputError
from relmon.settings.model import Settings
from relmon.web.server import serving
from tests.harness import lots
from tests.harness.mosquitto import Mosquitto, mosquitto_binary
from tests.harness.site import Authority
from tests.harness.waiting import eventually

PASSWORD = 'sé@same "$x" /#\\'


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    authority = Authority(folder)
    cert, key = authority.issue("127.0.0.1")
    listener = f"cafile {authority.path}\ncertfile {cert}\nkeyfile {key}\nrequire_certificate true\n"
    broker = Mosquitto(folder, listener=f"{listener}password_file {folder}/passwords")
    with ExitStack() as stack:
        stack.callback(broker.stop)
        (folder / "passwords").write_text(f"daemon:{PASSWORD}\nrack-a:a\n", encoding="utf-8")
        mosquitto_binary()
        subprocess.run(["mosquitto_passwd", "-U", folder / "passwords"], check=True)
        cert, key = authority.issue("daemon.test")
        keys = {"broker": f"mqtts://127.0.0.1:{broker.start().port}", "broker_ca": authority.path}
        keys |= {"broker_cert": cert, "broker_key": key, "broker_username": "daemon", "broker_password": PASSWORD}
        yield SimpleNamespace(port=broker.port, keys=keys, authority=authority, other=Authority(folder, "other"))


def daemon_of(site, folder, **changes):
    return serving(Settings(data_dir=folder, http_port=0, **site.keys | changes))


def test_a_lot_is_decided(site, tmp_path, connect, caplog):
    caplog.set_level("DEBUG", "relmon")
    tls = site.authority.context()
    tls.load_cert_chain(*site.authority.issue("rack-a.test"))
    with daemon_of(site, tmp_path) as daemon:
        eventually(lambda: not daemon.problems(), what=daemon.problems)
        rack = connect(site.port, user="rack-a", password="a", tls=tls)
        rack.define(lots.campaign())
        # Many TLS records to a read, and many reads to a message.
        for k in range(300):
            rack.send("lot-1", lots.heartbeat(k / 100, note="x" * 3000), wait=False)
        rack.send("lot-1", [lots.heartbeat(5 + k / 100, note="x" * 3000) for k in range(200)])
        rack.send("lot-1", *lots.failures(lots.B4_REJECTED))
        assert rack.wait("lot-1", outcome="reject")["t"] == 335
    assert "mqtts://" in caplog.text
    assert "same" not in caplog.text


MISTAKES = {
    "a wrong password": (lambda site: {"broker_password": "sésame?"}, "broker_password"),
    "another authority": (lambda site: {"broker_ca": site.other.path}, "certificate chain"),
    "no authority": (lambda site: {"broker_ca": None}, "certificate chain"),
    "another name": (lambda site: {"broker": f"mqtts://localhost:{site.port}"}, "mismatch"),
    "no client certificate": (lambda site: {"broker_cert": None, "broker_key": None}, "cannot be used"),
    "no TLS": (
        lambda site: {"broker": f"127.0.0.1:{site.port}", "broker_ca": None, "broker_cert": None, "broker_key": None},
        "cannot be used",
    ),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_after_a_mistake_the_daemon_waits_and_says_why(site, tmp_path, caplog, mistake):
    changes, words = MISTAKES[mistake]
    with daemon_of(site, tmp_path, **changes(site)) as daemon:
        eventually(lambda: words in daemon.problems().get("broker", ""), 20, daemon.problems)
        assert not daemon.crashed
    eventually(lambda: words in caplog.text)
    assert "same" not in caplog.text


def test_unusable_files_are_refused_before_the_start(site, tmp_path):
    with pytest.raises(InputError, match="its own key"), daemon_of(site, tmp_path, broker_key=site.other.issue("a")[1]):
        pass
    with pytest.raises(InputError, match="broker_ca"), daemon_of(site, tmp_path, broker_ca=site.keys["broker_key"]):
        pass
