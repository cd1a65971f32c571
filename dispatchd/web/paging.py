"""Long lists, a page at a time."""

from collections.abc import Sequence
from typing import Annotated, Generic, TypeVar

from pydantic import BaseModel, Field

from dispatchd.base.values import Value

T = TypeVar("T")


# Not a Value: looking up the field docstrings of each Page[...] would add half a second to the daemon's start.
class Page(BaseModel, Generic[T]):
    items: list[T]
    next_offset: Annotated[int | None, Field(description="The `offset` of the next page; null on the last")]


class Paging(Value):
    """The base of a listing's query parameters."""

    limit: Annotated[int, Field(ge=1, le=1000)] = 100
    offset: Annotated[int, Field(ge=0, le=100_000_000)] = 0

    @property
    def rows_to_fetch(self) -> int:
        """One more than a page, which tells whether another follows."""
        return self.limit + 1

    def page(self, rows: Sequence[T]) -> Page[T]:
        next_offset = self.offset + self.limit if len(rows) > self.limit else None
        return Page(items=list(rows[: self.limit]), next_offset=next_offset)
