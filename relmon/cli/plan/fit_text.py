"""Fitted distributions as text."""

from relmon.cli.plan.plan_text import paragraph, table
from relmon.plans import LifeFit
from relmon.plans.wording import counted, figure, percent

_NAMES = {"b10_life": "B10 life", "activation_energy": "activation energy (eV)"}


def fits_text(fits: list[LifeFit]) -> str:
    """Each fit's estimates with their bounds, in the order given."""
    first = fits[0]
    head = f"{counted(first.units, 'unit')}, {counted(first.failures, 'failure')}."
    head += f" Bounds are two-sided, at {percent(first.confidence)} confidence."
    if first.stress_model:
        head += f" Lives are at stress {figure(first.use_stress)}, by the {first.stress_model} model."
    parts = [paragraph(head)]
    for fit in fits:
        title = fit.distribution if fit.aic is None else f"{fit.distribution} (AIC {fit.aic:.1f})"
        rows = [
            [
                f"  {_NAMES.get(name, name.replace('_', ' '))}",
                *(figure(v, 5) for v in (e.value, e.lower, e.upper)),
            ]
            for name, e in fit.estimates.items()
        ]
        body = table([[title, "Estimate", "Lower", "Upper"], *rows], left=1) if rows else f"{title}: no fit"
        parts.append("\n".join([body, *map(paragraph, fit.warnings)]))
    scores = sorted(fit.aic for fit in fits if fit.aic is not None)
    if len(scores) > 1:
        close = scores[1] - scores[0] < 2
        parts.append(f"A lower AIC fits better{'; these data cannot tell the first two apart' * close}.")
    return "\n\n".join(parts)
