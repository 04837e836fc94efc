"""The symbols and terms that a report explains."""

import re

from markupsafe import Markup

from relmon.plans import Plan
from relmon.store.bulk import chunks

_UNITS = {"h": "hours", "s": "seconds", "min": "minutes", "d": "days"}
_MEANINGS = {
    "t": "Test age: how long a rack has run since the test began, less its pauses.",
    "V": "Total time on test: the running times of all units, added up. V(t) is its value at test age t.",
    "A": "Equivalent age: the one age at which all units together would have worn as much as they have.",
    "k": "The number of failures counted so far.",
    "r": "The number of failures at which the test ends at the latest.",
    "n": "The number of units on test.",
    "C": "The acceptability constant: the lowest estimated mean life that accepts the lot.",
    "θ0": "The acceptable mean life. A lot this good should be accepted.",
    "θ1": "The unacceptable mean life. A lot this poor should be rejected.",
    "α": "The producer's risk: the chance that an acceptable lot is rejected.",
    "β": "The consumer's risk: the chance that an unacceptable lot is accepted.",
    "μ": "Also written mu: the mean of the logarithm of life.",
    "σ": "Also written sigma: the standard deviation of the logarithm of life.",
    "exp": "The exponential function, which undoes the logarithm.",
    "MTBF": "Mean time between failures: the mean life, where the failure rate is constant.",
    "FIT": "Failures in time: failures in a thousand million hours of running.",
    "AQL": "Acceptable quality level: the percentage failing at which lots should still be accepted.",
    "heartbeat": "A rack's routine message that its units have run up to a certain age.",
    "seq": "The number that a rack gives each of its messages, by which a lost one shows.",
    "JSON": "The text format in which racks send their messages.",
    "UTC": "Coordinated Universal Time.",
    "SHA-256": "A checksum. Any change to the log would change it.",
}
_IN_A_FIT = {"k": "The acceptability constant: by how many σ the judged life lies below the median life."}
_SPELLINGS = {"A": r"(?<=age )A|A(?= =)", "C": "(?<=·)C", "μ": "μ|mu", "σ": "σ|sigma"}
_ROWS_AT_ONCE = 100
_MULTIPLES = {"k": "thousand", "M": "million", "G": "thousand million", "T": "million million"}


def symbols(html: str, plan: Plan, unit: str) -> list[tuple[str, str]]:
    """Those that occur in this part of a report, each with its meaning."""
    # A search keeps the interpreter's lock, and one of a whole long report would stall the daemon's writer.
    pieces = map("".join, chunks(html.split("</tr>"), _ROWS_AT_ONCE))
    texts = [Markup(re.sub(r"(?s)<style>.*?</style>", "", each).replace("<", " <")).striptags() for each in pieces]

    def occurs(pattern: str) -> bool:
        return any(re.search(pattern, text) for text in texts)

    meanings = _MEANINGS | (_IN_A_FIT if plan.decided_by == "fit" else {})
    found = [
        (symbol, meaning)
        for symbol, meaning in meanings.items()
        if occurs(rf"(?<![\w'°])(?:{_SPELLINGS.get(symbol, symbol)})(?!\w)")
    ]
    for share in dict.fromkeys(each for text in texts for each in re.findall(r"\bB(\d+(?:\.\d+)?) life", text)):
        found.append((f"B{share}", f"The age by which {share} % of the units have failed."))
    for suffix, size in _MULTIPLES.items():
        if re.search(rf'class="tick"[^>]*>[\d.]+{suffix}<', html):
            found.append((f"1{suffix}", f"On a chart's axis: one {size}."))
    return found + [
        (short, f"{word.capitalize()}.") for short, word in _UNITS.items() if short == unit or occurs(rf"\d\s{short}\b")
    ]
