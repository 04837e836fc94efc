"""A campaign's states, and what each change of state means.

The state is derived from the log, not stepped through: the table names the changes, and a change
that it lacks is a fault in relmon. The diagram in docs/architecture.md is made from it.
"""

from typing import Literal

State = Literal["pending", "running", "held", "decided", "aborted"]
Change = Literal["start", "hold", "release", "verdict", "reopen", "abort"]

TRANSITIONS: dict[State, dict[State, Change]] = {
    "pending": {"running": "start", "held": "hold", "decided": "verdict", "aborted": "abort"},
    "running": {"pending": "reopen", "held": "hold", "decided": "verdict", "aborted": "abort"},
    "held": {"pending": "release", "running": "release", "decided": "verdict", "aborted": "abort"},
    "decided": {"running": "reopen", "held": "reopen", "aborted": "abort"},
    "aborted": {},
}
OPEN_STATES: tuple[State, ...] = ("pending", "running", "held")


def change(before: State, after: State) -> Change | None:
    return None if before == after else TRANSITIONS[before][after]
