"""All that users' programs may rely on, a line to each. As a program, it adds today's lines to ``surface.txt``."""

import inspect
import io
import re
import sys
import tempfile
from contextlib import redirect_stdout, suppress
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import sqlalchemy
from fastapi import APIRouter
from prometheus_client.parser import text_string_to_metric_families

import relmon
from relmon.cli import main
from relmon.daemon.mqtt.schemas import documents
from relmon.settings.model import Settings
from relmon.web.pages import routes
from tests.harness import archive

RELEASED = Path(__file__).with_name("surface.txt")
_PACKAGES = ("relmon", "relmon.rack", "relmon.errors", "relmon.plans", "relmon.campaign", "relmon.store.history")


def released():
    return set(RELEASED.read_text(encoding="utf-8").splitlines())


def surface(folder):
    with archive.running(folder) as served:
        running = {*_routes(served.http), *_topics(served.daemon), *_metrics(served.http), *_columns(served.daemon)}
    return {*_names(), *_commands(), *_keys(), *running}


def _names():
    yield from _callable("relmon.cli.main", main)
    for package in map(import_module, _PACKAGES):
        for name in getattr(package, "__all__", None) or filter(_is_ours(package), dir(package)):
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            yield from _callable(path, value)
            if inspect.isclass(value):
                yield from (f"python {path}.{field}" for field in getattr(value, "model_fields", ()))
                for base in (each for each in value.__mro__ if each.__module__.startswith("relmon")):
                    for member in (each for each in vars(base) if not each.startswith(("_", "model_"))):
                        yield from _callable(f"{path}.{member}", getattr(value, member, None))


def _is_ours(module):
    return lambda name: name[0] != "_" and getattr(getattr(module, name), "__module__", "") == module.__name__


def _callable(path, value):
    yield f"python {path}"
    if hasattr(value, "model_fields"):
        return
    with suppress(TypeError, ValueError):
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            yield f"python {path}({parameter.name})"
            if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD:
                yield f"python {path}({parameter.name}) at {place}"
            if parameter.default is not parameter.empty:
                yield f"python {path}({parameter.name}) optional"


def _commands(*words):
    printed, command = io.StringIO(), " ".join(["command relmon", *words])
    with patch.object(sys, "argv", ["relmon", *words, "--help"]), redirect_stdout(printed), suppress(SystemExit):
        main()
    text = printed.getvalue()
    yield command
    for spellings in re.findall(r"^  (-.*?)(?:  |$)", text, re.MULTILINE):
        yield from (f"{command} {flag}" for flag in re.findall(r"(?<![\w-])--?[a-z][\w-]*", spellings))
    if "COMMAND" in text.splitlines()[0]:
        for name in re.findall(r"^  ([a-z][a-z-]*)  ", text, re.MULTILINE):
            yield from _commands(*words, name)


def _keys():
    published = {name: each for name, each in documents().items() if "asyncapi" not in name}
    for name, schema in {
        **published,
        "config": Settings.model_json_schema(),
        "plan": relmon.Plan.model_json_schema(),
    }.items():
        yield from _within(f"key {name}", schema, schema.get("$defs", {}))


def _within(path, schema, definitions):
    if not isinstance(schema, dict):
        return
    if "$ref" in schema:
        yield from _within(path, definitions[schema["$ref"].split("/")[-1]], definitions)
    yield from (f"{path} = {choice}" for choice in schema.get("enum", [schema["const"]] if "const" in schema else ()))
    for key, inner in schema.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from _within(f"{path}.{key}", inner, definitions)
    alternatives = [each for word in ("anyOf", "oneOf", "allOf") for each in schema.get(word, ())]
    for inner in (*alternatives, schema.get("items"), schema.get("additionalProperties")):
        yield from _within(path, inner, definitions)


def _routes(http):
    for path, operations in http.get("/openapi.json").json()["paths"].items():
        for method, operation in operations.items():
            route = f"route {method.upper()} {path}"
            yield route
            yield from (f"{route}?{each['name']}" for each in operation.get("parameters", ()) if each["in"] == "query")
    # The pages are not in the OpenAPI document.
    yield from _pages(routes.router)


def _pages(router):
    for route in router.routes:
        if isinstance(inner := getattr(route, "original_router", None), APIRouter):
            yield from _pages(inner)
        else:
            yield from (f"route {method} {route.path}" for method in route.methods)


def _topics(daemon):
    channels = documents()["asyncapi"]["channels"].values()
    for topic in (*(each["address"] for each in channels), *daemon.topics.subscriptions, daemon.topics.probe):
        yield f"topic {topic}"


def _metrics(http):
    for family in text_string_to_metric_families(http.get("/metrics").text):
        if family.name.startswith("relmon"):
            for sample in family.samples:
                labels = [key if key == "version" else f"{key}={value}" for key, value in sample.labels.items()]
                yield " ".join(["metric", sample.name, *labels])


def _columns(daemon):
    with daemon.database.read() as connection:
        schema = sqlalchemy.inspect(connection)
        for table in (*schema.get_table_names(), *schema.get_view_names()):
            yield from (f"column {table}.{column['name']}" for column in schema.get_columns(table))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        lines = released() | surface(Path(temporary))
    RELEASED.write_text("".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8")
