"""The calls of a capture, from a file or a pipe."""

from collections.abc import Iterator
from typing import IO

from decoders.capture import CaptureParser
from decoders.context import Context
from decoders.errors import CaptureError
from decoders.stack import Stack
from gateway.records import Call, LocationRecord
from gateway.rules import CallRules
from gateway.settling import Settler
from gateway.summary import Summary
from gateway.tracked import TrackedCall
from gateway.tracker import CallTracker

_READ_BYTES = 1 << 16


def read_calls(stream: IO[bytes], rules: CallRules, summary: Summary, *, all_calls: bool = False) -> Iterator[Call]:
    """Each call at its first message, and again whenever it changes.

    Raises CaptureError if the stream is no capture or has no known link type, and, after the calls that come before
    it, at damage that hides where the next frame starts.
    """
    context = Context(summary)
    changes: list[Call] = []
    tracker = CallTracker(context, rules, summary, all_calls=all_calls)
    tracker.on_change = lambda tracked, _: changes.append(tracked.call)
    for _ in _pump(stream, context, tracker, summary):
        yield from changes
        changes.clear()


def read_records(
    stream: IO[bytes], rules: CallRules, summary: Summary, *, all_calls: bool = False
) -> Iterator[LocationRecord]:
    """One record for each call, in frame order, as soon as it is settled. Raises as `read_calls` does."""
    context = Context(summary)
    # Whoever watches a pipe wants each record now; in a file, waiting for a repeated IAM or SETUP costs nothing.
    settler = Settler(context, waits_for_repeats=stream.seekable())

    def hold_if_new(tracked: TrackedCall, is_new: bool) -> None:
        if is_new:  # It is held already, unless a very late FACILITY has made it an emergency call.
            settler.hold(tracked)

    tracker = CallTracker(context, rules, summary, all_calls=all_calls)
    tracker.on_begin, tracker.on_change = settler.hold, hold_if_new
    try:
        for _ in _pump(stream, context, tracker, summary):
            yield from settler.take_settled()
    except (CaptureError, OSError, KeyboardInterrupt):
        yield from settler.take_all()
        raise
    yield from settler.take_all()


def _pump(stream: IO[bytes], context: Context, tracker: CallTracker, summary: Summary) -> Iterator[None]:
    """Push the stream through a stack, pausing after each read."""
    parser, stack = CaptureParser(), Stack(context, tracker)
    read = getattr(stream, "read1", stream.read)  # `read1` does not wait for a pipe to fill the buffer.
    while data := read(_READ_BYTES):
        frames = parser.feed(data)
        if not parser.may_add_interfaces:
            _check_link_types(parser, stack)
        stack.push(frames)
        summary.frames += len(frames)
        yield
        parser.check()
    summary.cut_short |= not parser.close()
    stack.close()
    _check_link_types(parser, stack)


def _check_link_types(parser: CaptureParser, stack: Stack) -> None:
    if parser.link_types and parser.link_types.isdisjoint(stack.links):
        listed = ", ".join(map(str, sorted(parser.link_types)[:8]))
        raise CaptureError(f"unknown link type {listed}")
