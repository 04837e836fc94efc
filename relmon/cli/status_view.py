"""A campaign's status, for people."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from relmon.cli.terminal import labelled, number, safe, table

if TYPE_CHECKING:
    from relmon.campaign.status import Estimate, Status


def print_status(status: "Status", *, as_json: bool = False) -> None:
    print(status.model_dump_json(indent=2) if as_json else status_text(status))


def verdict_word(status: "Status") -> str:
    return status.outcome.upper() if status.state == "decided" else f"{status.outcome} ({status.state})"


def status_text(status: "Status") -> str:
    revision = f", revision {status.revision}" if status.revision > 1 else ""
    parts = [f"{status.campaign}: {verdict_word(status)}{revision}\n{safe(status.reason)}", labelled(_facts(status))]
    if len(status.racks) > 1:
        header = ("rack", "state", "units", "running", "failures", "t", "confirmed_t")
        rows = [(r.name, r.state, r.units, r.running, r.failures, r.t, r.confirmed_t) for r in status.racks]
        parts.append(table(header, rows))
    remarks = [(f"Hold ({hold.code})", hold.message) for hold in status.holds]
    remarks += [("Warning", warning) for warning in status.warnings]
    return "\n\n".join([*parts, labelled(remarks)] if remarks else parts)


def _facts(status: "Status") -> Iterator[tuple[str, str]]:
    from relmon.plans.wording import counted, to_reach

    unit = status.time_unit
    if status.lot or status.product:
        yield "Lot", ", ".join(filter(None, (status.lot, status.product)))
    if status.signed_by:
        yield "Signed", f"by {status.signed_by}, {status.signed_at}{'; disputed' * status.disputed}"
    if status.reversed:
        yield "Reversed", f"{status.to_acknowledge} To take note: relmon campaign acknowledge {status.campaign}"
    yield "Plan", status.plan
    confirmed = f" (confirmed up to {number(status.confirmed_t)} {unit})" if status.confirmed_t < status.t else ""
    yield "Test age", f"{number(status.t)} {unit}{confirmed}"
    yield "Failures", str(status.failures)
    yield "Total time", f"{number(status.total_time)} {unit}"
    if best := status.best_case:
        reached = f"{counted(best.failures, 'failure')} and {number(best.total_time)} {unit}"
        yield "Best case", f"{reached} at age {number(best.t)} {unit}; the above is the worst"
    if status.demonstrated:
        yield "Shown", status.demonstrated.statement
    if (estimate := status.estimate) and estimate.median_estimate and status.demonstrated:
        # A second lower limit, at another confidence, would only confuse.
        where = " in rack time" if estimate.use_lower else ""
        yield "Mean life", f"50% estimate {number(estimate.median_estimate, 4)} {unit}{where}"
    elif estimate:
        yield from _estimate(estimate, unit)
    if status.projected_t is not None:
        when = f", about {status.projected_at}" if status.projected_at else ""
        yield "Ends", f"at {number(to_reach(status.projected_t, 7))} {unit}{when}, if nothing more fails"
    if chance := status.accept_chance:
        chances = [f"{p:.1%} at {name}" for name, p in (("θ0", chance.theta0), ("θ1", chance.theta1)) if p is not None]
        yield "Chance", f"of acceptance from here: {', '.join(chances)}"


def _estimate(estimate: "Estimate", unit: str) -> Iterator[tuple[str, str]]:
    def told(mean_life: float | None, lower: float, upper: float | None) -> str:
        if mean_life is None or upper is None:
            return f"at least {number(lower, 4)} {unit}, with {(1 + estimate.confidence) / 2:.0%} confidence"
        return (
            f"{number(mean_life, 4)} {unit} ({estimate.confidence:.0%} bounds {number(lower, 4)} to {number(upper, 4)})"
        )

    on_rack = told(estimate.mean_life, estimate.lower, estimate.upper)
    if estimate.median_estimate is not None:
        on_rack += f"; 50% estimate {number(estimate.median_estimate, 4)} {unit}"
    yield "Mean life", on_rack + (" in rack time" if estimate.use_lower else "")
    if estimate.use_lower:
        yield "", f"{told(estimate.use_mean_life, estimate.use_lower, estimate.use_upper)} at use conditions"
    if estimate.note:
        yield "", estimate.note


def status_line(status: "Status") -> str:
    """One line for a moving display."""
    unit = safe(status.time_unit)
    figures = f"t {number(status.t)} {unit}, failures {status.failures}, V {number(status.total_time)} {unit}"
    holds = "".join(f"; {hold.code}" + (f" ({safe(hold.rack)})" if hold.rack else "") for hold in status.holds)
    return f"{status.campaign}: {verdict_word(status)}, {figures}{holds}"
