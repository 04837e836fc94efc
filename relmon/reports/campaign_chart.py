"""A campaign's path between its plan's lines."""

from collections.abc import Callable

from relmon.campaign.status import Status
from relmon.campaign.verdict.path import Point
from relmon.plans import Plan
from relmon.plans.wording import counted
from relmon.reports.drawing import XY, Chart, linear_axis, thinned
from relmon.reports.formats import goal, number
from relmon.reports.record import Record
from relmon.reports.stress_chart import stress_chart

_WHOLE_PLAN_UP_TO = 36
"""Failures. The path of a longer plan would be lost in a corner, so the view grows with the test."""
_MOST_MARKS = 60


def campaign_chart(record: Record) -> Chart:
    """The chart that fits the campaign's kind of plan."""
    plan, status = record.machine.campaign.plan, record.status
    if plan.kind == "accelerated-lognormal":
        return stress_chart(record)
    if plan.decided_by in ("lines", "last failure"):
        chart = lines_chart(plan, status.time_unit, status.failures, _reached(record)[0])
        _draw_path(chart, record, by_age=False, orient=lambda k, time: (k, time))
    else:
        by_age = plan.boundary.axis == "age"
        # Substitutes for withdrawn units prolong the test.
        end = (status.t if status.outcome == "accept" else status.projected_t) if by_age else None
        chart = count_chart(plan, status.time_unit, end or 0.0, status.t if by_age else status.total_time)
        _draw_path(chart, record, by_age=by_age, orient=lambda k, time: (time, k))
    chart.caption = f"{chart.caption} {_unconfirmed_note(status)}".strip()
    return chart


def _reached(record: Record) -> tuple[float, float]:
    """How far the path has come on the lines' axis, and how far of that is confirmed."""
    plan, status = record.machine.campaign.plan, record.status
    if plan.power == 1:
        return status.total_time, status.confirmed_total_time
    points = [record.case.path.point_at(t) for t in (status.t, status.confirmed_t)]
    now, confirmed = (_height(plan, each.late if status.outcome == "reject" else each, by_age=False) for each in points)
    return now, confirmed


def _height(plan: Plan, point: Point, *, by_age: bool) -> float:
    return point.t if by_age else plan.in_time(point.exposure)


def lines_chart(plan: Plan, unit: str, failures: int = 0, total_time: float = 0.0) -> Chart:
    """ASTM E2696's chart, V(t) against k, wide enough for a path that has come so far."""
    boundary, r = plan.boundary, plan.r
    at_last_failure = boundary.accept_at_last_failure
    last = r if r and (r <= _WHOLE_PLAN_UP_TO or at_last_failure) else max(12, 10 * (failures * 3 // 20 + 1))
    last = min(last, r or last)
    top = max(total_time, plan.in_time(at_last_failure or boundary.accepts_at(last - (last == r)) or 0.0))
    width = last * (1.28 if at_last_failure else 1.07) if last == r else last
    x = linear_axis("Failures k", width, whole=True, margin=0.03, ticks=12 if last < 20 else 7)
    x.ticks[:] = [tick for tick in x.ticks if tick[0] <= last]
    name, symbol = ("Total time on test", "V(t)") if plan.power == 1 else ("Equivalent age", "A")
    y = linear_axis(f"{name} {symbol}, {unit}", top * (1.4 if at_last_failure else 1.14))
    chart = Chart(f"{name} against failures", x, y)
    if at_last_failure:
        _draw_last_failure(chart, plan, unit)
    else:
        _draw_corridor(chart, plan, last, unit)
    return chart


def _draw_last_failure(chart: Chart, plan: Plan, unit: str) -> None:
    r, enough, (_, left, right, _), top = plan.r or 0, plan.in_time(plan.total_time or 0.0), chart.x, chart.y.high
    early, name = plan.early_accept, "r·C" if plan.power == 1 else "the acceptance value"
    start = left if early else r
    chart.area("accept", [(start, enough), (right, enough), (right, top), (start, top)])
    chart.area("reject", [(r, 0), (right, 0), (right, enough), (r, enough)])
    if not early:
        chart.line("guide", [(left, enough), (r, enough)])
    chart.line("accept", [(left, enough), (r, enough)] if early else [(r, enough), (r, top)], "Acceptance line")
    chart.line("reject", [(r, 0), (r, enough)], "Rejection line")
    chart.label("accept zone", ((start + right) / 2, (enough + top) / 2), "Accept")
    chart.label("reject zone", ((r + right) / 2, enough / 2), "Reject")
    chart.label(
        "note", (0, enough), f"{'r·C' if plan.power == 1 else 'A'} = {goal(enough, 6)} {unit}", "start", 0.8, -0.8
    )
    chart.caption = f"Failure {r} decides: at or above {name} it accepts, below it rejects."
    chart.caption += f" Reaching {name} sooner accepts at once." if early else ""


def _draw_corridor(chart: Chart, plan: Plan, last: int, unit: str) -> None:
    boundary, (_, left, right, _), top = plan.boundary, chart.x, chart.y.high
    ends = last == plan.r
    accepts: list[XY] = [(k, plan.in_time(boundary.accepts_at(k) or 0.0)) for k in thinned(range(last + (not ends)))]
    rejects: list[XY] = [(k, plan.in_time(boundary.rejects_at(k))) for k in thinned(range(last + (not ends)))]
    slope = plan.slope if plan.power == 1 else None  # Weibull lines are not straight in age.
    if plan.h1 is not None and slope:
        # The line's own foot and end, which lie between and beyond the table's rows.
        rejects = [(-plan.h1 / slope, 0.0), (last, plan.h1 + last * slope)]
        rejects = rejects if rejects[1][1] > 0 else [(last, 0.0)]
    else:
        first = next((place for place, (_, time) in enumerate(rejects) if time > 0), len(rejects))
        rejects = [*rejects[max(first - 1, 0) :], (last, rejects[-1][1])]
    cap = accepts[-1][1]
    if ends and plan.h0 is not None and slope and 0 < (meets := (cap - plan.h0) / slope) < last:
        accepts = [accepts[0], (meets, cap)]
    corner = (last, min(rejects[-1][1], cap))
    chart.area("accept", [(left, accepts[0][1]), *accepts, (last, cap), (last, top), (left, top)])
    chart.area("reject", [*rejects[:-1], corner, *([(last, top), (right, top)] if ends else []), (right, 0)])
    level = next(place for place, (_, time) in enumerate(accepts) if time >= cap)
    chart.line("accept", accepts[: level + 1] if ends else accepts, "Acceptance line")
    chart.line("reject", [*rejects[:-1], corner] if corner[1] else [], "Rejection line")
    if ends:
        chart.line("truncation", [accepts[level], (last, cap), corner], "Truncation")
        chart.label("note", (last, cap), f"{goal(cap, 6)} {unit}", "end", -0.4, -0.5)
    chart.label(
        "accept zone", (last * 0.2, (top + plan.in_time(boundary.accepts_at(int(last * 0.2)) or 0)) / 2), "Accept"
    )
    chart.label("reject zone", (right, 0), "Reject", "end", -0.8, -1)
    chart.caption = "The path rises as the units run, and steps right at each failure."
    if not ends:
        chart.caption += f" The plan goes on to {plan.r} failures." if plan.r else " The plan has no last failure."


def count_chart(plan: Plan, unit: str, prolonged_to: float = 0.0, reached: float = 0.0) -> Chart:
    """For a test of fixed length: failures against the time that it must last."""
    boundary = plan.boundary
    r, by_age = boundary.r or 1, boundary.axis == "age"
    end = max(prolonged_to, (boundary.duration if by_age else boundary.accepts_at(0)) or 0.0)
    right = max(end, reached) * 1.3
    x = linear_axis(f"Test age t, {unit}" if by_age else f"Total time on test V(t), {unit}", right, ticks=5)
    y = linear_axis("Failures k", r * 1.25, whole=True, margin=0.06)
    y.ticks[:] = [tick for tick in y.ticks if tick[0] <= r]
    chart = Chart(f"Failures against {'test age' if by_age else 'total time on test'}", x, y)
    chart.area("accept", [(end, y.low), (right, y.low), (right, r), (end, r)])
    chart.area("reject", [(0, r), (end, r), (end, y.high), (0, y.high)])
    chart.line("accept", [(end, y.low), (end, r)], f"Acceptance line, {goal(end, 6)} {unit}")
    chart.line("reject", [(0, r), (end, r)], f"Rejection line, {counted(r, 'failure')}")
    chart.label("accept zone", ((end + right) / 2, r * 0.9), "Accept")
    chart.label("reject zone", (end / 2, (r + y.high) / 2), "Reject", dy=0.3)
    chart.caption = "The path moves right as the units run, and steps up at each failure."
    return chart


def _draw_path(chart: Chart, record: Record, *, by_age: bool, orient: Callable[[float, float], XY]) -> None:
    """The staircase: solid as far as every rack is confirmed, and dashed beyond."""
    status, points = record.status, record.failure_points()
    plan, unit, k = record.machine.campaign.plan, status.time_unit, status.failures
    now, confirmed = (status.t, status.confirmed_t) if by_age else _reached(record)
    corners = [*_staircase(plan, points, by_age=by_age), (k, now)]
    name, other = _other_case(record, by_age=by_age)
    if list(dict.fromkeys(other)) != list(dict.fromkeys(corners)) and other:
        chart.line("other-case", [orient(*corner) for corner in other], name)
        chart.caption += " The record can be read in two ways. An acceptance must hold in the worst case, and a"
        chart.caption += " rejection in the best."
    shown = (
        "Confirmed"
        if ("line", "other-case") not in chart.legend
        else "Best case"
        if name == "Worst case"
        else "Worst case"
    )
    sure = [corner for corner in corners if corner[1] <= confirmed * (1 + 1e-11)]
    rest = corners[len(sure) :]
    joint = [(sure[-1][0], confirmed)] if rest else []
    chart.line("path", [orient(*corner) for corner in sure + joint], shown)
    chart.line("unconfirmed", [orient(*corner) for corner in joint + rest], "Not yet confirmed")

    counting = [failure for failure in record.failures() if failure.k] if k <= _MOST_MARKS else []
    for failure, point in zip(counting, points, strict=False):
        tooltip = (
            f"Failure {point.failures}: unit {failure.unit} on {failure.rack}, "
            f"t = {number(point.t)} {unit}, V = {number(point.total_time)} {unit}"
        )
        chart.mark("failure", orient(point.failures, _height(plan, point, by_age=by_age)), tooltip, "Failure")
    target = status.projected_t if by_age else status.accept_total_time
    if target and plan.power != 1:
        target = plan.in_time(plan.boundary.accepts_at(k) or 0.0)
    if target and target > now:
        legend = "Accepts here if nothing more fails"
        chart.mark("target", orient(k, target), f"{legend}: {goal(target)} {unit}", legend)
    name = {"accept": "Accepted", "reject": "Rejected"}.get(status.outcome, "Now")
    name = "Aborted" if status.state == "aborted" else name
    chart.mark(f"end {status.outcome}", orient(k, now), f"{name}: {status.reason}", name)


def _staircase(plan: Plan, points: list[Point], *, by_age: bool) -> list[XY]:
    corners: list[XY] = [(0, 0.0)]
    for point in thinned(points):
        time = _height(plan, point, by_age=by_age)
        corners += [(corners[-1][0], time), (point.failures, time)]
    return corners


def _other_case(record: Record, *, by_age: bool) -> tuple[str, list[XY]]:
    """The path that the status does not give, and its name; no corners where the record has only one reading."""
    status, machine = record.status, record.machine
    is_best = not record.takes_the_best_case
    case, last = machine.best if is_best else machine.worst, record.case.path.points[-1]
    if machine.best is machine.worst and not (last.unearned or last.unseen):
        return "", []
    t = status.best_case.t if status.best_case else min(status.t, case.touch.point.t if case.touch else status.t)
    end = case.path.point_at(t).late if is_best else case.path.point_at(t)
    points = [point for point in case.path.at_failures(late=is_best) if point.t <= t]
    plan = machine.campaign.plan
    corners = [*_staircase(plan, points, by_age=by_age), (end.failures, _height(plan, end, by_age=by_age))]
    return "Best case" if is_best else "Worst case", corners


def _unconfirmed_note(status: Status) -> str:
    if status.confirmed_t >= status.t:
        return ""
    return (
        f"Past a test age of {number(status.confirmed_t)} {status.time_unit} not every rack is confirmed, "
        "so a failure may be missing there."
    )
