"""A peer offers an incident again."""

import pytest

from dispatchd.adapters.sinesp.lookup_search import Search
from tests.adapters.ucri2.exchange import EARLIER, EAST, LATER, NORTH, SHARED, THEN, an_offer, north_by, schemas, told
from tests.support import body, queued, rows

pytestmark = pytest.mark.anyio


async def latitude(exchange):
    return (await exchange.get(1))["location"]["latitude"]


async def remarks(exchange):
    return [each["after"]["facts"]["text"] for each in await exchange.get("1/history") if each["event"] == "remark"]


async def test_before_acceptance_it_changes_the_offer_and_sends_no_unit(exchange):
    await exchange.hear(EAST, "incident", an_offer(issue="A fall"))
    await exchange.clear_alarms()
    news = an_offer(900, {"street": "Rua Dois"}, flashingLights=True, issue="Not breathing", classifications=["trauma"])
    await exchange.hear(EAST, "incident", news)
    incident = await exchange.get(1)
    assert (await latitude(exchange), incident["address"]["street"]) == (north_by(900)["latitude"], "Rua Dois")
    assert (incident["severity"], incident["type"], incident["narrative"]) == ("high", "trauma", "Not breathing")
    assert (incident["waiting_reason"], incident["dispatches"]) == ("awaiting_acceptance", [])
    assert await exchange.get("1/original") == news
    assert list(await exchange.alarms()) == ["handover_offered"]
    assert (await exchange.read_by(EAST), await queued(exchange.room)) == ([], [])


async def test_the_same_offer_again_is_only_answered_again(exchange):
    said = {"protocolRemarks": [{"timestamp": THEN, "message": "Side door"}], "issue": "A fall"}
    await exchange.take_over(**said)
    history = await exchange.get("1/history")
    await exchange.hear(EAST, "incident", an_offer(**said, sentByDispatcherAt=LATER))
    assert (await exchange.get("1/history"), await exchange.alarms()) == (history, {})
    assert schemas(await exchange.read_by(EAST)) == ["acknowledgement"]
    said["protocolRemarks"].append({"timestamp": LATER, "message": "A dog"})
    await exchange.hear(EAST, "incident", an_offer(**said, sentByDispatcherAt=LATER))
    assert (await remarks(exchange), list(await exchange.alarms())) == (["Side door", "A dog"], ["handover_remark"])


@pytest.mark.parametrize(
    ("news", "state", "kinds", "cause"),
    [
        ({"metres": 900}, "on_the_way", {"place_changed", "handover_changed"}, "new_place"),
        ({"metres": 900}, "on_scene", {"handover_changed"}, "new_place"),
        ({"flashingLights": True}, "on_the_way", {"handover_changed"}, "graver_triage"),
        ({"flashingLights": True, "metres": 900}, "on_scene", {"handover_changed"}, "graver_triage"),
        ({"address": {"street": "Rua Dois"}}, "on_the_way", {"handover_changed"}, None),
        ({"metres": 10}, "on_the_way", set(), None),
    ],
)
async def test_news_for_a_unit_is_alarmed_and_reassessed_and_not_sent_back(exchange, news, state, kinds, cause):
    await exchange.take_over()
    await exchange.post("1/corrections", caller_name="An operator's note on something else")
    (dispatch,) = (await exchange.get(1))["dispatches"]
    await exchange.api.put(f"/incidents/1/dispatches/{dispatch['id']}/state", json={"state": state})
    await exchange.hear(EAST, "incident", an_offer(**news))
    alarms = await exchange.alarms()
    assert alarms.keys() == kinds
    assert all(dispatch["unit"]["call_sign"] in text and "38.7" not in text for text in alarms.values())
    assert ((await exchange.get(1))["reassessment"] or {}).get("cause") == cause
    assert await latitude(exchange) == north_by(news.get("metres", 0))["latitude"]
    exchange.room.clock.advance(minutes=1)
    assert schemas(await exchange.read_by(EAST)) == ["acknowledgement"]


async def test_an_operators_place_stands_and_only_a_real_difference_is_alarmed(exchange):
    await exchange.take_over()
    await exchange.post("1/corrections", position=north_by(500))
    await exchange.clear_alarms()
    for agreeing in an_offer(0), an_offer(510):
        await exchange.hear(EAST, "incident", agreeing)
        assert (await latitude(exchange), await exchange.alarms()) == (north_by(500)["latitude"], {})
    await exchange.hear(EAST, "incident", an_offer(2000))
    assert await latitude(exchange) == north_by(500)["latitude"]
    assert "corrected here and stands" in (await exchange.alarms())["handover_conflict"]
    assert str(north_by(2000)["latitude"]) in (await remarks(exchange))[-1]


async def test_a_first_position_is_taken_beside_an_operators_address(exchange):
    await exchange.take_over(missionLocation={"address": {"street": "Rua Um"}})
    await exchange.post("1/corrections", address={"street": "Rua Certa"})
    await exchange.hear(EAST, "incident", an_offer(0, {"street": "Rua Um"}))
    incident = await exchange.get(1)
    assert (incident["address"]["street"], incident["status"]) == ("Rua Certa", "dispatched")
    assert "first position" in (await exchange.alarms())["handover_conflict"]


async def test_a_new_address_with_no_position_puts_the_old_one_in_doubt(exchange):
    await exchange.take_over(address={"street": "Rua Um"})
    await exchange.hear(EAST, "incident", an_offer(missionLocation={"address": {"street": "Rua Dois"}}))
    assert (await exchange.get(1))["address"]["street"] == "Rua Dois"
    assert "may be wrong" in (await exchange.alarms())["handover_conflict"]


async def test_an_operators_triage_gives_way_only_to_graver_news_and_never_in_silence(exchange):
    await exchange.take_over()
    await exchange.post("1/triage", severity="low", type="trauma")
    await exchange.hear(EAST, "incident", an_offer())
    assert ((await exchange.get(1))["severity"], await exchange.alarms()) == ("low", {})
    await exchange.hear(EAST, "incident", an_offer(flashingLights=True, classifications=["cardiac_arrest"]))
    incident = await exchange.get(1)
    assert (incident["severity"], incident["type"]) == ("high", "trauma")
    assert "replaced our own triage, low" in (await exchange.alarms())["handover_conflict"]


async def test_a_type_is_taken_unless_it_needs_a_lesser_unit(exchange):
    await exchange.take_over(classifications=["trauma"])
    for keyword in "cardiac_arrest", "trauma":
        await exchange.hear(EAST, "incident", an_offer(classifications=[keyword]))
        assert (await exchange.get(1))["type"] == "cardiac_arrest"
    assert list(await exchange.alarms()) == ["handover_changed"]


async def test_a_lesser_severity_and_what_is_left_out_change_nothing(exchange):
    await exchange.take_over(flashingLights=True, issue="A fall", informers=[{"name": "Um", "phone": "210000000"}])
    before = await exchange.get(1)
    await exchange.hear(EAST, "incident", {"sharedIncidentId": SHARED, "internalId": "7"})
    assert await exchange.get(1) == before
    assert await remarks(exchange) == [
        "The peer now gives the severity as medium. It stays high.",
        "Sender's reference: 7",
    ]


async def test_an_operators_narrative_and_caller_stand(exchange):
    await exchange.take_over(issue="A fall", informers=[{"name": "Um", "phone": "210000000"}])
    await exchange.post("1/corrections", narrative="Ours", caller_name="Dois")
    news = an_offer(issue="A fall\nNow unconscious", informers=[{"name": "Três", "phone": "210000001"}])
    await exchange.hear(EAST, "incident", news)
    incident = await exchange.get(1)
    assert (incident["narrative"], incident["caller"]["name"]) == ("Ours", "Dois")
    assert incident["caller"]["number"] == "210000001"
    assert (await remarks(exchange))[0] == "Now unconscious"
    assert list(await exchange.alarms()) == ["handover_remark"]


async def test_an_older_offer_undoes_nothing(exchange):
    await exchange.take_over()
    await exchange.hear(EAST, "incident", an_offer(900, sentByDispatcherAt=EARLIER))
    assert (await latitude(exchange), await exchange.get("1/original")) == (north_by(0)["latitude"], an_offer())
    assert "dated before" in (await exchange.alarms())["handover_conflict"]


async def test_news_of_a_closed_incident_is_alarmed_and_the_peer_hears_again_that_it_is_closed(exchange):
    await exchange.take_over()
    await exchange.post("1/finish")
    await exchange.read_by(EAST)
    await exchange.hear(EAST, "incident", an_offer(900))
    assert "finished here" in (await exchange.alarms())["handover_conflict"]
    assert schemas(await exchange.read_by(EAST)) == ["acknowledgement", "completion"]


async def test_a_rejected_offer_opens_anew_only_when_its_dispatcher_asks_again(exchange):
    await exchange.hear(EAST, "incident", an_offer())
    await exchange.post("1/reject", cause="Place unknown")
    await exchange.read_by(EAST)
    await exchange.hear(EAST, "incident", an_offer())
    assert [data["cause"] for _, data in await exchange.read_by(EAST)] == ["Place unknown"]
    for _ in range(2):
        await exchange.hear(EAST, "incident", an_offer(900, sentByDispatcherAt=LATER))
    assert (await exchange.get(2))["custody"] == "offered"
    assert (await exchange.api.get("/incidents/3")).status_code == 404


async def test_news_is_passed_on_to_the_peer_that_it_was_handed_on_to(exchange):
    await exchange.take_over()
    await exchange.post("1/handovers", peer=NORTH)
    await exchange.read_by(NORTH)
    await exchange.answer("accepted", NORTH)
    await exchange.hear(EAST, "incident", an_offer(900, flashingLights=True))
    assert told(await exchange.read_by(NORTH)).keys() == {"new_place", "graver_triage"}
    assert told(await exchange.read_by(EAST)) == {}
    await exchange.answer("aborted", NORTH)
    assert [data["status"] for _, data in await exchange.read_by(EAST)] == ["aborted"]
    assert await exchange.read_by(NORTH) == []


@pytest.mark.parametrize(("metres", "is_in_doubt"), [(2000, True), (10, False)])
async def test_a_new_position_with_no_address_puts_the_old_one_in_doubt(exchange, metres, is_in_doubt):
    await exchange.take_over(address={"street": "Rua Um"})
    await exchange.hear(EAST, "incident", an_offer(metres))
    assert await latitude(exchange) == north_by(metres)["latitude"]
    assert ("old address may be wrong" in (await exchange.alarms()).get("handover_conflict", "")) == is_in_doubt


async def test_until_it_is_accepted_no_look_up_finds_it_and_no_packet_refers_to_it(exchange):
    await exchange.open()
    await exchange.hear(EAST, "incident", an_offer(5000))
    body(await exchange.api.put("/incidents/2/principal", json={"incident_id": 1, "relation": "linked"}))
    offered = await exchange.get(2)

    async def shown():
        async with exchange.room.view() as view:
            found = await Search(view, lambda owner: True).principal(offered["protocol"], "MAIN")
        links = [each["incidente"].get("listaVinculados") for each in await queued(exchange.room)]
        return bool(found), any(links)

    assert await shown() == (False, False)
    await exchange.post("2/accept")
    assert await shown() == (True, True)


async def test_an_offer_that_the_last_release_took_gets_its_owner_when_it_is_accepted(exchange):
    await exchange.hear(EAST, "incident", an_offer())
    await rows(exchange.room, "UPDATE incidents SET owner = NULL")
    await exchange.post("1/accept")
    assert (await exchange.get(1))["owner"]["centre"] == "MAIN"
