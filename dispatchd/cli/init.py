import shlex
from pathlib import Path

import click

from dispatchd.base.files.text import printable
from dispatchd.cli.site_access import run
from dispatchd.cli.site_options import SITE_VARIABLE
from dispatchd.daemon.upkeep.creation import create_site

_FROM_NOTHING = {
    "roads import MAP.osm.pbf": "or two tables: neighbourhoods and streets",
    "fleet add AMB-1 --base LAT,LON": "or `fleet import` a roster",
    "consumer add NAME": "a system that gets the feed",
    "user add NAME --role administrator": "for the API",
    "config check": "after naming a tap, and where alarms go, in dispatchd.yaml",
    "serve": "then `dispatchd status` and `dispatchd watch` in another terminal",
}
_WITH_THE_SAMPLE = {
    "serve": "and in other terminals:",
    "watch": "the room, live",
    'replay CAPTURE --site "$DISPATCHD_SITE"': "calls from a capture",
}


@click.command()
@click.argument("folder", metavar="SITE", type=click.Path(path_type=Path))
@click.option("--sample", is_flag=True, help="Furnish it with Lisbon's parishes, a fleet and a consumer.")
@click.option("--host", "hosts", multiple=True, help="A further name or address for the server's certificate.")
@click.option("--database-url", metavar="URL", help="Use this PostgreSQL database instead of an embedded one.")
def init(folder: Path, sample: bool, hosts: tuple[str, ...], database_url: str | None) -> None:
    """Make a site: one folder with configuration, certificates and a database."""
    run(create_site(folder, sample=sample, hosts=hosts, database_url=database_url))
    steps = _WITH_THE_SAMPLE if sample else _FROM_NOTHING
    width = max(map(len, steps))
    lines = [f"  dispatchd {command:{width}}  # {purpose}" for command, purpose in steps.items()]
    export = f"  export {SITE_VARIABLE}={shlex.quote(printable(folder.absolute()))}"
    click.echo("\n".join([f"Made {printable(folder)}. Next:", export, *lines]), err=True)
