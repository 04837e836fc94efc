"""Who sent a request, as the guard found it."""

from typing import NamedTuple

from starlette.exceptions import HTTPException
from starlette.requests import Request

from relmon.settings.roles import UNNAMED_ROLE, Right, objection, rights_of


class Caller(NamedTuple):
    login: str | None
    role: str | None
    """None for a wall screen, which only looks."""
    has_session: bool = False


NOBODY = Caller(None, None)
UNNAMED = Caller(None, UNNAMED_ROLE)
"""The token; and anyone on this machine, while there is no token and no user."""
SCOPE_KEY = "relmon.caller"


def caller_of(request: Request) -> Caller:
    caller: Caller = request.scope.get(SCOPE_KEY, NOBODY)
    return caller


def login_of(request: Request) -> str | None:
    """The name of the user who is logged in. None for the token, and where there are no users."""
    return caller_of(request).login


def may_of(request: Request) -> frozenset[Right]:
    return rights_of(caller_of(request).role)


def require(request: Request, right: Right) -> None:
    """Refuse with 403 unless the caller has this right.

    The guard has checked the route's least right already. Call this where the body asks for more. The amendments
    route lets every technician in, and so must call ``require(request, right_to_amend(action))``, for a dry run too.
    Whoever may sign has a login.
    """
    if reason := objection(login_of(request), caller_of(request).role, right):
        raise HTTPException(403, reason)
