"""The options of the commands that work on a site."""

from pathlib import Path

import click

from dispatchd.cli.quantities import Whole

SITE_VARIABLE = "DISPATCHD_SITE"


def _or_this_folder(context: click.Context, _option: click.Parameter, folder: Path | None) -> Path:
    if folder or Path("dispatchd.yaml").is_file() or context.resilient_parsing:
        return folder or Path.cwd()
    raise click.UsageError(f"Missing option '--site': give it, set {SITE_VARIABLE}, or run this in a site's folder")


site_option = click.option(
    "--site",
    "folder",
    type=click.Path(path_type=Path),
    metavar="SITE",
    envvar=SITE_VARIABLE,
    callback=_or_this_folder,
    help=f"The site's folder. Default: ${SITE_VARIABLE}, or else this folder if it is a site.",
)


def _pairs(_context: click.Context, _option: click.Parameter, settings: tuple[str, ...]) -> list[tuple[str, str]]:
    if bad := [setting for setting in settings if "=" not in setting]:
        raise click.BadParameter(f"{bad[0]!r} is not KEY=VALUE")
    return [(key.strip(), value) for key, value in (setting.split("=", 1) for setting in settings)]


settings_option = click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", callback=_pairs, help="Override a setting."
)


incident_argument = click.argument("incident_id", metavar="INCIDENT", type=Whole(1, 2**53))


def not_blank(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    if text is not None and not text.strip():
        raise click.BadParameter("is empty")
    return text
