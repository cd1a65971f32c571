import asyncio
import os
import pty
import select
import subprocess
import termios
from dataclasses import replace
from datetime import timedelta

import psycopg
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.cli import watch_reading
from dispatchd.cli.watch_reading import Lookout, Picture, Sight
from dispatchd.cli.watch_screen import draw
from dispatchd.config import Config
from dispatchd.room.reports.live import AlarmLine, DaemonLine, IncidentLine, Surroundings, UnitLine
from dispatchd.site.layout import Site
from tests.relay import Relay
from tests.support import BUNDLED, COMMAND, MORNING, Daemon, dispatchd, eventually

RUNNING = DaemonLine("run", "one", "running", MORNING)


def an_incident(number, severity="low", text="Belém"):
    opened = MORNING - timedelta(seconds=5000 - number)
    return IncidentLine(
        number, opened, "open", severity, None, "call", text, None, text, True, None, None, None, [], None
    )


def an_alarm(kind, subject, text="it is so"):
    return AlarmLine(kind + subject, kind, subject, text, MORNING, None, None, "critical")


def a_sight(incidents=(), alarms=(), units=(), daemons=(RUNNING,)):
    return Sight(
        "site", Config(), MORNING, Picture(MORNING, incidents, Surroundings(daemons, [], units, [], alarms)), None
    )


def screen(sight, width=80, height=24):
    return "\n".join(line.plain for line in draw(sight, width, height))


@pytest.mark.parametrize("width", [80, 160])
def test_a_pile_shows_the_gravest_and_counts_the_rest(width):
    incidents = [*map(an_incident, range(1, 1000)), an_incident(1000, "high")]
    alarms = [*(an_alarm("incident_waiting", str(each.id)) for each in incidents), an_alarm("tap_down", "link")]
    lines = screen(a_sight(incidents, alarms), width).splitlines()
    assert lines[2].split()[:2] == ["#1000", "high"]
    shown = sum(" low " in line or " high " in line for line in lines[2:])
    assert f"1 high, 999 low; oldest 1h23m  +{1000 - shown} not shown" in lines[1]
    assert "tap_down" in lines[1 + next(n for n, line in enumerate(lines) if line.startswith("ALARMS"))]
    assert all(title in "".join(lines) for title in ("ACTIVE", "UNITS", "TAPS", "CONSUMERS"))


@given(
    st.text(st.sampled_from("\x1b\x9b\n\r\t\u202e[]/red界é🚑 a"), min_size=1), st.integers(1, 200), st.integers(1, 50)
)
def test_any_text_stays_text_and_within_the_screen(text, width, height):
    units = [UnitLine(1, text, text, text, "available", None, None)]
    sight = a_sight([an_incident(1, text=text)] * 30, [an_alarm("test", text, text)], units)
    for each in (sight, replace(sight, problem=text, site_name=text)):
        lines = draw(each, width, height)
        assert len(lines) <= height
        assert all(line.cell_len <= width and line.plain.isprintable() for line in lines)


def test_markup_is_shown_as_typed():
    assert "[red]x[/]" in screen(a_sight([an_incident(1, text="[red]x[/]")]))


def test_a_room_that_nobody_serves_does_not_look_quiet():
    assert "DAEMON" not in screen(a_sight())
    assert "NO DAEMON" in screen(a_sight(daemons=[]))
    silent = DaemonLine("other", "two", "silent", MORNING)
    assert "DAEMON SILENT: two" in screen(a_sight(daemons=[RUNNING, silent]))
    assert "NO DAEMON" in screen(a_sight(daemons=[silent]))


@pytest.mark.anyio
async def test_a_database_that_hangs_is_shown_and_so_is_its_return(site, monkeypatch):
    monkeypatch.setattr(watch_reading, "_EVERY_S", 0.05)
    monkeypatch.setattr(watch_reading, "_STALE_S", 0.5)

    async def until(condition):
        async with asyncio.timeout(30):
            while not condition(screen(lookout.sight())):  # noqa: ASYNC110
                await asyncio.sleep(0.02)

    with Relay(site.config.database.url) as relay:
        lookout = Lookout(Site.load(site.folder, [("database.url", relay.url)]))
        reading = asyncio.create_task(lookout.follow())
        await until(lambda text: "UNITS" in text and "NO DATABASE" not in text)
        relay.is_silent = True
        await until(lambda text: "NO DATABASE: this is the room as it was at" in text and "UNITS" in text)
        relay.is_silent = False
        await until(lambda text: "NO DATABASE" not in text)
        reading.cancel()
        await asyncio.wait([reading])


def test_with_no_terminal_it_prints_once_and_changes_nothing(site):
    def stored():
        with psycopg.connect(site.config.database.url) as connection:
            tables = ("feed_packets", "feed_claims", "audit", "history", "alarms")
            return [connection.execute(f"SELECT * FROM {table}").fetchall() for table in tables]

    dispatchd("replay", *BUNDLED, "--site", site.folder)
    before, text = stored(), dispatchd("watch", "--site", site.folder).stdout
    assert stored() == before
    assert all(words in text for words in ("NO DAEMON", "no location", "in service", f"{len(before[0])} queued"))
    assert "\x1b" not in text
    assert "not shown" not in text
    with Daemon(site.folder, "node=one", "taps.link.listen=127.0.0.1:0"):
        eventually(lambda: "daemon running: one" in dispatchd("watch", "--site", site.folder).stdout)
        assert "link  up" in dispatchd("watch", "--site", site.folder).stdout


def test_with_no_terminal_and_no_database_it_fails(site):
    config = site.folder / "dispatchd.yaml"
    config.write_text(config.read_text().replace("dbname=", "dbname=no_"))
    assert "the database is away" in dispatchd("watch", "--site", site.folder, status=1).stderr


def test_on_a_terminal_it_follows_the_room_and_leaves_it_as_it_was(site):
    ours, theirs = pty.openpty()
    before, shown = termios.tcgetattr(theirs), bytearray()

    def has_shown(text):
        if select.select([ours], [], [], 0.05)[0]:
            shown.extend(os.read(ours, 1 << 16))
        return text in shown

    terminal = {"stdin": theirs, "stdout": theirs, "stderr": theirs, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen([*COMMAND, "watch", "--site", site.folder], **terminal) as process:
        try:
            eventually(lambda: has_shown(b"NO DAEMON"))
            dispatchd("replay", *BUNDLED, "--site", site.folder)
            eventually(lambda: has_shown(b"no location"))
            os.write(ours, b"q")
            eventually(lambda: has_shown(b"\x1b[?1049l"))
            assert process.wait(30) == 0
        finally:
            process.kill()
    assert termios.tcgetattr(theirs) == before
    os.close(ours)
    os.close(theirs)
