"""What one transaction has read, and what it has yet to write, so that many of either share a statement.

Code that knows nothing of this stays right. Before any other statement runs, the writes that it could see are made;
and if it may change anything, all that was read is forgotten.
"""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

import psycopg
from pydantic_core import from_json, to_json

from dispatchd.base.store.pipeline import Pipeline, Statement

T = TypeVar("T")
Row = dict[str, Any]

_WRITING_WORDS = frozenset({"insert", "update", "delete", "merge"})


class _Shape(NamedTuple):
    words: frozenset[str]
    may_write: bool


@lru_cache(1024)
def _shape_of(statement: str) -> _Shape:
    words = re.findall(r"\w+", statement.lower())
    is_query = words[:1] in (["select"], ["with"]) and _WRITING_WORDS.isdisjoint(words)
    return _Shape(frozenset(words), not is_query)


@dataclass(frozen=True, eq=False)
class Fact(Generic[T]):
    """Something that is read once in a transaction."""

    query: str
    """It gives one JSON value, or none. If the fact has a key, that is `wanted.it`."""
    parse: Callable[[bytes], T]
    key_type: str | None = None
    is_kept: bool = False
    """Whoever defers a write that bears on it notes its new value. Otherwise a write to a table it names forgets it."""

    @cached_property
    def words(self) -> frozenset[str]:
        return _shape_of(self.query).words


@dataclass(frozen=True)
class Write:
    """One way of writing rows to a table."""

    table: str
    steps: Callable[[tuple[str, ...]], str]
    """For the rows' columns: the members of a WITH, with one `%s` for the rows as a JSON array."""
    receipt: str = "NULL"
    """A JSON value that is worked out from those members."""


class Receipt(NamedTuple):
    write: Write
    rows: list[Row]
    value: Any


@dataclass
class WorkingSet:
    connection: psycopg.AsyncConnection[Any]
    pipeline: Pipeline
    unparsed: dict[Fact[Any], dict[str | None, bytes]] = field(default_factory=dict)
    """By key. A row that cannot be parsed is then the fault only of whoever needs it."""
    known: dict[Fact[Any], dict[str | None, Any]] = field(default_factory=dict)
    pending: dict[Write, dict[Hashable, Row]] = field(default_factory=dict)
    receipts: list[Receipt] = field(default_factory=list)

    def defer(self, write: Write, row: Row, key: Hashable = None) -> None:
        """Rows with one key are merged."""
        rows = self.pending.setdefault(write, {})
        rows.setdefault(len(rows) if key is None else key, {}).update(row)
        for fact in [fact for fact in self.known if not fact.is_kept and write.table in fact.words]:
            self.forget(fact)

    def forget(self, fact: Fact[Any]) -> None:
        self.known.pop(fact, None)
        self.unparsed.pop(fact, None)

    def forget_all(self) -> None:
        self.known.clear()
        self.unparsed.clear()

    async def make_way_for(self, statement: object) -> None:
        shape = _shape_of(statement) if isinstance(statement, str) else _Shape(frozenset(), may_write=True)
        if shape.may_write or any(write.table in shape.words for write in self.pending):
            await self.flush()
        if shape.may_write:
            self.forget_all()

    async def run_aside(self, statement: str, parameters: Row) -> int:
        await self.flush()
        cursor = await psycopg.AsyncCursor(self.connection).execute(statement, parameters)
        for fact in [fact for fact in self.known if not fact.is_kept and cursor.rowcount]:
            self.forget(fact)
        return cursor.rowcount

    async def flush(self, *then: Statement) -> None:
        """In one statement. Foreign keys are checked at its end, so the order of its parts does not matter."""
        batches, self.pending = [(write, list(rows.values())) for write, rows in self.pending.items()], {}
        if batches:
            text = _statement(tuple((write, frozenset[str]().union(*rows)) for write, rows in batches))
            [values], *_ = await self.pipeline.run(Statement(text, [to_json(rows) for _, rows in batches]), *then)
            made = zip(batches, values, strict=True)
            self.receipts += [Receipt(write, rows, from_json(value)) for (write, rows), value in made if value]
        elif then:
            await self.pipeline.run(*then)


@lru_cache(256)
def _statement(parts: tuple[tuple[Write, frozenset[str]], ...]) -> str:
    steps = ",\n".join(write.steps(tuple(sorted(columns))) for write, columns in parts)
    return f"WITH {steps}\nSELECT {', '.join(f'({write.receipt})::text' for write, _ in parts)}"
