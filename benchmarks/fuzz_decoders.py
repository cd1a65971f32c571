"""fuzz_decoders.py [SECONDS [FOLDER...]]: a coverage-guided run (atheris) of everything that reads a capture.

It fails if any error but CaptureError escapes, or if an input takes five seconds. The seeds are the starts of the
captures in captures/ and in each FOLDER, the frames of the decoders' tests, and tangled calls. Run it from the
repository's root.
"""

import gzip
import io
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["decoders", "gateway"]):
    from decoders import msd, pidf  # noqa: F401 (They would be imported later, and not be instrumented.)
    from decoders.errors import CaptureError
    from gateway.explaining import explain
    from gateway.reading import read_settled_calls
    from gateway.rules import CallRules
    from gateway.taps.tap import TapStatus

from tests.decoders import (
    plain_sip,
    test_carriage,
    test_check_bytes,
    test_cuts,
    test_frame_numbers,
    test_hep,
    test_links,
    test_sigtran,
    test_sip_and_tcp,
    test_wrappers,
    wire,
)
from tests.decoders.recorder import over_sctp
from tests.gateway import stories

SEED_BYTES = 1500
MOVE = plain_sip.within("UPDATE", 2, plain_sip.pidf(plain_sip.circle()))


def seeds(folders: list[Path]) -> list[bytes]:
    files = [path.read_bytes()[:SEED_BYTES] for folder in folders for path in sorted(folder.rglob("*.pcap*"))]
    framings = [
        *((link_type, [frame]) for link_type, frame in test_carriage.FRAMES.values()),
        *((test_carriage.RAW_IP, pieces) for pieces in test_carriage.FRAGMENTS.values()),
        *((wire.ETHERNET, [over_sctp(wire.chunk(message))]) for message in test_sigtran.MESSAGES.values()),
        (test_links.MTP2_WITH_PSEUDO_HEADER, [b"\0\1\0\0" + test_links.extended(wire.mtp3(wire.iam()))]),
        (test_links.LINUX_LAPD, [bytes(16) + test_links.checked(test_links.SETUP_FRAME)]),
        *(
            (wire.ETHERNET, [frame])
            for frame in (test_wrappers.KNOWN | test_wrappers.UNKNOWN | test_hep.FRAMES).values()
        ),
        *((wire.ETHERNET, [test_sip_and_tcp.udp(each), test_sip_and_tcp.udp(MOVE)]) for each in plain_sip.REQUESTS),
        *((wire.MTP3, [wire.mtp3(wire.iam()[:-1] + wire.tlv(0x81, each) + b"\0")]) for each in plain_sip.GEODETIC),
        (wire.ETHERNET, [over_sctp(piece) for piece in test_wrappers.pieces(wire.m3ua(wire.iam()), 1)]),
    ]
    for link_type, prefix, idle, first in test_check_bytes.LINKS.values():
        frames = test_links.checked(idle), test_links.checked(first()), test_check_bytes.misplaced(first, 2), first(3)
        framings.append((link_type, [prefix + frame for frame in frames]))
    cut = [
        write(link_type, [frame], len(frame) - 9)
        for link_type, frame in map(test_cuts.CALLS.__getitem__, ("one chunk", "SIP over TCP", "MTP2", "LAPD"))
        for write in test_cuts.WRITERS
    ]
    captures = [*files, *cut, test_frame_numbers.EVERY_BLOCK, gzip.compress(files[0]), *stories.captures()]
    return [*captures, *(wire.pcap(*framing) for framing in framings)]


def read(data: bytes) -> None:
    """The length picks the way of reading: emergency calls, all calls, or all calls explained with their ladders."""
    status = TapStatus()  # With it, the directions are followed too.
    way, rules = len(data) % 3, CallRules()
    chosen = (lambda _: True) if way == 2 else None
    with suppress(CaptureError):
        for call in read_settled_calls(io.BytesIO(data), rules, status, all_calls=way > 0, chosen=chosen):
            call.record.as_dict()
            if chosen:
                explain(call, rules)
    status.warnings()


def main(seconds: str = "90", *folders: str) -> None:
    corpus = Path(tempfile.mkdtemp(prefix="dispatchd-fuzz-"))  # It is kept, with any input that fails.
    for number, seed in enumerate(seeds([Path("captures"), *map(Path, folders)])):
        (corpus / f"seed-{number}").write_bytes(seed)
    options = [f"-max_total_time={seconds}", "-timeout=5", f"-artifact_prefix={corpus}/"]
    atheris.Setup([sys.argv[0], str(corpus), *options], read)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
