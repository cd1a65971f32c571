"""`dispatchd synth`."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import get_args

import click

from dispatchd.base.errors import Failure
from dispatchd.base.files.yaml_document import YamlDocument
from dispatchd.cli.choices import Choice
from dispatchd.cli.output import warn
from dispatchd.cli.quantities import Whole
from gateway.synth.aml import PlannedReport, ReportForm, report_bytes
from gateway.synth.calls import CallList, read_instant
from gateway.synth.capture import Form, TooManyCalls, WrongForm, pcap, timed_frames
from gateway.synth.hep import NotCarried, in_hep


def _instant(_context: click.Context, _option: click.Parameter, text: str | None) -> datetime:
    try:
        return datetime.now(UTC) if text is None else read_instant(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.command()
@click.argument("calls", metavar="CALLS.yaml", type=click.Path(path_type=Path))
@click.option("-o", "--output", metavar="FILE", required=True, help="The pcap to write, or - for standard output.")
@click.option("--form", type=Choice(get_args(Form)), default="isup", show_default=True)
@click.option("--start", metavar="INSTANT", callback=_instant, help="What the calls' times count from.  [default: now]")
@click.option("--hep", metavar="VERSION", type=Whole(1, 3), help="As a proxy or an agent copies it by HEP.")
@click.option("--aml", type=Choice(get_args(ReportForm)), help="Write one handset's report, and no capture.")
def synth(calls: Path, output: str, form: Form, start: datetime, hep: int | None, aml: ReportForm | None) -> None:
    """Write a test capture from a list of calls.

    \b
    CALLS.yaml is a list such as:
      - calling: 910000001
        location: {network: TMN, latitude: 38.7142, longitude: -9.1383, radius_m: 750}
      - {time: 20, called: 112, release_after_s: 2}

    \b
    With --form sip, a call may also have, for example:
      - position: {latitude: 38.7078, longitude: -9.1366, radius_m: 24}
        updates: [{after_s: 10, latitude: 38.7139, longitude: -9.1394, radius_m: 8}]
      - vehicle: {latitude: 38.6895, longitude: -9.1772, occupants: 2}

    \b
    With --aml it is one report:
      {calling: 910000001, latitude: 38.71612, longitude: -9.13577, radius_m: 12}
    """
    if hep and (aml or form.startswith("dss1")):
        raise click.UsageError(f"HEP does not carry {'AML' if aml else 'DSS1'}")
    if output == "-" and aml not in ("https", "sms", "sms2") and sys.stdout.isatty():
        raise Failure("a capture is not text: send it to a file or a pipe")
    document = YamlDocument.read(calls, warn)
    if output != "-" and Path(output).exists() and Path(output).samefile(calls):
        raise Failure(f"{output}: the capture would overwrite its own list of calls")
    try:
        if aml:
            capture = report_bytes(document.validate(PlannedReport), aml, start.astimezone(UTC))
        else:
            frames = timed_frames(document.validate(CallList).root, form, start)
            capture = pcap(in_hep(frames, hep) if hep else frames, form)
    except NotCarried as error:
        raise click.UsageError(str(error)) from None
    except (TooManyCalls, WrongForm) as error:
        raise Failure(f"{calls}: {error}") from None
    with click.open_file(output, "wb") as stream:
        stream.write(capture)
        stream.flush()
