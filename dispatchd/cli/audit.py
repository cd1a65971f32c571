from pathlib import Path
from typing import Any

import click
from pydantic_core import to_json

from dispatchd.cli.output import format_option, print_list
from dispatchd.cli.quantities import Whole
from dispatchd.cli.site_access import study
from dispatchd.cli.site_options import site_option
from dispatchd.room.audit import AuditEntry, find_entries


@click.command()
@click.option("--subject", help="Such as 'unit AMB-01'.")
@click.option("--action", help="Such as session.login.")
@click.option("--author")
@click.option("--refused", is_flag=True, help="Only the attempts that were refused.")
@click.option("--limit", type=Whole(1, 1_000_000), default=50, show_default=True)
@site_option
@format_option
def audit(folder: Path, form: str, **filters: Any) -> None:
    """Who did what, or tried to. Newest first."""
    entries = study(folder, lambda view: find_entries(view.connection, **filters))
    print_list(entries, form, ["time", "author", "action", "subject", "outcome"], _row)


def _row(entry: AuditEntry) -> list[object]:
    outcome = f"refused: {entry.refusal}" if entry.refusal else entry.after and to_json(entry.after).decode()
    return [entry.at, entry.author, entry.action, entry.subject, outcome]
