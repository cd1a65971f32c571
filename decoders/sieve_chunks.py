"""A batch's DATA chunks, for `ChunkMemory`. They are copied out, so that remembering them does not keep the batch."""

from functools import cached_property

import numpy as np

from decoders.columns import Column, Stretches, distinct


class ChunkMarks:
    def __init__(self, chunks: Stretches, associations: Column) -> None:
        """Each chunk is given from its TSN on, and is owned by its row."""
        order = np.argsort(chunks.owner, kind="stable")
        self.rows, self._associations = chunks.owner[order], associations[order]
        start, sizes = chunks.start[order], chunks.size[order]
        self._tsns = chunks.buffer.numbers(">u4", start).astype(np.int64)
        places = ((size, np.flatnonzero(sizes == size)) for size in distinct(sizes))
        self._by_size = [(alike, chunks.buffer.numbers(f"V{size}", start[alike])) for size, alike in places]

    def of_rows(self, first: int, stop: int) -> list[int]:
        """A mark for each row, and zero for one that is no chunk."""
        since, until = self.rows.searchsorted((first, stop))
        marks = np.zeros(stop - first, np.int64)
        marks[self.rows[since:until] - first] = self._marks[since:until]
        found: list[int] = marks.tolist()
        return found

    def tsn_ranges(self, since: int, until: int) -> tuple[dict[int, bytes], dict[int, bytes], bool]:
        """Of these chunks: each association's lowest and highest TSN, and whether each one's only rise."""
        order = np.argsort(self._associations[since:until], kind="stable") + since
        associations, tsns = self._associations[order], self._tsns[order]
        is_same = associations[1:] == associations[:-1]
        starts = np.append(0, np.flatnonzero(~is_same) + 1)
        names = associations[starts].tolist()
        lowest, highest = (
            {name: tsn.to_bytes(4) for name, tsn in zip(names, extreme.reduceat(tsns, starts).tolist(), strict=True)}
            for extreme in (np.minimum, np.maximum)
        )
        return lowest, highest, bool((tsns[1:] > tsns[:-1])[is_same].all())

    @cached_property
    def _marks(self) -> Column:
        """Python's own hash of each, as the layers take it."""
        hashes = np.empty(len(self.rows), np.int64)
        for alike, contents in self._by_size:
            hashes[alike] = np.fromiter(map(hash, contents.tolist()), np.int64)
        self._by_size = []
        marks: Column = hashes ^ self._associations
        return marks
