"""Imports that let a command start quickly."""

import gc
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_UNUSED_PARTS_OF_NUMPY = ("f2py", "testing", "ma", "random", "polynomial", "fft", "ctypeslib")


def import_planner() -> None:
    """Import the planner in two thirds of the usual time.

    SciPy touches every part of NumPy as it loads, the Fortran compiler's wrapper and the test tools
    included. Marked as lazy, those load only if something uses them.
    """
    if "numpy" in sys.modules:
        return
    with lasting_objects():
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
def lasting_objects() -> Iterator[None]:
    """For work whose many objects last until the process ends, as those of imports do. None is searched for garbage."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
