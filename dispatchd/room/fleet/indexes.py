"""Finding records by what the rules ask of them, so that an import's work grows only with its size."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Generic

from dispatchd.room.fleet.register import R


class Index(Generic[R]):
    """Built on first use. It need only be told of what is added or changed: each find is checked against `records`."""

    def __init__(self, records: Mapping[int, R], keys: Callable[[R], Iterable[Hashable]]) -> None:
        self._records, self._keys = records, keys
        self._ids: dict[Hashable, tuple[int, ...]] | None = None

    def note(self, record: R) -> None:
        if self._ids is not None:
            for key in self._keys(record):
                if record.id not in (known := self._ids.get(key, ())):
                    self._ids[key] = (*known, record.id)

    def find(self, key: Hashable) -> list[R]:
        """In order of id."""
        if self._ids is None:
            self._ids = {}
            for record in self._records.values():
                self.note(record)
        found = (self._records.get(record_id) for record_id in sorted(self._ids.get(key, ())))
        return [record for record in found if record and key in self._keys(record)]
