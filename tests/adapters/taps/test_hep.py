import contextlib
import socket
import threading
import time
from ipaddress import ip_network
from urllib.parse import urlsplit

import pytest

from dispatchd.adapters.taps import Taps
from dispatchd.adapters.taps.tap_alarms import Watch
from dispatchd.base.errors import Failure
from dispatchd.base.listening import bind_tcp_and_udp
from dispatchd.site.budgets import wanted_budgets
from gateway.rules import CallRules
from gateway.taps import hep_connection
from gateway.taps.hep import HepTap
from gateway.taps.senders import Hosts, Lately, Roll
from tests.adapters.taps.support import HEADER, await_alarm, expect, iam, query, record
from tests.adapters.taps.test_blindness import scrape
from tests.adapters.taps.test_settings import load
from tests.decoders import wire
from tests.decoders.test_hep import JSON_IAM, PACKETS, chunk, hep3, of_size
from tests.decoders.test_sip_and_tcp import invite
from tests.support import Daemon, eventually

KEY = chunk(14, b"open-sesame")


def send(address, *datagrams, source="127.0.0.1"):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind((source, 0))
        for each in datagrams:
            sender.sendto(each, address)


class Rig:
    """A tap on real sockets, with its alarms and no daemon."""

    def __init__(self, stack, *, password=None, silence_s=300, wait=False):
        self.sockets = tuple(map(stack.enter_context, bind_tcp_and_udp("hep", "127.0.0.1", 0)))
        self.address, self.calls, self._stack = self.sockets[0].getsockname(), [], stack
        roll, allowed = Roll(4, 4, silence_s), [ip_network("127.0.0.0/30")]
        self.tap = HepTap(CallRules(), self.sockets, allowed, roll, password=password)
        self.watch = Watch("hep", self.tap.status, silence_s, time.monotonic())
        if not wait:
            self.start()

    def start(self):
        stopping = threading.Event()
        thread = threading.Thread(target=self.tap.run, args=(self.calls.append, stopping))
        thread.start()
        self._stack.callback(lambda: [each.close() for each in self.tap._senders])
        self._stack.callback(thread.join)
        self._stack.callback(stopping.set)

    def connect(self, source="127.0.0.1"):
        return self._stack.enter_context(socket.create_connection(self.address, 10, (source, 0)))

    def located(self):
        return {int(call.record.calling[-1]): bool(call.record.location) for call in self.calls.copy()}

    def alarms(self):
        return {kind: text for kind, text in self.watch.conditions(time.monotonic()).items() if text}

    def await_alarm(self, kind, words):
        eventually(lambda: words in self.alarms().get(kind, ""), 10)


@pytest.fixture
def rig():
    with contextlib.ExitStack() as stack:
        yield lambda **settings: Rig(stack, **settings)


def test_the_largest_packets_come_by_udp_and_tcp(rig):
    hep = rig()
    send(hep.address, of_size(65_507, 1))
    hep.connect().sendall(of_size(65_535, 2) + PACKETS["1"].replace(invite(), invite(3)))
    eventually(lambda: hep.located() == {1: True, 2: True, 3: True})
    assert not hep.alarms()


@pytest.mark.parametrize(
    ("data", "fault"),
    [
        (hep3(invite(), chunk(14, b"open-sesam")), "a wrong password"),
        (hep3(invite()), "no password"),
        (PACKETS["1"], "HEP 1, which has no password"),
    ],
    ids=["wrong", "none", "old"],
)
def test_a_packet_without_the_password_is_refused_even_behind_one_with_it(rig, data, fault):
    hep = rig(password=b"open-sesame")
    send(hep.address, hep3(invite(2), KEY) + data, data)
    hep.connect().sendall(hep3(invite(3), KEY) + data + hep3(invite(4), KEY))
    hep.await_alarm("tap_refusing", f"hep: calls are being refused: 127.0.0.1 sends {fault}")
    eventually(lambda: hep.located().keys() == {2, 3, 4})
    assert "sesam" not in str(hep.alarms())


def test_a_stranger_is_turned_away_and_named_unless_it_only_scans(rig):
    hep = rig()
    send(hep.address, b"scan", source="127.0.0.7")
    send(hep.address, hep3(invite(1)), source="127.0.0.8")
    hep.await_alarm("tap_stranger", "turned away: 127.0.0.8")
    assert hep.connect("127.0.0.9").recv(1) == b""
    hep.await_alarm("tap_stranger", "turned away: 127.0.0.8; 127.0.0.9")
    assert (hep.calls, hep.tap.status.frames) == ([], 0)


@pytest.mark.parametrize(("off_s", "way"), [(-3600, "behind"), (3600, "ahead")])
def test_a_wrong_clock_is_told_and_changes_no_call(rig, off_s, way):
    hep, now = rig(), int(time.time())
    send(hep.address, hep3(invite(1), chunk(9, now.to_bytes(4))), hep3(invite(2)))
    send(hep.address, hep3(invite(3), chunk(9, (now + off_s).to_bytes(4))), source="127.0.0.2")
    hep.await_alarm("tap_clock", f"that late: 127.0.0.2 ({way})")
    assert [now <= call.record.time.timestamp() <= time.time() for call in hep.calls] == [True] * 3


@pytest.mark.parametrize(
    ("data", "kind", "words"),
    [
        (JSON_IAM, "tap_unreadable", "the location, which ISUP as JSON leaves out"),
        (invite(), "tap_unreadable", "SIP that is not in HEP"),
        (hep3(invite())[:-12], "tap_frames_cut", "HEP packet shorter than it says"),
        (b"HEP3\0\x0c\0\0\0\1\0\0", "tap_dropping", "bad HEP chunk length"),
    ],
    ids=["JSON", "bare", "cut", "malformed"],
)
def test_one_datagram_that_may_cost_a_call_or_its_position_is_an_alarm(rig, data, kind, words):
    send((hep := rig()).address, data)
    hep.await_alarm(kind, words)


def test_datagrams_that_the_kernel_drops_are_counted_though_none_follows(rig):
    hep = rig(wait=True)
    hep.sockets[1].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    send(hep.address, *[hep3(invite())] * 100)
    hep.start()
    hep.await_alarm("tap_dropping", "datagram dropped by the kernel")
    eventually(lambda: hep.tap.status.frames + hep.tap.status.drops.total() == 100)


def test_a_silent_proxy_is_named_while_another_speaks_until_it_is_back_by_any_transport(rig):
    hep = rig(silence_s=0.4)
    send(hep.address, hep3(invite()), source="127.0.0.2")
    eventually(lambda: send(hep.address, hep3(b"\r\n")) or hep.alarms().get("tap_silent", "").endswith("m 127.0.0.2"))
    back = hep.connect("127.0.0.2")
    eventually(lambda: send(hep.address, hep3(b"\r\n")) or back.sendall(hep3(b"\r\n")) or not hep.alarms())


def test_a_stream_that_loses_step_finds_it_again_and_says_so(rig):
    hep = rig()
    hep.connect().sendall(hep3(invite(1)) + hep3(invite(2))[9:] + hep3(invite(3)))
    hep.await_alarm("tap_dropping", hep_connection.OUT_OF_STEP)
    assert hep.located() == {1: True, 3: True}


def test_a_packet_that_stalls_is_read_as_it_is_and_again_when_it_is_whole(rig, monkeypatch):
    monkeypatch.setattr(hep_connection, "PATIENCE_S", 0.1)
    hep, late = rig(), hep3(invite(3))
    (sender := hep.connect()).sendall(hep3(invite(1) + b" " * 5000)[:-5000] + hep3(invite(2)) + late[:-12])
    eventually(lambda: hep.located() == {1: True, 2: True, 3: False})
    sender.sendall(late[-12:])
    eventually(lambda: hep.located()[3])
    assert (len({call.key for call in hep.calls}), set(hep.alarms())) == (3, {"tap_frames_cut"})


def test_a_connection_that_ends_in_mid_packet_keeps_its_call(rig):
    with (hep := rig()).connect() as sender:
        sender.sendall(hep3(invite())[:-12])
    hep.await_alarm("tap_dropping", "stream cut in mid-packet")
    eventually(lambda: hep.located() == {1: False})


def test_faults_and_silences_are_bounded_and_pass():
    lately, hosts = Lately(60), Hosts(10)
    for host in range(1000):
        lately.note(str(host), 0)
        hosts.hear(str(host), 0)
    assert (lately.names(59), lately.names(60)) == ((*"01234567", "others"), ())
    assert [len(hosts.silent(now)) for now in (9, 10, 90_000)] == [0, 256, 0]


def test_a_port_that_is_taken_for_udp_is_named():
    listener, datagrams = bind_tcp_and_udp("hep", "127.0.0.1", 0)
    listener.close()
    with datagrams, pytest.raises(Failure, match=r"taps\.a\.hep: cannot listen on .* for UDP: Address already in use"):
        bind_tcp_and_udp("taps.a.hep", *datagrams.getsockname())


def test_it_has_a_port_a_budget_and_a_secret(tmp_path):
    config = load(tmp_path, "taps: {a: {hep: 9060, max_senders: 3, password: open-sesame}}")
    assert Taps().ports(config) == [("taps.a.hep", "127.0.0.1", range(9060, 9061))]
    assert wanted_budgets(config)["taps.a"] == (3, 3)
    assert "sesame" not in repr(config) + config.model_dump_json(include={"taps"})


def test_a_daemon_follows_a_call_from_hep_into_another_tap(site):
    with Daemon(site.folder, "taps.a.hep=9060", "taps.a.password=open-sesame", "taps.b.fifo=run/tap") as daemon:
        address = "127.0.0.1", urlsplit(daemon.endpoints["taps.a"]).port
        send(address, hep3(wire.m3ua(iam(1), 1), KEY, kind=9), hep3(wire.m3ua(iam(7), 7), kind=9))
        with socket.create_connection(address, 10) as sender:
            sender.sendall(hep3(invite(2), KEY))
            expect(site, 1, 2)
        (site.folder / "run/tap").write_bytes(HEADER + record(1, wire.REL))
        eventually(lambda: query(site, "SELECT 1 FROM calls WHERE released_at IS NOT NULL"))
        await_alarm(site, "tap_refusing", "127.0.0.1 sends no password")
        metrics = scrape(site, daemon)
        for count in 'frames_total{tap="a"} 2', 'messages_total{tap="a"} 2', 'refused_total{tap="a"} 1':
            assert f"dispatchd_tap_{count}.0" in metrics
    assert "sesame" not in daemon.log.read_text()
