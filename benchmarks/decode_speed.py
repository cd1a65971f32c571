"""decode_speed.py [CALLS]: `dispatchd decode` against tshark, and its peak memory on a load and on ten times as much.

The load is ISUP over M3UA: five frames to a call, 50 calls a second, one in a hundred to 112. It is timed twice: as
plain Ethernet, and behind a VLAN tag, which keeps it off the express path. Run it from the repository's root.
"""

import statistics
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.decoders import wire

EMERGENCY_EVERY = 100
MAX_GROWTH = 1.2
VLAN_TAG = bytes.fromhex("81000007")
RUNS = 3
# A child's peak memory starts at its parent's, so it is measured from a small one.
PRINT_PEAK_KIB = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], capture_output=True, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def write_load(path: Path, calls: int, tag: bytes = b"") -> None:
    ordinary, located = wire.iam(called="212345678"), wire.iam(redirecting=wire.LISBON)
    with path.open("wb") as file:
        file.write(wire.pcap(wire.ETHERNET, []))
        for call in range(calls):
            iam = ordinary if call % EMERGENCY_EVERY else located
            for number, message in enumerate((iam, wire.ACM, wire.ANM, wire.REL, wire.RLC), call * 5):
                frame = wire.ethernet(wire.sctp(wire.chunk(wire.m3ua(message, call % 4000 + 1), number)))
                frame = frame[:12] + tag + frame[12:]
                second, microseconds = divmod(number * 4000, 1_000_000)
                file.write(struct.pack("<4I", wire.START_S + second, microseconds, len(frame), len(frame)) + frame)


def seconds(command: list[str], calls: int) -> float:
    began = time.perf_counter()
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    elapsed = time.perf_counter() - began
    if sum(wire.LISBON in line for line in lines) != len(range(0, calls, EMERGENCY_EVERY)):
        sys.exit(f"{command[0]} missed calls")
    return elapsed


def peak_mib(command: list[str]) -> float:
    return int(subprocess.check_output([sys.executable, "-c", PRINT_PEAK_KIB, *command])) / 1024


def decode(path: Path) -> list[str]:
    return ["dispatchd", "decode", str(path), "--format", "jsonl"]


def compare(name: str, path: Path, calls: int) -> None:
    ours = statistics.median(seconds(decode(path), calls) for _ in range(RUNS))
    fields = ["-T", "fields", "-e", "isup.calling", "-e", "isup.redirecting"]
    theirs = seconds(["tshark", "-n", "-r", str(path), "-Y", "isup.redirecting", *fields], calls)
    print(f"{name}: {calls * 5:,} frames in {ours:.2f} s; tshark {theirs:.2f} s; {theirs / ours:.1f} times as fast")


def main(calls: int = 80_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "load.pcap"
        for name, tag in (("Ethernet", b""), ("VLAN", VLAN_TAG)):
            write_load(path, calls, tag)
            compare(name, path, calls)
        peaks = []
        for size in (calls, calls * 10):
            write_load(path, size)
            peaks.append(peak_mib(decode(path)))
            print(f"peak memory on {size * 5:,} frames: {peaks[-1]:.1f} MiB")
    if peaks[1] > peaks[0] * MAX_GROWTH:
        sys.exit("memory grows with the capture")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
