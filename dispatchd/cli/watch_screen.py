"""`watch`'s picture, as lines of a given width. The gravest comes first, and what does not fit is counted."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import zip_longest
from typing import Any

from rich.cells import cell_len
from rich.text import Text

from dispatchd.base.files.text import printable
from dispatchd.cli.incident_phrases import WAITING
from dispatchd.cli.watch_reading import Picture, Sight
from dispatchd.room.alarms.kinds import kind_of
from dispatchd.room.reports.live import AlarmLine, ConsumerLine, IncidentLine, TapLine, UnitLine

_SEVERITIES = ("high", "medium", "low")
_UNIT_STATUSES = ("available", "in_service", "no_crew", "unavailable", "maintenance")
_TWO_COLUMNS_FROM, _SIDE_WIDTH, _GUTTER = 140, 48, 3
_REASONS_FROM = 120  # In fewer columns, a few words say why an incident waits.
_WARNING = "bold white on red"
_GRAVE = {"high": "bold red", "critical": "bold red", "medium": "yellow", "warning": "yellow"}

Row = tuple[str, Sequence[object]]
"""A style, and the cells."""


@dataclass(frozen=True)
class Section:
    title: str
    summary: str
    things: Sequence[Any]
    row: Callable[[Any], Row]
    share: int = 1
    """Of the lines, when there are too few."""
    is_troubled: bool = False

    def lines(self, width: int, most: int) -> list[Text]:
        hidden = len(self.things) - most
        heading = _text(f"{self.title}  {self.summary}", "bold red" if self.is_troubled else "bold")
        heading.stylize("reverse", 0, len(self.title))
        more = _text(f"  +{hidden:,} not shown" if hidden > 0 else "")
        heading.truncate(max(1, width - more.cell_len), overflow="ellipsis")
        return [heading + more, *_table([self.row(thing) for thing in self.things[:most]], width)]


def draw(sight: Sight, width: int, height: int | None) -> list[Text]:
    """With no height, all of it."""
    lines = _banners(sight)
    if sight.picture:
        left = None if height is None else height - len(lines)
        main, side = _sections(sight, sight.picture, is_narrow=width < _REASONS_FROM)
        if left is None or width < _TWO_COLUMNS_FROM:
            body = _column([*main, *side], width, left)
        else:
            main_width = width - _SIDE_WIDTH - _GUTTER
            body = _beside(_column(main, main_width, left), _column(side, _SIDE_WIDTH, left), main_width)
        lines += [Text(line.plain, "dim") for line in body] if sight.problem else body
    for line in lines:
        line.no_wrap = True
        line.truncate(width, overflow="ellipsis")
    return lines[:height]


def age(since: datetime, now: datetime) -> str:
    minutes, seconds = divmod(max(0, int((now - since).total_seconds())), 60)
    hours, minutes = divmod(minutes, 60)
    if hours >= 24:
        return f"{hours // 24}d{hours % 24:02}h"
    return f"{hours}h{minutes:02}m" if hours else f"{minutes}m{seconds:02}s"


def _banners(sight: Sight) -> list[Text]:
    picture, zone = sight.picture, sight.config.time_zone
    title = f"{sight.now.astimezone(zone):%H:%M:%S %Z}  {sight.site_name}"
    if sight.problem:
        old = "nothing is known of the room"
        if picture:
            then = picture.at.astimezone(zone)
            old = f"this is the room as it was at {then:%H:%M:%S}, {age(then, sight.now)} ago"
        return [_text(title, "bold"), _text(f"NO DATABASE: {old}", _WARNING), _text(sight.problem, "red")]
    if not picture:
        return [_text(title, "bold"), _text("Opening the database…")]
    daemons = picture.surroundings.daemons
    running = [each.name for each in daemons if each.state == "running"]
    silent = [each.name for each in daemons if each.name not in running]
    lines = [_text(title + f"  daemon running: {', '.join(running)}" * bool(running), "bold")]
    if not running:
        lines.append(_text("NO DAEMON: no call is taken and no packet is sent; see `dispatchd serve`", _WARNING))
    if silent:
        lines.append(_text(f"DAEMON SILENT: {', '.join(silent)} is dead, frozen or cut off", _WARNING))
    return lines


def _sections(sight: Sight, picture: Picture, *, is_narrow: bool) -> tuple[list[Section], list[Section]]:
    now, around = sight.now, picture.surroundings
    incidents = sorted(picture.incidents, key=lambda each: (_SEVERITIES.index(each.severity), each.opened_at, each.id))
    waiting = [each for each in incidents if each.is_waiting]
    active = sorted((each for each in incidents if not each.is_waiting), key=lambda each: not each.units)
    oldest = f"; oldest {age(min(each.opened_at for each in waiting), now)}" if waiting else ""
    alarms = sorted(around.alarms, key=_alarm_order)
    units = sorted(around.units, key=lambda each: _UNIT_STATUSES.index(each.status))
    read = {each.name for each in around.taps}
    unread = [TapLine(name, name, "", "not_read", 0) for name in sight.config.taps if name not in read]
    taps = sorted([*unread, *around.taps], key=lambda each: each.state == "up")
    consumers = sorted(around.consumers, key=lambda each: (each.state != "late", -each.backlog))
    incident_row = partial(_incident, now=now, is_narrow=is_narrow)
    has_many_daemons = len(around.daemons) > 1
    main = [
        Section("WAITING", _tally(each.severity for each in waiting) + oldest, waiting, incident_row, 4),
        Section("ACTIVE", _tally(each.status for each in active), active, incident_row, 2),
        Section("ALARMS", _tally(each.gravity for each in alarms), alarms, lambda each: _alarm(each, now), 2),
    ]
    side = [
        Section(
            "UNITS",
            _tally(each.status for each in units),
            units,
            _unit,
            is_troubled=all(each.status != "available" for each in units),
        ),
        Section(
            "TAPS",
            _tally(each.state for each in taps),
            taps,
            lambda each: _tap(each, with_daemon=has_many_daemons),
            is_troubled=any(each.state != "up" for each in taps),
        ),
        Section(
            "CONSUMERS",
            _tally(each.state for each in consumers),
            consumers,
            lambda each: _consumer(each, now),
            is_troubled=any(each.state == "late" for each in consumers),
        ),
    ]
    return main, side


def _alarm_order(alarm: AlarmLine) -> tuple[object, ...]:
    """A pile has an alarm for each incident, and those must not hide a tap that is down."""
    kind = kind_of(alarm.kind)
    return bool(alarm.acknowledged_at), -kind.rank, kind.is_about_incident, alarm.raised_at


def _incident(incident: IncidentLine, now: datetime, *, is_narrow: bool) -> Row:
    news = [f"{unit['call_sign']} {_words(unit['state'])}" for unit in incident.units]
    if incident.status == "open" and (is_narrow or not incident.reason):
        news.append(WAITING[incident.waiting_reason])
    elif incident.reason:
        news.append("has no fit unit" if is_narrow and incident.is_waiting else incident.reason)
    place = incident.neighbourhood
    if not place and incident.latitude is not None:
        place = f"{incident.latitude:.4f},{incident.longitude:.4f}"
    cells = [f"#{incident.id}", incident.severity, age(incident.opened_at, now), incident.type, place]
    style = _GRAVE.get(incident.severity, "") if incident.is_waiting else ""
    return style, [*cells, "; ".join(news) or _words(incident.status)]


def _alarm(alarm: AlarmLine, now: datetime) -> Row:
    style = "dim" if alarm.acknowledged_at else _GRAVE.get(alarm.gravity, "")
    text = f"(acknowledged) {alarm.text}" if alarm.acknowledged_at else alarm.text
    return style, [age(alarm.raised_at, now), alarm.kind, alarm.subject, text]


def _unit(unit: UnitLine) -> Row:
    doing = f"#{unit.incident_id} {_words(unit.state or 'dispatched')}" if unit.incident_id else _words(unit.status)
    return {"available": "green", "in_service": ""}.get(unit.status, "dim"), [unit.call_sign, unit.type, doing]


def _tap(tap: TapLine, *, with_daemon: bool) -> Row:
    name = f"{tap.name}@{tap.daemon}" if with_daemon and tap.daemon else tap.name
    return "" if tap.state == "up" else "bold red", [name, _words(tap.state), f"{tap.frames:,} frames"]


def _consumer(consumer: ConsumerLine, now: datetime) -> Row:
    backlog = f"{consumer.backlog:,} queued" + (
        f", {age(consumer.waiting_since, now)}" if consumer.waiting_since else ""
    )
    return {"late": "bold red", "disabled": "dim"}.get(consumer.state, ""), [consumer.name, consumer.state, backlog]


def _tally(states: Iterable[str]) -> str:
    return ", ".join(f"{count:,} {_words(state)}" for state, count in Counter(states).items()) or "none"


def _words(name: str) -> str:
    return name.replace("_", " ")


def _column(sections: Sequence[Section], width: int, height: int | None) -> list[Text]:
    """Each has its heading. The other lines are dealt out by shares, for as long as a section can use them."""
    shown = [len(section.things) if height is None else 0 for section in sections]
    for _ in range(0 if height is None else height - len(sections)):
        if wanting := [number for number, section in enumerate(sections) if shown[number] < len(section.things)]:
            shown[min(wanting, key=lambda number: shown[number] / sections[number].share)] += 1
    return [line for section, most in zip(sections, shown, strict=True) for line in section.lines(width, most)]


def _beside(left: list[Text], right: list[Text], left_width: int) -> list[Text]:
    lines = []
    for one, other in zip_longest(left, right, fillvalue=Text()):
        line = Text.assemble(one)
        line.truncate(left_width, overflow="ellipsis", pad=True)
        lines.append(Text.assemble(line, " " * _GUTTER, other))
    return lines


def _table(rows: Sequence[Row], width: int) -> list[Text]:
    """The last cell has what the others leave, and none of those may take much."""
    texts = [[printable(cell) for cell in cells] for _, cells in rows]
    widest = max(17, width // 6)
    widths = [min(widest, max(map(cell_len, column))) for column in zip(*texts, strict=True)]
    lines = []
    for (style, _), cells in zip(rows, texts, strict=True):
        parts = [Text(cell) for cell in cells]
        for part, size in zip(parts[:-1], widths, strict=False):
            part.truncate(size, overflow="ellipsis", pad=True)
        lines.append(Text.assemble(" ", Text("  ").join(parts), style=style))
    return lines


def _text(text: str, style: str = "") -> Text:
    """Neither markup nor a control character in it means anything."""
    return Text.assemble((printable(text), style))
