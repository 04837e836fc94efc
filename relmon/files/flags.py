"""From the flags as a user types them, on the command line or on the page, to checked options."""

from collections.abc import Sequence
from typing import Any, get_args

from relmon.errors import InputError, shown, suggestion
from relmon.files.columns.vocabulary import BLANK, KEYS
from relmon.files.options import Counts, DateOrder, ReadOptions

_DECIMALS = {"point": "point", ".": "point", "dot": "point", "comma": "comma", ",": "comma"}


def read_options(
    *,
    column: Sequence[str] | None = None,
    ignore: Sequence[str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    counts: str | None = None,
    failed_words: str | None = None,
    survived_words: str | None = None,
    readouts: bool = False,
    exact: bool = False,
    **as_they_are: Any,
) -> ReadOptions:
    failed, survived = _words(failed_words), _words(survived_words)
    if both := {each.casefold() for each in failed} & {each.casefold() for each in survived}:
        raise InputError(f"{shown(both.pop())} is in both --failed-words and --survived-words; keep it in one")
    if readouts and exact:
        raise InputError("--readouts and --exact contradict each other; give one")
    for name in ("units", "last_row"):
        if (value := as_they_are.get(name)) is not None and not 0 < value <= 10**12:
            raise InputError(f"--{name.replace('_', '-')} is {shown(value)}; give a whole number from 1")
    return ReadOptions(
        columns=_columns(column or ()),
        ignore=tuple(ignore or ()),
        decimal=_choice("--decimal", decimal, _DECIMALS),
        date_order=_choice("--date-order", date_order, {each: each for each in get_args(DateOrder)}),
        counts=_choice("--counts", counts, {each: each for each in get_args(Counts)}),
        failed_words=failed,
        survived_words=survived,
        found=readouts or (False if exact else None),
        **as_they_are,
    )


def _columns(given: Sequence[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for each in given:
        key, _, name = (part.strip() for part in each.partition("="))
        key = "t" if key.lower() == "time" else key.lower().replace("-", "_")
        if not name:
            raise InputError(f"--column is {shown(each)}; write KEY=NAME, such as t=Hours")
        if key not in KEYS:
            raise InputError(f"--column has the key {shown(key)}, which is unknown; {suggestion(key, KEYS)}")
        if key in columns or name in columns.values():
            raise InputError(f"--column {shown(each)} repeats a key or a column; give each once")
        columns[key] = name
    return columns


def _words(given: str | None) -> tuple[str, ...]:
    return () if given is None else tuple(each.strip() or BLANK for each in given.removesuffix(",").split(","))


def _choice(option: str, given: str | None, choices: dict[str, str]) -> Any:
    if given is not None and given.lower() not in choices:
        raise InputError(f"{option} is {shown(given)}; use {' or '.join(dict.fromkeys(choices.values()))}")
    return given and choices[given.lower()]
