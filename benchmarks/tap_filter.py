"""tap_filter.py [SECONDS [RATE...]]: what an interface tap loses when signalling comes among speech.

Another process sends RATE frames of RTP a second (0: as fast as it can) down a veth pair, with one IAM to 112 for each
thousand. It makes a network namespace for itself, so it needs root, and iproute2. Run it from the repository's root.
"""

import ctypes
import multiprocessing
import socket
import subprocess
import sys
import threading
import time

from gateway.rules import CallRules
from gateway.taps.filters import NO_RTP, NONE
from gateway.taps.interface import InterfaceTap
from tests.decoders import trunk, wire

CLONE_NEWNET = 0x40000000
SPEECH_FOR_EACH_CALL = 1000


def send(seconds: float, rate: int, calls) -> None:
    speech, carrier = trunk.ip_frame("ethernet", 4, 17, trunk.udp(trunk.rtp())), trunk.Carrier("ethernet")
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as packets:
        packets.bind(("far", 0))
        began = time.monotonic()
        while (elapsed := time.monotonic() - began) < seconds:
            if rate:
                time.sleep(max(0, calls.value * SPEECH_FOR_EACH_CALL / rate - elapsed))
            for _ in range(SPEECH_FOR_EACH_CALL):
                packets.send(speech)
            calls.value += 1
            iam = wire.iam(calling=f"91{calls.value:07}")
            packets.send(carrier.frame(carrier.unit(iam, calls.value % 4096, is_forward=True)))


def measure(capture_filter: str, seconds: float, rate: int) -> None:
    tap = InterfaceTap(CallRules(), "near", promiscuous=True, capture_filter=capture_filter)
    stopping, sent, delays = threading.Event(), multiprocessing.Value("i", 0), {}

    def take(call) -> None:
        delays.setdefault(call.key, time.time() - call.record.time.timestamp())

    sender = multiprocessing.get_context("fork").Process(
        target=lambda: (time.sleep(0.5), send(seconds, rate, sent))  # By then the tap is listening.
    )
    sender.start()
    began = time.process_time()
    (thread := threading.Thread(target=tap.run, args=(take, stopping))).start()
    sender.join()
    frames = -1
    while frames != (frames := tap.status.frames):
        time.sleep(0.3)
    stopping.set()
    thread.join()
    if tap.status.problem or not delays:
        sys.exit(tap.status.problem or "no call was heard")
    print(
        f"{capture_filter}: {sent.value * SPEECH_FOR_EACH_CALL / seconds:,.0f} frames a second;"
        f" {tap.status.drops.total():,} dropped for want of room; {sent.value - len(delays):,} of {sent.value:,} calls"
        f" lost; worst delay {max(delays.values()) * 1000:,.0f} ms; {time.process_time() - began:.1f} s of processor"
    )


def main(seconds: int = 10, *rates: int) -> None:
    if ctypes.CDLL(None).unshare(CLONE_NEWNET):
        sys.exit("cannot make a network namespace")
    for words in ("link add name near type veth peer name far", "link set far up", "link set near up"):
        subprocess.run(["ip", *words.split()], check=True)
    for rate in rates or (50_000, 0):
        for capture_filter in (NONE, NO_RTP):
            measure(capture_filter, seconds, rate)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
