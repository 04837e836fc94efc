"""The least that each route asks of its caller."""

from fnmatch import fnmatchcase

from starlette.exceptions import HTTPException
from starlette.requests import Request

from relmon.settings.roles import Right
from relmon.web.access.callers import require

_CAMPAIGN = "/api/v1/campaigns/{campaign_id}"
_LEAST: dict[str, Right | None] = {
    "POST /login": None,
    "POST /logout": None,
    # These store nothing, but cost time.
    "POST /api/v1/plans": "enter",
    "POST /api/v1/plans/compare": "enter",
    "POST /plan/words": "enter",
    "POST /plan/readings": "enter",
    "POST /plan/options": "enter",
    "POST /plan/comparison": "enter",
    "POST /plan/acceleration": "enter",
    "POST /plan/design": "enter",
    "POST /plan/definition": "enter",
    "POST /files/read": "enter",
    "POST /files/evaluate": "enter",
    "POST /files/fit": "enter",
    "GET /campaigns/{campaign_id}/readout": "enter",
    f"POST {_CAMPAIGN}/readouts": "enter",
    f"POST {_CAMPAIGN}/events": "enter",
    # The route asks for more, by the action.
    f"POST {_CAMPAIGN}/amendments": "enter",
    "POST /api/v1/campaigns": "define",
    f"POST {_CAMPAIGN}/next": "define",
    "POST /api/v1/imports": "define",
    "POST /files/*": "define",
    "PUT /api/v1/racks/{rack}/assignment": "assign",
    # Whoever has passed the guard may read.
    "GET /*": None,
    "HEAD /*": None,
}
"""The first line that fits holds. A route that none fits is closed to everyone."""


async def check_route(request: Request) -> None:
    """A dependency of every route."""
    path = request.scope["route"].path.replace("{action}", request.path_params.get("action", ""))
    route = f"{request.method} {path}"
    for pattern, right in _LEAST.items():
        if fnmatchcase(route, pattern):
            return require(request, right) if right else None
    raise HTTPException(403, f"no role may use {route}; this is a fault in relmon, whose table of routes lacks it")
