import io
import shutil
import subprocess
from datetime import UTC, datetime

import pytest
from pydantic import ValidationError

from gateway.reading import read_settled_calls
from gateway.records import CivicAddress
from gateway.rules import CallRules
from gateway.summary import Summary
from gateway.synth.calls import CallList
from gateway.synth.capture import WrongForm, pcap, timed_frames
from tests.gateway.links import outcomes

HERE, MOVE = {"latitude": 38.7078, "longitude": -9.1366}, {"after_s": 70, "latitude": -38.7, "longitude": 9.1}
ADDRESS = {"street": "Praça <A> & B", "number": "1", "locality": "Lisboa", "building": "Paços", "country": "PT"}
CALLS = [
    {"position": HERE | {"radius_m": 24, "confidence": 68}, "updates": [MOVE], "imei": "490154203237518"},
    {"position": HERE, "calling": "490154203237518", "calling_kind": "imei", "service": "sos.fire"},
    {"civic": ADDRESS, "called": "112", "restricted": True, "release_after_s": 2},
    {"vehicle": HERE | {"occupants": 2, "fuels": ["electric"], "automatic": False}, "updates": [MOVE]},
    {"location": HERE, "calling": "447700900554", "calling_kind": "international"},
    {"service": "test.sos"},
]


def written(calls, form="sip"):
    return pcap(timed_frames(CallList.model_validate(calls).root, form, datetime(2026, 3, 2, tzinfo=UTC)), form)


def read(capture):
    summary = Summary()
    calls = list(read_settled_calls(io.BytesIO(capture), CallRules(), summary, to_the_end=True))
    assert (summary.warnings(), [each for call in calls for each in call.record.field_problems]) == ([], [])
    return calls


def test_what_is_written_is_read_back():
    calls = read(written(CALLS))
    circle, point, civic, car, cell = (call.record for call in calls)
    assert outcomes(calls) == ["ended", "ended", "dropped", "ended", "ended"]
    assert (circle.location.radius_m, circle.location.confidence, circle.imei) == (24, 68, "490154203237510")
    assert (point.location.radius_m, point.calling_kind, point.service) == (None, "imei", "urn:service:sos.fire")
    assert (civic.civic, civic.called, civic.presentation_restricted) == (CivicAddress(**ADDRESS), "112", True)
    assert (car.service, car.vehicle.occupants, car.location.latitude) == ("urn:service:sos.ecall.manual", 2, 38.7078)
    assert (cell.calling, cell.original_called, cell.location.source) == ("447700900554", "112201", "cell")
    moves = [(each.location.source, each.location.latitude) for call in calls for each in call.updates]
    assert moves == [("pidf", -38.7), ("ecall", -38.7)]


def test_in_isup_a_position_is_the_geodetic_parameter():
    planned = [{"position": HERE | {"radius_m": 90}}, {"position": {"latitude": -38.7, "longitude": 9.1}}]
    circle, point = (call.record.location for call in read(written(planned, "isup")))
    assert (circle.source, circle.radius_m, point.radius_m) == ("geodetic", 99, None)
    assert (circle.longitude, point.latitude) == pytest.approx((-9.1366, -38.7), abs=2e-5)


@pytest.mark.parametrize(("call", "form"), [({"civic": ADDRESS}, "isup"), ({"position": HERE}, "dss1-facility")])
def test_a_form_refuses_what_it_cannot_carry(call, form):
    with pytest.raises(WrongForm, match="needs --form sip"):
        written([call], form)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ({"vehicle": {"vin": "SHORT"}}, "a VIN has 17"),
        ({"vehicle": {"latitude": 1}}, "or neither"),
        ({"service": "sos", "called": "112"}, "not both"),
        ({"updates": [MOVE], "release_after_s": 5}, "less than release_after_s"),
        ({"civic": {"street": "a\r\nb"}}, "one line"),
    ],
)
def test_a_call_that_cannot_be_written(call, cause):
    with pytest.raises(ValidationError, match=cause):
        written([call])


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_tshark_reads_the_same_requests():
    fields = ["-T", "fields", "-e", "sip.r-uri", "-e", "xml.cdata", "-Y", 'sip.Method == "INVITE" || _ws.malformed']
    told = subprocess.run(["tshark", "-r", "-", *fields], input=written(CALLS), capture_output=True, check=True)
    lines = told.stdout.decode().splitlines()
    assert len(lines) == len(CALLS)
    assert lines[0].startswith("urn:service:sos\t38.7078000 -9.1366000,24.0,68")
