import contextlib
from pathlib import Path

import click

from dispatchd.adapters.taps.replaying import replay_calls
from dispatchd.base.errors import Failure
from dispatchd.base.files.text import printable
from dispatchd.base.files.writing import write_atomically
from dispatchd.cli.capture_files import CaptureFiles, open_capture
from dispatchd.cli.incident_phrases import print_incidents
from dispatchd.cli.output import format_option
from dispatchd.cli.quantities import Positive
from dispatchd.cli.report_file import check_destination
from dispatchd.cli.site_access import run
from dispatchd.daemon.upkeep.creation import throw_away_site
from dispatchd.daemon.wiring import open_room
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.reports.overview import replay_overview
from dispatchd.site.layout import CONFIG_NAME, Site
from gateway.reading import read_calls


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(allow_dash=True, readable=False))
@click.option("--site", "folder", type=click.Path(path_type=Path), metavar="SITE", help="Default: a throw-away sample.")
@click.option("--speed", type=Positive(), metavar="N", help="Pace at N times real time.")
@click.option("--report", type=click.Path(path_type=Path), metavar="FILE", help="Write an HTML report with a map.")
@format_option
def replay(files: tuple[str, ...], folder: Path | None, speed: float | None, report: Path | None, form: str) -> None:
    """Run captures through dispatch, and show what became of each call."""
    site = Site.load(folder) if folder else None
    if site and not site.config.replay.allowed:
        raise Failure(
            f"{site.folder / CONFIG_NAME}: replay.allowed is false, so that an old capture cannot send a real unit"
        )
    if report:
        check_destination(report)
    if not run(_replay(files, site, speed, report, form)):
        raise SystemExit(1)


async def _replay(
    names: tuple[str, ...], given: Site | None, speed: float | None, report: Path | None, form: str
) -> bool:
    """Whether every file could be read."""
    files = CaptureFiles()
    opened: dict[int, bool] = {}
    async with contextlib.nullcontext(given) if given else throw_away_site() as site, open_room(site) as room:
        for name in names:
            with files.reporting(name) as summary, open_capture(name, summary) as stream:
                calls = read_calls(stream, room.config.signalling.rules(), summary)
                async for _, incident_id, is_new in replay_calls(room, calls, speed):
                    opened.setdefault(incident_id, is_new)
        async with room.view() as view:
            incidents = [await get_incident(view.connection, incident_id) for incident_id in opened]
            page = report and await replay_overview(view, incidents, [printable(Path(name).name) for name in names])
    if incidents:
        print_incidents(incidents, form)
        new, with_unit = sum(opened.values()), sum(bool(incident.dispatches) for incident in incidents)
        click.echo(f"Incidents: {new} opened, {len(opened) - new} known already; {with_unit} with a unit.", err=True)
    if report and page:
        write_atomically(report, page.encode())
    return not files.failed
