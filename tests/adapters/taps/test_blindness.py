"""The alarms of a tap that cannot read what reaches it, gets cut frames, or hears one direction."""

import socket
import ssl
import struct
from urllib.request import HTTPSHandler, ProxyHandler, Request, build_opener

import pytest
from scapy.layers.inet import TCP, UDP

from decoders import directions
from decoders.errors import CaptureError
from dispatchd.adapters.taps.one_way import OneWayWatch
from dispatchd.adapters.taps.tap_alarms import Watch
from gateway.reading import CallReader
from gateway.rules import CallRules
from gateway.taps.stream import CaptureStream
from gateway.taps.tap import TapStatus
from tests.adapters.taps.support import alarm, await_alarm
from tests.decoders import wire
from tests.decoders.recorder import over_sctp
from tests.decoders.test_carriage import FRAGMENTS, RAW_IP, v4
from tests.decoders.test_cuts import CALL, snapped_pcap
from tests.decoders.test_frame_numbers import NOTE, TUP
from tests.decoders.test_links import MTP2, basic, checked
from tests.decoders.test_sip_and_tcp import invite, sip
from tests.decoders.test_wrappers import KNOWN, on_ip
from tests.decoders.wire import ACM, ANM, ETHERNET, LAPD, MTP3, REL, RLC, pcap
from tests.support import Daemon, eventually

ORDINARY = wire.iam(called="213000000")
ESP = on_ip(50, bytes(40))
FILL_IN = checked(basic(b""))


class Daemons:
    """The taps of one daemon, with a clock that the test turns."""

    def __init__(self, *, ignored=(), bursts=()):
        self.now, self.one_way, self.taps = 0, OneWayWatch(), {}
        for name in "abc":
            status = TapStatus()
            stream = CaptureStream(CallReader(CallRules(), status), status)
            self.taps[name] = stream, Watch(name, status, 300, 0, ignored)
            self.one_way.add(name, status, 300, comes_in_bursts=name in bursts)

    def send(self, capture, tap="a"):
        stream, _ = self.taps[tap]
        list(stream.feed(capture))
        stream.end()
        return self

    def after(self, seconds):
        """The alarms at the end, by tap and kind. `self.ever` has all that were raised on the way."""
        self.ever = {}
        for _ in range(seconds):
            self.now += 1
            one_way = self.one_way.look(self.now)
            active = {
                f"{name} {kind}": text
                for name, (_, watch) in self.taps.items()
                for kind, text in watch.conditions(self.now, one_way[name]).items()
                if text and kind != "tap_silent"
            }
            self.ever |= active
        return active


def isup(calls, forward=(ORDINARY, REL), backward=(ACM, ANM, RLC), far=2):
    return [
        unit
        for cic in range(1, calls + 1)
        for unit in (*(wire.mtp3(m, cic, 1, far) for m in forward), *(wire.mtp3(m, cic, far, 1) for m in backward))
    ]


def on_mtp2(units):
    return [checked(basic(unit, number % 128)) for number, unit in enumerate(units)]


def on_m3ua(units, first=0):
    frames = []
    for tsn, unit in enumerate(units, first):
        (label,) = struct.unpack_from("<I", unit, 1)
        message = wire.m3ua(unit[7:], unit[5])
        message = message[:12] + struct.pack(">II", label >> 14, label & 0x3FFF) + message[20:]
        frames.append(over_sctp(wire.chunk(message, tsn)))
    return frames


def damaged(frame):
    return frame[:-1] + bytes([frame[-1] ^ 1])


@pytest.mark.parametrize(
    ("capture", "cause"),
    [
        (pcap(MTP3, [TUP]), "TUP"),
        (pcap(ETHERNET, [KNOWN["GTP-U"]]), "call signalling in GTP-U"),
        (pcap(RAW_IP, [bytes(v4() / TCP(dport=5061) / b"\x17\3\3\0\4abcd")]), "SIP or H.323 over TLS (encrypted)"),
        (wire.section() + wire.interface(1) + wire.interface(147) + wire.packet(1, 0, b"?"), "link type 147"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_signalling_that_is_not_read_is_an_alarm_even_on_a_healthy_link_and_clears(capture, cause):
    daemon = Daemons().send(pcap(MTP3, isup(20))).send(capture)
    assert daemon.after(1) == {"a tap_unreadable": f"a: calls may be missed, as it cannot read: {cause}"}
    assert daemon.after(100), "a quiet link does not show that the cause has passed"
    assert not daemon.send(pcap(MTP3, isup(1))).after(1)
    daemon = Daemons().send(capture)
    assert (bool(daemon.after(299)), daemon.after(2)) == (True, {})


def test_a_stream_of_an_unknown_link_type_is_named():
    daemon = Daemons()
    with pytest.raises(CaptureError, match="unknown link type"):
        daemon.send(pcap(147, [b"?"]))
    assert daemon.after(1)["a tap_unreadable"].endswith("link type 147")


def test_a_cause_can_be_ignored():
    daemon = Daemons(ignored=["call signalling in gtp-u"]).send(pcap(ETHERNET, [KNOWN["GTP-U"]]))
    assert not daemon.after(9)
    assert daemon.send(pcap(MTP3, [TUP])).after(1)["a tap_unreadable"].endswith("read: TUP")


@pytest.mark.parametrize(("frame", "cause"), [(ESP, "IPsec ESP"), (b"runt", "link header cut short")])
def test_what_may_be_anything_is_an_alarm_only_while_no_signalling_is_read(frame, cause):
    daemon, others = Daemons(), pcap(ETHERNET, [frame] * 50)
    assert not daemon.send(others).after(2)
    assert daemon.after(2)["a tap_unreadable"].endswith(cause)
    assert not daemon.send(pcap(MTP2, [FILL_IN])).after(1)
    assert not any(daemon.send(others).after(29) for _ in range(10))
    assert daemon.send(others).after(29)


def test_stray_bad_frames_are_counts_and_a_link_gone_bad_is_an_alarm():
    daemon, good = Daemons(), on_mtp2(isup(4))
    for minute in range(1, 30):
        frames = [*good, damaged(good[0]), *[damaged(FILL_IN), FILL_IN] * 9]
        daemon.send(pcap(MTP2, [(minute * 60, frame) for frame in frames])).after(5)
        assert not daemon.ever
    assert (
        daemon.send(pcap(MTP2, [*good[:2], *map(damaged, good)])).after(1)["a tap_unreadable"].endswith("check bytes")
    )
    assert daemon.send(pcap(MTP2, good)).after(1)
    assert not daemon.send(pcap(MTP2, on_mtp2(isup(20)))).after(1)


def test_a_quiet_link_whose_every_message_fails_is_an_alarm():
    daemon, frames = Daemons(), [*[FILL_IN] * 3, damaged(on_mtp2(isup(1))[0])]
    assert [bool(daemon.send(pcap(MTP2, frames)).after(100)) for _ in range(5)] == [False] * 4 + [True]


def test_invites_that_a_port_filter_leaves_incomplete_are_an_alarm():
    firsts = [bytes(v4(id=call, flags="MF") / UDP() / invite(call)[:96]) for call in range(5)]
    alive = [frame[14:] for frame in on_m3ua(isup(1))]
    daemon = Daemons().send(pcap(RAW_IP, [*firsts, FRAGMENTS[4][1], *((40, frame) for frame in alive)]))
    assert not daemon.after(1)
    daemon.send(pcap(RAW_IP, [*((50, frame) for frame in firsts), (99, alive[0])]))
    assert daemon.after(1)["a tap_unreadable"].endswith("read: IP datagram of signalling never completed")


def test_a_snap_length_is_one_alarm_that_names_it_and_clears():
    daemon = Daemons().send(snapped_pcap(ETHERNET, [*on_m3ua(isup(9, forward=(REL,))), *[CALL] * 9], 96))
    text = "a: frames are cut, so calls or positions may be missed: snap length of 96 bytes"
    assert daemon.after(9) == {"a tap_frames_cut": text}
    assert not daemon.send(pcap(MTP3, isup(1))).after(60)


def test_cut_frames_of_other_traffic_and_one_sliced_frame_are_no_alarm_but_slicing_is():
    daemon = Daemons().send(pcap(MTP3, isup(9)))
    daemon.send(snapped_pcap(RAW_IP, [bytes(v4() / UDP() / (b"\x80" * 900))] * 9, 600))
    assert not daemon.send(pcap(ETHERNET, [CALL[:100]])).after(9)
    assert (
        "sliced before the capture to 100" in daemon.send(pcap(ETHERNET, [CALL[:100]] * 2)).after(9)["a tap_frames_cut"]
    )
    assert list(Daemons().send(pcap(ETHERNET, [CALL[:100]])).after(9)) == ["a tap_frames_cut"]


def test_a_probes_own_notes_do_not_hide_its_silence():
    daemon = Daemons()
    daemon.send(wire.section() + wire.interface(MTP3) + NOTE)
    assert daemon.taps["a"][1].conditions(300)["tap_silent"]


def dss1(calls, from_network):
    kinds = (wire.SETUP, wire.DISCONNECT) if from_network else (wire.CONNECT, wire.RELEASE)
    return [
        wire.lapd(kind, reference=call, from_network=from_network, flag=not from_network)
        for call in calls
        for kind in kinds
    ]


def sip_i(forward):
    packet = v4() if forward else type(v4())(src="192.0.2.2", dst="192.0.2.1")
    lines = ["BYE sip:a@b SIP/2.0"] if forward else ["SIP/2.0 180 Ringing", "SIP/2.0 200 OK"]
    texts = [text for call in range(1, 6) for text in [invite(call)] * forward + [sip(line, call) for line in lines]]
    return pcap(RAW_IP, [bytes(packet / UDP() / text) for text in texts])


FORWARD, BACKWARD = isup(5, backward=()), isup(5, forward=())
HALVES = {
    "ISUP from point code 1 to 2": (pcap(ETHERNET, on_m3ua(FORWARD)), pcap(MTP2, on_mtp2(BACKWARD))),
    "ISUP from point code 2 to 1": (pcap(MTP3, BACKWARD), pcap(MTP3, FORWARD)),
    "DSS1 on interface 0 from the network": (pcap(LAPD, dss1(range(1, 6), True)), pcap(LAPD, dss1(range(1, 6), False))),
    "DSS1 on interface 0 from the user": (pcap(LAPD, dss1(range(1, 6), False)), pcap(LAPD, dss1(range(1, 6), True))),
    "SIP from one host to another": (sip_i(True), sip_i(False)),
}


@pytest.mark.parametrize("name", HALVES)
@pytest.mark.parametrize("other_tap", "ab")
def test_one_direction_is_an_alarm_until_any_tap_hears_the_other(name, other_tap):
    one, other = HALVES[name]
    daemon = Daemons().send(one)
    assert daemon.after(7) == {"a tap_one_way": f"a: it sees one direction, and no tap the other: {name}"}
    daemon.send(other, other_tap).after(30)
    assert not daemon.ever


@pytest.mark.parametrize("name", HALVES)
@pytest.mark.parametrize("lag_s", [1, 4])
def test_a_tap_for_each_direction_is_no_alarm_until_one_of_them_loses_its_own(name, lag_s):
    one, other = HALVES[name]
    daemon = Daemons()
    assert not daemon.send(one).after(lag_s)
    daemon.send(other, "b").after(200)
    assert not daemon.ever
    again = pcap(ETHERNET, on_m3ua(FORWARD, 100)) if name.endswith("1 to 2") else one  # Not a retransmission.
    assert list(daemon.send(again).after(7)) == ["a tap_one_way"]
    assert not daemon.after(300), "with no more calls there is nothing to tell by"


def test_an_interface_for_each_direction_is_no_alarm():
    packets = [wire.packet(side, 0, frame) for side in (0, 1) for frame in dss1(range(1, 9), bool(side))]
    daemon = Daemons().send(b"".join([wire.section(), wire.interface(LAPD) * 2, *packets]))
    daemon.after(30)
    assert not daemon.ever


def test_another_links_directions_are_no_excuse():
    daemon = Daemons().send(pcap(MTP3, FORWARD)).send(pcap(MTP3, isup(5, far=3)), "b")
    assert list(daemon.after(7)) == ["a tap_one_way"]
    calls = range(1, 6)
    daemon = Daemons().send(pcap(LAPD, dss1(calls, True))).send(pcap(LAPD, dss1(calls, True) + dss1(calls, False)), "b")
    assert list(daemon.send(pcap(LAPD, dss1([77], False)), "c").after(7)) == ["a tap_one_way"]


def test_a_folder_may_be_late_with_its_direction():
    daemon = Daemons(bursts="b").send(pcap(MTP3, BACKWARD), "b").send(pcap(MTP3, FORWARD))
    assert not any(daemon.send(pcap(MTP3, FORWARD)).after(29) for _ in range(10))
    assert [list(daemon.send(pcap(MTP3, FORWARD)).after(29)) for _ in range(2)][-1] == ["a tap_one_way"]


def test_a_few_test_calls_page_nobody_however_many_days_they_are_sent_on():
    daemon = Daemons()
    for _ in range(3):
        daemon.send(pcap(MTP3, isup(45, (wire.iam(),), ())))
        daemon.send(pcap(LAPD, [wire.lapd(wire.SETUP, reference=call) for call in range(1, 46)]), "b").after(9)
        assert not daemon.ever
        daemon.now += 3600
    assert daemon.send(pcap(MTP3, isup(50, (wire.iam(),), ()))).after(7)


def test_routes_are_bounded_and_go_whole(monkeypatch):
    monkeypatch.setattr(directions, "MAX_STREAMS", 7)
    daemon = Daemons().send(pcap(MTP3, [unit for far in range(2, 40) for unit in isup(5, far=far)]))
    assert not daemon.after(9)
    assert len(daemon.taps["a"][0]._status.directions.streams) <= 7


def scrape(site, daemon):
    token = (site.folder / "metrics-token").read_text().strip()
    request = Request(daemon.endpoints["api"] + "/metrics", headers={"Authorization": f"Bearer {token}"})
    trust = HTTPSHandler(context=ssl.create_default_context(cafile=site.folder / "tls/ca.pem"))
    with build_opener(ProxyHandler({}), trust).open(request, timeout=20) as answer:
        return answer.read().decode()


def test_a_daemon_raises_each_alarm_from_each_kind_of_tap(site, tmp_path):
    (ring := tmp_path / "ring").mkdir()
    taps = "taps.a.listen=5112", "taps.b.fifo=run/tap", f"taps.c.folder={ring}"
    with Daemon(site.folder, *taps, "taps.b.ignore_unread=[call signalling in GTP-U]") as daemon:
        port = int(daemon.endpoints["taps.a"].rpartition(":")[2])
        with socket.create_connection(("127.0.0.1", port), 10) as sender:
            sender.sendall(pcap(MTP3, FORWARD))
            (site.folder / "run/tap").write_bytes(pcap(ETHERNET, [KNOWN["GTP-U"], KNOWN["TZSP"]]))
            (ring / "1.pcap").write_bytes(snapped_pcap(ETHERNET, [CALL], 70))
            await_alarm(
                site, "tap_unreadable", "run/tap: calls may be missed, as it cannot read: call signalling in TZSP"
            )
            await_alarm(site, "tap_frames_cut", "snap length of 70 bytes")
            await_alarm(site, "tap_one_way", "ISUP from point code 1 to 2")
            (site.folder / "run/tap").write_bytes(pcap(MTP3, [*BACKWARD, b"?"]))
            eventually(lambda: not alarm(site, "tap_one_way"))
        counts = (
            'unread_total{tap="b"} 2',
            'malformed_total{tap="b"} 1',
            'cut_total{tap="c"} 1',
            'messages_total{tap="a"} 10',
        )
        eventually(lambda: all(f"dispatchd_tap_{count}.0" in scrape(site, daemon) for count in counts))
