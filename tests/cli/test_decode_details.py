"""`decode` for the engineer: how each call went, and one call's ladder."""

import csv
import io
import json

import pytest

from tests.cli.test_decode import decode
from tests.decoders import wire
from tests.gateway.links import INR, Wire, capture, inf
from tests.gateway.test_identity import A, B, whole_call

DETAILS = ["circuit", "answered_at", "released_at", "released_by", "release_message", "release_cause"]


def two_calls(transport):
    link = Wire(transport)
    return capture(whole_call(link) + whole_call(link, 40, B, is_answered=False, call=2))


def rungs(text):
    return [" ".join(line.replace("-", "").split()) for line in text.splitlines() if "|" in line]


@pytest.mark.parametrize(
    ("transport", "circuit", "message"),
    [
        ("mtp2", "1-2 CIC 1 NI 2", "REL"),
        ("m3ua", "1-2 CIC 1 NI 2", "REL"),
        ("lapd", "link 0 reference 1 from the network channel 1", "DISCONNECT"),
        ("iua", "link 192.0.2.2:2905/0 reference 1 from the network channel 1", "DISCONNECT"),
        ("tcp", "SIP call ", "BYE"),
    ],
)
def test_details(transport, circuit, message):
    data = two_calls(transport)
    first, second = map(json.loads, decode("-", "--details", "--format", "jsonl", data=data).stdout.splitlines())
    assert first["circuit"].startswith(circuit)
    times = ["2026-03-02T10:00:03.000000Z", "2026-03-02T10:00:30.000000Z"]
    assert [first[name] for name in DETAILS[1:]] == [*times, "caller", message, 16]
    assert (second["answered_at"], second["released_at"]) == (None, "2026-03-02T10:01:10.000000Z")
    plain = json.loads(decode("-", "--format", "jsonl", data=data).stdout.splitlines()[0])
    assert list(first) == [*plain, *DETAILS]


def test_details_in_the_other_formats():
    data = two_calls("mtp3")
    row, _ = csv.DictReader(io.StringIO(decode("-", "--details", "--format", "csv", data=data).stdout))
    assert (list(row)[21:27], row["release_cause"]) == (DETAILS, "16")
    features = json.loads(decode("-", "--details", "--format", "geojson", data=data).stdout)["features"]
    assert features[0]["properties"]["released_by"] == "caller"
    head, row, _ = (" ".join(line.split()) for line in decode("-", "--details", data=data).stdout.splitlines())
    assert head.endswith("ANSWERED RELEASED RELEASE CIRCUIT NOTES")
    assert row.endswith("+3.000 s +30.000 s caller: cause 16 (normal call clearing) 1-2 CIC 1 NI 2")


def test_a_long_call_keeps_its_release_however_many_others_pass(monkeypatch):
    monkeypatch.setattr("gateway.settling.MAX_HELD_CALLS", 3)
    monkeypatch.setattr("gateway.batches.READ_BYTES", 100)
    link = Wire("mtp3")
    short = [link.isup(10 * at, each, cic=2) for at in range(1, 20) for each in (wire.iam(calling=B), wire.REL)]
    data = capture([link.isup(0, wire.iam()), *short, link.isup(500, wire.REL)])
    found = [json.loads(line) for line in decode("-", "--details", "--format", "jsonl", data=data).stdout.splitlines()]
    assert (len(found), found[0]["calling"], all(each["released_at"] for each in found)) == (20, B, True)


@pytest.mark.parametrize("choice", [["--number", "+351 910 000 001"], ["--frame", 1], ["--frame", 3, "--number", 112]])
@pytest.mark.parametrize(
    ("transport", "drawn"),
    [
        (
            "m2pa",
            [
                "1 0.000 | IAM >|",
                "2 0.300 |< ACM |",
                "3 3.000 |< ANM |",
                "4 30.000 | REL >| cause 16 (normal call clearing)",
                "5 30.300 |< RLC |",
            ],
        ),
        (
            "lapd",
            [
                "1 0.000 | SETUP >|",
                "2 0.300 |< CALL PROCEEDING |",
                "3 3.000 |< CONNECT |",
                "4 30.000 | DISCONNECT >| cause 16 (normal call clearing)",
                "5 30.300 |< RELEASE |",
                "6 30.600 | RELEASE COMPLETE >|",
            ],
        ),
        (
            "udp",
            [
                "1 0.000 | INVITE + IAM >|",
                "2 0.300 |< 180 (INVITE) |",
                "3 3.000 |< 200 (INVITE) |",
                "4 30.000 | BYE + REL >| cause 16 (normal call clearing)",
            ],
        ),
    ],
)
def test_the_ladder_of_one_call(transport, drawn, choice):
    result = decode("-", "--explain", *choice, data=two_calls(transport))
    assert rungs(result.stdout) == drawn
    assert (A in result.stdout, B in result.stdout) == (True, False)


def test_an_ordinary_call_can_be_chosen_and_an_inf_is_explained():
    link = Wire("m3ua")
    data = capture([link.isup(0, wire.iam("213456789", None)), link.isup(1, INR, back=True), link.isup(2, inf(A))])
    text = decode("-", "--explain", "--number", A, data=data).stdout
    assert (len(rungs(text)), "INF, information" in text, f"Digits: {A}" in text, "Annex" in text) == (
        3,
        True,
        True,
        False,
    )
    assert not rungs(decode("-", "--explain", "--all", data=data).stdout)


def test_a_choice_that_finds_nothing_says_so():
    result = decode("-", "--explain", "--frame", 99, data=two_calls("mtp3"))
    assert (result.exit_code, result.stdout) == (1, "")
    assert "no call to report: none has frame 99" in result.stderr
    assert decode("-", "--number", "nobody").exit_code == 2
