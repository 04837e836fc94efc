import os
from pathlib import Path

import pytest
from typer.testing import CliRunner

from relmon.campaign import Campaign
from relmon.cli.app import app
from relmon.errors import InputError
from relmon.files.formats.toml import read_definition
from relmon.settings.model import load_settings
from tests.harness.site import CONFIG, rack_passwords

posix = pytest.mark.skipif(os.name != "posix", reason="file modes")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def test_init_writes_the_files_of_config_and_they_can_be_served():
    assert "relmon serve" in run("init", "new/lab")
    assert contents("new/lab") == {
        name: (CONFIG / name).read_bytes() for name in ("relmon.toml", "campaigns/lot-4711.toml")
    }, "config/ and relmon/cli/begin/starter/ have diverged"
    settings = load_settings(Path("new/lab/relmon.toml"))
    settings.check_for_serving()
    assert (settings.campaigns, settings.data_dir) == (Path("new/lab/campaigns"), Path("new/lab/relmon-data"))


def test_init_overwrites_nothing_and_adds_no_example_to_a_labs_own_campaigns():
    Path("campaigns").mkdir()
    for name in ("relmon.toml", "campaigns/mine.toml"):
        Path(name).write_text("mine")
    assert "Kept  relmon.toml" in run("init")
    assert contents(".") == {"relmon.toml": b"mine", "campaigns/mine.toml": b"mine"}


def test_a_lab_that_began_without_the_example_never_gets_it():
    run("init", "--no-example")
    run("init")
    assert list(contents(".")) == ["relmon.toml"]
    load_settings().check_for_serving()


@pytest.mark.parametrize("folder", ["file", "x" * 300], ids=["a file", "too long"])
@pytest.mark.parametrize("command", [["init"], ["credentials", "--dir"]])
def test_a_folder_that_cannot_be_made_is_refused(command, folder):
    Path("file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        run(*command, folder)


def test_data_that_cannot_be_looked_at_is_explained():
    with pytest.raises(InputError, match="cannot be read"):
        run("campaign", "show", "lot-1", "--data-dir", "x" * 300)


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("lot-4711", {"n": 20, "r": 12, "h0": 870.75, "slope": 612.9}),
        ("lot-4712", {"n": 10, "r": 5, "acceptability_constant": 487}),
        ("lot-4713", {"n": 22, "r": 3, "duration": 500}),
        ("lot-4714", {"n": 10, "r": 5, "duration": 243}),
    ],
)
def test_the_example_campaigns_are_worked_examples_of_e2696(name, published):
    definition = read_definition(CONFIG / f"campaigns/{name}.toml")
    plan = Campaign.design(definition).plan
    assert definition.id == name
    assert {key: getattr(plan, key) for key in published} == pytest.approx(published, rel=0.002)


def test_the_printed_lines_open_the_service_and_no_secret_is_printed():
    printed = run("credentials", "rack-a", "rack.b")
    Path("relmon.toml").write_text(printed.rpartition("\n\n")[2])
    settings = load_settings()
    settings.check_for_serving()
    assert list(settings.rack_passwords) == ["rack-a", "rack.b"]
    secrets = {each.get_secret_value() for each in (settings.http_token, *settings.rack_passwords.values())}
    assert [len(each) for each in secrets if each not in printed] == [32, 32, 32]


def test_without_racks_the_broker_stays_closed():
    assert "mqtt_host" not in run("credentials")


def test_a_second_run_adds_racks_and_changes_no_secret():
    run("credentials", "rack-a")
    with Path("secrets/rack-passwords.toml").open("a") as file:
        file.write("oven = 'chosen'  # with no line break")
    before = contents("secrets")
    run("credentials", "rack-a", "rack-b", "rack-b")
    assert all(contents("secrets")[name].startswith(text) for name, text in before.items())
    assert contents("secrets")["http-token"] == before["http-token"]
    assert list(rack_passwords(Path("secrets"))) == ["rack-a", "oven", "rack-b"]


def test_an_unusable_name_is_refused_before_anything_is_written():
    with pytest.raises(InputError, match="'rack b' cannot have a password"):
        run("credentials", "rack-a", "rack b")
    assert not Path("secrets").exists()


@posix
def test_secrets_are_closed_to_other_users_and_to_git():
    run("credentials", "rack-a")
    for path in ("secrets", "secrets/http-token", "secrets/rack-passwords.toml"):
        assert Path(path).stat().st_mode & 0o077 == 0
    assert Path("secrets/.gitignore").read_text() == "*\n"
    Path("secrets").chmod(0o755)
    with pytest.raises(InputError, match="chmod 700"):
        run("credentials", "--site")
