import sys
from pathlib import Path

import click
from rich.console import Console

from dispatchd.base.errors import Failure
from dispatchd.base.files.spreadsheet import csv_line
from dispatchd.base.files.table_files import Reading
from dispatchd.base.files.text import printable
from dispatchd.cli.choices import formats
from dispatchd.cli.output import format_option, print_csv, print_list, print_result, print_table, warn
from dispatchd.cli.site_access import alter, in_room, look, terminal_author
from dispatchd.cli.site_options import site_option
from dispatchd.cli.table_options import encoding_option, sheet_option
from dispatchd.config.roads import Roads
from dispatchd.room.control import View
from dispatchd.room.roads import closure_orders
from dispatchd.room.roads.importing import ImportedRoads, import_network
from dispatchd.room.roads.typed_places import typed_place
from dispatchd.room.routing.city_files import read_city_files
from dispatchd.room.routing.closures import list_closures
from dispatchd.site.layout import Site

_MOST_PLACES = 1000
_COLUMNS = ("from", "to", "km", "minutes")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")  # The last two, to be told what to save them as.
_RULES = {
    "turn restrictions": "turn restrictions applied",
    "restrictions for others": "restrictions that are conditional, or not for us",
    "restrictions off our roads": "restrictions on turns that cannot be driven anyway",
    "broken restrictions": "restrictions that are broken or leave the extract, skipped",
    "height": "ways and nodes too low for the vehicle",
    "width": "ways and nodes too narrow",
    "weight": "ways and nodes with too low a weight limit",
    "barriers": "barriers that cut a road",
    "impassable": "impassable ways",
    "no access": "ways that forbid us",
    "bus roads": "bus roads, driven",
    "tracks": "tracks, driven only as a first or last stretch",
    "cut-off networks": "small networks that no road or path leads to",
    "house numbers": "house numbers",
}


@click.group()
def roads() -> None:
    """The road network: import it, measure it, and close roads."""


@roads.command("import")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@site_option
@encoding_option
@sheet_option
def import_(files: tuple[Path, ...], folder: Path, encoding: str | None, sheets: tuple[str, ...]) -> None:
    """Replace the network: from one OpenStreetMap file, or from tables of neighbourhoods and of streets.

    The tables are two files, CSV or .xlsx, or two sheets of one workbook.
    """
    if len(files) > 2 or (len(files) == 1 and files[0].suffix.lower() == ".csv"):
        raise Failure("give one OpenStreetMap file, one workbook, or two CSV files: the neighbourhoods and the streets")
    settings = Site.load(folder).config.roads  # A wrong folder is found before a long read.
    is_map = len(files) == 1 and files[0].suffix.lower() not in _WORKBOOKS
    reading = Reading(encoding, sheets, warn)
    imported = _import_map(files[0], folder, settings) if is_map else _import_city(files, folder, reading)
    for warning in imported.warnings:
        warn(warning)
    nodes = "junctions" if is_map else "neighbourhoods"
    click.echo(f"Imported {imported.junctions:,} {nodes} and {imported.roads:,} roads.")
    for rule, words in _RULES.items() if is_map else ():
        click.echo(f"{imported.rules.get(rule, 0):>9,}  {words}")
    if imported.uncovered_units:
        click.echo("The new network does not cover the bases of these units:")
        print_table(["unit", "base"], imported.uncovered_units.items())


def _import_city(files: tuple[Path, ...], folder: Path, reading: Reading) -> ImportedRoads:
    city, warnings = read_city_files(*files, reading=reading)
    source = ", ".join(printable(file.name) for file in files)
    return in_room(folder, lambda room: import_network(room, terminal_author(), city, source, warnings))


def _import_map(file: Path, folder: Path, settings: Roads) -> ImportedRoads:
    from dispatchd.room.routing.osm import read_map  # Only a map needs numpy and osmium.

    with Console(stderr=True, quiet=not sys.stderr.isatty()).status("Reading the map") as status:
        road_map = read_map(file, lambda ways: status.update(f"Reading the map: {ways:,} ways"), settings)
        status.update("Storing the map")
        return in_room(folder, lambda room: import_network(room, terminal_author(), road_map, printable(file.name)))


# A southern latitude begins like an option.
@roads.command(context_settings={"ignore_unknown_options": True})
@click.argument("places", metavar="PLACE...", nargs=-1, required=True)
@site_option
@formats("csv")
def table(places: tuple[str, ...], folder: Path, form: str) -> None:
    """Kilometres and minutes between each ordered pair. A place is a neighbourhood's name or LAT,LON."""
    texts = list(dict.fromkeys(places))
    if not 2 <= len(texts) <= _MOST_PLACES:
        raise Failure(f"give from 2 to {_MOST_PLACES:,} different places")
    found = look(folder, lambda view: _measure(view, texts))
    rows = [(one, other, *found.get((one, other), (None, None))) for one in texts for other in texts if one != other]
    if form == "csv":
        return print_csv(map(csv_line, [_COLUMNS, *rows]))
    rounded = ([*row[:2], *(None if n is None else f"{n:.2f}" for n in row[2:])] for row in rows)
    return print_result((dict(zip(_COLUMNS, row, strict=True)) for row in rows), form, _COLUMNS, rounded)


async def _measure(view: View, texts: list[str]) -> dict[tuple[str, str], tuple[float, float]]:
    places = {text: await typed_place(view, text) for text in texts}
    for text in texts:
        if not await view.router.covers(view.connection, places[text]):
            warn(f"{text} is outside the road network")
            del places[text]
    found: dict[tuple[str, str], tuple[float, float]] = {}
    for end, destination in places.items():
        routes = await view.router.routes_to(view.connection, destination, list(places.values()))
        found |= {(start, end): (way.km, way.minutes) for start, way in zip(places, routes, strict=True) if way}
    for text in places:
        if len(places) > 1 and not any((other, text) in found for other in places if other != text):
            warn(f"no road leads to {text} from the other places: it is on a network of its own, or behind a closure")
    return found


@roads.command()
@click.argument("road")
@click.option("--reason", required=True)
@site_option
def close(road: str, reason: str, folder: Path) -> None:
    """Close a road: "A - B" between two neighbourhoods; on a map, a street's name or way/ID."""
    closure = alter(folder, lambda change: closure_orders.close(change, printable(road), reason))
    click.echo(f"Closed {printable(closure.road)}.")


@roads.command()
@click.argument("road")
@site_option
def reopen(road: str, folder: Path) -> None:
    """Reopen a closed road."""
    closure = alter(folder, lambda change: closure_orders.reopen(change, printable(road)))
    click.echo(f"Reopened {printable(closure.road)}.")


@roads.command()
@site_option
@format_option
def closures(folder: Path, form: str) -> None:
    """The roads that are closed."""
    found = look(folder, lambda view: list_closures(view.connection))
    print_list(found, form, ["road", "since", "reason"], lambda each: [each.road, each.closed_at, each.reason])
