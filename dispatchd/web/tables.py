"""Listings as JSON or CSV.

@router.get("/things", response_model=Page[Thing], responses=JSON_OR_CSV)
async def list_things(query: Annotated[Tabular, Query()]) -> Response:
    return tabular(query.page_of_all(ById("things"), things), query.format)
"""

import asyncio
from typing import Any, Literal, get_args

from fastapi import Response
from starlette.types import Receive, Scope, Send

from dispatchd.base.files.model_columns import csv_lines
from dispatchd.web.paging import Page, Paging

Form = Literal["json", "csv"]

_NEXT_OFFSET, _NEXT_CURSOR = "Next-Offset", "Next-Cursor"
JSON_OR_CSV: dict[int | str, dict[str, Any]] = {
    200: {
        "content": {"text/csv": {"schema": {"type": "string"}}},
        "headers": {
            _NEXT_OFFSET: {
                "description": "The `offset` of the next page; absent on the last.",
                "schema": {"type": "integer"},
            },
            _NEXT_CURSOR: {
                "description": "The `cursor` of the next page; absent on the last.",
                "schema": {"type": "string"},
            },
        },
    }
}


class Tabular(Paging):
    """The base of the query parameters of a listing that is also a table."""

    format: Form = "json"


def tabular(page: Page[Any], form: Form) -> Response:
    headers = {_NEXT_OFFSET: str(page.next_offset), _NEXT_CURSOR: page.next_cursor} if page.next_cursor else {}
    if form == "csv":
        return _Csv(page, headers)
    return Response(page.model_dump_json(), headers=headers, media_type="application/json")


class _Csv(Response):
    """Takes its columns from the route's `response_model`, since an empty page cannot tell them."""

    media_type = "text/csv"

    def __init__(self, page: Page[Any], headers: dict[str, str]) -> None:
        super().__init__(headers=headers)
        self._page = page

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        (row,) = get_args(scope["route"].response_model.model_fields["items"].annotation)
        self.body = self.render(await asyncio.to_thread("".join, csv_lines(row, self._page.items)))
        self.headers["Content-Length"] = str(len(self.body))
        await super().__call__(scope, receive, send)
