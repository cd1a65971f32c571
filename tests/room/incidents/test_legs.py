"""From signalling on several taps to incidents."""

from dataclasses import replace

import pytest

from dispatchd.room.incidents.queries import history_of
from tests.decoders.wire import LISBON, SETUP, iam
from tests.gateway.links import INR, Wire, inf, live_changes, on_interface, sam, setup_elements
from tests.gateway.test_identity import A, B, invite, whole_call
from tests.support import reload, ring, rows

pytestmark = pytest.mark.anyio


async def incidents_of(room, *batches, **options):
    """Each batch of frames is read by a daemon of its own."""
    calls = [call for frames in batches for call in live_changes(*frames, **options)]
    return [await reload(room, number) for number in sorted({(await ring(room, call)).id for call in calls})]


async def events(room, incident):
    async with room.view() as view:
        return [entry.event for entry in await history_of(view.connection, incident.id)]


@pytest.mark.parametrize("transport", ["m3ua", "lapd", "udp"])
@pytest.mark.parametrize("order", [1, -1])
async def test_an_answer_on_another_tap(room, transport, order):
    frames = sorted(whole_call(Wire(transport)), key=lambda frame: order * frame[1])
    assert [each.dropped for each in await incidents_of(room, frames)] == [False]


@pytest.mark.parametrize(
    ("at", "how", "called", "on", "count"),
    [
        (60, {}, "112", 1, 2),
        (60, {"reference": 2}, "115", 1, 2),
        (2400, {"reference": 2}, "115", 2, 2),
        (60, {"reference": 2}, "112", 2, 1),
        (60, {"line": 3}, "115", 1, 1),
    ],
    ids=["its reference", "its channel", "much later", "a transfer", "a transfer to another tap"],
)
async def test_a_missed_release_makes_no_transfer(room, at, how, called, on, count):
    link = Wire("lapd")
    found = await incidents_of(
        room, [*whole_call(link)[:3], link.q931(at, SETUP, setup_elements(A, called, on=on), **how)]
    )
    assert [each.principal_id for each in found] == [None, 1][:count]


async def test_nor_does_it_across_a_restart_of_the_daemon(room):
    link = Wire("lapd")
    assert len(await incidents_of(room, whole_call(link)[:3], whole_call(link, 60))) == 2


@pytest.mark.parametrize(("later_s", "on", "count"), [(0.01, 1, 1), (0.01, 9, 2), (0.5, 1, 2)])
async def test_callers_with_no_number_in_one_cell(room, later_s, on, count):
    first, second = (Wire("lapd").q931(0, SETUP, setup_elements(None, place=LISBON, on=each)) for each in (1, on))
    assert len(await incidents_of(room, [first], [on_interface(0, second, later_s)])) == count


async def test_the_same_codes_under_another_network_indicator(room):
    link = Wire("m3ua")
    assert len(await incidents_of(room, [link.isup(at / 10, iam(calling=None), network=at) for at in (2, 3)])) == 2


@pytest.mark.parametrize("kept", [5, 3])
async def test_calls_with_no_times_are_two_and_a_second_reading_opens_nothing(room, kept):
    link = Wire("mtp3")
    frames = [frame for _ in range(2) for frame in whole_call(link, 0, None, hold_s=0, back_on=0)[:kept]]
    assert len(await incidents_of(room, frames, frames, start_s=0)) == 2


async def test_a_second_sip_branch_takes_the_drop_back(room):
    link = Wire("udp")
    frames = [invite(link, 0, "a"), link.sip(1, 503), invite(link, 2, "b"), link.sip(9, 486, via="b")]
    assert [(await ring(room, call)).dropped for call in live_changes(*frames)] == [False, True, False, True]


async def test_the_network_s_late_number_replaces_the_user_s_and_links_the_call(room):
    link = Wire("m3ua")
    frames = [link.isup(0, iam(calling=B), cic=9), link.isup(60, iam("112", A)), link.isup(61, INR, back=True)]
    frames += [link.isup(62, inf(B)), link.isup(63, sam("201"))]
    _, second = await incidents_of(room, frames)
    assert (second.caller.number, second.principal_id) == (B, 1)
    before = await events(room, second)
    assert (await incidents_of(room, frames))[1] == second
    assert await events(room, second) == before


async def test_an_imei_is_one_handset_with_its_check_digit_or_a_spare_0(room):
    by_isup = Wire("m3ua").isup(0, iam(calling="490154203237518", category=0))
    by_dss1 = Wire("lapd").q931(0.2, SETUP, setup_elements("490154203237510"), interface=1)
    assert len(await incidents_of(room, [by_isup, by_dss1])) == 1


async def test_an_imei_that_was_stored_whole_is_still_linked_to(room):
    first, second = (Wire("m3ua").isup(at, iam(calling="490154203237518", category=0)) for at in (0, 60))
    await incidents_of(room, [first])
    await rows(room, "UPDATE calls SET subscriber = record->>'calling' RETURNING 1")
    assert [each.principal_id for each in await incidents_of(room, [second])] == [1]


@pytest.mark.parametrize("transport", ["m3ua", "lapd"])
async def test_a_leg_stored_with_no_detail_is_still_known_by_its_key_and_to_a_second_probe(room, transport):
    frames = whole_call(Wire(transport), back_on=0)
    stored = await ring(room, replace(live_changes(*frames)[0], circuit_detail=None))
    second_probe = [on_interface(0, frame, 0.3) for frame in frames]
    assert [each.id for each in await incidents_of(room, second_probe, frames)] == [stored.id]
