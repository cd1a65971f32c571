"""The DATA chunks that have been seen lately, by which a retransmission is known."""

from collections.abc import Callable, Iterable, Mapping

MAX_ASSOCIATIONS = 4096

Marks = Callable[[int, int], Iterable[int]]
"""Works out the marks of a range of the sieve's rows. Zero is no chunk."""


class _Generation:
    def __init__(self) -> None:
        self.marks: set[int] = set()
        self.owed: list[tuple[Marks, int, int]] = []
        self.owed_count = 0

    def settled(self) -> set[int]:
        while self.owed:
            marks, first, stop = self.owed.pop()
            self.marks.update(marks(first, stop))
            self.marks.discard(0)
        self.owed_count = 0
        return self.marks


class ChunkMemory:
    """Two generations of marks: hashes of association, TSN and content. The TSN alone could lose a call.

    A TSN above all that its association has had is surely new. Most are, so the sieve works out their marks only when
    one that is not has to be looked up.
    """

    def __init__(self) -> None:
        self._young, self._old = _Generation(), _Generation()
        self._highest: dict[int, bytes] = {}

    def __len__(self) -> int:
        return len(self._young.marks) + self._young.owed_count

    def generations(self) -> tuple[set[int], set[int]]:
        return self._young.settled(), self._old.settled()

    def grow_older(self) -> None:
        self._old, self._young = self._young, _Generation()

    def has_seen(self, association: int, chunk: bytes) -> bool:
        """The chunk is given from its TSN on. It has been seen from now on."""
        mark, tsn, highest = hash(chunk) ^ association, chunk[:4], self._highest.get(association)
        if highest is not None and tsn > highest:
            self._highest[association] = tsn
            self._young.marks.add(mark)
            return False
        self.note_highest({association: tsn})
        return self.recalls(mark)

    def recalls(self, mark: int) -> bool:
        young, old = self.generations()
        is_known = mark in young or mark in old
        young.add(mark)
        return is_known

    def are_new(self, lowest: Mapping[int, bytes]) -> bool:
        """Whether chunks are, given the lowest TSN that each association has among them."""
        has_room = len(self._highest) + len(lowest) < MAX_ASSOCIATIONS
        return has_room and all(tsn > self._highest.get(association, b"") for association, tsn in lowest.items())

    def note_highest(self, highest: Mapping[int, bytes]) -> None:
        for association, tsn in highest.items():
            if association in self._highest or len(self._highest) < MAX_ASSOCIATIONS:
                self._highest[association] = max(tsn, self._highest.get(association, b""))

    def find_familiar(self, marks: list[int]) -> list[int]:
        """The places of the chunks that may prove to be retransmissions. Zero is no chunk."""
        (young, old), fresh = self.generations(), set(marks)
        fresh.discard(0)
        is_each_once = len(fresh) == len(marks) or len(fresh) == len(marks) - marks.count(0)
        if is_each_once and fresh.isdisjoint(young) and fresh.isdisjoint(old):
            return []
        known, places = fresh & young | fresh & old, []
        for place, mark in enumerate(marks):
            if mark in known:
                places.append(place)
            elif mark:
                known.add(mark)
        return places

    def remember(self, marks: Marks, first: int, stop: int, count: int) -> None:
        """So many chunks, none of which has been seen."""
        if count:
            self._young.owed.append((marks, first, stop))
            self._young.owed_count += count
