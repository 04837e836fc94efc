import math
import random

import pytest

import relmon
from relmon.campaign import Campaign, Definition
from relmon.campaign.evaluation import Evaluation
from relmon.campaign.racks import numbering
from relmon.campaign.racks.evidence import Evidence
from relmon.campaign.racks.pace import Pace
from relmon.campaign.racks.rack import Rack
from relmon.campaign.racks.roster import Roster
from tests.harness import lots
from tests.simulation import readout_risks
from tests.simulation.lies import LyingWorld
from tests.simulation.readouts import ReadoutWorld
from tests.simulation.seeds import run_seeds
from tests.simulation.world import World


@pytest.mark.parametrize("first", [0, 100, 200])
def test_no_published_verdict_differs_from_the_complete_record(first):
    counts = run_seeds(range(first, first + 100))
    assert all(counts[each] >= 10 for each in ("accept", "reject", "drops", "crashes", "reboots", "silences"))
    assert all(counts[each] >= 10 for each in ("doubts", "settlements", "readout lots", "clean statuses"))


def test_seeds_that_once_failed():
    assert run_seeds([2137, 16618, 63565, 65472], World)["accept"] == 4
    assert run_seeds([388, 1701, 2366], LyingWorld)["reject"] == 3
    assert run_seeds([264], ReadoutWorld)["reject"] == 1
    assert run_seeds([9106, 11915, 13376])["accept"] == 3
    assert run_seeds([27734, 33294])["reject"] == 2
    assert run_seeds([14301])["Late"] == 1
    assert run_seeds([918, 3328, 4073, 4534]).items() >= {("undecided", 1), ("readout lots", 1)}


def test_the_simulation_catches_a_daemon_that_ignores_gaps(monkeypatch):
    def credulous(self, _counts, _age, mark):
        self._proven = max(self._proven, mark)
        return True

    monkeypatch.setattr(Evidence, "_confirm", credulous)
    with pytest.raises(AssertionError, match=r"seed \d+ fails"):
        run_seeds(range(100), World)


@pytest.mark.parametrize(
    ("part", "name", "credulous", "first"),
    [
        (Pace, "excess", lambda *_: None, 0),
        (Roster, "_is_same", lambda *_: False, 0),
        (numbering, "steps_back", lambda *_, **__: None, 0),
        (Rack, "doubt_discoveries", lambda *_: False, 90),
    ],
    ids=["any age", "any repeat", "a reset meter", "failures that were found"],
)
def test_the_simulation_catches_a_daemon_that_believes(monkeypatch, part, name, credulous, first):
    """``first`` only spares the wait for a seed that shows it."""
    monkeypatch.setattr(part, name, credulous)
    with pytest.raises(AssertionError, match=r"seed \d+ fails"):
        run_seeds(range(first, 600), LyingWorld)


@pytest.mark.parametrize(
    ("plan", "mean_life"),
    [
        (lots.B4, 612.9),
        (lots.B4 | {"replacement": False, "method": "exact"}, 600),
        (lots.C5, 500),
        (lots.timed(314, 5, 10), 500),
        (lots.timed(243, 5, 10, replacement=True), 500),
    ],
)
def test_the_rate_of_acceptance_is_the_plans_exact_probability(plan, mean_life):
    rng, campaign, runs = random.Random(7), Campaign.design(Definition.parse(lots.campaign(plan))), 1_500
    accepted = 0
    for _ in range(runs):
        evaluation, t, running = Evaluation(campaign), 0.0, plan["n"]
        for k in range(campaign.plan.r):
            t += rng.expovariate(running / mean_life)
            running -= not campaign.plan.replacement
            evaluation.add(lots.failure(t, k + 1))
        accepted += evaluation.recorder.settle(0.0).outcome == "accept"
    exact = relmon.make_plan(**plan).accept_probability(mean_life)
    assert accepted / runs == pytest.approx(exact, abs=3.5 * math.sqrt(exact * (1 - exact) / runs))


@pytest.mark.parametrize("name", list(readout_risks.PLANS))
def test_readouts_do_not_raise_the_consumers_risk(name):
    watched, found = readout_risks.risks(name, (24, 168), 300)
    assert 0.05 < watched < 0.15
    assert all(risk <= watched + 2 * error for risk, error in found)
