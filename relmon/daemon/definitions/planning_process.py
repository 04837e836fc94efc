"""One design in a process of its own: JSON in, and JSON or an error out. The argument names the job."""

import json
import os
import sys
from collections.abc import Callable
from typing import Any

from pydantic_core import to_json

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.errors import InputError
from relmon.plans import compare_plans, make_plan

_JOBS: dict[str, Callable[[Any], object]] = {
    "campaign": lambda keys: Campaign.design(Definition.model_validate(keys)),
    "plan": lambda keys: make_plan(**keys),
    "comparison": lambda keys: compare_plans(**keys),
}

if __name__ == "__main__":
    if hasattr(os, "nice"):
        # On a small machine the writer comes first.
        os.nice(5)
    try:
        sys.stdout.buffer.write(to_json(_JOBS[sys.argv[1]](json.load(sys.stdin))))
    except InputError as error:
        sys.stdout.write(str(error))
        sys.exit(2)
