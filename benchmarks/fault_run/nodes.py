"""Daemons, each with its own copy of one site folder."""

import contextlib
import json
import re
import shutil
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from benchmarks.fault_run.waiting import PATIENCE_S, Stuck
from dispatchd.adapters.sinesp import SAMPLE_CONSUMER
from dispatchd.adapters.sinesp.consumers import NewConsumer, add_consumer
from dispatchd.base.store.programs import ending_with_parent
from dispatchd.daemon.upkeep.creation import create_site
from dispatchd.daemon.wiring import open_room
from dispatchd.room.fleet.editing import editing
from dispatchd.room.fleet.professionals import NewProfessional, add_professional
from dispatchd.room.fleet.roster import import_roster
from dispatchd.room.fleet.roster_files import parse_roster
from dispatchd.site.certificates import issue_by_site
from dispatchd.site.layout import CONFIG_NAME, Site

CONSUMERS = (SAMPLE_CONSUMER, "second")
SPARE_UNIT = "SPARE"
_SPARE = f"unit,plate,type,base\n{SPARE_UNIT},ZZ-99-ZZ,basic,Ajuda\n"
_RESERVISTS = 2000  # So that the fleet, as one answer, is about twice what a Unix socket holds.


async def make_site(folder: Path, database_url: str) -> Site:
    """The sample, with a second consumer, and a unit and professionals that are in no team."""
    site = await create_site(folder, sample=True, database_url=database_url)
    async with open_room(site) as room, room.change() as change:
        await import_roster(change, parse_roster(_SPARE, "the spare unit"))
        async with editing(change) as draft:
            for serial in range(_RESERVISTS):
                contacts = {"email": f"reserve.driver.{serial}@example.org", "telephone": str(5000 + serial)}
                add_professional(draft, NewProfessional(name=f"Reserve driver {serial}", role="driver", **contacts))
        registration = await add_consumer(change, NewConsumer(name=CONSUMERS[1]), partial(issue_by_site, site))
    registration.save_in(site)
    return site


def copy_site(original: Site, name: str, database_url: str, **sections: Any) -> Site:
    config = shutil.copytree(original.folder, original.folder.with_name(name)) / CONFIG_NAME
    config.write_text(
        yaml.safe_dump(yaml.safe_load(config.read_text()) | {"database": {"url": database_url}} | sections)
    )
    return Site.load(config.parent)


class Node:
    def __init__(self, stack: contextlib.ExitStack, site: Site, name: str) -> None:
        self.name, self.site = name, site
        self._starts = 0
        self.start()
        stack.callback(lambda: self._process.wait())
        stack.callback(lambda: self._process.kill())

    @property
    def pid(self) -> int:
        return self._process.pid

    def tap_port(self) -> int | None:
        """Known from the log, long before the daemon is ready."""
        found = re.search(r"tap stream listens at tcp://127\.0\.0\.1:(\d+)\D", self._log.read_text())
        return int(found[1]) if found and self._process.poll() is None else None

    def endpoint(self, name: str) -> str | None:
        with contextlib.suppress(FileNotFoundError):
            return str(json.loads(self.site.endpoints.read_text())[name])
        return None

    def has_spooled_calls(self) -> bool:
        try:
            paths = [*self.site.spool.glob("*.jsonl"), *self.site.spool.glob("aside/*")]
            return any(path.stat().st_size for path in paths)
        except FileNotFoundError:
            return True

    def check_alive(self) -> None:
        if (status := self._process.poll()) is not None:
            raise Stuck(f"{self._log}: the daemon ended by itself, with status {status}")

    def stop(self, how: signal.Signals) -> None:
        self.check_alive()
        self.site.endpoints.unlink(missing_ok=True)
        self._process.send_signal(how)
        if (status := self._process.wait(PATIENCE_S)) and how == signal.SIGTERM:
            raise Stuck(f"{self._log}: the daemon answered SIGTERM with status {status}")

    def start(self) -> None:
        self._starts += 1
        self.site.endpoints.unlink(missing_ok=True)
        command = ending_with_parent("KILL")
        command += [sys.executable, "-m", "dispatchd", "serve", "--site", str(self.site.folder), "--any-port"]
        command += [f"--set=node={self.name}", "--set=taps.stream.listen=0"]
        path = self.site.folder.with_name(f"{self.name}-{self._starts:03}.log")
        with path.open("wb") as log:
            self._log = path
            self._process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
