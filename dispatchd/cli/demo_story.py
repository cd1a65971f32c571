"""What the demo says. Every figure comes from the records, the database or the packets as they were received."""

import json
import textwrap
from typing import Any

from rich.console import Console
from rich.highlighter import JSONHighlighter
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from dispatchd.cli.incident_phrases import call_of_the_car, outcome, position
from dispatchd.config import Config
from dispatchd.room.model.incident import Incident
from dispatchd.room.model.positions import KnownPosition
from gateway.records import LocationRecord

_CAPTURES = {
    "1-isup.pcap": "ISUP over M3UA: the position rides in the IAM's Redirecting number",
    "2-dss1-redirecting.pcap": "DSS1: it is the SETUP's second Redirecting number",
    "3-dss1-facility.pcap": "DSS1 to a PBX: it is in a Facility, as DivertingLegInformation2",
    "4-sip.pcap": "SIP: it is a PIDF-LO, which the handset's own report (AML) sharpens; or a crashed car's data",
}
_STATUSES = {"ND": "not dispatched", "DE": "dispatched"}


class Story:
    def __init__(self) -> None:
        self._console = Console(highlight=False)
        self._console.width = min(self._console.width, 110) if self._console.is_terminal else 110
        self._packets: list[dict[str, Any]] = []
        self._incidents: list[Incident] = []

    def receive(self, _number: int, text: str) -> None:
        self._packets.append(json.loads(text))

    def begin(self, feed: str) -> None:
        self._console.print(
            "[bold]dispatchd demo[/]: three minutes of 112 calls in Lisbon (approximate roads, invented fleet).\n"
            f"The daemon is running in a throw-away site, and a consumer reads {feed} over mutual TLS."
        )

    def capture(self, name: str) -> None:
        self._console.print(f"\n[bold blue]{name}[/]  {_CAPTURES[name]}")

    def call(self, record: LocationRecord, incident: Incident, config: Config) -> None:
        self._incidents.append(incident)
        caller = f"A handset with no SIM (IMEI {record.calling})" if record.calling_kind == "imei" else record.calling
        self._console.print(
            f"\n  [dim]{record.time:%H:%M:%S}[/]  [bold]{caller} calls {record.called or record.service}[/]"
        )
        facts = Table.grid(padding=(0, 2))
        facts.add_column(style="dim", width=8)
        if (digits := record.redirecting) and (location := incident.location):
            facts.add_row("digits", _spelt_out(digits, location.network))
            facts.add_row("location", ", ".join(filter(None, [position(location), incident.neighbourhood])))
        elif location := incident.location:
            for known in incident.positions:
                facts.add_row(known.location.source, _how_it_came(known))
            if incident.vehicle:
                facts.add_row("vehicle", call_of_the_car(incident.vehicle))
            facts.add_row("location", ", ".join(filter(None, [position(location), incident.neighbourhood])))
        else:
            facts.add_row("location", "none in the signalling")
        for dispatch in incident.dispatches:
            unit, limit = dispatch.unit, config.dispatch.severities.of(incident.severity).limit_minutes
            facts.add_row("unit", f"[green]{unit.call_sign}[/] ({unit.type.replace('_', ' ')}), based in {unit.base}")
            if route := dispatch.route:
                cost = f"{route.km:.1f} km, {route.minutes:.1f} of the {limit:g} minutes allowed"
                facts.add_row("route", f"{' > '.join(route.via)}: {cost}")
        if not incident.dispatches:
            facts.add_row("unit", f"[yellow]none; the incident stays open and {outcome(incident)}[/]")
        packets = (packet for packet in self._packets if packet["incidente"]["uuid"] == str(incident.uuid))
        facts.add_row("packets", f"{', '.join(map(_headline, packets))}: [green]acknowledged[/]")
        self._console.print(Padding(facts, (0, 0, 0, 2), expand=False))

    def end(self) -> None:
        self._console.print("\n[bold blue]Packet 1[/], as the consumer received it\n")
        self._console.print(JSONHighlighter()(Text(json.dumps(self._packets[0], ensure_ascii=False))), style="dim")
        located = sum(incident.location is not None for incident in self._incidents)
        sent = sum(len(incident.dispatches) for incident in self._incidents)
        self._console.print(
            f"\n[bold]{len(self._incidents)} emergency calls, {located} located, {sent} units sent, "
            f"{len(self._packets)} packets acknowledged.[/]\n"
            "Next, try a capture of your own: [bold]dispatchd decode FILE[/], then [bold]dispatchd replay FILE[/]."
        )


def _how_it_came(known: KnownPosition) -> str:
    floor = f", floor {known.floor}" if known.floor else ""
    return f"[cyan]{position(known.location)}[/] by {known.method}{floor}: {known.standing.replace('_', ' ')}"


def _spelt_out(digits: str, network: str | None) -> str:
    """FF GGMMSS ggmmss RR (Annex I §3.1)."""
    fields = " ".join([digits[:2], digits[2:8], digits[8:14], digits[14:]])
    north, west = ("{}°{}'{}\"".format(*textwrap.wrap(angle, 2)) for angle in (digits[2:8], digits[8:14]))
    return f"[cyan]{fields}[/] = {network}, {north} N, {west} W, radius code {digits[14:]}"


def _headline(packet: dict[str, Any]) -> str:
    incident = packet["incidente"]
    status = _STATUSES.get(incident.get("status"), "new position" if "latitude" in incident else "waiting")
    return f"#{packet['idPacote']} {packet['tipoPacote']} ({status})"
