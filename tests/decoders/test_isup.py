from contextlib import suppress

import pytest
from hypothesis import given, settings

from decoders.errors import DecodeError
from decoders.isup import read_iam, screen_iam
from decoders.numbers import CallingParty, Numbers
from tests.decoders.wire import LISBON, iam, mangled, octets

IAM = octets("""
    01                          # IAM
    00                          # nature of connection
    6001                        # forward call indicators
    0a                          # ordinary calling subscriber
    00                          # speech
    02 08                       # pointers to the called party number and to the optional part
    06 83 10 1122100f           # called: odd, national; E.164; 112201, ST, filler
    0a 07 83 17 1900000001      # calling: odd, national; E.164, restricted, network provided; 910000001, filler
    fe 02 2800                  # a parameter that we do not know
    0b 0a 03 10 2183241590808130  # redirecting: even, national; E.164; 12 384251 090818 03
    13 01 04                    # redirection information, with one octet as in the Blue Book
    28 05 03 10 112210          # original called: even, national; E.164; 112201
    00                          # end of optional parameters
""")


def test_iam():
    assert read_iam(IAM) == Numbers(
        CallingParty("910000001", "national", True), 10, "112201", ["112201"], [LISBON], called_is_complete=True
    )
    assert screen_iam(IAM) == ("112201", LISBON, "112201")


@pytest.mark.parametrize(("sent", "read"), [("910", "910"), ("9100", "9100"), ("910f", "910"), ("9100f", "9100")])
def test_only_the_odd_bit_tells_a_filler_from_a_zero_and_st_ends_a_number(sent, read):
    assert read_iam(iam(calling=sent)).calling.digits == read


def test_a_number_cut_short_gives_no_digits_and_keeps_those_before_it():
    numbers = read_iam(IAM[:-14])
    assert (numbers.calling.digits, numbers.redirecting) == ("910000001", [])
    assert numbers.problems == ["redirecting: cut short"]


def test_a_bad_parameter_costs_only_itself():
    numbers = read_iam(IAM.replace(bytes.fromhex("0a0783171900000001"), bytes.fromhex("0a0183")))
    assert (numbers.redirecting, numbers.problems) == ([LISBON], ["calling: too short for a number"])


@settings(max_examples=500)
@given(mangled(IAM))
def test_only_decode_errors_escape_and_the_screen_misses_no_number(message):
    with suppress(DecodeError):
        numbers = read_iam(message)
        assert {numbers.called or "", *numbers.original_called, *numbers.redirecting} <= set(screen_iam(message))
