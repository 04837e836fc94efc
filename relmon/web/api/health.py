"""The routes that say whether the daemon lives, and whether it takes events."""

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from relmon.web.api.routing import TheDaemon

router = APIRouter(tags=["health"], generate_unique_id_function=lambda route: route.name)


class Readiness(BaseModel):
    ready: bool
    problems: dict[str, str] = Field(description="Why not, by database, broker or writer.")


@router.get("/healthz")
async def health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.get("/readyz", responses={503: {"model": Readiness, "description": "Events are not being taken."}})
async def readiness(daemon: TheDaemon, response: Response) -> Readiness:
    """Events are being taken: the database is writable and the broker is connected."""
    problems = daemon.problems()
    response.status_code = 503 if problems else 200
    return Readiness(ready=not problems, problems=problems)
