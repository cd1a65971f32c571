from datetime import UTC, datetime
from pathlib import Path

import click

from dispatchd.adapters.ucri2.apps import TRANSFERS
from dispatchd.adapters.ucri2.incoming import read_message
from dispatchd.adapters.ucri2.messages import App, Offer, Payload, Unprocessable
from dispatchd.adapters.ucri2.wire_parsing import MOST_CHARACTERS
from dispatchd.base.errors import Failure
from dispatchd.base.files.text import printable, read_text
from dispatchd.cli.output import print_json_lines, warn
from dispatchd.config import Config


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--app", "app_id", required=True, metavar="APP", help="incident_transfer_police or incident_transfer.")
@click.option("--version", required=True, metavar="VERSION", help="The app's version: 1.0, or 0.1 for the police app.")
def check(file: Path, app_id: str, version: str) -> None:
    """Validate an incident message, and print the incident that it would open."""
    app = App(app_id, version)
    if app not in TRANSFERS:
        raise Failure(f"{printable(app)} is not one of {', '.join(map(str, TRANSFERS))}")
    payload = Payload(app, "incident", read_text(file, MOST_CHARACTERS, warn))
    try:
        offer = read_message(payload, Config(), datetime.now(UTC), strict=True)
    except Unprocessable as error:
        raise Failure(f"{file}: {error}") from None
    assert isinstance(offer, Offer)
    report = offer.report.model_dump(include=offer.report.model_fields_set, exclude_none=True)
    print_json_lines([{"shared_id": offer.shared_id, **report, "remarks": offer.remarks}])
