"""The compose file, the image and the unit, as far as they can be checked with no Docker engine and no systemd."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from relmon.settings import credentials
from tests.harness.site import ROOT, rewritten
from tests.harness.waiting import needs


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A clone, set up as the manual says."""
    folder = tmp_path_factory.mktemp("clone")
    shutil.copy(ROOT / "docker-compose.yml", folder)
    shutil.copytree(ROOT / "config", folder / "config", ignore=shutil.ignore_patterns("relmon-data"))
    credentials.make(folder / "secrets", ["rack-a"], site=True)
    (folder / "campaigns").mkdir()
    return folder


@pytest.fixture(scope="module")
def compose(folder):
    command = [needs(shutil.which("docker-compose"), "docker-compose"), "config"]
    environment = {key: value for key, value in os.environ.items() if key != "LISTEN_ADDRESS"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return yaml.safe_load((folder / "docker-compose.yml").read_text()) | {"resolved": done.stdout}


def test_ports_are_on_loopback_until_opened_and_the_database_has_none(compose):
    assert set(re.findall(r"\d+\.\d+\.\d+\.\d+", compose["resolved"])) == {"127.0.0.1"}
    ports = {name: service.get("ports") for name, service in compose["services"].items()}
    address = "${LISTEN_ADDRESS:-127.0.0.1}"
    assert ports == {"mosquitto": [f"{address}:1883:1883"], "postgres": None, "relmon": [f"{address}:8080:8080"]}


def test_each_container_is_given_exactly_the_secrets_and_files_that_its_configuration_names(compose, folder):
    for name, service in compose["services"].items():
        mounts = {each.split(":")[1]: each.split(":")[0] for each in service["volumes"]}
        files = [folder / source for source in mounts.values() if source.startswith("./")]
        assert all(path.exists() for path in files)
        texts = [path.read_text() for path in files if path.is_file()]
        text = re.sub(
            r"(?m)^#.*", "", "\n".join([*texts, str(service.get("environment")), str(service.get("command"))])
        )
        assert set(re.findall(r"/run/secrets/([\w-]+)", text)) == set(service["secrets"]), name
        assert set(re.findall(r"/etc/[\w./]+|/mosquitto/data|/campaigns(?!/)", text)) <= set(mounts), name
        assert set(mounts.values()) & set(compose["volumes"]), f"{name} keeps nothing"
    for secret in compose["secrets"].values():
        assert (folder / secret["file"]).stat().st_mode & 0o004, "a container's own user cannot read it"


def test_no_password_is_written_in_the_compose_file(compose):
    names = [key for service in compose["services"].values() for key in service.get("environment", {})]
    assert [key for key in names if re.search("PASSWORD|TOKEN", key)] == ["POSTGRES_PASSWORD_FILE"]


def test_the_image_is_not_root_and_its_build_sees_what_it_copies_and_no_more():
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert re.findall(r"(?m)^USER (.*)", dockerfile) == ["10001:10001"]
    copied = {name for line in re.findall(r"(?m)^COPY ([^-].*) \S+$", dockerfile) for name in line.split()}
    ignored = (ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in ignored
    assert copied == {line[1:] for line in ignored if line.startswith("!")}


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    unit = tmp_path / "relmon.service"
    unit.write_text(rewritten("relmon.service", {"/opt/relmon/bin/relmon": Path(sys.executable).with_name("relmon")}))
    command = [needs(shutil.which("systemd-analyze"), "systemd"), "verify", unit]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "relmon" in line]) == (0, [])
    assert "\nKillMode=mixed\n" in unit.read_text()
