import json

import pytest

from dispatchd.adapters.vasb import unstored
from dispatchd.adapters.vasb.app import build_vasb
from tests.adapters.vasb.test_citizens import ask, citizen
from tests.support import MORNING, body, reload, rows

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize("table", ["history", "vasb_credential"])
async def test_a_request_that_cannot_be_stored_is_alarmed_kept_and_entered(app, room, site, held, table):
    person = await citizen(app, site)
    await rows(room, f"ALTER TABLE {table} RENAME TO away")
    await rows(room, "ALTER TABLE vasb_requests RENAME TO away_too")
    for who, status in ((person, 404), (person, 404), (1, 400)):
        body(await ask(app, who, respostas=[{"idPrg": 1, "descRespCta": "\ud800"}]), status)
    app.auth = ("app", "wrong")
    assert (await ask(app, person, num=2)).is_error
    assert held.text_of("app_request_failed", "vasb").endswith("unstored-requests: 1")
    await build_vasb(room, site, held).state.unstored.go_round()
    [kept] = (site.folder / "unstored-requests").iterdir()
    assert (json.loads(kept.read_text())["caller"]["number"], kept.stat().st_mode & 0o777) == ("11900000001", 0o600)

    await rows(room, f"ALTER TABLE away RENAME TO {table}")
    await rows(room, "ALTER TABLE away_too RENAME TO vasb_requests")
    room.clock.advance(minutes=1)
    await build_vasb(room, site, held).state.unstored.go_round()  # As after a restart
    [(number,)] = await rows(room, "SELECT id FROM incidents")
    incident = await reload(room, number)
    assert (incident.status, incident.occurred_at) == ("dispatched", MORNING)
    assert not kept.exists() and not held.text_of("app_request_failed", "vasb")


async def test_a_damaged_file_holds_up_no_other_and_a_full_folder_is_told(app, vasb, room, site, held, monkeypatch):
    monkeypatch.setattr(unstored, "_MOST_KEPT", 2)
    person = await citizen(app, site)
    (site.folder / "unstored-requests").mkdir()
    (site.folder / "unstored-requests" / "0.json").write_text("{")
    await rows(room, "ALTER TABLE history RENAME TO away")
    for number in (1, 2):
        body(await ask(app, person, num=number), 404)
    assert "holds 2 already" in held.text_of("app_request_lost", "vasb")
    await rows(room, "ALTER TABLE away RENAME TO history")
    await vasb.state.unstored.go_round()
    assert await rows(room, "SELECT address->>'number' FROM incidents") == [("1",)]
    assert held.text_of("app_request_failed", "vasb").endswith(": 1")
