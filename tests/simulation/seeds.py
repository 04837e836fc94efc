import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path

from tests.simulation.lies import LyingWorld
from tests.simulation.readouts import ReadoutWorld
from tests.simulation.world import Site, World

_WORLDS = (World, LyingWorld, World, LyingWorld, ReadoutWorld)


def run_seeds(seeds, world=None):
    """Gives how often each fault and each outcome came about."""
    total = Counter()
    with tempfile.TemporaryDirectory() as folder, closing(Site(Path(folder) / "relmon.db")) as site:
        for seed in seeds:
            try:
                total += (world or _WORLDS[seed % len(_WORLDS)])(seed, site).run()
            except Exception as error:
                raise AssertionError(
                    f"seed {seed} fails; repeat it with: python -m tests.simulation 1 {seed}"
                ) from error
    del total["quiet"]
    return total
