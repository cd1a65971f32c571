"""The text as a whole: the heading, each message, and the verdict."""

from datetime import datetime

from decoders.errors import DecodeError
from gateway.explaining import dss1, isup
from gateway.explaining.hep import hep_lines
from gateway.explaining.ladder import ladder
from gateway.explaining.sheet import Departure, Findings, Sheet
from gateway.records import Call
from gateway.rules import CallRules

_ANNEX = "Annex I of the Regulamento do 112L"


def explain(call: Call, rules: CallRules) -> str:
    """Plain text that can be pasted into a fault report. It has no newline at the end."""
    record, findings = call.record, Findings()
    protocol = isup if record.protocol == "isup" else dss1
    lines = [
        f"Call in frame {record.frame}, {record.time:%Y-%m-%d %H:%M:%S.%f} UTC",
        f"{record.protocol.upper()}, {call.whole_circuit}; {_progress(call)}",
    ]
    if call.messages and (first := call.messages[0]).hep:
        lines += ["", *hep_lines(first.frame, first.hep)]
    if call.steps:
        lines += ["", *ladder(call)]
    for message in call.messages:
        sheet = Sheet(message, rules, findings)
        try:
            protocol.show_message(sheet, record)
        except DecodeError as error:
            sheet.damaged(sheet.size, protocol.MESSAGE, error)
        sheet.leave(sheet.size)
        lines += ["", *sheet.lines]
    if call.is_emergency:
        for part in protocol.missing_parts(findings.parts):
            findings.departures.append(Departure(None, part, "", "none", part.purpose))
        lines += ["", *_verdict(findings.departures)]
    return "\n".join(lines)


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
