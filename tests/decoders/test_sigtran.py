import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoders.ansi import is_ansi_iam
from tests.decoders.recorder import Recorder, over_sctp
from tests.decoders.wire import ANM, ETHERNET, MTP3, REL, chunk, iam, m3ua, mangled, mtp3, octets

IAM = iam()
SETUP = bytes.fromhex("08010105")
ANSI_IAM = octets("""
    01 00 6001 0a       # IAM; nature of connection, forward call indicators, category
    03 06 0a            # pointers: user service information, called party number, optional part
    03 8090a2           # speech, 64 kbit/s, mu-law
    04 8310 1102        # 112
    0a 07 0313 0252551000 00
""")


def adaptation(message_class, message_type, *parameters, body=b""):
    body += b"".join(struct.pack(">HH", tag, len(v) + 4) + v + bytes(-len(v) % 4) for tag, v in parameters)
    return struct.pack(">4BI", 1, 0, message_class, message_type, len(body) + 8) + body


def iua(message_type, interface=(1, b"\0\0\0\3")):
    return adaptation(5, message_type, interface, (5, b"\0\x81\0\0"), (0x0E, SETUP))


MESSAGES = {
    "M3UA": m3ua(IAM),
    "M3UA draft 6": adaptation(1, 1, (1, bytes(4)), (2, mtp3(IAM))),
    "M2UA": adaptation(6, 1, (1, bytes(4)), (0x300, mtp3(IAM))),
    "M2UA with a priority": adaptation(6, 1, (3, b"span 1"), (0x301, b"\0" + mtp3(IAM))),
    "M2PA": adaptation(11, 1, body=bytes(9) + mtp3(IAM)),
}


@pytest.mark.parametrize("name", MESSAGES)
@pytest.mark.parametrize("identifier", [0, 2, 3, 5, 0x03000000])
def test_the_layer_is_told_from_the_content(name, identifier):
    message = MESSAGES[name]
    pieces = chunk(message[:12], 2, 2, identifier), chunk(message[12:], 3, 1, identifier)
    seen = Recorder(ETHERNET, over_sctp(chunk(message, protocol=identifier)), over_sctp(*pieces))
    assert (seen.messages, seen.tally.malformed) == ([((1, 2, 1, 2), True, IAM)] * 2, {})


def test_other_payloads_and_management_raise_no_alarm():
    chunks = [
        chunk(b"GET / HTTP/1.1\r\n", 1, protocol=0),
        chunk(b"the start of a page", 2, flags=2, protocol=0),
        chunk(adaptation(3, 3), 4),
        chunk(adaptation(11, 1, body=bytes(8)), 5, protocol=5),
    ]
    seen = Recorder(ETHERNET, over_sctp(*chunks))
    assert (seen.messages, seen.tally.malformed, seen.tally.unread, seen.tally.skipped.total()) == ([], {}, {}, 4)


def test_an_assumed_payload_needs_no_sound_length_and_shuts_out_the_others():
    frame = over_sctp(chunk(MESSAGES["M2UA"][:4] + bytes(4) + MESSAGES["M2UA"][8:], protocol=0))
    assert Recorder(ETHERNET, frame).contents == []
    seen = Recorder(ETHERNET, frame, over_sctp(chunk(m3ua(ANM), 2)), sctp_payload="m2ua")
    assert (seen.contents, seen.tally.unread) == ([IAM], {"SIGTRAN other than the layer assumed": 1})


def between(source, destination, tag, content):
    frame = over_sctp(content, tag=tag)
    return frame[:26] + bytes([192, 0, 2, source, 192, 0, 2, destination]) + frame[34:]


def test_an_iua_link_has_one_name_in_both_directions_and_on_both_paths():
    acknowledgement = bytes.fromhex("03000010") + bytes(12)
    frames = [
        between(1, 9, 100, chunk(iua(2), 1, protocol=1)),
        between(9, 1, 200, acknowledgement),
        between(19, 11, 200, chunk(iua(1), 1, protocol=1)),
        between(11, 19, 100, chunk(iua(4), 2, protocol=1)),
        between(2, 9, 300, chunk(iua(2), 1, protocol=1)),
        between(2, 9, 300, chunk(iua(2, (3, b"e1\x1b")), 2, protocol=1)),
    ]
    assert Recorder(ETHERNET, *frames).messages == [
        ("192.0.2.1:2905/3", False, 64, SETUP),
        ("192.0.2.1:2905/3", True, 64, SETUP),
        ("192.0.2.1:2905/3", False, 64, SETUP),
        ("192.0.2.2:2905/3", False, 64, SETUP),
        ("192.0.2.2:2905/e1\\x1b", False, 64, SETUP),
    ]


def test_ansi_over_m3ua_is_counted_unless_itu_is_assumed():
    frame = over_sctp(chunk(m3ua(ANSI_IAM)))
    seen = Recorder(ETHERNET, frame)
    assert (seen.contents, seen.tally.unread) == ([], {"ANSI ISUP": 1})
    assert Recorder(ETHERNET, frame, isup="itu").contents == [ANSI_IAM]
    assert Recorder(MTP3, mtp3(IAM), isup="ansi").tally.unread == {"ANSI ISUP": 1}


@pytest.mark.parametrize(("first", "reason"), [(ANSI_IAM, "ANSI ISUP"), (IAM, "ISUP behind a 24-bit MTP3 label")])
@given(selection=st.integers(0, 31))
def test_a_wide_label_is_counted_in_both_directions(first, reason, selection):
    def unit(route, message):
        return b"\x85" + bytes.fromhex(route) + bytes([selection, 7, 0]) + message

    seen = Recorder(MTP3, unit("010203040506", first), unit("040506010203", ANM), unit("010203040506", REL), mtp3(IAM))
    assert (seen.contents, seen.tally.unread) == ([IAM], {reason: 3})


@pytest.mark.parametrize("medium", [0, 3])
def test_no_damaged_octet_makes_an_itu_iam_ansi(medium):
    sound = IAM[:5] + bytes([medium]) + IAM[6:]
    damaged = [sound[:at] + bytes([octet]) + sound[at + 1 :] for at in range(len(sound)) for octet in range(256)]
    assert not any(map(is_ansi_iam, damaged))
    assert Recorder(MTP3, *map(mtp3, damaged)).contents == damaged


@pytest.mark.parametrize(("service", "reason"), [(4, "TUP"), (13, "BICC")])
def test_other_call_control_is_counted(service, reason):
    assert Recorder(MTP3, bytes([0x80 | service]) + mtp3(IAM)[1:]).tally.unread == {reason: 1}


@settings(max_examples=500)
@given(mangled(*MESSAGES.values(), iua(2), m3ua(ANSI_IAM)), st.sampled_from([0, 3]))
def test_no_error_escapes_and_no_empty_message_is_passed_on(message, identifier):
    assert all(Recorder(ETHERNET, over_sctp(chunk(message, protocol=identifier))).contents)
