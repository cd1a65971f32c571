"""Citizens' requests that the database would not take. Each is a file, and an alarm, until it does."""

import asyncio
import contextlib
import hashlib
import json
import logging
import time
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel

from dispatchd.adapters.vasb.citizen_forms import HelpRequest
from dispatchd.adapters.vasb.help_requests import take_request
from dispatchd.adapters.vasb.people import verified_person
from dispatchd.adapters.vasb.trees import Trees
from dispatchd.base.errors import Invalid, Throttled
from dispatchd.base.files.writing import write_atomically
from dispatchd.base.one_by_one import failures_of
from dispatchd.base.store.database import error_summary
from dispatchd.room.alarms.held import HeldAlarms
from dispatchd.room.control import ControlRoom
from dispatchd.room.dispatch.waiting import serve_briefly
from dispatchd.room.model.incident import Caller
from dispatchd.site.layout import Site

_MOST_KEPT = 1000
_AT_ONCE = 20
_PAUSE_S = 2

log = logging.getLogger(__name__)


class _Kept(BaseModel):
    made_at: datetime
    caller: Caller | None = None
    """Whom to ring, once the database has said."""
    form: HelpRequest
    address: str

    def write(self, path: Path) -> None:
        # Any text of the app's goes in, even half of a surrogate pair.
        write_atomically(path, json.dumps(self.model_dump(), indent=2, default=str).encode(), secret=True)


class UnstoredRequests:
    def __init__(self, room: ControlRoom, site: Site, trees: Trees, alarms: HeldAlarms) -> None:
        self._room, self._trees, self._alarms = room, trees, alarms
        self._folder, self._subject = site.folder / "unstored-requests", site.config.on_node("vasb")
        self._tried_at: dict[Path, float] = {}

    async def keep(self, form: HelpRequest, address: str, made_at: datetime, error: Exception) -> None:
        digest = hashlib.sha256(ascii(form.model_dump()).encode()).hexdigest()  # People press again and again.
        try:
            if len(await self._files()) >= _MOST_KEPT:
                raise OSError(None, f"it holds {_MOST_KEPT} already")
            kept = _Kept(made_at=made_at, form=form, address=address)
            await asyncio.to_thread(kept.write, self._folder / f"{digest[:20]}.json")
        except OSError as fault:
            text = f"a citizen's request was neither stored ({error_summary(error)}) nor kept in {self._folder}"
            self._alarms.report("app_request_lost", self._subject, f"{text}: {fault.strerror}")
        await self._keep_alarm()

    async def go_round(self) -> None:
        """Those that were tried longest ago come first, so that none that always fails is in another's way."""
        self._tried_at = {path: self._tried_at.get(path, 0) for path in await self._keep_alarm()}
        due = [path for path, at in self._tried_at.items() if not at or at <= time.monotonic() - _PAUSE_S]
        if not due:
            return
        new = {path for path in due if not self._tried_at[path]}
        due.sort(key=self._tried_at.__getitem__)
        for path, error in (await failures_of(self._enter, due[:_AT_ONCE])).items():
            if path in new:
                log.error("%s cannot be entered, and will be tried again: %s", path, error_summary(error))
        await self._keep_alarm()
        await serve_briefly(self._room)

    async def _enter(self, path: Path) -> None:
        """To enter one twice does no harm: it is then a request that was sent twice."""
        self._tried_at[path] = time.monotonic()
        kept = _Kept.model_validate(json.loads(await asyncio.to_thread(path.read_bytes)))
        nature = self._trees.nature(kept.form.codNat, "codNat")
        with contextlib.suppress(Invalid, Throttled):  # It would have been refused at the time, too.
            if not kept.caller:
                async with self._room.view() as view:
                    person = await verified_person(view.connection, kept.form.idPes)
                kept.caller = Caller(name=person.name, number=person.telephone)
                with contextlib.suppress(OSError):
                    await asyncio.to_thread(kept.write, path)
            async with self._room.change() as change:
                await take_request(change, kept.form, nature, kept.address, kept.made_at)
        await asyncio.to_thread(path.unlink, missing_ok=True)

    async def _files(self) -> list[Path]:
        return await asyncio.to_thread(lambda: sorted(self._folder.glob("*.json")))

    async def _keep_alarm(self) -> list[Path]:
        files = await self._files()
        text = f"citizens' requests that could not be stored are in {self._folder}: {len(files)}"
        self._alarms.set("app_request_failed", self._subject, text if files else None)
        return files
