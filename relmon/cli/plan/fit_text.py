"""Fitted distributions as text."""

from relmon.cli.plan.plan_text import paragraph, table
from relmon.cli.terminal import safe
from relmon.plans import LifeFit
from relmon.plans.wording import figure
from relmon.reports import fit_words


def fits_text(fits: list[LifeFit]) -> str:
    """Each fit's estimates with their bounds, in the order given."""
    parts = []
    for alike in fit_words.by_mode(fits):
        parts += [paragraph(safe(fit_words.heading(alike[0]))), *map(_fit_text, alike), fit_words.comparison(alike)]
    return "\n\n".join(filter(None, parts))


def _fit_text(fit: LifeFit) -> str:
    title = fit.distribution if fit.aic is None else f"{fit.distribution} (AIC {fit.aic:.1f})"
    rows = [
        [f"  {fit_words.estimate_name(name)}", *(figure(v, 5) for v in (e.value, e.lower, e.upper))]
        for name, e in fit.estimates.items()
    ]
    body = table([[title, "Estimate", "Lower", "Upper"], *rows], left=1) if rows else f"{title}: no fit"
    return "\n".join([body, *map(paragraph, fit.warnings)])
