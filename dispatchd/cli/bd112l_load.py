import sys
from pathlib import Path

import click

from dispatchd.adapters.bd112l.loading import Loader
from dispatchd.base.files.table_files import Reading
from dispatchd.base.files.text import printable
from dispatchd.cli.output import warn
from dispatchd.cli.site_access import run
from dispatchd.cli.site_options import site_option
from dispatchd.cli.table_options import encoding_option
from dispatchd.daemon.wiring import open_room
from dispatchd.site.layout import Site
from gateway.bd112l.register import Outcome


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@site_option
@encoding_option
@click.option("--from-inbox", "uploader", metavar="OPERATOR", hidden=True)
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", hidden=True)
def load(
    files: tuple[Path, ...], folder: Path, encoding: str | None, uploader: str | None, settings: tuple[str, ...]
) -> None:
    """Load carriers' files in the order given, and answer them. Exits with 1 if a file or a row is refused."""
    site = Site.load(folder, [(key, value) for key, _, value in (each.partition("=") for each in settings)])

    async def load_all() -> bool:
        any_refused = False
        async with open_room(site) as room:
            loader = Loader(site, room, Reading(encoding, warn=warn))
            for path in files:
                name, unseen = printable(path.name), not sys.stderr.isatty()
                with click.progressbar(length=path.stat().st_size, label=name, file=sys.stderr, hidden=unseen) as bar:
                    outcome = await loader.load(path, uploader, bar.update)
                click.echo(f"{name}: {_summary(outcome)}")
                any_refused |= bool(outcome.refusal or outcome.refused_rows)
        return any_refused

    if run(load_all()) and not uploader:
        sys.exit(1)


def _summary(outcome: Outcome) -> str:
    if outcome.refusal:
        return f"Nok, refused whole with {outcome.refusal.code}: {printable(outcome.refusal.remark)}"
    verdict = f"Nok, faults: {outcome.faults:,}" if outcome.faults else "Ok"
    counts = f"rows applied: {outcome.rows - outcome.refused_rows:,}, refused: {outcome.refused_rows:,}"
    return f"{verdict}, {counts}{' (loaded before; nothing changed)' if outcome.repeated else ''}"
