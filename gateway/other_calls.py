"""Other calls' ISUP messages, taken a circuit at a time: the sieve's sink.

On a circuit with no slot, `IsupCalls.hear` only counts each IAM and notes in `Circuits.private` how far its call has
got. So a circuit's messages in one span, its *story*, need not be heard if each is where an ordinary call has it: only
the count and the last note remain. Any other story is heard in full.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from decoders.columns import Column, among, scalars
from decoders.isup import IAM, RELEASES, RLC
from decoders.sieve_sink import Outlines
from gateway.calls import MAX_CALLS, CallTable
from gateway.hearing import SKEW_NS
from gateway.isup_calls import SEIZURE, Circuits


class OtherCalls:
    def __init__(self, table: CallTable, circuits: Circuits) -> None:
        self.table, self.circuits = table, circuits
        self._openings = table.rules.emergency_numbers.openings

    def may_want(self, opening: str) -> bool:
        return self.table.all_calls or opening in self._openings

    def study(self, outlines: Outlines) -> "Stories":
        return Stories(self.table, self.circuits, outlines)


class Stories:
    def __init__(self, table: CallTable, circuits: Circuits, outlines: Outlines) -> None:
        self._table, self._circuits = table, circuits
        order = np.argsort(outlines.circuit_key, kind="stable")
        key, span, kind, time_ns = (
            each[order] for each in (outlines.circuit_key, outlines.span, outlines.kind, outlines.time_ns)
        )
        begins = np.ones(len(order), bool)
        begins[1:] = (key[1:] != key[:-1]) | (span[1:] != span[:-1])
        story, first = begins.cumsum() - 1, np.flatnonzero(begins)
        last = np.append(first[1:], len(order))[: len(first)] - 1

        is_ordinary = np.ones(len(first), bool)
        is_ordinary[story[outlines.may_matter[order] | ~(begins | _follows_on(kind, time_ns))]] = False
        seizures = np.bincount(story[kind == IAM], minlength=len(first))
        last_seizure = order[np.maximum.accumulate(np.where(kind == IAM, np.arange(len(order)), 0))[last]]

        # From here on the stories are numbered in the order of their spans.
        ranked = np.argsort(span[first], kind="stable")
        self._story_of = np.empty_like(order)
        self._story_of[order] = np.argsort(ranked)[story]
        first, last, last_seizure = first[ranked], last[ranked], last_seizure[ranked]
        self._spans: list[int] = span[first].tolist()
        self._is_ordinary = is_ordinary[ranked]
        self._first_ns, self._last_ns = scalars(time_ns[first]), scalars(time_ns[last])
        self._seized = [
            scalars(each[last_seizure]) for each in (outlines.time_ns, outlines.interface, outlines.ascending)
        ]
        self._facts = (
            list(zip(*(each[order[first]].tolist() for each in outlines.circuit), strict=True)),
            *(each.tolist() for each in (kind[first], seizures[ranked], kind[last])),
        )

    def pass_over(self, span: int, first: int, stop: int, in_doubt: Sequence[int]) -> Column:
        """Leave each circuit as it will be at the span's end: until then, nothing else can touch it."""
        since, until = bisect_left(self._spans, span), bisect_left(self._spans, span + 1)
        is_ordinary, private, slots = self._is_ordinary.data, self._circuits.private, self._circuits
        if in_doubt:
            self._is_ordinary[self._story_of[in_doubt]] = False
        if len(private) + until - since > MAX_CALLS:  # A sweep may then clear it midway.
            return np.arange(first, stop)
        other_calls, stream, (seized_ns, interface, ascending) = 0, self._table.stream, self._seized
        for story, circuit, first_kind, seizures, last_kind in zip(
            range(since, until), *(each[since:until] for each in self._facts), strict=True
        ):
            if not is_ordinary[story]:
                continue
            if circuit in slots or not (first_kind == IAM or self._goes_on(private.get(circuit), first_kind, story)):
                is_ordinary[story] = False
                continue
            other_calls += seizures
            if last_kind == RLC:
                private.pop(circuit, None)
            elif last_kind in RELEASES:
                private[circuit] = self._last_ns[story] + SKEW_NS
            elif seizures:
                private[circuit] = seized_ns[story], 0, stream, interface[story], bool(ascending[story]), SEIZURE
        self._table.summary.other_calls += other_calls
        return (~self._is_ordinary[self._story_of[first:stop]]).nonzero()[0] + first

    def _goes_on(self, note: object, kind: int, story: int) -> bool:
        """Whether a story's first message belongs to the other call that holds the circuit."""
        return (kind == RLC and self._first_ns[story] <= note) if isinstance(note, int) else note is not None


def _follows_on(kind: Column, time_ns: Column) -> Column:
    """An IAM may come at any time. After a release only a timely RLC may, and after that nothing."""
    before = np.roll(kind, 1)
    is_completion = (kind == RLC) & (before != RLC) & (time_ns - SKEW_NS <= np.roll(time_ns, 1))
    follows: Column = (kind == IAM) | ~among(before, RELEASES) | is_completion
    return follows
