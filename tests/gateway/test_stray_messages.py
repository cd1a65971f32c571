"""Messages that come for a call that is past them, or that are written before the call that they are for."""

from decoders.q931 import CONNECT_ACKNOWLEDGE
from tests.decoders.wire import CONNECT, DISCONNECT, SETUP, iam, tlv
from tests.gateway.links import INFORMATION, Wire, outcomes, sam, setup_elements
from tests.gateway.test_identity import A, B, either_reader
from tests.gateway.test_recognising import called, on_dss1, on_isup


@on_isup
def test_a_sam_long_after_an_emergency_number_is_no_part_of_it(transport):
    link = Wire(transport)
    assert called(link.isup(0, iam("112")), link.isup(200, sam("55555"))) == ["112"]


@on_dss1
def test_nor_is_a_key_pressed_long_after(transport):
    link = Wire(transport)
    keys = [link.q931(at, INFORMATION, tlv(0x2C, key)) for at, key in ((1, b"11"), (25, b"2"), (50, b"5"))]
    assert called(link.q931(0, SETUP, setup_elements(called=None)), *keys) == ["112"]


@on_dss1
@either_reader
def test_a_connect_acknowledge_shows_an_answer_that_was_missed(transport, read):
    link = Wire(transport)
    calls = read(
        link.q931(0, SETUP, setup_elements()),
        link.q931(3, CONNECT_ACKNOWLEDGE),
        link.q931(9, INFORMATION, tlv(0x2C, b"1")),
        link.q931(30, DISCONNECT),
    )
    assert (outcomes(calls), calls[0].record.called) == (["ended"], "112")


@either_reader
def test_and_which_of_two_lines_was_answered_when_each_direction_has_an_interface(read):
    link = Wire("lapd")
    calls = read(
        link.q931(0, SETUP, setup_elements(A)),
        link.q931(0.5, SETUP, setup_elements(B), line=2),
        link.q931(2, CONNECT, back=True, interface=1),
        link.q931(2.1, CONNECT_ACKNOWLEDGE),
        link.q931(20, DISCONNECT),
        link.q931(21, DISCONNECT, line=2),
    )
    assert outcomes(calls) == ["ended", "dropped"]
