from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

import click
from pydantic import BaseModel

from dispatchd.base.files.model_columns import columns, csv_lines, flattened
from dispatchd.base.files.text import printable
from dispatchd.base.files.writing import write_atomically
from dispatchd.cli.choices import Choice, formats
from dispatchd.cli.output import print_csv, print_list
from dispatchd.cli.quantities import Whole
from dispatchd.cli.report_file import check_destination
from dispatchd.cli.site_access import study, validated
from dispatchd.cli.site_options import site_option
from dispatchd.config.dispatch import Severity
from dispatchd.room.control import View
from dispatchd.room.fleet.storage import read_register
from dispatchd.room.fleet.units import unit_named
from dispatchd.room.model.incident import Status
from dispatchd.room.reports import figures, listings
from dispatchd.room.reports.overview import overview
from dispatchd.room.reports.selection import DispatchFilter, IncidentFilter, Selection, select

Command = TypeVar("Command", bound=Callable[..., None])
Rows = Sequence[BaseModel]

_FORMAT = formats("csv")
_DISPATCH_FILTER = (
    site_option,
    click.option("--since", metavar="TIME", help="Such as 2026-03-02 or 2026-03-02T10:00, in the site's time zone."),
    click.option("--until", metavar="TIME", help="Exclusive."),
    click.option("--severity", type=Choice(get_args(Severity)), multiple=True),
)
_INCIDENT_FILTER = (
    *_DISPATCH_FILTER,
    click.option("--status", type=Choice(get_args(Status)), multiple=True),
    click.option("--neighbourhood"),
    click.option("--shift"),
    click.option("--type"),
)
_PAGING = (
    click.option("--limit", type=Whole(1, 1_000_000), default=100, show_default=True),
    click.option("--offset", type=Whole(0, 100_000_000), default=0),
)
# What a terminal has no room for.
_NOT_IN_TABLES = {"source", "latitude", "longitude", "radius_m", "closed_at", "arrived_at", "ended_at", "team"}


def _options(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            option(command)
        return command

    return decorate


@click.group()
def report() -> None:
    """Queries on incidents and units, and the HTML report."""


@report.command()
@_options(*_INCIDENT_FILTER, *_PAGING, _FORMAT)
def incidents(folder: Path, form: str, limit: int, offset: int, **filters: Any) -> None:
    """Incidents, most severe and then oldest first. With no --status, those in hand."""
    wanted = validated(IncidentFilter, **filters)
    rows = study(folder, lambda view: listings.find_incidents(view, wanted, limit + 1, offset))
    _print_page(listings.IncidentRow, rows, form, limit, offset)


@report.command()
@click.argument("call_sign", metavar="UNIT")
@_options(*_DISPATCH_FILTER, *_PAGING, _FORMAT)
def dispatches(call_sign: str, folder: Path, form: str, limit: int, offset: int, **filters: Any) -> None:
    """A unit's dispatches, newest first."""
    wanted = validated(DispatchFilter, **filters)

    async def read(view: View) -> Rows:
        unit_id = unit_named(await read_register(view.connection), printable(call_sign)).id
        return await listings.find_dispatches(view, unit_id, wanted, limit + 1, offset)

    _print_page(listings.DispatchRow, study(folder, read), form, limit, offset)


@report.command("response-times")
@_options(*_INCIDENT_FILTER, _FORMAT)
def response_times(folder: Path, form: str, **filters: Any) -> None:
    """From opening until the first unit was on scene, by severity."""
    _print(figures.ResponseTimes, _counted(folder, figures.response_times, filters), form)


@report.command()
@_options(*_INCIDENT_FILTER, _FORMAT)
def neighbourhoods(folder: Path, form: str, **filters: Any) -> None:
    """Incidents by neighbourhood, busiest first."""
    _print(figures.NeighbourhoodCount, _counted(folder, figures.neighbourhood_counts, filters), form)


@report.command()
@_options(site_option, _FORMAT)
def summary(folder: Path, form: str) -> None:
    """What waits and what is free, now."""
    _print(figures.Summary, [study(folder, figures.summary)], form)


@report.command("overview")
@click.option("--output", required=True, type=click.Path(path_type=Path), metavar="FILE")
@_options(*_INCIDENT_FILTER)
def write_overview(folder: Path, output: Path, **filters: Any) -> None:
    """Write the map and the response times as one HTML file."""
    wanted = validated(IncidentFilter, **filters)
    check_destination(output)
    write_atomically(output, study(folder, lambda view: overview(view, wanted)).encode())


def _counted(folder: Path, count: Callable[[View, Selection], Awaitable[Rows]], filters: dict[str, Any]) -> Rows:
    wanted = validated(IncidentFilter, **filters)

    async def read(view: View) -> Rows:
        return await count(view, await select(view, wanted))

    return study(folder, read)


def _print_page(model: type[BaseModel], rows: Rows, form: str, limit: int, offset: int) -> None:
    _print(model, rows[:limit], form)
    if len(rows) > limit:
        click.echo(f"More follow: use --offset {offset + limit}, or a greater --limit.", err=True)


def _print(model: type[BaseModel], rows: Rows, form: str) -> None:
    if form == "csv":
        return print_csv(csv_lines(model, rows))
    names = [name for name in columns(model) if name not in _NOT_IN_TABLES]
    headings = [name.replace("_", " ").replace(".", " ").replace("minutes", "min") for name in names]
    return print_list(rows, form, headings, lambda row: [*map(_brief, flattened(row.model_dump(), names))])


def _brief(cell: object) -> object:
    return round(cell, 4) if isinstance(cell, float) else None if cell == "" else cell
