"""The spool's files: a line for each call, appended before anything else is done with it.

Each process locks its own files, so that a file which can be locked was left by one that has died.
"""

import contextlib
import fcntl
import json
import os
import re
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_SEGMENT_BYTES = 1 << 20


@dataclass(eq=False)
class Segment:
    path: Path
    descriptor: int
    size: int = 0
    uncommitted: int = 0
    age_s: float = 0
    """Of its last line, when it was adopted."""

    @property
    def takes_more(self) -> bool:
        """Someone who needed room on the disk may have deleted it."""
        return self.size < _SEGMENT_BYTES and os.fstat(self.descriptor).st_nlink > 0


class Journal:
    """Not thread-safe."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._segments: list[Segment] = []
        self._current: Segment | None = None
        self.unreadable: dict[Path, str | None] = {}
        """What could not be adopted, and why."""

    def adopt(self) -> Iterator[tuple[Segment, bytes]]:
        """The lines that earlier processes left, oldest first. Some may have been committed; that does no harm."""
        for path in sorted(self._folder.glob("*.jsonl")):
            try:
                # A crash may leave the disk read-only. Elsewhere the lock may need a file that is open for writing.
                segment = self._open(path, os.O_WRONLY if os.access(path, os.W_OK) else os.O_RDONLY)
                segment.uncommitted = 1  # So that it is not removed unread.
                lines, written_at = lines_of(path), path.stat().st_mtime
            except (BlockingIOError, FileNotFoundError):
                continue
            except OSError as error:
                self.unreadable[path] = error.strerror
                continue
            segment.uncommitted, segment.age_s = len(lines), max(0, time.time() - written_at)
            yield from ((segment, line) for line in lines)
            if not lines:
                self._remove(segment)

    def append(self, line: bytes) -> Segment:
        """Once this returns, the line outlives the process, though not yet a power cut."""
        if not (self._current and self._current.takes_more):
            self._folder.mkdir(mode=0o700, exist_ok=True)
            # Locked before it has the name by which others would find it.
            new = self._open(self._folder / f"{time.time_ns():020}-{os.getpid()}.new", os.O_WRONLY | os.O_CREAT)
            new.path, self._current = new.path.rename(new.path.with_suffix(".jsonl")), new
        segment, data = self._current, b"\n%b\n" % line  # A line that is cut short spoils neither neighbour.
        segment.size += len(data)
        while data:
            data = data[os.write(segment.descriptor, data) :]
        segment.uncommitted += 1
        return segment

    def release(self, segment: Segment) -> None:
        """One of its lines is committed."""
        segment.uncommitted -= 1
        if segment.uncommitted:
            return
        if segment is self._current:
            os.ftruncate(segment.descriptor, 0)
            segment.size = 0
        else:
            self._remove(segment)

    def descriptors(self) -> list[int]:
        return [segment.descriptor for segment in self._segments if segment.uncommitted]

    def close(self) -> None:
        for segment in list(self._segments):
            if segment.uncommitted:
                with contextlib.suppress(OSError):
                    os.fsync(segment.descriptor)
                os.close(segment.descriptor)
            else:
                self._remove(segment)
        self._segments, self._current = [], None

    def _open(self, path: Path, flags: int) -> Segment:
        descriptor = os.open(path, os.O_APPEND | flags, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            path.stat()  # Its owner may have removed it just before letting go.
        except OSError:
            os.close(descriptor)
            raise
        self._segments.append(segment := Segment(path, descriptor))
        return segment

    def _remove(self, segment: Segment) -> None:
        with contextlib.suppress(OSError):  # At worst it is read again after a restart.
            segment.path.unlink()
        os.close(segment.descriptor)
        self._segments.remove(segment)


def try_writing(folder: Path) -> None:
    """Raises OSError if a call could not be written there now."""
    folder.mkdir(mode=0o700, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
        trial.write(b"\n")


def lines_of(path: Path) -> list[bytes]:
    """A power cut can leave zeros, or any other bytes, right behind a whole line."""
    return [
        piece for line in re.split(rb"[\n\0]", path.read_bytes()) for piece in _whole_and_rest(line) if piece.strip()
    ]


def _whole_and_rest(line: bytes) -> tuple[bytes, bytes]:
    try:
        _, end = json.JSONDecoder().raw_decode(line.decode("latin-1"))
    except (ValueError, RecursionError):
        end = 0
    return (line[:end], line[end:]) if line.startswith(b"[") else (b"", line)
