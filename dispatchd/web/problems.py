"""Every error as one shape of JSON, which names the field or the rule."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import psycopg
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic_core import ErrorDetails
from starlette.exceptions import HTTPException

from dispatchd.base import errors
from dispatchd.base.files.mistakes import explain
from dispatchd.base.files.text import printable
from dispatchd.base.store.database import DATABASE_AWAY, error_summary, first_line
from dispatchd.base.values import Value

# The first that fits.
_STATUSES = {
    errors.Unauthenticated: 401,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.Refused: 409,
    errors.DatabaseAway: 503,
}
_MISTAKES_SHOWN = 5

log = logging.getLogger(__name__)


class Problem(Value):
    detail: str
    field: str | None = None


RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {"model": Problem, "description": meaning}
    for status, meaning in {
        400: "The body cannot be read",
        401: "No valid session",
        403: "The user's role does not allow it",
        404: "No such thing",
        409: "A rule forbids it",
        413: "The body is too large",
        422: "A value is wrong",
        429: "Too many attempts",
        503: "The database is away, or fails the request",
    }.items()
}


def problem(
    status: int, detail: str, field: str | None = None, headers: Mapping[str, str] | None = None
) -> JSONResponse:
    body = Problem(detail=printable(detail), field=field and printable(field)).model_dump(exclude_none=True)
    return JSONResponse(body, status, {"WWW-Authenticate": "Bearer"} if status == 401 else headers)


def database_away(error: psycopg.Error) -> JSONResponse:
    log.warning("a request failed: %s", error_summary(error))
    if isinstance(error, DATABASE_AWAY):
        return problem(503, "the database is not available; try again")
    return problem(503, "the database could not carry out the request; the daemon's log says why")


def describe_mistakes(error: RequestValidationError, words: Callable[[ErrorDetails], str]) -> tuple[str, str]:
    """What is wrong, and the first field at fault."""
    found = []
    for mistake in error.errors()[:_MISTAKES_SHOWN]:
        if mistake["type"] == "json_invalid":
            return f"body: {words(mistake)}", "body"
        field = ".".join(map(str, mistake["loc"][1:] or mistake["loc"]))[:200]
        found.append((field, f"{field}: {words(mistake | {'loc': mistake['loc'][1:]})}"))
    return "; ".join(text for _, text in found), found[0][0]


def answer_errors(app: FastAPI) -> None:
    @app.exception_handler(errors.Failure)
    async def failure(_: Request, error: errors.Failure) -> JSONResponse:
        if isinstance(error, errors.Throttled):
            return problem(429, str(error), headers={"Retry-After": str(error.retry_after_s)})
        status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 422)
        return problem(status, str(error), getattr(error, "field", None))

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> JSONResponse:
        body = getattr(request.scope.get("route"), "body_field", None)
        return problem(422, *describe_mistakes(error, partial(explain, model=body and body.field_info.annotation)))

    @app.exception_handler(HTTPException)
    async def http(_: Request, error: HTTPException) -> JSONResponse:
        return problem(error.status_code, error.detail, headers=error.headers)

    @app.exception_handler(psycopg.DataError)
    async def unstorable(_: Request, error: psycopg.DataError) -> JSONResponse:
        return problem(422, f"a value cannot be stored: {first_line(error)}")

    @app.exception_handler(psycopg.Error)
    async def away(_: Request, error: psycopg.Error) -> JSONResponse:
        return database_away(error)
