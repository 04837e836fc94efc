"""``python -m tests.doc_tables``: writes the manual's reference tables from the code, between their two marks."""

import json
import re
import tempfile
from pathlib import Path
from types import SimpleNamespace

import sqlalchemy

from relmon.campaign import limits
from relmon.campaign.states import TRANSITIONS
from relmon.cli.run import corrections
from relmon.daemon import intake, strays
from relmon.daemon.mqtt.schemas import documents
from relmon.plans import limits as plan_limits
from relmon.plans.families import FAMILIES
from relmon.settings.model import Settings
from relmon.store.database import Database
from relmon.store.store import Store
from relmon.web.app import create_app

DOCS = Path(__file__).parent.parent / "docs"
REGION = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(headings, rows):
    head, *body = (f"| {' | '.join(row)} |\n" for row in (headings, *rows))
    return "".join([head, "|---" * len(headings), "|\n", *body])


def listed(names):
    return ", ".join(f"`{name}`" for name in names)


def keys(message):
    """A message's keys. Those that the model does not describe share the last row."""
    properties = documents()[message]["properties"]
    rows = [(f"`{name}`", meaning(key)) for name, key in properties.items() if "description" in key]
    others = [name for name, key in properties.items() if "description" not in key]
    return table(["Key", "Meaning"], rows + [("Also", listed(others))] * bool(others))


def meaning(key):
    default = key.get("default")
    choices = key.get("enum") or key.get("anyOf", [{}])[0].get("enum", ())
    words = [f"`{each}`{' (the default)' * (each == default)}" for each in choices if isinstance(each, str)]
    if 0 < len(words) <= 3:
        return f"{key['description']} It is {' or '.join(words)}."
    return key["description"] + f" The default is `{default}`." * bool(default)


def settings():
    defaults = {name: field.default for name, field in Settings.model_fields.items()}
    is_set = {name: value for name, value in defaults.items() if value or value is False}
    rows = [(f"`{name}`", f"`{json.dumps(value, default=str)}`") for name, value in is_set.items()]
    return table(["Setting", "Default"], [*rows, (listed(name for name in defaults if name not in is_set), "")])


def bounds():
    rows = {
        "Bytes in a message or HTTP body": limits.MESSAGE_BYTES,
        "Events in a message": limits.EVENTS_PER_MESSAGE,
        "Bytes in an event": limits.EVENT_BYTES,
        "Bytes a second in a rack's large messages, after a first burst": intake.FLOOD_BYTES_PER_SECOND,
        "Characters in a campaign id or rack name": limits.NAME_CHARACTERS,
        "Characters in a serial or another label": limits.LABEL_CHARACTERS,
        "Characters in a note or reason": limits.TEXT_CHARACTERS,
        "`seq` and `failures`": limits.COUNT,
        "Units in a campaign": limits.UNITS,
        "Racks in a campaign": limits.RACKS,
        "Failures in a plan": plan_limits.MAX_FAILURES,
        "Failures in a sequential plan": plan_limits.MAX_SEQUENTIAL_FAILURES,
        "Bad messages stored for a rack, until dismissed": limits.BAD_MESSAGES_PER_RACK,
        "Messages kept for an undefined campaign": strays.ORPHANS_PER_CAMPAIGN,
    }
    return table(["What", "At most"], [(what, f"{most:,}") for what, most in rows.items()])


def routes(database):
    paths = create_app(SimpleNamespace(database=database, settings=Settings())).openapi()["paths"]
    rows = [
        (f"`{method.upper()} {path.removeprefix('/api/v1/')}`", re.split(r"(?<=\.)\s", operation["description"])[0])
        for path, operations in sorted(paths.items())
        for method, operation in sorted(operations.items())
    ]
    return table(["Route", "Purpose"], [(route.replace("{campaign_id}", "{id}"), does) for route, does in rows])


def views(database):
    schema = sqlalchemy.inspect(database.engine)
    columns = {view: [column["name"] for column in schema.get_columns(view)] for view in schema.get_view_names()}
    return table(["View", "Columns"], [(f"`{view}`", listed(names)) for view, names in columns.items()])


def states():
    arrows = [f"    {old} --> {new}: {name}\n" for old, row in TRANSITIONS.items() for new, name in row.items()]
    return "".join(["```mermaid\nstateDiagram-v2\n    [*] --> pending\n", *arrows, "```\n"])


def tables():
    commands = [(f"`{name}`", command.__doc__) for name, command in corrections.commands().items()]
    made = {message: keys(message) for message in ("campaign", "event", "status")} | {
        "corrections": table(["`relmon campaign …`", "Purpose"], commands),
        "kinds": table(["`kind`", "The test"], [(f"`{kind}`", family.summary) for kind, family in FAMILIES.items()]),
        "settings": settings(),
        "limits": bounds(),
        "states": states(),
    }
    with tempfile.TemporaryDirectory() as folder:
        database = Database(Path(folder, "relmon.db"))
        Store(database).close()
        made |= {"routes": routes(database), "views": views(database)}
        database.close()
    return made


def renewed(text, made):
    return REGION.sub(lambda found: found[1] + made[found[2]] + found[3], text)


if __name__ == "__main__":
    made = tables()
    for page in DOCS.glob("*.md"):
        page.write_text(renewed(page.read_text(encoding="utf-8"), made), encoding="utf-8")
