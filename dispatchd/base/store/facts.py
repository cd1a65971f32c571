"""Reading facts: many in one statement, and each once in a transaction."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from pydantic_core import to_json

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.pipeline import Statement
from dispatchd.base.store.working_set import Fact, WorkingSet

T = TypeVar("T")
Key = int | str


class Wanted(NamedTuple):
    """Facts whose keys are of one kind."""

    facts: Sequence[Fact[Any]]
    keys: Any = None
    """A list, or whatever else `query` makes keys of. None for facts that have no key."""
    query: str = "SELECT json_array_elements_text(%s::json)"


async def recall(connection: Connection, fact: Fact[T], key: Key | None = None) -> T:
    work, name = connection.work or WorkingSet(connection, connection.batches), _name(key)
    if name not in work.known.get(fact, ()):
        if name not in work.unparsed.get(fact, ()):
            await learn_into(work, [Wanted([fact], None if key is None else [key])])
        work.known[fact][name] = fact.parse(work.unparsed[fact].pop(name))
    value: T = work.known[fact][name]
    return value


async def learn(connection: Connection, *wanted: Wanted) -> None:
    """Ahead of need."""
    if connection.work:
        await learn_into(connection.work, wanted)


def note(connection: Connection, fact: Fact[T], key: Key | None, value: T) -> None:
    if connection.work:
        connection.work.known.setdefault(fact, {})[_name(key)] = value


def forget(connection: Connection, fact: Fact[Any], keys: Iterable[Key | None]) -> None:
    if work := connection.work:
        for name in map(_name, keys):
            work.known.get(fact, {}).pop(name, None)
            work.unparsed.get(fact, {}).pop(name, None)


def is_in_hand(connection: Connection, fact: Fact[Any], key: Key) -> bool:
    """Whether `recall` would need no statement."""
    work = connection.work
    return bool(work and any(_name(key) in each.get(fact, ()) for each in (work.known, work.unparsed)))


def _name(key: Key | None) -> str | None:
    return None if key is None else str(key)


async def learn_into(work: WorkingSet, wanted: Sequence[Wanted], *first: Statement) -> None:
    """After the `first` statements, in the same round trip."""
    if not (wanted := [each for each in wanted if each.facts and each.keys != []]):
        return await work.flush(*first) if first else None
    text, facts = _statement(tuple((tuple(each.facts), None if each.keys is None else each.query) for each in wanted))
    await work.make_way_for(text)
    *_, rows = await work.pipeline.run(*first, Statement(text, [to_json(e.keys) for e in wanted if e.keys is not None]))
    for index, name, value in rows:
        work.known.setdefault(fact := facts[int(index or 0)], {})
        work.unparsed.setdefault(fact, {})[None if name is None else name.decode()] = value or b"null"
    return None


@lru_cache(256)
def _statement(parts: tuple[tuple[tuple[Fact[Any], ...], str | None], ...]) -> tuple[str, list[Fact[Any]]]:
    sources, selections, facts = [], [], list[Fact[Any]]()
    for number, (group, query) in enumerate(parts):
        if query:
            keys = f"SELECT it::{group[0].key_type} FROM ({query}) AS given (it)"
            sources.append(f"wanted_{number} (it) AS MATERIALIZED ({keys})")
        for fact in group:
            key, source = ("it::text", f"FROM wanted_{number} AS wanted") if query else ("NULL::text", "")
            selections.append(f"SELECT {len(facts)}, {key}, ({fact.query})::text {source}")
            facts.append(fact)
    return ("WITH " + ", ".join(sources) if sources else "") + "\n" + "\nUNION ALL ".join(selections), facts
