import pytest
from hypothesis import given, settings

from decoders.errors import DecodeError
from decoders.numbers import CallingParty, Numbers
from decoders.q931 import is_message, read_header, read_numbers
from tests.decoders.wire import LISBON, called_element, facility_element, mangled, octets, redirecting_element

SETUP = octets("""
    08                                  # Q.931
    02 0105                             # call reference 261, from its originator
    05                                  # SETUP
    04 03 8090a3                        # bearer capability: speech, 64 kbit/s, A-law
    18 03 a98381                        # channel 1
    6c 0b 21 a3 393130303030303031      # calling: national, E.164; restricted; 910000001
    70 04 80 313132                     # called: unknown type and plan; 112
    74 09 00 00 80 313132323031         # first Redirecting number: allowed, reason unknown; 112201
    74 13 00 00 80 31323338343235313039303831383033  # second Redirecting number: the location
    a1                                  # sending complete
""")


def test_setup_with_two_redirecting_numbers():
    *header, elements = read_header(SETUP)
    assert header == [261, True, 5]
    assert read_numbers(elements) == Numbers(
        CallingParty("910000001", "national", True), None, "112", ["112201"], [LISBON], called_is_complete=True
    )


def test_call_references_of_one_octet_and_of_none():
    assert read_header(bytes.fromhex("08018507")) == (5, False, 7, b"")
    assert read_header(bytes.fromhex("080062")) == (0, True, 0x62, b"")
    with pytest.raises(DecodeError):
        read_header(bytes.fromhex("08020001"))


def test_gsm_abis_is_not_q931():
    assert not is_message(octets("08 28 010a  # dedicated channel management, MEASUREMENT RESULT, channel number"))


@pytest.mark.parametrize(
    ("shift", "called"),
    [(b"", "111"), (b"\x9e", "112"), (b"\x96", None), (b"\x9e\xa1", "111")],
    ids=["none", "non-locking", "locking", "spent on a single octet"],
)
def test_shifts(shift, called):
    assert read_numbers(shift + called_element("111") + called_element("112")).called == called


def test_a_bad_first_redirecting_number_leaves_the_second_in_its_place():
    numbers = read_numbers(redirecting_element("11\x1b2") + redirecting_element(LISBON))
    assert numbers == Numbers(redirecting=[LISBON], problems=["original_called: has characters that are not digits"])


def test_a_number_cut_short_gives_no_digits():
    numbers = read_numbers(SETUP[5:-3])
    assert (numbers.original_called, numbers.redirecting, numbers.problems) == (
        ["112201"],
        [],
        ["redirecting: cut short"],
    )


@settings(max_examples=500)
@given(mangled(SETUP[5:], facility_element() + called_element("112")))
def test_no_error_escapes_and_numbers_stay_digits(elements):
    numbers = read_numbers(elements)
    found = [numbers.calling.digits or "", numbers.called or "", *numbers.redirecting, *numbers.original_called]
    assert set("".join(found)) <= set("0123456789*#+ABCDF")
