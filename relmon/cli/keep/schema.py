"""``relmon schema``."""

import json
from pathlib import Path
from typing import Annotated

from relmon.cli.options import argument, flag
from relmon.errors import InputError, ServiceError, shown, suggestion


def schema(
    name: Annotated[str | None, argument("[NAME]", "event, campaign, status, error, amendment or asyncapi.")] = None,
    out: Annotated[Path | None, flag("DIR", "Write files there; without NAME, all of them.")] = None,
) -> None:
    """Print the JSON Schema of a message, or the AsyncAPI document of the MQTT topics."""
    from relmon.daemon.mqtt.schemas import documents, file_name

    known = documents()
    if name is None and out is None:
        raise InputError(f"name one of {', '.join(known)}; or write them all with --out DIR")
    if name is not None and name not in known:
        raise InputError(f"there is no schema {shown(name)}; {suggestion(name, known)}")
    for each in [name] if name else known:
        text = json.dumps(known[each], indent=2) + "\n"
        if out is None:
            print(text, end="")
            continue
        path = out / file_name(each)
        try:
            out.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8", newline="\n")
        except OSError as error:
            raise ServiceError(f"{path} cannot be written: {error.strerror}; choose another --out") from None
        print(path)
