from pathlib import Path

import click

from dispatchd.cli.output import print_table
from dispatchd.cli.site_options import site_option
from dispatchd.site.certificates import hosts_of, read_certificate, renew_server_certificate
from dispatchd.site.layout import Site


@click.group()
def certificate() -> None:
    """See and renew the server's certificate."""


@certificate.command()
@site_option
def show(folder: Path) -> None:
    """When the server's and the authority's certificates expire, and their names."""
    site = Site.load(folder)
    files = {"server": site.server_certificate, "authority": site.authority_certificate}
    found = {name: read_certificate(path) for name, path in files.items()}
    rows = [(name, f"{each.not_valid_after_utc:%Y-%m-%d}", ", ".join(hosts_of(each))) for name, each in found.items()]
    print_table(["certificate", "expires", "names"], rows)


@certificate.command()
@site_option
@click.option("--host", "hosts", multiple=True, metavar="NAME", help="A further name or address.")
def renew(folder: Path, hosts: tuple[str, ...]) -> None:
    """Issue the server's certificate again, with the names that it has."""
    expiry = renew_server_certificate(Site.load(folder), hosts).not_valid_after_utc
    click.echo(f"Renewed until {expiry:%Y-%m-%d}. A running daemon serves it within seconds.", err=True)
