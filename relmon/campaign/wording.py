"""Numbers as they appear in sentences."""

from relmon.plans.wording import to_reach

_LISTED = 8


def quantity(value: float, unit: str) -> str:
    return f"{float(f'{value:.7g}'):.15g} {unit}"


def goal(value: float, unit: str) -> str:
    """A time to be reached, such that reaching the printed figure is enough."""
    return quantity(to_reach(value, 7), unit)


def lasting(seconds: float) -> str:
    """A stretch of real time, roughly."""
    size, unit = next((each for each in ((3600, "h"), (60, "min")) if seconds >= 2 * each[0]), (1, "s"))
    return f"{max(0.0, seconds) / size:,.{int(size == 3600 and seconds < 360_000)}f} {unit}"


def sentence(text: str) -> str:
    return text if text.endswith((".", "?")) else f"{text}."


def listed(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers[:_LISTED])) + (" and more" if len(numbers) > _LISTED else "")
