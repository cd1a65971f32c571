import re
from datetime import UTC, datetime
from uuid import uuid4

import psycopg
import pytest

from dispatchd.adapters.taps.replaying import handle_call
from dispatchd.adapters.ucri2 import outbox
from dispatchd.adapters.ucri2.handovers import get_handover, set_state
from dispatchd.adapters.ucri2.inbox import take_message
from dispatchd.adapters.ucri2.messages import App, Payload
from dispatchd.adapters.ucri2.transport import Received
from dispatchd.adapters.vasb import alerts
from dispatchd.base.store.rows import insert
from dispatchd.daemon.wiring import ERASURES
from dispatchd.room.incidents.line_lookup import look_up
from dispatchd.room.retention.erasing import erase_expired
from dispatchd.room.routing.places import Point
from tests.support import a_call, body, configure, queued, ring, rows

pytestmark = pytest.mark.anyio

SPOT = (38.7283, -9.1387)
NUMBER = "919876543"
MARKERS = re.compile(rf"MARK|{NUMBER}|38\.7283|9\.1387|387283091387")
ACKNOWLEDGE = "UPDATE feed_packets SET acknowledged_at = now()"


async def marked_tables(room):
    tables = [name for (name,) in await rows(room, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'")]
    return {name for name in tables if MARKERS.search(str(await rows(room, f"SELECT t::text FROM {name} AS t")))}


async def plant(api, room):
    """Incident 1 is a call that everything happens to, and incident 2 an operator's that was a hoax."""
    call = a_call(SPOT, calling=NUMBER)
    await ring(room, call)
    facts = {"caller_name": "MARK", "narrative": "MARK", "address": {"street": "MARK"}}
    facts |= {"details": {"people": [{"name": "MARK"}], "vehicles": [{"plate": "MARK"}], "activities": "MARK"}}
    body(await api.post("/incidents/1/corrections", json=facts))
    for step in ({"state": "on_the_way"}, {"state": "on_scene"}, {"state": "to_intermediate", "place": "MARK"}):
        room.clock.advance(minutes=2)
        body(await api.put("/incidents/1/dispatches/1/state", json=step))
    async with room.change() as change:
        await plant_integrations(change)
    await take_message(room, Received(1, "1", "1.2.3", None, "MARK", '"MARK"'))
    body(await api.post("/incidents/1/finish", json={"reason": "MARK", "outcome": "health_unit"}))
    place = {"position": {"latitude": SPOT[0], "longitude": SPOT[1]}, "type": "trauma", "severity": "high"}
    body(await api.post("/incidents", json=facts | place))
    body(await api.post("/incidents/2/classification", json={"classification": "hoax"}))
    body(await api.post("/occurrences", json={"classification": "silent", "caller_number": NUMBER}))
    return call


async def plant_integrations(change):
    connection, now = change.connection, change.now
    await look_up(change, NUMBER)
    offer = {"direction": "in", "peer": "1.2.3", "shared_id": uuid4(), "incident_id": 1, "state": "pending"}
    number = await insert(
        connection, "ucri2_handovers", offer | {"offered_at": now, "original": '"MARK"', "known": {"address": "MARK"}}
    )
    handover = await get_handover(connection, number)
    await set_state(change, handover, "rejected", "MARK")
    await outbox.post(change, handover, Payload(App("notes", "1.0"), "notes", '"MARK"'))
    await outbox.settle(connection, (await outbox.line_of(connection, "1.2.3", 1))[0], "MARK")
    person = {"secret_id": 7, "name": "V", "email": "v@example.org", "registered_at": now}
    await insert(connection, "vasb_people", person)
    await insert(connection, "volunteers", {"id": 1, "login": "v", "md5_hash": "", "sha1_hash": ""})
    await alerts.alert(change, 1, 1, Point(*SPOT), 100)
    findings = alerts.Findings(confirmed=True, note="MARK", photo="MARK")
    await alerts.move(change, await alerts.active_alert(connection, 1), "finished", findings)
    request = {"number": 1, "day": now.date(), "person_id": 1, "incident_id": 1, "nature": "959", "made_at": now}
    await insert(connection, "vasb_requests", request | {"position": SPOT, "place": "MARK"}, "number")


async def erase_at(room, moment):
    """The queue's times are the database's own, so the room's clock must pass the real one."""
    now, room.clock.now = room.clock.now, moment
    await erase_expired(room, ERASURES)
    room.clock.now = now


async def statistics(api):
    paths = ["/reports/response-times", "/reports/neighbourhoods", "/reports/summary"]
    paths += [f"/units/{unit['id']}/dispatches" for unit in body(await api.get("/units"))["items"]]
    listed = body(await api.get("/incidents", params={"status": ["finished", "cancelled"]}))["items"]
    unplaced = [each | dict.fromkeys(["latitude", "longitude", "radius_m"]) for each in listed]
    return unplaced, [body(await api.get(path)) for path in paths]


async def test_personal_data_goes_from_every_table_and_statistics_stay(api, room, site):
    far_ahead = datetime(2200, 1, 1, tzinfo=UTC)
    call = await plant(api, room)
    in_hand = await ring(room)
    planted, figures, packets = await marked_tables(room), await statistics(api), await queued(room)
    assert (len(planted), len(figures[0])) == (13, 2)
    await erase_at(room, far_ahead)
    configure(room, site, retention__days="30")
    await erase_at(room, room.clock.now.replace(day=31))
    assert await marked_tables(room) == planted

    await erase_at(room, far_ahead)
    assert (await marked_tables(room), await queued(room)) == ({"feed_packets"}, packets)
    await rows(room, ACKNOWLEDGE)
    await erase_at(room, far_ahead)
    assert await marked_tables(room) == set()
    assert await queued(room) == [{key: each[key] for key in ("idPacote", "tipoPacote")} for each in packets]
    assert await statistics(api) == figures
    assert body(await api.get(f"/incidents/{in_hand.id}"))["caller"]["number"] == in_hand.caller.number
    audited = await rows(room, "SELECT subject FROM audit WHERE action = 'retention.erase' ORDER BY id")
    assert audited == [("incident 1",), ("incident 2",), ("records",), ("records",)]
    for path in ("", "/history", "/handovers", "/volunteers"):
        body(await api.get(f"/incidents/1{path}"))
    for path in ("/reports/overview?status=finished", "/ucri2/kept-aside", "/audit"):
        assert (await api.get(path)).status_code == 200

    assert await handle_call(room, call) == (1, False)
    assert await marked_tables(room) == set()


async def test_history_and_audit_can_be_blanked_and_nothing_else(room):
    await ring(room)
    async with room.view() as view:
        await look_up(view, NUMBER)
    for statement in (
        "UPDATE history SET before = impersonal(before), after = impersonal(after)",  # It is still in hand.
        "UPDATE incidents SET erased = true, status = 'finished', closed_at = now(); UPDATE history SET after = '{}'",
        "UPDATE history SET event = 'finished'",
        "UPDATE audit SET subject = 'erased' WHERE action <> 'bd112l.lookup'",
        "UPDATE audit SET subject = 'line 1' WHERE action = 'bd112l.lookup'",
        "UPDATE audit SET subject = 'erased', author = 'x' WHERE action = 'bd112l.lookup'",
    ):
        with pytest.raises(psycopg.errors.RaiseException, match="UPDATE is not allowed"):
            await rows(room, statement)
