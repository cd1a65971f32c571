"""Ids, order, and one peer's trouble staying its own."""

import asyncio
import contextlib
import json
import threading

import pytest

from dispatchd.adapters.ucri2 import inbox
from dispatchd.adapters.ucri2.apps import NOTIFICATION, PLAIN, POLICE_DRAFT
from dispatchd.adapters.ucri2.messages import Payload
from dispatchd.adapters.ucri2.transport import BrokerAway
from tests.adapters.ucri2.exchange import EAST, KEY, NORTH, SHARED, US, an_offer, north_by, schemas, told
from tests.support import body

pytestmark = pytest.mark.anyio

OTHER = "0a0b0c0d-0000-4000-8000-000000000002"


async def until(condition):
    async with asyncio.timeout(30):
        while not await condition():  # noqa: ASYNC110
            await asyncio.sleep(0.05)


@contextlib.asynccontextmanager
async def serving(exchange):
    task = asyncio.create_task(exchange.link.serve_peers())
    try:
        yield
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


async def kept_aside(exchange):
    return body(await exchange.api.get("/ucri2/kept-aside"))["items"]


async def poll(exchange):
    while exchange.broker.pending(US):
        await exchange.link.receive()


@pytest.mark.parametrize("status", ["completed_sucessfully", "aborted"])
async def test_a_completion_with_no_acceptance_closes_nothing(exchange, status):
    await exchange.hand_over(status)
    await exchange.answer("accepted")
    incident = await exchange.get(1)
    assert (incident["closed_at"], incident["custody"]) == (None, "ours")
    assert (await exchange.alarms()).keys() == {"handover_completed", "handover_late_acceptance"}
    await exchange.post("1/handovers", peer=NORTH)


async def test_an_incident_that_is_handed_on_keeps_its_id_whoever_is_asked_and_however_often(exchange):
    await exchange.take_over()
    for peer in NORTH, NORTH, EAST:
        exchange.room.clock.advance(seconds=5)
        await exchange.post("1/handovers", peer=peer)
        assert [data["sharedIncidentId"] for _, data in await exchange.read_by(peer)] == [SHARED]
        await exchange.answer("rejected", peer)


async def test_one_of_our_own_keeps_its_id_but_to_ask_a_peer_again(exchange):
    ids = [(await exchange.hand_over("rejected"))["sharedIncidentId"]]
    for peer in NORTH, EAST:
        await exchange.post("1/handovers", peer=peer)
        ids += [data["sharedIncidentId"] for _, data in await exchange.read_by(peer)]
        await exchange.answer("rejected", peer)
    assert ids[0] == ids[1] != ids[2]


async def test_two_incidents_with_one_id_are_not_both_offered_to_a_peer(exchange):
    await exchange.take_over()
    await exchange.hear(NORTH, "incident", an_offer())
    await exchange.post("2/accept")
    await exchange.post("1/handovers", peer="1.2.3.4")
    assert "as incident 1" in (await exchange.api.post("/incidents/2/handovers", json={"peer": "1.2.3.4"})).text


async def test_nothing_overtakes_an_offer_that_the_broker_forgot(exchange):
    await exchange.open()
    await exchange.post("1/handovers", peer=EAST)
    for text in "first", "second":
        await exchange.send()
        exchange.broker.forget()
        await exchange.post("1/remarks", text=text)
    await exchange.post("1/corrections", position=north_by(900))
    (_, offer), *later = await exchange.read_by(EAST)
    assert offer["missionLocation"]["coordinate"]["lat"] == north_by(900)["latitude"]
    assert [data["notifications"][0]["message"][:9] for _, data in later] == ["first", "second", "NEW PLACE"]


async def test_a_completion_does_not_overtake_an_acceptance_that_the_broker_forgot(exchange):
    await exchange.hear(EAST, "incident", an_offer())
    await exchange.post("1/accept")
    await exchange.send()
    exchange.broker.forget()
    await exchange.post("1/finish")
    assert schemas(await exchange.read_by(EAST)) == ["acknowledgement", "completion"]


async def test_a_line_with_no_receipts_goes_nine_times_and_is_then_given_up(exchange):
    await exchange.open()
    await exchange.post("1/handovers", peer=EAST)
    await exchange.post("1/remarks", text="Side door")
    for _ in range(11):
        await exchange.send()
        exchange.room.clock.advance(hours=2)
    assert [each["payload"]["schemaId"] for each in exchange.broker.sent] == ["incident", "notification"] * 9
    assert list(await exchange.alarms()) == ["handover_failed"]


async def test_an_offline_peer_is_warned_of_at_once_though_its_entry_was_cached(exchange):
    await exchange.hand_over("rejected")
    exchange.broker.register(EAST, [POLICE_DRAFT, PLAIN, NOTIFICATION], KEY, status="offline")
    await exchange.post("1/handovers", peer=EAST)
    assert schemas(await exchange.read_by(EAST)) == ["incident"]
    assert exchange.broker.sent[-1]["payload"]["appId"] == PLAIN.id
    assert list(await exchange.alarms()) == ["handover_peer_offline"]
    await exchange.answer("accepted")
    assert await exchange.alarms() == {}


@pytest.mark.parametrize("fault", [(500, {"code": 491, "reason": "bad"}), (200, {"id": 7}), "hangs"], ids=str)
async def test_an_unreadable_entry_holds_up_only_that_peer_and_loses_nothing(exchange, fault):
    broker, mended = exchange.broker, threading.Event()
    if fault == "hangs":
        broker.on_request = lambda _, path, __: path.endswith(EAST) and mended.wait(60)
    else:
        broker.answers[f"/registry/{EAST}"] = fault
    for peer in EAST, NORTH:
        await exchange.post(f"{await exchange.open()}/handovers", peer=peer)
    for peer, offer in (EAST, an_offer()), (NORTH, an_offer(sharedIncidentId=OTHER)), (EAST, an_offer(900)):
        broker.inject(peer, US, Payload(PLAIN, "incident", json.dumps(offer)))
        await poll(exchange)

    async def others_are_served():
        is_alarmed = fault == "hangs" or EAST in (await exchange.alarms()).get("ucri2_registry", "")
        return broker.pending(NORTH) and (await exchange.api.get("/incidents/3")).is_success and is_alarmed

    async def all_is_mended():
        alarms = await exchange.alarms()
        return broker.pending(EAST) and not await kept_aside(exchange) and "ucri2_registry" not in alarms

    async with serving(exchange):
        await until(others_are_served)
        assert [(each["source"], each["is_held"]) for each in await kept_aside(exchange)] == [(EAST, True)] * 2
        assert not broker.pending(EAST)
        broker.answers.clear()
        mended.set()
        await until(all_is_mended)
    assert (await exchange.get(4))["location"]["latitude"] == north_by(900)["latitude"]
    assert not {"ucri2_broker", "ucri2_kept_aside"} & (await exchange.alarms()).keys()


async def test_held_messages_are_bounded_in_number_and_age(exchange, monkeypatch):
    monkeypatch.setattr(inbox, "_MOST_HELD", 2)
    exchange.broker.answers[f"/registry/{EAST}"] = 500, "<html>"
    for _ in range(3):
        exchange.broker.inject(EAST, US, Payload(PLAIN, "incident", json.dumps(an_offer())))
    await poll(exchange)
    assert [each["is_held"] for each in await kept_aside(exchange)] == [False, True, True]
    exchange.room.clock.advance(hours=1)
    await exchange.receive()
    assert [each["is_held"] for each in await kept_aside(exchange)] == [False] * 3
    assert list(await exchange.alarms()) == ["ucri2_kept_aside"]


async def test_a_message_that_the_broker_chokes_on_holds_up_only_its_own_line(exchange, monkeypatch):
    broker, send = exchange.broker, exchange.broker._send
    monkeypatch.setattr(broker, "_send", lambda oid, sent: (500, "") if "Poison" in str(sent) else send(oid, sent))
    for narrative in "Poison", "Sound":
        await exchange.post(f"{await exchange.open(narrative=narrative)}/handovers", peer=EAST)
    await exchange.post("1/remarks", text="Must wait")
    with pytest.raises(BrokerAway):
        await exchange.send()
    assert [data.get("issue") for _, data in broker.waiting(EAST)] == ["Sound"]


async def test_each_bad_message_is_kept_and_alarmed_and_delays_no_other(exchange):
    await exchange.hand_over()
    shared = (await exchange.get("1/handovers"))[0]["shared_id"]
    for text in "{", "[]":
        exchange.broker.inject(EAST, US, Payload(PLAIN, "incident", text), messageId=None)
    exchange.broker.inject(EAST, US, Payload(PLAIN, "incident", "{"))
    exchange.broker.inject(EAST, US, Payload(PLAIN, "completion", json.dumps({"sharedIncidentId": shared})))
    await exchange.hear(NORTH, "acknowledgement", {"sharedIncidentId": shared, "status": "accepted"})
    await exchange.answer("accepted")
    assert (len(await kept_aside(exchange)), (await exchange.get(1))["custody"]) == (5, "handed_over")
    assert list(await exchange.alarms()) == ["ucri2_kept_aside"]


async def test_accents_go_whole_and_what_cannot_fit_is_cut(exchange):
    assert (await exchange.hand_over(narrative="ç" * 20_000))["issue"] == "ç" * 20_000
    await exchange.post("1/corrections", narrative="🚓" * 20_000, details={"activities": "🚑" * 20_000})
    await exchange.post("1/triage", severity="high")
    await exchange.post("1/remarks", text="a" + "\x01" * 19_999)
    messages = await exchange.read_by(EAST)
    assert dict(messages)["incident"]["issue"].startswith("🚓" * 5000)
    assert "Cut here" in dict(messages)["incident"]["issue"]
    assert "Cut here" in told(messages)[None]
