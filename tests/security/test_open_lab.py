"""A daemon set up as docs/security.md says, with TLS on both ports; but listening on loopback."""

import json
import ssl
import tomllib

import httpx
import pytest
from typer.testing import CliRunner

from relmon.cli.app import app
from relmon.cli.site import Site
from relmon.errors import InputError, ServiceError
from tests.harness import lots
from tests.harness.daemon import Service
from tests.harness.site import Authority, rack_passwords


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    printed = CliRunner().invoke(app, ["credentials", "rack-a", "rack.b", "--dir", str(folder / "secrets")]).stdout
    lines = printed.rpartition("\n\n")[2]
    assert tomllib.loads(lines)["mqtt_host"] == tomllib.loads(lines)["http_host"] == "0.0.0.0"
    authority = Authority(folder)
    cert, key = authority.issue("localhost")
    tls = "".join(f"{port}_cert = '{cert}'\n{port}_key = '{key}'\n" for port in ("mqtt", "http"))
    service = Service(folder, config=f"{lines.replace('0.0.0.0', '127.0.0.1')}{tls}log_level = 'debug'")
    service.authority, service.passwords = authority, rack_passwords(folder / "secrets")
    service.token = (folder / "secrets/http-token").read_text().strip()
    service.url = f"https://localhost:{service.http_port}"
    service.http = httpx.Client(
        base_url=service.url, verify=authority.context(), auth=("", service.token), timeout=60, trust_env=False
    )
    try:
        yield service.start()
    finally:
        service.stop()


@pytest.fixture
def rack(lab, connect):
    tls = lab.authority.context(check_hostname=False)
    return lambda name: connect(lab.mqtt_port, user=name, password=lab.passwords[name], tls=tls)


@pytest.fixture
def elsewhere(lab, tmp_path, monkeypatch):
    """A user on another machine, who has no config."""
    monkeypatch.chdir(tmp_path)
    lab.define(lots.campaign(id="seen"))
    return lambda url: Site(None, None, None, url).status("seen").state


def test_racks_decide_a_lot_over_tls_and_none_can_vouch_for_another(lab, rack):
    lab.define(lots.campaign(id="two", racks={"rack-a": 12, "rack.b": 8}))
    first = rack("rack-a")
    first.send("two", lots.heartbeat(50), rack="rack.b")
    # Wildcards of NATS, as ordinary words.
    first.send("*", lots.heartbeat(50), retain=True)
    first.send("two", lots.heartbeat(50))
    held = first.wait("two", "status", state="held")
    assert [(hold["code"], hold["rack"]) for hold in held["holds"]] == [("awaiting_rack", "rack.b")]
    rack("rack.b").send("two", lots.heartbeat(50), rack="rack.b")
    assert first.wait("two", outcome="accept")["total_time"] == 870.75


def test_the_api_needs_the_token_and_tls(lab):
    assert lab.http.post("/api/v1/campaigns", json=lots.campaign(id="stranger"), auth=None).status_code == 401
    assert lab.http.get("/api/v1/campaigns/stranger").status_code == 404
    assert lab.http.get("/readyz", auth=None).status_code == 200
    with pytest.raises(httpx.TransportError):
        httpx.get(lab.url.replace("https", "http"), trust_env=False)


def test_a_command_beside_the_daemon_needs_no_flag(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    (lab.folder / "lot.toml").write_text('id = "cli"\n[plan]\nkind = "time-terminated"\nn = 5\nr = 1\nduration = 9\n')
    done = CliRunner().invoke(app, ["campaign", "create", "lot.toml", "--json"], catch_exceptions=False)
    assert json.loads(done.stdout)["state"] == lab.status("cli")["state"] == "pending"


def test_a_command_elsewhere_is_told_what_it_lacks_step_by_step(lab, elsewhere, monkeypatch):
    with pytest.raises(ServiceError, match="http:// or https://"):
        elsewhere(f"localhost:{lab.http_port}")
    with pytest.raises(ServiceError, match=r"not trusted .* RELMON_HTTP_CA"):
        elsewhere(lab.url)
    monkeypatch.setenv("RELMON_HTTP_CA", str(lab.authority.path))
    with pytest.raises(ServiceError, match=r"not trusted .*mismatch"):
        elsewhere(lab.url.replace("localhost", "127.0.0.1"))
    with pytest.raises(InputError, match="RELMON_HTTP_TOKEN"):
        elsewhere(lab.url)
    assert elsewhere(lab.url.replace("//", f"//me:{lab.token}@")) == "pending"
    monkeypatch.setenv("RELMON_HTTP_TOKEN", lab.token)
    assert elsewhere(lab.url) == "pending"


@pytest.mark.parametrize("url", ["http://me:sesame@127.0.0.1:{port}", "ftp://me:sesame@lab", "http://me:sesame@lab:x"])
def test_a_token_in_the_url_is_not_repeated_in_an_error(lab, elsewhere, url):
    with pytest.raises((InputError, ServiceError)) as refusal:
        elsewhere(url.format(port=lab.http_port))
    assert "sesame" not in str(refusal.value)


def test_a_rack_that_does_not_trust_the_certificate_gets_no_connection(lab, connect):
    with pytest.raises(ssl.SSLCertVerificationError):
        connect(lab.mqtt_port, tls=ssl.create_default_context())


def test_no_secret_is_in_the_logs_the_pages_the_data_or_the_help(lab, monkeypatch):
    lab.define(lots.campaign(id="seen"))
    monkeypatch.setenv("RELMON_URL", lab.url.replace("//", f"//me:{lab.token}@"))
    paths = ("/", "/campaigns/seen", "/metrics", "/readyz", "/openapi.json", "/api/v1/campaigns/seen/report")
    texts = [lab.log, *(lab.http.get(path).text for path in paths)]
    texts += [CliRunner().invoke(app, [*command, "--help"]).stdout for command in (["serve"], ["campaign", "show"])]
    files = [*lab.data_dir.glob("*.*"), lab.data_dir / "broker/nats.log"]
    texts += [path.read_bytes().decode("latin-1") for path in files]
    assert "Connected to the broker at mqtts://" in lab.log
    assert not [secret for secret in (lab.token, *lab.passwords.values()) if secret in "".join(texts)]
