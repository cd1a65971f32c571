from pathlib import Path

import click

from dispatchd.cli.site_access import run, terminal_author
from dispatchd.cli.site_options import site_option
from dispatchd.daemon.upkeep.backup import back_up
from dispatchd.site.layout import Site


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@site_option
def backup(file: Path, folder: Path) -> None:
    """Write a site's files and database to one new file. The daemon may be running."""
    run(back_up(Site.load(folder), file, terminal_author()))
    click.echo(f"Wrote {file}. It holds the site's keys and callers' data, and is not encrypted.", err=True)
