"""Charts of a plan: its operating characteristic, its expected duration and its decision lines.

Lines differ in dash pattern and carry labels; colour is never the only signal.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from relmon.life.numerics import Array
from relmon.plans import Plan
from relmon.plans.curves import mean_life_accepted
from relmon.plans.families.accelerated import simulated_characteristic
from relmon.plans.wording import figure as readable
from relmon.reports import chart_files

_ACCEPT, _REJECT, _INK, _GREY = "#0072B2", "#D55E00", "#222222", "#6b6b6b"
_FAMILY_STYLES = {
    "failure-terminated": ("#E69F00", "o"),
    "time-terminated": ("#009E73", "s"),
    "sequential": (_ACCEPT, "^"),
}
_PLAIN_NUMBERS = "{x:,.10g}"


def write_plan_chart(plan: Plan | Sequence[Plan], path: Path, unit: str) -> None:
    """One plan's charts, or several plans' on shared axes."""
    plans = [plan] if isinstance(plan, Plan) else list(plan)
    unit = unit.replace("$", r"\$")  # Two of them would start mathematics.
    panels = [_operating_characteristic, _expected_duration, _decision_lines]
    if plans[0].kind == "accelerated-lognormal":
        panels = [_simulated_characteristic, _allocation]
    elif plans[0].n is None and plans[0].power != 1:
        panels.remove(_expected_duration)
    elif len(plans) > 1:
        panels[-1] = _longest_durations
    figure = Figure(figsize=(4.7 * len(panels), 4.6 if len(plans) > 1 else 4.0), layout="constrained")
    for column, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(1, len(panels), column)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6e6e6")
        axes.set_axisbelow(True)
        panel(axes, plans, unit)
    if len(plans) > 1:
        handles, labels = figure.axes[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False, handlelength=4)
    else:
        figure.suptitle(f"Plan: {plans[0].title}", fontweight="bold")
    chart_files.write(figure, path)


def _mean_lives(plan: Plan) -> Array:
    low, high = mean_life_accepted(plan, [0.002, 0.9 if plan.r == 1 else 0.985])
    high = max(high, 1.35 * (plan.theta0 or 0))
    low = min(low, 0.9 * (plan.theta1 or low))
    return np.linspace(low if low > high / 3 else high / 400, high, 200)


def _curves(axes: Axes, plans: list[Plan], lives: Array, values: list[Array], unit: str) -> None:
    for number, (plan, curve) in enumerate(zip(plans, values, strict=True)):
        if len(plans) == 1:
            axes.plot(lives, curve, color=_INK)
            continue
        colour, marker = _FAMILY_STYLES.get(plan.kind, (_INK, "x"))
        exact = plan.method == "exact"
        axes.plot(
            lives,
            curve,
            "-" if exact else "--",
            color=colour,
            marker=marker,
            markerfacecolor=colour if exact else "white",
            markevery=(5 + 7 * number, 42),
            label=f"{plan.kind}, {plan.method}",
        )
    unit = unit if plans[0].duration or plans[0].distribution != "nonparametric" else "missions"
    assumed = ", if exponential" if plans[0].distribution == "nonparametric" else ""
    axes.set_xlabel(f"True mean life{' in use' if plans[0].acceleration != 1 else ''}{assumed} ({unit})")
    axes.xaxis.set(major_formatter=_PLAIN_NUMBERS, major_locator=MaxNLocator(5))
    for name, theta in (("θ0", plans[0].theta0), ("θ1", plans[0].theta1)):
        if theta is not None:
            axes.axvline(theta, color=_GREY, linestyle=":", linewidth=1)
            axes.text(theta, 1.0, name, transform=axes.get_xaxis_transform(), ha="center", va="bottom")


def _operating_characteristic(axes: Axes, plans: list[Plan], unit: str) -> None:
    plan, lives = plans[0], _mean_lives(plans[0])
    _curves(axes, plans, lives, [each.accept_probability(lives) for each in plans], unit)
    if len(plans) == 1:
        _mark_risks(axes, plan, plan.theta0, plan.theta1)
    _label_chances(axes, "Operating characteristic")


def _mark_risks(axes: Axes, plan: Plan, good: float | None, bad: float | None) -> None:
    rising = (good or math.inf) > (bad or 0)
    for name, at, risk in (("α", good, plan.true_alpha), ("β", bad, plan.true_beta)):
        if at is not None and risk is not None:
            point = (at, 1 - risk if name == "α" else risk)
            axes.plot(*point, "o", color=_INK)
            # To the right, on the side that the curve leaves free.
            offset = (7, -13 if rising else 2 if name == "β" else -6)
            axes.annotate(f"true {name} {risk:.3g}", point, offset, textcoords="offset points")


def _label_chances(axes: Axes, title: str) -> None:
    axes.set(ylim=(0, 1.02), ylabel="Chance of acceptance")
    axes.set_title(title, pad=16)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _expected_duration(axes: Axes, plans: list[Plan], unit: str) -> None:
    lives, timed = _mean_lives(plans[0]), plans[0].n is not None
    values = [each.expected_duration(lives) if timed else each.expected_total_time(lives) for each in plans]
    _curves(axes, plans, lives, values, unit)
    axes.set_title("Expected duration" if timed else "Expected total time on test", pad=16)
    unit = unit if plans[0].duration or plans[0].distribution != "nonparametric" else "missions"
    axes.set(ylabel=f"{'Test age' if timed else 'V'} at the verdict ({unit})", ylim=(0, None))
    axes.yaxis.set_major_formatter(_PLAIN_NUMBERS)


def _decision_lines(axes: Axes, plans: list[Plan], unit: str) -> None:
    """Failures against time, as the standards draw it: a test moves right, and up at each failure."""
    plan = plans[0]
    r = plan.r or max(10, round(3 * ((plan.h0 or 0) - (plan.h1 or 0)) / (plan.slope or 1)))
    by_age = plan.accept_at is None and plan.h0 is None
    if by_age:
        accept, reject = [plan.duration or 1.0] * r, [0.0] * r
    else:
        accept = [plan.in_time(plan.boundary.accepts_at(k) or plan.total_time or 0.0) for k in range(r)]
        reject = [plan.in_time(plan.boundary.rejects_at(k)) for k in range(r)]
    edge, counts = accept[-1] * (1.25 if plan.r else 1), list(range(r + 1))
    top = r * 1.18 if plan.r else r
    # Each failure count owns the strip from it up to the next.
    accept_x, reject_x = [*accept, accept[-1]], [*reject, accept[-1] if plan.r else reject[-1]]
    axes.fill_betweenx(counts, accept_x, edge, step="post", color=_ACCEPT, alpha=0.12, linewidth=0)
    axes.plot(accept_x, counts, drawstyle="steps-pre", color=_ACCEPT)
    if plan.r:
        reject_x, counts = [*reject_x, edge if plan.early_accept is not False else accept[-1]], [*counts, r]
    axes.fill_between(reject_x, counts, top, step="pre", color=_REJECT, alpha=0.12, linewidth=0)
    axes.plot(reject_x, counts, "--", drawstyle="steps-pre", color=_REJECT)
    waits = plan.early_accept is False
    words = {"Reject": (0.03, 0.93), "Accept at the\nlast failure" if waits else "Accept": (0.81, 0.06)}
    for word, place in words.items():
        axes.text(*place, word, transform=axes.transAxes, fontweight="bold", fontsize=8 if waits else 10)
    label = "Test age" if by_age else "Total time on test V" if plan.power == 1 else "Equivalent age A"
    axes.set_title("Decision chart", pad=16)
    axes.set(xlim=(0, edge), ylim=(0, top), ylabel="Failures")
    axes.set_xlabel(f"{label} ({'missions' if by_age and not plan.duration else unit})")
    axes.xaxis.set(major_formatter=_PLAIN_NUMBERS, major_locator=MaxNLocator(5))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def _longest_durations(axes: Axes, plans: list[Plan], unit: str) -> None:
    longest = [plan.longest_duration for plan in plans]
    bars = axes.barh(
        [f"{plan.kind},\n{plan.method}" for plan in plans],
        [duration or 0 for duration in longest],
        color=[_FAMILY_STYLES.get(plan.kind, (_INK,))[0] for plan in plans],
    )
    axes.bar_label(bars, [readable(time, 4) if time else "no limit" for time in longest], padding=3)
    axes.invert_yaxis()
    axes.margins(x=0.18)
    axes.set_title("Longest possible test", pad=16)
    axes.set_xlabel(f"Test age ({unit})")
    axes.xaxis.set(major_formatter=_PLAIN_NUMBERS, major_locator=MaxNLocator(4))


def _simulated_characteristic(axes: Axes, plans: list[Plan], unit: str) -> None:
    plan = plans[0]
    failing = np.geomspace((plan.p0 or 0) / 2, min(2 * (plan.p1 or 0), 0.999), 20)
    axes.plot(failing, simulated_characteristic(plan, failing), color=_INK)
    _mark_risks(axes, plan, plan.p0, plan.p1)
    _label_chances(axes, "Operating characteristic (simulated)")
    axes.set_xlabel(f"True fraction failing by {readable(plan.life_limit)} {unit} in use")
    axes.xaxis.set(major_formatter=PercentFormatter(1), major_locator=MaxNLocator(5))


def _allocation(axes: Axes, plans: list[Plan], unit: str) -> None:
    plan = plans[0]
    degrees = " °C" if plan.stress_model == "arrhenius" else ""
    stresses = {"use": plan.use_stress, "low": plan.low_stress, "high": plan.high_stress}
    names = [f"{name}\n{readable(stress)}{degrees}" for name, stress in stresses.items()]
    axes.bar_label(axes.bar(names, [0, plan.low_units or 0, plan.high_units or 0], color=_ACCEPT))
    axes.set_title(f"Units at each stress, for {readable(plan.duration)} {unit}", pad=16)
    axes.set(xlabel="Stress", ylabel="Units")
