import base64
import gzip
import subprocess
import sys
import zlib
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.msd import read_msd, write_msd
from gateway.explaining import explain
from gateway.positions import MAX_UPDATES
from gateway.records import CivicAddress
from gateway.summary import Summary
from tests.decoders.plain_sip import (
    ADDRESS,
    CALLER,
    ECALL,
    GEODETIC,
    MSD,
    PIDF,
    REQUESTS,
    SOS,
    circle,
    frames,
    located,
    message,
    multipart,
    pidf,
    within,
)
from tests.decoders.test_sip_and_tcp import tcp, udp
from tests.decoders.wire import CAPTURES, ETHERNET, LISBON, iam, mangled, tlv
from tests.gateway.links import RULES, Wire, capture, decoded, live_changes, outcomes, tapped

INVITE, DESK, ORDINARY = f"INVITE {SOS}", "sip:desk@psap.example", "tel:+351213456789"
HERE, THERE = pidf(circle(38.7)), pidf(circle(38.8))
ANONYMOUS = "<sip:anonymous@anonymous.invalid>"
INSTANCE = 'm: <sip:ue@192.0.2.1>;+sip.instance="<urn:gsma:imei:49015420-323751-0>"'
DIVERSION = f"Diversion: <sip:{LISBON}@gateway.example>;reason=unconditional"


def call_of(*messages, **options):
    (call,) = decoded(*frames(*messages), **options)
    return call


def latitudes(call):
    return [each.location and each.location.latitude for each in (call.record, *call.updates)]


def ecall(data=ECALL, start=f"{INVITE}.ecall.automatic", *parts, **options):
    return message(start, body=multipart((MSD, data), *parts), **options)


@pytest.mark.parametrize(
    ("uri", "called", "service"),
    [
        (SOS, None, SOS),
        ("URN:Service:SOS.Fire;x=1", None, f"{SOS}.fire"),
        ("sip:sos@psap.example", None, SOS),
        ("sip:urn%3Aservice%3Asos.police@psap.example", None, f"{SOS}.police"),
        ("tel:112;phone-context=+351", "112", None),
        ("sips:+351-112@psap.example;user=phone", "112", None),
    ],
)
def test_an_emergency_in_the_request_uri_or_in_to(uri, called, service):
    for invite in (message(f"INVITE {uri}", to=DESK), message(f"INVITE {ORDINARY}", to=uri)):
        record = call_of(invite).record
        assert (record.protocol, record.service, record.location_problem) == ("sip", service, "absent")
        assert record.called == called or not called


@pytest.mark.parametrize("uri", [ORDINARY, DESK, "tel:11", "urn:service:sosa", "urn:service:counseling", "sip:sosa@b"])
def test_other_calls_are_counted_once_and_not_looked_into(uri):
    summary, invite = Summary(), located(b"<broken", f"INVITE {uri}", to=uri)
    assert decoded(*frames(invite, invite, within("UPDATE", 2, HERE, to=uri)), summary=summary) == []
    assert (summary.other_calls, summary.warnings()) == (1, [])
    assert not call_of(invite, all_calls=True).is_emergency


@pytest.mark.parametrize(("uri", "to"), [("urn:service:test.sos.ecall", SOS), ("tel:112", "urn:service:test.sos")])
def test_a_test_call_is_no_emergency_on_any_hop(uri, to):
    story, summary = [message(f"INVITE {uri}", DIVERSION, to=to), message("INVITE tel:112", via="ba")], Summary()
    assert decoded(*frames(*story), summary=summary) == tapped(*frames(*story)) == []
    assert "1 test call" in summary.account()[1]
    assert call_of(*story, all_calls=True).record.service.startswith("urn:service:test.")


def test_no_emergency_is_taken_for_a_test():
    test = "INVITE urn:service:test.sos"
    assert call_of(message("INVITE tel:112", to="tel:112"), message(test, via="ba")).is_emergency
    assert call_of(message(test), message(486), message(cseq="2 INVITE", via="b")).record.service == SOS
    flagged = call_of(ecall(write_msd(replace(read_msd(ECALL), is_test=True))))
    assert flagged.is_emergency
    assert flagged.record.vehicle.is_test


@pytest.mark.parametrize(
    ("sender", "headers", "expected"),
    [
        (CALLER, [], ("910000001", "national", False)),
        ("<sip:00447700900554@a>", [], ("447700900554", "international", False)),
        ("sip:210000001@a", [INSTANCE], ("210000001", "national", False)),
        ("<sip:201@pbx>", [], ("201", "unknown", False)),
        (
            CALLER,
            ['P-Asserted-Identity: "A, B"\r\n <sip:a@b>,\r\n\t<tel:+351910000002>'],
            ("910000002", "national", False),
        ),
        (ANONYMOUS, ["P-Asserted-Identity: <tel:+351910000002>"], ("910000002", "national", True)),
        (CALLER, ["Privacy: id"], ("910000001", "national", True)),
        (ANONYMOUS, [INSTANCE], ("490154203237510", "imei", False)),
        (ANONYMOUS, [], (None, None, False)),
    ],
)
def test_who_calls(sender, headers, expected):
    record = call_of(message(INVITE, *headers, sender=sender)).record
    assert (record.calling, record.calling_kind, record.presentation_restricted) == expected
    assert record.imei == ("490154203237510" if INSTANCE in headers else None)


def test_later_hops_complete_the_record_and_add_no_update():
    first = message("INVITE tel:112", INSTANCE, sender=ANONYMOUS)
    second = located(HERE, INVITE, "P-Asserted-Identity: <tel:+351910000002>", sender=ANONYMOUS, via="ba")
    third = located(HERE, f"INVITE {DESK}", "P-Asserted-Identity: <tel:+351210000009>", via="cba")
    story = frames(first, first, second, third, message(200, tag="d"), message(f"BYE {DESK}", cseq="2 BYE", tag="d"))
    (call,) = decoded(*story)
    assert (call.record.calling, call.record.called, latitudes(call)) == ("910000002", "112", [38.7])
    assert outcomes([call]) == outcomes(tapped(*story)) == ["ended"]


def test_a_hop_that_turns_other_digits_into_an_emergency():
    summary = Summary()
    call = call_of(message("INVITE tel:911", to="tel:911"), message(to="tel:911", via="ba"), summary=summary)
    assert (call.record.called, call.record.service, summary.other_calls) == ("911", SOS, 0)


@pytest.mark.parametrize(
    "header",
    [
        DIVERSION,
        f"Diversion: <tel:+351210000001>, <tel:+351{LISBON}>",
        f"History-Info: <tel:112>;index=1\r\nHistory-Info: <sip:351{LISBON}@g;cause=404?Reason=SIP%3Bcause%3D302>",
    ],
)
def test_112l_s_digits_in_headers_whatever_was_dialled(header):
    record = call_of(message(f"INVITE {DESK}", header, to=DESK)).record
    assert (record.redirecting, record.location.source, record.location.latitude) == (LISBON, "cell", 38.714167)


def test_ordinary_diversions():
    history = "History-Info: <tel:112>;index=1,<tel:+351210000001;cause=302>;index=1.1,<sip:d@p;cause=486>;mp=1.1"
    record = call_of(message(f"INVITE {DESK}", history, to=DESK)).record
    assert (record.original_called, record.redirecting) == ("112", "210000001")


def test_several_positions_in_one_invite_are_all_kept():
    invite = message(INVITE, DIVERSION, body=multipart((PIDF, HERE), (MSD, ECALL), (PIDF, THERE)))
    call = call_of(invite, invite.replace(b"bKa", b"bKb"))
    assert latitudes(call) == [38.6895, 38.714167, 38.7, 38.8]
    assert call.record.vehicle.vin == "ECALLEXAMPLE02026"


def test_the_record_keeps_its_first_position_when_a_hop_adds_a_better_one():
    assert latitudes(call_of(message(INVITE, DIVERSION), located(HERE, INVITE, DIVERSION, via="ba"))) == [
        38.714167,
        38.7,
    ]


def test_each_move_is_one_update_and_a_revision():
    moves = [within("UPDATE", 2, THERE), within("UPDATE", 2, THERE, via="ba"), within("INVITE", 3, THERE)]
    moves += [within("INFO", 4, HERE), within("UPDATE", 2, THERE, via="cba")]
    changes = live_changes(*frames(located(HERE), *moves))
    assert [(latitudes(each), each.revision) for each in changes] == [
        ([38.7], 0),
        ([38.7, 38.8], 1),
        ([38.7, 38.8, 38.7], 2),
    ]


def test_an_old_fix_that_a_refresh_repeats_and_the_other_end_s_position_are_no_moves():
    first = pidf(circle(), time="2026-03-02T10:00:00Z")
    theirs = within("INVITE", 1, pidf(circle(41)), sender="<sip:desk@psap.example>;tag=d")
    assert latitudes(call_of(located(first), within("UPDATE", 2, THERE), within("INVITE", 3, first), theirs)) == [
        38.7,
        38.8,
    ]


def test_a_position_after_an_invite_with_none_is_an_update_in_either_order():
    story = frames(located(pidf(ADDRESS)), within("INVITE", 2, HERE))
    for order in (story, story[::-1]):
        (call,) = tapped(*order)
        assert (latitudes(call), call.record.location_problem) == ([None, 38.7], "civic_only")
    assert call.record.civic == CivicAddress(
        "Praça do Município", "1 B", floor="2", locality="Lisboa", postal_code="1100-365", country="PT"
    )


def test_of_very_many_updates_the_latest_are_kept():
    call = call_of(message(), *(within("UPDATE", each, pidf(circle(each))) for each in range(2, 60)))
    assert (latitudes(call)[1:], call.revision) == (list(range(60 - MAX_UPDATES, 60)), 58)


def test_a_fresh_msd_in_an_info():
    fresh = replace(read_msd(ECALL), message=2, occupants=1)
    info = ecall(write_msd(fresh), f"INFO {DESK}", cseq="2 INFO", tag="d")
    (update,) = call_of(ecall(), info, info).updates
    assert (update.vehicle, update.location.source) == (fresh, "ecall")


def test_an_msd_that_is_damaged_or_has_no_position_leaves_the_pidf():
    record = call_of(ecall(ECALL[:9], INVITE, (PIDF, HERE))).record
    assert (record.location.source, record.vehicle, record.field_problems[0][:13]) == ("pidf", None, "vehicle: MSD:")
    lost = replace(read_msd(ECALL), position=None, earlier_positions=())
    call = call_of(ecall(write_msd(lost), INVITE, (PIDF, HERE)))
    assert (latitudes(call), call.record.vehicle) == ([38.7], lost)


@pytest.mark.parametrize(
    "invite",
    [
        located(pidf(circle() + ADDRESS, method="default")),
        message(INVITE, "Geolocation: <cid:defaultlocation@p>", body=multipart((PIDF, HERE, "defaultlocation@p"))),
    ],
    ids=["method", "name"],
)
def test_a_stand_in_is_never_the_caller_s(invite):
    call = call_of(invite, within("UPDATE", 2, pidf(circle(), method="Default")))
    assert (latitudes(call), call.record.civic, call.record.location_problem) == ([None], None, "default_location")
    assert latitudes(call_of(invite, located(THERE, via="ba"))) == [38.8]


def test_a_reference_is_kept_and_a_notify_that_answers_it_is_an_update():
    uri = "sip:7f3a@lis.example"
    subscribe = message(f"SUBSCRIBE {uri}", to=uri, call=2, cseq="1 SUBSCRIBE")
    notify, strange = (
        message(f"NOTIFY {DESK}", body=(PIDF, each), call=n, cseq="1 NOTIFY") for n, each in ((2, HERE), (3, THERE))
    )
    call = call_of(message(INVITE, f"Geolocation: <{uri}>;loc-src=a"), subscribe, strange, notify)
    assert (call.record.location_uri, call.record.location_problem, latitudes(call)) == (
        uri,
        "by_reference",
        [None, 38.7],
    )


BODIES = {
    "the order of the header": (
        ["Geolocation: <cid:b%2F1>, <cid:a>"],
        multipart((PIDF, THERE, "a"), (PIDF, HERE, "b/1")),
    ),
    "a broken one first": ([], multipart((PIDF, b"<presence>"), (PIDF, HERE))),
    "a lost Content-ID": (["Geolocation: <cid:a>"], multipart((PIDF, HERE))),
    "a wrong type": (["Geolocation: <cid:a>"], multipart(("text/xml", HERE, "a"))),
    "nested": ([], multipart(multipart((PIDF, HERE), boundary="inner"))),
    "no closing boundary": ([], (multipart()[0], multipart((PIDF, HERE))[1][:-9])),
    "a wrong boundary": (["Geolocation: <cid:a>"], ("multipart/mixed;boundary=x", multipart((PIDF, HERE))[1])),
    "white space first": ([], (PIDF, b'\r\n<?xml version="1.0"?>' + HERE)),
    "base64": (["Content-Transfer-Encoding: base64"], (PIDF, base64.encodebytes(HERE))),
    "deflate": (["e: deflate"], (PIDF, zlib.compress(HERE))),
    "gzip": (["Content-Encoding: gzip"], (multipart()[0], gzip.compress(multipart((PIDF, HERE))[1]))),
}


@pytest.mark.parametrize("name", BODIES)
def test_the_position_is_found(name):
    headers, body = BODIES[name]
    assert latitudes(call_of(message(INVITE, *headers, body=body)))[0] == 38.7


@pytest.mark.parametrize(
    ("invite", "problem"),
    [
        (located(b"<!DOCTYPE a>" + HERE), "PIDF-LO: XML with a DTD"),
        (message(INVITE, "Geolocation: <cid:a>"), "names a part that is not in the body"),
        (message(INVITE, "Geolocation: <geo:38.7,-9.1>"), "URI of a kind"),
        (message(INVITE, "e: gzip", body=(PIDF, gzip.compress(bytes(70_000)))), "inflates to over 64 KiB"),
        (message(INVITE, "e: gzip", body=multipart((PIDF, HERE))), "cannot be inflated"),
    ],
    ids=range(5),
)
def test_a_bad_body_costs_only_the_position(invite, problem):
    record = call_of(invite).record
    assert (record.calling, record.location) == ("910000001", None)
    assert problem in record.field_problems[0]


def test_an_invite_that_is_cut_anywhere_after_its_first_line_is_a_call_with_nothing_wrong_in_it():
    invite = located(HERE)
    for size in range(invite.index(b"\n") + 1, len(invite)):
        record = call_of(invite[:size]).record
        assert record.calling in (None, "910000001")
        assert record.location is None or (record.location.latitude, record.location.radius_m) == (38.7, 24)
        assert "location: the INVITE is cut short" in record.field_problems


def test_on_tcp_a_call_does_not_wait_for_a_body_that_is_overdue_or_too_long():
    invite, idle = located(HERE), udp(b"")
    story = [(0, tcp(1, invite[:-99])), (61, idle), (122, idle), (123, tcp(len(invite) - 98, invite[-99:]))]
    assert list(map(latitudes, live_changes(*((at, 0, ETHERNET, frame) for at, frame in story)))) == [[None], [38.7]]
    huge = message(INVITE, body=multipart((PIDF, HERE), ("image/jpeg", bytes(70_000))))
    assert list(map(latitudes, tapped((0, 0, ETHERNET, tcp(1, huge[:1400]))))) == [[38.7]]


@given(st.sampled_from(REQUESTS), st.data())
def test_nothing_after_its_call_id_loses_an_invite(invite, data):
    at = invite.index(b"From:") + len(b"From:")
    call = call_of(invite[:at] + data.draw(mangled(invite[at:])))
    assert call.is_emergency
    assert call.record.as_dict()["protocol"] == "sip"
    assert all(line.isprintable() for line in explain(call, RULES).split("\n"))


def test_a_text_to_an_emergency_service_is_named_as_not_read():
    summary = Summary()
    texts = (message(f"MESSAGE {uri}", to=uri, cseq="1 MESSAGE", call=uri) for uri in (SOS, "tel:112", ORDINARY))
    assert decoded(*frames(*texts), summary=summary) == []
    assert summary.unread == {"SIP MESSAGE to an emergency service": 2}


def test_a_position_for_an_emergency_call_that_began_unseen_is_named_as_not_read():
    summary = Summary()
    assert decoded(*frames(within("UPDATE", 2, THERE)), summary=summary) == []
    assert summary.unread == {"SIP position for an emergency call whose INVITE was not seen": 1}


def passed_on(at, data):
    """By the host that the other frames go to."""
    return at, 0, ETHERNET, udp(data).replace(bytes([192, 0, 2, 1, 192, 0, 2, 2]), bytes([192, 0, 2, 2, 192, 0, 2, 3]))


def test_a_b2bua_s_leg_is_the_same_call_and_it_ends_when_both_do():
    story = [*frames(message()), passed_on(0.1, located(HERE, call=2)), passed_on(1, message(503, call=2, tag="x"))]
    assert (outcomes(calls := tapped(*story)), latitudes(calls[0])) == (["ringing"], [38.7])
    assert outcomes(tapped(*story, *frames((2, message(503, tag="y"))))) == ["dropped"]
    mark = "P-Charging-Vector: icid-value=17;orig-ioi=a"
    assert len(tapped(*frames(message(INVITE, mark), message(INVITE, mark, call=2, sender="<sip:proxy@b>")))) == 1


def test_in_doubt_another_call_id_is_another_call():
    assert len(tapped(*frames(message(), message(call=2)))) == 2
    assert len(tapped(*frames(message(), message(call=2)), passed_on(0.3, message(call=3)))) == 3
    assert len(tapped(*frames(message()), passed_on(6, message(call=2)))) == 2
    assert len(tapped(*frames(message()), passed_on(1, message(call=2, sender="<tel:+351910000002>")))) == 2
    assert len(tapped(*frames(located(HERE)), passed_on(1, located(THERE, call=2)))) == 2


def with_geodetic(message, content):
    return message[:-1] + tlv(0x81, content) + b"\0"


def test_the_geodetic_parameter_alone_beside_the_cell_and_damaged():
    link = Wire("mtp3")
    iams = [
        (iam(), GEODETIC[0]),
        (iam(calling="910000002", redirecting=LISBON), GEODETIC[0]),
        (iam(calling="910000003"), b"\x03\x81\x37"),
    ]
    calls = decoded(*(link.isup(0, with_geodetic(*each), cic=cic) for cic, each in enumerate(iams, 1)))
    assert list(map(latitudes, calls)) == [[38.707741], [38.714167, 38.707741], [None]]
    assert calls[2].record.field_problems == ("location: geodetic parameter: cut short",)
    assert "Position: 38.707741, -9.136591; within 99 m; confidence 68% (geodetic)" in explain(calls[0], RULES)
    assert decoded(link.isup(0, with_geodetic(iam("213456789"), GEODETIC[0]))) == []


def test_sip_i_takes_a_pidf_and_its_updates():
    invite = message(INVITE, body=multipart(("application/isup", iam(calling="910000002")), (PIDF, HERE)))
    call = call_of(invite, message(via="ba"), within("UPDATE", 2, THERE))
    assert (call.record.protocol, call.record.calling, latitudes(call)) == ("isup", "910000002", [38.7, 38.8])


def test_one_call_seen_as_sip_and_as_isup_is_one_record():
    assert len(decoded(*frames(message(INVITE, DIVERSION)), Wire("m3ua").isup(0.2, iam(redirecting=LISBON)))) == 1


def test_explain_shows_each_request_and_each_position():
    text = explain(call_of(located(HERE, INVITE, DIVERSION), (9, within("UPDATE", 2, pidf(circle(91))))), RULES)
    assert "112L's digits: 38.714167, -9.138333; within 750 m (TMN)" in text
    assert "0.000  38.700000, -9.100000; within 24 m; confidence 95%; by GPS (pidf)" in text
    assert "DAMAGED: location: PIDF-LO: coordinates out of range" in text
    assert "Annex" not in text


def test_xml_and_asn1_are_imported_only_for_a_body_that_needs_them(tmp_path):
    def imported(path):
        command = [sys.executable, "-X", "importtime", "-m", "dispatchd", "decode", path]
        told = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        return [name for name in ("expat", "asn1tools") if name in told]

    (tmp_path / "sip.pcapng").write_bytes(capture(frames(located(HERE))))
    assert imported(CAPTURES / "isup_sip_i_udp.pcap") == []
    assert imported(tmp_path / "sip.pcapng") == ["expat"]
