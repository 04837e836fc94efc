"""A requirement in a customer's words, cut into its parts: "MTBF 5,000 h at 90 %, 20 slots, six weeks"."""

import re

from relmon.errors import InputError, shown

_ONES = "zero one two three four five six seven eight nine"
_TEENS = "ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen"
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
NUMBER_WORDS: dict[str, float] = {
    **{word: value for value, word in enumerate(f"{_ONES} {_TEENS}".split())},
    **{word: 10 * tens for tens, word in enumerate(_TENS.split(), start=2)},
    "a": 1,
    "an": 1,
}
MULTIPLES = {"hundred": 1e2, "k": 1e3, "thousand": 1e3, "million": 1e6, "billion": 1e9}
SHORTHAND = re.compile(r"R ?(\d+(?:\.\d+)?) ?/? ?C ?(\d+(?:\.\d+)?)", re.IGNORECASE)

_WORD = "|".join(word for word in NUMBER_WORDS if len(word) > 2)
_NUMBER = (
    rf"(?<![\w.])(?:\d+(?:[.,'’]\d+| \d{{3}}\b)*(?:e[-+]?\d+)?|(?:(?:{_WORD})(?:[- ](?:{_WORD}))?|an?)\b)"
    rf"(?: ?(?:{'|'.join(MULTIPLES)})\b)?"
)
_CALENDAR = r"w|wks?|weeks?|d|days?|months?"
_SPAN = rf"{_NUMBER} ?(?:{_CALENDAR}|h|hrs?|hours?|min|minutes?|years?|cycles?|km|miles|operations|revolutions)\b"
_IS = r"(?: ?(?:life|of|is|at least|[=:≥>]))* ?"
_LIFE = rf"(?P<life>{_SPAN}|{_NUMBER}(?! ?[%\w]*(?:%|slot|unit|sample)))"
_MTBF = r"(?:mtbf|mttf|mean life)"
_PERCENT = rf"{_NUMBER} ?(?:%|percent)"
_PARTS = (
    ("code", r"\b(?P<code>[IVX]+-?D|[A-E]-\d+|(?:(?<=plan )|(?<=code ))[A-E]\d+)\b"),
    ("b_life", rf"\b[BL](?P<b_percent>\d+(?:\.\d+)?)\b(?:{_IS}{_LIFE})?"),
    ("fit", rf"(?P<rate>{_NUMBER}) ?FITs?\b"),
    ("fit", rf"\bFIT(?: rate)?(?: ?(?:of|[=:≤<]))* ?(?P<rate>{_NUMBER})"),
    ("reliability", rf"\breliability{_IS}(?P<reliability>{_PERCENT}|{_NUMBER})"),
    ("reliability", rf"(?P<reliability>{_PERCENT}) reliab\w+"),
    ("mtbf", rf"(?P<life>{_SPAN}) {_MTBF}"),
    ("mtbf", rf"\b{_MTBF}(?:{_IS}{_LIFE})?"),
    ("", rf"(?P<slots>{_NUMBER}) ?(?:slots?|units?|samples?|positions?|pcs)\b"),
    ("", rf"(?P<confidence>{_PERCENT})"),
    ("", rf"\bconfidence{_IS}(?P<confidence>{_NUMBER})"),
    ("", rf"(?P<schedule>\bevery {_SPAN})"),
    ("", rf"\b(?:at|over|mission){_IS}(?P<life>{_SPAN})"),
    ("", rf"\b(?:at )(?P<confidence>{_NUMBER})(?= ?(?:[,;|]|$|conf))"),
    ("", rf"\b(?:in|within) (?P<available>{_SPAN})"),
    ("", rf"(?P<available>{_NUMBER} ?(?:{_CALENDAR})\b)"),
    ("", rf"(?P<life>{_SPAN})"),
    ("", rf"(?P<available>{_SPAN})"),
)
_FILLERS = re.compile(
    r"\b(?:a|an|the|at|of|in|on|for|with|and|we|have|show|demonstrate|confidence|level|cl|available|free|plan|code|test"
    r"|life|mission|astm|e2696|mil-hdbk-781a?)\b|[,;:|]|\.(?!\d)",
    re.IGNORECASE,
)


def reliability_and_confidence(match: re.Match[str]) -> tuple[float, float]:
    """The two fractions of a ``SHORTHAND``."""
    percents = [float(each) for each in match.groups()]
    if min(percents) <= 0 or not 1 <= max(percents) < 100:
        raise InputError(f"{shown(match[0])} takes percentages between 0 and 100, as in R95C90 or R99.9C60")
    return float(f"{match[1]}e-2"), float(f"{match[2]}e-2")


def parts_of(words: str) -> tuple[dict[str, str], str]:
    """Each part as it was written, under ``goal`` the kind of requirement; and the words that were not understood."""
    rest, parts = " ".join(words[:300].split()), {}
    if match := SHORTHAND.search(rest):
        reliability_and_confidence(match)
        parts = {"goal": "reliability", "reliability": f"{match[1]} %", "confidence": f"{match[2]} %"}
        rest = rest.replace(match[0], "|", 1)
    for goal, pattern in _PARTS:
        if not (match := re.search(pattern, rest, re.IGNORECASE)):
            continue
        found = {name: text for name, text in match.groupdict().items() if text}
        # A plan code goes with a mean life. Any other second requirement is left over, and so is pointed out.
        is_second_goal = goal and parts.get("goal", goal) not in (goal, "code" if goal == "mtbf" else goal)
        if not is_second_goal and found.keys().isdisjoint(parts):
            parts = ({"goal": goal} if goal else {}) | parts | found
            rest = f"{rest[: match.start()]}|{rest[match.end() :]}"
    if parts.get("goal") == "fit" and "life" in parts and "available" not in parts:
        parts["available"] = parts.pop("life")  # A rate names no life.
    return parts, " ".join([*_FILLERS.sub(" ", rest).split(), *words[300:].split()[:5]])
