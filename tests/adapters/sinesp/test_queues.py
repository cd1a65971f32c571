"""Consumers that fall behind, are disabled for long, or are removed."""

import pytest

from dispatchd.adapters.sinesp import catching_up
from dispatchd.adapters.sinesp.backlog import alarm_on_consumers
from dispatchd.adapters.sinesp.catching_up import catch_up
from dispatchd.adapters.sinesp.restoring import hold_back_consumers
from dispatchd.daemon.wiring import survey
from tests.adapters.sinesp.test_consumers import notice
from tests.support import (
    Daemon,
    a_call,
    body,
    configure,
    dispatchd,
    eventually,
    log_in_as,
    next_packet,
    queued,
    ring,
    rows,
)

pytestmark = pytest.mark.anyio


async def alarms(room):
    await alarm_on_consumers(room)
    return await rows(room, "SELECT kind, subject FROM alarms WHERE cleared_at IS NULL")


async def set_enabled(api, enabled, name="sample"):
    body(await api.patch(f"/consumers/{name}", json={"enabled": enabled}))


def mirror(packets):
    """What a consumer holds in the end."""
    assert [each["idPacote"] for each in packets] == [*range(1, len(packets) + 1)]
    incidents = {}
    for packet in packets:
        news = packet["incidente"]
        assert (packet["tipoPacote"] == "ALTERACAO") == (news["uuid"] in incidents)
        cleared = ["listaHistoricos", *packet.get("extensoes", {}).get("camposRemovidos", [])]
        whole = incidents.get(news["uuid"], {}) | news
        incidents[news["uuid"]] = {name: value for name, value in whole.items() if name not in cleared}
    return {int(each["protocolo"][-5:]): each for each in incidents.values()}


async def test_an_old_backlog_is_alarmed_and_in_the_status_by_one_rule(api, room):
    async def told():
        async with room.view() as view:
            return await alarms(room), len((await survey(view)).problems)

    await ring(room)
    await rows(room, "UPDATE feed_packets SET queued_at = now() + interval '1 h'")
    assert await told() == ([], 0)
    await rows(room, "UPDATE feed_packets SET queued_at = now() - interval '21 s' WHERE number = 1")
    assert await told() == ([("consumer_backlog", "sample")], 1)
    await set_enabled(api, False)
    assert await told() == ([], 0)
    await set_enabled(api, True)
    await rows(room, "UPDATE feed_packets SET acknowledged_at = now() WHERE number = 1")
    assert await told() == ([], 0)


@pytest.mark.parametrize("bound", [1, 5, 6])
async def test_a_full_queue_stops_and_enabling_makes_the_consumer_whole(api, room, site, monkeypatch, bound):
    monkeypatch.setattr(catching_up, "_MOST_IN_CHANGE", 1)
    configure(room, site, feed__disabled_queue_packets=str(bound))
    body(await api.post("/consumers", json={"name": "steady"}))
    await ring(room), await ring(room)
    await set_enabled(api, False)
    for _ in range(3):
        await ring(room)
    for number in (1, 4):
        body(await api.post(f"/incidents/{number}/finish"))
    assert len(await queued(room)) == max(bound, 4)
    assert await alarms(room) == [("consumer_queue_full", "sample")]
    assert [each["queue_full"] for each in body(await api.get("/consumers"))] == [True, False]
    await set_enabled(api, True)
    body(await api.post("/incidents/5/triage", json={"severity": "low"}))  # Before its turn to be sent
    await catch_up(room)
    body(await api.post("/incidents/3/triage", json={"severity": "low"}))
    whole, packets = mirror(await queued(room, "steady")), await queued(room)
    assert mirror(packets) == {number: whole[number] for number in (1, 2, 3, 5)}
    assert "protocolo" not in packets[-1]["incidente"]
    assert ("consumer_queue_full", "sample") not in await alarms(room)


async def test_an_incident_that_left_its_centres_meanwhile_is_told_as_gone_and_no_more(api, room, site):
    regions = "{A: {agency: MAIN, centre: WEST}, B: {agency: MAIN, centre: EAST, neighbourhoods: [Belém]}}"
    organisation = f"{{centres: [WEST, EAST], regions: {regions}}}"
    configure(room, site, feed__disabled_queue_packets="1", organisation=organisation)
    body(await api.patch("/consumers/sample", json={"centres": ["WEST"]}))
    await ring(room, a_call(None))
    async with room.change() as change:
        await hold_back_consumers(change)
    body(await api.post("/incidents/1/transfer", json={"region": "B"}))
    body(await api.post("/incidents/1/corrections", json={"narrative": "Not for the west"}))
    await ring(room, a_call((38.701, -9.212)))
    await set_enabled(api, True)
    [kept] = mirror(await queued(room)).values()
    assert (kept["siglaRA"], "narrativa" in kept) == ("B", False)


async def test_removal_cuts_the_line_clears_up_and_frees_the_name(api, room, site):
    await ring(room)
    body(await api.delete("/consumers/sample", headers=await log_in_as(api, "supervisor")), 403)
    with Daemon(site.folder, "feed.backlog_alarm_s=0.1") as daemon, daemon.api() as admin, daemon.consumer() as line:

        def is_alarmed():
            return any(each["kind"] == "consumer_backlog" for each in body(admin.get("/alarms")))

        assert next_packet(line)["idPacote"] == 1
        eventually(is_alarmed)
        body(admin.delete("/consumers/SAMPLE"), 204)
        assert notice(line) == "MSG-ER005"
        eventually(lambda: not is_alarmed())
        body(admin.delete("/consumers/sample"), 404)
    assert not (site.folder / "consumers" / "sample").exists()
    dispatchd("consumer", "add", "sample", "--site", site.folder)
    await ring(room)
    assert [each["idPacote"] for each in await queued(room)] == [1, 2]
    assert "with 2 packets" in dispatchd("consumer", "remove", "sample", "--site", site.folder).stdout
    assert await rows(room, "SELECT 1 FROM feed_packets UNION ALL SELECT 1 FROM feed_queues") == []
    assert await rows(room, "SELECT before->'last_packet' FROM audit WHERE action = 'consumer.remove'") == [(2,), (2,)]
