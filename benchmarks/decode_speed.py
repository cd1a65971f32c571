"""decode_speed.py [FRAMES [LOAD...]]: `dispatchd decode` against tshark, and its peak memory at ten times the size.

Each load is ISUP calls of five messages, 250 messages a second, which overlap on 4,000 circuits. One call in a hundred
is to 112. Run it from the repository's root.
"""

import itertools
import random
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.decoders import trunk, wire

# The link, the IP version and the adaptation layer. "mixed" has bundled chunks, SACKs and RTP, in a pcapng file.
LOADS = {
    "ethernet": ("ethernet", 4, "m3ua"),
    "vlan": ("vlan", 4, "m3ua"),
    "cooked": ("cooked", 4, "m3ua"),
    "mixed": ("two tags", 6, "m3ua"),
    "m2pa": ("cooked v2", 4, "m2pa"),
    "m2ua": ("raw", 4, "m2ua"),
    "mtp3": ("mtp3",),
    "mtp2": ("mtp2 with crc",),
}
MAX_GROWTH = 1.2
RUNS = 3
# A child's peak memory starts at its parent's, so it is measured from a small one.
PRINT_PEAK_KIB = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], capture_output=True, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def frames_of(load: str):
    chance, carrier = random.Random(1), trunk.Carrier(*LOADS[load])
    units = itertools.starmap(carrier.unit, trunk.messages(chance, 4000, emergency_share=0.01))
    while True:
        if load == "mixed":
            yield carrier.frame(*itertools.islice(units, chance.randint(1, 3)))
            yield carrier.idle()
            yield trunk.ip_frame(carrier.link, carrier.version, 17, trunk.udp(trunk.rtp(chance.randbytes(160))))
        else:
            yield carrier.frame(next(units))


def write_load(path: Path, load: str, count: int) -> None:
    link_type = trunk.link_type(LOADS[load][0])
    with path.open("wb") as file:
        file.write(wire.section() + wire.interface(link_type) if load == "mixed" else wire.pcap(link_type, []))
        for number, frame in enumerate(itertools.islice(frames_of(load), count)):
            at_us = wire.START_S * 10**6 + number * 4000
            header = struct.pack("<4I", *divmod(at_us, 10**6), len(frame), len(frame))
            file.write(wire.packet(0, at_us, frame) if load == "mixed" else header + frame)


def run(command: list[str]) -> tuple[float, int]:
    """The seconds that it took, and the locations that it printed."""
    began = time.perf_counter()
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - began, output.count(wire.LISBON)


def peak_mib(command: list[str]) -> float:
    return int(subprocess.check_output([sys.executable, "-c", PRINT_PEAK_KIB, *command])) / 1024


def decode(path: Path) -> list[str]:
    return ["dispatchd", "decode", str(path), "--format", "jsonl"]


def compare(load: str, path: Path) -> None:
    ours, found = statistics.median_low(run(decode(path)) for _ in range(RUNS))
    options = ["-o", "mtp2.capture_contains_frame_check_sequence:TRUE", "-Y", "isup.redirecting", "-T", "fields"]
    theirs, expected = run(["tshark", "-n", "-r", str(path), *options, "-e", "isup.calling", "-e", "isup.redirecting"])
    if found != expected or not found:
        sys.exit(f"{load}: {found} calls, where tshark has {expected}")
    print(f"{load}: {ours:.2f} s; tshark {theirs:.2f} s; {theirs / ours:.1f} times as fast")


def main(frames: str = "400000", *loads: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "load"
        for load in loads or LOADS:
            write_load(path, load, int(frames))
            compare(load, path)
        peaks = []
        for size in (int(frames), int(frames) * 10):
            write_load(path, "ethernet", size)
            peaks.append(peak_mib(decode(path)))
            print(f"peak memory on {size:,} frames: {peaks[-1]:.1f} MiB")
    if peaks[1] > peaks[0] * MAX_GROWTH:
        sys.exit("memory grows with the capture")


if __name__ == "__main__":
    main(*sys.argv[1:])
