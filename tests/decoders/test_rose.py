from contextlib import suppress

import pytest
from hypothesis import given, settings

from decoders.errors import DecodeError
from decoders.numbers import Numbers
from decoders.rose import _decode, read_facility
from tests.decoders.wire import LISBON, indefinite, invoke, mangled, octets, presented, tlv

QSIG = octets("""
    9f                          # networking extensions
    aa 06 800100 820100         # network facility extension: from and to an end PINX
    8b 01 00                    # interpretation APDU: discard if not recognised
    a1 3c                       # invoke
       02 02 ff38               #   invoke id -200
       02 01 15                 #   operation 21
       30 33                    #   argument
          02 01 02              #     diversionCounter 2
          0a 01 00              #     diversionReason unknown
          80 01 00              #     originalDiversionReason unknown
          a1 14 a0 12 80 10 31323338343235313039303831383033  # divertingNr: allowed, unknown party number
          a2 0a a0 08 80 06 313132323031                      # originalCalledNr 112201
          a3 06 80 04 4e616d65  #     redirectingName
""")
DIGITS = LISBON.encode()
LOCATED = Numbers(original_called=["112201"], redirecting=[LISBON])
GOOD = invoke(presented(LISBON))
INDEFINITE = b"\x91" + indefinite(
    0xA1,
    b"\x02\x01\x01\x80\x01\x07\x02\x01\x0f",  # Invoke id, linked id, operation.
    indefinite(
        0x30,
        b"\x02\x01\x02\x0a\x01\x63",  # A reason that no standard has.
        indefinite(0xA1, indefinite(0xA0, indefinite(0xA1, b"\x0a\x01\x02", tlv(0x12, DIGITS)))),
        indefinite(0xA2, b"\xa0\x81\x08\x80\x06112201"),  # A length in the long form.
    ),
)


def read(content):
    numbers = Numbers()
    read_facility(content, numbers)
    return numbers


@pytest.mark.parametrize(
    "content",
    [
        QSIG,
        b"\x91" + QSIG[1:],
        b"\x91" + GOOD,
        QSIG[:12] + GOOD,
        b"\x9f" + invoke(presented(LISBON), operation=tlv(0x06, bytes.fromhex("2b0c0915"))),
        b"\x91" + tlv(0xA2, b"\x02\x01\x05") + tlv(0xA1, b"\x02\x01\x05\x06\x03\x04\x00\x01") + GOOD,
        INDEFINITE,
    ],
    ids=["QSIG", "QSIG in 0x91", "ETSI", "ETSI in 0x9F", "OID", "after other components", "indefinite"],
)
def test_forms(content):
    assert read(content) == LOCATED


def test_the_module_describes_the_whole_argument():
    argument = _decode("DivertingLegInformation2", QSIG[21:])
    assert argument["diversionCounter"] == 2
    assert argument["divertingNr"] == ("presentationAllowedNumber", ("unknownPartyNumber", LISBON))


@pytest.mark.parametrize("presentation", [0xA0, 0xA3])
@pytest.mark.parametrize(
    "number",
    [
        *(tlv(tag, DIGITS) for tag in (0x80, 0x83, 0x84, 0x88)),
        *(tlv(tag, bytes([0x0A, 1, kind]), tlv(0x12, DIGITS)) for tag in (0xA1, 0xA5) for kind in (2, 99)),
    ],
)
def test_every_party_number(presentation, number):
    assert read(b"\x91" + invoke(tlv(presentation, number))) == LOCATED


@pytest.mark.parametrize("alternative", [b"\x81\x00", b"\x82\x00"])
def test_a_number_that_is_withheld_or_not_available_is_no_problem(alternative):
    assert read(b"\x91" + invoke(alternative)) == Numbers(original_called=["112201"])


@pytest.mark.parametrize(
    ("diverting", "cause"),
    [
        (tlv(0xA0, tlv(0x82, bytes(20))), "is an NSAP address, not digits"),
        (tlv(0xA0, tlv(0x80, b"\xff\xfe")), "not a valid DivertingNr"),
        (b"\xa0\x7f", "cut short"),
        (b"\xa0\x80" * 20 + bytes(40), "nested too deeply"),
    ],
)
def test_a_bad_number_costs_only_itself(diverting, cause):
    assert read(b"\x91" + invoke(diverting)) == Numbers(original_called=["112201"], problems=[f"redirecting: {cause}"])


def test_a_bad_component_costs_only_itself():
    numbers = read(b"\x91" + tlv(0xA1, b"\x04\x00") + GOOD)
    assert (numbers.redirecting, numbers.problems) == ([LISBON], ["facility: not a valid Invoke"])


def test_operation_15_of_qsig_is_something_else():
    activate_diversion = tlv(0x30, b"\x0a\x01\x00\x0a\x01\x00", tlv(0xA1, presented(LISBON)))
    assert read(QSIG[:12] + tlv(0xA1, b"\x02\x01\x01\x02\x01\x0f", activate_diversion)) == Numbers()


@settings(max_examples=500)
@given(mangled(QSIG, INDEFINITE))
def test_only_decode_errors_escape(content):
    with suppress(DecodeError):
        assert all(digits.isascii() for digits in read(content).redirecting)
