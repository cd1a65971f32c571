from pathlib import Path

import click

from dispatchd.bd112l import accounts
from dispatchd.cli.common import alter, ask_password, look, run, site_option
from dispatchd.cli.output import format_option, print_json_lines, print_table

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
    if form == "jsonl":
        print_json_lines(found)
        return
    times = ((each.operator, each.password_set_at, each.last_login_at) for each in found)
    print_table(
        ["operator", "password set", "last login"],
        ([operator, *(at or "never" for at in ats)] for operator, *ats in times),
    )
