"""The quick way through a large capture. It gives the same calls, counts and warnings as the layers alone.

Thousands of frames are unwrapped at once, with no regard to what came before (`sieve_rows`). A frame is *known* only if
every part of it is one of these:

- something that the layers would only count: speech, an SCTP control chunk, a fill-in unit, another MTP3 user;
- an ITU ISUP message for one circuit.

Every other frame goes through the parser and the layers, in its turn. Known frames in a row make a *span*. Of a span's
ISUP messages, the sieve's sink passes over those of other calls, and the rest go to the stack's sink. What depends on
the past is still decided by its owner: retransmissions by `Sctp` and `Mtp2`, and expiry by the stack's sweeps.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from decoders import mtp2, sctp
from decoders.capture import CaptureParser
from decoders.columns import PADDING, Buffer, Column, scalars
from decoders.context import Context
from decoders.errors import DecodeError
from decoders.sieve_layers import unwrap
from decoders.sieve_mtp2 import SignalUnits
from decoders.sieve_records import Records, find_records
from decoders.sieve_rows import CONTROL_CHUNK, ISUP, UNKNOWN
from decoders.sieve_sink import SieveSink
from decoders.stack import SWEEP_FRAMES, SWEEP_NS, Stack

# Fewer frames than these are read sooner one by one.
SMALLEST_BATCH, SHORTEST_SPAN = 400, 12


class Sieve:
    def __init__(self, context: Context, stack: Stack, sink: SieveSink) -> None:
        self.context, self.stack, self.sink = context, stack, sink
        # Once it has freed so large a block, glibc keeps its heap from batch to batch (mallopt(3), M_MMAP_THRESHOLD).
        np.empty(30 << 20, np.uint8)
        openings = (f"{signals:03X}".partition("F")[0] for signals in range(1 << 12))  # F ends a number.
        self.is_other_call = np.array([not sink.may_want(opening) for opening in openings])

    def sift(self, parser: CaptureParser, pieces: Sequence[bytes]) -> "Batch | None":
        """The packet records that come next, if there are enough of them. It takes what `parser` had left over."""
        if self.context.assumptions.isup == "ansi" or self.context.tally.directions or not (layout := parser.layout):
            return None
        records = find_records(Buffer(b"".join((parser.pending, *pieces, PADDING))), layout)
        return Batch(self, parser, records) if len(records.time_ns) >= SMALLEST_BATCH else None


class Batch:
    """Frames, their rows and their ISUP messages are each named by their index in it."""

    def __init__(self, sieve: Sieve, parser: CaptureParser, records: Records) -> None:
        self._context, self._stack, self._parser = context, stack, _ = sieve.context, sieve.stack, parser
        self._data, self._count = records.whole_frames.buffer.data, len(records.time_ns)
        self._bounds, self._times, self._interfaces = map(scalars, records[:3])
        self._first_number = context.frame + 1
        self._next, self._arrived = 0, len(parser.take_pending())
        self._sweeps = self._find_sweeps(records.time_ns)

        if context.assumptions.link_type is not None:
            records.link_type[:] = context.assumptions.link_type
        self._units = SignalUnits(stack.mtp2, records)
        rows = unwrap(records, self._units, sieve.is_other_call, context.assumptions.sctp_payload)
        self._has_control, self._has_label = bool((rows.verdict == CONTROL_CHUNK).any()), rows.has_label
        self._chunks, self._memory = rows.chunks, stack.sctp.memory
        self._chunks_before = scalars(_starts(np.bincount(rows.chunks.rows, minlength=len(rows.verdict))))  # By row.
        self._has_reasons = bool((rows.verdict > ISUP).any())
        self._reasons = rows.reasons()

        first_rows = _starts(np.bincount(rows.frame, minlength=self._count))
        is_known = np.diff(first_rows) > 0
        is_known[rows.frame[rows.verdict == UNKNOWN]] = False
        is_known[-1] = False  # So that the parser is left as the frames before it would have left it.
        run = _starts(np.diff(is_known))
        is_known &= np.bincount(run)[run] >= SHORTEST_SPAN
        turns = np.diff(is_known)
        self._is_known, self._first_rows = scalars(is_known), scalars(first_rows)
        self._turns: list[int] = [0, *(np.flatnonzero(turns) + 1).tolist(), self._count]
        """Where each span starts, and each run of other frames."""

        is_message = rows.verdict == ISUP
        self._messages_before = scalars(_starts(is_message))  # By row.
        chosen = np.flatnonzero(is_message)
        frames = rows.frame[chosen]
        outlines = rows.outlines(chosen, _starts(turns)[frames], records.time_ns[frames], records.interface[frames])
        self._study = sieve.sink.study(outlines)
        self._message_rows, self._circuit = chosen, outlines.circuit
        self._fields = (frames, outlines.ascending, rows.start[chosen], rows.end[chosen])

        # Of the span being read:
        self._is_passing = self._has_doubts = False
        self._wanted_rows: list[int] = []
        self._wanted: Iterator[tuple[Any, ...]] = iter(())
        """The messages that are still to be heard."""

    @property
    def is_read(self) -> bool:
        return self._next == self._count

    def read(self, size: int) -> bytes:
        """Read the frames that the next piece completes. After the last, give what is left of that piece."""
        self._arrived += size
        last = bisect_right(self._bounds, self._arrived) - 1
        while (first := self._next) < last:
            span = bisect_right(self._turns, first) - 1
            start, end = self._turns[span : span + 2]
            self._next = stop = min(last, end)
            if first == start:
                self._is_passing = self._is_known[start] > 0 and self._still_holds()
                if self._is_passing:
                    self._begin_span(span, start, end)
            if self._is_passing:
                self._pass_over(first, stop)
            else:
                self._stack.push(self._parser.feed(self._data[self._bounds[first] : self._bounds[stop]]))
        return self._data[self._bounds[last] : self._arrived] if self.is_read else b""

    def _find_sweeps(self, time_ns: Column) -> list[int]:
        """The frames before which `Stack.push` would sweep, and then the end."""
        times, latest = self._times, scalars(np.maximum.accumulate(time_ns))
        sweeps, at, due_ns = [], 0, self._context.swept_ns + SWEEP_NS
        for due in (*range(-self._first_number % SWEEP_FRAMES, self._count, SWEEP_FRAMES), self._count):
            while at <= due:
                at = bisect_left(latest, due_ns, at, due)
                if at < due and times[at] < due_ns:  # The clock has been set back.
                    at += int(np.append(time_ns[at:due] >= due_ns, True).argmax())
                sweeps.append(at)
                due_ns = times[at] + SWEEP_NS if at < self._count else 0
                at += 1
        return sweeps

    def _still_holds(self) -> bool:
        """Whether nothing that the layers have learnt makes them read known frames otherwise. No span teaches any."""
        stack = self._stack
        if (self._has_control and stack.iua.learns_paths) or (self._has_label and stack.mtp3.knows_wide_routes):
            return False
        return self._units.keep_their_habits()

    def _begin_span(self, span: int, first_frame: int, stop_frame: int) -> None:
        first, stop, before = self._first_rows[first_frame], self._first_rows[stop_frame], self._messages_before
        in_doubt = self._find_familiar(first, stop)
        self._has_doubts = bool(in_doubt)
        for frame in self._units.find_retransmitted(first_frame, stop_frame):
            in_doubt.append(self._first_rows[frame])
            self._reasons[in_doubt[-1]], self._has_reasons = mtp2.RETRANSMISSION, True
        if before[first] == before[stop]:
            return
        messages = [before[row] for row in in_doubt if before[row + 1] > before[row]]
        wanted = self._study.pass_over(span, before[first], before[stop], messages)
        self._wanted_rows = self._message_rows[wanted].tolist()
        circuits = zip(*(scalars(each[wanted]) for each in self._circuit), strict=True)
        self._wanted = zip(circuits, *(scalars(each[wanted]) for each in self._fields), strict=True)

    def _find_familiar(self, first: int, stop: int) -> list[int]:
        since, until = self._chunks_before[first], self._chunks_before[stop]
        if since == until:
            return []
        lowest, highest, are_rising = self._chunks.tsn_ranges(since, until)
        are_new = are_rising and self._memory.are_new(lowest)
        self._memory.note_highest(highest)
        return (
            []
            if are_new
            else [first + place for place in self._memory.find_familiar(self._chunks.of_rows(first, stop))]
        )

    def _pass_over(self, first: int, stop: int) -> None:
        self._parser.skip(self._bounds[stop] - self._bounds[first], stop - first)
        rows = self._first_rows
        row = rows[first]
        for frame in self._sweeps[bisect_left(self._sweeps, first) : bisect_left(self._sweeps, stop)]:
            self._take_rows(row, row := rows[frame])
            self._go_to(frame)
            self._stack.sweep()
        self._take_rows(row, rows[stop])
        self._go_to(stop - 1)

    def _take_rows(self, first: int, stop: int) -> None:
        if self._has_doubts:
            for row, mark in enumerate(self._chunks.of_rows(first, stop), first):
                if mark and self._memory.recalls(mark):
                    self._reasons[row], self._has_reasons = sctp.RETRANSMISSION, True
        else:
            count = self._chunks_before[stop] - self._chunks_before[first]
            self._memory.remember(self._chunks.of_rows, first, stop, count)
        if self._has_reasons and any(reasons := self._reasons[first:stop]):
            self._context.tally.skipped.update(filter(None, reasons))
        rows = self._wanted_rows
        if rows := rows[bisect_left(rows, first) : bisect_left(rows, stop)]:
            self._let_hear(rows)

    def _let_hear(self, rows: list[int]) -> None:
        context, hear, data, reasons = self._context, self._stack.sink.isup, self._data, self._reasons
        for row, (circuit, frame, ascending, start, end) in zip(rows, self._wanted, strict=False):
            if not reasons[row]:
                self._go_to(frame)
                try:
                    hear(circuit, ascending, data[start:end])
                except DecodeError as error:
                    context.tally.malformed[str(error)] += 1

    def _go_to(self, frame: int) -> None:
        context = self._context
        context.frame, context.time_ns = self._first_number + frame, self._times[frame]
        context.interface = self._interfaces[frame]


def _starts(counts: Column) -> Column:
    """How many come before each, and then how many there are in all."""
    return np.concatenate(([0], counts.cumsum()))
