"""`incident list` and `incident show`."""

from pathlib import Path
from typing import Any

import click

from dispatchd.base.files.text import printable
from dispatchd.cli.decision_phrases import print_decisions
from dispatchd.cli.incident_phrases import print_incidents, print_sources
from dispatchd.cli.output import print_result
from dispatchd.cli.site_access import look
from dispatchd.room.control import View
from dispatchd.room.incidents.queries import active_incidents, get_incident, history_of
from dispatchd.room.model.incident import HistoryEntry, Incident

_SHOWN_BY_PART = ("address", "caller", "location")


def print_active(folder: Path, form: str) -> None:
    print_incidents(look(folder, lambda view: active_incidents(view.connection)), form)


def print_one(incident_id: int, folder: Path, form: str) -> None:
    async def read(view: View) -> tuple[Incident, list[HistoryEntry]]:
        return await get_incident(view.connection, incident_id), await history_of(view.connection, incident_id)

    found, history = look(folder, read)
    if form == "table":
        print_incidents([found], form)
        print_sources(found)
        print_decisions(found)
        click.echo()
    whole = dict(found) | {"history": history}
    print_result([whole], form, ["time", "event", "author", "news"], map(_history_row, history))


def _history_row(entry: HistoryEntry) -> list[object]:
    """Only the plain values; `--format jsonl` has the rest."""
    before, after = entry.before or {}, entry.after or {}
    values = after | after.get("facts", {}) | {"reason": (after.get("closing") or {}).get("reason")}
    news = [
        name.replace("_", " ") + ("" if value is True else f" {value}")
        for name, value in values.items()
        if value and isinstance(value, str | int) and not name.endswith("_at")
    ]
    for whole in _SHOWN_BY_PART:
        if whole in before:
            news += _changed_parts(before[whole] or {}, after.get(whole) or {})
    return [entry.at, entry.event, entry.author and entry.author.name, ", ".join(news)[:160]]


def _changed_parts(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    return [
        f"{part.replace('_', ' ')} {printable(old.get(part))} > {printable(new.get(part))}"
        for part in old | new
        if part != "source" and old.get(part) != new.get(part)
    ]
