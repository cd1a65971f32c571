"""fuzz_decoders.py [SECONDS [FOLDER...]]: a coverage-guided run (atheris) of everything that reads a capture.

It fails if any error but CaptureError escapes, or if an input takes five seconds. The seeds are the starts of the
captures in captures/ and in each FOLDER, and the frames of the carriage tests. Run it from the repository's root.
"""

import gzip
import io
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["decoders", "gateway"]):
    from decoders.errors import CaptureError
    from gateway.reading import read_records
    from gateway.rules import CallRules
    from gateway.summary import Summary

from tests.decoders import test_carriage, test_links, test_sigtran, wire
from tests.decoders.recorder import over_sctp

SEED_BYTES = 1500


def seeds(folders: list[Path]) -> list[bytes]:
    files = [path.read_bytes()[:SEED_BYTES] for folder in folders for path in sorted(folder.rglob("*.pcap*"))]
    framings = [
        *((link_type, [frame]) for link_type, frame in test_carriage.FRAMES.values()),
        *((test_carriage.RAW_IP, pieces) for pieces in test_carriage.FRAGMENTS.values()),
        *((wire.ETHERNET, [over_sctp(wire.chunk(message))]) for message in test_sigtran.MESSAGES.values()),
        (test_links.MTP2_WITH_PSEUDO_HEADER, [b"\0\1\0\0" + test_links.extended(wire.mtp3(wire.iam()))]),
        (test_links.LINUX_LAPD, [bytes(16) + test_links.checked(test_links.SETUP_FRAME)]),
    ]
    return [*files, gzip.compress(files[0]), *(wire.pcap(*framing) for framing in framings)]


def read(data: bytes) -> None:
    with suppress(CaptureError):
        list(read_records(io.BytesIO(data), CallRules(), Summary(), all_calls=bool(len(data) % 2)))


def main(seconds: str = "90", *folders: str) -> None:
    corpus = Path(tempfile.mkdtemp(prefix="dispatchd-fuzz-"))  # It is kept, with any input that fails.
    for number, seed in enumerate(seeds([Path("captures"), *map(Path, folders)])):
        (corpus / f"seed-{number}").write_bytes(seed)
    options = [f"-max_total_time={seconds}", "-timeout=5", f"-artifact_prefix={corpus}/"]
    atheris.Setup([sys.argv[0], str(corpus), *options], read)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
