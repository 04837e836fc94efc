"""The JSON Schemas of the messages, and the AsyncAPI document of the topics, made from the models that are used."""

from typing import Any, get_args

from pydantic import BaseModel, Field
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from relmon.campaign import limits
from relmon.campaign.corrections import AmendmentRequest
from relmon.campaign.definition import Definition, integer_as_text
from relmon.campaign.log.entries import Outcome
from relmon.campaign.log.events import Event, EventType
from relmon.campaign.states import State
from relmon.campaign.status import Status
from relmon.daemon.mqtt.topics import Topics
from relmon.plans import PlanRequest

Schema = dict[str, Any]
_DRAFT = "http://json-schema.org/draft-07/schema#"
"""The one that AsyncAPI embeds."""
_VERSION = "1"
"""Of the contract, as in /api/v1. A release that only adds to it keeps the number."""
_ID = f"^[A-Za-z0-9_-]{{1,{limits.NAME_CHARACTERS}}}$"
_NUMBER_AS_TEXT = r"^\s*(\+?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?)?\s*$"


class Refusal(BaseModel):
    """The answer to a message that could not be used."""

    topic: str = Field(description="Where the message was published.")
    error: str = Field(description="The field, the cause and the remedy.")


class Verdict(BaseModel):
    """Where a campaign stands, in few bytes."""

    outcome: Outcome
    state: State
    revision: int


class Assignment(BaseModel):
    """A rack's campaign, and where that stands. All are null for a rack that has none."""

    campaign: str | None
    outcome: Outcome | None
    state: State | None
    revision: int | None


def documents() -> dict[str, Schema]:
    schemas = {
        "event": _event(),
        "campaign": _campaign(),
        "status": _of(Status),
        "error": _of(Refusal),
        "amendment": _of(AmendmentRequest),
    }
    standalone = {name: {"$schema": _DRAFT, "title": f"relmon {name}", **each} for name, each in schemas.items()}
    return standalone | {"asyncapi": _asyncapi(schemas)}


def file_name(name: str) -> str:
    return "asyncapi.json" if name == "asyncapi" else f"{name}.schema.json"


class _Generator(GenerateJsonSchema):
    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        stored = super().function_before_schema(schema)
        if schema["function"]["function"] is not integer_as_text:
            return stored
        if "enum" in stored:
            return {"enum": [*stored["enum"], *(int(word) for word in stored["enum"] if word.isdigit())]}
        return {"anyOf": [stored, {"type": "integer"}]}


def _of(model: type[BaseModel]) -> Schema:
    schema = model.model_json_schema(schema_generator=_Generator)
    return _plain(schema, schema.get("$defs", {}))


def _plain(schema: Schema, definitions: Schema) -> Schema:
    """With references resolved, and without the ornaments that differ between releases of pydantic."""
    schema = dict(schema)
    if len(schema.get("allOf", ())) == 1:
        schema = schema.pop("allOf")[0] | schema
    if "$ref" in schema:
        schema = definitions[schema.pop("$ref").rpartition("/")[2]] | schema
    if "const" in schema:
        schema["enum"] = [schema.pop("const")]
    plain: Schema = {}
    for key, value in sorted(schema.items()):
        if key in ("title", "$defs") or (key, value) in (("default", None), ("additionalProperties", True)):
            continue
        if key == "properties":
            value = {name: _plain(each, definitions) for name, each in value.items()}
        elif key in ("items", "additionalProperties") and isinstance(value, dict):
            value = _plain(value, definitions)
        elif key == "anyOf":
            choices = [_plain(each, definitions) for each in value]
            value = [inner for each in choices for inner in (each["anyOf"] if set(each) == {"anyOf"} else [each])]
        plain[key] = value
    return plain


def _event() -> Schema:
    """The stored event, widened to what racks may send."""
    schema = _of(Event)
    schema["description"] += " relmon also takes keys in any letter case, which a schema cannot say."
    keys = schema["properties"]
    for key in ("t", "failures", "seq"):
        keys[key]["anyOf"].append({"type": "string", "pattern": _NUMBER_AS_TEXT})
    keys["note"]["anyOf"].append({"type": "integer"})
    keys["at"]["anyOf"].append({"type": "string"})
    keys["at"]["description"] = "When it happened: ISO 8601, or Unix seconds or milliseconds."
    keys["replaced"]["anyOf"] += [{"enum": [0, 1]}, _any_case("true", "false", "yes", "no", "1", "0", "")]
    kinds = get_args(EventType)
    keys["type"] = {"description": keys["type"]["description"], "anyOf": [{"enum": list(kinds)}, _any_case(*kinds)]}
    schema["allOf"] = [
        {"if": _type_is("failure", "withdraw", "install"), "then": {"required": ["unit"]}},
        {"if": _type_is("start"), "else": {"anyOf": [{"required": ["t"]}, {"required": ["at"]}]}},
    ]
    return schema


def _any_case(*words: str) -> Schema:
    spelled = ("".join(f"[{c.upper()}{c}]" if c.isalpha() else c for c in word) for word in words)
    return {"type": "string", "pattern": rf"^\s*({'|'.join(spelled)})\s*$"}


def _type_is(*kinds: str) -> Schema:
    return {"properties": {"type": _any_case(*kinds)}}


def _campaign() -> Schema:
    schema = _of(Definition)
    keys = schema["properties"]
    keys["id"]["anyOf"][0]["pattern"] = _ID
    keys["plan"] = _of(PlanRequest)
    racks = keys["racks"]["anyOf"][0]
    rack = racks["additionalProperties"]
    racks["additionalProperties"] = {"anyOf": [rack["properties"]["units"], rack]}
    return schema


def _asyncapi(schemas: dict[str, Schema]) -> Schema:
    def ref(name: str) -> Schema:
        return {"$ref": f"#/components/schemas/{name}"}

    topics = Topics("relmon")
    events = {"oneOf": [ref("event"), {"type": "array", "items": ref("event"), "maxItems": limits.EVENTS_PER_MESSAGE}]}
    # The topic supplies the id.
    definition = schemas["campaign"] | {"required": [key for key in schemas["campaign"]["required"] if key != "id"]}
    state = {"type": "string", "enum": ["online", "offline"]}
    rows: list[tuple[str, str, str, bool, Schema, str]] = [
        ("events", topics.events("{id}", "{rack}"), "receive", False, events, "A rack's event, or an array of them."),
        ("rackEvents", topics.of_rack("{rack}", "events"), "receive", False, events, "The same, for its assignment."),
        ("assignment", topics.of_rack("{rack}", "assignment"), "send", True, _of(Assignment), "As it changes."),
        ("verdict", topics.of("{id}", "verdict"), "send", True, _of(Verdict), "On each change of state or revision."),
        ("rackState", "relmon/racks/{rack}/state", "receive", False, state, "Optional; offline is the last will."),
        ("define", topics.of("{id}", "define"), "receive", False, definition, "A campaign to define."),
        ("decision", topics.of("{id}", "decision"), "send", True, ref("status"), "On a failure or a revision."),
        ("status", topics.of("{id}", "status"), "send", True, ref("status"), "As it moves, at most once a second."),
        ("errors", topics.of("{id}", "errors"), "send", False, ref("error"), "Why a message was refused."),
        ("daemonState", topics.daemon_state, "send", True, state, "Whether the daemon is subscribed."),
    ]
    parameters = {"id": "The campaign's id.", "rack": "The rack's name."}
    channels, operations = {}, {}
    for name, address, action, retained, payload, summary in rows:
        message = {"contentType": "text/plain" if payload is state else "application/json", "payload": payload}
        named = {key: {"description": text} for key, text in parameters.items() if f"{{{key}}}" in address}
        channels[name] = {"address": address, "messages": {name: message}} | ({"parameters": named} if named else {})
        operations[name] = {
            "action": action,
            "summary": summary,
            "channel": {"$ref": f"#/channels/{name}"},
            "bindings": {"mqtt": {"qos": 1, "retain": retained, "bindingVersion": "0.2.0"}},
        }
    about = "The daemon's side of the broker. The first level of every topic, relmon, is the setting prefix."
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "relmon", "version": _VERSION, "description": about},
        "servers": {"local": {"host": "127.0.0.1:1883", "protocol": "mqtt", "protocolVersion": "3.1.1"}},
        "channels": channels,
        "operations": operations,
        "components": {"schemas": {name: schemas[name] for name in ("event", "status", "error")}},
    }
