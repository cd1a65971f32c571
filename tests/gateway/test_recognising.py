"""Is it an emergency, who calls and from where: the same answers on every transport."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.dialling import EmergencyNumbers
from gateway.summary import Summary
from tests.decoders import wire
from tests.decoders.wire import FACILITY, LISBON, SETUP, called_element, facility_element, iam, redirecting_element, tlv
from tests.gateway.links import (
    ACCESS,
    COMPLETE,
    DSS1_TRANSPORTS,
    INFORMATION,
    INR,
    ISUP_TRANSPORTS,
    PROCEEDING,
    SIP_TRANSPORTS,
    Wire,
    calling_parameter,
    decoded,
    inf,
    on_interface,
    outcomes,
    places,
    resent,
    sam,
    setup_elements,
    tapped,
)

every_transport = pytest.mark.parametrize("transport", [*ISUP_TRANSPORTS, *SIP_TRANSPORTS, *DSS1_TRANSPORTS])
on_isup = pytest.mark.parametrize("transport", ISUP_TRANSPORTS)
on_dss1 = pytest.mark.parametrize("transport", DSS1_TRANSPORTS)
on_sip = pytest.mark.parametrize("transport", SIP_TRANSPORTS)
INVITE = "INVITE sip:desk@psap.example"
ORDINARY = "213456789"


def first_message(transport, called, calling="910000001", original=None, redirecting=None):
    link = Wire(transport)
    if transport in DSS1_TRANSPORTS:
        diversions = [redirecting_element(each) for each in (original, redirecting) if each]
        return link.q931(0, SETUP, setup_elements(calling, called), *diversions)
    message = iam(called.replace("#", "c"), calling, redirecting, original)
    return link.sip(0, INVITE, message) if transport in SIP_TRANSPORTS else link.isup(0, message)


def called(*frames):
    found = [call.record.called for call in decoded(*frames)]
    assert [call.record.called for call in tapped(*frames)] == found
    return found


@every_transport
def test_the_forms_of_an_emergency_number(transport):
    for number in ("112", "112201", ACCESS):
        for form in ("351{}", "00351{}", "{}#", "{}F", "D123456{}", "351D123456{}#", "D123456351{}"):
            assert called(first_message(transport, form.format(number))) == [number], form
        (call,) = decoded(first_message(transport, ORDINARY, original=f"351{number}", redirecting="210000002"))
        assert call.record.original_called == number


@every_transport
def test_what_only_looks_like_one(transport):
    for number in ("351" + ORDINARY, "D123456" + ORDINARY, "D112201", "D12345112", "0034112", "1120#", "211200000"):
        summary = Summary()
        assert (decoded(first_message(transport, number), summary=summary), summary.other_calls) == ([], 1), number


@given(
    st.text("0135D+#2", max_size=8),
    st.sampled_from(["112", "115", "1122923", ACCESS, "19"]),
    st.sampled_from(["", "#"]),
)
def test_every_start_of_an_emergency_number_may_become_one(prefix, number, mark):
    numbers = EmergencyNumbers({ACCESS, "19"})
    for whole in (prefix + number + mark, "+351D001234" + number + mark, "+" + number):
        if numbers.number_in(whole):
            assert all(numbers.may_become_one(whole[:size]) for size in range(len(whole) + 1))
    assert numbers.number_in("+" + number + mark) == number


@every_transport
def test_a_valid_location_marks_an_emergency_call_whatever_was_dialled(transport):
    assert places(decoded(first_message(transport, ORDINARY, redirecting=LISBON))) == [("910000001", LISBON)]
    assert decoded(first_message(transport, ORDINARY, redirecting="1299999999999903")) == []


@every_transport
@pytest.mark.parametrize("original", ["112201", ORDINARY])
def test_swapped_diversions_are_told_apart_by_content(transport, original):
    (call,) = decoded(first_message(transport, ORDINARY, original=LISBON, redirecting=original))
    assert (call.record.original_called, call.record.redirecting, call.record.field_problems) == (original, LISBON, ())


@every_transport
@pytest.mark.parametrize("imei", ["49015420323751", "490154203237510", "490154203237518"])
def test_an_imei(transport, imei):
    assert decoded(first_message(transport, "112", imei))[0].record.calling_kind == "imei"
    assert decoded(first_message(transport, "112", "00447700900550"))[0].record.calling_kind != "imei"


@on_dss1
def test_digits_by_keypad(transport):
    link = Wire(transport)
    assert called(link.q931(0, SETUP, tlv(0x2C, b"112#"))) == ["112"]
    assert called(
        link.q931(0, SETUP),
        *(link.q931(at, INFORMATION, tlv(0x2C, key)) for at, key in enumerate([b"1", b"1", b"2"], 1)),
    ) == ["112"]
    assert called(link.q931(0, SETUP, tlv(0x2C, b"*31#"), called_element("112"))) == ["112"]


@on_dss1
def test_a_resent_digit_counts_once_and_a_repeated_one_twice(transport):
    link = Wire(transport)
    first = link.q931(0, SETUP, setup_elements(called="1"))
    one, two, *more = (link.q931(at, INFORMATION, called_element(digit)) for at, digit in enumerate("12201", 1))
    assert called(first, one, resent(one, 1.5), two) == ["112"]
    assert called(first, one, two, resent(one, 2.1), resent(two, 2.2), *more) == ["112201"]
    assert called(first, two, one) == ["112"]


def test_a_sequence_number_shows_that_a_digit_was_not_resent():
    link = Wire("lapd")
    digits = [link.q931(at, INFORMATION, called_element(digit)) for at, digit in enumerate("1112", 1)]
    assert decoded(link.q931(0, SETUP), *digits) == []


@on_isup
def test_overlap_digits_with_a_prefix_a_resent_sam_and_a_second_probe(transport):
    link = Wire(transport)
    frames = [link.isup(0, iam("35")), *(link.isup(at, sam(each)) for at, each in enumerate(["11", "1", "2f"], 1))]
    assert called(*frames) == ["112"]
    assert called(*frames[:3], resent(frames[2], 2.5), frames[3]) == ["112"]
    twice = [each for frame in frames for each in (frame, on_interface(1, frame, 0.01))]
    assert [call.record.called for call in tapped(*twice)] == ["112"]


@on_isup
def test_an_early_acm_from_another_tap_does_not_cut_the_digits_off(transport):
    link = Wire(transport)
    acm = link.isup(0.98, wire.ACM, back=True, interface=1)
    assert [call.record.called for call in tapped(acm, link.isup(0, iam("11")), link.isup(1, sam("2")))] == ["112"]


@on_sip
def test_overlap_digits_in_further_invites_and_in_info(transport):
    link = Wire(transport)
    more = link.sip(1, "INVITE tel:112", iam("11"), via="b", cseq="2 INVITE")
    assert called(link.sip(0, "INVITE tel:11", iam("11")), link.sip(0.1, 484), more) == ["112"]
    link = Wire(transport)
    info = [(1, "1", 2), (1.5, "1", 2), (2, "2", 3)]
    first = link.sip(0, INVITE, iam("1"))
    assert called(first, *(link.sip(at, "INFO sip:a@b", sam(digit), cseq=f"{n} INFO") for at, digit, n in info)) == [
        "112"
    ]


@on_sip
@pytest.mark.parametrize(
    ("uri", "in_iam", "result"),
    [
        ("sip:112@psap.example", ORDINARY, ["112"]),
        ("sip:112@psap.example", ORDINARY + "f", ["112"]),
        ("tel:112;phone-context=+351", ORDINARY, ["112"]),
        ("sip:%2B351-210-000-112;npdi@psap.example;user=phone", ORDINARY, [ACCESS]),
        ("urn:service:sos.fire", ORDINARY, [ORDINARY]),
        (f"sip:{ORDINARY}@psap.example", "112", ["112"]),
        ("sip:112@psap.example", "112201", ["112201"]),
        ("sip:112.example", ORDINARY, []),
        ("urn:service:test.sos", ORDINARY, []),
    ],
)
def test_the_request_uri_over_the_iam(transport, uri, in_iam, result):
    assert called(Wire(transport).sip(0, f"INVITE {uri}", iam(in_iam))) == result


def test_an_iam_that_shows_an_emergency_keeps_its_called_number():
    assert called(Wire("udp").sip(0, "INVITE tel:112", iam(ORDINARY, original="112202"))) == [ORDINARY]


def test_a_binding_iam_stands_against_the_uri_but_not_in_silence():
    summary, binding = Summary(), "Content-Disposition: signal; handling=required"
    assert decoded(Wire("udp").sip(0, "INVITE tel:112", iam(ORDINARY + "f"), headers=binding), summary=summary) == []
    assert "INVITE to an emergency number with a binding IAM to another" in summary.warnings()[0]
    assert called(Wire("udp").sip(0, "INVITE tel:112", iam(ORDINARY), headers=binding)) == ["112"]


@on_sip
def test_a_broken_iam_does_not_lose_an_invite_to_112(transport):
    (call,) = decoded(
        Wire(transport).sip(0, "INVITE tel:112", b"\x01\x00", headers="P-Asserted-Identity: <tel:+351910000001>")
    )
    record = call.record
    assert (record.calling, record.called, record.field_problems) == ("910000001", "112", ("ISUP body: IAM cut short",))


@on_sip
@pytest.mark.parametrize(
    ("in_iam", "headers", "caller"),
    [
        (None, "P-Asserted-Identity: <sip:+351910000002@c.example;user=phone>", ("910000002", "national", False)),
        (
            None,
            'p-asserted-identity: "Sá, <tel:1>" <sip:sa@c.example>, tel:+44-7700-900554\nPrivacy: id',
            ("447700900554", "international", True),
        ),
        (
            None,
            "P-Asserted-Identity: <sip:123@c>\nP-Asserted-Identity: <tel:+351210000001>\nPrivacy: none",
            ("210000001", "national", False),
        ),
        (None, "", (None, None, False)),
        ("910000001", "P-Asserted-Identity: <tel:+351910000002>", ("910000001", "national", False)),
    ],
)
def test_the_asserted_identity_where_the_iam_has_no_number(transport, in_iam, headers, caller):
    (call,) = decoded(Wire(transport).sip(0, INVITE, iam(calling=in_iam), headers=headers))
    assert (call.record.calling, call.record.calling_kind, call.record.presentation_restricted) == caller


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("transport", [*ISUP_TRANSPORTS, *DSS1_TRANSPORTS])
def test_the_network_s_number_over_the_user_s(transport, order):
    link, numbers = Wire(transport), [("210000999", 0), ("210000001", 3)][::order]
    if transport in DSS1_TRANSPORTS:
        elements = [tlv(0x6C, bytes([0, 0x80 | screening]), digits.encode()) for digits, screening in numbers]
        frame = link.q931(0, SETUP, *elements, called_element("112"))
    else:
        frame = link.isup(0, iam(calling=None)[:-1] + b"".join(calling_parameter(*each) for each in numbers) + b"\0")
    assert places(decoded(frame)) == [("210000001", None)]


@pytest.mark.parametrize(("screening", "calling"), [(3, "210000001"), (0, None)])
def test_a_generic_number_counts_only_if_it_is_the_network_s(screening, calling):
    generic = tlv(0xC0, b"\x06", calling_parameter("210000001", screening)[2:])
    assert places(decoded(Wire("m3ua").isup(0, iam(calling=None)[:-1] + generic + b"\0"))) == [(calling, None)]


@on_isup
@pytest.mark.parametrize("at_first", [None, "210000999"])
def test_a_number_that_comes_in_an_inf(transport, at_first):
    link = Wire(transport)
    frames = [link.isup(0, iam("112f", at_first)), link.isup(0.2, INR, back=True), link.isup(12, inf("210000001"))]
    assert places(decoded(*frames)) == places(tapped(*frames)) == [("210000001", None)]


@on_sip
def test_a_number_that_comes_in_an_inf_in_sip(transport):
    link = Wire(transport)
    frames = [link.sip(0, INVITE, iam(calling=None)), link.sip(1, "INFO sip:a@b", inf("210000001"), cseq="2 INFO")]
    assert places(decoded(*frames)) == [("210000001", None)]


@on_isup
@pytest.mark.parametrize("how", [{"at": 31}, {"at": 1, "back": True}, {"at": 1, "cic": 2}])
def test_an_inf_that_is_another_call_s(transport, how):
    link = Wire(transport)
    assert places(decoded(link.isup(0, iam(calling=None)), link.isup(message=inf("210000001"), **how))) == [
        (None, None)
    ]


@on_dss1
@pytest.mark.parametrize(
    ("sent", "read"),
    [
        ("2100\x0000001", None),
        ("\x00210000001", None),
        ("2100 00001", None),
        ("21000000x", None),
        ("210000001\0", "210000001"),
        ("2100#0001", "2100#0001"),
    ],
)
def test_what_is_no_digit_is_flagged_and_never_left_out(transport, sent, read):
    (call,) = decoded(Wire(transport).q931(0, SETUP, setup_elements(sent, place=LISBON)))
    assert places([call]) == [(read, LISBON)]
    assert [each.partition(":")[0] for each in call.record.field_problems] == ["calling"]


@on_isup
@pytest.mark.parametrize(("sent", "read"), [("210000001f23", None), ("2100b0001", "2100B0001")])
def test_a_signal_that_is_no_digit_is_flagged(transport, sent, read):
    (call,) = decoded(Wire(transport).isup(0, iam(calling=sent)))
    assert (call.record.calling, call.record.field_problems) == (read, ("calling: has characters that are not digits",))


@on_dss1
def test_a_nul_makes_no_location_and_no_emergency_number_and_loses_no_call(transport):
    link, spoilt = Wire(transport), LISBON[:5] + "\0" + LISBON[5:]
    for element in (redirecting_element(spoilt), facility_element(spoilt)):
        (call,) = decoded(link.q931(0, SETUP, setup_elements(), element))
        assert (call.record.location, len(call.record.field_problems)) == (None, 1)
    assert decoded(link.q931(0, SETUP, setup_elements(called="11\x002"))) == []
    (call,) = decoded(link.q931(0, SETUP, setup_elements(called="1122\x001")))
    assert (call.record.called, call.record.field_problems) == (None, ("called: has characters that are not digits",))


@on_dss1
def test_a_facility_whose_setup_was_missed_is_a_call(transport):
    link = Wire(transport)
    facility = link.q931(0, FACILITY, facility_element())
    found = decoded(facility, resent(facility, 1), link.q931(2, wire.CONNECT, back=True))
    assert (places(found), outcomes(found), found[0].record.original_called) == (
        [(None, LISBON)],
        ["answered"],
        "112201",
    )
    ordinary = tlv(0x1C, b"\x91", wire.invoke(wire.presented(ORDINARY), wire.presented(ORDINARY)))
    assert decoded(link.q931(0, FACILITY, ordinary)) == []


@pytest.mark.parametrize(
    ("frames", "other_calls", "reason"),
    [
        (lambda link: [link.isup(0, iam("1120"))], 1, "1 had no number, or only the start of one"),
        (lambda link: [link.isup(0, iam(ORDINARY))], 1, "none was to an emergency number. --all"),
        (lambda link: [link.isup(0, wire.ANM)], 0, "messages of calls, but no IAM"),
        (lambda _: [Wire("iua").q931(0, PROCEEDING, back=True)], 0, "messages of calls, but no IAM"),
        (lambda _: [Wire("udp").sip(0, 200)], 0, "messages of calls, but no IAM"),
        (lambda _: [Wire("udp").sip(0, "OPTIONS sip:a", cseq="1 OPTIONS")], 0, "nor any other call signalling"),
        (lambda _: [Wire("udp").sip(at, INVITE, iam(ORDINARY)) for at in (0, 1)], 1, "none was to an emergency"),
        (
            lambda link: [link.isup(0, iam(ORDINARY)), Wire("udp").sip(0, "MESSAGE tel:112")],
            1,
            "Also, some of its signalling is in",
        ),
        (lambda _: [Wire("lapd").q931(0, SETUP, setup_elements(called=ORDINARY), COMPLETE)], 1, "none was to an"),
    ],
)
def test_the_summary_gives_the_true_reason(frames, other_calls, reason):
    summary = Summary()
    assert decoded(*frames(Wire("m3ua")), summary=summary) == []
    assert summary.other_calls == other_calls
    assert reason in summary.account()[-1]


def test_a_call_that_turns_out_to_be_an_emergency_is_no_other_call():
    link, summary = Wire("lapd"), Summary()
    frames = link.q931(0, SETUP, setup_elements(called=ORDINARY)), link.q931(1, FACILITY, facility_element())
    assert (len(decoded(*frames, summary=summary)), summary.calls, summary.other_calls) == (1, 1, 0)
