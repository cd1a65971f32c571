from pathlib import Path
from typing import Any

import click
from pydantic_core import to_json

from dispatchd.audit.trail import find_entries
from dispatchd.cli.common import look, site_option
from dispatchd.cli.output import format_option, print_json_lines, print_table


@click.command()
@click.option("--subject", help="Such as 'unit AMB-01'.")
@click.option("--action", help="Such as session.login.")
@click.option("--author")
@click.option("--refused", is_flag=True, help="Only the attempts that were refused.")
@click.option("--limit", type=click.IntRange(1, 1_000_000), default=50, show_default=True)
@site_option
@format_option
def audit(folder: Path, form: str, **filters: Any) -> None:
    """Who did what, or tried to. Newest first."""
    entries = look(folder, lambda view: find_entries(view.connection, **filters))
    if form == "jsonl":
        print_json_lines(entries)
        return
    print_table(
        ["time", "author", "action", "subject", "outcome"],
        (
            [
                entry.at,
                entry.author,
                entry.action,
                entry.subject,
                f"refused: {entry.refusal}" if entry.refusal else entry.after and to_json(entry.after).decode(),
            ]
            for entry in entries
        ),
    )
