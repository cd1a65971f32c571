"""Which call a message is for: across networks, lines, taps, forks, and frames out of order or with no times."""

import pytest

from gateway.reading import CallReader
from gateway.summary import Summary
from gateway.tracker import CallsInProgress
from tests.decoders import wire
from tests.decoders.wire import (
    ACM,
    ANM,
    CONNECT,
    DISCONNECT,
    FACILITY,
    LISBON,
    PORTO,
    REL,
    RELEASE,
    RELEASE_COMPLETE,
    RLC,
    SETUP,
    facility_element,
    iam,
    tlv,
)
from tests.gateway.links import (
    DSS1_TRANSPORTS,
    ISUP_TRANSPORTS,
    PROCEEDING,
    RESTART,
    RULES,
    Wire,
    capture,
    channel,
    decoded,
    live_changes,
    on_interface,
    outcomes,
    places,
    resent,
    setup_elements,
    tapped,
)
from tests.gateway.test_recognising import INVITE, ORDINARY, every_transport, on_dss1, on_isup, on_sip

either_reader = pytest.mark.parametrize("read", [decoded, tapped])
A, B = "910000001", "910000002"


def whole_call(link, at=0, calling=A, *, is_answered=True, hold_s=30, call=1, back_on=1):
    """Its frames in order of time. The backward direction has an interface of its own."""
    back, end = {"back": True, "interface": back_on}, at + hold_s
    if link.transport in ISUP_TRANSPORTS:
        frames = [link.isup(at, iam(calling=calling)), link.isup(at + hold_s / 100, ACM, **back)]
        frames += [link.isup(at + hold_s / 10, ANM, **back)] if is_answered else []
        return [*frames, link.isup(end, REL), link.isup(end + hold_s / 100, RLC, **back)]
    if link.transport in DSS1_TRANSPORTS:
        frames = [link.q931(at, SETUP, setup_elements(calling)), link.q931(at + hold_s / 100, PROCEEDING, **back)]
        frames += [link.q931(at + hold_s / 10, CONNECT, **back)] if is_answered else []
        frames += [link.q931(end, DISCONNECT, tlv(0x08, b"\x80\x90")), link.q931(end + hold_s / 100, RELEASE, **back)]
        return [*frames, link.q931(end + hold_s / 50, RELEASE_COMPLETE)]
    frames = [
        link.sip(at, INVITE, iam(calling=calling), call=call),
        link.sip(at + hold_s / 100, 180, call=call, **back),
    ]
    if not is_answered:
        return [*frames, link.sip(end, "CANCEL sip:a@b", cseq="1 CANCEL", call=call)]
    answer = link.sip(at + hold_s / 10, 200, tag="t", call=call, **back)
    return [*frames, answer, link.sip(end, "BYE sip:a@b", REL, via="z", cseq="2 BYE", tag="t", call=call)]


@every_transport
@either_reader
@pytest.mark.parametrize(
    "order",
    [lambda frame: frame[0], lambda frame: frame[1], lambda frame: -frame[1]],
    ids=["time", "forward first", "backward first"],
)
def test_each_direction_on_its_own_tap_in_any_order_of_arrival(transport, read, order):
    link = Wire(transport)
    frames = whole_call(link) + whole_call(link, 32, B, is_answered=False, call=2) + whole_call(link, 64, None, call=3)
    found = read(*sorted(frames, key=order))
    assert outcomes(found) == ["ended", "dropped", "ended"]
    assert [(call.released_at - call.record.time).seconds for call in found] == [30] * 3


@every_transport
@either_reader
def test_the_other_probe_s_clock_may_be_behind(transport, read):
    first, ringing, answer, *rest = whole_call(Wire(transport))
    early = resent(ringing, -0.1), resent(answer, -0.05)
    assert outcomes(read(*early, first, *rest)) == outcomes(read(first, *early, *rest)) == ["ended"]


@on_isup
@either_reader
def test_the_last_call_s_rlc_by_a_clock_that_is_ahead_does_not_drop_the_next(transport, read):
    link = Wire(transport)
    frames = [link.isup(0, REL), link.isup(0.05, iam()), link.isup(0.1, RLC, back=True, interface=1)]
    assert outcomes(read(*frames, link.isup(3, ANM, back=True, interface=1))) == ["answered"]


@on_isup
def test_an_ordinary_call_s_answer_is_not_an_emergency_call_s_whichever_tap_is_ahead(transport):
    link = Wire(transport)
    forward = [link.isup(0, iam()), link.isup(2, REL), link.isup(5, iam(ORDINARY))]
    backward = [link.isup(2.1, RLC, back=True, interface=1), link.isup(6, ANM, back=True, interface=1)]
    assert outcomes(tapped(*forward, *backward)) == outcomes(tapped(*backward, *forward)) == ["dropped"]


@on_isup
@pytest.mark.parametrize("theirs_begins", [-5, 1])
def test_two_taps_on_two_networks_with_the_same_point_codes(transport, theirs_begins):
    ours, theirs = Wire(transport), Wire(transport)
    frames = [ours.isup(0, iam()), theirs.isup(theirs_begins, iam(ORDINARY), interface=1)]
    frames += [theirs.isup(2, REL, interface=1), ours.isup(3, ANM, back=True)]
    assert outcomes(tapped(*sorted(frames))) == ["answered"]


@every_transport
@either_reader
def test_two_probes_on_one_link_give_one_call(transport, read):
    frames = whole_call(Wire(transport), back_on=0, hold_s=2)
    copies = [on_interface(1, frame, 0.5) for frame in frames]
    assert outcomes(read(*sorted(frames + copies))) == outcomes(read(*frames, *copies)) == ["ended"]


@every_transport
@either_reader
def test_with_no_times_each_call_is_new_and_a_second_reading_is_not(transport, read):
    link = Wire(transport)
    frames = [frame for call in range(3) for frame in whole_call(link, 0, None, hold_s=0, call=call, back_on=0)]
    found = read(*frames, start_s=0)
    assert (outcomes(found), len({call.key for call in found})) == (["ended"] * 3, 3)
    assert [call.key for call in read(*frames, start_s=0)] == [call.key for call in found]


@pytest.mark.parametrize("transport", ["mtp3", "lapd", "udp"])
@pytest.mark.parametrize(("start_s", "hold_s"), [(0, 0), (wire.START_S, 0), (wire.START_S, 1), (wire.START_S, 30)])
def test_a_capture_that_is_sent_to_a_tap_again_gives_the_same_keys(transport, start_s, hold_s):
    link, reader, keys = Wire(transport), CallReader(RULES, Summary()), []
    calls = [whole_call(link, 2 * call * hold_s, None, hold_s=hold_s, call=call, back_on=0) for call in range(3)]
    for _ in range(2):
        keys.append({call.key for call in reader.feed(capture([frame for call in calls for frame in call], start_s))})
        reader.end_capture()
    assert len(keys[0]) == 3
    assert keys[1] <= keys[0]


@on_isup
def test_another_network_indicator_is_another_circuit(transport):
    link = Wire(transport)
    frames = [link.isup(0, iam(calling=None), network=network) for network in (2, 3)]
    found = decoded(*frames, link.isup(1, REL, network=3), link.isup(2, ANM, back=True), link.isup(3, REL, network=0))
    assert outcomes(found) == ["answered", "dropped"]
    assert [call.whole_circuit for call in found] == ["1-2 CIC 1 NI 2", "1-2 CIC 1 NI 3"]
    assert found[0].key != found[1].key


@on_isup
@pytest.mark.parametrize(("answers_back", "outcome"), [(True, "ended"), (False, "ringing")])
def test_the_answer_shows_who_won_a_dual_seizure(transport, answers_back, outcome):
    link = Wire(transport)
    frames = [link.isup(0, iam()), link.isup(0.01, iam(ORDINARY), back=True), link.isup(3, ANM, back=answers_back)]
    assert outcomes(decoded(*frames, link.isup(9, REL))) == [outcome]


@pytest.mark.parametrize("transport", ["mtp3", "lapd"])
def test_a_clock_that_is_set_back_during_a_call(transport):
    first, *rest = whole_call(Wire(transport), back_on=0)
    assert outcomes(decoded(first, *(resent(frame, frame[0] - 3600) for frame in rest))) == ["ended"]


@pytest.mark.parametrize("transport", [*ISUP_TRANSPORTS, *DSS1_TRANSPORTS])
def test_a_call_whose_release_was_missed_is_over_when_its_circuit_is_taken(transport):
    link = Wire(transport)
    first, second = tapped(*whole_call(link)[:3], *whole_call(link, 100))
    assert (outcomes([first, second]), first.superseded_at) == (["answered", "ended"], second.record.time)


@on_dss1
@pytest.mark.parametrize(("on", "is_over"), [(1, True), (2, False)])
def test_so_is_one_whose_b_channel_is_taken(transport, on, is_over):
    link = Wire(transport)
    first, _ = tapped(*whole_call(link)[:3], link.q931(100, SETUP, setup_elements(on=on), reference=2))
    assert bool(first.superseded_at) == is_over


@on_dss1
@either_reader
@pytest.mark.parametrize("second_channel", [1, 7])
@pytest.mark.parametrize("ends_first", [False, True])
def test_a_location_for_a_shared_reference_goes_to_neither_caller(transport, read, second_channel, ends_first):
    link = Wire(transport)
    frames = [link.q931(0, SETUP, setup_elements(A)), link.q931(0.2, SETUP, setup_elements(B, on=second_channel))]
    frames += [link.q931(0.3, DISCONNECT)] * ends_first
    found = read(
        *frames, link.q931(0.4, FACILITY, facility_element()), link.q931(0.6, FACILITY, facility_element(PORTO))
    )
    assert places(found) == [(A, None), (B, None)]
    assert all("may be another call's" in call.record.field_problems[0] for call in found)


@on_dss1
def test_a_shared_reference_is_told_apart_where_it_can_be(transport):
    link = Wire(transport)
    second = link.q931(0.2, SETUP, setup_elements(B, on=7))
    located = link.q931(0, SETUP, setup_elements(A, place=LISBON))
    assert places(decoded(located, second, link.q931(1, FACILITY, facility_element(PORTO)))) == [
        (A, LISBON),
        (B, PORTO),
    ]
    first, named = link.q931(0, SETUP, setup_elements(A)), link.q931(1, FACILITY, channel(1), facility_element())
    found = decoded(first, second, named, link.q931(2, CONNECT, channel(1), back=True))
    assert (places(found), outcomes(found)) == ([(A, LISBON), (B, None)], ["answered", "ringing"])


@on_dss1
def test_a_location_that_no_known_emergency_call_accounts_for_is_a_call_of_its_own(transport):
    link = Wire(transport)
    setups = [link.q931(on / 10, SETUP, setup_elements(caller, ORDINARY, on=on)) for on, caller in ((1, A), (2, B))]
    assert places(decoded(*setups, link.q931(1, FACILITY, facility_element()))) == [(None, LISBON)]
    frames = link.q931(0, SETUP, setup_elements(A)), link.q931(600, FACILITY, facility_element())
    assert places(decoded(*frames)) == [(A, None), (None, LISBON)]


@on_dss1
@either_reader
def test_two_lines_keep_their_own_locations(transport, read):
    link = Wire(transport)
    frames = [link.q931(line / 10, SETUP, setup_elements(caller), line=line) for line, caller in enumerate([A, B])]
    frames += [link.q931(1, FACILITY, facility_element(place), line=line) for line, place in ((1, PORTO), (0, LISBON))]
    assert places(read(*frames)) == [(A, LISBON), (B, PORTO)]


@on_dss1
@either_reader
@pytest.mark.parametrize(("line", "on"), [(0, 9), (1, 9), (1, 1)])
def test_two_callers_with_no_number_in_one_cell(transport, read, line, on):
    link = Wire(transport)
    first = link.q931(0, SETUP, setup_elements(None, place=LISBON))
    assert len(read(first, link.q931(0.5, SETUP, setup_elements(None, place=LISBON, on=on), line=line))) == 2


@on_dss1
@either_reader
def test_a_facility_written_before_its_setup(transport, read):
    link = Wire(transport)
    setup, facility = link.q931(0, SETUP, setup_elements()), link.q931(0.05, FACILITY, facility_element())
    (call,) = read(facility, setup)
    assert (places([call]), call.record.time) == ([(A, LISBON)], decoded(setup)[0].record.time)
    assert decoded(facility, setup)[0].key == decoded(setup)[0].key


@on_dss1
@either_reader
def test_a_call_goes_on_on_the_backup_d_channel(transport, read):
    link = Wire(transport)
    before = [
        link.q931(0, SETUP, channel(1, interface=2), setup_elements(on=None)),
        link.q931(0.1, PROCEEDING, back=True),
    ]
    after = [link.q931(2, FACILITY, facility_element(), line=1), link.q931(3, CONNECT, back=True, line=1)]
    found = read(*before, *after, link.q931(9, DISCONNECT, line=1))
    assert (places(found), outcomes(found)) == ([(A, LISBON)], ["ended"])


@on_dss1
def test_another_line_is_no_backup(transport):
    link = Wire(transport)
    ours = [link.q931(0, SETUP, setup_elements()), link.q931(0.1, PROCEEDING, back=True)]
    stray = link.q931(1, DISCONNECT, line=1)
    assert outcomes(decoded(link.q931(-1, CONNECT, back=True, reference=5, line=1), *ours, stray)) == ["ringing"]
    changes = live_changes(*ours, stray, link.q931(2, CONNECT, back=True))
    assert outcomes(changes) == ["ringing", "dropped", "answered"]  # It looked like one, until the first spoke again.


@on_dss1
@pytest.mark.parametrize(
    ("named", "kind", "dropped"),
    [
        ("a9 93 00000404", 0, [2]),
        ("a9 93 000003", 0, [1, 2]),
        ("e9 81 93 00000006", 0, [3]),
        ("e8 81", 6, [3]),
        ("", 7, [1, 2, 3]),
    ],
    ids=["E1 map", "T1 map", "map of another interface", "one interface", "all interfaces"],
)
def test_what_a_restart_names(transport, named, kind, dropped):
    link, channels = Wire(transport), [channel(1), channel(2), channel(1, interface=1)]
    frames = [link.q931(0, SETUP, each, setup_elements(on=None), reference=at) for at, each in enumerate(channels, 1)]
    found = decoded(
        *frames, link.q931(1, RESTART, tlv(0x18, bytes.fromhex(named)), tlv(0x79, bytes([0x80 | kind])), reference=0)
    )
    assert [at for at, call in enumerate(found, 1) if call.released_at] == dropped


@on_dss1
@either_reader
def test_a_restart_from_the_other_direction_of_a_channel_that_the_reply_chose(transport, read):
    link, back = Wire(transport), {"back": True, "interface": 1}
    frames = [link.q931(0, SETUP, setup_elements(on=None)), link.q931(0.1, PROCEEDING, channel(5), **back)]
    (call,) = read(*frames, link.q931(1, RESTART, channel(5), tlv(0x79, b"\x80"), reference=0, **back))
    assert (call.circuit_detail, call.release.message) == ("channel 5", "RESTART")


def invite(link, at, via, cseq=1):
    return link.sip(at, INVITE, iam(), via=via, cseq=f"{cseq} INVITE")


def bye(link, at, tag):
    return link.sip(at, "BYE sip:a@b", via=tag, cseq="2 BYE", tag=tag)


FORKS = {
    "failover": ([("a",), (503, "a"), ("b",), (200, "b")], "answered"),
    "retry, still ringing": ([("a",), (503, "a"), ("b",), (180, "b")], "ringing"),
    "all refuse": ([("a",), (503, "a"), ("b",), (486, "b")], "dropped"),
    "parallel, one refuses": ([("a",), ("b",), (486, "a")], "ringing"),
    "parallel, the loser is cancelled": ([("a",), ("b",), (200, "b"), (487, "a")], "answered"),
    "a later hop refuses": ([("a",), ("ba",), (503, "ba")], "ringing"),
    "the first hop refuses": ([("a",), ("ba",), ("ca",), (480, "a")], "dropped"),
    "a refused INVITE comes again": ([("a",), (486, "a"), ("a",)], "dropped"),
    "a challenge": ([("a",), (407, "a")], "ringing"),
}


@on_sip
@either_reader
@pytest.mark.parametrize("name", FORKS)
def test_sip_forks_and_retries(transport, read, name):
    link, (story, outcome) = Wire(transport), FORKS[name]
    frames = [
        invite(link, at, *step) if len(step) == 1 else link.sip(at, step[0], via=step[1], tag=step[1])
        for at, step in enumerate(story)
    ]
    assert outcomes(read(*frames)) == [outcome]


@on_sip
def test_when_two_forks_answer_the_call_lasts_until_the_last_bye(transport):
    link = Wire(transport)
    frames = [invite(link, 0, "a"), link.sip(1, 200, tag="x"), link.sip(1.1, 200, tag="y"), bye(link, 1.2, "y")]
    assert outcomes(decoded(*frames)) == ["answered"]
    (call,) = decoded(*frames, bye(link, 50, "x"))
    assert ((call.released_at - call.record.time).seconds, call.release.by) == (50, "caller")


def test_a_call_id_that_is_used_again_for_another_caller():
    link = Wire("udp")
    assert places(decoded(invite(link, 0, "a"), link.sip(1, INVITE, iam(calling=B, redirecting=PORTO)))) == [
        (A, None),
        (B, PORTO),
    ]


@pytest.mark.parametrize(
    ("transport", "key"),
    [
        ("m3ua", "108442026841feb0fa66879c36cdd4a2"),
        ("lapd", "cbdd0843bf78bf50960a73fce80d5879"),
        ("iua", "4ec44c0569c998cd029a86c1dfb11ca7"),
        ("udp", "0021093750ff3100171ba9cea0f82c2d"),
    ],
)
def test_keys_are_those_that_the_first_release_stored(transport, key):
    assert decoded(*whole_call(Wire(transport), back_on=0))[0].key == key


@pytest.mark.parametrize("transport", ["mtp3", "lapd", "udp"])
def test_the_tables_are_bounded_and_keep_no_other_call_s_iam(monkeypatch, transport):
    for name, limit in {"MAX_CALLS": 20, "MAX_ENDED_CALLS": 10, "MAX_IDLE_SLOTS": 40}.items():
        monkeypatch.setattr(f"gateway.calls.{name}", limit)
    link, shared = Wire(transport), CallsInProgress()
    for at in range(1, 250):  # Each from a sender that then leaves for good.
        if transport == "mtp3":
            frames = [link.isup(at, iam(), cic=at), link.isup(at, iam(ORDINARY, B), cic=at + 1000)]
        elif transport == "lapd":
            frames = [link.q931(at, SETUP, setup_elements(), reference=at), link.q931(at, CONNECT, reference=250 - at)]
        else:
            frames = [link.sip(at, INVITE, iam(), call=at), link.sip(at, 200, call=-at)]
        assert list(CallReader(RULES, Summary(), shared).feed(capture(frames)))
    slots = [slot for table in (shared.circuits, shared.references, shared.dialogs) for slot in table.values()]
    assert 0 < len(slots) <= 70
    assert not any(iam(ORDINARY, B) in trace for slot in slots for trace in slot)
