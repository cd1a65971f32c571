"""Long lists, a page at a time: by an offset, or by a cursor, which holds its place while the list changes."""

import base64
import hashlib
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Generic, TypeVar

from pydantic import BaseModel, Field, TypeAdapter
from pydantic_core import to_json

from dispatchd.base.errors import Invalid
from dispatchd.base.values import Id, Typed

T = TypeVar("T")
Place = TypeVar("Place")


# Not a Value: looking up the field docstrings of each Page[...] would add half a second to the daemon's start.
class Page(BaseModel, Generic[T]):
    items: list[T]
    next_offset: Annotated[int | None, Field(description="The `offset` of the next page; null on the last")]
    next_cursor: Annotated[str | None, Field(description="The `cursor` of the next page; null on the last")]


class Order(Generic[Place]):
    """One list's cursors. Each holds the list's name, the number of rows so far, and the place of the last."""

    def __init__(self, name: str, place: Any) -> None:
        self._name = name
        self._reader = TypeAdapter[tuple[str, int, Place]](tuple[str, Annotated[int, Field(ge=0)], place])

    def write(self, count: int, place: Place) -> str:
        return base64.urlsafe_b64encode(to_json((self._name, count, place))).decode().rstrip("=")

    def read(self, cursor: str) -> tuple[int, Place]:
        try:
            name, count, place = self._reader.validate_json(base64.urlsafe_b64decode(cursor + "=="))
        except ValueError:
            name = None
        if name != self._name:
            raise Invalid("cursor", "is not one of this list's; give `next_cursor` as it came, or none to begin again")
        return count, place


class ById(Order[int]):
    def __init__(self, name: str) -> None:
        super().__init__(name, Id)


class Ranking(Order[tuple[str, str]]):
    """For a list that is worked out whole, and whose rows overtake each other. Its place is which have been given."""

    def __init__(self, name: str) -> None:
        super().__init__(name, tuple[str, Annotated[str, Field(pattern="^[0-9a-f]+$")]])


class Paging(Typed):
    """The base of a listing's query parameters."""

    limit: Annotated[int, Field(ge=1, le=1000)] = 100
    offset: Annotated[int, Field(ge=0, le=100_000_000)] = 0
    # Its length is bounded by that of a request's head.
    cursor: Annotated[str | None, Field(description="The `next_cursor` of the page before; keep the filters")] = None

    @property
    def rows_to_fetch(self) -> int:
        """One more than a page, which tells whether another follows."""
        return self.limit + 1

    def after(self, order: Order[Place]) -> Place | None:
        """Where the page before ended, if a cursor says."""
        if self.cursor and self.offset:
            raise Invalid("offset", "give it or `cursor`, not both")
        return order.read(self.cursor)[1] if self.cursor else None

    def page(self, order: Order[Place], rows: Sequence[T], place_of: Callable[[T], Place]) -> Page[T]:
        """`rows` begin where the page does."""
        items = list(rows[: self.limit])
        if len(rows) <= self.limit:
            return Page(items=items, next_offset=None, next_cursor=None)
        count = (order.read(self.cursor)[0] if self.cursor else self.offset) + self.limit
        return Page(items=items, next_offset=count, next_cursor=order.write(count, place_of(items[-1])))

    def page_by_id(self, order: ById, rows: Sequence[T]) -> Page[T]:
        return self.page(order, rows, _id_of)

    def page_of_all(self, order: ById, everything: Sequence[T]) -> Page[T]:
        last = self.after(order) or 0
        rows = sorted((row for row in everything if _id_of(row) > last), key=_id_of)
        return self.page_by_id(order, rows[self.offset :])

    def page_of_ranking(self, order: Ranking, everything: Sequence[T], name_of: Callable[[T], str]) -> Page[T]:
        """The cursor has a bit for each name. Should the names change, the list begins again rather than skip one."""
        names = sorted(map(name_of, everything))
        digest = hashlib.sha256(to_json(names)).hexdigest()[:12]
        bits = {name: 1 << number for number, name in enumerate(names)}
        place = self.after(order)
        given = int(place[1], 16) if place and place[0] == digest else 0
        rows = [row for row in everything if not given & bits[name_of(row)]]
        for row in rows[: self.offset + self.limit]:
            given |= bits[name_of(row)]
        return self.page(order, rows[self.offset :], lambda _: (digest, f"{given:x}"))


def _id_of(row: Any) -> int:
    return int(row.id)
