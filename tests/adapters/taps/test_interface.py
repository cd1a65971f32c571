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
from tests.adapters.taps.support import alarm, await_alarm, expect, iam, query
from tests.decoders import wire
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
