import sys
from pathlib import Path

import click

from dispatchd.base.files.text import printable
from dispatchd.cli.site_options import settings_option, site_option
from dispatchd.daemon.monitoring.config_check import check_site
from dispatchd.site.layout import CONFIG_NAME, Site


@click.group()
def config() -> None:
    """Check a site's configuration, or list what it may say."""


@config.command()
@site_option
@settings_option
def check(folder: Path, settings: list[tuple[str, str]]) -> None:
    """Find what `serve` would refuse, or what would go wrong later. It needs no database, and changes nothing."""
    findings = check_site(Site.load(folder, settings))
    for level, text in findings:
        click.echo(f"{level}: {printable(text)}")
    if any(level == "error" for level, _ in findings):
        sys.exit(1)
    click.echo(f"{printable(folder / CONFIG_NAME)}: no errors")


@config.command("reference")
def reference_() -> None:
    """Print every key, with its default and its meaning, in Markdown."""
    from dispatchd.config.reference import reference

    click.echo(reference(), nl=False)
