"""Many stretches of one buffer, read side by side: what `data, start, end` is to a layer, for the sieve."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Column = NDArray[Any]

PADDING = bytes(512)
"""It ends every buffer, so that a field may be read in the same breath as the test that there is room for it."""


class Buffer:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.octets = np.frombuffer(data, np.uint8)

    def numbers(self, form: str, at: Column) -> Column:
        """The value at each offset, in a form such as ">u2"."""
        at_every_offset: Column = np.ndarray(len(self.data) - np.dtype(form).itemsize + 1, form, self.data, 0, (1,))
        return at_every_offset[at]


class Stretches:
    """Offsets given to its methods count from each stretch's start."""

    def __init__(self, buffer: Buffer, owner: Column, start: Column, end: Column) -> None:
        self.buffer, self.start, self.end = buffer, start, end
        self.owner = owner
        """The index of the frame, or of the row, that each belongs to."""

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def size(self) -> Column:
        size: Column = self.end - self.start
        return size

    def u8(self, at: int) -> Column:
        return self.buffer.octets[at:].take(self.start).astype(np.int64)

    def u16(self, at: int) -> Column:
        return self.u8(at) << 8 | self.buffer.octets[at + 1 :].take(self.start)

    def u32(self, at: int, order: str = ">") -> Column:
        return self.buffer.numbers(order + "u4", self.start + at).astype(np.int64)

    def where(self, chosen: Column) -> Self:
        if chosen.all():
            return self
        kept = np.flatnonzero(chosen)
        return type(self)(self.buffer, self.owner[kept], self.start[kept], self.end[kept])

    def inner(self, at: int | Column, until: int | Column | None = None) -> Self:
        return type(self)(self.buffer, self.owner, self.start + at, self.end if until is None else self.start + until)

    def joined(self, others: Sequence[Self]) -> Self:
        parts = [each for each in (self, *others) if len(each)] or [self]
        if len(parts) == 1:
            return parts[0]
        columns = zip(*((each.owner, each.start, each.end) for each in parts), strict=True)
        return type(self)(self.buffer, *map(np.concatenate, columns))

    def none(self) -> Self:
        return type(self)(self.buffer, self.owner[:0], self.start[:0], self.end[:0])


def among(values: Column, wanted: Iterable[int]) -> Column:
    """For a few wanted values it is quicker than `np.isin`."""
    found = np.zeros(len(values), bool)
    for each in wanted:
        found |= values == each
    return found


def distinct(values: Column) -> list[int]:
    """`np.unique` would import `numpy.ma`, which takes as long as sifting 50,000 frames."""
    ordered = np.sort(values)
    found: list[int] = ordered[:1].tolist() + ordered[1:][ordered[1:] != ordered[:-1]].tolist()
    return found


def scalars(column: Column) -> Sequence[int]:
    """Its values as Python's own, each made only when it is asked for."""
    return np.ascontiguousarray(column).data
