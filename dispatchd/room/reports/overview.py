"""The report as one HTML file that needs nothing else."""

import asyncio
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from dispatchd.room.control import View
from dispatchd.room.model.incident import Incident
from dispatchd.room.reports import figures
from dispatchd.room.reports.city_map import lay_out
from dispatchd.room.reports.geometry import HEIGHT, WIDTH
from dispatchd.room.reports.selection import IncidentFilter, Selection, select
from dispatchd.room.routing.storage import stored_network

CONTENT_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def _points(spots: Iterable[complex]) -> str:
    return " ".join(f"{spot.real:.1f},{spot.imag:.1f}" for spot in spots)


def _masked(number: str) -> str:
    return "•" * len(number[:-3]) + number[-3:]


_TEMPLATES = Environment(
    loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
)
_TEMPLATES.filters.update(points=_points, masked=_masked, thousands="{:,}".format)
_TEMPLATES.globals.update(WIDTH=WIDTH, HEIGHT=HEIGHT, CONTENT_POLICY=CONTENT_POLICY)


async def overview(view: View, wanted: IncidentFilter) -> str:
    selection = await select(view, wanted)
    scope = "; ".join(f"{name} {_in_words(value)}" for name, value in selection.parameters.items())
    return await _page(view, selection, "Incidents and response times", scope or "All incidents", ())


async def replay_overview(view: View, calls: Sequence[Incident], captures: Sequence[str]) -> str:
    scope = ", ".join(captures[:6]) + (f" and {len(captures) - 6} more" if len(captures) > 6 else "")
    return await _page(view, Selection.of_ids([call.id for call in calls]), "Replayed calls", scope, calls)


def _in_words(value: str | list[str] | datetime) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M %Z}"
    return " or ".join(value) if isinstance(value, list) else value


async def _page(view: View, selection: Selection, title: str, scope: str, calls: Sequence[Incident]) -> str:
    times = await figures.response_times(view, selection)
    expected = [] if any(row.count for row in times) else await figures.expected_times(view, selection)
    estimated = any(row.count for row in expected)
    counts = await figures.neighbourhood_counts(view, selection)
    network = await view.router.network(view.connection)
    facts: dict[str, Any] = {
        "title": title,
        "scope": scope,
        "zone": view.config.time_zone,
        "summary": await figures.summary(view),
        "times": expected if estimated else times,
        "estimated": estimated,
        "counts": counts,
        "calls": calls,
        "from_osm": (await stored_network(view.connection)).kind == "map",
    }

    def render() -> str:
        if city := lay_out(counts, calls, view.config.roads.neighbourhood_reach_m, has_streets=facts["from_osm"]):
            city.backdrop = network.backdrop(*city.frame.corners())
        return _TEMPLATES.get_template("overview.html").render(facts, city=city)

    return await asyncio.to_thread(render)
