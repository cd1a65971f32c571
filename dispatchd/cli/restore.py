from pathlib import Path

import click

from dispatchd.cli.site_access import run, terminal_author
from dispatchd.daemon.upkeep.restoring import restore_site


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("folder", metavar="SITE", type=click.Path(path_type=Path))
@click.option("--database-url", metavar="URL", help="Use this empty PostgreSQL database instead of an embedded one.")
def restore(file: Path, folder: Path, database_url: str | None) -> None:
    """Make a new site from a backup. Its consumers start disabled."""
    disabled = run(restore_site(file, folder, database_url or None, terminal_author()))
    click.echo(f"Restored {folder}. Stop the old site, then: dispatchd serve --site {folder}", err=True)
    for name, last in disabled.items():
        click.echo(
            f"Consumer {name} is disabled, because packet numbers above {last} will be used again. "
            f"Once it has forgotten those: dispatchd consumer enable {name} --site {folder}",
            err=True,
        )
