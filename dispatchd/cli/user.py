from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import click

from dispatchd.cli.choices import Choice
from dispatchd.cli.output import format_option, print_list
from dispatchd.cli.site_access import alter, ask_password, look, run, validated
from dispatchd.cli.site_options import site_option
from dispatchd.room.accounts import users
from dispatchd.room.accounts.passwords import hash_password
from dispatchd.room.accounts.users import NewUser, Role, User, UserChanges
from dispatchd.room.control import Change

_ROLE = Choice(get_args(Role))


def _lookup_options(command: Callable[..., None]) -> Callable[..., None]:
    agencies = click.option(
        "--agencies",
        metavar="CODE,...",
        callback=lambda _context, _option, text: None if text is None else text.replace(",", " ").split(),
        help="Whose incidents the user may look up. An empty list takes them all away.",
    )
    system = click.option("--system-code", help="The integrated system, for the look-ups' log.")
    unit = click.option("--police-unit", help="The judicial police unit, for the look-ups' log.")
    return agencies(system(unit(command)))


@click.group()
def user() -> None:
    """Who may use the API. The first administrator is made here."""


@user.command()
@click.argument("name")
@click.option("--role", type=_ROLE, required=True)
@click.option("--full-name")
@click.option("--cpf")
@click.option("--registration", help="The number that the user has in their agency.")
@_lookup_options
@site_option
def add(folder: Path, **given: Any) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    new = validated(NewUser, password=ask_password(), **given)
    password_hash = run(hash_password(new.password))
    _print([alter(folder, lambda change: users.add_user(change, new, password_hash))])


@user.command("set")
@click.argument("name")
@click.option("--role", type=_ROLE)
@click.option("--active/--inactive", default=None)
@click.option("--new-password", is_flag=True, help="Ask for one. This ends the user's sessions.")
@_lookup_options
@site_option
def set_(name: str, new_password: bool, folder: Path, **given: Any) -> None:
    """Change a user's role, password or look-ups, or deactivate them."""
    changes = validated(UserChanges, password=ask_password() if new_password else None, **given)
    password_hash = changes.password and run(hash_password(changes.password))

    async def apply(change: Change) -> User:
        return await users.change_user(change, await users.user_named(change.connection, name), changes, password_hash)

    _print([alter(folder, apply)])


@user.command("list")
@site_option
@format_option
def list_(folder: Path, form: str) -> None:
    """Every user."""
    _print(look(folder, lambda view: users.list_users(view.connection)), form)


def _print(found: list[User], form: str = "table") -> None:
    print_list(found, form, ["id", "name", "role", "active"])
