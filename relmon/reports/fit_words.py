"""A fit's headings, which the terminal and the page share."""

import re

from relmon.life.observations import each_of
from relmon.plans import LifeFit
from relmon.plans.wording import counted, figure, listed, percent

_NAMES = {"activation_energy": "activation energy (eV)", "fit": "FIT (per 1e9 h)"}


def estimate_name(key: str) -> str:
    return _NAMES.get(key) or re.sub(r"^b(?=\d)", "B", key).replace("_", " ")


def heading(fit: LifeFit) -> str:
    """What holds for every distribution that was fitted to the same failures."""
    mode = f" in mode {fit.mode}, with the others as suspensions" if fit.mode else ""
    text = f"{counted(fit.units, 'unit')}, {counted(fit.failures, 'failure')}{mode}."
    text += f" Bounds are {'one' if fit.one_sided else 'two'}-sided, at {percent(fit.confidence)} confidence."
    if models := each_of(fit.stress_model):
        stresses = listed(map(figure, each_of(fit.use_stress)))
        text += f" Lives are at stress {stresses}, by the {listed(models)} model{'s' * (len(models) > 1)}."
    if fit.acceleration != 1:
        text += f" Lives are in use, with an acceleration of {figure(fit.acceleration)}."
    return text


def comparison(fits: list[LifeFit]) -> str:
    scores = sorted(fit.aic for fit in fits if fit.aic is not None)
    if len(scores) < 2:
        return ""
    return f"A lower AIC fits better{'; these data cannot tell the first two apart' * (scores[1] - scores[0] < 2)}."


def by_mode(fits: list[LifeFit]) -> list[list[LifeFit]]:
    return [[fit for fit in fits if fit.mode == mode] for mode in dict.fromkeys(fit.mode for fit in fits)]
