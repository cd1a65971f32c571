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

from benchmarks.fault_run.waiting import PATIENCE_S, Stuck
from dispatchd.adapters.sinesp import SAMPLE_CONSUMER
from dispatchd.adapters.sinesp.consumers import NewConsumer, add_consumer
from dispatchd.daemon.upkeep.creation import create_site
from dispatchd.daemon.wiring import open_room
from dispatchd.site.certificates import issue_by_site
from dispatchd.site.layout import Site

CONSUMERS = (SAMPLE_CONSUMER, "second")


async def make_site(folder: Path, database_url: str) -> Site:
    site = await create_site(folder, sample=True, database_url=database_url)
    async with open_room(site) as room, room.change() as change:
        registration = await add_consumer(change, NewConsumer(name=CONSUMERS[1]), partial(issue_by_site, site))
    registration.save_in(site)
    return site


class Node:
    def __init__(self, stack: contextlib.ExitStack, original: Site, name: str) -> None:
        self.name = name
        self.site = Site.load(shutil.copytree(original.folder, original.folder.with_name(name)))
        self._starts = 0
        self._start()
        stack.callback(lambda: self._process.wait())
        stack.callback(lambda: self._process.kill())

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
            return any(path.stat().st_size for path in self.site.spool.glob("*.jsonl"))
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

    def restart(self, how: signal.Signals) -> None:
        self.stop(how)
        self._start()

    def _start(self) -> None:
        self._starts += 1
        self.site.endpoints.unlink(missing_ok=True)
        command = ["setpriv", "--pdeathsig=KILL"] if shutil.which("setpriv") else []
        command += [sys.executable, "-m", "dispatchd", "serve", "--site", str(self.site.folder), "--any-port"]
        command += [f"--set=node={self.name}", "--set=taps.stream.listen=0"]
        path = self.site.folder.with_name(f"{self.name}-{self._starts:03}.log")
        with path.open("wb") as log:
            self._log = path
            self._process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
