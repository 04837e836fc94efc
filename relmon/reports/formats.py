"""Numbers and times as pages and reports print them."""

import re
from datetime import UTC, datetime

from markupsafe import Markup, escape

from relmon.campaign.instants import iso
from relmon.plans.wording import to_reach

_NOTHING = "–"
_INSTANT = re.compile(r"(?:(?<=since )|(?<=from )|(?<=to ))(20\d\d-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{3})?Z)", re.ASCII)


def number(value: float | None, digits: int = 7) -> str:
    """So many significant digits, as the status's own sentences have, and never fewer than the whole part."""
    if value is None:
        return _NOTHING
    if 10**digits <= abs(value) < 1e15:
        return f"{value:.0f}"
    return f"{float(f'{value:.{digits}g}'):.15g}"


def goal(value: float | None, digits: int = 7) -> str:
    """A time to be reached, rounded up."""
    return number(value and to_reach(value, digits), digits)


def percent(fraction: float | None, digits: int = 3) -> str:
    """Never 0 % or 100 % for what is only nearly so."""
    if fraction is None:
        return _NOTHING
    if 0 < fraction < 1e-5:
        return "<\xa00.001\xa0%"
    text = number(100 * fraction, digits)
    return f">\xa0{100 - 10.0 ** (2 - digits):.{digits}g}\xa0%" if text == "100" and fraction < 1 else f"{text}\xa0%"


def moment(instant: float | str | None, style: str = "full") -> Markup:
    """A time in UTC. The dashboard's script restates it in the reader's zone, or by ``style`` as relative."""
    if instant is None:
        return Markup(_NOTHING)
    at = datetime.fromisoformat(instant) if isinstance(instant, str) else datetime.fromtimestamp(instant, UTC)
    template = Markup('<time datetime="{}" data-style="{}">{}</time>')
    return template.format(iso(at.timestamp()), style, f"{at.astimezone(UTC):%Y-%m-%d %H:%M:%S}\xa0UTC")


def with_moments(text: str) -> Markup:
    """A message whose times read like the others on its page."""

    def restated(found: re.Match[str]) -> str:
        try:
            return moment(found[1])
        except ValueError:
            return found[0]

    return Markup(_INSTANT.sub(restated, str(escape(text))))


def sentence(text: str) -> str:
    """A message of the kind that follows "Error:", made to stand alone."""
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?")) else ".")
