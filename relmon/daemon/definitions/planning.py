"""Plans designed for the daemon. A search in a thread would hold the interpreter's lock against the writer."""

import json
import logging
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from pydantic import TypeAdapter

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.errors import InputError, ServiceError, shown, suggestion
from relmon.plans import ComparedPlan, Plan, PlanRequest, design_plan
from relmon.plans.families import FAMILIES

_log = logging.getLogger("relmon")
COMPARISON_KEYS = (
    "theta0",
    "theta1",
    "alpha",
    "beta",
    "n",
    "replacement",
    "acceleration",
    "code",
    "shape",
    "readout_every",
)
NEEDED_TO_COMPARE = COMPARISON_KEYS[:5]
NEEDED_WITH_A_CODE = ("code", "theta1", "n")
_DESIGN_SECONDS = 600.0
_INTERRUPTED = (-signal.SIGINT, -signal.SIGTERM, 0xC000013A)
"""Exit codes; the last is Ctrl-C on Windows. A design that is killed for its memory must not be tried for ever."""
_AT_ONCE = 2
_UNDER_WAY = 10
"""Running or waiting. Each holds one of the HTTP server's threads."""
_processes = threading.BoundedSemaphore(_AT_ONCE)
_places = threading.BoundedSemaphore(_UNDER_WAY)


def takes_long(definition: Definition) -> bool:
    return _searches(PlanRequest.parse(definition.plan))


def campaign_for(definition: Definition) -> Campaign:
    if not takes_long(definition):
        return Campaign.design(definition)
    return Campaign.model_validate_json(_apart("campaign", definition.model_dump_json()))


def plan_for(keys: object) -> Plan:
    request = PlanRequest.parse(keys, within="")
    if not _searches(request):
        return design_plan(request)
    return Plan.model_validate_json(_apart("plan", json.dumps(request.stated())))


def comparison_for(keys: object) -> list[ComparedPlan]:
    if not isinstance(keys, Mapping):
        raise InputError(f"a comparison needs an object with {', '.join(NEEDED_TO_COMPARE)}, not {shown(keys)}")
    for key in keys:
        if key not in COMPARISON_KEYS:
            raise InputError(f"{shown(key)} is not a key of a comparison; {suggestion(str(key), COMPARISON_KEYS)}")
    kind, needed = ("mil-hdbk-781", NEEDED_WITH_A_CODE) if keys.get("code") else ("sequential", NEEDED_TO_COMPARE)
    if missing := [key for key in needed if keys.get(key) is None]:
        raise InputError(f"{missing[0]} is missing; a comparison needs {', '.join(needed)}")
    request = PlanRequest.parse({"kind": kind, **keys}, within="")
    checked: dict[str, Any] = {key: getattr(request, key) for key in COMPARISON_KEYS}
    return TypeAdapter(list[ComparedPlan]).validate_json(_apart("comparison", json.dumps(checked)))


def _searches(request: PlanRequest) -> bool:
    return request.method == "exact" or request.readout_every is not None or FAMILIES[request.kind].decided_by == "fit"


@contextmanager
def _turn() -> Iterator[None]:
    if not _places.acquire(blocking=False):
        raise ServiceError("too many plans are being designed, and nothing was changed; try again in a minute")
    try:
        with _processes:
            yield
    finally:
        _places.release()


@lru_cache(maxsize=32)
def _apart(job: str, request: str) -> bytes:
    command = [sys.executable, "-P", "-X", "utf8", "-m", "relmon.daemon.definitions.planning_process", job]
    try:
        with _turn():
            done = subprocess.run(
                command, input=request.encode(), capture_output=True, timeout=_DESIGN_SECONDS, start_new_session=True
            )
    except subprocess.TimeoutExpired:
        raise InputError(f"the plan was not designed in {_DESIGN_SECONDS:.0f} s; ask for a smaller one") from None
    except OSError as error:
        raise ServiceError(f"no process could be started to design the plan: {error.strerror}; try again") from None
    if done.returncode == 0:
        return done.stdout
    if done.returncode == 2:
        raise InputError(done.stdout.decode())
    if done.returncode in _INTERRUPTED:
        # What stops the daemon often reaches its children too, and must not cost a stored definition.
        raise ServiceError("the plan's design was interrupted, and nothing was changed; try again")
    _log.error("Designing a %s failed for %s:\n%s", job, request, done.stderr.decode(errors="replace"))
    raise InputError("relmon failed to design the plan; see its log")
