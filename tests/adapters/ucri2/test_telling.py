"""Peers hear of our changes."""

import pytest

from dispatchd.adapters.ucri2.apps import NOTIFICATION, PLAIN, POLICE_DRAFT
from dispatchd.adapters.ucri2.offering import notice_silence
from dispatchd.adapters.ucri2.telling import notice_undelivered_news
from dispatchd.room.incidents.changes import amend
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.incident import Event
from dispatchd.room.model.positions import Location
from tests.adapters.ucri2.exchange import EAST, KEY, NORTH, SHARED, THEN, an_offer, north_by, schemas, told
from tests.support import body, rows

pytestmark = pytest.mark.anyio

CHANGES = [
    ("corrections", {"position": north_by(900)}, "new_place", str(north_by(900)["latitude"])),
    ("corrections", {"neighbourhood": "Belém"}, "new_place", "Belém"),
    ("corrections", {"address": {"street": "Rua Um", "floor": "7"}}, "new_place", "floor: 7"),
    ("triage", {"severity": "high"}, "graver_triage", "severity high"),
    ("cancel", {"reason": "The caller rang back"}, "cancelled", "The caller rang back"),
    ("classification", {"classification": "hoax"}, "cancelled", "hoax"),
]


async def locate(exchange, metres, radius_m=None):
    """As a source that this adapter has never heard of."""
    async with exchange.room.change() as change:
        location = Location(source="handset", **north_by(metres), radius_m=radius_m)
        await amend(change, await get_incident(change.connection, 1), Event.CALL_UPDATED, location=location)


@pytest.mark.parametrize("answer", [None, "accepted"])
@pytest.mark.parametrize(("path", "fields", "topic", "words"), CHANGES)
async def test_a_change_after_an_offer_is_told(exchange, answer, path, fields, topic, words):
    offer = await exchange.hand_over(answer)
    exchange.room.clock.advance(seconds=5)
    await exchange.post(f"1/{path}", **fields)
    messages = await exchange.read_by(EAST)
    assert list(told(messages)) == [topic]
    assert words in told(messages)[topic]
    repeats = [data for schema, data in messages if schema == "incident"]
    assert len(repeats) == (topic != "cancelled")
    for repeat in repeats:
        assert repeat != offer
        assert all(repeat[key] == offer[key] for key in ("sharedIncidentId", "sentByDispatcherAt"))
    exchange.room.clock.advance(hours=1)
    await notice_undelivered_news(exchange.room)
    assert await exchange.read_by(EAST) == []
    assert "handover_telephone" not in await exchange.alarms()


@pytest.mark.parametrize("unsupported", [False, True])
@pytest.mark.parametrize(("path", "fields", "topic", "_words"), CHANGES[::2])
async def test_with_no_message_for_it_an_operator_must_telephone(exchange, unsupported, path, fields, topic, _words):
    await exchange.hand_over("accepted")
    exchange.broker.register(EAST, [PLAIN, NOTIFICATION] if unsupported else [PLAIN], KEY)
    exchange.broker.registry[EAST]["supportedApps"][1]["unsupportedMessages"] = ["notification"]
    await exchange.post(f"1/{path}", **fields)
    assert schemas(await exchange.read_by(EAST)) == ["incident"] * (topic != "cancelled")
    text = (await exchange.alarms())["handover_telephone"]
    assert f"telephone peer {EAST}" in text
    assert "38.7" not in text


async def test_a_general_alert_is_graver_even_for_a_high_severity_and_lesser_changes_are_no_news(exchange):
    await exchange.hand_over("accepted", severity="high")
    await exchange.post("1/corrections", narrative="More", position=north_by(10))
    assert await exchange.read_by(EAST) == []
    body(await exchange.api.put("/incidents/1/general-alert"))
    assert "general alert" in told(await exchange.read_by(EAST))["graver_triage"]
    await exchange.post("1/triage", severity="low")
    assert await exchange.read_by(EAST) == []
    await exchange.post("1/triage", severity="medium")
    assert list(told(await exchange.read_by(EAST))) == ["graver_triage"]


async def test_small_moves_add_up_and_a_sharper_position_is_news(exchange):
    await exchange.hand_over("accepted", position=north_by(0) | {"radius_m": 2000})
    for metres, radius_m, is_news in (30, 1900, False), (60, 1900, True), (60, 20, True), (60, 5, False):
        await locate(exchange, metres, radius_m)
        exchange.room.clock.advance(seconds=15)
        assert bool(await exchange.read_by(EAST)) == is_news


async def test_a_moving_position_is_no_flood_and_holds_up_no_cancellation(exchange):
    await exchange.hand_over("accepted")
    for second in range(1, 61):
        await locate(exchange, 100 * second)
        await exchange.send()
        exchange.room.clock.advance(seconds=1)
    exchange.room.clock.advance(seconds=15)
    messages = await exchange.read_by(EAST)
    assert 2 < schemas(messages).count("notification") <= 9
    assert len(exchange.broker.sent) <= 1 + 2 * 9
    assert str(north_by(6000)["latitude"]) in told(messages)["new_place"]
    await locate(exchange, 0)
    assert await exchange.read_by(EAST) == []
    await exchange.post("1/cancel", reason="Found")
    assert list(told(await exchange.read_by(EAST))) == ["cancelled"]


async def test_an_offer_that_has_not_left_takes_the_news_with_it_or_never_leaves(exchange):
    for number in await exchange.open(), await exchange.open():
        await exchange.post(f"{number}/handovers", peer=EAST)
        await exchange.post(f"{number}/remarks", text="Side door")
    await exchange.post("1/triage", severity="high")
    await exchange.post("2/cancel", reason="A hoax")
    messages = await exchange.read_by(EAST)
    assert (schemas(messages), list(told(messages))) == (["incident", "notification"], [None])
    assert messages[0][1]["flashingLights"]
    exchange.room.clock.advance(hours=1)
    await notice_silence(exchange.room)
    assert await rows(exchange.room, "SELECT subject FROM alarms WHERE kind = 'handover_unanswered'") == [("1",)]


async def test_an_acceptance_that_crosses_our_news_does_not_withdraw_it(exchange):
    await exchange.hand_over()
    await exchange.post("1/triage", severity="high")
    await exchange.send()
    exchange.broker.forget()
    await exchange.answer("accepted")
    exchange.room.clock.advance(seconds=15)
    assert sorted(schemas(await exchange.read_by(EAST))) == ["incident", "notification"]


async def test_a_peer_that_rejected_hears_nothing_until_it_accepts_after_all(exchange):
    await exchange.hand_over("rejected")
    await exchange.post("1/cancel", reason="A hoax")
    assert await exchange.read_by(EAST) == []
    await exchange.answer("accepted")
    assert list(told(await exchange.read_by(EAST))) == ["cancelled"]


@pytest.mark.parametrize(("answer", "topics"), [(None, ["finished"]), ("accepted", [])])
async def test_finishing_is_told_unless_it_only_files_the_peers_work(exchange, answer, topics):
    await exchange.hand_over(answer)
    await exchange.post("1/finish")
    assert list(told(await exchange.read_by(EAST))) == topics


@pytest.mark.parametrize("trouble", ["offline", "bounce", "silence", "outage"])
async def test_news_that_does_not_arrive_ends_in_a_telephone_call(exchange, trouble):
    await exchange.hand_over("accepted")
    exchange.broker.registry[EAST]["status"] = "offline" if trouble == "offline" else "online"
    await exchange.post("1/cancel", reason="A hoax")
    if trouble != "outage":
        await exchange.send()
    if trouble != "offline":
        await notice_undelivered_news(exchange.room)
        assert await exchange.alarms() == {}
    if trouble == "bounce":
        exchange.broker.bounce()
        await exchange.receive()
    elif trouble != "offline":
        exchange.room.clock.advance(seconds=120)
        await notice_undelivered_news(exchange.room)
    assert "about the cancellation" in (await exchange.alarms())["handover_telephone"]
    await exchange.clear_alarms()
    exchange.room.clock.advance(seconds=120)
    await notice_undelivered_news(exchange.room)
    assert await exchange.alarms() == {}


async def test_one_alarm_names_each_peer_to_telephone(exchange):
    for peer in EAST, NORTH:
        exchange.broker.register(peer, [PLAIN], KEY)
    await exchange.take_over()
    await exchange.post("1/handovers", peer=NORTH)
    await exchange.read_by(NORTH)
    await exchange.post("1/triage", severity="high")
    await exchange.send()
    text = (await exchange.alarms())["handover_telephone"]
    assert EAST in text and NORTH in text


async def test_the_peer_that_offered_it_hears_our_news_in_words(exchange):
    await exchange.take_over()
    await exchange.post("1/corrections", position=north_by(900))
    await exchange.post("1/triage", severity="high")
    messages = await exchange.read_by(EAST)
    assert (schemas(messages), list(told(messages))) == (["notification"], ["new_place", "graver_triage"])


@pytest.mark.parametrize("path", ["cancel", "finish"])
@pytest.mark.parametrize(
    ("apps", "unsupported", "best"),
    [
        ([PLAIN, NOTIFICATION], [], ["completion"]),
        ([PLAIN, NOTIFICATION], ["completion"], ["notification"]),
        ([PLAIN], ["completion"], []),
        ([POLICE_DRAFT, NOTIFICATION], [], ["notification"]),
        ([POLICE_DRAFT], [], []),
    ],
)
async def test_it_hears_of_the_end_by_the_best_message_that_it_takes(exchange, path, apps, unsupported, best):
    exchange.broker.register(EAST, apps, KEY)
    exchange.broker.registry[EAST]["supportedApps"][0]["unsupportedMessages"] = unsupported
    await exchange.take_over(apps[0])
    await exchange.post(f"1/{path}", reason="Over")
    assert schemas(await exchange.read_by(EAST)) == best
    assert list(await exchange.alarms()) == ["handover_telephone"] * (path == "cancel" and not best)


async def test_a_remark_that_the_peer_cannot_take_must_be_telephoned(exchange):
    exchange.broker.register(EAST, [PLAIN], KEY)
    await exchange.hand_over()
    await exchange.post("1/remarks", text="Side door")
    assert await exchange.read_by(EAST) == []
    assert (await exchange.alarms()).keys() == {"handover_undelivered", "handover_telephone"}


async def test_a_peers_own_remarks_are_not_sent_back_to_it(exchange):
    shared = (await exchange.hand_over("accepted"))["sharedIncidentId"]
    said = [{"timestamp": THEN, "message": "On our way"}]
    await exchange.hear(EAST, "notification", {"sharedIncidentId": shared, "notifications": said})
    await exchange.post("1/triage", severity="high")
    messages = await exchange.read_by(EAST)
    assert "incident" in schemas(messages) and "On our way" not in str(messages)


async def test_a_peers_cancellation_is_critical_and_closes_nothing(exchange):
    await exchange.hear(EAST, "incident", an_offer())
    said = [{"timestamp": THEN, "message": "CANCELLED", "category": "cancelled"}]
    await exchange.hear(EAST, "notification", {"sharedIncidentId": SHARED, "notifications": said})
    assert "the cancellation" in (await exchange.alarms())["handover_changed"]
    assert (await exchange.get(1))["status"] == "open"


@pytest.mark.parametrize(("withdrawal", "kind"), [("aborted", "completed"), ("rejected", "rejected")])
async def test_when_one_of_two_peers_that_accepted_stands_down_the_other_goes_on(exchange, withdrawal, kind):
    await exchange.hand_over()
    exchange.room.clock.advance(hours=1)
    await notice_silence(exchange.room)
    await exchange.post("1/handovers", peer=NORTH)
    await exchange.read_by(NORTH)
    for peer in NORTH, EAST:
        await exchange.answer("accepted", peer)
    await exchange.answer(withdrawal, EAST)
    incident = await exchange.get(1)
    assert (incident["closed_at"], incident["custody"], await exchange.read_by(NORTH)) == (None, "handed_over", [])
    assert f"stays with {NORTH}" in (await exchange.alarms())[f"handover_{kind}"]
    await exchange.answer("completed_sucessfully", NORTH)
    assert (await exchange.get(1))["status"] == "finished"


async def test_a_remark_reaches_the_incident_in_hand_and_not_its_rejected_return(exchange):
    shared = (await exchange.hand_over("accepted"))["sharedIncidentId"]
    await exchange.hear(EAST, "incident", an_offer(sharedIncidentId=shared))
    await exchange.post("2/reject", cause="It is yours")
    remark = {"timestamp": THEN, "message": "CANCELLED", "category": "cancelled"}
    await exchange.hear(EAST, "notification", {"sharedIncidentId": shared, "notifications": [remark]})
    assert (await exchange.alarms())["handover_changed"].startswith("incident 1,")
