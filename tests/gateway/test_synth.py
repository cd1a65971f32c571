import io
import shutil
import subprocess
from datetime import timedelta
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.base.files.yaml_document import YamlDocument
from gateway.explaining import explain
from gateway.reading import read_calls
from gateway.rules import ANNEX_I_FORMATS, CallRules
from gateway.summary import Summary
from gateway.synth.calls import CallList, PlannedCall
from gateway.synth.capture import Form, pcap, timed_frames
from gateway.synth.location import CellLocation
from tests.support import BUNDLED, MORNING

each_form = pytest.mark.parametrize("form", [form for form in get_args(Form) if form != "sip"])
SEQUENCE_NUMBERS = ("lapd.control.n_s", "lapd.control.n_r")
LISBON = {"network": "TMN", "latitude": 38.714167, "longitude": -9.138333, "radius_m": 750}
VARIED = [
    {"location": LISBON},
    {"calling": "490154203237518", "calling_kind": "imei", "location": LISBON, "facility_after_s": 0.5},
    {"calling": "4915100000001", "calling_kind": "international", "restricted": True, "redirecting": "12345"},
    {"calling": None, "called": "112", "release_after_s": 2},
    *[{"location": LISBON}] * 140,  # Past the B channels, and round LAPD's sequence numbers.
]


def capture(calls, form):
    return pcap(timed_frames(CallList.model_validate(calls).root, form, MORNING), form)


def decoded(data):
    summary = Summary()
    calls = {call.key: call for call in read_calls(io.BytesIO(data), CallRules(), summary, all_calls=True)}
    assert not summary.malformed
    return list(calls.values())


def tshark(data, display_filter, *fields):
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    options = ["q932.facility_encoding:Dissect facility as ETSI", "sctp.checksum:CRC-32C", "ip.check_checksum:TRUE"]
    words = ["tshark", "-r-", "-Tfields", "-Y", display_filter, *(f"-o{each}" for each in options)]
    done = subprocess.run([*words, *(f"-e{each}" for each in fields)], input=data, capture_output=True, check=True)
    return [line.split("\t") for line in done.stdout.decode().splitlines()]


@pytest.mark.parametrize(
    ("changes", "digits"),
    [
        ({}, "1238425109081803"),
        ({"latitude": 38.99999, "longitude": -8.016666}, "1239000008010003"),
        ({"radius_m": 751}, "1238425109081804"),
        ({"network": "vodafone"}, "1338425109081803"),
        ({"radius_m": 20_000}, "1238425109081808"),
        ({"radius_m": 20_001}, "1238425109081809"),
        ({"network": "Optimus", "radius_m": 20_001}, "1138425109081808"),
    ],
)
def test_location_digits(changes, digits):
    assert CellLocation(**LISBON | changes).digits == digits


numbers = st.text("0123456789", min_size=1, max_size=13)
locations = st.fixed_dictionaries(
    {
        "network": st.sampled_from([form.network for form in ANNEX_I_FORMATS.values()]),
        "latitude": st.floats(0.001, 90),
        "longitude": st.floats(-99.999, 0),
        "radius_m": st.floats(0, 50_000),
    }
)
planned_calls = st.fixed_dictionaries(
    {"calling": st.none() | numbers, "called": numbers, "restricted": st.booleans()},
    optional={
        "time": st.integers(0, 40),
        "location": locations,
        "answer_after_s": st.none() | st.integers(0, 5),
        "release_after_s": st.none() | st.integers(6, 20),
        "facility_after_s": st.integers(0, 5),
    },
)


@each_form
@given(st.lists(planned_calls, min_size=1, max_size=6))
def test_decoding_gives_back_what_was_told(form, told):
    times = []
    for each in told:
        times.append(each.get("time", times[-1] + 1 if times else 0))
    in_order = sorted(zip(times, told, strict=True), key=lambda pair: pair[0])
    for call, (time, each) in zip(decoded(capture(told, form)), in_order, strict=True):
        record, planned = call.record, PlannedCall(**each)
        assert record.time == MORNING + timedelta(seconds=time)
        assert (record.calling, record.called) == (each["calling"], each["called"])
        assert record.presentation_restricted == bool(each["restricted"] and each["calling"])
        for seen, delay in (call.answered_at, planned.answer_after_s), (call.released_at, planned.release_after_s):
            assert seen == (None if delay is None else record.time + timedelta(seconds=delay))
        assert bool(record.location) == ("location" in each)
        if place := record.location:
            assert (place.network, record.original_called) == (each["location"]["network"], "112201")
            assert place.latitude == pytest.approx(each["location"]["latitude"], abs=0.502 / 3600)
            assert place.longitude == pytest.approx(each["location"]["longitude"], abs=0.502 / 3600)
            assert (each["location"]["radius_m"] > place.radius_m) == place.radius_is_minimum


@each_form
def test_located_calls_conform_to_annex_i(form):
    for call in decoded(capture(VARIED[:2], form)):
        assert "The call conforms" in explain(call, CallRules())


def test_a_circuit_is_reused_only_when_free():
    calls = decoded(capture([{"release_after_s": 5}, {"time": 5}, {"time": 6}], "isup"))
    assert [call.circuit[-5:] for call in calls] == ["CIC 1", "CIC 2", "CIC 1"]


def test_calls_past_the_last_circuit_come_from_another_exchange():
    calls = decoded(capture([{"time": 0, "called": "112", "release_after_s": None}] * 4096, "isup"))
    assert len({call.circuit for call in calls}) == len({call.record.calling for call in calls}) == 4096


@each_form
def test_tshark_reads_the_same_numbers(form):
    data, digits = capture(VARIED, form), "1238425109081803"
    fault = "_ws.malformed || _ws.expert.severity >= warning || sctp.checksum.status != 1 || ip.checksum.status != 1"
    assert tshark(data, f"{fault} || !(isup || q931)", "frame.number") == []
    if form == "isup":
        fields = ["isup.calling", "isup.called", "isup.original_called_number", "isup.redirecting"]
        assert tshark(data, "isup.message_type == 1", *fields)[:4] == [
            ["910000001", "112201F", "112201", digits],
            ["490154203237518", "112201F", "112201", digits],
            ["4915100000001", "112201F", "112201", "12345"],
            ["", "112F", "", ""],
        ]
        return
    fields = ["q931.calling_party_number.digits", "q931.called_party_number.digits"]
    assert tshark(data, "q931.message_type == 5", *fields)[:4] == [
        ["910000001", "112201"],
        ["490154203237518", "112201"],
        ["004915100000001", "112201"],
        ["", "112"],
    ]
    field = "isdn-sup.unknownPartyNumber" if form == "dss1-facility" else "q931.redirecting_number.digits"
    found = [sorted(both.split(",")) for (both,) in tshark(data, field, field)]
    assert found[:3] == [["112201", digits], ["112201", digits], ["112201", "12345"]]


def test_lapd_counts_each_direction():
    rows = tshark(capture(VARIED, "dss1-facility"), "lapd", "lapd.cr", "q931.call_ref_flag", *SEQUENCE_NUMBERS)
    sent = [0, 0]
    for row in rows:
        from_network, flag, send_number, receive_number = ({"True": 1, "False": 0}.get(x, x) for x in row)
        side = int(from_network)
        assert (int(flag), int(send_number), int(receive_number)) == (1 - side, sent[side] % 128, sent[1 - side] % 128)
        sent[side] += 1
    assert min(sent) > 128


@pytest.mark.parametrize("path", BUNDLED, ids=lambda path: path.name)
def test_bundled_captures_match_their_lists(path):
    form = path.stem.partition("-")[2]
    assert capture(YamlDocument.read(path.with_suffix(".yaml")).data, form) == path.read_bytes()
