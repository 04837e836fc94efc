"""``python -m benchmarks [NAME ...] [--quick]``; or ``make bench ONLY="drain latency"``."""

import argparse
import logging
import os
import platform
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context

NAMES = (
    "drain",
    "latency",
    "open_campaigns",
    "stalls",
    "embedded",
    "growth",
    "snapshots",
    "history",
    "evaluate",
    "fit",
    "planning",
    "soak",
)


def _run(name, quick):
    module = import_module(f"benchmarks.{name}")
    print(f"\n== {name}: {module.__doc__.splitlines()[0]}", flush=True)
    module.run(quick)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}; by default all")
    parser.add_argument("--quick", action="store_true", help="a tenth of the size, to try the benchmark itself")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()}; choose from {', '.join(NAMES)}")
    logging.disable(logging.WARNING)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}", flush=True)
    for name in arguments.names or NAMES:
        # A process each: a child's peak memory starts from its parent's, which an earlier benchmark would swell.
        with ProcessPoolExecutor(1, get_context("fork")) as pool:
            pool.submit(_run, name, arguments.quick).result()
