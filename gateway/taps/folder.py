"""A folder of rotating capture files, read on from where the last run stopped."""

import contextlib
import time
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from decoders.capture import SECOND_NS
from decoders.errors import CaptureError
from gateway.reading import CallReader
from gateway.rules import CallRules
from gateway.taps.events import BadFile, Bookmark, Event, FileGone, StaleCall
from gateway.taps.files import FILE_ERRORS, CaptureFile, Catalogue, OpenFile
from gateway.taps.tap import READ_BYTES, Steps, Tap, cause_of
from gateway.tracker import CallsInProgress

_POLL_S = 0.01
_LOOK_S = 0.2
_BOOKMARK_S = 1
_FILES_RECALLED = 2


@dataclass
class _Reading:
    file: CaptureFile
    content: OpenFile
    handled: int
    """The calls in this many bytes were handed over before. They are read again only to follow those in progress."""
    position: int = 0
    marked_at: float = 0


@dataclass
class _Lane:
    """Files that are read one after another, with calls followed from each into the next."""

    reader: CallReader
    waiting: list[CaptureFile]
    reading: _Reading | None = None


class FolderTap(Tap):
    """Files too old to hold a fresh call have a lane of their own, so that a backlog keeps no caller waiting."""

    def __init__(
        self,
        rules: CallRules,
        folder: Path,
        pattern: str,
        max_age_s: float,
        bookmarks: Iterable[Bookmark],
        calls: CallsInProgress | None = None,
    ) -> None:
        super().__init__(rules, calls)
        self._catalogue = Catalogue(folder, pattern)
        self._max_age_s = max_age_s
        self._bookmarks = {bookmark.file: bookmark for bookmark in bookmarks}
        self._given_up: set[CaptureFile] = set()
        """Tried again only if they change."""
        self._damaged: set[str] = set()
        # The backlog's calls are its own: through another tap, one that is too old to open an incident would open one.
        backlog = _Lane(CallReader(rules, self.status), [])
        self._live, self._backlog = self._lanes = _Lane(self._new_reader(), []), backlog
        self._recalled: set[str] | None = None

    def _follow(self) -> Steps:
        while True:
            yield from self._look()
            next_look = time.monotonic() + _LOOK_S
            while time.monotonic() < next_look:
                for lane in self._lanes:
                    if (yield from self._advance(lane)):
                        break
                else:
                    time.sleep(_POLL_S)
                yield None

    def _look(self) -> Iterator[Event]:
        yield from self._catalogue.refresh()
        files = self._catalogue.files
        if self._recalled is None:
            # A call may have begun in the file before the one at which the last run stopped.
            begun = [file.identity for file in files if file.identity in self._bookmarks]
            self._recalled = set(begun[-_FILES_RECALLED:])
        in_hand = {lane.reading.file.identity for lane in self._lanes if lane.reading}
        oldest_ns = time.time_ns() - self._max_age_s * SECOND_NS
        self._live.waiting, self._backlog.waiting = [], []
        for file in files:
            if file.identity not in in_hand and (file.identity in self._recalled or self._has_news(file)):
                is_live = file.modified_ns >= oldest_ns or file is files[-1]
                (self._live if is_live else self._backlog).waiting.append(file)
        self._given_up.intersection_update(files)
        if self._live.waiting:  # Only at a rotation: a folder that is empty for a while may be a lost mount.
            for identity in self._bookmarks.keys() - in_hand - {file.identity for file in files}:
                del self._bookmarks[identity]
                yield FileGone(identity)

    def _has_news(self, file: CaptureFile) -> bool:
        if file in self._given_up or file.identity in self._damaged:
            return False
        if not (bookmark := self._bookmarks.get(file.identity)):
            return True
        return not bookmark.is_finished if file.is_compressed else file.size > bookmark.bytes_read

    def _advance(self, lane: _Lane) -> Generator[Event, None, bool]:
        """Read a piece, or move to the next file. False if there is nothing to do."""
        if not (reading := lane.reading):
            if not lane.waiting:
                return False
            file = lane.waiting.pop(0)
            try:
                self._open(lane, file)
            except FILE_ERRORS as error:
                self._given_up.add(file)
                yield BadFile(file.path.name, cause_of(error))
            return True
        try:
            if (yield from self._read(lane.reader, reading)):
                return True
            if not lane.waiting:
                yield from self._mark(reading)
                return False
            # The next file was seen before this last read, so the writer had finished with this one.
            yield from self._mark(reading, is_finished=True)
            lane.reader.end_capture()
        except EOFError:
            self.status.skipped["compressed file that stops short"] += 1
            self._abandon(lane, reading)
        except FILE_ERRORS as error:
            yield BadFile(reading.file.path.name, cause_of(error))
            if isinstance(error, CaptureError):
                self._damaged.add(reading.file.identity)
            self._abandon(lane, reading)
        reading.content.close()
        lane.reading = None
        return True

    def _open(self, lane: _Lane, file: CaptureFile) -> None:
        """A file that has changed since it was listed is left to the next look at the folder."""
        if self._recalled:
            self._recalled.discard(file.identity)
        with contextlib.suppress(FileNotFoundError), contextlib.ExitStack() as unless_kept:
            content = unless_kept.enter_context(contextlib.closing(OpenFile(file.path)))
            if (found := content.identify()) and found.identity == file.identity:
                bookmark = self._bookmarks.get(file.identity)
                lane.reading = _Reading(file, content, bookmark.bytes_read if bookmark else 0)
                unless_kept.pop_all()

    def _read(self, reader: CallReader, reading: _Reading) -> Generator[Event, None, bool]:
        to_recall = max(0, reading.handled - reading.position)
        if not (data := reading.content.read(min(to_recall or READ_BYTES, READ_BYTES))):
            return False
        for call in reader.feed(data):
            if not to_recall:
                is_stale = time.time() - call.record.time.timestamp() > self._max_age_s
                yield StaleCall(call) if is_stale else call
        reading.position += len(data)
        yield from self._mark(reading)
        return True

    def _mark(self, reading: _Reading, *, is_finished: bool = False) -> Iterator[Bookmark]:
        bookmark = Bookmark(reading.file.identity, reading.position, is_finished)
        is_due = is_finished or time.monotonic() - reading.marked_at >= _BOOKMARK_S
        if is_due and reading.position >= reading.handled and bookmark != self._bookmarks.get(bookmark.file):
            self._bookmarks[bookmark.file], reading.marked_at = bookmark, time.monotonic()
            yield bookmark

    def _abandon(self, lane: _Lane, reading: _Reading) -> None:
        self._given_up.add(reading.file)
        with contextlib.suppress(CaptureError):
            lane.reader.end_capture()
