"""An import beside calls and other writers. Each test stops it when all but the last step is written."""

import asyncio
import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.room.fleet import importing
from dispatchd.room.fleet.indexes import Index
from dispatchd.room.fleet.register import TeamRecord
from tests.room.fleet.support import available, refusal
from tests.room.fleet.test_roster import CSV, send
from tests.support import body, ring, rows

pytestmark = pytest.mark.anyio


@contextlib.asynccontextmanager
async def held_import(api, monkeypatch, text):
    store, written, go_on = importing.store_all_but_known_units, asyncio.Event(), asyncio.Event()

    async def store_and_wait(draft):
        await store(draft)
        written.set()
        await go_on.wait()

    monkeypatch.setattr(importing, "store_all_but_known_units", store_and_wait)
    request = asyncio.create_task(send(api, text))
    await asyncio.wait_for(written.wait(), 20)
    try:
        yield request
    finally:
        go_on.set()
        await asyncio.wait([request])


async def row_of_the_nearest(room, call_sign="AMB-03", unit_type="basic"):
    [(plate,)] = await rows(room, "SELECT plate FROM units WHERE id = 3")
    return f"{call_sign};{plate};{unit_type};Arroios\n"


async def test_calls_are_dispatched_meanwhile_and_an_edit_waits(api, room, monkeypatch):
    text = CSV + await row_of_the_nearest(room, "Renamed") + "AMB-03;NEW1;basic;Ajuda\n"
    async with held_import(api, monkeypatch, text) as request:
        edit = asyncio.create_task(api.put("/units/1/status", json={"status": "maintenance"}))
        assert (await ring(room)).dispatches[0].unit.call_sign == "AMB-03"
        assert "USA-1" not in await available(room) and not edit.done()
    assert (body(request.result())["units"], body(await edit)["status"]) == (3, "maintenance")
    assert body(await api.get("/units/3")).items() >= {"call_sign": "Renamed", "status": "in_service"}.items()
    assert {"USA-1", "AMB-01"} & {*await available(room)} == {"USA-1"}


async def test_a_dispatch_that_comes_between_undoes_all_of_it(api, room, monkeypatch):
    async with held_import(api, monkeypatch, CSV + await row_of_the_nearest(room, unit_type="UTI")) as request:
        await ring(room)
    assert "line 5: RD06: AMB-03 is in service" in refusal(request.result())
    assert await rows(room, "SELECT count(*) FROM professionals") == [(96,)]
    assert not await rows(room, "SELECT id FROM audit WHERE subject = 'unit USA-1'")


async def test_imports_at_once_both_stand(api, room):
    header = CSV.splitlines()[0]
    files = ["\n".join([header, *(f"{name}{n};{name}{n};basic;Ajuda" for n in range(300))]) for name in "XY"]
    assert [body(each)["units"] for each in await asyncio.gather(*(send(api, text) for text in files))] == [300, 300]
    await rows(room, "UPDATE units SET make = 'Read afresh'")
    assert [unit["id"] for unit in body(await api.get("/units?limit=1000"))["items"]] == [*range(1, 615)]


@given(st.lists(st.tuples(st.integers(1, 4), st.none() | st.sets(st.integers(1, 3)), st.integers(0, 3))))
def test_an_index_finds_what_a_search_would(steps):
    teams = {}
    index = Index(teams, lambda team: team.member_ids)
    for team_id, members, wanted in steps:
        teams.pop(team_id, None)
        if members is not None:
            teams[team_id] = TeamRecord(id=team_id, name="", shift="", member_ids=members)
            index.note(teams[team_id])
        if wanted:
            assert index.find(wanted) == [team for _, team in sorted(teams.items()) if wanted in team.member_ids]
