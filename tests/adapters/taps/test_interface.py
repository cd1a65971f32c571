import ctypes
import shutil
import signal
import socket
import subprocess
import threading
from pathlib import Path

import pytest

from gateway.rules import CallRules
from gateway.taps import interface as interface_taps
from gateway.taps.filters import FilterError, compile_filter
from tests.adapters.taps.support import alarm, await_alarm, expect, iam, query
from tests.decoders import wire
from tests.decoders.trunk import ip_frame, rtp, udp
from tests.support import Daemon, eventually

CLONE_NEWNET = 0x40000000


@pytest.fixture
def own_network(site):
    """This thread, and the processes that it starts, get a network to themselves."""
    libc = ctypes.CDLL(None)
    with Path("/proc/thread-self/ns/net").open() as original:
        if not shutil.which("ip") or libc.unshare(CLONE_NEWNET):
            pytest.skip("needs iproute2 and the privilege to make a network namespace")
        try:
            ip("link set lo up")
            yield
        finally:
            assert libc.setns(original.fileno(), CLONE_NEWNET) == 0


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


def send(interface, *frames):
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as packets:
        packets.bind((interface, 0))
        for frame in frames:
            packets.send(frame)


def frame(serial):
    return wire.ethernet(wire.sctp(wire.chunk(wire.m3ua(iam(serial), cic=serial), tsn=serial)))


def make_pair():
    ip("link add name near type veth peer name far")
    ip("link set far up")
    ip("link set near up")


def test_an_interface_is_reopened_when_it_comes_back(site, own_network):
    with Daemon(site.folder, "taps.a.interface=near", before=()):
        for serial in (1, 2):
            await_alarm(site, "tap_down", "near: No such device")
            make_pair()
            eventually(lambda: not alarm(site, "tap_down"))
            send("far", frame(serial))
            expect(site, *range(1, serial + 1))
            ip("link delete near")


def test_loopback_gives_each_call_once_with_the_kernels_time_and_drops(site, own_network):
    with Daemon(site.folder, "taps.a.interface=lo", "taps.a.silence_s=0.2", before=()) as daemon:
        await_alarm(site, "tap_silent")
        daemon.process.send_signal(signal.SIGSTOP)
        try:
            send("lo", frame(1))
            [(sent_by,)] = query(site, "SELECT now()")
            send("lo", *[bytes(60_000)] * 1500)
        finally:
            daemon.process.send_signal(signal.SIGCONT)
        expect(site, 1)
        await_alarm(site, "tap_dropping", "dropped by the kernel")
    assert query(site, "SELECT started_at FROM calls")[0][0] < sent_by


def test_the_missing_capability_is_named(site, own_network):
    with Daemon(site.folder, "taps.a.interface=lo", before=["setpriv", "--bounding-set=-net_raw"]):
        await_alarm(site, "tap_down", "CAP_NET_RAW")


def test_frames_that_a_mirror_has_sliced_are_an_alarm(site, own_network):
    with Daemon(site.folder, "taps.a.interface=lo", before=()):
        eventually(lambda: send("lo", frame(1)[:70]) or alarm(site, "tap_frames_cut"), 20)
        await_alarm(site, "tap_frames_cut", "sliced before the capture to 70 bytes")


def test_a_frame_too_long_for_the_buffer_is_counted_as_cut(own_network, monkeypatch):
    monkeypatch.setattr(interface_taps, "_MAX_FRAME_BYTES", 96)
    tap, stopping = interface_taps.InterfaceTap(CallRules(), "lo", promiscuous=False), threading.Event()
    (thread := threading.Thread(target=tap.run, args=(print, stopping))).start()
    try:
        eventually(lambda: send("lo", frame(1)) or tap.status.cut)
    finally:
        stopping.set()
        thread.join()
    assert list(tap.status.cut) == ["snap length of 96 bytes"]


@pytest.mark.parametrize(("setting", "frames"), [({}, 1), ({"capture_filter": "none"}, 4)])
def test_speech_is_left_in_the_kernel_unless_there_is_no_filter(own_network, setting, frames):
    tap, stopping = interface_taps.InterfaceTap(CallRules(), "lo", promiscuous=False, **setting), threading.Event()
    (thread := threading.Thread(target=tap.run, args=(print, stopping))).start()
    try:
        eventually(lambda: tap.status.steps > 1)
        send("lo", *(ip_frame(link, 4, 17, udp(rtp())) for link in ("ethernet", "vlan", "two tags")), frame(1))
        eventually(lambda: tap.status.calls and tap.status.frames >= frames)
    finally:
        stopping.set()
        thread.join()
    assert tap.status.frames == frames


def test_what_cannot_be_read_passes_the_filter_and_is_an_alarm(site, own_network):
    wrapped = ip_frame("vlan", 4, 17, udp(b"\x80\0\x08\0\xee\xee\0\0" + frame(1)[14:], destination=4754))
    with Daemon(site.folder, "taps.a.interface=lo", before=()):
        eventually(lambda: send("lo", wrapped) or alarm(site, "tap_unreadable"), 20)
        await_alarm(site, "tap_unreadable", "call signalling in GRE in UDP")


def test_a_sites_own_filter_is_used(site, own_network):
    try:
        compile_filter("ip", has_ethernet_header=True)
    except FilterError:
        pytest.skip("needs libpcap")
    from_elsewhere = wire.ethernet(frame(1)[34:], host=5)
    with Daemon(site.folder, "taps.a.interface=lo", "taps.a.filter=not host 192.0.2.5", before=()):
        eventually(lambda: send("lo", from_elsewhere, frame(2)) or query(site, "SELECT 1 FROM calls"), 20)
        expect(site, 2)
