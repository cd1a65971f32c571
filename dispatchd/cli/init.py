from pathlib import Path

import click

from dispatchd.cli.site_access import run
from dispatchd.daemon.upkeep.creation import create_site


@click.command()
@click.argument("folder", metavar="SITE", type=click.Path(path_type=Path))
@click.option("--sample", is_flag=True, help="Furnish it with Lisbon's parishes, a fleet and a consumer.")
@click.option("--host", "hosts", multiple=True, help="A further name or address for the server's certificate.")
@click.option("--database-url", metavar="URL", help="Use this PostgreSQL database instead of an embedded one.")
def init(folder: Path, sample: bool, hosts: tuple[str, ...], database_url: str | None) -> None:
    """Make a site: one folder with configuration, certificates and a database."""
    run(create_site(folder, sample=sample, hosts=hosts, database_url=database_url))
    click.echo(f"Made {folder}. Start it with: dispatchd serve --site {folder}", err=True)
