import csv
import io
from typing import Annotated

import httpx
import pytest
from fastapi import FastAPI, Query
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.base.files.spreadsheet import csv_line
from dispatchd.base.values import Value
from dispatchd.web.paging import Page, Ranking
from dispatchd.web.tables import JSON_OR_CSV, Tabular, tabular


class Inner(Value):
    name: str
    size: float


class Thing(Value):
    good: bool
    one: Inner | None
    many: tuple[Inner, ...] = ()


THINGS = [
    Thing(good=True, one=Inner(name="=1+1", size=-2), many=[Inner(name="a", size=1)] * 2),
    Thing(good=False, one=None),
]
app = FastAPI()


@app.get("/", response_model=Page[Thing], responses=JSON_OR_CSV)
def things(query: Annotated[Tabular, Query()]):
    return tabular(query.page_of_ranking(Ranking("things"), THINGS, repr), query.format)


@pytest.mark.anyio
async def test_csv_is_flat_and_always_has_its_header():
    header = "good,one.name,one.size,many\r\n"
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="https://site") as client:
        first, second, third = [await client.get(f"/?format=csv&limit=1&offset={offset}") for offset in range(3)]
    assert first.text == header + 'true,\'=1+1,-2.0,"name: a, size: 1.0; name: a, size: 1.0"\r\n'
    assert (first.headers["Next-Offset"], first.headers["Content-Type"]) == ("1", "text/csv; charset=utf-8")
    assert (second.text, third.text) == (header + "false,,,\r\n", header)
    assert "Next-Offset" not in second.headers


def test_openapi_has_both_media_types():
    assert set(app.openapi()["paths"]["/"]["get"]["responses"]["200"]["content"]) == {"application/json", "text/csv"}


@given(st.text("=+-@\t\r\n ,\"'a"))
def test_text_stays_text(text):
    [[cell]] = csv.reader(io.StringIO(csv_line([text]), newline=""))
    assert cell in (text, "'" + text)
    assert not cell.lstrip().startswith(tuple("=+-@"))
