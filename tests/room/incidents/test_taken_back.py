"""What a call gives back, its incident loses too."""

import pytest

from tests.decoders.wire import LISBON, iam
from tests.gateway.links import Wire, inf
from tests.gateway.test_identity import A, B
from tests.gateway.test_stray_messages import facility_ahead_of_its_setup
from tests.room.incidents.test_legs import incidents_of

pytestmark = pytest.mark.anyio


async def test_a_position_that_was_the_next_caller_s(room):
    frames = facility_ahead_of_its_setup(Wire("lapd"))
    for _ in range(2):
        found = await incidents_of(room, frames)
        assert [(each.caller.number, bool(each.location)) for each in found] == [(A, False), (B, True)]


async def test_a_number_that_was_the_next_caller_s(room):
    link = Wire("m3ua")
    frames = [link.isup(0, iam("112", None, LISBON)), link.isup(10.02, inf(B)), link.isup(10, iam("112", None))]
    found = await incidents_of(room, frames)
    assert [(each.caller.number, bool(each.location)) for each in found] == [(None, True), (B, False)]
    assert found[1].principal_id is None
