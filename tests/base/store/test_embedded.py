import contextlib
import fcntl
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psycopg
import pytest
from psycopg import pq

from dispatchd.base.errors import Failure
from dispatchd.base.store.embedded import embedded_server
from dispatchd.base.store.keeper import Server
from tests.support import eventually, processes_in

HOLD = """
import sys, pathlib
from dispatchd.base.store.embedded import embedded_server
with embedded_server(pathlib.Path(sys.argv[1])):
    print("ready", flush=True)
    sys.stdin.read()
"""


def holder(folder):
    return subprocess.Popen([sys.executable, "-c", HOLD, folder], stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def ask(conninfo, query):
    with psycopg.connect(conninfo, autocommit=True) as connection:
        cursor = connection.execute(query)
        return cursor.fetchone()[0] if cursor.description else None


@pytest.mark.parametrize("owner", [None, 4321], ids=["our folder", "another user's folder"])
def test_it_runs_deep_inside_a_closed_folder_and_leaves_it_closed(tmp_path, owner):
    closed = tmp_path / "closed"
    folder = closed / f"a long name, with 'quotes' {'x' * 100}"
    folder.mkdir(parents=True)
    closed.chmod(0o700)
    if owner:
        if os.geteuid():
            pytest.skip("only root can enter another user's closed folder")
        os.chown(closed, owner, owner)
    modes = [path.stat().st_mode for path in folder.parents]
    with embedded_server(folder) as conninfo:
        assert [ask(conninfo, f"SHOW {name}") for name in ("fsync", "listen_addresses")] == ["on", ""]
        assert processes_in(folder)
    assert not processes_in(folder)
    assert [path.stat().st_mode for path in folder.parents] == modes


def test_users_that_start_at_once_share_a_server_that_stops_after_the_last_is_killed(tmp_path):
    holders = [holder(tmp_path) for _ in range(3)]
    assert [process.stdout.readline() for process in holders] == [b"ready\n"] * 3
    with embedded_server(tmp_path) as conninfo:
        ask(conninfo, "CREATE TABLE kept AS SELECT 112 AS number")
    for process in holders:
        assert ask(conninfo, "SELECT number FROM kept") == 112
        process.kill()
        process.communicate()
    eventually(lambda: not processes_in(tmp_path))
    with embedded_server(tmp_path) as conninfo:
        assert ask(conninfo, "SELECT number FROM kept") == 112


def test_a_killed_server_comes_back_with_its_commits(tmp_path):
    with embedded_server(tmp_path) as conninfo:
        ask(conninfo, "CREATE TABLE kept AS SELECT 112 AS number")
        pid = int((tmp_path / "data" / "postmaster.pid").read_text().split()[0])
        os.kill(pid, signal.SIGKILL)
        eventually(lambda: not Path(f"/proc/{pid}").exists() and pq.PGconn.ping(conninfo.encode()) == pq.Ping.OK)
        assert ask(conninfo, "SELECT number FROM kept") == 112


def test_the_keeper_backs_off_from_a_server_that_keeps_dying(monkeypatch):
    starts, server = [], Server(["postgres"])
    monkeypatch.setattr(subprocess, "Popen", lambda _: starts.append(now) or SimpleNamespace(poll=lambda: 1))
    for tick in range(90):
        server.tend(now := tick / 4)
    assert starts == [0, 0.75, 2, 4.25, 8.5, 13.75, 19]


def keeper_of(folder):
    return int((folder / "keeper.pid").read_text() or 0)


def test_a_killed_keeper_is_replaced_and_the_last_user_still_ends_all(tmp_path):
    with embedded_server(tmp_path) as conninfo:
        postmaster = (tmp_path / "data" / "postmaster.pid").read_text().split()[0]
        os.kill(keeper_of(tmp_path), signal.SIGKILL)
        eventually(lambda: not is_running(postmaster) and pq.PGconn.ping(conninfo.encode()) == pq.Ping.OK)
        assert ask(conninfo, "SELECT 112") == 112
    assert not processes_in(tmp_path)


def is_running(pid):
    with contextlib.suppress(OSError):
        return bool(Path(f"/proc/{pid}/cmdline").read_bytes())


def test_a_command_that_froze_with_any_of_the_lock_files_keeps_nobody_out(tmp_path):
    with embedded_server(tmp_path):
        pass
    with contextlib.ExitStack() as frozen:
        for name, kind in {"users": fcntl.LOCK_EX, "start": fcntl.LOCK_EX, "keeper": fcntl.LOCK_SH}.items():
            fcntl.flock(frozen.enter_context((tmp_path / f"{name}.lock").open()), kind)
        with embedded_server(tmp_path) as conninfo:
            assert ask(conninfo, "SELECT 112") == 112
    assert not processes_in(tmp_path)


def test_a_pid_file_that_cannot_be_written_does_not_keep_it_from_starting(tmp_path):
    (tmp_path / "keeper.pid").mkdir()
    with embedded_server(tmp_path) as conninfo:
        assert ask(conninfo, "SELECT 112") == 112


def test_another_major_versions_data_is_named_with_the_way_out(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "PG_VERSION").write_text("16\n")
    with pytest.raises(Failure, match=r"data of PostgreSQL 16.*dispatchd backup"), embedded_server(tmp_path):
        pass
