"""Carries the alarms that a daemon holds in memory over a restart, which may come while the database is away."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator
from urllib.parse import quote

from pydantic import TypeAdapter, ValidationError

from dispatchd.base.background import Job
from dispatchd.base.errand import Errand
from dispatchd.base.files.writing import write_atomically
from dispatchd.room.alarms.held import Held, HeldAlarms
from dispatchd.site.layout import Site

_FILE = TypeAdapter(list[Held])
_WRITING_S = 2
_CLAIMED_WITHIN_S = 60

log = logging.getLogger(__name__)


class AlarmFile:
    def __init__(self, site: Site, alarms: HeldAlarms) -> None:
        self._path = site.endpoints.with_name(f"alarms-{quote(site.config.node_name, safe='')}.json")
        self._alarms = alarms
        self._writing = Errand(self._write, _WRITING_S)
        self._wanted: list[Held] = []
        self._written: list[Held] = []
        self._ready_at: float | None = None
        self.saving = Job("alarm_file", self._save, 0.2)
        self.tidying = Job("unclaimed_alarms", self._clear_unclaimed, 1)
        """To run once the daemon is ready, and follows all that it will."""

    @contextlib.asynccontextmanager
    async def kept(self) -> AsyncIterator[None]:
        with contextlib.suppress(OSError, ValidationError):
            self._alarms.inherit(await asyncio.to_thread(self._take))
        try:
            yield
        finally:
            for _ in range(2):  # The first may only finish a write that was under way.
                await self._save()

    def _take(self) -> list[Held]:
        """A file that cannot be removed could not be kept up to date either, and is not believed."""
        data = self._path.read_bytes()
        self._path.unlink()
        return _FILE.validate_json(data)

    async def _save(self) -> None:
        self._wanted = self._alarms.legacy()
        if self._wanted != self._written:
            with contextlib.suppress(TimeoutError):
                self._written = await self._writing.run()

    def _write(self) -> list[Held]:
        """Without the file, an alarm that outlasts a restart is only told again under a new id."""
        alarms = self._wanted
        try:
            write_atomically(self._path, _FILE.dump_json(alarms), secret=True)
        except OSError as error:
            log.warning("%s cannot be written: %s", self._path, error.strerror)
            with contextlib.suppress(OSError):
                self._path.unlink()
        return alarms

    async def _clear_unclaimed(self) -> None:
        self._ready_at = self._ready_at or time.monotonic()
        if time.monotonic() - self._ready_at >= _CLAIMED_WITHIN_S:
            self._alarms.clear_unclaimed()
