"""The capture files of a folder, known by their first frames: rotation reuses names, and compression changes them."""

import contextlib
import gzip
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from hashlib import blake2b
from pathlib import Path

from decoders.capture import NO_PACKET, CaptureParser
from decoders.errors import CaptureError
from gateway.taps.events import BadFile
from gateway.taps.tap import cause_of

FILE_ERRORS = (CaptureError, OSError, zlib.error)

_GZIP_MAGIC = b"\x1f\x8b"
_HEAD_STEP_BYTES = 4096


@dataclass(frozen=True, slots=True)
class CaptureFile:
    path: Path
    identity: str
    began_ns: int
    is_compressed: bool
    size: int = 0
    modified_ns: int = 0


class OpenFile:
    """A file's content, uncompressed. It can be read on after the file is renamed or removed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._raw = path.open("rb", buffering=0)
        self._head = b""
        self.is_compressed = os.pread(self._raw.fileno(), 2, 0) == _GZIP_MAGIC
        self._content = gzip.GzipFile(fileobj=self._raw) if self.is_compressed else self._raw

    def identify(self) -> CaptureFile | None:
        """None until the first frame has been written. Leaves the file at its start."""
        parser = CaptureParser()
        with contextlib.suppress(EOFError):
            while data := self.read(_HEAD_STEP_BYTES):
                if frames := [frame for frame in parser.feed(data) if frame[2] != NO_PACKET]:
                    time_ns, _, _, frame = frames[0]
                    self._head = os.pread(self._raw.fileno(), self._raw.tell(), 0)
                    self._content.seek(0)
                    identity = blake2b(b"%d:%b" % (time_ns, frame), digest_size=16).hexdigest()
                    return CaptureFile(self._path, identity, time_ns, self.is_compressed)
                parser.check()
        return None

    def read(self, size: int) -> bytes:
        """Raises EOFError where a compressed file stops short, as it does while it is being written."""
        data = self._content.read1(size) if isinstance(self._content, gzip.GzipFile) else self._content.read(size)
        if os.pread(self._raw.fileno(), len(self._head), 0) != self._head:
            raise CaptureError("overwritten while it was being read")
        return data

    def close(self) -> None:
        self._raw.close()


class Catalogue:
    def __init__(self, folder: Path, pattern: str) -> None:
        self._folder = folder
        self._patterns = (pattern, pattern + ".gz")
        self._known: dict[str, CaptureFile] = {}
        self._bad: dict[str, str] = {}
        self.files: list[CaptureFile] = []
        """Oldest first. A file that is there both plain and compressed is listed once."""

    def refresh(self) -> Iterator[BadFile]:
        """Look at the folder. A bad file is reported once, and tried again each time."""
        known, bad = {}, {}
        for entry in self._entries():
            try:
                if file := self._examine(entry):
                    known[entry.name] = file
            except FileNotFoundError:
                continue
            except FILE_ERRORS as error:
                bad[entry.name] = cause_of(error)
        yield from (BadFile(name, cause) for name, cause in bad.items() if self._bad.get(name) != cause)
        self._known, self._bad = known, bad
        best_last = sorted(known.values(), key=lambda file: (file.began_ns, not file.is_compressed, file.size))
        self.files = list({file.identity: file for file in best_last}.values())

    def _entries(self) -> list[os.DirEntry[str]]:
        with os.scandir(self._folder) as entries:
            return [
                entry
                for entry in entries
                if not entry.name.startswith(".")
                and any(fnmatchcase(entry.name, pattern) for pattern in self._patterns)
                and entry.is_file()
            ]

    def _examine(self, entry: os.DirEntry[str]) -> CaptureFile | None:
        now, file = entry.stat(), self._known.get(entry.name)
        if file and (file.size, file.modified_ns) == (now.st_size, now.st_mtime_ns):
            return file
        with contextlib.closing(OpenFile(Path(entry.path))) as opened:
            file = opened.identify()
        return file and replace(file, size=now.st_size, modified_ns=now.st_mtime_ns)
