from pathlib import Path

import click

from dispatchd.adapters.bd112l import accounts
from dispatchd.cli.output import format_option, print_list
from dispatchd.cli.site_access import alter, ask_password, look, run
from dispatchd.cli.site_options import site_option

_operator_argument = click.argument("operator", type=str.upper)


@click.group()
def account() -> None:
    """The accounts with which carriers deliver their files over FTPS."""


@account.command()
@_operator_argument
@site_option
def add(operator: str, folder: Path) -> None:
    """Give a carrier an account. The password is asked for, or read from standard input."""
    password_hash = run(accounts.hash_new_password(ask_password()))
    alter(folder, lambda change: accounts.add_account(change, operator, password_hash))
    click.echo(f"{operator} has an account")


@account.command()
@_operator_argument
@site_option
def password(operator: str, folder: Path) -> None:
    """Give an account a new password, and end its sessions."""
    password_hash = run(accounts.hash_new_password(ask_password()))
    alter(folder, lambda change: accounts.set_password(change, operator, password_hash))
    click.echo(f"{operator} has a new password")


@account.command()
@_operator_argument
@site_option
def remove(operator: str, folder: Path) -> None:
    """Remove an account, and end its sessions. The carrier's files and records stay."""
    alter(folder, lambda change: accounts.remove_account(change, operator))
    click.echo(f"{operator} no longer has an account")


@account.command("list")
@site_option
@format_option
def list_(folder: Path, form: str) -> None:
    """Every account."""
    found = look(folder, lambda view: accounts.list_accounts(view.connection))
    headings = ["operator", "password set", "last login"]
    print_list(found, form, headings, lambda each: [each.operator, each.password_set_at, each.last_login_at or "never"])
