"""Messages that come for a call that is past them, or that are written before the call that they are for."""

from tests.decoders.wire import SETUP, iam, tlv
from tests.gateway.links import INFORMATION, Wire, sam, setup_elements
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
