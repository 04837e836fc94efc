"""``python -m tests.simulation [SEEDS [FIRST]]``: many seeds on all cores."""

import logging
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.simulation.seeds import run_seeds

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    count, first = (int(each) for each in [*sys.argv[1:], *["100000", "0"][len(sys.argv) - 1 :]])
    parts = [range(seed, min(seed + 500, first + count)) for seed in range(first, first + count, 500)]
    total = Counter()
    with ProcessPoolExecutor() as pool:
        try:
            for part, counts in zip(parts, pool.map(run_seeds, parts), strict=True):
                total += counts
                print(f"seeds {first} to {part[-1]} hold", flush=True)
        finally:
            pool.shutdown(cancel_futures=True)
    print(", ".join(f"{number:,} {name}" for name, number in sorted(total.items())))
