"""``relmon fit`` on a CSV of lives, against pandas with surpyval: three distributions, as whole processes."""

import json
import math
import resource
import statistics

import numpy as np

from benchmarks import rig
from benchmarks.planning import _peers_python, _timed
from tests.harness.daemon import RELMON

_PEER = """
import sys, pandas, surpyval
table = pandas.read_csv(sys.argv[1])
x, c = table["hours"].to_numpy(), (table["status"] == "S").to_numpy().astype(int)
fits = [each.fit(x=x, c=c) for each in (surpyval.Weibull, surpyval.LogNormal, surpyval.Exponential)]
print(fits[0].params[1])
"""


def run(quick):
    rows, random = 10_000 if quick else 100_000, np.random.default_rng(1)
    pairs = zip(1000 * random.weibull(1.5, rows), random.uniform(200, 3000, rows), strict=True)
    with rig.scratch() as (folder, _):
        path = folder / "lives.csv"
        path.write_text("hours,status\n" + "".join(f"{min(a, b):.3f},{'F' if a < b else 'S'}\n" for a, b in pairs))
        commands = ([*RELMON, "fit", path, "--json"], [_peers_python(), "-c", _PEER, path])
        # Turn about, after a round that warms the caches.
        rounds = [[_measured(command) for command in commands] for _ in range(3 if quick else 6)][1:]
    (*_, ours), (*_, theirs) = rounds[0]
    assert math.isclose(json.loads(ours)[0]["estimates"]["shape"]["value"], float(theirs), rel_tol=1e-4)
    for place, clock in enumerate(("elapsed", "of CPU")):
        ours, theirs = (statistics.median(each[side][place] for each in rounds) for side in (0, 1))
        print(
            f"{rows:,} rows, {clock}: relmon with bounds {ours:.2f} s, pandas and surpyval without {theirs:.2f} s, "
            f"a ratio of {ours / theirs:.2f}"
        )


def _measured(command):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    seconds, printed = _timed(command)
    return seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, printed
