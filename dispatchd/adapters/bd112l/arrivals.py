"""Loads what appears in the inboxes: one file at a time, the carriers in turn, each file in a process of its own."""

import asyncio
import contextlib
import logging
import math
import re
import stat
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from subprocess import DEVNULL, PIPE

from dispatchd.adapters.bd112l.ftps_area import INBOX, is_temporary
from dispatchd.adapters.bd112l.loading import LONGEST_LOAD_S
from dispatchd.base.errand import Errand
from dispatchd.base.files.text import printable
from dispatchd.base.store.programs import ending_with_parent
from dispatchd.room.alarms.board import active_alarms, clear_alarm, raise_alarm
from dispatchd.room.control import ControlRoom
from dispatchd.site.layout import Site

ALARM = "bd112l_load_failed"
LOOK_EVERY_S = 0.5

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 2, 300
_SURVEY_S, _DYING_S = 10, 5
_STALLED_AFTER_S = 60
_ABANDONED_AFTER_S = 24 * 3600
_SEQUENCE = re.compile(r"_([0-9]+)\.csv", re.IGNORECASE)
_DOUBTED_PAGE = re.compile(rb"--encoding ([\w-]+)")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Arrival:
    """Equal from one look to the next only if nobody is writing it."""

    path: Path
    size: int
    changed_at: float

    @property
    def order(self) -> tuple[float, bool, str]:
        sequence = _SEQUENCE.search(self.path.name)
        return int(sequence[1]) if sequence else math.inf, is_temporary(self.path.name), self.path.name


class _Ages:
    """How long files have lain unchanged. The wall clock counts only at first sight, so its step deletes no upload."""

    def __init__(self) -> None:
        self._before: dict[_Arrival, float] = {}
        self._changed_at: dict[_Arrival, float] = {}

    def of(self, file: _Arrival) -> float:
        now = time.monotonic()
        self._changed_at[file] = self._before.get(file, now - max(0, time.time() - file.changed_at))
        return now - self._changed_at[file]

    def forget_unseen(self) -> None:
        self._before, self._changed_at = self._changed_at, {}


class Arrivals:
    def __init__(self, site: Site, room: ControlRoom) -> None:
        self._site = site
        self._room = room
        self._seen: dict[str, _Arrival] = {}
        self._pause_s: dict[str, float] = {}
        self._retry_at: dict[str, float] = {}
        self._alarmed: set[str] | None = None
        self._surveying = Errand(self._survey, _SURVEY_S)
        self._ages = _Ages()

    async def look(self) -> None:
        """Load each carrier's next file, if it is as it was at the last look."""
        if self._alarmed is None:
            async with self._room.view() as view:
                self._alarmed = {alarm.subject for alarm in await active_alarms(view.connection) if alarm.kind == ALARM}
        before = self._seen
        self._seen, problems = await self._surveying.run()
        mended = self._alarmed - self._seen.keys() - problems.keys()
        for operator, problem in problems.items():
            await self._report(operator, problem)
        for operator in mended:
            await self._report(operator, None)
        for operator, arrival in self._seen.items():
            is_whole = arrival == before.get(operator) and not is_temporary(arrival.path.name)
            if is_whole and time.monotonic() >= self._retry_at.get(operator, 0):
                await self._report(operator, await self._load(operator, arrival))

    def _survey(self) -> tuple[dict[str, _Arrival], dict[str, str]]:
        """Each carrier's next file, and what is wrong with the inboxes that cannot be read."""
        firsts, problems = {}, {}
        for operator in self._site.config.bd112l.operators:
            inbox = self._site.carrier_folder(operator).absolute() / INBOX
            try:
                if waiting := _waiting_in(inbox, self._ages):
                    firsts[operator] = min(waiting, key=lambda arrival: arrival.order)
            except OSError as error:
                problems[operator] = f"{inbox}: {error.strerror}"
        self._ages.forget_unseen()
        return firsts, problems

    async def _load(self, operator: str, arrival: _Arrival) -> str | None:
        """What went wrong, if anything did."""
        try:
            problem = await _run_loader(self._site, operator, arrival.path)
        except OSError as error:
            problem = f"the loader cannot start: {error.strerror}"
        if problem:
            return f"{arrival.path.name} was not loaded, and will be tried again: {problem}"
        log.info("%s: %s was answered", operator, printable(arrival.path.name))
        return None

    async def _report(self, operator: str, problem: str | None) -> None:
        assert self._alarmed is not None
        async with self._room.view() as view:
            if problem:
                pause_s = self._pause_s.get(operator, _FIRST_PAUSE_S)
                self._retry_at[operator] = time.monotonic() + pause_s
                self._pause_s[operator] = min(2 * pause_s, _LONGEST_PAUSE_S)
                self._alarmed.add(operator)
                await raise_alarm(view.connection, ALARM, operator, problem)
            else:
                self._retry_at.pop(operator, None)
                self._pause_s.pop(operator, None)
                await clear_alarm(view.connection, ALARM, operator)
                self._alarmed.discard(operator)


def _waiting_in(inbox: Path, ages: _Ages) -> list[_Arrival]:
    """Uploads under way count, so that a short file does not overtake a long one. Abandoned ones are deleted."""
    waiting = []
    for path in inbox.iterdir() if inbox.exists() else ():
        with contextlib.suppress(FileNotFoundError):
            status = path.lstat()
            if not stat.S_ISREG(status.st_mode):
                continue
            age_s = ages.of(arrival := _Arrival(path, status.st_size, status.st_ctime))
            if is_temporary(path.name) and age_s > _ABANDONED_AFTER_S:
                log.warning("deleting %s, which was never finished", printable(path))
                path.unlink()
            elif age_s < _STALLED_AFTER_S if is_temporary(path.name) else not path.name.startswith("."):
                waiting.append(arrival)
    return waiting


async def _run_loader(site: Site, operator: str, path: Path) -> str | None:
    command = ["bd112l", "load", str(path), "--site", str(site.folder.absolute()), "--from-inbox", operator]
    loader = await asyncio.create_subprocess_exec(
        *ending_with_parent("KILL"),
        *["nice", "-n", "10", sys.executable, "-m", "dispatchd", *command],
        stdin=DEVNULL,
        stdout=DEVNULL,
        stderr=PIPE,
        env=site.environment(),
        process_group=0,  # Ctrl-C is for the daemon.
    )
    try:
        _, complaint = await asyncio.wait_for(loader.communicate(), LONGEST_LOAD_S)
    except TimeoutError:
        return f"it took more than {LONGEST_LOAD_S} s"
    finally:
        if loader.returncode is None:  # A file applies wholly or not at all, so this loses nothing.
            with contextlib.suppress(ProcessLookupError):
                loader.kill()
            with contextlib.suppress(TimeoutError):  # On a mount that has hung, it cannot even die.
                await asyncio.wait_for(loader.wait(), _DYING_S)
    if loader.returncode == 0:
        if page := _DOUBTED_PAGE.search(complaint):  # The whole warning quotes an address, which a log may not hold.
            log.warning("%s looks like %s, but was read as ISO 8859-1", printable(path.name), page[1].decode())
        return None
    return complaint.decode(errors="replace").strip().rpartition("\n")[2] or f"exit status {loader.returncode}"
