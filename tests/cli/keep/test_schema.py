"""The published schemas: current, sound, and true to real messages."""

import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from typer.testing import CliRunner

from relmon.campaign import Definition
from relmon.campaign.corrections import AmendmentRequest
from relmon.campaign.log.payloads import Parsed, parse_message
from relmon.cli.app import app
from relmon.daemon.mqtt.topics import Topics
from relmon.errors import InputError
from tests.harness import lots

ROOT = Path(__file__).parents[3]


def read_all(folder):
    return {path.name: json.loads(path.read_bytes()) for path in folder.glob("*.json")}


def published(name):
    schema = read_all(ROOT / "docs/schemas")[f"{name}.schema.json"]
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def schema_command(*arguments):
    return CliRunner().invoke(app, ["schema", *map(str, arguments)], catch_exceptions=False)


def test_the_published_files_are_what_the_models_give(tmp_path):
    schema_command("--out", tmp_path)
    assert read_all(ROOT / "docs/schemas") == read_all(tmp_path), "run: relmon schema --out docs/schemas"


def test_the_command_prints_one_schema_or_says_which_there_are():
    assert json.loads(schema_command("error").stdout)["required"] == ["topic", "error"]
    with pytest.raises(InputError, match="did you mean 'event'"):
        schema_command("events")
    with pytest.raises(InputError, match="event, campaign, status, error, amendment, asyncapi"):
        schema_command()


@pytest.mark.parametrize(
    ("event", "valid"),
    [
        ({"type": "failure", "t": 25, "unit": "SN-17", "failures": 1, "seq": 2, "mode": "fan", "volts": [1]}, True),
        ({"type": " FAILURE", "t": "2.5e1", "unit": 17, "failures": "1", "replaced": "No", "id": 4}, True),
        ({"type": "heartbeat", "t": 1, "at": "2026-03-01T14:30:00Z", "unit": None, "seq": ""}, True),
        ({"type": "start"}, True),
        ({"type": "failure", "t": 25}, False),
        ({"type": "heartbeat"}, False),
        ({"type": "fail", "t": 25, "unit": 1}, False),
        ({"type": "heartbeat", "t": -1}, False),
        ({"type": "heartbeat", "t": "25 h"}, False),
        ({"type": "heartbeat", "t": 25, "seq": 1.5}, False),
        ({"type": "failure", "t": 25, "unit": 1, "replaced": "maybe"}, False),
    ],
)
def test_the_event_schema_and_the_daemon_agree(event, valid):
    (result,) = parse_message(json.dumps(event).encode(), Definition.parse(lots.campaign()), "rack-a")
    assert (published("event").is_valid(event), isinstance(result, Parsed)) == (valid, valid)


def test_the_example_campaigns_are_valid_and_a_misspelled_plan_key_is_not():
    schema, files = published("campaign"), sorted((ROOT / "config/campaigns").glob("*.toml"))
    assert files
    for path in files:
        schema.validate(tomllib.loads(path.read_text(encoding="utf-8")))
    schema.validate(lots.campaign(lot=4711, epoch=1904, racks={"a": 12, "b": {"units": 8, "stress": 85}}))
    assert not schema.is_valid(lots.campaign(lots.B4 | {"thetaO": 1}))
    assert not schema.is_valid(lots.campaign(id="no good"))


def test_a_correction_is_valid_only_with_its_author_and_reason():
    keys = {"action": "exclude", "unit": 17, "author": "quality", "reason": "rig fault"}
    assert AmendmentRequest.parse(keys).unit == "17"
    assert published("amendment").is_valid(keys)
    assert not published("amendment").is_valid({"action": "abort"})


def test_what_the_daemon_publishes_is_valid(bench):
    bench.define(lots.campaign())
    for event in (lots.failure(25, failures=2), b"garbled", lots.failure(5, failures=1), lots.heartbeat(200, seq=0)):
        bench.send("lot-1", event)
    statuses, errors = bench.outbox("decision"), bench.outbox("errors")
    assert {status["state"] for status in statuses} >= {"pending", "held", "decided"}
    for status in statuses:
        published("status").validate(status)
    published("error").validate(errors[0])
    assert not published("status").is_valid(statuses[-1] | {"outcome": "pass"})


def test_the_asyncapi_document_receives_what_the_daemon_subscribes_to():
    document = read_all(ROOT / "docs/schemas")["asyncapi.json"]
    received = [name for name, operation in document["operations"].items() if operation["action"] == "receive"]
    filters = {document["channels"][name]["address"].format(id="+", rack="+") for name in received}
    assert filters == {*Topics("relmon").subscriptions, Topics("relmon").of_rack("+", "events")}

    def takes(channel, payload):
        schema = document["channels"][channel]["messages"][channel]["payload"]
        return Draft7Validator(schema | {"components": document["components"]}).is_valid(payload)

    assert takes("events", lots.failures([1, 2]))
    assert takes("define", {"plan": lots.B4})
    assert not takes("events", [{"type": "failure"}])
