import re
import shutil
import subprocess
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.explaining import explain
from gateway.reading import read_calls
from gateway.records import Message
from gateway.rules import CallRules
from gateway.summary import Summary
from tests.decoders import wire
from tests.decoders.wire import LISBON, called_element, calling_element, invoke, presented, redirecting_element, tlv
from tests.support import CAPTURES, a_call

IMEI = "490154203237518"


def iam(redirection="13020402", **changes):
    numbers = {"called": "112201", "redirecting": LISBON, "original": "112201"}
    return wire.iam(**numbers | changes)[:-1] + bytes.fromhex(redirection) + b"\0"


def setup(*elements):
    return wire.lapd(wire.SETUP, calling_element("910000001"), called_element("112201"), *elements)[4:]


def facility(*components):
    return setup(tlv(0x1C, b"\x91", *components))


def swap(message, old, new):
    assert message.count(bytes.fromhex(old)) == 1
    return message.replace(bytes.fromhex(old), bytes.fromhex(new))


def explained(*messages, is_emergency=True, **fields):
    call = a_call(**{"protocol": "dss1" if messages[0][:1] == b"\x08" else "isup"} | fields)
    messages = tuple(Message(*each) for each in enumerate(messages, 1))
    return explain(replace(call, messages=messages, is_emergency=is_emergency), CallRules())


def departures(text):
    return [f"{subject}: {found}" for subject, found in re.findall(r"\. §(.*?)(?: \(frame.*)?\n +found: +(.*)", text)]


def octets_shown(text):
    rows = re.findall(r"(?m)^ *(\d+)  ((?:[0-9a-f]{2}\b ?)+)", text)
    return {int(at) + index: octet for at, octets in rows for index, octet in enumerate(bytes.fromhex(octets))}


IAM = iam()
TWO_NUMBERS = setup(redirecting_element("112201"), redirecting_element(LISBON))
FACILITY = facility(invoke(presented(LISBON)))
PUBLIC = facility(invoke(wire.indefinite(0xA0, tlv(0xA1, b"\x0a\x01\x02", tlv(0x12, LISBON.encode())))))


@pytest.mark.parametrize("message", [IAM, iam("130103"), TWO_NUMBERS, FACILITY])
def test_a_conforming_call_has_its_location_spelt_out(message):
    text = explained(message)
    assert text.endswith("The call conforms to Annex I of the Regulamento do 112L.")
    for words in ("format: TMN", "38°42'51\" N = 38.714167", "09°08'18\" W = -9.138333", "under 750 m"):
        assert words in text


@pytest.mark.parametrize(
    ("message", "departure"),
    [
        (iam(category=15), "3.2.1.1 Calling party's category: 15 (payphone)"),
        (iam(category=0), "3.2.1.1 Calling party's category: 0 (unknown), with a number that is no IMEI"),
        (iam(nature=1), "3.2.1.2 Calling party number, Nature of address: 1 (subscriber)"),
        (iam(calling=None), "3.2.1.2 Calling party number: none"),
        (iam(""), "3.2.1.4 Redirection information: none"),
        (iam("13020102"), "3.2.1.4 Redirection information, Redirecting indicator: 1 (call rerouted)"),
        (iam("13021402"), "3.2.1.4 Redirection information, Original redirection reason: 1 (user busy)"),
        (iam("13020401"), "3.2.1.4 Redirection information, Redirection counter: 1"),
        (iam("1300"), "3.2.1.4 Redirection information: damaged: cut short"),
        (swap(IAM, "0b0a0310", "0b0a0350"), "3.2.1.5 Redirecting number, Numbering plan: 5 (private)"),
        (swap(IAM, "0b0a0310", "0b0a0314"), "3.2.1.5 Redirecting number, Presentation: 1 (restricted)"),
        (iam(redirecting="123"), "3.2.1.5 Redirecting number, Digits: 123 (3 digits)"),
        (iam(redirecting="1238425109081842"), "3.1 Redirecting number, Radius RR: 42"),
        (iam(redirecting="0538425109081803"), "3.1 Redirecting number, Format FF: 05"),
        (iam(redirecting="1238615109081803"), "3.1 Redirecting number, Coordinates: 38°61'51\", 09°08'18\""),
        (iam(original="11201"), "3.2.1.6 Original called number, Digits: 11201"),
        (swap(TWO_NUMBERS, "6c0b00", "6c0b20"), "3.2.2.1 Calling party number, Type of number: 2 (national)"),
        (swap(TWO_NUMBERS, "7413000080", "7413000081"), "3.2.2.4 Second Redirecting number, Reason for redirection: 1"),
        (setup(redirecting_element("112201")), "3.2.2.4 Second Redirecting number, or divertingNr (§3.2.2.5): none"),
        (swap(FACILITY, "020102", "020101"), "3.2.2.5 DivertingLegInformation2, diversionCounter: 1"),
        (swap(FACILITY, "0a0100", "0a0101"), "3.2.2.5 DivertingLegInformation2, diversionReason: 1 (cfu)"),
        (swap(FACILITY, "02010f", "020115"), "3.2.2.5 Facility, Operation: 21 (QSIG"),
        (facility(invoke(b"\x81\0")), "3.2.2.5 divertingNr, PresentedNumberUnscreened: presentationRestricted"),
        (facility(b"\x8b\1\0", invoke(presented(LISBON))), "3.2.2.5 Facility, Components: Interpretation APDU"),
        (PUBLIC, "3.2.2.5 divertingNr, PartyNumber: publicPartyNumber"),
    ],
)
def test_each_fault_is_one_departure(message, departure):
    (found,) = departures(explained(message))
    assert found.startswith(departure)


def test_an_imei_goes_with_the_unknown_category():
    assert not departures(explained(iam(calling=IMEI, category=0), calling_kind="imei"))
    assert departures(explained(iam(calling=IMEI), calling_kind="imei")) == [
        "3.2.1.1 Calling party's category: 10 (ordinary subscriber), with an IMEI"
    ]


def test_later_messages_complete_the_call():
    assert "conforms" in explained(setup(), wire.lapd(wire.FACILITY, wire.facility_element())[4:])
    text = explained(iam(called="11"), bytes.fromhex("02 02 00 04 80 22100f"))
    assert "Digits: 2201" in text
    assert "conforms" in text


def test_an_ordinary_call_gets_only_its_fields():
    text = explained(
        iam("fe0101", called="21", category=15, original=None), called="21", original_called=None, is_emergency=False
    )
    assert "Parameter 0xfe, length 1" in text
    assert "Annex" not in text


@settings(max_examples=1000)
@given(wire.mangled(IAM, TWO_NUMBERS, FACILITY, PUBLIC) | st.binary(), st.sampled_from(["isup", "dss1"]))
def test_whatever_the_damage_every_octet_is_shown_at_its_offset(message, protocol):
    text = explained(message, protocol=protocol)
    assert octets_shown(text) == dict(enumerate(message))
    assert text.replace("\n", "").isprintable()
    assert "DAMAGED" not in text or "conforms" not in text


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
@pytest.mark.parametrize(
    ("name", "fields"),
    [
        (
            "isup_m3ua",
            {
                "isup.calling_partys_category": "Calling party's category",
                "isup.redirecting_ind": "Redirecting indicator",
                "isup.redirection_counter": "Redirection counter",
                "isup.numbering_plan_indicator": "Numbering plan",
                "isup.address_presentation_restricted_indicator": "Presentation",
            },
        ),
        ("dss1_two_redirecting_lapd", {"q931.number_type": "Type of number", "q931.numbering_plan": "Numbering plan"}),
        (
            "dss1_facility_lapd",
            {"isdn-sup.diversionCounter": "diversionCounter", "isdn-sup.diversionReason": "diversionReason"},
        ),
    ],
)
def test_tshark_reads_the_same_values(name, fields):
    path = CAPTURES / f"{name}.pcap"
    words = ["tshark", "-r", path, "-Tfields", "-oq932.facility_encoding:Dissect facility as ETSI"]
    rows = subprocess.check_output([*words, *(f"-e{each}" for each in fields)], text=True).split("\n")
    with path.open("rb") as stream:
        calls = list(read_calls(stream, CallRules(), Summary()))
    assert calls
    for call in calls:
        text = explain(replace(call, messages=call.messages[:1]), CallRules())
        for label, theirs in zip(fields.values(), rows[call.record.frame - 1].split("\t"), strict=True):
            ours = re.findall(rf"  {label}: (\d+)", text)
            assert list(map(int, ours)) == [int(value, 0) for value in theirs.split(",") if value]
