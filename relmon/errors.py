"""The errors that reach a user. Each message names the input, the cause and the remedy."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError
    from pydantic_core import ErrorDetails

_SHOWN_CHARACTERS = 60
_SHOWN_PROBLEMS = 5


class InputError(ValueError):
    """Something that a user or a rack supplied cannot be used."""


class ConflictError(InputError):
    """The input is well formed, but contradicts what is on record."""


class NotFoundError(InputError):
    """The input names something that is not on record."""


class ServiceError(RuntimeError):
    """The surroundings failed: a port, the database, the broker or the daemon."""


def shown(value: object) -> str:
    """Quote a user's value for a message: short, and with control characters escaped."""
    if isinstance(value, int) and value.bit_length() > 256:
        return "a number of more than 70 digits"
    text = repr(value)
    return text if len(text) <= _SHOWN_CHARACTERS else text[: _SHOWN_CHARACTERS - 3] + "..."


def suggestion(word: str, known: Iterable[str]) -> str:
    """Name the known word that was probably meant, or else all of them."""
    words = sorted(known)
    close = get_close_matches(word[:100].lower(), words, n=1)
    return f"did you mean {close[0]!r}?" if close else f"use one of: {', '.join(words[:60])}"


def explain(
    error: "ValidationError",
    *,
    within: str = "",
    keys: Iterable[str] = (),
    secret: Callable[[str], bool] = lambda _: False,
) -> InputError:
    """Restate pydantic's findings.

    ``within`` prefixes each key, ``keys`` feeds the suggestions, and ``secret`` names the keys whose
    values must not be quoted.
    """
    known = list(keys)
    problems = [_problem(details, within, known, secret) for details in error.errors()[:_SHOWN_PROBLEMS]]
    return InputError("; ".join(problems))


def _problem(details: "ErrorDetails", within: str, keys: list[str], secret: Callable[[str], bool]) -> str:
    parts = [str(part)[:_SHOWN_CHARACTERS] for part in details["loc"]]
    where = ".".join(part if part.isprintable() else repr(part) for part in [within, *parts] if part)
    if details["type"] == "missing":
        return f"{where} is missing; add it"
    if details["type"] == "extra_forbidden":
        return f"{where} is not a known key; {suggestion(parts[-1], keys) if keys else 'remove it'}"
    if details["type"] == "value_error":
        cause = details["msg"].removeprefix("Value error, ")
        return f"{where}: {cause}" if where else cause
    wish = details["msg"].replace("Input should", "it should").replace("String should", "it should")
    value = "set" if secret(where) else shown(details["input"])
    return f"{where or 'the input'} is {value}, but {wish[0].lower()}{wish[1:]}"
