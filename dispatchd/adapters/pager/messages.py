"""Alarms as a webhook's body and as a letter."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from dispatchd.adapters.pager.notices import Notice
from dispatchd.base.files.text import printable
from dispatchd.base.times import utc_instant
from dispatchd.room.alarms.kinds import kind_of

_LONGEST_SUBJECT = 150


def webhook_body(node: str, notices: Sequence[Notice], now: datetime) -> dict[str, Any]:
    """`text` is what chat services show. They read <, > and & as markup."""
    text = f"{headline(node, notices)}\n" + "\n".join(map(_line, notices))
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return {
        "type": "alarms",
        "timestamp": utc_instant(now),
        "node": node,
        "text": text,
        "alarms": [*map(_entry, notices)],
    }


def headline(node: str, notices: Sequence[Notice]) -> str:
    event, alarm = max(notices, key=lambda each: (each.event != "cleared", kind_of(each.alarm.kind).rank))
    state = "cleared" if event == "cleared" else kind_of(alarm.kind).gravity.upper()
    more = f" (and {len(notices) - 1} more)" if len(notices) > 1 else ""
    return printable(f"dispatchd {node}: {state} {alarm.kind}, {alarm.subject}")[:_LONGEST_SUBJECT] + more


def letter(notices: Sequence[Notice]) -> str:
    text = "".join(f"{_line(each)}\n\n" for each in notices)
    if any(each.event != "cleared" for each in notices):
        text += "An alarm is repeated until it clears, or until: dispatchd alarm acknowledge KIND SUBJECT --site SITE\n"
    return text


def _entry(notice: Notice) -> dict[str, Any]:
    alarm = notice.alarm
    return {
        "id": str(alarm.uuid),
        "event": notice.event,
        "kind": alarm.kind,
        "subject": alarm.subject,
        "gravity": kind_of(alarm.kind).gravity,
        "text": alarm.text,
        "occurrence": alarm.occurrence,
        "raised_at": utc_instant(alarm.raised_at),
        "cleared_at": alarm.cleared_at and utc_instant(alarm.cleared_at),
    } | ({"caller": alarm.caller} if alarm.caller else {})


def _line(notice: Notice) -> str:
    alarm, caller = notice.alarm, notice.alarm.caller or {}
    state = {"raised": "Raised", "repeated": "Still active", "cleared": "Cleared"}[notice.event]
    since = utc_instant(alarm.cleared_at or alarm.raised_at)[:19].replace("T", " ")
    facts = [each for key, each in caller.items() if key != "address"] + [*caller.get("address", {}).values()]
    about = f" [caller: {', '.join(map(str, facts))}]" if facts else ""
    return printable(f"{state} ({since}Z) {alarm.kind}, {alarm.subject}: {alarm.text}{about}")
