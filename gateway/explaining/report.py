"""The text as a whole: the heading, each message, and the verdict."""

from datetime import datetime

from decoders.errors import DecodeError
from gateway.explaining import dss1, isup, sip
from gateway.explaining.hep import hep_lines
from gateway.explaining.ladder import ladder
from gateway.explaining.sheet import Departure, Findings, Sheet
from gateway.place_phrases import location_in_words, vehicle_in_words
from gateway.records import Call, Update
from gateway.rules import CallRules

_ANNEX = "Annex I of the Regulamento do 112L"


def explain(call: Call, rules: CallRules) -> str:
    """Plain text that can be pasted into a fault report. It has no newline at the end."""
    record, findings = call.record, Findings()
    protocol = dss1 if record.protocol == "dss1" else isup
    lines = [
        f"Call in frame {record.frame}, {record.time:%Y-%m-%d %H:%M:%S.%f} UTC",
        f"{record.protocol.upper()}, {call.whole_circuit}; {_progress(call)}",
    ]
    if call.messages and (first := call.messages[0]).hep:
        lines += ["", *hep_lines(first.frame, first.hep)]
    if call.steps:
        lines += ["", *ladder(call)]
    for message in call.messages:
        if request := sip.show_request(message, rules):
            lines += ["", *request]
            continue
        sheet = Sheet(message, rules, findings)
        try:
            protocol.show_message(sheet, record)
        except DecodeError as error:
            sheet.damaged(sheet.size, protocol.MESSAGE, error)
        sheet.leave(sheet.size)
        lines += ["", *sheet.lines]
    lines += _whereabouts(call)
    if record.protocol == "sip":  # Annex I knows no SIP.
        lines += [f"Problem: {problem}" for problem in record.field_problems]
    elif call.is_emergency:
        for part in protocol.missing_parts(findings.parts):
            findings.departures.append(Departure(None, part, "", "none", part.purpose))
        lines += ["", *_verdict(findings.departures)]
    return "\n".join(lines)


def _whereabouts(call: Call) -> list[str]:
    """The record's, and then each update. Nothing where there are only 112L's digits, which have been shown."""
    record = call.record
    is_only_cell = not record.location or record.location.source == "cell"
    if record.protocol != "sip" and is_only_cell and not (call.updates or record.civic or record.vehicle):
        return []
    lines = ["", "Where the caller is, by seconds into the call:"]
    for update in (Update(record.time, record.location, record.civic, record.vehicle), *call.updates):
        facts = (
            update.location and location_in_words(update.location),
            update.civic,
            update.vehicle and vehicle_in_words(update.vehicle),
        )
        told = [fact for fact in facts if fact] or [f"No position: {record.location_problem}".replace("_", " ")]
        lines += [f"{(update.time - record.time).total_seconds():9.3f}  {fact}" for fact in told]
    return lines


def _progress(call: Call) -> str:
    def after(time: datetime) -> str:
        return f"after {(time - call.record.time).total_seconds():.3f} s"

    answer = f"answered {after(call.answered_at)}" if call.answered_at else "no answer seen"
    release = f"released {after(call.released_at)}" if call.released_at else "no release seen"
    cause = call.release.cause_in_words if call.release else ""
    return f"{answer}; {release}" + (f", {cause}" if cause else "")


def _verdict(departures: list[Departure]) -> list[str]:
    if not departures:
        return [f"The call conforms to {_ANNEX}."]
    lines = [f"Departures from {_ANNEX}:"]
    for number, (place, part, field, found, required) in enumerate(departures, 1):
        subject = ", ".join(filter(None, [part.name, field]))
        lines += [
            f"{number:3}. §{part.clause} {subject}" + (f" ({place})" if place else ""),
            f"     found:    {found}",
            f"     required: {required}",
        ]
    return lines
