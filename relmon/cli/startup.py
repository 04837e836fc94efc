"""Short waits: a quick start, and a sign of life during a long design."""

import gc
import importlib.util
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 1.5
_UNUSED_PARTS_OF_NUMPY = ("f2py", "testing", "ma", "random", "polynomial", "fft", "ctypeslib")


def import_planner() -> None:
    """Import the planner in two thirds of the usual time.

    SciPy touches every part of NumPy as it loads, the Fortran compiler's wrapper and the test tools
    included. Marked as lazy, those load only if something uses them.
    """
    if "numpy" in sys.modules:
        return
    with quick_imports():
        import numpy

        for part in _UNUSED_PARTS_OF_NUMPY:
            name = f"numpy.{part}"
            if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
                spec.loader = importlib.util.LazyLoader(spec.loader)
                module = sys.modules[name] = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(module)
                setattr(numpy, part, module)
        importlib.import_module("relmon.plans")


@contextmanager
def quick_imports() -> Iterator[None]:
    """Imports make many objects and no garbage, so the collector can rest."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def design_progress() -> Iterator[Callable[[float], None]]:
    """Report on standard error, once a design has taken long enough to wonder about."""
    started, terminal = time.monotonic(), sys.stderr.isatty()
    shown = -1

    def report(done: float) -> None:
        nonlocal shown
        percent = int(100 * done) if terminal else int(10 * done) * 10
        if percent > shown and time.monotonic() - started > _QUIET_SECONDS:
            shown = percent
            print(f"Designing the exact plan: {percent} %", end="\r" if terminal else "\n", file=sys.stderr)

    try:
        yield report
    finally:
        if terminal and shown >= 0:
            print(" " * 32, end="\r", file=sys.stderr)
