from pathlib import Path
from typing import Any, get_args

import click

from dispatchd.base.errors import Failure
from dispatchd.base.files.table_files import Reading
from dispatchd.base.files.text import printable
from dispatchd.cli.choices import Choice
from dispatchd.cli.output import format_option, print_list, warn
from dispatchd.cli.site_access import in_room, look, terminal_author, validated
from dispatchd.cli.site_options import site_option
from dispatchd.cli.table_options import encoding_option, sheet_option
from dispatchd.room.control import ControlRoom, View
from dispatchd.room.dispatch.waiting import serve_briefly
from dispatchd.room.fleet.editing import editing, fleet_change
from dispatchd.room.fleet.importing import import_fleet
from dispatchd.room.fleet.positions import PositionReport, UnitPosition, report_position
from dispatchd.room.fleet.queries import Unit, UnitFilter, find_units, get_unit
from dispatchd.room.fleet.register import Status
from dispatchd.room.fleet.roster import ImportedFleet, read_roster
from dispatchd.room.fleet.stand_ins import add_crewed_unit
from dispatchd.room.fleet.storage import read_register
from dispatchd.room.fleet.units import NewUnit, UnitChanges, change_unit, unit_named
from dispatchd.room.routing.places import parse_place


@click.group()
def fleet() -> None:
    """Units, and the teams that crew them. UNIT is a call sign or a plate."""


@fleet.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@site_option
@encoding_option
@sheet_option
def import_(file: Path, folder: Path, encoding: str | None, sheets: tuple[str, ...]) -> None:
    """Add or update units, teams and professionals from CSV, .xlsx or YAML: all of them, or none."""
    roster = read_roster(file, Reading(encoding, sheets, warn))

    async def enter(room: ControlRoom) -> ImportedFleet:
        imported = await import_fleet(room, terminal_author(), roster)
        await serve_briefly(room)  # Rankings that named a renamed unit are due.
        return imported

    done = in_room(folder, enter)
    click.echo(f"{done.units} units, {done.teams} teams, {done.professionals} professionals: {done.changes} changes")
    for name in done.inactive_teams:
        click.echo(f"the team {printable(name)} is inactive", err=True)


@fleet.command()
@click.argument("call_sign")
@click.option("--base", required=True, help="A neighbourhood, or a position.")
@click.option("--type", default="basic", show_default=True, help="One of fleet.unit_types.")
@click.option("--plate", help="Default: the call sign.")
@click.option("--shift", "shifts", multiple=True, help="Crew it on this shift only. May be repeated.")
@site_option
def add(folder: Path, shifts: tuple[str, ...], plate: str | None, **given: Any) -> None:
    """Add one unit that can be sent at once. Its crews are named after their posts, until you import real ones."""
    new = validated(NewUnit, plate=plate or given["call_sign"], **given)

    async def enter(room: ControlRoom) -> Unit:
        async with fleet_change(room, terminal_author()) as change:
            async with editing(change) as draft:
                unit_id = await add_crewed_unit(draft, new, shifts)
            unit = await get_unit(change, unit_id)
        await serve_briefly(room)
        return unit

    _print([in_room(folder, enter)])


@fleet.command("list")
@click.option("--available", is_flag=True, default=None, help="Only those that can be sent.")
@click.option("--type")
@click.option("--base")
@click.option("--shift")
@site_option
@format_option
def list_(folder: Path, form: str, **given: Any) -> None:
    """Units, each with its team on shift."""
    wanted = validated(UnitFilter, **given)
    _print(look(folder, lambda view: find_units(view, wanted)), form)


@fleet.command("set")
@click.argument("unit")
@click.option("--status", type=Choice(get_args(Status)))
@click.option("--base", help="A neighbourhood, or LAT,LON.")
@click.option("--active/--inactive", default=None)
@click.option("--reason", help="Why it is made inactive.")
@site_option
def set_(unit: str, folder: Path, **given: Any) -> None:
    """Change a unit's status or base, or deactivate it."""
    changes = validated(UnitChanges, **given)

    async def apply(room: ControlRoom) -> Unit:
        async with fleet_change(room, terminal_author()) as change:
            async with editing(change) as draft:
                unit_id = unit_named(draft.fleet, unit).id
                await change_unit(draft, unit_id, changes)
            return await get_unit(change, unit_id)

    _print([in_room(folder, apply)])


@fleet.command(context_settings={"ignore_unknown_options": True})  # A southern latitude starts with a minus.
@click.argument("unit")
@click.argument("place", metavar="LAT,LON")
@site_option
def position(unit: str, place: str, folder: Path) -> None:
    """Report where a unit is."""
    point = parse_place(place)
    if isinstance(point, str):
        raise Failure(f"{place!r} is not a position such as 38.728,-9.138")

    async def report(view: View) -> PositionReport:
        unit_id = unit_named(await read_register(view.connection), unit).id
        return await report_position(view, unit_id, UnitPosition(**point._asdict()))

    answer = look(folder, report)
    if answer.ignored:
        click.echo("That is what a tracker sends when it has no fix, so nothing has changed.")
    elif answer.on_network:
        click.echo("Its routes now start there.")
    else:
        click.echo("That is off the road network, so its routes start at its base.")


def _print(units: list[Unit], form: str = "table") -> None:
    print_list(units, form, ["call_sign", "plate", "type", "base", "active", "status", "incident_id", "team"])
