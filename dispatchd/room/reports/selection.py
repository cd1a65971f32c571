"""Which incidents a query is about."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

from pydantic import BeforeValidator

from dispatchd.base.errors import Invalid
from dispatchd.base.files.text import folded
from dispatchd.base.files.typed_names import chosen, spelling_hint
from dispatchd.base.filters import Filter
from dispatchd.base.store.database import fetch_value
from dispatchd.base.values import Line
from dispatchd.config.dispatch import Severity
from dispatchd.room.control import View
from dispatchd.room.model.incident import Status

# One step through the index for each name, however many incidents bear it.
_STORED_NEIGHBOURHOODS = """
WITH RECURSIVE names(name) AS (
    SELECT min(neighbourhood) FROM incidents
    UNION ALL
    SELECT (SELECT min(neighbourhood) FROM incidents WHERE neighbourhood > name) FROM names WHERE name IS NOT NULL
)
SELECT ARRAY(SELECT name FROM names WHERE name IS NOT NULL)
"""
_EVER_USED = "SELECT count(*) > 0 FROM incidents WHERE {} = %s"
_TESTS = {
    "since": "{time} >= %(since)s",
    "until": "{time} < %(until)s",
    "status": "status = ANY(%(status)s)",
    "severity": "severity = ANY(%(severity)s)",
    "neighbourhood": "neighbourhood = ANY(%(neighbourhood)s)",
    "shift": "shift = %(shift)s",
    "type": "type = %(type)s",
}


def _iso_8601(value: object) -> object:
    """Left to itself, pydantic would take `2026` for seconds since 1970."""
    try:
        return datetime.fromisoformat(value.upper()) if isinstance(value, str) else value
    except ValueError:
        raise ValueError("is not a date or a time such as 2026-03-02 or 2026-03-02T10:00:00Z") from None


Moment = Annotated[datetime, BeforeValidator(_iso_8601)]


class DispatchFilter(Filter):
    since: Moment | None = None
    """Inclusive. With no offset, it is in the site's time zone."""
    until: Moment | None = None
    """Exclusive."""
    severity: list[Severity] = []


class IncidentFilter(DispatchFilter):
    status: list[Status] = []
    neighbourhood: Line | None = None
    """In any letter case, with or without accents."""
    shift: Line | None = None
    type: Line | None = None

    @property
    def only_in_hand(self) -> bool:
        """For a listing, which leaves closed incidents out unless they are asked for."""
        return {"finished", "cancelled"}.isdisjoint(self.status)


@dataclass(frozen=True)
class Selection:
    """A condition in SQL. What people typed is only ever in the parameters."""

    condition: str
    parameters: dict[str, Any]

    @classmethod
    def of_ids(cls, ids: list[int]) -> "Selection":
        return cls("incidents.id = ANY(%(ids)s)", {"ids": ids})


async def select(view: View, wanted: DispatchFilter, time_column: str = "opened_at") -> Selection:
    """A name that was never in use is refused: a slip of the hand must not read as "no incidents"."""
    given = {name: value for name, value in wanted if name in _TESTS and value}
    for name in given.keys() & {"since", "until"}:
        given[name] = given[name].replace(tzinfo=given[name].tzinfo or view.config.time_zone)
    if wanted.since and wanted.until and given["until"] <= given["since"]:
        raise Invalid("until", "must be later than since")
    for name, known in (("shift", view.config.fleet.shifts), ("type", view.config.dispatch.incident_types)):
        value = given.get(name)
        if value and value not in known and not await fetch_value(view.connection, _EVER_USED.format(name), [value]):
            given[name] = chosen(name, value, known)
    if "neighbourhood" in given:
        given["neighbourhood"] = await _spellings(view, given["neighbourhood"])
    return Selection(" AND ".join(_TESTS[name].format(time=time_column) for name in given) or "true", given)


async def _spellings(view: View, typed: str) -> list[str]:
    names = {*await fetch_value(view.connection, _STORED_NEIGHBOURHOODS)}
    names.update(await view.router.neighbourhoods(view.connection))
    key = folded(typed)
    if spellings := [name for name in names if folded(name) == key]:
        return spellings
    raise Invalid("neighbourhood", f"there is none called {typed!r}{spelling_hint(typed, names)}")
