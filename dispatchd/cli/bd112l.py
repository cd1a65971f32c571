from dataclasses import asdict
from pathlib import Path

import click

from dispatchd.adapters.bd112l.status import CarrierStatus, carrier_statuses
from dispatchd.base.errors import NotFound
from dispatchd.cli.bd112l_account import account
from dispatchd.cli.bd112l_load import load
from dispatchd.cli.choices import formats
from dispatchd.cli.output import format_option, print_list, print_result
from dispatchd.cli.site_access import look
from dispatchd.cli.site_options import site_option
from dispatchd.room.incidents.line_lookup import look_up


@click.group(commands=[account, load])
def bd112l() -> None:
    """The register of fixed lines' addresses, and the carriers that fill it."""


@bd112l.command()
@click.argument("number")
@site_option
@formats()
def lookup(number: str, folder: Path, form: str) -> None:
    """The address of a number. Each use is audited."""
    if not (line := look(folder, lambda view: look_up(view, number))):
        raise NotFound(f"{number!r} is not in the BD-112L register")
    fields = asdict(line)
    fields |= fields.pop("address")
    print_result([fields], form, ["field", "value"], (pair for pair in fields.items() if pair[1] is not None))


@bd112l.command()
@site_option
@format_option
def status(folder: Path, form: str) -> None:
    """Each carrier's last file, and who has been silent for seven days."""
    carriers = look(folder, carrier_statuses)
    print_list(carriers, form, ["operator", "last file", "loaded", "result", "flag"], _row)


def _row(carrier: CarrierStatus) -> list[object]:
    if not carrier.loaded_at:
        return [carrier.operator, None, None, None, "no file yet"]
    result = "refused" if not carrier.applied else f"{carrier.faults} faults" if carrier.faults else "ok"
    flag = "SILENT for 7 days" if carrier.is_silent else ""
    return [carrier.operator, carrier.last_file, carrier.loaded_at, result, flag]
