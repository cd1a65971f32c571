"""Why an incident has the units that it has, and what it lacks."""

import re
from collections.abc import Iterator

import click

from dispatchd.base.files.text import printable
from dispatchd.room.model.decision import Decision
from dispatchd.room.model.incident import Incident, Recommendation


def print_decisions(incident: Incident) -> None:
    if lines := list(_lines(incident)):
        click.echo("\n" + "\n".join(map(printable, lines)))


def _lines(incident: Incident) -> Iterator[str]:
    for dispatch in incident.dispatches:
        if dispatch.decision:
            yield from _explained(_sent(dispatch.unit.call_sign, dispatch.decision), dispatch.decision)
        if dispatch.diverted_to:
            yield f"Lost: {dispatch.unit.call_sign} was diverted to incident {dispatch.diverted_to}."
    if advice := incident.advice:
        yield f"Lacks: {advice.reason}"
        for offer in advice.offers:
            yield from _explained("Offered", offer)
    if incident.ranking:
        yield "Free: " + ", ".join(map(_ranked, incident.ranking))


def _sent(call_sign: str, decision: Decision) -> str:
    """A reason keeps the call signs of its time, which may be another unit's by now."""
    is_named = re.search(rf"(^| ){re.escape(call_sign)}( |: |\.$)", decision.reason)
    return "Sent" if is_named else f"Sent (now called {call_sign})"


def _explained(heading: str, decision: Decision) -> Iterator[str]:
    yield f"{heading}: {decision.reason}"
    for unit in decision.passed_over:
        yield f"  Not {unit.call_sign} ({unit.minutes:.1f} min): {unit.why}."


def _ranked(unit: Recommendation) -> str:
    faults = ", wrong type" * (not unit.type_matches) + ", beyond the limit" * (not unit.within_limit)
    return f"{unit.call_sign} ({unit.minutes:.1f} min{faults})"
