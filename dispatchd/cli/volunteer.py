from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from dispatchd.adapters.vasb import volunteers
from dispatchd.adapters.vasb.volunteers import NewVolunteer, Volunteer
from dispatchd.base.errors import NotFound
from dispatchd.cli.output import format_option, print_list
from dispatchd.cli.site_access import alter, ask_password, look, run, validated
from dispatchd.cli.site_options import site_option
from dispatchd.room.accounts.users import UserChanges
from dispatchd.room.control import Change


@click.group()
def volunteer() -> None:
    """The volunteers whom the 193/VASB app can alert."""


@volunteer.command()
@click.argument("email")
@click.option("--name", required=True)
@click.option("--telephone")
@site_option
def add(folder: Path, **given: Any) -> None:
    """Register a volunteer. The password is asked for, or read from standard input."""
    new = validated(NewVolunteer, password=ask_password(), **given)
    hashes = run(volunteers.password_hashes(new.password))
    _print([alter(folder, lambda change: volunteers.add_volunteer(change, new, hashes))])


@volunteer.command("set")
@click.argument("email")
@click.option("--inactive/--active", "--suspended", "suspended", default=None)
@click.option("--new-password", is_flag=True, help="Ask for one. The app must then log in again.")
@site_option
def set_(email: str, suspended: bool | None, new_password: bool, folder: Path) -> None:
    """Suspend or reinstate a volunteer, or change their password."""
    password = validated(UserChanges, password=ask_password()).password if new_password else None
    hashes = run(volunteers.password_hashes(password)) if password else None

    async def apply(change: Change) -> Volunteer:
        if not (found := await volunteers.find_volunteer(change.connection, email)):
            raise NotFound(f"{email} is not a volunteer")
        return await volunteers.change_volunteer(change, found.id, suspended=suspended, hashes=hashes)

    _print([alter(folder, apply)])


@volunteer.command("list")
@site_option
@format_option
def list_(folder: Path, form: str) -> None:
    """Every volunteer."""
    _print(look(folder, lambda view: volunteers.list_volunteers(view.connection)), form)


def _print(found: Iterable[Volunteer], form: str = "table") -> None:
    print_list(found, form, ["id", "name", "email", "suspended", "available"])
