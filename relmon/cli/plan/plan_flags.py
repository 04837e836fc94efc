"""The flags of ``relmon plan``, made from the plan's keys when the command runs.

Typer has no flag with any number of values (``--at 500 1000``) or with an optional one (``--toml``), so this one
command hands its arguments to argparse.
"""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn, get_args

from relmon.cli.repeated_flags import warn_of_repeats
from relmon.errors import InputError, shown, suggestion
from relmon.life.acceleration import StressModel
from relmon.plans.families import FORMS, keys_of
from relmon.plans.keys import Distribution, Level
from relmon.plans.request import PlanRequest
from relmon.plans.requirement_words import SHORTHAND, reliability_and_confidence

_LISTS = ("accept_at", "reject_at", "shape_range")
_CHOICES = {"distribution": Distribution, "level": Level, "stress_model": StressModel}
_EXAMPLES = """examples:
  relmon plan sequential --theta0 1500 --code B-4 --n 20 --replacement
  relmon plan time-terminated --theta0 10000 --theta1 2000 --alpha 0.1 --beta 0.1 --duration 500
  relmon plan mil-hdbk-781 --code IV-D --theta1 500 --n 10 --replacement
  relmon plan demonstration R95C90 --allowed-failures 1
  relmon plan --mtbf 5000 --confidence 0.9 --n 20 --duration 6weeks --replacement"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see 'relmon plan --help'")


def parse(arguments: list[str]) -> tuple[PlanRequest, argparse.Namespace]:
    """The request, and the options that say what to do with its plan."""
    kind = next((word for word in arguments if word in FORMS), None)
    if not arguments or {"-h", "--help"} & set(arguments):
        _parser(kind).print_help()
        raise SystemExit(0 if arguments else 2)
    # A list may be continued after its flag is repeated.
    warn_of_repeats(arguments, lambda flag: flag not in ("--at", "--accept-at", "--reject-at", "--shape-range"))
    parser = _parser(None)
    options, words = parser.parse_known_args(arguments)
    keys = {key: value for key, value in vars(options).items() if key in PlanRequest.model_fields}
    for key in _LISTS:
        if key in keys:
            keys[key] = _split(keys[key])
    options.at = _split(options.at)
    for word in words:
        if word.startswith("-"):
            flags = [_flag(key) for key in (*PlanRequest.model_fields, *vars(options)) if key != "kind"]
            raise InputError(f"{shown(word)} is not a known flag; {suggestion(word.split('=')[0], flags)}")
        _add_word(keys, word)
    if options.mtbf is not None:
        if "mttf" in keys or keys.setdefault("kind", "demonstration") != "demonstration":
            raise InputError("--mtbf stands for --mttf in a demonstration; the other kinds take --theta0 and --theta1")
        keys = {"distribution": "exponential", **keys, "mttf": options.mtbf}
    for key in ("duration", "readout_every"):
        if re.search(r"\d ?[a-z]+$|[a-z] [a-z]+$", keys.get(key, ""), re.IGNORECASE):
            keys[key] = _in_time_unit(_flag(key), keys[key], options.time_unit)
    if "kind" not in keys:
        if not any(map(SHORTHAND.fullmatch, words)):
            raise InputError(f"the kind of plan is missing; put first one of: {', '.join(FORMS)}")
        keys["kind"] = "demonstration"
    return PlanRequest.parse(keys, within=""), options


def _in_time_unit(flag: str, text: str, time_unit: str) -> float:
    from relmon.files.cells.typed import span

    try:
        return span(text, time_unit)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _add_word(keys: dict[str, Any], word: str) -> None:
    if match := SHORTHAND.fullmatch(word):
        if keys.keys() & {"reliability", "confidence"}:
            raise InputError(f"{word} sets reliability and confidence, which are given too; keep one form")
        keys["reliability"], keys["confidence"] = reliability_and_confidence(match)
    elif "kind" in keys:
        raise InputError(f"{shown(word)} follows no flag; give each value after its flag, as in --n 20")
    else:
        keys["kind"] = word


def _split(words: list[str]) -> list[str]:
    return [part for word in words for part in re.split(r"[,\s]+", word.strip("[] ")) if part]


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _parser(kind: str | None) -> _Parser:
    """With a kind, only its own keys: that is for its help."""
    parser = _Parser(
        prog="relmon plan",
        usage=f"relmon plan {kind or 'KIND'}{' [R95C90]' * (kind in (None, 'demonstration'))} [flags]",
        description=_description(kind),
        epilog=_EXAMPLES,
        formatter_class=lambda prog: argparse.RawDescriptionHelpFormatter(prog, max_help_position=28),
        allow_abbrev=False,
    )
    group = parser.add_argument_group("plan keys")
    for key in keys_of(kind) if kind else list(PlanRequest.model_fields)[1:]:
        field = PlanRequest.model_fields[key]
        about = (field.description or "").replace("%", "%%")
        settings: dict[str, Any] = {"metavar": "X"}
        if field.annotation is bool:
            settings = {"action": argparse.BooleanOptionalAction}
        elif key in _LISTS:
            settings = {"metavar": "V", "nargs": "+", "action": "extend"}
        elif key in _CHOICES:
            about += f" One of: {', '.join(get_args(_CHOICES[key]))}."
        group.add_argument(_flag(key), default=argparse.SUPPRESS, help=about, **settings)
    if kind in (None, "demonstration"):
        group.add_argument("--mtbf", metavar="X", help="Required mean life at a constant failure rate.")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="Print the plan's fields as JSON.")
    add("--at", metavar="THETA", nargs="+", action="extend", default=[], help="Also show these mean lives.")
    add("--table", action="store_true", help="Demonstration: show n by duration and allowed failures.")
    add("--plot", metavar="FILE", type=Path, help="Draw the plan into an .svg, .png or .pdf file.")
    add("--toml", metavar="FILE", nargs="?", const="-", help="Write a campaign file; with no FILE, print it.")
    add("--id", help="The campaign's id. Default: the name of that file.")
    pace = "Have the campaign doubt ages that outrun this much test time an hour; with no RATE, real time."
    add("--pace", metavar="RATE", nargs="?", const="real", help=pace)
    add("--time-unit", metavar="UNIT", default="h", help="The unit of every time. Default: h.")
    return parser


def _description(kind: str | None) -> str:
    lines = ["Design a life test plan, and show its rule and its true risks.", ""]
    for name in [kind] if kind else FORMS:
        lines.append(f"{name}:")
        lines += [f"  {' '.join(map(_flag, form.needs))}" for form in FORMS[name] if form.needs]
        if name == "demonstration":
            lines.append("  all but one of: a requirement, --confidence, --n, --duration, --allowed-failures")
    return "\n".join(lines if kind else [*lines, "", "'relmon plan KIND --help' lists only that kind's flags."])
