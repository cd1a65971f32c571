"""The subcommands of `incident` that need the rules of dispatch."""

from pathlib import Path
from typing import Any, get_args

import click

from dispatchd.base.errors import NotFound
from dispatchd.base.files.text import folded
from dispatchd.base.typed_positions import parse_position
from dispatchd.cli.choices import Choice
from dispatchd.cli.incident_phrases import print_incidents
from dispatchd.cli.output import format_option, print_list
from dispatchd.cli.quantities import Whole
from dispatchd.cli.site_access import in_room, look, terminal_author, validated
from dispatchd.cli.site_options import incident_argument, not_blank, site_option
from dispatchd.config.dispatch import Severity
from dispatchd.room.control import Change, View
from dispatchd.room.dispatch import classifying, progress
from dispatchd.room.dispatch.candidates import Candidate, all_candidates
from dispatchd.room.dispatch.operations import Work, operate
from dispatchd.room.dispatch.orders import accept_offers, divert_chosen_unit, send_chosen_unit
from dispatchd.room.incidents import operator_edits
from dispatchd.room.incidents.fixed_lines import locate_again
from dispatchd.room.incidents.positions import accept_position
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.details import Address
from dispatchd.room.model.incident import DispatchState, NoEmergency

_SEVERITY = Choice(get_args(Severity))
_PLACE_HELP = "A neighbourhood's name, or a position: LAT,LON, degrees and minutes, or a map's link."
_ADDRESS_PARTS = [name for name in Address.model_fields if name != "source"]


@click.group()
def incident() -> None:
    pass


@incident.command("open")
@click.option("--place", required=True, help=_PLACE_HELP)
@click.option("--address", required=True, help="The street and number, or a landmark.")
@click.option("--type", required=True, help="One of dispatch.incident_types.")
@click.option("--severity", type=_SEVERITY, required=True)
@click.option("--caller-number")
@click.option("--narrative")
@site_option
@format_option
def open_(place: str, address: str, folder: Path, form: str, **given: Any) -> None:
    """Open an incident."""
    new = validated(operator_edits.NewIncident, **_where(place, address), **given)
    work_on(folder, None, form, lambda change: operator_edits.register(change, new))


@incident.command()
@incident_argument
@click.option("--severity", type=_SEVERITY)
@click.option("--type", help="One of dispatch.incident_types.")
@site_option
@format_option
def triage(incident_id: int, folder: Path, form: str, **given: Any) -> None:
    """Set an incident's severity and type."""
    verdict = validated(operator_edits.Triage, **given)
    work_on(folder, incident_id, form, lambda change: operator_edits.triage(change, incident_id, verdict))


def _address_parts(_context: click.Context, _option: click.Parameter, typed: tuple[str, ...]) -> dict[str, str]:
    parts = {}
    for name, equals, value in (each.partition("=") for each in typed):
        part = folded(name).replace(" ", "_").replace("-", "_")
        if not equals or part not in _ADDRESS_PARTS:
            raise click.BadParameter(f"{name!r}: give PART=VALUE, where PART is one of {', '.join(_ADDRESS_PARTS)}")
        parts[part] = value
    return parts


@incident.command()
@incident_argument
@click.option("--place", help=_PLACE_HELP)
@click.option("--address", help="Replaces the whole address, floor and all.")
@click.option("--floor", help="Changes the floor, and leaves the rest of the address.")
@click.option(
    "--address-part",
    "parts",
    multiple=True,
    metavar="PART=VALUE",
    callback=_address_parts,
    help=f"Likewise for one of {', '.join(_ADDRESS_PARTS)}. With no value, it is cleared.",
)
@click.option("--caller-number")
@click.option("--narrative")
@site_option
@format_option
def correct(
    incident_id: int,
    place: str | None,
    address: str | None,
    floor: str | None,
    parts: dict[str, str],
    folder: Path,
    form: str,
    **given: Any,
) -> None:
    """Give an incident a place, or correct its facts."""
    correction = validated(operator_edits.Correction, **_where(place, address), **given)
    parts |= {} if floor is None else {"floor": floor}
    new_parts = validated(Address, **{name: value for name, value in parts.items() if value.strip()})
    new_parts = new_parts.model_copy(update={name: None for name, value in parts.items() if not value.strip()})

    async def work(change: Change) -> None:
        if correction.model_fields_set or not parts:
            await operator_edits.correct(change, incident_id, correction)
        await operator_edits.correct_address(change, incident_id, new_parts)

    work_on(folder, incident_id, form, work)


@incident.command()
@incident_argument
@site_option
@format_option
def locate(incident_id: int, folder: Path, form: str) -> None:
    """Look the caller's number up in the BD-112L register again."""
    work_on(folder, incident_id, form, lambda change: locate_again(change, incident_id))


@incident.command("accept-position")
@incident_argument
@click.argument("number", required=False, type=Whole(1, 2**53))
@site_option
@format_option
def accept_position_(incident_id: int, number: int | None, folder: Path, form: str) -> None:
    """Vouch for the position that `show` lists with this number, or else for the latest that is in doubt."""
    work_on(folder, incident_id, form, lambda change: accept_position(change, incident_id, number))


@incident.command()
@incident_argument
@site_option
@format_option
def candidates(incident_id: int, folder: Path, form: str) -> None:
    """Every available unit, the best first."""

    async def rank(view: View) -> list[Candidate]:
        return await all_candidates(view, await get_incident(view.connection, incident_id))

    ranked = look(folder, rank)
    print_list(ranked, form, ["unit", "type", "km", "minutes", "at worst", "verdict", "via"], _candidate_row)


@incident.command()
@incident_argument
@click.argument("unit", required=False)
@click.option("--reason", callback=not_blank, help="Needed for a unit of the wrong type or beyond the limit.")
@site_option
@format_option
def dispatch(incident_id: int, unit: str | None, reason: str | None, folder: Path, form: str) -> None:
    """Send the unit with this call sign, or else the best compliant one."""
    work_on(folder, incident_id, form, lambda change: send_chosen_unit(change, incident_id, unit, reason))


@incident.command()
@incident_argument
@click.argument("unit")
@click.option("--reason", required=True, callback=not_blank)
@site_option
@format_option
def divert(incident_id: int, unit: str, reason: str, folder: Path, form: str) -> None:
    """Turn a unit that is on its way to another incident to this one."""
    work_on(folder, incident_id, form, lambda change: divert_chosen_unit(change, incident_id, unit, reason))


@incident.command("follow-advice")
@incident_argument
@site_option
@format_option
def follow_advice(incident_id: int, folder: Path, form: str) -> None:
    """Send the units that `show` offers."""
    work_on(folder, incident_id, form, lambda change: accept_offers(change, incident_id))


@incident.command("progress")
@incident_argument
@click.argument("unit")
@click.argument("state", type=Choice(get_args(DispatchState)[1:]))
@click.option("--place", help="The intermediate place, such as Hospital.")
@site_option
@format_option
def progress_(incident_id: int, unit: str, state: DispatchState, place: str | None, folder: Path, form: str) -> None:
    """Say how far a unit has got. `finished` frees it."""

    async def advance(change: Change) -> None:
        for sent in (await get_incident(change.connection, incident_id)).active_dispatches:
            if folded(sent.unit.call_sign) == folded(unit):
                return await progress.advance_unit(change, incident_id, sent.id, state, place)
        raise NotFound(f"{unit} is not on incident {incident_id}")

    work_on(folder, incident_id, form, advance)


@incident.command()
@incident_argument
@click.option("--reason", callback=not_blank)
@site_option
@format_option
def finish(incident_id: int, reason: str | None, folder: Path, form: str) -> None:
    """Close an incident that was attended. Its units come free."""
    work_on(folder, incident_id, form, lambda change: progress.finish(change, incident_id, reason))


@incident.command()
@incident_argument
@click.option("--reason", required=True, callback=not_blank)
@site_option
@format_option
def cancel(incident_id: int, reason: str, folder: Path, form: str) -> None:
    """Close an incident that needs no unit. Those that it has come free."""
    work_on(folder, incident_id, form, lambda change: progress.cancel(change, incident_id, reason))


@incident.command()
@incident_argument
@click.argument("classification", type=Choice(["incident", "dropped", *get_args(NoEmergency)]))
@click.option("--narrative")
@site_option
@format_option
def classify(incident_id: int, folder: Path, form: str, **given: Any) -> None:
    """Say what the call was. If it was no emergency, its incident is cancelled."""
    verdict = validated(classifying.Classification, **given)
    work_on(folder, incident_id, form, lambda change: classifying.classify(change, incident_id, verdict))


def work_on(folder: Path, incident_id: int | None, form: str, work: Work) -> None:
    print_incidents([in_room(folder, lambda room: operate(room, terminal_author(), incident_id, work))], form)


def _where(place: str | None, address: str | None) -> dict[str, Any]:
    position = place and parse_position(place)
    where = {"position": position._asdict()} if position else {"neighbourhood": place}
    return {**where, "address": address and {"street": address}}


def _candidate_row(candidate: Candidate) -> list[object]:
    unit, route = candidate.unit, candidate.route
    figures = (route.km, route.minutes, route.worst_minutes) if route else (None, None, None)
    verdict = "compliant" if candidate.compliant else "beyond the limit" if candidate.type_matches else "wrong type"
    shown = (None if figure is None else f"{figure:.1f}" for figure in figures)
    return [unit.call_sign, unit.type, *shown, verdict, route and " > ".join(route.via)[:80]]
