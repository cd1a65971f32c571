"""A command, frozen while it holds the lock that all changes need."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator

from benchmarks.fault_run import reader
from benchmarks.fault_run.cluster import Cluster
from benchmarks.fault_run.freezing import frozen
from benchmarks.fault_run.nodes import SPARE_UNIT, copy_site
from benchmarks.fault_run.waiting import PATIENCE_S, Stuck, wait_for
from dispatchd.base.store.programs import ending_with_parent
from dispatchd.site.layout import Site

_TRIES = 3
_HOLDER = """
SELECT wait_event FROM pg_locks JOIN pg_stat_activity USING (pid)
WHERE locktype = 'advisory' AND granted AND application_name = '{name}'
"""
_BASE = f"SELECT base FROM units WHERE call_sign = '{SPARE_UNIT}'"


class Command:
    def __init__(self, original: Site, cluster: Cluster) -> None:
        self._cluster = cluster
        self._site = copy_site(original, "command", cluster.socket_url)
        self._log = self._site.folder.with_suffix(".log")
        self._starts = 0

    @contextlib.contextmanager
    def frozen_with_lock(self, *, in_mid_read: bool, then_kill: bool) -> Iterator[None]:
        """A lock on a table holds it at the right statement until it is frozen.

        The answer to the write of `fleet set` is short, so its session goes idle. The fleet that `reader` reads
        overfills the socket, so its session stays active.
        """
        gate = "LOCK team_members" if in_mid_read else "LOCK units IN SHARE MODE"
        wanted = [("ClientWrite" if in_mid_read else "ClientRead",)]
        for _ in range(_TRIES):  # It waits only so long at the gate, and a busy machine may miss that.
            with self._running(is_reader=in_mid_read) as process, contextlib.ExitStack() as freeze:
                with self._cluster.connect() as connection, connection.transaction():
                    connection.execute(gate)
                    wait_for("the command", lambda: self._waits_for() == [("relation",)] or process.poll() is not None)
                    if process.poll() is not None:
                        continue
                    freeze.enter_context(frozen(process.pid, then_kill=then_kill))
                wait_for("the frozen command's session", lambda: self._waits_for() in (wanted, []))
                if self._waits_for():
                    yield
                    return
        raise Stuck(f"{self._log}: the command was not caught with the lock in {_TRIES} tries")

    def _waits_for(self) -> list[tuple[str]]:
        return self._cluster.rows(_HOLDER.format(name=f"command {self._starts}"))

    @contextlib.contextmanager
    def _running(self, *, is_reader: bool) -> Iterator[subprocess.Popen[bytes]]:
        self._starts += 1
        base = "Alcântara" if self._cluster.rows(_BASE) == [("Ajuda",)] else "Ajuda"
        edit = ["-m", "dispatchd", "fleet", "set", SPARE_UNIT, "--base", base, "--site"]
        words = ["-P", reader.__file__] if is_reader else edit
        command = [*ending_with_parent("KILL"), sys.executable, *words, str(self._site.folder)]
        primary = self._cluster.primary
        settings = os.environ | {"PGPORT": str(primary.port), "PGAPPNAME": f"command {self._starts}"}
        with self._log.open("ab") as log:
            process = subprocess.Popen(
                command, stdout=log, stderr=log, cwd=primary.data, env=settings, start_new_session=True
            )
        try:
            yield process
            process.wait(PATIENCE_S)
        finally:
            process.kill()
            process.wait()
