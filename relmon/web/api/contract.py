"""What every route of the API has in common: one form for errors, and its part in the OpenAPI document."""

from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from pydantic.json_schema import models_json_schema
from starlette.exceptions import HTTPException

from relmon.campaign.corrections import AmendmentRequest
from relmon.campaign.definition import Definition
from relmon.daemon.definitions.planning import COMPARISON_KEYS, NEEDED_TO_COMPARE, NEEDED_WITH_A_CODE
from relmon.errors import ConflictError, InputError, NotFoundError, ServiceError, shown, suggestion
from relmon.plans import PlanRequest

_STATUS_OF_ERROR = {NotFoundError: 404, ConflictError: 409, InputError: 422, ServiceError: 503}
_SCHEMAS = "#/components/schemas/"


class Error(BaseModel):
    error: str = Field(description="The input, the cause and the remedy.")


ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {
        "model": Error,
        "description": "401, 403: not allowed. 404: not on record. 409: in conflict. 422: bad input.",
    },
    "5XX": {"model": Error, "description": "503: the database or the daemon cannot serve just now."},
}


def json_body(model: str | type[BaseModel], example: dict[str, Any]) -> dict[str, Any]:
    """For ``openapi_extra``. Bodies are read by the parsers that MQTT and files use, so FastAPI does not see them."""
    schema = {"$ref": _SCHEMAS + model} if isinstance(model, str) else model.model_json_schema()
    content = {"schema": schema, "example": example}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def complete_document(app: FastAPI) -> None:
    """Add the schemas of the bodies, and the ways to log in."""
    generate = app.openapi

    def document() -> dict[str, Any]:
        found = generate()
        components = found.setdefault("components", {})
        if "securitySchemes" not in components:
            components["schemas"] = _body_schemas() | components.get("schemas", {})
            token = {"type": "http", "scheme": "bearer", "description": "The daemon's http_token, if it has one."}
            login = {"type": "http", "scheme": "basic", "description": "A user's name and password."}
            components["securitySchemes"] = {"token": token, "login": login}
            found["security"] = [{"token": []}, {"login": []}, {}]
        return found

    app.openapi = document  # type: ignore[method-assign]


def _body_schemas() -> dict[str, Any]:
    models: tuple[type[BaseModel], ...] = (Definition, AmendmentRequest, PlanRequest)
    _, document = models_json_schema([(each, "validation") for each in models], ref_template=_SCHEMAS + "{model}")
    schemas: dict[str, Any] = document["$defs"]
    plan = {"$ref": _SCHEMAS + "PlanRequest"}
    rack = {"anyOf": [{"type": "integer", "minimum": 1}, {"$ref": _SCHEMAS + "RackDefinition"}]}
    keys = schemas["Definition"]["properties"]
    racks = keys["racks"] | {"anyOf": [{"type": "object", "additionalProperties": rack}, {"type": "null"}]}
    schemas["DefinitionRequest"] = schemas["Definition"] | {"properties": keys | {"plan": plan, "racks": racks}}
    schemas["ComparisonRequest"] = {
        "type": "object",
        "properties": {key: schemas["PlanRequest"]["properties"][key] for key in COMPARISON_KEYS},
        "anyOf": [{"required": list(needed)} for needed in (NEEDED_TO_COMPARE, NEEDED_WITH_A_CODE)],
        "additionalProperties": False,
    }
    return schemas


def answer_errors(app: FastAPI) -> None:
    for error in _STATUS_OF_ERROR:
        app.add_exception_handler(error, _our_error)
    app.add_exception_handler(RequestValidationError, _bad_parameter)
    app.add_exception_handler(HTTPException, _no_route)
    app.add_exception_handler(Exception, _fault)


def status_of(error: Exception) -> int:
    return next(status for kind, status in _STATUS_OF_ERROR.items() if isinstance(error, kind))


async def _our_error(_request: Request, error: Exception) -> JSONResponse:
    return _answer(str(error), status_of(error))


async def _bad_parameter(_request: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, RequestValidationError)
    details = error.errors()[0]
    name, wish = details["loc"][-1], details["msg"].replace("Input should", "it should")
    if details["type"] == "value_error":
        return _answer(wish.removeprefix("Value error, "), 422)
    if details["type"] == "missing":
        return _answer(f"{name} is missing; add it", 422)
    return _answer(f"{name} is {shown(details['input'])}, but {wish.partition(', unable to')[0]}", 422)


async def _no_route(request: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, HTTPException)
    path, message = request.scope["path"], str(error.detail)
    if error.status_code == 404 and message == "Not Found":
        parts = path.split("/")
        campaign = parts[4] if parts[:4] == ["", "api", "v1", "campaigns"] and len(parts) > 4 else "ID"
        known = [each.replace("{campaign_id}", campaign[:64]) for each in request.app.openapi()["paths"]]
        hint = suggestion(path, known)
        message = (
            f"there is nothing at {shown(path)}; {hint if hint.endswith('?') else '/openapi.json lists the routes'}"
        )
    elif error.status_code == 405:
        message = f"{shown(path)} does not take {request.method}; /openapi.json lists the routes and their methods"
    response = _answer(message, error.status_code)
    response.headers.update(error.headers or {})
    return response


async def _fault(_request: Request, _error: Exception) -> JSONResponse:
    """The server logs the traceback."""
    return _answer("relmon failed at this request; see its log", 500)


def _answer(message: str, status: int) -> JSONResponse:
    # JSON can carry half a surrogate pair, which a message may quote but UTF-8 cannot hold.
    return JSONResponse({"error": message.encode("utf-8", "backslashreplace").decode()}, status)
