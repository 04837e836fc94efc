"""``relmon rack``."""

import json
import subprocess
from contextlib import suppress

import pytest

from relmon.settings import credentials
from tests.harness.daemon import RELMON, clean_environment
from tests.harness.site import CONFIG, rack_passwords

EXAMPLES = CONFIG / "examples"
SAMPLE, MAPPING, LOT = (str(EXAMPLES / name) for name in ("oven-3.json", "oven-mapping.toml", "lot-4740.toml"))


def test_a_rack_is_assigned_listed_tried_and_released_with_no_daemon(typed, tmp_path):
    (tmp_path / "relmon.toml").write_text("data_dir = 'data'\n" + (EXAMPLES / "oven-mapping.toml").read_text())
    typed("campaign", "create", LOT)
    assert typed("rack", "assign", "oven-3", "lot-4740", "--author", "ann") == (
        0,
        "Rack oven-3 is assigned to lot-4740.\n",
    )
    assert typed("rack", "list")[1].splitlines()[1].split() == ["oven-3", "lot-4740", "pending", "-", "-"]
    code, printed = typed("rack", "try", SAMPLE, "--topic", "ovens/oven-3/state", "--json")
    (message,) = json.loads(printed)["messages"]
    assert (code, message["slots"]) == (0, {"1": "good", "2": "bad", "3": "empty", "4": "good"})
    assert [(each["type"], each["t"]) for each in message["events"]] == [("start", 18234.5), ("failure", 18234.5)]
    assert typed("rack", "release", "oven-3")[0] == 0
    logged = typed("campaign", "log", "lot-4740")[1]
    assert ("assigned by ann" in logged, "is released" in logged, "Start" in logged) == (True, True, False)


@pytest.mark.parametrize(
    ("payload", "flags", "said"),
    [
        ('{"hours": 1, "mode": "RUN", "slots": [12]}', [], "give the campaign limits"),
        ('{"h": 1, "mode": "RUN", "slots": [12]}', [], "the mapping reads it from 'hours'"),
        ('{"hours": 1, "slots": [12]}', [], "the mapping reads it from 'mode'"),
        ("hours=1", [], "not JSON"),
        ("{}", ["--topic", "oven/3"], "no mapping takes the topic 'oven/3'"),
        ("{}", ["--topic", "ovens/oven-4/state", "--campaign", LOT], "did you mean 'oven-3'"),
        ("{}", ["--mapping", LOT], "topic is missing"),
    ],
)
def test_a_trial_says_what_is_wrong(typed, tmp_path, payload, flags, said):
    (tmp_path / "sample").write_text(payload)
    code, printed = typed("rack", "try", "sample", "--mapping", MAPPING, *flags)
    assert (code != 0, said in " ".join(printed.split())) == (True, True), printed
    assert not (tmp_path / "relmon-data").exists()


def test_a_trial_takes_the_next_live_message_also_where_racks_have_passwords(serve, connect, tmp_path):
    credentials.make(tmp_path / "secrets", ["oven-3"], site=False)
    config = f"rack_passwords_file = '{tmp_path}/secrets/rack-passwords.toml'\n"
    lab = serve(config=config + (EXAMPLES / "oven-mapping.toml").read_text())
    oven = connect(lab.mqtt_port, user="oven-3", password=rack_passwords(tmp_path / "secrets")["oven-3"], listen=False)
    command = [*RELMON, "rack", "try", "--campaign", LOT]
    with subprocess.Popen(command, cwd=lab.folder, env=clean_environment(), stdout=subprocess.PIPE, text=True) as trial:
        for _ in range(300):
            oven.publish("ovens/oven-3/state", (EXAMPLES / "oven-3.json").read_bytes())
            with suppress(subprocess.TimeoutExpired):
                trial.wait(0.2)
                break
        assert "10.9, below the minimum of 11.4" in trial.stdout.read()
    assert lab.http.get("/api/v1/campaigns").json()["items"] == []


def test_a_topic_that_no_broker_would_take_is_refused(typed):
    code, printed = typed("rack", "try", "--mapping", str(EXAMPLES / "oven-mapping.toml"), "--topic", "ovens/a#/state")
    assert (code, "with # or + in a name" in printed) == (2, True)
