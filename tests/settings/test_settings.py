import os
import re
import tomllib
from pathlib import Path

import pytest
import typer.main
from sqlalchemy import make_url

from relmon.cli.app import app
from relmon.errors import InputError
from relmon.settings import sources
from relmon.settings.model import Settings, load_settings
from relmon.store.database import Database
from tests.harness.site import CONFIG, ROOT, Authority

TOKEN = "twelve-characters"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("RELMON_")]:
        monkeypatch.delenv(name)

    def make(text="", env=None, **flags):
        Path("relmon.toml").write_text(text, encoding="utf-8")
        for name, value in (env or {}).items():
            monkeypatch.setenv(f"RELMON_{name}", value)
        return load_settings(**flags)

    return make


def refusal(work):
    with pytest.raises(InputError) as caught:
        work()
    return str(caught.value)


def test_flags_win_over_variables_and_those_over_the_file(load):
    text = "http_port = 1\nmqtt_port = 1\nclock_skew = 1\nlab = 'file'"
    settings = load(
        text, {"HTTP_PORT": "2", "MQTT_PORT": "2", "LAB": "", "LOG_LEVEL": "DEBUG"}, http_port=3, prefix=None
    )
    assert (settings.http_port, settings.mqtt_port, settings.clock_skew) == (3, 2, 1)
    assert (settings.lab, settings.prefix, settings.log_level) == ("file", "relmon", "debug")


def test_a_secret_and_its_file_are_one_setting_across_the_layers(load):
    Path("token").write_text(f"{TOKEN}\r\n", encoding="utf-16")
    Path("racks").write_text("a = 'from the file'")
    text = "http_token = 'old'\ndb_file = 'gone'\nrack_passwords_file = 'racks'"
    settings = load(text, {"HTTP_TOKEN_FILE": "token", "RACK_PASSWORDS": '{"b": "c"}'}, db="lab.db")
    assert (settings.http_token.get_secret_value(), settings.database) == (TOKEN, "lab.db")
    assert list(settings.rack_passwords) == ["b"]


def test_paths_start_from_the_config_file_or_from_home(load, tmp_path):
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/a.toml").write_text("data_dir = 'data'\ndb = 'lab.db'\nhttp_ca = '~/ca'", encoding="utf-8-sig")
    settings = load("lab = 'not read'", {"CONFIG": "etc/a.toml", "CAMPAIGNS": "~/lots"})
    assert (settings.data_dir, Path(settings.database), settings.lab) == (Path("etc/data"), Path("etc/lab.db"), None)
    assert (settings.http_ca, settings.campaigns) == (Path.home() / "ca", Path.home() / "lots")


def test_a_windows_path_in_single_quotes_is_taken_as_written(load):
    settings = load("data_dir = 'D:\\temp\\new'\ndb = 'D:\\a@b\\lab.db'")
    assert (str(settings.data_dir), settings.database) == ("D:\\temp\\new", "D:\\a@b\\lab.db")


@pytest.mark.parametrize(
    ("text", "env", "words"),
    [
        ("htp_port = 1", {}, "relmon.toml: 'htp_port' is not a known key; did you mean 'http_port'?"),
        ("http-port = 1", {}, "did you mean 'http_port'?"),
        ("[[alerts]]\nname = 'a'\nurl = 'json://a'\nkind = []", {}, "did you mean 'kinds'?"),
        ("[[alerts]]\nname = 'a'\nhttp_host = 'a'", {}, "http_host stands below a [alerts] heading"),
        ("", {"HTTP_TOKN": "x"}, "did you mean RELMON_HTTP_TOKEN?"),
        ("", {"DATADIR": "x"}, "did you mean RELMON_DATA_DIR?"),
        ("", {"ALERTS": "mailto://a"}, "RELMON_ALERTS cannot be read"),
        ("", {"HTTP_PORT": "eighty"}, "http_port is 'eighty'"),
        ("", {"CONFIG": "gone.toml"}, "gone.toml cannot be read"),
        ('data_dir = "C:\\Users\\lab"', {}, "single quotes"),
        ('data_dir = "C:\\lab"', {}, "single quotes"),
        ('data_dir = "C:\\temp\\new"', {}, "single quotes"),
        ("data_dir = 5", {}, "data_dir is 5"),
        ("http_token = 'a'\nhttp_token_file = 'a'", {}, "keep one"),
        ("http_token_file = 'gone'", {}, "http_token_file is gone, which cannot be read"),
        ("http_cert = 'a'", {}, "go together"),
        ("prefix = 'a/#'", {}, "no topic prefix"),
        *(
            (f"rack_passwords = {{'{name}' = 'x'}}", {}, "cannot have a password")
            for name in ("a b", "*", ">", "~probe")
        ),
        ("rack_passwords = {relmon-daemon = 'x'}", {}, "the daemon's own account"),
        ("rack_passwords = {a = ''}", {}, "is empty"),
        ("rack_passwords = {a = '$2a$10$abc'}", {}, "bcrypt"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(load, text, env, words):
    assert words in refusal(lambda: load(text, env))


@pytest.mark.parametrize("line", ["rack.1 = 'sesame'", "rack = 1234"])
def test_a_rack_password_that_lacks_quotes_is_explained(load, line):
    Path("racks").write_text(line)
    assert "needs quotes" in refusal(lambda: load("rack_passwords_file = 'racks'"))


def test_a_variable_like_no_setting_gives_a_warning(load, caplog):
    load(env={"SERVICE_NAME": "sesame", "URL": "lab", "TESTS_NEED_ALL": "1"})
    assert caplog.messages == ["The variable RELMON_SERVICE_NAME is not a setting, and is ignored."]


@pytest.mark.parametrize(
    "text",
    [
        "db = 'postgresql://lab:open@sesame@127.0.0.1/lab'",
        "db = 'postgresql://lab:sesame/lab'",
        "db = 'postgresql:/lab:sesame@127.0.0.1/lab'",
        "db = 'lab:sesame@127.0.0.1/lab'",
        "db = 'host=127.0.0.1 password=sesame'",
        "db = 'mysql://lab:sesame@127.0.0.1/lab'",
        "db = ['sesame']",
        "broker = 'mqtt://lab:sesame/1@127.0.0.1'",
        "broker = 'mqtt://sesame:12#3@127.0.0.1'",
        "broker = 'ws://lab:sesame@127.0.0.1'",
        "broker_password = ['sesame']",
        "http_token = 'sesame'",
        'http_token = "sesame, and\\na second line"',
        "http_token = 'sesame für alle'",
        "http_tokn = 'sesame'",
        "http_token = sesame",
        "public_url = 'http://lab:sesame@lab.test'",
        "rack_passwords = 'sesame'",
        'rack_passwords = {a = "sesame\\t"}',
        "alerts = ['mailto://lab:sesame@lab.test']",
        "[[alerts]]\nurl = 'mailto://lab:sesame@lab.test'",
    ],
)
def test_a_refusal_does_not_repeat_the_secret(load, text):
    def start():
        settings = load(text)
        settings.check_for_serving()
        Database(settings.database)

    assert "sesame" not in refusal(start)


def test_passwords_reach_their_servers_unchanged_and_are_never_shown(load):
    password = "sesame @:/?#&=+%41'\\ü"
    text = "db = 'postgresql://lab:sesame@127.0.0.1/lab?sslmode=require'\nbroker = 'mqtts://lab:sesame%40@[::1]'"
    settings = load(text, {"DB_PASSWORD": password, "HTTP_TOKEN": "sesame" * 2})
    assert make_url(settings.database).query == {"sslmode": "require", "password": password}
    broker = settings.external_broker()
    assert (str(broker), broker.username, broker.password.get_secret_value()) == (
        "mqtts://[::1]:8883",
        "lab",
        "sesame@",
    )
    assert "sesame" not in f"{settings!r} {settings.model_dump_json()} {broker!r} {Database(settings.database)}"


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.7", "lab-pc"])
def test_listening_off_loopback_needs_credentials(host):
    assert "rack_passwords_file" in refusal(Settings(mqtt_host=host, http_token=TOKEN).check_for_serving)
    assert "http_token_file" in refusal(Settings(http_host=host, rack_passwords={"a": "b"}).check_for_serving)
    Settings(mqtt_host=host, http_host=host, http_token=TOKEN, rack_passwords={"a": "b"}).check_for_serving()


def test_what_only_the_daemon_needs_is_checked_before_it_starts(tmp_path, caplog):
    authority = Authority(tmp_path)
    (cert, _), (_, other_key) = authority.issue("a.test"), authority.issue("b.test")
    for keys, words in [
        ({"mqtt_cert": cert, "mqtt_key": other_key}, "its own key"),
        ({"http_cert": other_key, "http_key": cert}, "PEM"),
        ({"http_cert": tmp_path / "gone", "http_key": cert}, "no such file"),
        ({"mappings": [{"topic": "oven 1/log", "campaign": "a", "rack": "a"}]}, "use Mosquitto"),
        ({"broker": "lab", "broker_ca": cert}, "mqtts://"),
    ]:
        assert words in refusal(Settings(**keys).check_for_serving)
    Settings(broker="lab", rack_passwords={"a": "b"}).check_for_serving()
    assert "do not protect" in caplog.text


def manual_rows():
    text = (ROOT / "docs/configuration.md").read_text(encoding="utf-8")
    return [line.split("|")[1:3] for line in text.splitlines() if line.startswith("| `")]


def test_the_manual_lists_every_setting_once_with_its_default():
    rows = [(key, cell.strip(" `")) for keys, cell in manual_rows() for key in re.findall(r"`([a-z_]+)`", keys)]
    assert sorted(key for key, _ in rows) == sorted(Settings.model_fields)
    stated = tomllib.loads("\n".join(f"{key} = {default}" for key, default in rows if default))
    assert Settings(**stated).model_dump() == Settings().model_dump()
    assert not [key for key, default in rows if not default and getattr(Settings(), key)]


def test_every_variable_of_a_flag_is_known_and_in_the_manual():
    def variables(command):
        yield from (each.envvar for each in command.params if each.envvar)
        for each in getattr(command, "commands", {}).values():
            yield from variables(each)

    used = {name for name in variables(typer.main.get_command(app)) if name[7:].lower() not in Settings.model_fields}
    listed = {name for cell, _ in manual_rows() for name in re.findall(r"RELMON_\w+", cell)}
    login = {"RELMON_USER", "RELMON_PASSWORD", "RELMON_PASSWORD_FILE"}
    assert used | {"RELMON_CONFIG"} | login == set(sources.COMMAND_VARIABLES) == listed


def test_the_commented_config_shows_every_setting_and_its_lines_are_valid(load):
    text = (CONFIG / "relmon.toml").read_text(encoding="utf-8")
    lines = re.findall(r"^(?:# )?(\[\[\w+]]|[a-z_]+ = .*)$", text, re.MULTILINE)
    keys = tomllib.loads("\n".join(lines))
    # Of a secret it shows one form, and that is the file wherever a password is certain.
    assert {key.removesuffix("_file") for key in keys} == {key.removesuffix("_file") for key in Settings.model_fields}
    Path("secrets").mkdir()
    for key, name in keys.items():
        if key.endswith("_file"):
            Path(name).write_text(f'rack-a = "{TOKEN}"' if name.endswith(".toml") else TOKEN)
    assert load("\n".join(lines)).alerts[0].campaigns == ["lot-*"]
    shown, usual = Settings(**keys), Settings()
    assert not [key for key in keys if getattr(usual, key) not in (None, [], getattr(shown, key))]
