"""The calls of a capture, from a file or a pipe."""

from collections.abc import Callable, Iterator, Sequence
from typing import IO, TYPE_CHECKING

from decoders.capture import CaptureParser, Frame
from decoders.compression import Decompressor
from decoders.context import Context
from decoders.errors import CaptureError
from decoders.stack import CHECKED_LINK_TYPES, Stack
from gateway.batches import Batches, silences
from gateway.records import Call, LocationRecord
from gateway.rules import CallRules
from gateway.settling import Settler
from gateway.summary import Summary
from gateway.tracked import TrackedCall
from gateway.tracker import CallsInProgress, CallTracker

if TYPE_CHECKING:
    from decoders.sieve import Sieve


class CallReader:
    """Bytes or frames in; out, each call at its first message and again whenever it changes. No I/O."""

    def __init__(
        self, rules: CallRules, summary: Summary, shared: CallsInProgress | None = None, *, all_calls: bool = False
    ) -> None:
        """Readers that have one `shared` give out the changes that each causes, whichever of them began the call."""
        self._summary = summary
        self._shared = shared or CallsInProgress()
        self._changes: list[Call] = []
        self.context = Context(summary, rules.assumptions)
        self.tracker = CallTracker(self.context, rules, summary, self._shared, all_calls=all_calls)
        self.tracker.on_change = lambda tracked, _: self._changes.append(tracked.as_call())
        self._stack = Stack(self.context, self.tracker)
        self._sieve: Sieve | None = None
        self._begin_capture()

    def push(self, frames: Sequence[Frame]) -> list[Call]:
        with self._shared.lock:
            self._stack.push(frames)
            self.tracker.flush()
        self._summary.frames += len(frames)
        changes, self._changes = self._changes, []
        return changes

    def feed(self, data: bytes) -> Iterator[Call]:
        """Raises CaptureError if this is no capture, or, after the calls that come before it, at damage."""
        for piece in self._decompressor.feed(data):
            yield from self._read_piece(piece)

    def read(self, stream: IO[bytes]) -> Iterator[Call | int]:
        """As `feed`, for all of a stream. After each piece it gives 0, and in a pipe's silence how long that is."""
        batches = Batches(stream, self._decompressor, lambda: self.context.frame)
        while not batches.has_ended:
            yield from () if batches.is_file else silences(stream)
            for pieces in batches.take():
                for piece in self._sift(pieces) if batches.is_large else pieces:
                    yield from self._read_piece(piece)
                    yield 0

    def _sift(self, pieces: list[bytes]) -> Iterator[bytes]:
        """Read what the sieve can of each piece, and give the rest of it."""
        from decoders.sieve import Sieve  # Only now: numpy takes long to import.
        from gateway.other_calls import OtherCalls

        self._sieve = self._sieve or Sieve(self.context, self._stack, OtherCalls(self.tracker, self._shared.circuits))
        batch, began = None, -len(pieces)
        for at, piece in enumerate(pieces):
            if batch is None or batch.is_read:
                # Where other blocks keep ending batches early, looking far ahead each time would be wasted.
                batch, began = self._sieve.sift(self._parser, pieces[at : at + 2 * (at - began)]), at
            before = self.context.frame
            with self._shared.lock:
                rest = batch.read(len(piece)) if batch else piece
            self._summary.frames += self.context.frame - before
            yield rest

    def _read_piece(self, piece: bytes) -> Iterator[Call]:
        frames = self._parser.feed(piece)
        if not self._parser.may_add_interfaces:
            self._check_link_types(self._parser)
        self._stack.check_bytes.declared = self._parser.with_check_bytes
        yield from self.push(frames)
        self._parser.check()

    def end_capture(self) -> None:
        """Another capture of the same links may follow. Raises CaptureError if nothing in this one could be read."""
        decompressor, parser = self._decompressor, self._parser
        self._begin_capture()
        self._summary.cut_short |= not (parser.close() and decompressor.close())
        self._check_link_types(parser)

    def close(self) -> list[Call]:
        """No more frames will come: read what was waiting for them."""
        with self._shared.lock:
            self._stack.close()
        return self.push([])

    def _begin_capture(self) -> None:
        self.tracker.begin_capture()
        self._decompressor = Decompressor()
        is_assumed = self.context.assumptions.link_type in CHECKED_LINK_TYPES
        self._parser = CaptureParser(keeps_fcs=range(1 << 16) if is_assumed else CHECKED_LINK_TYPES)
        self._stack.check_bytes.forget()

    def _check_link_types(self, parser: CaptureParser) -> None:
        assumed = self.context.assumptions.link_type
        link_types = parser.link_types if assumed is None else {assumed}
        if link_types and link_types.isdisjoint(self._stack.links):
            listed = ", ".join(map(str, sorted(link_types)[:8]))
            self._summary.unread[f"link type {min(link_types)}"] += 1  # For a tap's alarm.
            raise CaptureError(f"unknown link type {listed}")


def read_calls(stream: IO[bytes], rules: CallRules, summary: Summary, *, all_calls: bool = False) -> Iterator[Call]:
    """Each call at its first message, and again whenever it changes. Raises as CallReader does."""
    reader = CallReader(rules, summary, all_calls=all_calls)
    yield from (each for each in reader.read(stream) if isinstance(each, Call))
    yield from reader.close()
    reader.end_capture()


def read_settled_calls(
    stream: IO[bytes],
    rules: CallRules,
    summary: Summary,
    *,
    all_calls: bool = False,
    to_the_end: bool = False,
    chosen: Callable[[Call], bool] | None = None,
) -> Iterator[Call]:
    """Each call once, in frame order, as soon as its record can gain nothing more. Raises as CallReader does.

    `to_the_end` waits for each call's release instead. `chosen` picks among all calls, which then have their steps.
    """
    reader = CallReader(rules, summary, all_calls=all_calls or bool(chosen))
    reader.tracker.keeps_steps = bool(chosen)
    settler = Settler(reader.tracker, chosen, is_file=stream.seekable(), to_the_end=to_the_end or bool(chosen))

    def hold_if_new(tracked: TrackedCall, is_new: bool) -> None:
        if is_new:  # It is held already, unless a very late FACILITY has made it an emergency call.
            settler.hold(tracked)

    reader.tracker.on_begin, reader.tracker.on_change = settler.hold, hold_if_new
    try:
        for silent_ns in reader.read(stream):
            if isinstance(silent_ns, int):  # It gives no call here: the settler has them.
                yield from settler.take_settled(silent_ns)
        reader.close()
        reader.end_capture()
    except (CaptureError, OSError, KeyboardInterrupt):
        yield from settler.take_all()
        raise
    yield from settler.take_all()


def read_records(
    stream: IO[bytes], rules: CallRules, summary: Summary, *, all_calls: bool = False
) -> Iterator[LocationRecord]:
    return (call.record for call in read_settled_calls(stream, rules, summary, all_calls=all_calls))
