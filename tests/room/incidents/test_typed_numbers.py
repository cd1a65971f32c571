import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.room.incidents.typed_numbers import subscribers_in
from tests.support import ARROIOS, a_call, body, ring

pytestmark = pytest.mark.anyio

NUMBER = "910000079"


async def open_for(api, number):
    new = {"position": {"latitude": ARROIOS[0], "longitude": ARROIOS[1]}, "address": {"street": "Rua"}}
    return body(
        await api.post("/incidents", json=new | {"severity": "medium", "type": "trauma", "caller_number": number})
    )


@given(
    st.sampled_from(["", "+351", "00351", "351", "(+351)", "tel. "]),
    st.lists(st.text(" -.()\xa0", max_size=2), min_size=9),
)
def test_punctuation_and_the_country_code_do_not_count(prefix, marks):
    number = "912345678"
    assert subscribers_in(prefix + "".join(map(str.__add__, marks, number))) == {number}


@pytest.mark.parametrize(
    ("typed", "calling", "is_linked"),
    [
        (NUMBER, "351" + NUMBER, True),
        ("+351 (0)910-000-079", NUMBER, True),
        ("210 000 001 ext. 12 / 910 000 079 (mãe)", NUMBER, True),
        ("0044 7700 900123", "447700900123", True),
        ("+34 910 000 079", NUMBER, False),
        (NUMBER + "1", NUMBER, False),
        ("210000001 ext. 12", "12", False),
        ("unknown", None, False),
    ],
)
async def test_a_call_from_a_number_that_an_operator_typed_is_linked(api, room, typed, calling, is_linked):
    await open_for(api, typed)
    incident = await ring(room, a_call(calling=calling))
    assert (incident.principal_id, incident.waiting_reason) == ((1, "repeat_call") if is_linked else (None, None))


async def test_a_corrected_number_links_its_calls_and_a_wrong_one_no_longer_does(api, room):
    await ring(room)
    await open_for(api, "910000078")
    body(await api.post("/incidents/1/corrections", json={"caller_number": "910 000 077"}))
    body(await api.post("/incidents/2/corrections", json={"caller_number": NUMBER}))
    calls = [await ring(room, a_call(calling=f"91000007{last}")) for last in "789"]
    assert [each.principal_id for each in calls] == [1, None, 2]


async def test_neither_a_closed_nor_an_old_incident_is_linked_to(api, room):
    await open_for(api, NUMBER)
    await open_for(api, "910000078")
    body(await api.post("/incidents/1/finish"))
    assert (await ring(room, a_call(calling=NUMBER))).principal_id is None
    room.clock.advance(hours=12, seconds=1)
    assert (await ring(room, a_call(calling="910000078"))).principal_id is None
