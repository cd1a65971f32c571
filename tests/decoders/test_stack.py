import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoders import sctp as sctp_layer
from tests.decoders.recorder import Recorder, over_sctp
from tests.decoders.wire import ANM, ETHERNET, LAPD, MTP3, REL, chunk, iam, m3ua, mangled, octets

SCTP_PACKET = octets("""
    0b59 0b59 00000007 deadbeef     # ports, verification tag, a wrong checksum
    03 00 0010 00000001 0000ffff 0000 0000  # SACK
    00 03 0034 00000001 0001 0000 00000003  # DATA: whole, 52 octets, TSN 1, stream 1, sequence 0, M3UA
    01 00 01 01 00000024            # M3UA version 1, transfer, payload data, 36 octets
    0006 0008 00000001              # routing context
    0210 0014 00a01005 0000106a     # protocol data: a 24-bit OPC, DPC 4202
    05 02 00 07                     # ISUP, national network, priority, link selection
    07f1 0900                       # CIC 263 under spare bits; ANM
    00000000                        # zeros after the last chunk
""")
IPV4 = octets("""
    46 00 006c 0000 4000            # version 4 with one word of options, 108 octets, don't fragment
    40 84 0000 c0000201 c0000202    # TTL, SCTP, no checksum, addresses
    01010100                        # options
""")
IPV6 = octets(f"""
    60000000 005c 00 40             # version 6, 92 octets, hop-by-hop options next, hop limit
    {"20010db8" + "00" * 12} {"20010db8" + "11" * 12}
    84 00 0104 00000000             # SCTP next, padding
""")
CARRIAGES = {
    "Ethernet with a trailer": (ETHERNET, bytes(12) + b"\x08\x00" + IPV4 + SCTP_PACKET + b"\xaa" * 4),
    "QinQ and IPv6": (ETHERNET, bytes(12) + bytes.fromhex("88a8 0001 8100 0002 86dd") + IPV6 + SCTP_PACKET),
    "Linux cooked": (113, bytes(14) + b"\x08\x00" + IPV4 + SCTP_PACKET),
    "Linux cooked v2": (276, b"\x86\xdd" + bytes(18) + IPV6 + SCTP_PACKET),
}
MTP3_FRAME = octets("85 6a500114 0700 0900  # national ISUP; DPC 4202, OPC 4101, link 1; CIC 7; ANM")
LAPD_FRAME = octets("02 81 0000 08018507  # SAPI 0, the network's command, TEI 64; I frame; CONNECT")


@pytest.mark.parametrize("name", CARRIAGES)
def test_m3ua_in_each_carriage(name):
    seen = Recorder(*CARRIAGES[name])
    assert seen.messages == [((4202, 0xA01005, 263, 2), False, ANM)]
    assert not seen.tally.malformed


def test_mtp3():
    assert Recorder(MTP3, MTP3_FRAME).messages == [((4101, 4202, 7, 2), True, ANM)]


def test_lapd_passes_on_only_call_control():
    receiver_ready, management = bytes.fromhex("02010102"), bytes.fromhex("fcff030f000001ff")
    assert Recorder(LAPD, receiver_ready, management, LAPD_FRAME).messages == [(0, True, 64, LAPD_FRAME[4:])]


def test_a_bad_chunk_costs_only_itself():
    seen = Recorder(ETHERNET, over_sctp(chunk(b"rubbish"), chunk(b"", 2), chunk(m3ua(ANM), 3)))
    assert seen.contents == [ANM]
    assert seen.tally.malformed == {"bad M3UA header": 1, "SCTP DATA chunk with no data": 1}


def test_a_frame_cut_by_the_snap_length_gives_what_it_has():
    whole = over_sctp(chunk(m3ua(ANM)), chunk(m3ua(iam()), 2))
    seen = Recorder(ETHERNET, whole[: whole.index(iam()) + 15])
    assert (seen.contents, seen.tally.malformed) == ([ANM, iam()[:15]], {"SCTP chunk cut short": 1})


def test_a_retransmission_has_the_same_tag_tsn_and_content_on_any_path():
    first = chunk(m3ua(ANM))
    frames = [over_sctp(first), over_sctp(first, host=2), over_sctp(first, tag=8), over_sctp(chunk(m3ua(REL)))]
    seen = Recorder(ETHERNET, *frames)
    assert (seen.contents, seen.tally.skipped) == ([ANM, ANM, REL], {"SCTP retransmission": 1})


def test_chunks_are_remembered_for_minutes_and_then_forgotten():
    frame, idle = over_sctp(chunk(m3ua(ANM))), over_sctp()
    assert Recorder(ETHERNET, (110, frame), (125, idle), (170, frame)).contents == [ANM]
    assert Recorder(ETHERNET, (0, frame), (130, idle), (260, frame)).contents == [ANM, ANM]


@given(st.permutations([0, 1, 2, 3, 4, 5, 1, 5]))
def test_fragments_in_any_order_across_the_end_of_the_tsns(order):
    pieces = [
        (part, flags)
        for whole in (m3ua(iam()), m3ua(REL))
        for part, flags in zip((whole[:9], whole[9:20], whole[20:]), (2, 0, 1), strict=True)
    ]
    frames = [over_sctp(chunk(pieces[index][0], (index - 2) % 2**32, pieces[index][1])) for index in order]
    seen = Recorder(ETHERNET, *frames)
    assert (sorted(seen.contents), seen.tally.malformed) == ([iam(), REL], {})


def test_waiting_fragments_are_bounded_and_counted(monkeypatch):
    monkeypatch.setattr(sctp_layer, "MAX_WAITING_FRAGMENTS", 2)
    whole = m3ua(ANM)
    chunks = [chunk(whole[:9], 1, 2), chunk(b"x", 5, 0), chunk(b"y", 7, 0), chunk(whole[9:], 2, 1)]
    seen = Recorder(ETHERNET, over_sctp(*chunks))
    assert (seen.contents, seen.tally.malformed) == ([], {"SCTP fragment of a message never completed": 4})


@pytest.mark.parametrize(("link_type", "frame"), [*CARRIAGES.values(), (MTP3, MTP3_FRAME), (LAPD, LAPD_FRAME)])
@settings(max_examples=200)
@given(data=st.data())
def test_no_error_escapes_and_no_empty_message_is_passed_on(link_type, frame, data):
    assert all(Recorder(link_type, data.draw(mangled(frame))).contents)
