import json
from pathlib import Path

import click

from dispatchd.adapters.vasb.credential import new_credential, set_credential
from dispatchd.cli.site_access import alter
from dispatchd.cli.site_options import site_option


@click.group()
def vasb() -> None:
    """The 193/VASB app."""


@vasb.command()
@site_option
def credential(folder: Path) -> None:
    """Make the app's Basic credential, and print it once. The one before stops working at once."""
    made = new_credential()
    alter(folder, lambda change: set_credential(change, made))
    click.echo(json.dumps(made))
