from dataclasses import asdict
from pathlib import Path

import click

from dispatchd.bd112l.locating import look_up
from dispatchd.bd112l.status import CarrierStatus, carrier_statuses
from dispatchd.cli.bd112l_account import account
from dispatchd.cli.bd112l_load import load
from dispatchd.cli.common import look, site_option
from dispatchd.cli.output import format_option, print_json_lines, print_table
from dispatchd.errors import NotFound


@click.group(commands=[account, load])
def bd112l() -> None:
    """The register of fixed lines' addresses, and the carriers that fill it."""


@bd112l.command()
@click.argument("number")
@site_option
@click.option("--format", "form", type=click.Choice(["table", "json"]), default="table", show_default=True)
def lookup(number: str, folder: Path, form: str) -> None:
    """The address of a number. Each use is audited."""
    if not (line := look(folder, lambda view: look_up(view, number))):
        raise NotFound(f"{number!r} is not in the BD-112L register")
    fields = asdict(line)
    fields |= fields.pop("address")
    if form == "json":
        print_json_lines([fields])
    else:
        print_table(["field", "value"], ([name, value] for name, value in fields.items() if value is not None))


@bd112l.command()
@site_option
@format_option
def status(folder: Path, form: str) -> None:
    """Each carrier's last file, and who has been silent for seven days."""
    carriers = look(folder, carrier_statuses)
    if form == "jsonl":
        print_json_lines(carriers)
    else:
        print_table(["operator", "last file", "loaded", "result", "flag"], map(_row, carriers))


def _row(carrier: CarrierStatus) -> list[object]:
    if not carrier.loaded_at:
        return [carrier.operator, None, None, None, "no file yet"]
    result = "refused" if not carrier.applied else f"{carrier.faults} faults" if carrier.faults else "ok"
    flag = "SILENT for 7 days" if carrier.is_silent else ""
    return [carrier.operator, carrier.last_file, carrier.loaded_at, result, flag]
